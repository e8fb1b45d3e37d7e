"""A clinic's three tables, and the scenarios that are drawn from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from teleassign.errors import InputError
from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.intake import Category, Intake, Profile, Reserve, thinned
from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.generator import numbered
from teleassign.problem.instance import MAX_PAIRS, NOBODY, Floats, Instance
from teleassign.tables.history.table import History
from teleassign.tables.people import DoctorTable, PatientTable, instance_fields, qualified
from teleassign.tables.raw import TableSource

_MOST_DURATIONS = 2000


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
    # The patients whose rows contradict the hours. They get no time, and count as not coming.
    set_aside: list[int]
    # Whether the patients table is a plan's own appointments.csv.
    was_exported: bool
    hours: Hours
    categories: dict[str, Category]
    category_column: str | None
    sources: tuple[TableSource, ...]
    warnings: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Clinic: {len(self.patients.ids):,} patients, {len(self.doctors.ids):,} doctors>"

    @property
    def block_minutes(self) -> float:
        return self.hours.block_minutes

    @property
    def clock(self) -> WallClock:
        return self.hours.clock

    @cached_property
    def _stays_away(self) -> Floats:
        return np.where(np.isin(np.arange(len(self.no_show)), self.set_aside), 1.0, self.no_show)

    @cached_property
    def _shared_buffer(self) -> float:
        """The buffer, if the model can add it to the durations: it must be everyone's, and all paces 1."""
        buffers = {duty.buffer_minutes for duty in self.hours.duties}
        return buffers.pop() if len(buffers) == 1 and (self.doctors.pace == 1).all() else 0.0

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
        """The model's view: hours less breaks, durations with the buffer, and no doctor outside a patient's window."""
        if scenarios * len(self.pools) > MAX_PAIRS:
            raise InputError(
                f"Scenarios times patients is past the limit of {MAX_PAIRS:,}. Use fewer scenarios."
            )
        fields, duties = instance_fields(self.doctors, self.patients), self.hours.duties
        if not self._shared_buffer and any(buffers := [duty.buffer_minutes for duty in duties]):
            fields["pace"] = self.doctors.pace + np.array(buffers) / self.usual_minutes[:, None]
        for doctor, duty in enumerate(duties):
            meets = duty.meets(self.bookings.not_before, self.bookings.not_after)
            fields["assignment_cost"][~meets & (self._stays_away < 1), doctor] = np.inf
        return Instance(
            **fields,
            scenarios=numbered("S", scenarios),
            duration=np.column_stack([random.choice(pool, scenarios) for pool in self.pools])
            + self._shared_buffer,
            shows=random.random((scenarios, len(self.pools))) >= self._stays_away,
            probability=np.full(scenarios, 1 / scenarios),
        )

    def minutes_in(self, drawn: Instance) -> Floats:
        """The same days as `Block.draw` would give them."""
        return np.where(drawn.shows, drawn.duration - self._shared_buffer, np.nan)

    def intake(self, roster: Sequence[int], doctor_costs_assumed: bool) -> Intake:
        doctors = self.doctors
        specialties = [sorted(doctors.specialties[doctor]) for doctor in roster]
        reserves = [
            Reserve(
                doctor=name,
                working_cost=float(doctors.working_cost[doctor]),
                hours=float(self.hours.ends[doctor]),
                max_overtime=float(doctors.max_overtime[doctor]),
                overtime_cost=float(doctors.overtime_cost[doctor]),
                pace=float(doctors.pace[doctor]),
                duty=self.hours.duties[doctor],
                specialties=sorted(doctors.specialties[doctor]),
            )
            for doctor, name in enumerate(doctors.ids)
            if doctor not in roster
        ]
        return Intake(specialties, self.categories, self.category_column, reserves, doctor_costs_assumed)

    @property
    def profiles(self) -> tuple[Profile, ...]:
        return tuple(
            map(Profile, self.patients.specialty_text, self.patients.category, self.no_show.tolist())
        )

    def block(self, waiting_cost: float, idle_cost: float, slot: float, pooled: bool) -> Block:
        """The Block of all doctors. A long history would make a saved plan large, so its pools are thinned."""
        allowed = qualified(self.doctors.specialties, self.patients.specialty)
        allowed[self.set_aside] = False
        doctors, (pools, of_patient) = self.doctors, self._distinct_pools
        return Block(
            doctors=doctors.ids,
            hours=self.hours.ends,
            duties=self.hours.duties,
            max_overtime=doctors.max_overtime,
            overtime_cost=doctors.overtime_cost,
            pace=doctors.pace,
            patients=self.patients.ids,
            pool=of_patient,
            no_show=self._stays_away,
            penalty=self.patients.penalty,
            fee=self.patients.assignment_cost,
            allowed=allowed,
            pools=[thinned(np.sort(pool), _MOST_DURATIONS) for pool in pools],
            waiting_cost=waiting_cost,
            idle_cost=idle_cost,
            slot=slot,
            bookings=self.bookings,
            pooled=pooled,
        )
