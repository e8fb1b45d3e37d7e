"""Where each appointment stands on the page's timeline. Positions are per cent of its width."""

import math
from dataclasses import dataclass

from teleassign.outputs.wording import WAITING_ROOM
from teleassign.planning.result import Appointment, Plan, Timetable
from teleassign.scheduling.wall_clock import WallClock, minute_of_day

_STEPS, _MOST_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 240), 9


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
    hours: float
    lanes: int
    bars: list[Bar]


@dataclass(frozen=True)
class Tick:
    label: str
    left: float


@dataclass(frozen=True)
class TimelineChart:
    ticks: list[Tick]
    rows: list[Row]


def timeline(plan: Plan, table: Timetable) -> TimelineChart:
    ends = [one.minute + table.visits[one.patient].usual_minutes for one in plan.appointments]
    span = max([*ends, *table.hours.values(), 1e-9])
    rows = []
    for doctor, hours in table.hours.items():
        bars = _bars([one for one in plan.appointments if one.doctor == doctor], table, span)
        rows.append(Row(doctor, _share(hours, span), 1 + max((bar.lane for bar in bars), default=0), bars))
    if table.dispatch == "pooled":
        bars = _side_by_side([one for one in plan.appointments if one.doctor is None], table, span)
        lanes = 1 + max((bar.lane for bar in bars), default=0)
        rows.insert(0, Row(WAITING_ROOM, max(row.hours for row in rows) if rows else 0, lanes, bars))
    return TimelineChart(_ticks(table.clock, span), rows)


def _side_by_side(room: list[Appointment], table: Timetable, span: float) -> list[Bar]:
    """Each bar has its whole length, in the first lane that is free."""
    bars, ends = [], list[float]()
    for one in room:
        length = table.visits[one.patient].usual_minutes
        lane = next((lane for lane, end in enumerate(ends) if end <= one.minute + 1e-6), len(ends))
        ends[lane : lane + 1] = [one.minute + length]
        bars.append(_bar(one, table, span, length, lane))
    return bars


def _bar(one: Appointment, table: Timetable, span: float, length: float, lane: int) -> Bar:
    title = f"{one.patient}, {table.clock.label(one.minute)}"
    return Bar(one.patient, title, _share(one.minute, span), _share(length, span), lane)


def _bars(own: list[Appointment], table: Timetable, span: float) -> list[Bar]:
    bars: list[Bar] = []
    for at, one in enumerate(own):
        following = next((other.minute for other in own[at:] if other.minute > one.minute), math.inf)
        length = min(table.visits[one.patient].usual_minutes, following - one.minute)
        lane = bars[-1].lane + 1 if at and own[at - 1].minute == one.minute else 0
        bars.append(_bar(one, table, span, length, lane))
    return bars


def _ticks(clock: WallClock, span: float) -> list[Tick]:
    """The axis's ticks, which stand on round times of the clock."""
    step = next((step for step in _STEPS if span <= _MOST_TICKS * step), math.ceil(span / _MOST_TICKS))
    first = -(minute_of_day(clock.start or "") or 0) % step
    return [
        Tick(clock.label(minute) if clock.start else str(minute), _share(minute, span))
        for minute in range(first, math.floor(span) + 1, step)
    ]


def _share(minutes: float, span: float) -> float:
    return round(100 * minutes / span, 2)
