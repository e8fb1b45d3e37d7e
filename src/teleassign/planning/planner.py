"""`plan`: three tables in, a roster and its fallback plan out."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Literal

from teleassign.algorithms.driver import optimise
from teleassign.errors import InputError, InputWarning
from teleassign.planning.clinic import Clinic, read_clinic
from teleassign.planning.history import HistoryFormat
from teleassign.planning.protection import protection_levels
from teleassign.planning.rehearsal import Rehearsal
from teleassign.planning.remedy import find_remedy
from teleassign.planning.result import Basis, Plan
from teleassign.problem.settings import Settings, SolverName
from teleassign.tables.files import prepare_folder, write_bytes

TEST_SCENARIOS = 1000
_OUTPUTS = ("plan.xlsx", "plan.html")


def plan(
    *,
    doctors: str | os.PathLike[str],
    patients: str | os.PathLike[str],
    history: str | os.PathLike[str],
    block_minutes: float,
    gamma: int,
    out: str | os.PathLike[str] | None = None,
    duration_column: str = "duration",
    duration_unit: Literal["minutes", "seconds"] = "minutes",
    category_column: str | None = None,
    attended_column: str | None = None,
    no_show_column: str | None = None,
    no_show_rate: float | None = None,
    encoding: str | None = None,
    rho: float = 0.5,
    max_doctors: int | None = None,
    scenarios: int = 200,
    seed: int = 0,
    solver: SolverName = "auto",
    gap: float = 0.01,
    time_limit: float | None = 120.0,
    threads: int = 1,
    on_bounds: Callable[[float, float], None] | None = None,
) -> Plan:
    """Plan one block from a clinic's files. With `out`, write plan.html and plan.xlsx into that folder.

    Warnings about the input are returned in the plan, not raised.
    """
    settings = Settings(
        block_minutes=block_minutes,
        gamma=gamma,
        rho=rho,
        max_doctors=1 if max_doctors is None else max_doctors,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        seed=seed,
    )
    if not isinstance(scenarios, Integral) or scenarios < 1:
        raise InputError(f"--scenarios is {scenarios!r}; it must be a whole number, 1 or more.")
    layout = HistoryFormat(
        duration_column=duration_column,
        duration_unit=duration_unit,
        category_column=category_column,
        attended_column=attended_column,
        no_show_column=no_show_column,
        encoding=encoding,
    )
    sources = Path(doctors), Path(patients), Path(history)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        clinic = read_clinic(*sources, layout=layout, no_show_rate=no_show_rate, block_minutes=block_minutes)
        if out is not None:
            _prepare_output(Path(out), sources)
        settings = replace(settings, max_doctors=max_doctors or len(clinic.doctors.ids))
        made = _make_plan(clinic, settings, scenarios, on_bounds)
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
            raise InputError(f"{source}: is an input, and the plan would overwrite it. Choose another --out.")
    prepare_folder(folder)


def _make_plan(
    clinic: Clinic, settings: Settings, scenarios: int, on_bounds: Callable[[float, float], None] | None
) -> Plan:
    instance = clinic.draw(scenarios, [settings.seed, 1])
    result = optimise(instance, settings, on_bounds=on_bounds)
    basis = Basis(
        patients=len(instance.patients),
        doctors=len(instance.doctors),
        scenarios=int(scenarios),
        test_scenarios=TEST_SCENARIOS,
        history_rows=clinic.history.rows,
        history_rows_used=len(clinic.history.minutes),
        mean_minutes=float(clinic.usual_minutes.mean()),
        by_category=clinic.by_category,
        no_show_rate=float(clinic.no_show.mean()),
        no_show_source=clinic.no_show_source,
        left_out=clinic.history.left_out,
    )
    made = Plan(result=result, basis=basis, warnings=[])
    if result.objective is None:
        return replace(
            made, remedy=find_remedy(instance, settings) if result.status == "infeasible" else None
        )
    fresh = clinic.draw(TEST_SCENARIOS, [settings.seed, 0, 1])
    made = replace(made, protection=protection_levels(instance, result))
    return Rehearsal(made, instance, fresh, clinic.usual_minutes).completed_plan()
