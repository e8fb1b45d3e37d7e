"""Solves Pyomo models: with CPLEX or HiGHS directly, and with any other solver through Pyomo's interface."""
