"""What to solve, and how hard to try."""

from dataclasses import dataclass, replace
from typing import Literal

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting
from teleassign.problem.instance import MAX_NUMBER, Instance
from teleassign.problem.own_code import FUNCTION_NAME
from teleassign.spelling import named
from teleassign.version import METHOD_VERSIONS

Model = Literal["robust", "stochastic"]
# We drive these ourselves. Any other name is one of Pyomo's.
OWN_SOLVERS = ("auto", "cplex", "highs")

# These say how a problem is solved, and not which problem it is.
EFFORT_SETTINGS = ("method", "method_options", "solver", "solver_options", "gap", "time_limit")

MAX_THREADS = 1024


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of one solve. A cell's path names them in this order, so add new ones at the end."""

    max_doctors: int | None = setting(
        "Most doctors on the roster (K); all by default.", None, least=1, most=10**6
    )
    block_minutes: float = setting(
        "Length of the block (T).", least=1e-9, most=MAX_NUMBER, study_default=100.0, clock="h:mm"
    )
    gamma: int = setting("Most doctors called away (Γ).", least=0, study_default=2)
    rho: float = setting("Weight of the normal case (ρ), from 0 to 1.", least=0, most=1, study_default=0.5)
    model: Model = setting("The robust model (2RO) or the stochastic one (2SP).", "robust", in_studies=False)
    method: str = setting(
        "decomposed; the paper's improved, kkt or dual; extensive, as one MILP; or your own, as package.module:name.",
        "decomposed",
        pattern=f"^({'|'.join(METHOD_VERSIONS)}|{FUNCTION_NAME})$",
        wording=f"one of {', '.join(METHOD_VERSIONS)}, or package.module:name",
    )
    solver: str = setting(
        "cplex, highs, or any MILP solver that Pyomo can reach, such as gurobi, scip or cbc. "
        "auto gives CPLEX each model that its licence takes, and HiGHS the rest.",
        "auto",
        pattern=r"^[a-z][a-z0-9_]{0,39}$",
        wording="auto, cplex, highs, or one of Pyomo's names for a solver, such as gurobi",
    )
    gap: float = setting("Relative gap to prove; 0.01 is 1%.", 0.01, least=0, most=0.999)
    time_limit: float | None = setting(
        "Seconds of solving, after which the best roster so far is returned.",
        None,
        least=1e-9,
        most=1e9,
        study_default=7200.0,
        clock="h:mm:ss",
    )
    costing: Literal["paper", "full"] = setting(
        "full pays the working cost in both stages, and allows overtime and unseen patients on a normal day.",
        "paper",
    )
    service_level: float = setting(
        "Under full costing: the least probability that everyone can be seen without overtime.",
        0.0,
        least=0,
        most=1,
    )
    threads: int = setting("Threads to use.", 1, least=1, most=MAX_THREADS, in_studies=False)
    seed: int = setting("Seed of any sampling.", 0, least=0, in_studies=False)
    absence_probability: float | None = setting(
        "The chance of being absent, for doctors who have none of their own; by default it follows from Γ and ρ.",
        None,
        least=0,
        most=1,
    )
    method_options: str | None = setting(
        "Options for a method of your own, which finds them in task.options.", None, is_mapping=True
    )
    solver_options: str | None = setting(
        "The solver's own parameters: NAME=VALUE,... in a command, and a mapping elsewhere.",
        None,
        is_mapping=True,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.method_options and self.method in METHOD_VERSIONS:
            raise InputError(
                f"{named('method', self.method)} takes no {named('method_options')}. Remove them."
            )
        if self.service_level and self.costing == "paper":
            raise InputError(
                f"{named('service_level')} needs {named('costing', 'full')}. "
                "Under the paper's costing every scenario must fit."
            )

    def with_default_method(self) -> "Settings":
        return replace(self, method="decomposed", method_options=None)

    def for_instance(self, instance: Instance) -> "Settings":
        """These settings, with `max_doctors` filled in."""
        if self.max_doctors:
            return self
        return replace(self, max_doctors=len(instance.doctors))

    @property
    def roster_limit(self) -> int:
        assert self.max_doctors is not None, "`for_instance` fills it in"
        return self.max_doctors

    @property
    def has_second_stage(self) -> bool:
        return self.model == "stochastic" or self.gamma > 0

    @property
    def normal_weight(self) -> float:
        """The first stage's weight in the objective."""
        return self.rho if self.has_second_stage else 1.0

    @property
    def second_stage_wages(self) -> float:
        """The share of the working cost that the second stage pays."""
        if self.costing == "paper" or not self.has_second_stage:
            return 0.0
        return 1.0

    def mix(self, first_stage: float, second_stage: float) -> float:
        """The objective: the stages' weighted sum. An infeasible first stage makes it infinite at any weight."""
        if first_stage == float("inf"):
            return first_stage
        return self.normal_weight * first_stage + (1 - self.normal_weight) * second_stage
