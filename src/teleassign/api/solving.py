"""`solve`, `evaluate` and `generate`: arguments in, results out."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from teleassign.errors import InputError
from teleassign.problem import generator
from teleassign.problem.declaration import pick, settings_of, takes
from teleassign.problem.instance import Instance
from teleassign.problem.result import Evaluation, Result
from teleassign.problem.settings import Settings
from teleassign.tables.files import prepare_folder
from teleassign.tables.settings import FileFormat

SOLVE_SETTINGS = settings_of(Settings, FileFormat)
EVALUATE_SETTINGS = settings_of(Settings, FileFormat, without=("model", "method"))
GENERATE_SETTINGS = settings_of(generator.Recipe)


@takes(SOLVE_SETTINGS)
def solve(
    instance: Instance | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    interruptible: bool = False,
    on_bounds: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> Result:
    """Choose the best roster for an instance.

    Args:
        instance: An Instance, or the folder of its tables.
        {settings}
        out: A folder for the files of `write_result`.
        interruptible: Let Ctrl-C act like the time limit, instead of raising KeyboardInterrupt.
        on_bounds: Called with the lower and the upper bound as they move.

    Returns:
        The roster with its costs and bounds. An infeasible instance is a result, not an error.
    """
    from teleassign.algorithms.driver import optimise
    from teleassign.tables.writers import write_result

    chosen, instance = pick(Settings, settings), _read(instance, settings)
    if out is not None:
        prepare_folder(Path(out))
    result = optimise(instance, chosen, interruptible=interruptible, on_bounds=on_bounds)
    if out is not None:
        write_result(result, instance, out)
    return result


@takes(EVALUATE_SETTINGS)
def evaluate(
    instance: Instance | str | os.PathLike[str],
    roster: Sequence[str],
    *,
    interruptible: bool = False,
    **settings: Any,
) -> Evaluation:
    """Find the expected (ETC) and the worst-case (WTC) total cost of a given roster.

    Args:
        instance: An Instance, or the folder of its tables.
        roster: The ids of the doctors.
        {settings}
        interruptible: Let Ctrl-C act like the time limit, instead of raising KeyboardInterrupt.

    Returns:
        Both costs, each within the gap. The time limit holds for each of them.
    """
    from teleassign.algorithms.evaluation import evaluate_roster

    if isinstance(roster, str):
        raise InputError(f"The roster is the text {roster!r}. Pass a list of doctor ids.")
    chosen = pick(Settings, settings)
    return evaluate_roster(_read(instance, settings), roster, chosen, interruptible)


@takes(GENERATE_SETTINGS)
def generate(*, history: ArrayLike | None = None, **settings: Any) -> Instance:
    """Draw a random instance. The defaults are the study of Ji et al. (2022).

    Args:
        {settings}
        history: Past durations in minutes, to resample in place of `durations`.

    Returns:
        The instance that a study with these settings would solve.
    """
    if history is not None:
        try:
            history = np.asarray(history, dtype=float)
        except (TypeError, ValueError):
            history = np.zeros(0)
        if history.ndim != 1 or not len(history) or not (np.isfinite(history) & (history >= 0)).all():
            raise InputError("history must be a list of at least one duration, in minutes, each 0 or more.")
    return generator.generate(pick(generator.Recipe, settings), history)


def _read(source: Instance | str | os.PathLike[str], settings: dict[str, Any]) -> Instance:
    from teleassign.tables.instance_reader import read_instance

    encoding = pick(FileFormat, settings).encoding
    return source if isinstance(source, Instance) else read_instance(source, encoding=encoding)
