"""Solves Pyomo models: with CPLEX or HiGHS directly, and with any other solver through Pyomo's interface.

Start at `backend.py`, which picks a solver for each model. `request.py` has what goes in and what comes out.
"""
