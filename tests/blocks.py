"""Small blocks for the scheduling tests."""

from dataclasses import replace

import numpy as np

from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.duty import Duty
from teleassign.planner.scheduling.schedule import Schedule
from teleassign.planner.scheduling.simulator import Simulator


def make_block(pools, doctors=1, **fields):
    """One patient for each pool. A number stands for a pool of that one duration."""
    patients = len(pools)
    by_doctor = {"hours": 60, "max_overtime": 30, "overtime_cost": 2, "pace": 1}
    by_patient = {"no_show": 0, "penalty": 100, "fee": 0}
    arrays = {
        name: np.broadcast_to(np.array(fields.pop(name, default), dtype=float), size).copy()
        for defaults, size in ((by_doctor, doctors), (by_patient, patients))
        for name, default in defaults.items()
    }
    distinct = list(dict.fromkeys(tuple(np.sort(np.atleast_1d(pool)).tolist()) for pool in pools))
    return Block(
        doctors=tuple(f"D{number}" for number in range(doctors)),
        patients=tuple(f"P{number}" for number in range(patients)),
        pool=np.array([distinct.index(tuple(np.sort(np.atleast_1d(pool)).tolist())) for pool in pools]),
        pools=[np.array(pool, dtype=float) for pool in distinct],
        allowed=np.broadcast_to(np.array(fields.pop("allowed", True), dtype=bool), (patients, doctors)),
        **arrays,
        **{
            "waiting_cost": 1.0,
            "idle_cost": 1.0,
            "slot": 5.0,
            "duties": (Duty(),) * doctors,
            "bookings": Bookings.none(patients),
        }
        | fields,
    )


def bookings(doctors, minutes):
    return replace(
        Bookings.none(len(doctors)), doctor=np.array(doctors), minute=np.array(minutes, dtype=float)
    )


def schedule(lists, minutes, room=()):
    return Schedule(lists, np.array(minutes, dtype=float), list(room))


def run_days(block, planned, minutes, since=0.0):
    return Simulator(block, minutes).run(planned, since)
