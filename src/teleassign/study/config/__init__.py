"""Turns a study's YAML into a grid of cells.

A study varies some settings, its *axes*. A *point* is one value on each axis. It has a *cell* for each replicate and
*stage*, which here is a kind of result, such as `robust` or `validation`, and not one of the model's two stages.

Read in this order:

- `model` has the keys of a config, and `load_config`. It leaves the values of the settings to `parsing`.
- `settings` says what one cell is made from and solved with.
- `points` lists one study's points, and refuses those that cannot be run.
- `grid` lists the cells of all studies, and `naming` gives their paths.
"""
