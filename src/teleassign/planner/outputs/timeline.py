"""Lays out the page's timeline. A long day is cut into strips, and positions are per cent of a strip's width."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from teleassign.planner.outputs.lists import specialty_and_category
from teleassign.planner.outputs.wording import WAITING_ROOM
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.duty import Span, merged
from teleassign.planner.scheduling.wall_clock import WallClock


class TimelineParams(NamedTuple):
    """How the timeline is cut into strips, and how its axis is marked.

    Attributes:
        strip_minutes: The lengths that a strip may have, longest first. The longest that shows the ids is used.
        characters_across: About this many characters fit across a strip.
        max_id_length: A longer id is cut short in any strip, and so asks for no more room.
        cramped_share: This share of the bars may be too narrow for their ids.
        tick_minutes: The steps between ticks that an axis may have, shortest first.
        max_ticks: The most steps along one axis.
    """

    strip_minutes: tuple[int, ...] = (240, 180, 120, 90, 60)
    characters_across: int = 84
    max_id_length: int = 14
    cramped_share: float = 0.1
    tick_minutes: tuple[int, ...] = (1, 2, 5, 10, 15, 30, 60, 120, 240)
    max_ticks: int = 9


TIMELINE = TimelineParams()


@dataclass(frozen=True)
class Bar:
    """An appointment in a strip. Bars that overlap in time lie in different lanes, counted from the top."""

    patient: str
    title: str
    left: float
    width: float
    lane: int


@dataclass(frozen=True)
class Row:
    """A doctor's row in a strip, or the waiting room's.

    Attributes:
        hours: The left edge and the width of each span in which the doctor is present.
        lanes: The number of lanes.
        bars: The appointments that start in this strip.
        nearby: The visible parts of those that start in the strip before it, or in the next.
    """

    doctor: str
    hours: list[tuple[float, float]]
    lanes: int
    bars: list[Bar]
    nearby: list[Bar]


@dataclass(frozen=True)
class Tick:
    label: str
    left: float


@dataclass(frozen=True)
class Strip:
    ticks: list[Tick]
    rows: list[Row]


@dataclass(frozen=True)
class _TimedBar:
    """An appointment's bar in minutes from the block's start, before it is put in a strip."""

    patient: str
    start: float
    end: float
    lane: int = 0


@dataclass(frozen=True)
class _Track:
    """A doctor's whole day, or the waiting room's, in minutes."""

    name: str
    hours: list[Span]
    timed_bars: list[_TimedBar]

    def overlaps(self, first: float, last: float) -> bool:
        """Return whether the track has hours or a bar between two minutes."""
        spans = self.hours + [(timed_bar.start, timed_bar.end) for timed_bar in self.timed_bars]
        return any(start < last and first < end for start, end in spans)


def timeline(state: PlanState) -> list[Strip]:
    """Return the strips in the order of time. A stretch of a long day in which no appointment starts gets none."""
    tracks = _tracks(state)
    timed_bars = [timed_bar for track in tracks for timed_bar in track.timed_bars]
    day_minutes = max([*(timed_bar.end for timed_bar in timed_bars), *state.block.hours, 1e-9])
    strip_minutes = _strip_minutes(timed_bars)
    # A strip shows a little of the next one, so that its last bars have room for their ids.
    overhang = float(np.median([timed_bar.end - timed_bar.start for timed_bar in timed_bars] or [0]))
    if day_minutes <= strip_minutes + 2 * overhang:
        return [_strip(state, tracks, 0, day_minutes, day_minutes)]
    strip_starts = {strip_minutes * (timed_bar.start // strip_minutes) for timed_bar in timed_bars} or {0}
    strips = []
    for first in sorted(strip_starts):
        last = first + strip_minutes
        shown_tracks = [track for track in tracks if track.overlaps(first, last)]
        strips.append(_strip(state, shown_tracks, first, last, strip_minutes + overhang))
    return strips


def _tracks(state: PlanState) -> list[_Track]:
    block = state.block
    tracks = []
    for doctor, name in enumerate(block.doctors):
        end = min(float(block.hours[doctor]), state.away.get(name, math.inf))
        timed_bars = _lay_out_list(_timed_bars(state, state.schedule.lists[doctor]))
        tracks.append(_Track(name, block.duties[doctor].working_spans(end), timed_bars))
    if block.pooled:
        staffed_hours = merged(chain(*(track.hours for track in tracks)))
        timed_bars = _lay_out_room(_timed_bars(state, state.schedule.room))
        tracks.insert(0, _Track(WAITING_ROOM, staffed_hours, timed_bars))
    return tracks


def _timed_bars(state: PlanState, patients: list[int]) -> list[_TimedBar]:
    """Return each patient's bar, from their time and of their mean duration."""
    timed_bars = []
    for patient in patients:
        start = float(state.schedule.minute[patient])
        duration = state.block.mean_minutes_with(patient, state.schedule.doctor_of[patient])
        timed_bars.append(_TimedBar(state.block.patients[patient], start, start + duration))
    return timed_bars


