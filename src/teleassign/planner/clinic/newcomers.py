"""Reads a table of new patients into a block that has already been planned."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from teleassign.errors import InputError, warn
from teleassign.planner.clinic.bookings import COLUMNS, doctor_key, read_bookings
from teleassign.planner.clinic.hours import Hours
from teleassign.planner.clinic.intake import Category, Intake, Profile
from teleassign.planner.scheduling.block import Block, Bookings
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.problem.instance import NOBODY
from teleassign.spelling import named
from teleassign.tables.history.table import category_key
from teleassign.tables.people import patients_of, patients_sheet, qualified
from teleassign.tables.raw import TableSource
from teleassign.tables.values import fold
from teleassign.text import position_of, some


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
    """A patient whom the plan knows keeps all that their new row leaves empty, but for a booked doctor or time."""

    def __init__(
        self, path: TableSource, block: Block, profiles: Sequence[Profile], intake: Intake, clock: WallClock
    ) -> None:
        self._block = block
        self._profiles = profiles
        self._intake = intake
        self._clock = clock
        columns = [*COLUMNS, *filter(None, [intake.category_column])]
        self._sheet = patients_sheet(path, [], None, columns, bare=True)
        self._table = patients_of(self._sheet, intake.category_column, bare=True)
        found = [position_of(name, block.patients) for name in self._table.ids]
        # For each row, the patient's position in the block, or NOBODY.
        self._known = np.array([NOBODY if position is None else position for position in found])
        self._is_known = self._known != NOBODY
        self._positions = np.where(
            self._is_known, self._known, len(block.patients) + np.cumsum(~self._is_known) - 1
        )

    def joined(self, placed: Collection[int]) -> Newcomers:
        """The patients who are `placed` cannot be added again."""
        block, sheet, table = self._block, self._sheet, self._table
        self._check_ids(placed)
        profiles = [self._profile(row) for row in range(len(sheet))]
        self._check_booked_doctors()
        allowed, bookings, set_aside = self._doctors_and_bookings(profiles)
        if sheet.problems:
            raise InputError(sheet.problems)
        if sheet.unused:
            warn(f"These columns were not used: {some(list(map(repr, sheet.unused)))} in {sheet.path}.")

        pools, pool, no_show = self._durations_and_no_shows(profiles)
        penalty, must_see = self._penalties()
        fee = self._or_known(table.assignment_cost, self._is_given("assignment_cost"), block.fee)
        new_ids = [name for name, is_known in zip(table.ids, self._is_known, strict=True) if not is_known]
        merged_bookings = {
            field.name: self._merged(getattr(block.bookings, field.name), getattr(bookings, field.name))
            for field in fields(Bookings)
        }
        larger = replace(
            block,
            patients=(*block.patients, *new_ids),
            pools=pools,
            pool=self._merged(block.pool, pool),
            no_show=self._merged(block.no_show, no_show),
            penalty=self._merged(block.penalty, penalty),
            must_see=self._merged(np.broadcast_to(block.must_see, len(block.patients)), must_see),
            fee=self._merged(block.fee, fee),
            allowed=self._merged(block.allowed, allowed),
            bookings=Bookings(**merged_bookings),
        )
        profiles = [replace(profile, no_show=rate) for profile, rate in zip(profiles, no_show, strict=True)]
        everyone = self._merged(np.array(self._profiles), profiles)
        return Newcomers(
            larger, tuple(everyone), self._positions.tolist(), self._positions[set_aside].tolist()
        )

    def _check_ids(self, placed: Collection[int]) -> None:
        has_place = np.flatnonzero(np.isin(self._known, list(placed)))
        self._sheet.report(
            has_place, "patient", "already has a place. Use another id, or cancel that place too."
        )
        positions, ids = self._positions.tolist(), self._table.ids
        repeated = [
            row
            for row, position in enumerate(positions)
            if position in positions[:row] and ids[row] not in ids[:row]
        ]
        self._sheet.report(
            np.array(repeated, int), "patient", "is the patient of an earlier row. Remove one."
        )

    def _check_booked_doctors(self) -> None:
        off_the_roster = {doctor_key(reserve.doctor) for reserve in self._intake.reserves or []}
        off_the_roster -= set(map(doctor_key, self._block.doctors))
        for row, doctor in enumerate(self._sheet.texts("booked_doctor")):
            if doctor_key(doctor) in off_the_roster:
                fault = f"is off the roster. Add {named('call_in', doctor)}, or book another doctor."
                raise InputError(self._sheet.fault_at(row, "booked_doctor", fault))

    def _profile(self, row: int) -> Profile:
        """Its `no_show` is None unless the row, or the plan, has a rate for this very patient."""
        table = self._table
        before = self._profiles[self._known[row]] if self._is_known[row] else Profile(specialty="")
        given_rate = table.no_show_probability[row]
        return Profile(
            specialty=table.specialty_text[row] or before.specialty,
            category=table.category[row] or before.category,
            no_show=before.no_show if np.isnan(given_rate) else float(given_rate),
        )

    def _doctors_and_bookings(self, profiles: list[Profile]) -> tuple[np.ndarray, Bookings, list[int]]:
        """Who may see each row's patient; the rows' bookings, with the windows that they keep; and those set aside."""
        block, sheet = self._block, self._sheet
        needed = [fold(profile.specialty or "") for profile in profiles]
        if self._intake.specialties is None:
            allowed = np.ones((len(sheet), len(block.doctors)), bool)
        else:
            allowed = qualified(self._intake.specialties, needed).reshape(len(sheet), len(block.doctors))
        # A saved plan of format 1 or 2 knows a patient's specialty only by the doctors who may see them.
        by_doctors = np.array([profile.specialty is None for profile in profiles])
        unmatched = np.array([bool(specialty) and self._intake.specialties is None for specialty in needed])
        by_doctors |= unmatched & self._is_known
        allowed[by_doctors] = block.allowed[self._known[by_doctors]]

        for row in np.flatnonzero(by_doctors & ~allowed.any(axis=1)).tolist():
            fault = (
                "was saved by an earlier release without their specialty, and no doctor is known to see them."
            )
            raise InputError(
                sheet.fault_at(row, "patient", f"{fault} Give the row a specialty, or a new id.")
            )

        hours = Hours(self._clock, block.minutes, block.hours, block.duties)
        bookings, set_aside = read_bookings(sheet, block.doctors, allowed, hours, block.max_overtime)
        for row in np.flatnonzero(unmatched & ~by_doctors).tolist():
            allowed[row] = np.arange(len(block.doctors)) == bookings.doctor[row]
            if bookings.doctor[row] == NOBODY:
                fault = (
                    "cannot be matched, since this plan was saved without specialties. Name a booked_doctor."
                )
                warn(sheet.fault_at(row, "specialty", fault))
        return allowed, self._with_kept_windows(bookings), set_aside

    def _with_kept_windows(self, bookings: Bookings) -> Bookings:
        before = self._block.bookings
        not_before = self._or_known(bookings.not_before, self._is_given("not_before"), before.not_before)
        not_after = self._or_known(bookings.not_after, self._is_given("not_after"), before.not_after)
        starts_as_before = not_before != bookings.not_before
        ends_as_before = not_after != bookings.not_after
        for column, rows, kept_column, kept in (
            ("booked_time", starts_as_before & (bookings.minute < not_before), "not_before", not_before),
            ("booked_time", ends_as_before & (bookings.minute > not_after), "not_after", not_after),
            ("not_before", ends_as_before & (bookings.not_before > not_after), "not_after", not_after),
            ("not_after", starts_as_before & (bookings.not_after < not_before), "not_before", not_before),
        ):
            for row in np.flatnonzero(rows).tolist():
                fault = (
                    f"contradicts the {kept_column} of {self._clock.label(kept[row])} that the plan has for this "
                    f"patient. Correct it, or give a new {kept_column}."
                )
                self._sheet.report(np.array([row]), column, fault)
        return replace(bookings, not_before=not_before, not_after=not_after)

    def _durations_and_no_shows(
        self, profiles: list[Profile]
    ) -> tuple[list[np.ndarray], list[int], list[float]]:
        """The block's pools with any new ones, and for each row its pool and its chance of staying away."""
        pools = list(self._block.pools)
        pool_of_row, rates = [], []
        for row, profile in enumerate(profiles):
            known = self._known[row]
            keeps_durations = self._is_known[row] and category_key(profile.category) == category_key(
                self._profiles[known].category
            )
            category = self._category("" if keeps_durations else profile.category)
            if keeps_durations:
                pool_of_row.append(int(self._block.pool[known]))
            else:
                pool_of_row.append(_position_among(pools, np.array(category.durations)))
            rates.append(category.no_show if profile.no_show is None else profile.no_show)
        return pools, pool_of_row, rates

    def _category(self, text: str) -> Category:
        block, categories = self._block, self._intake.categories
        key = category_key(text)
        if key in categories:
            return categories[key]
        if key:
            self._sheet.warn(
                f"the plan knows no category {text!r}, so all durations stand in. Check the spelling."
            )
        if "" in categories:
            return categories[""]
        quantiles = np.linspace(0.005, 0.995, 100)
        pools = [np.quantile(pool, quantiles) for pool in block.pools]
        return Category.of(
            np.concatenate([pools[pool] for pool in block.pool]), float(np.median(block.no_show))
        )

    def _penalties(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's penalty, and whether its patient must be seen whatever it costs."""
        block, given = self._block, ~np.isnan(self._table.penalty)
        penalty = self._or_known(self._table.penalty, given, block.penalty)
        assumed, median = np.isnan(penalty), float(np.median(block.penalty))
        if assumed.any():
            self._sheet.warn(
                f"gives no penalty for some patients, so the plan's median of {median:g} stands in."
            )
        must_see = assumed | self._intake.doctor_costs_assumed
        must_see = self._or_known(must_see, given, np.broadcast_to(block.must_see, len(block.patients)))
        return np.where(assumed, median, penalty), must_see

    def _is_given(self, column: str) -> np.ndarray:
        return np.array([bool(text) for text in self._sheet.texts(column)])

    def _or_known(self, values: np.ndarray, given: np.ndarray, in_block: np.ndarray) -> np.ndarray:
        """The rows' values, with the block's for known patients whose row gives none."""
        return np.where(self._is_known & ~given, in_block[self._known], values)

    def _merged(self, in_block: np.ndarray, of_rows: ArrayLike | Sequence[Profile]) -> np.ndarray:
        """A column of the block, with the rows' values in their patients' places."""
        values = np.array(of_rows)
        merged = np.concatenate([in_block, values[~self._is_known]])
        merged[self._positions] = values
        return merged


def _position_among(pools: list[np.ndarray], pool: np.ndarray) -> int:
    """The pool is appended if it is not there."""
    for position, other in enumerate(pools):
        if np.array_equal(pool, other):
            return position
    pools.append(pool)
    return len(pools) - 1
