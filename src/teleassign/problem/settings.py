"""What to solve, and how hard to try."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_NUMBER

Model = Literal["robust", "stochastic"]
Method = Literal["decomposed", "improved", "kkt", "dual"]
SolverName = Literal["auto", "cplex", "highs"]

MAX_THREADS = 1024


def _within(value: object, kind: type, least: float, most: float = math.inf) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and least <= value <= most  # type: ignore[operator]


@dataclass(frozen=True, kw_only=True)
class Settings:
    block_minutes: float
    gamma: int
    rho: float
    max_doctors: int
    model: Model = "robust"
    method: Method = "decomposed"
    solver: SolverName = "auto"
    gap: float = 0.01
    time_limit: float | None = None
    threads: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        unlimited = self.time_limit is None
        rules = {
            "block_minutes": (_within(self.block_minutes, Real, 1e-3, MAX_NUMBER), "a positive number"),
            "gamma": (_within(self.gamma, Integral, 0), "a whole number, 0 or more"),
            "rho": (_within(self.rho, Real, 0, 1), "from 0 to 1"),
            "max_doctors": (_within(self.max_doctors, Integral, 1, 1e6), "a whole number, 1 or more"),
            "gap": (_within(self.gap, Real, 0, 0.999), "a fraction from 0 to below 1 (0.01 is 1%)"),
            "time_limit": (unlimited or _within(self.time_limit, Real, 1e-9, MAX_NUMBER), "positive seconds"),
            "threads": (_within(self.threads, Integral, 1, MAX_THREADS), f"from 1 to {MAX_THREADS}"),
            "seed": (_within(self.seed, Integral, 0), "a whole number, 0 or more"),
        }
        for name, choices in (("model", Model), ("method", Method), ("solver", SolverName)):
            rules[name] = (getattr(self, name) in get_args(choices), "one of " + ", ".join(get_args(choices)))
        problems = [
            f"--{name.replace('_', '-')} is {getattr(self, name)!r}; it must be {wanted}."
            for name, (holds, wanted) in rules.items()
            if not holds
        ]
        if self.model == "stochastic" and self.method != "decomposed":
            problems.append(f"--method {self.method} solves the robust model only; use --method decomposed.")
        if problems:
            raise InputError(problems)
        # NumPy scalars would not survive the trip to JSON.
        for name in ("gamma", "max_doctors", "threads", "seed"):
            object.__setattr__(self, name, int(getattr(self, name)))
        for name in ("block_minutes", "rho", "gap", *(() if unlimited else ("time_limit",))):
            object.__setattr__(self, name, float(getattr(self, name)))

    @property
    def has_second_stage(self) -> bool:
        return self.model == "stochastic" or self.gamma > 0

    @property
    def normal_weight(self) -> float:
        return self.rho if self.has_second_stage else 1.0

    def mix(self, first_stage: float, second_stage: float) -> float:
        """The objective. A first stage that is infeasible stays so at any weight."""
        if math.isinf(first_stage):
            return math.inf
        return self.normal_weight * first_stage + (1 - self.normal_weight) * second_stage