def _lay_out_list(timed_bars: list[_TimedBar]) -> list[_TimedBar]:
    """Lay out a doctor's list: a bar is cut off at the next time, and bars of one time lie above one another."""
    laid_out: list[_TimedBar] = []
    for index, timed_bar in enumerate(timed_bars):
        next_start = next(
            (later.start for later in timed_bars[index:] if later.start > timed_bar.start), math.inf
        )
        lane = 0
        if laid_out and laid_out[-1].start == timed_bar.start:
            lane = laid_out[-1].lane + 1
        laid_out.append(replace(timed_bar, end=min(timed_bar.end, next_start), lane=lane))
    return laid_out


def _lay_out_room(timed_bars: list[_TimedBar]) -> list[_TimedBar]:
    """Lay out the waiting room: each bar keeps its full length, in the first lane that is free."""
    laid_out = []
    lane_ends: dict[int, float] = {}
    for timed_bar in timed_bars:
        free_lanes = (lane for lane, end in lane_ends.items() if end <= timed_bar.start + 1e-6)
        lane = next(free_lanes, len(lane_ends))
        lane_ends[lane] = timed_bar.end
        laid_out.append(replace(timed_bar, lane=lane))
    return laid_out


def _strip_minutes(timed_bars: list[_TimedBar]) -> float:
    """Return the longest length of strip in which most bars have room for their ids."""
    # A bar needs room for its id, and for one character more as its margin.
    minutes_per_character = [
        (timed_bar.end - timed_bar.start) / (min(len(timed_bar.patient), TIMELINE.max_id_length) + 1)
        for timed_bar in timed_bars
    ]
    if not minutes_per_character:
        return TIMELINE.strip_minutes[0]
    longest = TIMELINE.characters_across * float(np.quantile(minutes_per_character, TIMELINE.cramped_share))
    return next(
        (length for length in TIMELINE.strip_minutes if length <= longest), TIMELINE.strip_minutes[-1]
    )


def _strip(state: PlanState, tracks: list[_Track], first: float, last: float, width: float) -> Strip:
    """Return the strip of the bars that start from minute `first` until `last`. It is `width` minutes wide."""
    notes = specialty_and_category(state)

    def left_and_width(start: float, end: float) -> tuple[float, float]:
        start = max(start, first)
        end = min(end, first + width)
        return _percent(start - first, width), _percent(end - start, width)

    def is_shown(start: float, end: float) -> bool:
        return start < first + width and first < end

    def bar_of(timed_bar: _TimedBar) -> Bar:
        title = f"{timed_bar.patient}, {state.clock.label(timed_bar.start)}"
        if timed_bar.patient in notes:
            title += f", {notes[timed_bar.patient]}"
        return Bar(timed_bar.patient, title, *left_and_width(timed_bar.start, timed_bar.end), timed_bar.lane)

    rows = []
    for track in tracks:
        bars = []
        nearby = []
        for timed_bar in track.timed_bars:
            if first <= timed_bar.start < last:
                bars.append(bar_of(timed_bar))
            elif is_shown(timed_bar.start, timed_bar.end):
                nearby.append(bar_of(timed_bar))
        hours = [left_and_width(start, end) for start, end in track.hours if is_shown(start, end)]
        lanes = 1 + max((bar.lane for bar in bars + nearby), default=0)
        rows.append(Row(track.name, hours, lanes, bars, nearby))
    return Strip(_ticks(state.clock, first, width), rows)


def _ticks(clock: WallClock, first: float, width: float) -> list[Tick]:
    """Return the ticks of an axis that begins at minute `first`. They stand at round times on the clock."""
    fitting_steps = (step for step in TIMELINE.tick_minutes if width <= TIMELINE.max_ticks * step)
    step = next(fitting_steps, math.ceil(width / TIMELINE.max_ticks))
    moment = clock.moment(first)
    minute_of_day = 60 * moment.hour + moment.minute
    to_first_tick = -minute_of_day % step
    ticks = []
    for offset in range(to_first_tick, math.floor(width) + 1, step):
        label = clock.label(first + offset) if clock.start else f"{first + offset:g}"
        ticks.append(Tick(label, _percent(offset, width)))
    return ticks


def _percent(minutes: float, width: float) -> float:
    return round(100 * minutes / width, 2)
