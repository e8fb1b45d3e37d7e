"""The output of scheduling: who is called when, and by whom."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each patient's doctor, place and time. Doctors and patients are positions in a block.

    Attributes:
        lists: Each doctor's own patients, in the order of calling.
        minute: Each patient's time, or NaN for a patient who has none.
        room: The patients in the waiting room, who have a time but no doctor.
        leaves: For a doctor who is called away, the minute of that. They take nobody whose time is then or later.
        gave_way: For a patient who lost their place, the patient with a higher penalty who needed it.
    """

    lists: list[list[int]]
    minute: Floats
    room: list[int] = field(default_factory=list)
    leaves: dict[int, float] = field(default_factory=dict)
    gave_way: dict[int, int] = field(default_factory=dict)

    def entries(self) -> Iterator[tuple[int, int]]:
        """Yield each patient with their doctor, list by list, and then those in the waiting room with NOBODY."""
        listed = ((patient, doctor) for doctor, patients in enumerate(self.lists) for patient in patients)
        return chain(listed, ((patient, NOBODY) for patient in self.room))

    @cached_property
    def doctor_of(self) -> dict[int, int]:
        """The doctor of each patient who has a place."""
        return dict(self.entries())

    @cached_property
    def order(self) -> list[int]:
        """The order of calling. At equal times, doctors' own patients come before those in the waiting room."""
        return sorted(self.doctor_of, key=self.minute.tolist().__getitem__)

    @property
    def unplaced(self) -> list[int]:
        """The patients who have no place."""
        return [patient for patient in range(len(self.minute)) if patient not in self.doctor_of]

    def due_from(self, since: float) -> list[int]:
        """Return the patients whose time is `since` or later, in the order of calling."""
        return [patient for patient in self.order if self.minute[patient] >= since]

    def without(self, *patients: int) -> "Schedule":
        minute = self.minute.copy()
        minute[list(patients)] = np.nan
        lists = [[patient for patient in queue if patient not in patients] for queue in self.lists]
        room = [patient for patient in self.room if patient not in patients]
        return replace(self, lists=lists, minute=minute, room=room)

    def with_place(self, patient: int, doctor: int, time: float, ahead: bool = True) -> "Schedule":
        """Give a place to a patient who has none, `ahead` of any who have the same time or else behind them."""
        minute = self.minute.copy()
        minute[patient] = time
        # NOBODY is -1, so it selects the waiting room.
        queues = [*self.lists, self.room]
        queue = [patient, *queues[doctor]] if ahead else [*queues[doctor], patient]
        queues[doctor] = sorted(queue, key=minute.__getitem__)
        return replace(self, lists=queues[:-1], minute=minute, room=queues[-1])
