"""The settings that say when a clinic's block takes place, and what its no-show rate is."""

import datetime
from dataclasses import dataclass

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting
from teleassign.problem.instance import MAX_NUMBER
from teleassign.spelling import named
from teleassign.tables.values import time_text


@dataclass(frozen=True, kw_only=True)
class ClinicBlockSettings:
    no_show_rate: float | None = setting(
        "For patients with no rate of their own; 0.1 is 10%.", None, least=0, most=1
    )
    start: str | None = setting(
        "When the block begins, such as 09:00 or 9am; by default at the doctors' first start.",
        None,
        wording="a time like 09:00 or 14:30",
    )
    date: str | None = setting(
        "The block's day, as YYYY-MM-DD, for a calendar file per doctor.",
        None,
        pattern=r"^(19|2\d)\d\d-\d\d-\d\d$",
        wording="a date like 2030-03-24",
    )
    block_minutes: float | None = setting(
        "Length of the block (T); by default until the doctors' last end.",
        None,
        least=1e-9,
        most=MAX_NUMBER,
        clock="h:mm",
    )

    def __post_init__(self) -> None:
        # A caller in Python may give the start as a time, and not as text.
        start: object = self.start
        if isinstance(start, datetime.datetime | datetime.time):
            object.__setattr__(self, "start", time_text(start))
        check_settings(self)
        try:
            datetime.date.fromisoformat(self.date or "2000-01-01")
        except ValueError as error:
            raise InputError(f"{named('date', self.date)} is no day. Give year, month and day.") from error
