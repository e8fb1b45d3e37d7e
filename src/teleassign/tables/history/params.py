"""The thresholds by which a history is judged."""

from typing import NamedTuple


class HistoryParams(NamedTuple):
    """When a history's rows are left out, or the history is questioned or refused.

    Attributes:
        max_lost_share: The history is refused if a larger share of the rows that should have a duration, or a status,
            has none.
        max_empty_share: Without a status, a row with no duration may be a no-show or a cancellation. The history is
            refused if a larger share has none.
        max_mistake_share: Durations that are longer than the block, or that a spreadsheet stored as hours, are left out
            as mistakes if they are at most this share of the rows.
        min_median_minutes: A median duration below this suggests the wrong unit.
        max_median_minutes: So does one above this.
        time_of_day_minutes: Values like 9:30:00 whose median is above this are times of day, however long the block.
        unlikely_no_show_rate: A no-show rate from this on is questioned.
        same_length_share: Durations are questioned if this share of them is equal.
        same_length_rows: That takes at least this many equal durations.
        default_spread: The standard deviation of a usual length that is given without one, as a share of that length.
        quantiles: A usual length is represented by this many quantiles of a lognormal distribution.
    """

    max_lost_share: float = 0.3
    max_empty_share: float = 0.75
    max_mistake_share: float = 0.02
    min_median_minutes: float = 1
    max_median_minutes: float = 90
    time_of_day_minutes: float = 240
    unlikely_no_show_rate: float = 0.6
    same_length_share: float = 0.9
    same_length_rows: int = 10
    default_spread: float = 0.5
    quantiles: int = 1000


HISTORY = HistoryParams()


class AttendanceParams(NamedTuple):
    """How a column about attendance is recognised if no setting names it.

    Attributes:
        sample_rows: A column whose name says nothing is judged by this many rows.
        max_status_words: It holds statuses only if those rows have at most this many distinct values.
        max_unknown_share: A column of statuses may have this share of unknown words. With more it is about something
            else, as the "state" of an address is.
        max_words: A column with more distinct texts holds free text or dates, which would be slow to interpret.
    """

    sample_rows: int = 500
    max_status_words: int = 12
    max_unknown_share: float = 0.5
    max_words: int = 1000


ATTENDANCE = AttendanceParams()


class AdviceParams(NamedTuple):
    """Tuning of the search for settings that would read a history. Settings are tried in order of their penalty.

    Attributes:
        sample_rows: Settings are tried on this many rows from the top.
        max_columns: This many columns are considered.
        max_time_columns: Among this many columns of times, every pair is tried as start and end.
        max_sheets: This many sheets of a workbook are tried.
        max_offers: This many settings are offered.
        name_similarity: The least ratio of `difflib` between a missing column's name and one that may be meant.
        example_minutes: The usual length that is tried, and shown, for a history without durations.
        example_spread_minutes: Its standard deviation.
        pair_penalty: For any pair of times, so that a column of durations comes first.
        different_stems_penalty: For a pair whose names differ in more than "start" and "end".
        unlikely_pair_penalty: For a pair with a name that suggests waiting or booking.
        unnamed_pair_penalty: For a pair that is not named as a start and an end, if there are other pairs.
        unlikely_duration_penalty: For a column of durations that suggests waiting, booking or times of day.
    """

    sample_rows: int = 500
    max_columns: int = 200
    max_time_columns: int = 8
    max_sheets: int = 10
    max_offers: int = 10
    name_similarity: float = 0.7
    example_minutes: int = 15
    example_spread_minutes: int = 7
    pair_penalty: int = 1
    different_stems_penalty: int = 1
    unlikely_pair_penalty: int = 3
    unnamed_pair_penalty: int = 5
    unlikely_duration_penalty: int = 4


ADVICE = AdviceParams()
