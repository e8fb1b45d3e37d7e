"""What the workflow's scripts call. Users keep copies of those, so these names must stay."""

from teleassign.study.run.aggregation import write_figures, write_summaries
from teleassign.study.run.execution import run_batch, run_step
from teleassign.study.run.makers import (
    compare_rosters,
    generate_instance,
    solve_robust,
    solve_stochastic,
    validate_rosters,
)

__all__ = [
    "compare_rosters",
    "generate_instance",
    "run_batch",
    "run_step",
    "solve_robust",
    "solve_stochastic",
    "validate_rosters",
    "write_figures",
    "write_summaries",
]
