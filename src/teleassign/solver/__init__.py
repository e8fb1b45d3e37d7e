"""Takes an instance and gives a roster with proven bounds.

Start at `optimise` in `driver.py`, which runs a method and checks its answer. `task.py` is what every method is
given, and `run.py` is the built-in methods' view of it. The methods are in `decomposed/` (the default), `paper/`
and `extensive/`.
"""
