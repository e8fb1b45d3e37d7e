"""The settings of a plan."""

from dataclasses import dataclass
from typing import Any, Literal

from teleassign.planner.clinic.settings import ClinicBlockSettings
from teleassign.problem.declaration import check_settings, setting, settings_of
from teleassign.problem.instance import MAX_NUMBER
from teleassign.problem.settings import Settings
from teleassign.tables.history.settings import HistoryFormat
from teleassign.tables.settings import FileFormat


@dataclass(frozen=True, kw_only=True)
class RosterSettings(Settings):
    """The solver's settings, with the further costing by the timed day."""

    costing: Literal["paper", "full", "day"] = setting(  # type: ignore[assignment]
        "day chooses the roster by the timed day; paper and full, by the model without times.", "paper"
    )
    service_level: float = setting(
        "The least share of days on which everyone is seen without overtime: timed days under costing day, and the "
        "model's under full.",
        0.0,
        least=0,
        most=1,
    )


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings:
    """How appointment times are chosen, and on how many scenarios the model chooses its roster."""

    scenarios: int = setting("Simulated days on which the model chooses its roster.", 200, least=1)
    waiting_cost: float | None = setting(
        "Cost of a minute that a patient waits past their time; by default a third of a doctor's wages for a minute.",
        None,
        least=0,
        most=MAX_NUMBER,
    )
    idle_cost: float | None = setting(
        "Cost of a minute that a doctor idles before their last consultation; by default their wages for it, or 0 "
        "under costing day.",
        None,
        least=0,
        most=MAX_NUMBER,
    )
    slot_minutes: float = setting("Times are multiples of this; 0 allows any time.", 5.0, least=0, most=1440)
    dispatch: Literal["own", "pooled"] = setting(
        "own gives each doctor a list; pooled has one waiting room for all.", "own"
    )

    def __post_init__(self) -> None:
        check_settings(self)


def _missing_cost(description: str) -> Any:
    return setting(f"Where a table gives none: {description}.", None, least=0, most=MAX_NUMBER)


@dataclass(frozen=True, kw_only=True)
class MissingCosts:
    """The values for costs that the tables leave out."""

    working_cost: float | None = _missing_cost("a doctor's wages for the block")
    overtime_cost: float | None = _missing_cost("the cost of a minute of overtime")
    max_overtime: float | None = _missing_cost("a doctor's most minutes of overtime")
    penalty: float | None = _missing_cost("the cost of not seeing a patient")

    def __post_init__(self) -> None:
        check_settings(self)


_GROUPS = RosterSettings, HistoryFormat, FileFormat, ClinicBlockSettings, ScheduleSettings, MissingCosts
PLAN_SETTINGS = settings_of(
    *_GROUPS, without=("model", "method", "method_options", "solver_options"), rho=0.5, time_limit=120.0
)
# `plan` takes them all. `read_clinic` takes those that reading depends on, and `plan_clinic` the others.
_READING_NAMES = {declared.name for declared in settings_of(HistoryFormat, FileFormat, ClinicBlockSettings)}
READING_SETTINGS = [declared for declared in PLAN_SETTINGS if declared.name in _READING_NAMES]
DECIDING_SETTINGS = [declared for declared in PLAN_SETTINGS if declared.name not in _READING_NAMES]
