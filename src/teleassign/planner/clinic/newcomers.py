"""Reads a table of new patients into a block that has already been planned."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.bookings import BOOKING_COLUMNS, doctor_key, read_bookings
from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.intake import Category, Intake, Profile
from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import NOBODY
from teleassign.spelling import named
from teleassign.tables.history.table import category_key
from teleassign.tables.people import parse_patients, patients_sheet, qualified, warn_of_unused_columns
from teleassign.tables.raw import TableSource
from teleassign.tables.values import fold
from teleassign.text import position_of


@dataclass(frozen=True)
class Newcomers:
    """The block and its profiles with the new patients, and their `positions` in it.

    Those whose row contradicts the hours are `set_aside`, with a warning.
    """

    block: Block
    profiles: tuple[Profile, ...]
    positions: list[int]
    set_aside: list[int]


class NewcomersTable:
    """A table of patients to add to a plan.

    A patient whom the plan already knows keeps every value that their new row leaves empty, except a booked doctor
    or time.
    """

    def __init__(
        self, path: TableSource, block: Block, profiles: Sequence[Profile], intake: Intake, clock: WallClock
    ) -> None:
        self._block = block
        self._profiles = profiles
        self._intake = intake
        self._clock = clock
        columns = list(BOOKING_COLUMNS)
        if intake.category_column:
            columns.append(intake.category_column)
        self._sheet = patients_sheet(path, [], None, columns, bare=True)
        self._table = parse_patients(self._sheet, intake.category_column, bare=True)
        matches = [position_of(name, block.patients) for name in self._table.ids]
        # These arrays have an entry for each row. A known patient keeps their position in the block. Any other has
        # NOBODY for an old position, and is appended.
        self._old_positions = np.array([NOBODY if position is None else position for position in matches])
        self._is_known = self._old_positions != NOBODY
        appended_positions = len(block.patients) + np.cumsum(~self._is_known) - 1
        self._positions = np.where(self._is_known, self._old_positions, appended_positions)

    def joined(self, placed: Collection[int]) -> Newcomers:
        """Return the block with the table's patients, or raise InputError with the table's faults.

        `placed` has the positions of the patients who have a place, and so cannot be added again.
        """
        block = self._block
        sheet = self._sheet
        table = self._table
        self._check_ids(placed)
        profiles = [self._profile(row) for row in range(len(sheet))]
        self._check_booked_doctors()
        allowed, bookings, set_aside = self._doctors_and_bookings(profiles)
        if sheet.problems:
            raise InputError(sheet.problems)
        warn_of_unused_columns([sheet])

        pools, pool_of_row, no_show = self._durations_and_no_shows(profiles)
        penalty, must_see = self._penalties()
        fee = self._given_or_kept(table.assignment_cost, self._is_given("assignment_cost"), block.fee)
        new_ids = [name for name, is_known in zip(table.ids, self._is_known, strict=True) if not is_known]
        booking_columns = {
            field.name: self._new_column(getattr(block.bookings, field.name), getattr(bookings, field.name))
            for field in fields(Bookings)
        }
        new_block = replace(
            block,
            patients=(*block.patients, *new_ids),
            pools=pools,
            pool=self._new_column(block.pool, pool_of_row),
            no_show=self._new_column(block.no_show, no_show),
            penalty=self._new_column(block.penalty, penalty),
            must_see=self._new_column(np.broadcast_to(block.must_see, len(block.patients)), must_see),
            fee=self._new_column(block.fee, fee),
            allowed=self._new_column(block.allowed, allowed),
            bookings=Bookings(**booking_columns),
        )
        profiles = [replace(profile, no_show=rate) for profile, rate in zip(profiles, no_show, strict=True)]
        return Newcomers(
            block=new_block,
            profiles=tuple(self._new_column(np.array(self._profiles), profiles)),
            positions=self._positions.tolist(),
            set_aside=self._positions[set_aside].tolist(),
        )

    def _check_ids(self, placed: Collection[int]) -> None:
        has_place = np.flatnonzero(np.isin(self._old_positions, list(placed)))
        self._sheet.report(
            has_place, "patient", "already has a place. Use another id, or cancel that place too."
        )
        # Two spellings may mean one known patient. The sheet itself reports an id that is repeated exactly.
        positions = self._positions.tolist()
        ids = self._table.ids
        repeated = [
            row
            for row, position in enumerate(positions)
            if position in positions[:row] and ids[row] not in ids[:row]
        ]
        self._sheet.report(
            np.array(repeated, int), "patient", "is the patient of an earlier row. Remove one."
        )

    def _check_booked_doctors(self) -> None:
        """Raise InputError if a row books a doctor of the clinic who would first have to be called in."""
        off_the_roster = {doctor_key(reserve.doctor) for reserve in self._intake.reserves or []}
        off_the_roster -= set(map(doctor_key, self._block.doctors))
        for row, doctor in enumerate(self._sheet.texts("booked_doctor")):
            if doctor_key(doctor) in off_the_roster:
                fault = f"is off the roster. Add {named('call_in', doctor)}, or book another doctor."
                raise InputError(self._sheet.fault_at(row, "booked_doctor", fault))

    def _profile(self, row: int) -> Profile:
        """Return a row's profile. Its `no_show` is None unless the row or the plan has a rate for this patient."""
        table = self._table
        old = self._profiles[self._old_positions[row]] if self._is_known[row] else Profile(specialty="")
        row_rate = table.no_show_probability[row]
        return Profile(
            specialty=table.specialty_text[row] or old.specialty,
            category=table.category[row] or old.category,
            no_show=old.no_show if np.isnan(row_rate) else float(row_rate),
        )

    def _doctors_and_bookings(self, profiles: list[Profile]) -> tuple[np.ndarray, Bookings, list[int]]:
        """Return which doctors may see each row's patient, the rows' bookings, and the rows that are set aside."""
        block = self._block
        allowed, unmatched_rows = self._allowed_doctors(profiles)
        hours = Hours(self._clock, block.block_minutes, block.hours, block.duties)
        bookings, set_aside = read_bookings(self._sheet, block.doctors, allowed, hours, block.max_overtime)
        for row in unmatched_rows:
            # Only the booked doctor can be trusted to have this patient's specialty.
            allowed[row] = np.arange(len(block.doctors)) == bookings.doctor[row]
            if bookings.doctor[row] == NOBODY:
                fault = (
                    "cannot be matched, since this plan was saved without specialties. Name a booked_doctor."
                )
                warn(self._sheet.fault_at(row, "specialty", fault))
        return allowed, self._with_kept_windows(bookings), set_aside

    def _allowed_doctors(self, profiles: list[Profile]) -> tuple[np.ndarray, list[int]]:
        """Return which doctors have each row's specialty, with shape (rows, doctors), and the unmatched rows.

        A row is unmatched if it gives a new patient a specialty, but the plan is of format 1 and so lacks the doctors'
        specialties. Such a row may book any doctor.
        """
        shape = (len(self._sheet), len(self._block.doctors))
        needed = [fold(profile.specialty or "") for profile in profiles]
        if self._intake.specialties is None:
            allowed = np.ones(shape, bool)
            cannot_be_matched = np.array([bool(specialty) for specialty in needed])
        else:
            allowed = qualified(self._intake.specialties, needed).reshape(shape)
            cannot_be_matched = np.zeros(len(self._sheet), bool)
        # A saved plan of format 1 or 2 knows a patient's specialty only by the doctors who may see them.
        keeps_doctors = np.array([profile.specialty is None for profile in profiles])
        keeps_doctors |= cannot_be_matched & self._is_known
        allowed[keeps_doctors] = self._block.allowed[self._old_positions[keeps_doctors]]

        stranded_rows = np.flatnonzero(keeps_doctors & ~allowed.any(axis=1)).tolist()
        if stranded_rows:
            fault = (
                "was saved by an earlier release without their specialty, and no doctor is known to see them. "
                "Give the row a specialty, or a new id."
            )
            raise InputError(self._sheet.fault_at(stranded_rows[0], "patient", fault))
        return allowed, np.flatnonzero(cannot_be_matched & ~keeps_doctors).tolist()

    def _with_kept_windows(self, bookings: Bookings) -> Bookings:
        """Fill in the edges of known patients' windows from the plan, and report the rows that contradict them."""
        old = self._block.bookings
        not_before = self._given_or_kept(bookings.not_before, self._is_given("not_before"), old.not_before)
        not_after = self._given_or_kept(bookings.not_after, self._is_given("not_after"), old.not_after)
        keeps_start = not_before != bookings.not_before
        keeps_end = not_after != bookings.not_after
        for column, contradicts, kept_column, kept in (
            ("booked_time", keeps_start & (bookings.minute < not_before), "not_before", not_before),
            ("booked_time", keeps_end & (bookings.minute > not_after), "not_after", not_after),
            ("not_before", keeps_end & (bookings.not_before > not_after), "not_after", not_after),
            ("not_after", keeps_start & (bookings.not_after < not_before), "not_before", not_before),
        ):
            for row in np.flatnonzero(contradicts).tolist():
                fault = (
                    f"contradicts the {kept_column} of {self._clock.label(kept[row])} that the plan has for this "
                    f"patient. Correct it, or give a new {kept_column}."
                )
                self._sheet.report(np.array([row]), column, fault)
        return replace(bookings, not_before=not_before, not_after=not_after)

    def _durations_and_no_shows(
        self, profiles: list[Profile]
    ) -> tuple[list[np.ndarray], list[int], list[float]]:
        """Return the block's pools with any new ones, and each row's pool index and no-show probability."""
        pools = list(self._block.pools)
        pool_of_row = []
        no_show = []
        for row, profile in enumerate(profiles):
            if self._keeps_category(row, profile):
                # The patient keeps their durations. The whole history only gives a no-show rate, if they have none.
                category = self._category("")
                pool_of_row.append(int(self._block.pool[self._old_positions[row]]))
            else:
                category = self._category(profile.category)
                pool_of_row.append(_find_or_append(pools, np.array(category.durations)))
            no_show.append(category.no_show if profile.no_show is None else profile.no_show)
        return pools, pool_of_row, no_show

    def _keeps_category(self, row: int, profile: Profile) -> bool:
        if not self._is_known[row]:
            return False
        old = self._profiles[self._old_positions[row]]
        return category_key(profile.category) == category_key(old.category)

    def _category(self, text: str) -> Category:
        """Return the plan's category of this name, or else the whole history."""
        block = self._block
        categories = self._intake.categories
        key = category_key(text)
        if key in categories:
            return categories[key]
        if key:
            self._sheet.warn(
                f"the plan knows no category {text!r}, so all durations stand in. Check the spelling."
            )
        if "" in categories:
            return categories[""]
        # A saved plan of format 1 has no categories, so the mixture of its patients' pools stands in.
        # Each pool gives the middles of its 100 percentiles, so that every patient has the same weight.
        quantiles = np.linspace(0.005, 0.995, 100)
        samples = [np.quantile(pool, quantiles) for pool in block.pools]
        mixture = np.concatenate([samples[index] for index in block.pool])
        return Category.from_durations(mixture, float(np.median(block.no_show)))

    def _penalties(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's penalty, and whether its patient must be seen whatever it costs."""
        block = self._block
        is_given = ~np.isnan(self._table.penalty)
        penalty = self._given_or_kept(self._table.penalty, is_given, block.penalty)
        is_assumed = np.isnan(penalty)
        median = float(np.median(block.penalty))
        if is_assumed.any():
            self._sheet.warn(
                f"gives no penalty for some patients, so the plan's median of {median:g} stands in."
            )
        # Nobody is turned away on costs that were assumed, whether their own penalty or the doctors' costs.
        must_see = is_assumed | self._intake.doctor_costs_assumed
        must_see = self._given_or_kept(
            must_see, is_given, np.broadcast_to(block.must_see, len(block.patients))
        )
        return np.where(is_assumed, median, penalty), must_see

    def _is_given(self, column: str) -> np.ndarray:
        return np.array([bool(text) for text in self._sheet.texts(column)])

    def _given_or_kept(
        self, row_values: np.ndarray, is_given: np.ndarray, block_values: np.ndarray
    ) -> np.ndarray:
        """Return the rows' values, with the block's for known patients whose row gives none."""
        return np.where(self._is_known & ~is_given, block_values[self._old_positions], row_values)

    def _new_column(self, block_values: np.ndarray, row_values: ArrayLike | Sequence[Profile]) -> np.ndarray:
        """Return a column of the new block: the old block's values, with the rows' at their patients' positions."""
        values = np.array(row_values)
        merged = np.concatenate([block_values, values[~self._is_known]])
        merged[self._positions] = values
        return merged


def _find_or_append(pools: list[np.ndarray], new_pool: np.ndarray) -> int:
    """Return the index of an equal pool, after appending this one if there is none."""
    for index, pool in enumerate(pools):
        if np.array_equal(new_pool, pool):
            return index
    pools.append(new_pool)
    return len(pools) - 1
