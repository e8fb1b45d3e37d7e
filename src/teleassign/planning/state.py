"""A block as it stands: all that `replan` needs, without the clinic's tables."""

from dataclasses import dataclass, field, replace

import numpy as np

from teleassign.problem.instance import Floats
from teleassign.scheduling.block import Block, Schedule
from teleassign.scheduling.wall_clock import WallClock

_MOST_DURATIONS = 2000


@dataclass(frozen=True)
class PlanState:
    """Each `replan` raises the `revision`, and adds to the doctors who are `away`, with their last minute."""

    block: Block
    schedule: Schedule
    clock: WallClock
    seed: int
    revision: int = 0
    away: dict[str, float] = field(default_factory=dict)


def with_short_pools(block: Block) -> Block:
    """A long history would make a saved plan large, so at most 2,000 durations stand in for each pool."""
    return replace(block, pools=[np.sort(_thinned(pool)) for pool in block.pools])


def _thinned(pool: Floats) -> Floats:
    """The means of equally likely parts of a long, sorted pool. They keep its mean."""
    if len(pool) <= _MOST_DURATIONS:
        return pool
    edges = np.linspace(0, len(pool), _MOST_DURATIONS + 1)
    sums = np.interp(edges, np.arange(len(pool) + 1), np.append(0, pool.cumsum()))
    return np.diff(sums) / np.diff(edges)
