"""Lays out the page's timeline. A long day is cut into strips, and positions are per cent of a strip's width."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from teleassign.planner.outputs.lists import patient_needs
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
class _Visit:
    """An appointment's bar, in minutes."""

    patient: str
    start: float
    end: float
    lane: int = 0


@dataclass(frozen=True)
class _Track:
    """A doctor's whole day, or the waiting room's, in minutes."""

    name: str
    hours: list[Span]
    visits: list[_Visit]

    def overlaps(self, first: float, last: float) -> bool:
        """Return whether the track has hours or a visit between two minutes."""
        spans = self.hours + [(visit.start, visit.end) for visit in self.visits]
        return any(start < last and first < end for start, end in spans)


def timeline(state: PlanState) -> list[Strip]:
    tracks = _tracks(state)
    visits = [visit for track in tracks for visit in track.visits]
    day_minutes = max([*(visit.end for visit in visits), *state.block.hours, 1e-9])
    strip_minutes = _strip_minutes(visits)
    # A strip shows a little of the next one, so that its last bars have room for their ids.
    overhang = float(np.median([visit.end - visit.start for visit in visits] or [0]))
    if day_minutes <= strip_minutes + 2 * overhang:
        return [_strip(state, tracks, 0, day_minutes, day_minutes)]
    strip_starts = {strip_minutes * (visit.start // strip_minutes) for visit in visits} or {0}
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
        visits = _lay_out_list(_visits(state, state.schedule.lists[doctor]))
        tracks.append(_Track(name, block.duties[doctor].working_spans(end), visits))
    if block.pooled:
        staffed_hours = merged(chain(*(track.hours for track in tracks)))
        visits = _lay_out_room(_visits(state, state.schedule.room))
        tracks.insert(0, _Track(WAITING_ROOM, staffed_hours, visits))
    return tracks


def _visits(state: PlanState, patients: list[int]) -> list[_Visit]:
    """Return each patient's visit, from their time and of their mean duration."""
    visits = []
    for patient in patients:
        start = float(state.schedule.minute[patient])
        duration = state.block.mean_minutes_with(patient, state.schedule.doctor_of[patient])
        visits.append(_Visit(state.block.patients[patient], start, start + duration))
    return visits


def _lay_out_list(visits: list[_Visit]) -> list[_Visit]:
    """Lay out a doctor's list: a bar is cut off at the next time, and bars of one time lie above one another."""
    laid_out: list[_Visit] = []
    for index, visit in enumerate(visits):
        next_start = next((later.start for later in visits[index:] if later.start > visit.start), math.inf)
        lane = 0
        if laid_out and laid_out[-1].start == visit.start:
            lane = laid_out[-1].lane + 1
        laid_out.append(replace(visit, end=min(visit.end, next_start), lane=lane))
    return laid_out


def _lay_out_room(visits: list[_Visit]) -> list[_Visit]:
    """Lay out the waiting room: each bar keeps its full length, in the first lane that is free."""
    laid_out = []
    lane_ends: dict[int, float] = {}
    for visit in visits:
        free_lanes = (lane for lane, end in lane_ends.items() if end <= visit.start + 1e-6)
        lane = next(free_lanes, len(lane_ends))
        lane_ends[lane] = visit.end
        laid_out.append(replace(visit, lane=lane))
    return laid_out


def _strip_minutes(visits: list[_Visit]) -> float:
    """Return the longest length of strip in which most bars have room for their ids."""
    minutes_per_character = [
        (visit.end - visit.start) / (min(len(visit.patient), TIMELINE.max_id_length) + 1) for visit in visits
    ]
    if not minutes_per_character:
        return TIMELINE.strip_minutes[0]
    longest = TIMELINE.characters_across * float(np.quantile(minutes_per_character, TIMELINE.cramped_share))
    return next(
        (length for length in TIMELINE.strip_minutes if length <= longest), TIMELINE.strip_minutes[-1]
    )


def _strip(state: PlanState, tracks: list[_Track], first: float, last: float, width: float) -> Strip:
    """Return the strip of the visits that start from minute `first` until `last`. It is `width` minutes wide."""
    needs = patient_needs(state)

    def left_and_width(start: float, end: float) -> tuple[float, float]:
        start = max(start, first)
        end = min(end, first + width)
        return _percent(start - first, width), _percent(end - start, width)

    def is_shown(start: float, end: float) -> bool:
        return start < first + width and first < end

    def bar_of(visit: _Visit) -> Bar:
        title = f"{visit.patient}, {state.clock.label(visit.start)}"
        if visit.patient in needs:
            title += f", {needs[visit.patient]}"
        return Bar(visit.patient, title, *left_and_width(visit.start, visit.end), visit.lane)

    rows = []
    for track in tracks:
        bars = []
        nearby = []
        for visit in track.visits:
            if first <= visit.start < last:
                bars.append(bar_of(visit))
            elif is_shown(visit.start, visit.end):
                nearby.append(bar_of(visit))
        hours = [left_and_width(start, end) for start, end in track.hours if is_shown(start, end)]
        lanes = 1 + max((bar.lane for bar in bars + nearby), default=0)
        rows.append(Row(track.name, hours, lanes, bars, nearby))
    return Strip(_ticks(state.clock, first, width), rows)


def _ticks(clock: WallClock, first: float, width: float) -> list[Tick]:
    """Return the ticks of an axis that begins at minute `first`. They stand at round times on the clock."""
    fitting_steps = (step for step in TIMELINE.tick_minutes if width <= TIMELINE.max_ticks * step)
    step = next(fitting_steps, math.ceil(width / TIMELINE.max_ticks))
    moment = clock.moment(first)
    to_first_tick = -(60 * moment.hour + moment.minute) % step
    ticks = []
    for offset in range(to_first_tick, math.floor(width) + 1, step):
        label = clock.label(first + offset) if clock.start else f"{first + offset:g}"
        ticks.append(Tick(label, _percent(offset, width)))
    return ticks


def _percent(minutes: float, width: float) -> float:
    return round(100 * minutes / width, 2)
