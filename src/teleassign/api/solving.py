"""`solve`, which chooses a roster, and `evaluate`, which finds the costs of a given one."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from teleassign.errors import InputError
from teleassign.problem.declaration import build_group, settings_of, takes_settings
from teleassign.problem.instance import Instance
from teleassign.problem.result import Evaluation, Result
from teleassign.problem.settings import Settings
from teleassign.tables.files import prepare_folder
from teleassign.tables.settings import FileFormat

SOLVE_SETTINGS = settings_of(Settings, FileFormat)
EVALUATE_SETTINGS = settings_of(Settings, FileFormat, without=("model", "method", "method_options"))


@takes_settings(SOLVE_SETTINGS)
def solve(
    instance: Instance | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    trace: str | os.PathLike[str] | None = None,
    interruptible: bool = False,
    on_bounds: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> Result:
    """Choose the best roster for an instance.

    Args:
        instance: An Instance, or the folder of its tables.
        {settings}
        out: A folder for the files of `write_result`.
        trace: A folder for each MILP as an .lp file, and for the solver's .log of it.
        interruptible: Let Ctrl-C act like the time limit, instead of raising KeyboardInterrupt.
        on_bounds: Called with the lower and the upper bound as they move.

    Returns:
        The roster with its costs and bounds. An infeasible instance is a result, not an error.
    """
    from teleassign.solver.driver import optimise
    from teleassign.tables.writers import write_result

    solve_settings = build_group(Settings, settings)
    instance = as_instance(instance, settings)
    if out is not None:
        # A folder that cannot be written is refused before a long solve.
        prepare_folder(Path(out))
    trace_folder = None if trace is None else Path(trace)
    result = optimise(
        instance, solve_settings, interruptible=interruptible, on_bounds=on_bounds, trace=trace_folder
    )
    if out is not None:
        write_result(result, instance, out)
    return result


@takes_settings(EVALUATE_SETTINGS)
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
    from teleassign.solver.evaluation import evaluate_roster

    refuse_text_roster(roster)
    solve_settings = build_group(Settings, settings)
    return evaluate_roster(as_instance(instance, settings), roster, solve_settings, interruptible)


def refuse_text_roster(roster: Sequence[str]) -> None:
    """Refuse a single text, which would be read as a roster of its letters."""
    if isinstance(roster, str):
        raise InputError(f"The roster is the text {roster!r}. Pass a list of doctor ids.")


def as_instance(source: Instance | str | os.PathLike[str], settings: dict[str, Any]) -> Instance:
    """Return the instance itself, or read it from its folder."""
    from teleassign.tables.instance_reader import read_instance

    if isinstance(source, Instance):
        return source
    return read_instance(
        source,
        encoding=build_group(FileFormat, settings).encoding,
        absence_probability=build_group(Settings, settings).absence_probability,
    )
