"""The public functions. Each reads its input, calls the package that does the work, and writes the result.

Start with `solving.solve` for the model, and with `planning.plan` for a clinic. Their docstrings are printed in the
manual, and `takes_settings` spells out their `**settings`.
"""
