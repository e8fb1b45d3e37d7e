"""A doctor's terms beyond the end of their hours: when they start, their breaks, and their limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.instance import Floats

# A span runs from one minute until just before another.
Span = tuple[float, float]


@dataclass(frozen=True)
class Duty:
    """When a doctor takes patients, and how many. Times are minutes from the block's start.

    The field names are keys of the saved plan.

    Attributes:
        start: The doctor's first minute.
        closes: Nobody is given a time from this minute on. If it is None, times may run into overtime.
        breaks: The doctor's breaks, in order.
        buffer_minutes: These minutes follow each consultation.
        max_patients: The most patients whom the doctor sees, or None for no limit.
        delays: For each reported delay, the minute of the report and the minute until which the doctor is busy.
    """

    start: float = 0.0
    closes: float | None = None
    breaks: tuple[Span, ...] = ()
    buffer_minutes: float = 0.0
    max_patients: int | None = None
    delays: tuple[Span, ...] = ()

    @property
    def patient_limit(self) -> float:
        """`max_patients`, or infinity if there is no limit."""
        return math.inf if self.max_patients is None else self.max_patients

    def working_spans(self, until: float = math.inf) -> list[Span]:
        """Return the spans in which a patient may be given a time, cut off at `until`."""
        if self.closes is not None:
            until = min(until, self.closes)
        starts = [self.start, *(break_end for _, break_end in self.breaks)]
        ends = [*(min(break_start, until) for break_start, _ in self.breaks), until]
        return [(start, end) for start, end in zip(starts, ends, strict=True) if start < end]

    def works_within(self, earliest: Floats, latest: Floats) -> NDArray[np.bool_]:
        """Return, for each window, whether the doctor takes patients at some time in it."""
        overlaps = np.zeros(len(earliest), bool)
        if self.patient_limit:
            for start, end in self.working_spans():
                overlaps |= (earliest < end) & (start <= latest)
        return overlaps

    def regular_minutes(self, end: float) -> float:
        """Return the regular minutes of hours that end at `end`, less the breaks."""
        return sum(span_end - span_start for span_start, span_end in self.working_spans(end))

    def behind(self, since: float, minutes: float) -> "Duty":
        """Return the duty with a delay of `minutes` reported at `since`. A break that has begun is taken to its end."""
        begun_break_ends = [end for start, end in self.breaks if start < since]
        busy_until = max([max(since, self.start) + minutes, *begun_break_ends])
        earlier_delays = [(reported, until) for reported, until in self.delays if reported < since]
        return replace(self, delays=(*earlier_delays, (since, busy_until)))

    def off_during(self, left: float, back: float) -> "Duty":
        """Return the duty of a doctor who is absent from `left` until `back`, and is free from then on."""
        left = max(left, self.start)
        if back <= left:
            return self
        breaks = merged([*self.breaks, (left, back)])
        first_start, first_end = breaks[0]
        if first_start <= self.start:
            return replace(self, start=first_end, breaks=tuple(breaks[1:]), delays=())
        # A delay of no minutes frees the doctor at `back`, however late the simulated day had run.
        return replace(self, breaks=tuple(breaks)).behind(back, 0)


def minutes_at_work(duties: Iterable[Duty], ends: Floats) -> Floats:
    """Return the length of each doctor's hours, less their breaks."""
    return np.array(list(map(Duty.regular_minutes, duties, ends.tolist())), dtype=float)


def merged(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, with those that touch or overlap joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            last_start, last_end = joined.pop()
            joined.append((last_start, max(end, last_end)))
        else:
            joined.append((start, end))
    return joined
