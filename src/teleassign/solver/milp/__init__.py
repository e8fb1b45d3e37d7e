"""Solves Pyomo models: with CPLEX or HiGHS directly, and with any other solver through Pyomo's interface.

Start at `backend.py`, which picks a solver for each model. `request.py` has what goes in and what comes out.

CPLEX (`cplex.py`) and HiGHS (`highs_process.py`, then `highs.py`) get the model as the arrays of `matrix.py`. Any other
solver gets it from `through_pyomo.py`, under the names for its options in `dialects.py`.
"""
