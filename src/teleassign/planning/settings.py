"""The settings of a plan."""

from dataclasses import dataclass

from teleassign.clinic.settings import BlockFacts, HistoryFormat
from teleassign.problem.declaration import check_settings, setting, settings_of
from teleassign.problem.instance import MAX_NUMBER
from teleassign.problem.settings import Settings
from teleassign.tables.settings import FileFormat


@dataclass(frozen=True, kw_only=True)
class ScheduleSettings:
    scenarios: int = setting("Simulated days on which the roster is chosen.", 200, least=1)
    waiting_cost: float | None = setting(
        "Cost of a minute that a patient waits past their time; by default a third of a doctor's wages for a minute.",
        None,
        least=0,
        most=MAX_NUMBER,
    )
    idle_cost: float | None = setting(
        "Cost of a minute that a doctor idles before their last consultation; by default their wages for it.",
        None,
        least=0,
        most=MAX_NUMBER,
    )
    slot_minutes: float = setting("Times are multiples of this; 0 allows any time.", 5.0, least=0, most=1440)

    def __post_init__(self) -> None:
        check_settings(self)


_GROUPS = Settings, HistoryFormat, FileFormat, BlockFacts, ScheduleSettings
PLAN_SETTINGS = settings_of(
    *_GROUPS, without=("model", "method", "method_options"), rho=0.5, time_limit=120.0
)
# `plan` takes them all. `read_clinic` takes those that reading depends on, and `plan_clinic` the others.
_READING = {"block_minutes", *(one.name for one in settings_of(HistoryFormat, FileFormat, BlockFacts))}
READING_SETTINGS = [one for one in PLAN_SETTINGS if one.name in _READING]
DECIDING_SETTINGS = [one for one in PLAN_SETTINGS if one.name not in _READING]
