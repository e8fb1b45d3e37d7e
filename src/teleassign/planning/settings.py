"""How a history is read, and how days are drawn from it."""

from dataclasses import dataclass
from typing import Literal

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting, settings_of
from teleassign.problem.settings import Settings
from teleassign.spelling import named
from teleassign.tables.settings import FileFormat


@dataclass(frozen=True, kw_only=True)
class HistoryFormat:
    duration_column: str = setting("The history's column of durations.", "duration", pattern=".")
    duration_unit: Literal["minutes", "seconds"] = setting("The unit of that column.", "minutes")
    category_column: str | None = setting("The history's column of patient categories.", None)
    attended_column: str | None = setting("The history's column in which yes means: came.", None)
    no_show_column: str | None = setting("The history's column in which yes means: did not come.", None)

    def __post_init__(self) -> None:
        check_settings(self)
        if self.attended_column and self.no_show_column:
            raise InputError(
                f"{named('attended_column')} and {named('no_show_column')} say the same thing. Give only one."
            )

    @property
    def attendance_column(self) -> str | None:
        return self.attended_column or self.no_show_column


@dataclass(frozen=True, kw_only=True)
class Draws:
    no_show_rate: float | None = setting(
        "For patients with no rate of their own; 0.1 is 10%.", None, least=0, most=1
    )
    scenarios: int = setting("Simulated days on which the roster is chosen.", 200, least=1)

    def __post_init__(self) -> None:
        check_settings(self)


PLAN_SETTINGS = settings_of(
    Settings, HistoryFormat, FileFormat, Draws, without=("model", "method"), rho=0.5, time_limit=120.0
)
