"""Takes an instance and gives a roster with proven bounds.

Start at `optimise` in `driver.py`, which runs a method and checks its answer. Every method is given a Task
(`task.py`), whose numbers are in the user's units. A built-in method wraps it in a Run (`run.py`), whose numbers are in
the standard units of `units.py`, and whose limits are those of `stage_rules.py`. A Task's underscores hide its state
from users' methods only: the driver and the Run use that state.

The methods are in `decomposed/` (the default, with its `kernels/`), `paper/` and `extensive/`. The last two share the
Pyomo models of `formulation/`, and every MILP is solved by `milp/`.
"""
