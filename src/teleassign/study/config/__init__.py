"""Turns a study's YAML into a grid of cells.

Start with `model.load_config`, which reads and validates a config, and then `grid.Grid`, which lists its cells.
`settings` says what a cell is solved with, and `naming` gives its path.
"""
