"""What Pyomo leaves to each solver: the names of the common options, and how its log refuses one."""

from dataclasses import dataclass, field
from typing import Any

from teleassign.solver.milp.request import TOLERANCE, Request


@dataclass(frozen=True)
class Dialect:
    """An option with no name is not passed. The solver's default then holds, and its dual bound still counts."""

    gap: str | None = None
    time_limit: str | None = None
    threads: str | None = None
    node_limit: str | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    # A pattern for the line with which the solver passes over an option, if it goes on solving.
    refusal: str | None = None
    # Where Pyomo misses the dual bound: patterns for it in the log, and for the line which says that the tree is empty.
    logged_bound: str | None = None
    logged_proof: str = ""
    # It runs on one thread unless it is told otherwise.
    is_serial: bool = False

    def options(self, request: Request, seconds: float | None) -> dict[str, Any]:
        """Ours, and then the user's. A solver may ignore the letter case, so theirs replace ours in any case."""
        common = [
            (self.gap, float(request.gap)),
            (self.time_limit, seconds),
            (self.threads, None if self.is_serial and request.threads == 1 else request.threads),
            (self.node_limit, request.node_limit),
            *self.tolerances.items(),
        ]
        theirs = {name.lower() for name in request.options}
        ours = {name: value for name, value in common if name and value is not None}
        return {name: value for name, value in ours.items() if name.lower() not in theirs} | dict(
            request.options
        )


_DIALECTS = {
    "cbc": Dialect(
        "ratioGap",
        "seconds",
        "threads",
        "maxNodes",
        {"integerTolerance": TOLERANCE, "primalTolerance": TOLERANCE, "increment": 1e-9},
        refusal=r"No match for .*|.* is illegal for .*|.* was provided for .*|(Short|Multiple) match.*",
        logged_bound=r"Lower bound:\s+(-?[\d.]+)",
        logged_proof=r"Result - Optimal solution found\s*\n",
        is_serial=True,
    ),
    "cplex": Dialect(
        "mip_tolerances_mipgap",
        "timelimit",
        "threads",
        "mip_limits_nodes",
        {"mip_tolerances_integrality": TOLERANCE, "simplex_tolerances_feasibility": TOLERANCE},
    ),
    # Pyomo takes GLPK's stop at a gap for a limit, so it is given none.
    "glpk": Dialect(logged_bound=r">=\s+(-?[\d.]+e[+-]\d+)", logged_proof="INTEGER OPTIMAL SOLUTION FOUND"),
    "gurobi": Dialect(
        "MIPGap", "TimeLimit", "Threads", "NodeLimit", {"IntFeasTol": TOLERANCE, "FeasibilityTol": TOLERANCE}
    ),
    "highs": Dialect(
        "mip_rel_gap", "time_limit", None, "mip_max_nodes", {"mip_feasibility_tolerance": TOLERANCE}
    ),
    "scip": Dialect("limits/gap", "limits/time", None, "limits/nodes", {"numerics/feastol": TOLERANCE}),
}


def dialect_of(interface: str) -> Dialect:
    """Pyomo has several interfaces to one solver, such as `gurobi`, `gurobi_direct` and `appsi_gurobi`."""
    return next((_DIALECTS[word] for word in interface.split("_") if word in _DIALECTS), Dialect())
