"""`solve` and `evaluate`: arguments in, results out."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from teleassign.algorithms.driver import optimise
from teleassign.algorithms.evaluation import evaluate_roster
from teleassign.errors import InputError
from teleassign.problem.instance import Instance
from teleassign.problem.result import Evaluation, Result
from teleassign.problem.settings import Method, Model, Settings, SolverName
from teleassign.tables.instance_reader import read_instance


def solve(
    instance: Instance | str | os.PathLike[str],
    *,
    block_minutes: float,
    gamma: int,
    rho: float,
    max_doctors: int | None = None,
    model: Model = "robust",
    method: Method = "decomposed",
    solver: SolverName = "auto",
    gap: float = 0.01,
    time_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    interruptible: bool = False,
    on_bounds: Callable[[float, float], None] | None = None,
) -> Result:
    """Choose the best roster for an instance, or for a folder of its tables.

    An infeasible instance is a result, not an error. `seed` matters only where absences are sampled.
    With `interruptible`, Ctrl-C acts like the time limit instead of raising KeyboardInterrupt.
    `on_bounds(lower, upper)` is called as the bounds move.
    """
    instance, settings = _prepare(
        instance,
        max_doctors,
        block_minutes=block_minutes,
        gamma=gamma,
        rho=rho,
        model=model,
        method=method,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        seed=seed,
    )
    return optimise(instance, settings, interruptible=interruptible, on_bounds=on_bounds)


def evaluate(
    instance: Instance | str | os.PathLike[str],
    roster: Sequence[str],
    *,
    block_minutes: float,
    gamma: int,
    rho: float,
    max_doctors: int | None = None,
    solver: SolverName = "auto",
    gap: float = 0.01,
    time_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    interruptible: bool = False,
) -> Evaluation:
    """The expected (ETC) and worst-case (WTC) total cost of a roster of doctor ids, each within `gap`."""
    if isinstance(roster, str):
        raise InputError(f"The roster is the text {roster!r}. Pass a list of doctor ids.")
    instance, settings = _prepare(
        instance,
        max_doctors,
        block_minutes=block_minutes,
        gamma=gamma,
        rho=rho,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        seed=seed,
    )
    return evaluate_roster(instance, roster, settings, interruptible)


def _prepare(
    source: Instance | str | os.PathLike[str], max_doctors: int | None, **options: Any
) -> tuple[Instance, Settings]:
    instance = source if isinstance(source, Instance) else read_instance(source)
    return instance, Settings(
        max_doctors=len(instance.doctors) if max_doctors is None else max_doctors, **options
    )
