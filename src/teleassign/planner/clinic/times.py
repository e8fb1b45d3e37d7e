"""Places a time in the block, as minutes from its start. A time with a zone is converted, or refused."""

import datetime
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from teleassign.errors import warn
from teleassign.planner.clinic.params import TIME_READING
from teleassign.planner.clinic.written_times import ClockTime, parse_start, parse_time
from teleassign.planner.scheduling.wall_clock import MINUTES_PER_DAY, WallClock
from teleassign.spelling import named
from teleassign.tables.times.zones import Zone, seasonal_offsets
from teleassign.tables.values import BadValue

_SECONDS_PER_HALF_DAY = 43_200
# These days cover both seasons, and the weeks in which only some countries have changed their clocks.
_SAMPLE_DAYS = [datetime.date(2025, *day) for day in ((1, 15), (3, 20), (4, 2), (7, 15), (10, 1), (10, 29))]
# A date without a year gets this one, from the default dates in `tables.times.stamp_context`.
_NO_YEAR = 2000


def read_time(text: str, clock: WallClock, horizon: float) -> float:
    """Return a typed time as minutes from the block's start, which are negative shortly before it. Raises BadValue.

    A number is such minutes already, unless it is written like 9.30 or 0930. `horizon` is the last minute at which the
    time is expected, which shows whether 1:15 means 13:15.
    """
    written = parse_time(text, clock.time_zone)
    if not isinstance(written, ClockTime):
        return written
    placer = TimePlacer(clock)
    minute = placer.minute(written, horizon, min(horizon, TIME_READING.latest_typed_time))
    if assumption := placer.assumption(written):
        warn(f"{text!r} {assumption}")
    return minute


def is_same_day(written: datetime.date, day: datetime.date) -> bool:
    """Return whether a written date, which may lack its year, is this day."""
    if written.year == _NO_YEAR:
        return (written.month, written.day) == (day.month, day.day)
    return written == day


