"""The tuning of the interfaces to MILP solvers."""

from typing import NamedTuple


class MilpParams(NamedTuple):
    """Tolerances and limits of the solvers.

    Attributes:
        feasibility_tolerance: The solvers' tolerance on rows and on integrality. It is tighter than their defaults,
            so that their answers keep to the load tolerance.
        absolute_gap: The absolute gap at which a solver may stop.
        solution_tolerance: The tolerance that tells a solver's solution from a relaxation's. It is loose, since
            some solvers write only eight digits and every caller recounts.
        min_unscaled_ceiling: The costs of a model whose `Request.ceiling` is below this are scaled up.
        max_unscaled_ceiling: Those of one whose ceiling is above this are scaled down.
        clock_skew_seconds: A solver's clock may run out this long before ours.
        grace_seconds: A solver's program that is still running this long after its own time limit is ended.
            Pyomo adds at least a second to it.
        max_nonzeros_in_process: A larger model goes to HiGHS in a child process, since HiGHS can then overrun its
            time limit by many seconds.
        max_presolve_ratio: HiGHS runs without presolve if a row's coefficients lie further apart than this factor.
            From a factor of 1e7, its presolve can cut off the optimum.
        poll_seconds: The parent of a child process looks at the clock this often.
        exit_seconds: A child process that has closed its pipe gets this long to exit.
    """

    feasibility_tolerance: float = 1e-8
    absolute_gap: float = 1e-9
    solution_tolerance: float = 1e-4
    min_unscaled_ceiling: float = 100
    max_unscaled_ceiling: float = 1e5
    clock_skew_seconds: float = 0.5
    grace_seconds: int = 3
    max_nonzeros_in_process: int = 50_000
    max_presolve_ratio: float = 1e6
    poll_seconds: float = 0.05
    exit_seconds: float = 5


MILP = MilpParams()
