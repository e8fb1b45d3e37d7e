"""Solves Pyomo models with CPLEX or HiGHS."""
