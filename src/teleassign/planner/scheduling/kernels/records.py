"""The records that the kernels read and write. Times are in minutes from the block's start."""

from typing import Any, NamedTuple

import numpy as np

# One element of a structured array, whose fields are read as attributes. Type checkers cannot see those fields.
PatientRecord = Any
DoctorRecord = Any
PauseRecord = Any


def _record_type(*fields: str) -> np.dtype:
    """Return a record type of floats. With `np.record`, the kernels also run uncompiled, for debugging."""
    return np.dtype((np.record, np.dtype([(field, float) for field in fields], align=True)))


PATIENT = _record_type(
    "pool_start",  # The patient draws from the sorted durations that start at this index.
    "pool_size",
    "mean_minutes",
    "no_show",  # This is a probability.
    "penalty",
    "fee",
    "earliest",  # The patient may be given a time from `earliest` to `latest`.
    "latest",
)

DOCTOR = _record_type(
    "start",  # The doctor offers times from `start` to `last_time`.
    "last_time",
    "end",  # Overtime begins at this minute.
    "max_minutes",  # A consultation is started only if its mean length ends by this minute.
    "leaves",  # Past this minute the doctor bids for a waiting patient as if out of time, so colleagues go first.
    "pace",
    "buffer_minutes",
    "max_patients",  # This limits the doctor's list, or the patients whom they take from the waiting room.
    "rank",  # Of several free doctors, the one of the lowest rank is called.
    "grid",  # Times are multiples of this.
    "overtime_cost",  # This cost and the next three are for one minute.
    "waiting_cost",
    "idle_cost",
    "delay_cost",  # A patient's delay is how far their time lies past their earliest.
    "unclean_cost",  # A search charges this for each day with any overtime, to keep a service level.
)

# A doctor's pauses are sorted by their start. Unused entries start at infinity.
PAUSE = _record_type(
    "start",
    "length",
    "is_break",  # This is 1 for a break, and 0 for a delay that was reported.
)


class Queue(NamedTuple):
    """Patients in the order of calling.

    Attributes:
        patients: Their `PATIENT` records.
        may_see: Which doctors could take each patient, with shape (patients, doctors).
        in_room: Whether each patient is in the waiting room, and not in one doctor's list.
        time: Their appointment times.
        row: Each patient's row in the arrays that have a column for each day.
    """

    patients: np.ndarray
    may_see: np.ndarray
    in_room: np.ndarray
    time: np.ndarray
    row: np.ndarray


class DayLog(NamedTuple):
    """What happened on each simulated day. If the arrays have no rows, nothing is logged.

    Attributes:
        waiting: The minutes waited, with shape (patients, days).
        seen: Whether the patient was seen, with the same shape.
        work: The minutes worked, with shape (doctors, days).
        idle: The idle minutes, with the same shape.
    """

    waiting: np.ndarray
    seen: np.ndarray
    work: np.ndarray
    idle: np.ndarray


_EMPTY = np.zeros((0, 0))
NO_LOG = DayLog(_EMPTY, _EMPTY.astype(bool), _EMPTY, _EMPTY)
