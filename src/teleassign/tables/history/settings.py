"""The settings for reading a clinic's history."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple
from zoneinfo import ZoneInfo

from teleassign.errors import InputError
from teleassign.problem.declaration import check_settings, setting
from teleassign.spelling import named
from teleassign.tables.values import Unit, word_keys


class StatusWords(NamedTuple):
    """The user's own status words for each meaning, each as its `word_key`."""

    came: frozenset[str]
    no_show: frozenset[str]
    neither: frozenset[str]


@dataclass(frozen=True, kw_only=True)
class HistoryFormat:
    duration_column: str = setting("The history's column of durations.", "duration", pattern=".")
    duration_unit: Unit = setting("The unit of that column, unless its header names one.", "minutes")
    category_column: str | None = setting("The history's column of patient categories.", None)
    attended_column: str | None = setting("The history's column in which yes means: came.", None)
    no_show_column: str | None = setting("The history's column in which yes means: did not come.", None)
    start_column: str | None = setting("The history's column of start times, in place of durations.", None)
    end_column: str | None = setting("Its column of end times.", None)
    time_zone: str | None = setting("The clinic's, such as Europe/Berlin, for times that name none.", None)
    came_words: str | None = setting("More status words for: came. Separated by commas.", None)
    no_show_words: str | None = setting("More status words for: did not come.", None)
    neither_words: str | None = setting(
        "More status words for rows that count nowhere, like cancelled.", None
    )
    usual_minutes: float | None = setting(
        "A consultation's mean length, in place of the history's durations.", None, least=0.01, most=1440
    )
    spread_minutes: float | None = setting(
        "Its standard deviation; by default half the mean.", None, least=0, most=1440
    )
    sheet: str | None = setting("The history's sheet, if it is a workbook.", None)
    encounter_classes: str | None = setting(
        "The classes of FHIR Encounter that count, such as VR,AMB; by default all but emergencies and stays.",
        None,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        names_only_one = bool(self.start_column) != bool(self.end_column)
        names_same_twice = bool(self.start_column) and self.start_column == self.end_column
        if names_only_one or names_same_twice:
            raise InputError(
                f"{named('start_column')} and {named('end_column')} go together. Name two columns, or none."
            )
        if self.usual_minutes and self.start_column:
            raise InputError(
                f"{named('usual_minutes')} and {named('start_column')} both give the durations. Give only one."
            )
        if self.spread_minutes is not None and not self.usual_minutes:
            raise InputError(f"{named('spread_minutes')} needs {named('usual_minutes')}. Give that too.")
        for first_list, second_list in combinations(self.words, 2):
            if shared := first_list & second_list:
                raise InputError(
                    f"The status word {min(shared)!r} is given two meanings. Take it off one list."
                )
        try:
            ZoneInfo(self.time_zone or "UTC")
        except (KeyError, ValueError, OSError) as error:
            raise InputError(
                f"{named('time_zone', self.time_zone)} is unknown. Name a zone like Europe/Berlin or America/Chicago."
            ) from error
        if self.attended_column and self.attended_column == self.no_show_column:
            raise InputError(
                f"{named('attended_column')} and {named('no_show_column')} name one column. Give only one of them."
            )

    @property
    def attendance_column(self) -> str | None:
        """The first of the named columns about attendance."""
        return self.attended_column or self.no_show_column

    @property
    def columns(self) -> list[str]:
        """The columns that the history must have."""
        names: list[str | None]
        if self.usual_minutes:
            names = []
        elif self.start_column:
            names = [self.start_column, self.end_column]
        else:
            names = [self.duration_column]
        names += [self.category_column, self.attended_column, self.no_show_column]
        return list(dict.fromkeys(name for name in names if name))

    @property
    def words(self) -> StatusWords:
        return StatusWords(
            came=word_keys(self.came_words or ""),
            no_show=word_keys(self.no_show_words or ""),
            neither=word_keys(self.neither_words or ""),
        )
