"""A clinic's three tables, and the scenarios that are drawn from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from teleassign.clinic.history_table import History
from teleassign.errors import InputError
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_PAIRS, NOBODY, Floats, Instance
from teleassign.scheduling.block import Block, Bookings
from teleassign.scheduling.wall_clock import WallClock
from teleassign.tables.people import DoctorTable, PatientTable, instance_fields, qualified
from teleassign.tables.raw import TableSource


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clinic:
    """A clinic's doctors, patients and history, as `read_clinic` has read them. `plan_clinic` plans it.

    Attributes:
        warnings: About the input.

    Its other members are for teleassign alone.
    """

    doctors: DoctorTable
    patients: PatientTable
    history: History
    # By patient: the durations to draw from, and the chance of staying away.
    pools: list[Floats]
    no_show: Floats
    no_show_source: str
    by_category: bool
    bookings: Bookings
    block_minutes: float
    clock: WallClock
    sources: tuple[TableSource, TableSource, TableSource]
    warnings: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Clinic: {len(self.patients.ids):,} patients, {len(self.doctors.ids):,} doctors>"

    @cached_property
    def _distinct_pools(self) -> tuple[list[Floats], np.ndarray]:
        """Each pool once, and each patient's position among them."""
        distinct = {id(pool): pool for pool in self.pools}
        position = {key: at for at, key in enumerate(distinct)}
        return list(distinct.values()), np.array([position[id(pool)] for pool in self.pools])

    @cached_property
    def usual_minutes(self) -> Floats:
        pools, of_patient = self._distinct_pools
        return np.array([pool.mean() for pool in pools])[of_patient]

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(source.absolute() for source in self.sources if isinstance(source, Path))

    @property
    def booked_doctors(self) -> list[int]:
        return sorted(set(self.bookings.doctor.tolist()) - {NOBODY})

    def draw(self, scenarios: int, random: np.random.Generator) -> Instance:
        if scenarios * len(self.pools) > MAX_PAIRS:
            raise InputError(
                f"Scenarios times patients is past the limit of {MAX_PAIRS:,}. Use fewer scenarios."
            )
        return Instance(
            **instance_fields(self.doctors, self.patients),
            scenarios=numbered("S", scenarios),
            duration=np.column_stack([random.choice(pool, scenarios) for pool in self.pools]),
            shows=random.random((scenarios, len(self.pools))) >= self.no_show,
            probability=np.full(scenarios, 1 / scenarios),
        )

    def block(self, waiting_cost: float, idle_cost: float, slot: float, pooled: bool) -> Block:
        """The Block of all doctors."""
        doctors, (pools, of_patient) = self.doctors, self._distinct_pools
        return Block(
            doctors=doctors.ids,
            hours=doctors.hours(self.block_minutes),
            max_overtime=doctors.max_overtime,
            overtime_cost=doctors.overtime_cost,
            pace=doctors.pace,
            patients=self.patients.ids,
            pool=of_patient,
            no_show=self.no_show,
            penalty=self.patients.penalty,
            fee=self.patients.assignment_cost,
            allowed=qualified(doctors, self.patients),
            pools=[np.sort(pool) for pool in pools],
            waiting_cost=waiting_cost,
            idle_cost=idle_cost,
            slot=slot,
            bookings=self.bookings,
            pooled=pooled,
        )
