"""Reads a table of new patients into a block that has already been planned."""

from collections.abc import Collection
from dataclasses import fields, replace

import numpy as np

from teleassign.clinic.bookings import COLUMNS, read_bookings
from teleassign.clinic.history_table import category_key
from teleassign.clinic.hours import Hours
from teleassign.clinic.intake import Category, Intake
from teleassign.errors import InputError, warn
from teleassign.scheduling.block import Block, Bookings
from teleassign.scheduling.wall_clock import WallClock
from teleassign.tables.people import patients_of, patients_sheet, qualified
from teleassign.tables.raw import TableSource
from teleassign.tables.sheet import Sheet
from teleassign.text import some


def with_newcomers(
    path: TableSource, block: Block, intake: Intake, clock: WallClock, placed: Collection[str]
) -> tuple[Block, list[int]]:
    """The block with these patients, and their positions in it. One who is known but not `placed` gets a new row."""
    problems: list[str] = []
    sheet = patients_sheet(
        path, problems, None, [*COLUMNS, *filter(None, [intake.category_column])], bare=True
    )
    new = patients_of(sheet, intake.category_column, bare=True)
    twice = np.flatnonzero([name in placed for name in new.ids])
    sheet.report(twice, "patient", "already has a place. Use another id, or cancel that place too.")
    allowed = _allowed(sheet, new.specialty, block, intake)
    hours = Hours(clock, block.minutes, block.hours, block.duties)
    bookings, aside = read_bookings(sheet, block.doctors, allowed, hours, block.max_overtime)
    if problems:
        raise InputError(problems)
    if intake.specialties is None:
        unknown = np.array(list(map(bool, new.specialty)))
        allowed[unknown] = (bookings.doctor[:, None] == np.arange(len(block.doctors)))[unknown]
    allowed[aside] = False
    if sheet.unused:
        warn(f"These columns were not used: {some(list(map(repr, sheet.unused)))} in {path}.")
    usual_penalty = float(np.median(block.penalty))
    if np.isnan(new.penalty).any():
        warn(
            f"{path}: gives no penalty for some patients, so the plan's median of {usual_penalty:g} stands in."
        )
    found = {text: _category(text, block, intake, path) for text in dict.fromkeys(new.category)}
    rates = np.array([found[text].no_show for text in new.category])
    ids = tuple(dict.fromkeys((*block.patients, *new.ids)))
    rows = [ids.index(name) for name in new.ids]

    def joined(old: np.ndarray, values: np.ndarray) -> np.ndarray:
        both = np.concatenate([old, values[: len(ids) - len(old)]])
        both[rows] = values
        return both

    return replace(
        block,
        patients=ids,
        pools=[*block.pools, *(np.array(one.durations) for one in found.values())],
        pool=joined(
            block.pool, len(block.pools) + np.array([list(found).index(text) for text in new.category])
        ),
        no_show=joined(
            block.no_show, np.where(np.isnan(new.no_show_probability), rates, new.no_show_probability)
        ),
        penalty=joined(block.penalty, np.nan_to_num(new.penalty, nan=usual_penalty)),
        fee=joined(block.fee, new.assignment_cost),
        allowed=joined(block.allowed, allowed),
        bookings=Bookings(
            *(
                joined(getattr(block.bookings, one.name), getattr(bookings, one.name))
                for one in fields(Bookings)
            )
        ),
    ), rows


def _allowed(sheet: Sheet, needed: list[str], block: Block, intake: Intake) -> np.ndarray:
    if intake.specialties is not None:
        return qualified(intake.specialties, needed).reshape(len(needed), len(block.doctors))
    for row, (specialty, doctor) in enumerate(zip(needed, sheet.texts("booked_doctor"), strict=True)):
        if specialty and not doctor:
            fault = "cannot be matched, since this plan was saved without specialties. Name a booked_doctor."
            warn(sheet.fault_at(row, "specialty", fault))
    return np.ones((len(needed), len(block.doctors)), bool)


def _category(text: str, block: Block, intake: Intake, path: TableSource) -> Category:
    if (key := category_key(text)) in intake.categories:
        return intake.categories[key]
    if key:
        warn(f"{path}: the plan knows no category {text!r}, so all durations stand in. Check the spelling.")
    if "" in intake.categories:
        return intake.categories[""]
    quantiles = np.linspace(0.005, 0.995, 100)
    pools = [np.quantile(pool, quantiles) for pool in block.pools]
    return Category.of(np.concatenate([pools[one] for one in block.pool]), float(np.median(block.no_show)))
