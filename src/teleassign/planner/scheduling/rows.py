"""A block as the kernels read it, and the random numbers of their days."""

import math
from functools import lru_cache

import numpy as np

from teleassign.jit.loading import load_parts
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.kernels import day
from teleassign.planner.scheduling.kernels.parts import APPOINTMENTS
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream

# This many places in a queue have draws of their own. A longer queue reuses them from the first.
_MOST_PLACES = 512
# A time this share of a slot before a doctor closes is the last that they offer.
JUST_BEFORE = 1e-5


def patient_rows(block: Block) -> Floats:
    load_parts(APPOINTMENTS)
    sizes = np.array([len(pool) for pool in block.pools])
    columns = {day.POOL_START: (sizes.cumsum() - sizes)[block.pool], day.POOL_SIZE: sizes[block.pool]}
    columns |= {day.USUAL: block.usual, day.NO_SHOW: block.no_show}
    columns |= {day.PENALTY: block.search_penalty + block.unclean_cost, day.FEE: block.fee}
    return _rows({**columns, day.EARLIEST: 0.0, day.LATEST: math.inf, day.IN_ROOM: 0.0})


def doctor_rows(block: Block) -> Floats:
    own = {day.HOURS: block.hours, day.LIMIT: block.limit, day.PACE: block.pace}
    own[day.OVERTIME_COST] = block.overtime_cost
    costs = {day.WAITING_COST: block.waiting_cost, day.IDLE_COST: block.idle_cost, day.DELAY_COST: 0.0}
    rest = {day.UNCLEAN_COST: block.unclean_cost, day.GRID: block.grid, day.RANK: 0.0, day.LEAVES: math.inf}
    duties = block.duties
    own[day.OPENS] = np.array([duty.start for duty in duties])
    closes = np.array([math.inf if duty.closes is None else duty.closes for duty in duties])
    own[day.CLOSES] = closes - JUST_BEFORE * block.grid
    own[day.BUFFER] = np.array([duty.buffer_minutes for duty in duties])
    own[day.MOST] = np.array([duty.most for duty in duties])
    pauses = np.full((len(duties), max((len(one.breaks + one.delays) for one in duties), default=0), 3), 0.0)
    pauses[:, :, 0] = math.inf
    for row, duty in zip(pauses, duties, strict=True):
        listed = [
            (start, end - start, kind)
            for kind, spans in ((1, duty.delays), (0, duty.breaks))
            for start, end in spans
        ]
        row[: len(listed)] = np.reshape(sorted(listed, key=lambda pause: pause[0]), (-1, 3))
    return np.hstack([_rows({**own, **costs, **rest}), pauses.reshape(len(duties), 3 * pauses.shape[1])])


def for_room(doctors: Floats, block: Block, may_see: np.ndarray, in_room: np.ndarray) -> None:
    """Give the doctors' rows their ranks, and take their own patients off the most that they may see."""
    doctors[:, day.RANK] = _scarcity(block, may_see)
    doctors[:, day.MOST] = np.array([duty.most for duty in block.duties]) - may_see[~in_room].sum(axis=0)


def _scarcity(block: Block, may_see: np.ndarray) -> Floats:
    """Each doctor's rank by how much they are needed: their share of the minutes of all patients whom they may see."""
    needed = (block.expected / np.maximum(1, may_see.sum(axis=1))) @ may_see
    return np.unique((needed / block.usual.mean()).round(6), return_inverse=True)[1].astype(float)


def draws_by_place(block: Block, days: int, stream: Stream, seed: int) -> Floats:
    """Places by two by days. Draws belong to places, so that no order wins by the luck of one patient's draws."""
    return _latin_hypercube(min(len(block.patients), _MOST_PLACES), days, stream, seed)


@lru_cache(maxsize=6)
def _latin_hypercube(places: int, days: int, stream: Stream, seed: int) -> Floats:
    """Every row has one number in each of `days` equal parts of 0 to 1, which takes much of the noise out of a mean."""
    random = stream.of(seed)
    strata = random.permuted(np.broadcast_to(np.arange(days), (places, 2, days)), axis=2)
    return np.ascontiguousarray((strata + 0.999999 * random.random(strata.shape)) / days)


def _rows(columns: dict[int, Floats | float]) -> Floats:
    """A table from its columns by their numbers."""
    table = np.column_stack(np.broadcast_arrays(*(columns[number] for number in range(len(columns)))))
    return table.astype(float)
