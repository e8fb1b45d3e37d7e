"""Converts between minutes from the block's start and times on a clock."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

# This pattern matches a time of day such as 9:30 or 09:30.
TIME_OF_DAY_PATTERN = r"^([01]?\d|2[0-3]):[0-5]\d$"
MINUTES_PER_DAY = 1440


def minute_of_day(text: str) -> int | None:
    """Return the minutes since midnight of a time like 09:30, or None for any other text."""
    if not re.fullmatch(TIME_OF_DAY_PATTERN, text):
        return None
    hours, minutes = text.split(":")
    return 60 * int(hours) + int(minutes)


@dataclass(frozen=True)
class WallClock:
    """The block's `start` as HH:MM, its `date` as YYYY-MM-DD, and the clinic's `time_zone`, where known."""

    start: str | None = None
    date: str | None = None
    time_zone: str | None = None

    def moment(self, minute: float) -> datetime.datetime:
        """Return the date and time of a minute, with the zone if known. Minutes elapse evenly over a clock change."""
        elapsed = datetime.timedelta(seconds=round(60 * minute))
        began = self._began
        if began.tzinfo is None:
            return began + elapsed
        return (began.astimezone(datetime.UTC) + elapsed).astimezone(began.tzinfo)

    def label(self, minute: float) -> str:
        """Return a text like `09:35`, or like `minute 35` if the start is not known."""
        if self.start is None:
            return f"minute {round(minute, 2):g}"
        moment = self.moment(minute)
        return f"{moment:%H:%M:%S}" if moment.second else f"{moment:%H:%M}"

    def time(self, minute: float | None) -> str | None:
        """Like `label`, for a column of times. Return None without a start or a minute."""
        return self.label(minute) if self.start and minute is not None else None

    def minute_at(self, of_day: float) -> float:
        """Return the minutes from the start until a clock next shows this minute of the day."""
        began = self._began
        minutes_on_clock = (of_day - 60 * began.hour - began.minute) % MINUTES_PER_DAY
        return self.minute_of(began + datetime.timedelta(minutes=minutes_on_clock))

    def minute_of(self, moment: datetime.datetime) -> float:
        """Return the minutes that elapse from the start until this moment."""
        began = self._began
        if began.tzinfo is not None:
            began = began.astimezone(datetime.UTC)
            moment = moment.astimezone(datetime.UTC)
        return round((moment - began).total_seconds() / 60, 6)

    @cached_property
    def _began(self) -> datetime.datetime:
        zone = ZoneInfo(self.time_zone) if self.time_zone and self.date else None
        midnight = datetime.datetime.fromisoformat(self.date or "2000-01-01").replace(tzinfo=zone)
        return midnight + datetime.timedelta(minutes=minute_of_day(self.start or "") or 0)
