"""Who is called when, and by whom."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from teleassign.problem.instance import NOBODY, Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """For each doctor, their own patients in the order of calling; and each patient's `minute`, NaN for one with none.

    The patients in the `room` have a time but no doctor. A doctor in `leaves` takes none of them after that minute.
    `gave_way` names, for a patient who lost their place, the one with a higher penalty who needed it.
    """

    lists: list[list[int]]
    minute: Floats
    room: list[int] = field(default_factory=list)
    leaves: dict[int, float] = field(default_factory=dict)
    gave_way: dict[int, int] = field(default_factory=dict)

    def entries(self) -> Iterator[tuple[int, int]]:
        """Each patient with their doctor, list by list, and then those in the room with NOBODY."""
        listed = ((patient, doctor) for doctor, patients in enumerate(self.lists) for patient in patients)
        return chain(listed, ((patient, NOBODY) for patient in self.room))

    @cached_property
    def doctor_of(self) -> dict[int, int]:
        return dict(self.entries())

    @cached_property
    def order(self) -> list[int]:
        """The order of calling. At equal times, doctors' own patients come before those in the room."""
        return sorted(self.doctor_of, key=self.minute.tolist().__getitem__)

    def without(self, *patients: int) -> "Schedule":
        minute = self.minute.copy()
        minute[list(patients)] = np.nan
        *lists, room = ([one for one in some if one not in patients] for some in (*self.lists, self.room))
        return replace(self, lists=lists, minute=minute, room=room)

    def with_place(self, patient: int, doctor: int, time: float, ahead: bool = True) -> "Schedule":
        """A patient who has no place gets this one, `ahead` of any who have the same time or else behind them."""
        minute, queues = self.minute.copy(), [*self.lists, self.room]
        minute[patient] = time
        queues[doctor] = sorted(
            [patient, *queues[doctor]] if ahead else [*queues[doctor], patient], key=minute.__getitem__
        )
        return replace(self, lists=queues[:-1], minute=minute, room=queues[-1])
