"""A clinic's tables with its working hours and bookings, and the views of them that planning needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.intake import THINNING, Category, Intake, Profile, Reserve, thinned
from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import NOBODY, Floats, Instance
from teleassign.tables.clinic_tables import ClinicTables, draw_scenarios
from teleassign.tables.people import instance_fields, qualified
from teleassign.tables.raw import TableSource


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clinic(ClinicTables):
    """A clinic's doctors, patients and history, as `read_clinic` has read them. `plan_clinic` plans it.

    Attributes:
        warnings: About the input.

    Its other members are for teleassign alone.
    """

    bookings: Bookings
    # The patients whose rows contradict the hours. They get no time, and count as no-shows.
    set_aside: list[int]
    # Whether the patients table is a plan's own appointments.csv, which has no penalties.
    was_exported: bool
    hours: Hours
    # The history's commonest categories by `category_key`, and all of it under "", for patients who are added later.
    categories: dict[str, Category]
    category_column: str | None
    # The doctors table, the patients table, and then the history's files.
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
    def _effective_no_show(self) -> Floats:
        """The no-show probabilities, with 1 for the patients who are set aside."""
        no_show = self.no_show.copy()
        no_show[self.set_aside] = 1.0
        return no_show

    @cached_property
    def _shared_buffer(self) -> float:
        """The buffer that the model adds to every duration. It is 0 unless all doctors share it and have pace 1."""
        buffers = {duty.buffer_minutes for duty in self.hours.duties}
        if len(buffers) == 1 and (self.doctors.pace == 1).all():
            return buffers.pop()
        return 0.0

    @cached_property
    def _distinct_pools(self) -> tuple[list[Floats], np.ndarray]:
        """The distinct pools of durations, and the index of each patient's pool among them."""
        pools_by_id = {id(pool): pool for pool in self.pools}
        index_of = {pool_id: index for index, pool_id in enumerate(pools_by_id)}
        return list(pools_by_id.values()), np.array([index_of[id(pool)] for pool in self.pools])

    @cached_property
    def usual_minutes(self) -> Floats:
        """Each patient's mean duration."""
        pools, pool_of_patient = self._distinct_pools
        return np.array([pool.mean() for pool in pools])[pool_of_patient]

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(source.absolute() for source in self.sources if isinstance(source, Path))

    @property
    def booked_doctors(self) -> list[int]:
        return sorted(set(self.bookings.doctor.tolist()) - {NOBODY})

    def draw(self, scenarios: int, random: np.random.Generator) -> Instance:
        """Return an instance of the model without times.

        A buffer is added to the durations if it is the `_shared_buffer`, and otherwise slows its doctor's pace.
        A doctor may not see a patient whose window misses their hours.
        """
        scenario_fields = draw_scenarios(self.pools, self._effective_no_show, scenarios, random)
        scenario_fields["duration"] = scenario_fields["duration"] + self._shared_buffer
        fields = instance_fields(self.doctors, self.patients)
        buffers = np.array([duty.buffer_minutes for duty in self.hours.duties])
        if buffers.any() and not self._shared_buffer:
            # A slower pace adds each doctor's buffer to a consultation of mean length.
            fields["pace"] = self.doctors.pace + buffers / self.usual_minutes[:, None]
        may_show = self._effective_no_show < 1
        for doctor, duty in enumerate(self.hours.duties):
            is_in_window = duty.works_within(self.bookings.not_before, self.bookings.not_after)
            fields["assignment_cost"][may_show & ~is_in_window, doctor] = np.inf
        return Instance(**fields, **scenario_fields)

    def minutes_in(self, drawn: Instance) -> Floats:
        """Return an instance from `draw` as simulated days, with shape (days, patients).

        Each value is a duration in minutes without the buffer, or NaN for a no-show.
        """
        return np.where(drawn.shows, drawn.duration - self._shared_buffer, np.nan)

    def intake(self, roster: Sequence[int], doctor_costs_assumed: bool) -> Intake:
        """Return what a plan with this roster must remember, so that patients and doctors can join it later.

        `roster` holds positions in the doctors table.
        """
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
        rows = zip(self.patients.specialty_text, self.patients.category, self.no_show.tolist(), strict=True)
        return tuple(Profile(specialty, category, no_show) for specialty, category, no_show in rows)

    def block(self, waiting_cost: float, idle_cost: float, slot: float, pooled: bool) -> Block:
        """Return the Block of all doctors. Its pools are thinned, since a long history would swell the saved plan.

        The costs are for one minute, and times are multiples of `slot` minutes. `pooled` asks for one waiting room,
        and has nothing to do with the pools of durations.
        """
        allowed = qualified(self.doctors.specialties, self.patients.specialty)
        allowed[self.set_aside] = False
        doctors = self.doctors
        pools, pool_of_patient = self._distinct_pools
        return Block(
            doctors=doctors.ids,
            hours=self.hours.ends,
            duties=self.hours.duties,
            max_overtime=doctors.max_overtime,
            overtime_cost=doctors.overtime_cost,
            pace=doctors.pace,
            patients=self.patients.ids,
            pool=pool_of_patient,
            no_show=self._effective_no_show,
            penalty=self.patients.penalty,
            fee=self.patients.assignment_cost,
            allowed=allowed,
            pools=[thinned(np.sort(pool), THINNING.max_pool_durations) for pool in pools],
            waiting_cost=waiting_cost,
            idle_cost=idle_cost,
            slot=slot,
            bookings=self.bookings,
            pooled=pooled,
        )