@dataclass
class TimePlacer:
    """Converts times of day to minutes from the block's start.

    If the clock has no zone, the first zone that a time names becomes the `assumed_zone`, and any other is refused.
    """

    clock: WallClock
    assumed_zone: Zone | None = None

    def set_start(self, text: str) -> None:
        """Set the block's start. Raises BadValue."""
        time = parse_start(text, self.clock.time_zone)
        local = self.to_local(time)
        if self.clock.date and local.days:
            self._require_day(local, datetime.date.fromisoformat(self.clock.date))
        self.set_start_minute(int(local.seconds // 60))
        if assumption := self.assumption(time):
            warn(f"{named('start', text)} {assumption}")

    def set_start_minute(self, minute_of_day: int) -> None:
        hour, minute = divmod(minute_of_day, 60)
        self.clock = replace(self.clock, start=f"{hour:02}:{minute:02}")

    def minute(self, time: ClockTime, horizon: float, latest_pm: float | None = None) -> float:
        """Return the minutes from the block's start to the time. Raises BadValue.

        The time is expected between minute 0 and the minute `horizon`. If it lacks AM or PM and falls outside these,
        it is moved 12 hours on, provided that it then comes no later than `latest_pm`, which is `horizon` by default.
        """
        if latest_pm is None:
            latest_pm = horizon
        if self.clock.start is None:
            raise BadValue(
                f"is a time on the clock. Say when the block begins, as in {named('start', '09:00')}."
            )
        minute = self._nearest_minute(time, horizon)
        # A time with a zone and a date, or with a fixed offset, names one moment, and is taken as it stands.
        is_timestamp = time.zone.label and (time.days or time.zone.offset is not None)
        if time.may_lack_pm and not is_timestamp and not 0 <= minute <= horizon:
            afternoon = self._nearest_minute(
                replace(time, seconds=time.seconds + _SECONDS_PER_HALF_DAY), horizon
            )
            if 0 <= afternoon <= latest_pm:
                minute = afternoon
        if self.clock.date and time.days:
            # A time in the block's day lies within half a day of its middle, unless the block lasts longer than a day.
            from_middle = abs(minute - horizon / 2)
            if from_middle > max(MINUTES_PER_DAY, horizon) / 2:
                raise self._other_day_error()
            self._require_day(self.to_local(time), self.clock.moment(minute).date())
        return minute

    def to_local(self, time: ClockTime) -> ClockTime:
        """Return the same time on the clinic's clock. Raises BadValue."""
        if not time.zone.label:
            return time
        if time.zone.fault:
            raise BadValue(time.zone.fault)
        if self.clock.time_zone is None:
            self._assume_zone(time.zone)
            return time
        if self.clock.date:
            noon = datetime.datetime.fromisoformat(f"{self.clock.date}T12:00")
            moments = [self._nearest_moment(time, noon.replace(tzinfo=ZoneInfo(self.clock.time_zone)))]
        else:
            moments = [self._moment(time, day) for day in time.days or _SAMPLE_DAYS]
        local_seconds = {3600 * moment.hour + 60 * moment.minute + moment.second for moment in moments}
        # Without a date, the time can be converted only if every season gives the same result.
        if len(local_seconds) == 1:
            days = tuple(moment.date() for moment in moments) if time.days else ()
            return replace(time, seconds=local_seconds.pop(), days=days)
        if self._is_clinics_zone(time.zone):
            return time
        raise self._unconvertible_error(time.zone)

    def assumption(self, time: ClockTime) -> str | None:
        """Return what was assumed in reading the time, if anything, as words to follow its value in a warning."""
        if time.has_remark:
            return (
                "is read without its brackets, which hold no known zone. Write any zone like America/Chicago."
            )
        label = time.zone.label
        if not label:
            return None
        if self.clock.time_zone is None:
            missing = self._missing_settings()
            return f"is in {label}, which is taken for the clinic's zone. If it is not, give {missing}."
        clinic_offsets = seasonal_offsets(self.clock.time_zone)
        if self.clock.date is None:
            # Without a date, the season is unknown, and so is whether the clinic has this offset on the day.
            is_bare_offset = not time.days and label not in clinic_offsets
            if is_bare_offset and len(clinic_offsets) > 1 and self._is_clinics_zone(time.zone):
                return (
                    f"is in {label}, which is taken for the clinic's offset. Give {named('date')} to be sure."
                )
        elif self.clock.start and label in clinic_offsets and label not in ("UTC", "GMT"):
            # People write EST all year, although in summer it is an hour from the local time, EDT.
            label_in_force = self.clock.moment(0).tzname()
            if label_in_force != label:
                return f"is converted to that day's {label_in_force}. If it is local time, leave {label} out."
        return None

    def _nearest_minute(self, time: ClockTime, horizon: float) -> float:
        """Return the time's minute on the day that puts it nearest to the middle between minute 0 and `horizon`."""
        local = self.to_local(time)
        if time.zone.label and self.clock.date and self.clock.time_zone:
            middle = self.clock.moment(min(horizon, MINUTES_PER_DAY) / 2)
            return self.clock.minute_of(self._nearest_moment(time, middle))
        minute = self.clock.minute_at(local.seconds / 60)
        # A time that is nearer to the next day's start than to the horizon lies before the block.
        if minute > (horizon + MINUTES_PER_DAY) / 2:
            return minute - MINUTES_PER_DAY
        return minute

    def _nearest_moment(self, time: ClockTime, near: datetime.datetime) -> datetime.datetime:
        """Return the time in the clinic's zone, on whichever of its possible days puts it nearest to `near`."""
        nearby_days = [near.date() + datetime.timedelta(days=shift) for shift in range(-2, 3)]
        matching_days = [
            day for day in nearby_days if any(is_same_day(written, day) for written in time.days)
        ]
        moments = [self._moment(time, day) for day in matching_days or time.days or nearby_days]
        return min(moments, key=lambda moment: abs(moment.timestamp() - near.timestamp()))

    def _moment(self, time: ClockTime, day: datetime.date) -> datetime.datetime:
        """Return the time on that day of its own zone, converted to the clinic's zone."""
        try:
            midnight = datetime.datetime.combine(day, datetime.time(), time.zone.tzinfo)
            moment = (midnight + datetime.timedelta(seconds=time.seconds)).astimezone(datetime.UTC)
            return moment.astimezone(ZoneInfo(self.clock.time_zone or "UTC"))
        except OverflowError as error:
            raise BadValue("has an impossible date. Correct it.") from error

    def _assume_zone(self, zone: Zone) -> None:
        """Take this zone for the clinic's. Raises BadValue if it is UTC, or if another was taken before."""
        # Programs write UTC wherever they are, so it says nothing of the clinic.
        if zone.offsets == {0}:
            raise self._unconvertible_error(zone)
        if self.assumed_zone is None:
            self.assumed_zone = zone
        if self.assumed_zone.offsets != zone.offsets:
            raise BadValue(
                f"is in another zone, {zone.label}, than {self.assumed_zone.label}. Give {self._missing_settings()}."
            )

    def _is_clinics_zone(self, zone: Zone) -> bool:
        """Return whether a fixed zone is the clinic's in some season. EST is not Chicago's, though it equals CDT."""
        clinic_offsets = seasonal_offsets(self.clock.time_zone)
        is_numeric = zone.label.startswith(("UTC+", "UTC-")) and zone.offset != 0
        return zone.label in clinic_offsets or (is_numeric and zone.offset in clinic_offsets.values())

    def _unconvertible_error(self, zone: Zone) -> BadValue:
        where = "UTC" if zone.offsets == {0} else f"another zone, {zone.label}"
        return BadValue(f"is in {where}. Give {self._missing_settings()}.")

    def _missing_settings(self) -> str:
        """Name the settings that a conversion between zones still needs, as words for a message."""
        settings = {"date": self.clock.date, "time_zone": self.clock.time_zone}
        return " and ".join(named(name) for name, value in settings.items() if value is None)

    def _require_day(self, local: ClockTime, day: datetime.date) -> None:
        if not any(is_same_day(written, day) for written in local.days):
            raise self._other_day_error()

    def _other_day_error(self) -> BadValue:
        return BadValue(f"is on another day than {named('date', self.clock.date)}. Correct one of them.")
