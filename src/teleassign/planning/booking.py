"""One doctor per patient, chosen before any duration is known."""

from collections.abc import Sequence

import numpy as np

from teleassign.problem.instance import NOBODY, Floats, Instance

_PASSES = 5


class Booker:
    """Books greedily and then moves single patients, to lower the mean cost over the scenarios."""

    def __init__(self, instance: Instance, block_minutes: float) -> None:
        self._instance, self._regular = instance, instance.regular_minutes(block_minutes)
        self._pace = np.ones(instance.allowed.shape) if instance.pace is None else instance.pace
        self._minutes = instance.duration * instance.shows
        self._comes = instance.probability @ instance.shows
        self._expected = instance.probability @ self._minutes
        # What a minute past a doctor's limit costs, in patients who are not seen.
        self._minute_price = float(self._comes @ instance.penalty / max(self._expected.sum(), 1e-9))

    def book(self, roster: Sequence[int]) -> np.ndarray:
        return self._place(np.full(len(self._expected), NOBODY), np.arange(len(self._expected)), roster)

    def cover(self, booking: np.ndarray, roster: Sequence[int], absent: Sequence[int]) -> np.ndarray:
        """Only the absent doctors' patients move. One whom no colleague can see gets NOBODY."""
        moving = np.isin(booking, absent)
        present = [doctor for doctor in roster if doctor not in absent]
        return self._place(np.where(moving, NOBODY, booking), np.flatnonzero(moving), present)

    def _place(self, booking: np.ndarray, patients: np.ndarray, present: Sequence[int]) -> np.ndarray:
        doctors = np.array(present, dtype=int)
        cost = self._instance.assignment_cost[:, doctors]
        options = np.isfinite(cost).sum(axis=1)
        patients = patients[options[patients] > 0]
        pace = self._pace[:, doctors]
        load = self._minutes @ ((booking[:, None] == doctors) * pace)
        for _ in range(_PASSES):
            before = booking.copy()
            for patient in patients[np.lexsort((-self._expected[patients], options[patients]))]:
                minutes = self._minutes[:, patient, None] * pace[patient]
                load -= minutes * (doctors == booking[patient])
                extra = self._strain(load + minutes, doctors) - self._strain(load, doctors)
                best = int(np.argmin(extra + max(self._comes[patient], 1e-9) * cost[patient]))
                booking[patient] = doctors[best]
                load[:, best] += minutes[:, best]
            if (booking == before).all():
                break
        return booking

    def _strain(self, load: Floats, doctors: np.ndarray) -> Floats:
        instance = self._instance
        regular = self._regular[doctors]
        overtime = np.maximum(0, load - regular)
        beyond = np.maximum(0, overtime - instance.max_overtime[doctors])
        # The square is too small to outweigh a real cost; it spreads the load when all else is equal.
        cost = (
            instance.overtime_cost[doctors] * overtime
            + self._minute_price * beyond
            + 1e-3 * (load / np.maximum(regular, 1e-3 * self._regular.max() or 1)) ** 2
        )
        return instance.probability @ cost
