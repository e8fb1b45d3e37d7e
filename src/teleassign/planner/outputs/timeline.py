"""Where each appointment stands on the page's timeline. Positions are per cent of a strip's width."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from teleassign.planner.outputs.lists import needs
from teleassign.planner.outputs.wording import WAITING_ROOM
from teleassign.planner.planning.state import PlanState
from teleassign.planner.scheduling.duty import Span, merged
from teleassign.planner.scheduling.wall_clock import WallClock

# A bar's lane, and the minute at which it ends.
Lane = tuple[int, float]

_STEPS, _MOST_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 240), 9
# A long day is cut into strips of one of these lengths, in minutes: the longest in which the ids can be read.
_STRIP_MINUTES = (240, 180, 120, 90, 60)
# About so many characters fit across a strip.
_CHARACTERS_ACROSS = 84
# A longer id is cut short whatever the strip.
_LONGEST_ID = 14


@dataclass(frozen=True)
class Bar:
    patient: str
    title: str
    left: float
    width: float
    lane: int


@dataclass(frozen=True)
class Row:
    doctor: str
    # Where the doctor is at work: each span's left edge and width.
    hours: list[tuple[float, float]]
    lanes: int
    bars: list[Bar]
    # The parts of visits that start in the strip before this one, or in the next.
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
    patient: str
    start: float
    end: float
    lane: int


@dataclass(frozen=True)
class _Track:
    """A doctor's whole day, or the waiting room's, in minutes."""

    name: str
    at_work: list[Span]
    visits: list[_Visit]


def timeline(state: PlanState) -> list[Strip]:
    tracks = _tracks(state)
    visits = [visit for track in tracks for visit in track.visits]
    day = max([*(visit.end for visit in visits), *state.block.hours, 1e-9])
    length = _strip_minutes(visits)
    # A strip shows a little of the next one, so that its last bars have room for their ids.
    overhang = float(np.median([visit.end - visit.start for visit in visits] or [0]))
    if day <= length + 2 * overhang:
        return [_strip(state, tracks, (0, day), day)]
    starts = sorted({length * (visit.start // length) for visit in visits} or {0})
    strips = []
    for start in starts:
        span = start, start + length
        busy = [
            track
            for track in tracks
            if any(first < span[1] and start < last for first, last in _spans_of(track))
        ]
        strips.append(_strip(state, busy, span, length + overhang))
    return strips


def _tracks(state: PlanState) -> list[_Track]:
    block, schedule = state.block, state.schedule

    def visits(patients: list[int], doctor_has_them: bool) -> list[_Visit]:
        spans = []
        for patient in patients:
            start = float(schedule.minute[patient])
            spans.append((start, start + block.usual_with(patient, schedule.doctor_of[patient])))
        lanes = _in_a_list(spans) if doctor_has_them else _side_by_side(spans)
        return [
            _Visit(block.patients[patient], start, end, lane)
            for patient, (start, _), (lane, end) in zip(patients, spans, lanes, strict=True)
        ]

    tracks = []
    for doctor, name in enumerate(block.doctors):
        end = min(float(block.hours[doctor]), state.away.get(name, math.inf))
        tracks.append(_Track(name, block.duties[doctor].at_work(end), visits(schedule.lists[doctor], True)))
    if block.pooled:
        anyone_at_work = merged(chain(*(track.at_work for track in tracks)))
        tracks.insert(0, _Track(WAITING_ROOM, anyone_at_work, visits(schedule.room, False)))
    return tracks


def _spans_of(track: _Track) -> list[Span]:
    return track.at_work + [(visit.start, visit.end) for visit in track.visits]


def _strip_minutes(visits: list[_Visit]) -> float:
    """Nine bars in ten get room for their id."""
    room = [(visit.end - visit.start) / (min(len(visit.patient), _LONGEST_ID) + 1) for visit in visits]
    longest = _CHARACTERS_ACROSS * float(np.quantile(room or [_STRIP_MINUTES[0]], 0.1))
    return next((length for length in _STRIP_MINUTES if length <= longest), _STRIP_MINUTES[-1])


def _strip(state: PlanState, tracks: list[_Track], span: Span, width: float) -> Strip:
    """It has the visits that start in the `span`, and is `width` minutes wide."""
    first, need = span[0], needs(state)

    def position(start: float, end: float) -> tuple[float, float]:
        start, end = max(start, first), min(end, first + width)
        return _share(start - first, width), _share(end - start, width)

    def is_shown(start: float, end: float) -> bool:
        return start < first + width and first < end

    def bar(visit: _Visit) -> Bar:
        title = filter(None, [visit.patient, state.clock.label(visit.start), need.get(visit.patient)])
        return Bar(visit.patient, ", ".join(title), *position(visit.start, visit.end), visit.lane)

    rows = []
    for track in tracks:
        bars, nearby = [], []
        for visit in track.visits:
            if first <= visit.start < span[1]:
                bars.append(bar(visit))
            elif is_shown(visit.start, visit.end):
                nearby.append(bar(visit))
        hours = [position(start, end) for start, end in track.at_work if is_shown(start, end)]
        lanes = 1 + max((shown.lane for shown in bars + nearby), default=0)
        rows.append(Row(track.name, hours, lanes, bars, nearby))
    return Strip(_ticks(state.clock, first, width), rows)


def _in_a_list(visits: list[Span]) -> list[Lane]:
    """A bar ends at the next time, and bars of one time lie above one another."""
    lanes: list[Lane] = []
    for at, (start, end) in enumerate(visits):
        following = next((other for other, _ in visits[at:] if other > start), math.inf)
        lanes.append((lanes[-1][0] + 1 if at and visits[at - 1][0] == start else 0, min(end, following)))
    return lanes


def _side_by_side(visits: list[Span]) -> list[Lane]:
    """Each bar has its whole length, in the first lane that is free."""
    lanes, ends = [], list[float]()
    for start, end in visits:
        lane = next((lane for lane, taken in enumerate(ends) if taken <= start + 1e-6), len(ends))
        ends[lane : lane + 1] = [end]
        lanes.append((lane, end))
    return lanes


def _ticks(clock: WallClock, first: float, width: float) -> list[Tick]:
    """The axis's ticks, which stand on round times of the clock."""
    step = next((step for step in _STEPS if width <= _MOST_TICKS * step), math.ceil(width / _MOST_TICKS))
    moment = clock.moment(first)
    to_first_tick = -(60 * moment.hour + moment.minute) % step
    ticks = []
    for offset in range(to_first_tick, math.floor(width) + 1, step):
        label = clock.label(first + offset) if clock.start else f"{first + offset:g}"
        ticks.append(Tick(label, _share(offset, width)))
    return ticks


def _share(minutes: float, span: float) -> float:
    return round(100 * minutes / span, 2)
