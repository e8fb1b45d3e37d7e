"""What Pyomo leaves to each solver: the names of the common options, and how its log refuses one."""

from dataclasses import dataclass, field
from typing import Any

from teleassign.solver.milp.params import MILP
from teleassign.solver.milp.request import Request


@dataclass(frozen=True)
class Dialect:
    """One solver's names for the common options, and the patterns with which its log is read.

    An option with no name is not passed. The solver's default then holds, and its dual bound still counts.

    Attributes:
        gap: The name of the relative gap.
        time_limit: The name of the time limit, in seconds.
        threads: The name of the number of threads.
        node_limit: The name of the node limit.
        tolerances: Further options, with their values.
        refusal: A pattern for the line with which the solver ignores an option and goes on solving.
        logged_bound: A pattern for the dual bound, where Pyomo misses it.
        logged_proof: With `logged_bound`, a pattern for the line which says that no node is left.
        is_serial: The solver runs on one thread unless it is told otherwise.
    """

    gap: str | None = None
    time_limit: str | None = None
    threads: str | None = None
    node_limit: str | None = None
    tolerances: dict[str, float] = field(default_factory=dict)
    refusal: str | None = None
    logged_bound: str | None = None
    logged_proof: str = ""
    is_serial: bool = False

    def options(self, request: Request, seconds: float | None) -> dict[str, Any]:
        """Our options and then the user's. Theirs replace ours in any letter case, since a solver may ignore it."""
        defaults = [
            (self.gap, float(request.gap)),
            (self.time_limit, seconds),
            (self.threads, None if self.is_serial and request.threads == 1 else request.threads),
            (self.node_limit, request.node_limit),
            *self.tolerances.items(),
        ]
        overridden = {name.lower() for name in request.options}
        options = {}
        for name, value in defaults:
            if name is not None and value is not None and name.lower() not in overridden:
                options[name] = value
        return options | dict(request.options)


_TOLERANCE = MILP.feasibility_tolerance
_DIALECTS = {
    "cbc": Dialect(
        gap="ratioGap",
        time_limit="seconds",
        threads="threads",
        node_limit="maxNodes",
        tolerances={
            "integerTolerance": _TOLERANCE,
            "primalTolerance": _TOLERANCE,
            "increment": MILP.absolute_gap,
        },
        refusal=r"No match for .*|.* is illegal for .*|.* was provided for .*|(Short|Multiple) match.*",
        logged_bound=r"Lower bound:\s+(-?[\d.]+)",
        logged_proof=r"Result - Optimal solution found\s*\n",
        is_serial=True,
    ),
    "cplex": Dialect(
        gap="mip_tolerances_mipgap",
        time_limit="timelimit",
        threads="threads",
        node_limit="mip_limits_nodes",
        tolerances={
            "mip_tolerances_integrality": _TOLERANCE,
            "simplex_tolerances_feasibility": _TOLERANCE,
            # At those tolerances, coefficient reduction can cut off a load that fits its limit exactly.
            "preprocessing_coeffreduce": 0,
        },
    ),
    # Pyomo takes GLPK's stop at a gap for a limit, so GLPK is given no gap.
    "glpk": Dialect(logged_bound=r">=\s+(-?[\d.]+e[+-]\d+)", logged_proof="INTEGER OPTIMAL SOLUTION FOUND"),
    "gurobi": Dialect(
        gap="MIPGap",
        time_limit="TimeLimit",
        threads="Threads",
        node_limit="NodeLimit",
        tolerances={"IntFeasTol": _TOLERANCE, "FeasibilityTol": _TOLERANCE},
    ),
    "highs": Dialect(
        gap="mip_rel_gap",
        time_limit="time_limit",
        node_limit="mip_max_nodes",
        tolerances={"mip_feasibility_tolerance": _TOLERANCE},
    ),
    "scip": Dialect(
        gap="limits/gap",
        time_limit="limits/time",
        node_limit="limits/nodes",
        tolerances={"numerics/feastol": _TOLERANCE},
    ),
}


def dialect_of(interface: str) -> Dialect:
    """The dialect of a Pyomo interface. A solver has several, such as `gurobi_direct` and `appsi_gurobi`."""
    for word in interface.split("_"):
        if word in _DIALECTS:
            return _DIALECTS[word]
    return Dialect()
