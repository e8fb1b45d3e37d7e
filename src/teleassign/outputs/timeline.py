"""Where each appointment stands on the page's timeline. Positions are per cent of its width."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

from teleassign.outputs.wording import WAITING_ROOM
from teleassign.planning.state import PlanState
from teleassign.scheduling.duty import Span, merged
from teleassign.scheduling.wall_clock import WallClock, minute_of_day

# A bar's lane, and the minute at which it ends.
Lane = tuple[int, float]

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
    # Where the doctor is at work: each span's left edge and width.
    hours: list[tuple[float, float]]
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


def timeline(state: PlanState) -> TimelineChart:
    block, schedule, clock = state.block, state.schedule, state.clock
    usual = {patient: block.usual_with(patient, doctor) for patient, doctor in schedule.entries()}
    span = max([*(schedule.minute[one] + length for one, length in usual.items()), *block.hours, 1e-9])
    at_work = [
        duty.at_work(min(end, state.away.get(name, math.inf)))
        for name, duty, end in zip(block.doctors, block.duties, block.hours.tolist(), strict=True)
    ]

    def row(
        name: str, spans: list[Span], patients: list[int], lay_out: Callable[[list[Span]], list[Lane]]
    ) -> Row:
        bars, times = [], [float(schedule.minute[one]) for one in patients]
        places = lay_out([(time, time + usual[one]) for time, one in zip(times, patients, strict=True)])
        for patient, time, (lane, end) in zip(patients, times, places, strict=True):
            label = block.patients[patient]
            bars.append(
                Bar(
                    label, f"{label}, {clock.label(time)}", _share(time, span), _share(end - time, span), lane
                )
            )
        hours = [(_share(start, span), _share(end - start, span)) for start, end in spans]
        return Row(name, hours, 1 + max((bar.lane for bar in bars), default=0), bars)

    rows = [row(*own, _in_a_list) for own in zip(block.doctors, at_work, schedule.lists, strict=True)]
    if block.pooled:
        rows.insert(0, row(WAITING_ROOM, merged(chain(*at_work)), schedule.room, _side_by_side))
    return TimelineChart(_ticks(clock, span), rows)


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
