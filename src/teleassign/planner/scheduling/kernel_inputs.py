"""Turns a block into the records that the kernels read, and draws the random numbers of their days."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from teleassign.jit.loading import load_parts
from teleassign.planner.scheduling.block import Block
from teleassign.planner.scheduling.kernels.parts import APPOINTMENTS
from teleassign.planner.scheduling.kernels.records import DOCTOR, PATIENT, PAUSE
from teleassign.problem.instance import Floats
from teleassign.problem.streams import Stream

# The last time that a doctor offers lies this share of a slot before they close.
CLOSING_MARGIN = 1e-5


class PlaceDrawParams(NamedTuple):
    """Tuning of the random numbers on which schedules are searched for.

    Attributes:
        max_places: This many places in a queue have draws of their own. A longer queue reuses them from the first.
    """

    max_places: int = 512


PLACE_DRAWS = PlaceDrawParams()


def patient_records(block: Block) -> np.ndarray:
    """Return the `PATIENT` records, without bookings or windows. Every kernel needs them, so this loads the kernels."""
    load_parts(APPOINTMENTS)
    pool_sizes = np.array([len(pool) for pool in block.pools])
    patients = np.zeros(len(block.patients), PATIENT)
    patients["pool_start"] = (pool_sizes.cumsum() - pool_sizes)[block.pool]
    patients["pool_size"] = pool_sizes[block.pool]
    patients["mean_minutes"] = block.mean_minutes
    patients["no_show"] = block.no_show
    patients["penalty"] = block.search_penalty + block.unclean_cost
    patients["fee"] = block.fee
    patients["latest"] = math.inf
    return patients


def doctor_records(block: Block) -> np.ndarray:
    """Return the `DOCTOR` records, with equal ranks and no cost of delay."""
    closes = np.array([math.inf if duty.closes is None else duty.closes for duty in block.duties])
    doctors = np.zeros(len(block.doctors), DOCTOR)
    doctors["start"] = [duty.start for duty in block.duties]
    doctors["last_time"] = closes - CLOSING_MARGIN * block.grid
    doctors["end"] = block.hours
    doctors["max_minutes"] = block.max_minutes
    doctors["leaves"] = math.inf
    doctors["pace"] = block.pace
    doctors["buffer_minutes"] = [duty.buffer_minutes for duty in block.duties]
    doctors["max_patients"] = [duty.patient_limit for duty in block.duties]
    doctors["grid"] = block.grid
    doctors["overtime_cost"] = block.overtime_cost
    doctors["waiting_cost"] = block.waiting_cost
    doctors["idle_cost"] = block.idle_cost
    doctors["unclean_cost"] = block.unclean_cost
    return doctors


def pause_records(block: Block) -> np.ndarray:
    """Return the `PAUSE` records, with a row for each doctor. At equal starts, a delay comes before a break."""
    width = max((len(duty.breaks) + len(duty.delays) for duty in block.duties), default=0)
    pauses = np.zeros((len(block.doctors), width), PAUSE)
    pauses["start"] = math.inf
    for doctor, duty in enumerate(block.duties):
        delays = [(start, end, False) for start, end in duty.delays]
        breaks = [(start, end, True) for start, end in duty.breaks]
        by_start = sorted(delays + breaks, key=lambda pause: pause[0])
        for number, (start, end, is_break) in enumerate(by_start):
            pauses[doctor, number] = (start, end - start, is_break)
    return pauses


def prepare_for_room(doctors: np.ndarray, block: Block, may_see: np.ndarray, in_room: np.ndarray) -> None:
    """Set the doctors' ranks, and take their own patients off the number that they may take from the waiting room."""
    doctors["rank"] = _rank_by_demand(block, may_see)
    own_patients = may_see[~in_room].sum(axis=0)
    doctors["max_patients"] = np.array([duty.patient_limit for duty in block.duties]) - own_patients


def _rank_by_demand(block: Block, may_see: np.ndarray) -> np.ndarray:
    """Rank the doctors by their share of the minutes of all patients whom they may see, the least needed first."""
    minutes_per_doctor = block.expected_minutes / np.maximum(1, may_see.sum(axis=1))
    demand = minutes_per_doctor @ may_see
    # Rounding gives one rank to doctors whose demands differ only by floating-point error.
    consultations = (demand / block.mean_minutes.mean()).round(6)
    _, ranks = np.unique(consultations, return_inverse=True)
    return ranks


def draws_by_place(block: Block, days: int, stream: Stream, seed: int) -> Floats:
    """Return uniform numbers of shape (places, 2, days): one for the duration, and one for showing.

    The draws belong to places in a queue and not to patients, so that no order wins by one patient's luck.
    """
    return _latin_hypercube(min(len(block.patients), PLACE_DRAWS.max_places), days, stream, seed)


@lru_cache(maxsize=6)
def _latin_hypercube(places: int, days: int, stream: Stream, seed: int) -> Floats:
    """Draw rows with one number in each of `days` equal parts of 0 to 1, which reduces the variance of a mean."""
    random = stream.of(seed)
    strata = random.permuted(np.broadcast_to(np.arange(days), (places, 2, days)), axis=2)
    # The factor keeps rounding from giving exactly 1, which would index past a pool.
    return np.ascontiguousarray((strata + 0.999999 * random.random(strata.shape)) / days)
