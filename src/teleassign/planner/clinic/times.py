"""Places a time in the block, as minutes from its start. A time with a zone is converted, or refused."""

import datetime
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from teleassign.errors import warn
from teleassign.planner.clinic.written_times import ClockTime, read_one, read_start
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.spelling import named
from teleassign.tables.values import BadValue
from teleassign.tables.zones import Zone, seasons

_HALF_DAY = 43_200
# The seasons, and the weeks in which only some countries have changed their clocks.
_SAMPLE_DAYS = [datetime.date(2025, *day) for day in ((1, 15), (3, 20), (4, 2), (7, 15), (10, 1), (10, 29))]
# A typed 8:50 is shortly before a block at 09:00, even if that block lasts until the evening.
_LATEST_UNMARKED_PM = 660.0
# dateutil gives this year to a date without one.
_NO_YEAR = 2000


def read_time(text: str, clock: WallClock, end: float) -> float:
    """The minutes from the block's start, which are negative shortly before it. A plain number is such minutes.

    `end` is the last likely minute, and tells 1:15 in the afternoon. Raises BadValue.
    """
    written = read_one(text, clock.time_zone)
    if not isinstance(written, ClockTime):
        return written
    placer = Placer(clock)
    minute = placer.minute(written, end, min(end, _LATEST_UNMARKED_PM))
    if assumption := placer.assumption(written):
        warn(f"{text!r} {assumption}")
    return minute


def is_same_day(written: datetime.date, day: datetime.date) -> bool:
    if written.year == _NO_YEAR:
        return (written.month, written.day) == (day.month, day.day)
    return written == day


