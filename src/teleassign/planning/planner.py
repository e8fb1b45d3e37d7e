"""`plan`: three tables in, a roster and its fallback plan out."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from teleassign.algorithms.driver import optimise
from teleassign.errors import InputError, InputWarning
from teleassign.planning.clinic import Clinic, read_clinic
from teleassign.planning.protection import protection_levels
from teleassign.planning.rehearsal import Rehearsal
from teleassign.planning.remedy import find_remedy
from teleassign.planning.result import Basis, Plan
from teleassign.planning.settings import PLAN_SETTINGS, Draws, HistoryFormat
from teleassign.problem.declaration import pick, takes
from teleassign.problem.settings import Settings
from teleassign.spelling import named
from teleassign.tables.files import prepare_folder, write_bytes
from teleassign.tables.settings import FileFormat

TEST_SCENARIOS = 1000
_OUTPUTS = ("plan.xlsx", "plan.html")


@takes(PLAN_SETTINGS)
def plan(
    *,
    doctors: str | os.PathLike[str],
    patients: str | os.PathLike[str],
    history: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    on_bounds: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> Plan:
    """Plan one block from a clinic's own files.

    Args:
        doctors: The table of the doctors to choose from.
        patients: The table of the booked patients.
        history: The table of past consultations, one per row.
        {settings}
        out: A folder for plan.html and plan.xlsx.
        on_bounds: Called with the lower and the upper bound as they move.

    Returns:
        The roster, the booking list and the fallbacks. Warnings about the input are in the plan, not raised.
    """
    chosen, draws = pick(Settings, settings), pick(Draws, settings)
    layout, encoding = pick(HistoryFormat, settings), pick(FileFormat, settings).encoding
    sources = Path(doctors), Path(patients), Path(history)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        clinic = read_clinic(
            *sources,
            layout=layout,
            encoding=encoding,
            no_show_rate=draws.no_show_rate,
            block_minutes=chosen.block_minutes,
        )
        if out is not None:
            _prepare_output(Path(out), sources)
        made = _make_plan(clinic, chosen, draws.scenarios, on_bounds)
    notes = [str(warning.message) for warning in caught if warning.category is InputWarning]
    made = replace(made, warnings=list(dict.fromkeys(notes)))
    if out is not None:
        from teleassign.planning.page import page
        from teleassign.planning.workbook import workbook

        for name, content in zip(_OUTPUTS, (workbook(made), page(made).encode()), strict=True):
            write_bytes(Path(out) / name, content)
    return made


def _prepare_output(folder: Path, sources: tuple[Path, ...]) -> None:
    for source in sources:
        if source.resolve() in [(folder / name).resolve() for name in _OUTPUTS]:
            raise InputError(
                f"{source}: is an input, and the plan would overwrite it. Choose another {named('out')}."
            )
    prepare_folder(folder)


def _make_plan(
    clinic: Clinic, settings: Settings, scenarios: int, on_bounds: Callable[[float, float], None] | None
) -> Plan:
    instance = clinic.draw(scenarios, [settings.seed, 1])
    settings = settings.for_instance(instance)
    result = optimise(instance, settings, on_bounds=on_bounds)
    basis = Basis(
        patients=len(instance.patients),
        doctors=len(instance.doctors),
        scenarios=int(scenarios),
        test_scenarios=TEST_SCENARIOS,
        history_rows=clinic.history.rows,
        history_rows_used=clinic.history.rows_used,
        mean_minutes=float(clinic.usual_minutes.mean()),
        by_category=clinic.by_category,
        no_show_rate=float(clinic.no_show.mean()),
        no_show_source=clinic.no_show_source,
        left_out=clinic.history.left_out,
        history_mean_minutes=float(clinic.history.minutes.mean()),
        history_median_minutes=float(np.median(clinic.history.minutes)),
        durations_given=clinic.history.durations_given,
    )
    made = Plan(result=result, basis=basis, warnings=[])
    if result.objective is None:
        return replace(
            made, remedy=find_remedy(instance, settings) if result.status == "infeasible" else None
        )
    fresh = clinic.draw(TEST_SCENARIOS, [settings.seed, 0, 1])
    made = replace(made, protection=protection_levels(instance, result))
    return Rehearsal(made, instance, fresh, clinic.usual_minutes).completed_plan()
