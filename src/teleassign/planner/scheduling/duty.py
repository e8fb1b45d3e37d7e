"""A doctor's terms beyond the end of their hours: when they start, their breaks, and their limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from teleassign.problem.instance import Floats

# From one minute until just before another.
Span = tuple[float, float]


@dataclass(frozen=True)
class Duty:
    """Minutes count from the block's start. Nobody is given a time from `closes` on, if there is one.

    `buffer_minutes` follow each consultation. In each of the `delays`, the doctor was reported at its first minute
    to be busy until its second.
    """

    start: float = 0.0
    closes: float | None = None
    breaks: tuple[Span, ...] = ()
    buffer_minutes: float = 0.0
    max_patients: int | None = None
    delays: tuple[Span, ...] = ()

    @property
    def most(self) -> float:
        return math.inf if self.max_patients is None else self.max_patients

    def at_work(self, until: float = math.inf) -> list[Span]:
        """The spans in which a patient may be given a time, cut off at `until`."""
        until = until if self.closes is None else min(until, self.closes)
        edges = [self.start, *(edge for span in self.breaks for edge in span), math.inf]
        spans = zip(edges[::2], (min(edge, until) for edge in edges[1::2]), strict=True)
        return [(start, end) for start, end in spans if start < end]

    def meets(self, earliest: Floats, latest: Floats) -> NDArray[np.bool_]:
        """For each window, whether the doctor takes patients at some time in it."""
        found = np.zeros(len(earliest), bool)
        for start, end in self.at_work() if self.most else ():
            found |= (earliest < end) & (start <= latest)
        return found

    def minutes(self, end: float) -> float:
        """The regular minutes of hours that end then, less the breaks."""
        return sum(last - first for first, last in self.at_work(end))

    def behind(self, since: float, minutes: float) -> "Duty":
        """A break that has begun is still taken to its end."""
        free = max([max(since, self.start) + minutes, *(end for start, end in self.breaks if start < since)])
        return replace(self, delays=(*(one for one in self.delays if one[0] < since), (since, free)))

    def off_during(self, left: float, back: float) -> "Duty":
        """The terms of a doctor who is not there from `left` until `back`, and is free from then on."""
        if back <= max(left, self.start):
            return self
        off = merged([*self.breaks, (max(left, self.start), back)])
        if off[0][0] <= self.start:
            return replace(self, start=off[0][1], breaks=tuple(off[1:]), delays=())
        return replace(self, breaks=tuple(off)).behind(back, 0)


def minutes_at_work(duties: Iterable[Duty], ends: Floats) -> Floats:
    """Each doctor's hours, less their breaks."""
    return np.array(list(map(Duty.minutes, duties, ends.tolist())), dtype=float)


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch made one."""
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found