@dataclass
class Placer:
    """If the clinic names no zone, the first one that a time names is its `assumed_zone`, and any other is refused."""

    clock: WallClock
    assumed_zone: Zone | None = None

    def begin_at(self, text: str) -> None:
        """Set the block's start. Raises BadValue."""
        time = read_start(text, self.clock.time_zone)
        local = self.local(time)
        if self.clock.date and local.days:
            self._require_day(local, datetime.date.fromisoformat(self.clock.date))
        self.begin_at_minute(int(local.seconds // 60))
        if assumption := self.assumption(time):
            warn(f"{named('start', text)} {assumption}")

    def begin_at_minute(self, of_day: int) -> None:
        self.clock = replace(self.clock, start=f"{of_day // 60:02}:{of_day % 60:02}")

    def minute(self, time: ClockTime, end: float, latest_pm: float | None = None) -> float:
        """`end` is the last likely minute. A time without PM is in the afternoon if only that is likely."""
        if self.clock.start is None:
            raise BadValue(
                f"is a time on the clock. Say when the block begins, as in {named('start', '09:00')}."
            )
        minute = self._nearest_minute(time, end)
        is_exact = time.zone.label and (time.days or time.zone.offset is not None)
        if time.may_lack_pm and not is_exact and not 0 <= minute <= end:
            afternoon = self._nearest_minute(replace(time, seconds=time.seconds + _HALF_DAY), end)
            if 0 <= afternoon <= (end if latest_pm is None else latest_pm):
                minute = afternoon
        if self.clock.date and time.days:
            if abs(minute - end / 2) > max(MINUTES_PER_DAY, end) / 2:
                raise self._other_day()
            self._require_day(self.local(time), self.clock.moment(minute).date())
        return minute

    def local(self, time: ClockTime) -> ClockTime:
        """The same time on the clinic's clock. Raises BadValue."""
        if not time.zone.label:
            return time
        if time.zone.fault:
            raise BadValue(time.zone.fault)
        if self.clock.time_zone is None:
            self._assume(time.zone)
            return time
        if self.clock.date:
            noon = datetime.datetime.fromisoformat(f"{self.clock.date}T12:00")
            moments = [self._nearest_moment(time, noon.replace(tzinfo=ZoneInfo(self.clock.time_zone)))]
        else:
            moments = [self._moment(time, day) for day in time.days or _SAMPLE_DAYS]
        readings = {3600 * moment.hour + 60 * moment.minute + moment.second for moment in moments}
        if len(readings) == 1:
            days = tuple(moment.date() for moment in moments) if time.days else ()
            return replace(time, seconds=readings.pop(), days=days)
        if self._is_own(time.zone):
            return time
        raise self._needs_more(time.zone)

    def assumption(self, time: ClockTime) -> str | None:
        """What a user should know of how a time was read, to follow its value in a warning."""
        zone = time.zone
        own = seasons(self.clock.time_zone)
        if time.has_remark:
            return (
                "is read without its brackets, which hold no known zone. Write any zone like America/Chicago."
            )
        if not zone.label:
            return None
        if self.clock.time_zone is None:
            return f"is in {zone.label}, which is taken for the clinic's zone. If it is not, give {self._missing()}."
        if self.clock.date is None:
            if not time.days and zone.label not in own and len(own) > 1 and self._is_own(zone):
                return f"is in {zone.label}, which is taken for the clinic's offset. Give {named('date')} to be sure."
        elif zone.label in own and zone.label not in ("UTC", "GMT"):
            in_force = self.clock.moment(0).tzname() if self.clock.start else zone.label
            if in_force != zone.label:
                return f"is converted to that day's {in_force}. If it is local time, leave {zone.label} out."
        return None

    def _nearest_minute(self, time: ClockTime, end: float) -> float:
        """Of the days on which the time could be, the one nearest to the block counts."""
        local = self.local(time)
        if time.zone.label and self.clock.date and self.clock.time_zone:
            return self.clock.minute_of(
                self._nearest_moment(time, self.clock.moment(min(end, MINUTES_PER_DAY) / 2))
            )
        minute = self.clock.minute_at(local.seconds / 60)
        return minute - MINUTES_PER_DAY if minute > (end + MINUTES_PER_DAY) / 2 else minute

    def _nearest_moment(self, time: ClockTime, near: datetime.datetime) -> datetime.datetime:
        days = [near.date() + datetime.timedelta(days=shift) for shift in range(-2, 3)]
        dated = [day for day in days if any(is_same_day(written, day) for written in time.days)]
        moments = [self._moment(time, day) for day in dated or time.days or days]
        return min(moments, key=lambda moment: abs(moment.timestamp() - near.timestamp()))

    def _moment(self, time: ClockTime, day: datetime.date) -> datetime.datetime:
        try:
            midnight = datetime.datetime.combine(day, datetime.time(), time.zone.tzinfo)
            moment = (midnight + datetime.timedelta(seconds=time.seconds)).astimezone(datetime.UTC)
            return moment.astimezone(ZoneInfo(self.clock.time_zone or "UTC"))
        except OverflowError as error:
            raise BadValue("has an impossible date. Correct it.") from error

    def _assume(self, zone: Zone) -> None:
        # Programs write UTC wherever they are, so it says nothing of the clinic.
        if zone.offsets == {0}:
            raise self._needs_more(zone)
        first = self.assumed_zone = self.assumed_zone or zone
        if first.offsets != zone.offsets:
            raise BadValue(f"is in another zone, {zone.label}, than {first.label}. Give {self._missing()}.")

    def _is_own(self, zone: Zone) -> bool:
        """Whether a fixed zone is the clinic's in some season. EST is not Chicago's, though it equals CDT."""
        own = seasons(self.clock.time_zone)
        is_number = zone.label.startswith(("UTC+", "UTC-")) and zone.offset != 0
        return zone.label in own or (is_number and zone.offset in own.values())

    def _needs_more(self, zone: Zone) -> BadValue:
        where = "UTC" if zone.offsets == {0} else f"another zone, {zone.label}"
        return BadValue(f"is in {where}. Give {self._missing()}.")

    def _missing(self) -> str:
        settings = {"date": self.clock.date, "time_zone": self.clock.time_zone}
        return " and ".join(named(name) for name, value in settings.items() if value is None)

    def _require_day(self, local: ClockTime, day: datetime.date) -> None:
        if not any(is_same_day(written, day) for written in local.days):
            raise self._other_day()

    def _other_day(self) -> BadValue:
        return BadValue(f"is on another day than {named('date', self.clock.date)}. Correct one of them.")
