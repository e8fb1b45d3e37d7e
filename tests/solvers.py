"""Which solvers this machine has."""

import shutil
from functools import cache
from importlib.util import find_spec

import pytest
from commands import need


@cache
def _gurobi_runs():
    """The size-limited licence comes with the package, and expires."""
    try:
        import gurobipy

        with gurobipy.Env(params={"OutputFlag": 0}):
            return True
    except Exception:
        return False


def require_solver(name):
    if name == "cplex" and find_spec("cplex") is None:
        pytest.skip("CPLEX is not available on this platform")
    if name == "gurobi" and not _gurobi_runs():
        pytest.skip("gurobipy is not installed, or its licence has expired")
    if name == "cbc":
        need(shutil.which("cbc"), "CBC is not installed (apt-get install coinor-cbc)")
