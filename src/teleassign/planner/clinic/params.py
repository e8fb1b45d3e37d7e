"""The thresholds by which an ambiguous time, such as 1:15 or 0.30, is read."""

from typing import NamedTuple


class TimeReadingParams(NamedTuple):
    """Thresholds for times that lack AM or PM, and for numbers that may be times.

    A time without AM or PM is moved to the afternoon if only that puts it between the block's start and the latest
    likely minute of its kind.

    Attributes:
        latest_start: The latest likely start of a doctor's hours, in minutes from the block's start.
        latest_end: The latest likely end of a doctor's hours or break, in minutes from the block's start.
        latest_window: The latest likely edge of a patient's window, in minutes from the block's start.
        latest_typed_time: The same for the time of a change, so that 8:50 is shortly before a block at 09:00 even
            if that block lasts until the evening.
        dawn: The minute of the day before which a doctor is unlikely to start.
        evening: A block that begins at this minute of the day or later may have times like 0.30.
        night: So may a block that begins before this minute of the day.
    """

    latest_start: float = 480.0
    latest_end: float = 720.0
    latest_window: float = 540.0
    latest_typed_time: float = 660.0
    dawn: int = 360
    evening: int = 960
    night: int = 60


TIME_READING = TimeReadingParams()
