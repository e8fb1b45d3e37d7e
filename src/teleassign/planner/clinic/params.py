"""The thresholds by which an ambiguous time, such as 1:15 or 0.30, is read."""

from typing import NamedTuple


class TimeReadingParams(NamedTuple):
    """Thresholds for times that lack AM or PM, and for numbers that may be times.

    A time without AM or PM is moved to the afternoon if only that puts it between the block's start and the latest
    likely minute of its kind.

    Attributes:
        latest_start: The latest likely time in the doctors' column `start`, in minutes from the block's start.
        latest_end: The same for the column `end`, and for both edges of a break or of a range of hours.
        latest_window: The latest likely edge of a patient's window, in minutes from the block's start.
        latest_typed_time: The latest likely minute of a time that is typed for `replan`. It keeps 8:50 shortly before
            a block at 09:00, even if that block lasts past 20:50.
        dawn: The minute of the day before which a doctor is unlikely to start.
        evening: A block that begins at this minute of the day or later may have times like 0.30.
        night: A block that begins before this minute of the day may have them too.
        earliest_hhmm: The least number that may be a time without its colon; 600 is 6:00.
    """

    latest_start: float = 480.0
    latest_end: float = 720.0
    latest_window: float = 540.0
    latest_typed_time: float = 660.0
    dawn: int = 360
    evening: int = 960
    night: int = 60
    earliest_hhmm: int = 600


TIME_READING = TimeReadingParams()
