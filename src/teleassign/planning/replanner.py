"""`replan`: the rest of a block, once doctors have been called away."""

import difflib
import math
import os
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from teleassign.errors import InputError
from teleassign.planning import folder, outcomes, wording
from teleassign.planning.clock_times import minute_of_day
from teleassign.planning.result import Replan
from teleassign.planning.saved import SavedPlan, find_saved, read_saved
from teleassign.problem.instance import Floats
from teleassign.scheduling.cover import Cover
from teleassign.scheduling.queueing import run_days
from teleassign.spelling import named
from teleassign.tables.files import prepare_folder

_TEST_DAYS = 1000
# A patient whose time has passed is named if they are still waiting on this share of days.
_MAY_BE_WAITING = 0.1


def replan(
    plan: str | os.PathLike[str],
    *,
    away: str | Sequence[str],
    since: str | float = 0.0,
    waiting: str | Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
) -> Replan:
    """Give new doctors and times to the patients of doctors who are called away.

    Args:
        plan: The folder that `plan` or an earlier `replan` wrote, or its saved-plan.json.
        away: The doctors who are called away, until the end of the block.
        since: When they leave: HH:MM, or minutes from the start. Earlier appointments stand.
        waiting: Their patients whose time has passed, but who have not been seen.
        out: Another folder, for replan.html, changes.csv, appointments.csv, the calendars and the new saved plan.

    Returns:
        The rest of the block, and who must be told.
    """
    path = find_saved(Path(plan))
    before = read_saved(path)
    block, minute = before.block, _minute(since, before)
    leaving = _positions("away", away, block.doctors, "on this plan's roster")
    if not leaving:
        raise InputError(f"{named('away')} names nobody. Name a doctor who is called away.")
    gone = {block.doctors[doctor]: minute for doctor in leaving} | before.away
    absent = [block.doctors.index(doctor) for doctor in gone]
    late = _still_waiting(waiting, before, absent)
    if out is not None:
        _prepare_output(Path(out), path)

    schedule = Cover(block, before.schedule, before.seed).without(absent, minute, late)
    after = replace(before, schedule=schedule, revision=before.revision + 1, away=gone)
    fresh = block.draw(_TEST_DAYS, [before.seed, 6])
    days = run_days(block, schedule, fresh, minute)
    made = Replan(
        away=tuple(gone),
        since=minute,
        clock=before.clock,
        appointments=outcomes.appointments(block, schedule, minute),
        changes=outcomes.changes(block, before.schedule, schedule),
        outcome=outcomes.outcome(days, 0.0),
        warnings=_doubts(after, leaving, minute, fresh),
    )
    return made if out is None else _written(made, after, Path(out), path)


def _minute(since: str | float, plan: SavedPlan) -> float:
    clock, text = plan.clock, str(since).strip()
    end = float((plan.block.hours + plan.block.max_overtime).max(initial=0))
    if (of_day := minute_of_day(text)) is not None:
        if clock.start is None:
            raise InputError(
                f"{named('since', text)} is a time on the clock, but the plan was made without {named('start')}. "
                "Give the minutes from the start."
            )
        # Shortly before the start is as good as the start.
        minute = clock.minute_at(of_day)
        minute = 0.0 if minute > max(end, 21 * 60) else minute
    else:
        try:
            minute = float(text)
        except ValueError:
            minute = math.nan
    first = max(plan.away.values(), default=0.0)
    if not first <= minute <= end:
        raise InputError(
            f"{named('since')} is {text!r}; it must be HH:MM or minutes from the start, "
            f"from {clock.label(first)} to {clock.label(end)}."
        )
    return minute


def _positions(setting: str, given: str | Sequence[str], ids: tuple[str, ...], where: str) -> list[int]:
    """Commas separate ids, unless the whole text is one."""
    texts = [
        unicodedata.normalize("NFC", str(text)) for text in ([given] if isinstance(given, str) else given)
    ]
    names = [name.strip() for text in texts for name in ([text] if text in ids else text.split(","))]
    for name in (name for name in names if name and name not in ids):
        likely = difflib.get_close_matches(name, ids, 3) or list(ids)
        raise InputError(
            f"{named(setting)} names {name!r}, who is not {where}. Choose from {wording.some(likely)}."
        )
    return [ids.index(name) for name in dict.fromkeys(names) if name]


def _still_waiting(waiting: str | Sequence[str], plan: SavedPlan, absent: list[int]) -> list[int]:
    patients = _positions("waiting", waiting, plan.block.patients, "in this plan")
    for patient in (one for one in patients if plan.schedule.doctor_of.get(one) not in absent):
        raise InputError(
            f"{named('waiting')} names {plan.block.patients[patient]!r}, who has no appointment with a doctor "
            "who is away. Leave that patient out."
        )
    return patients


def _prepare_output(out: Path, saved: Path) -> None:
    if out.resolve() == saved.resolve().parent or (out / "plan.html").exists():
        raise InputError(f"{out}: holds a plan, which would be lost. Choose another {named('out')}.")
    prepare_folder(out)


def _doubts(plan: SavedPlan, leaving: list[int], minute: float, fresh: Floats) -> list[str]:
    """A doctor who runs late leaves patients behind whose time has passed."""
    block, schedule = plan.block, plan.schedule
    starts = schedule.minute + run_days(block, schedule, fresh).waiting
    doubtful = [
        block.patients[patient]
        for doctor in leaving
        for patient in schedule.lists[doctor]
        if np.mean(starts[:, patient] >= minute) >= _MAY_BE_WAITING
    ]
    message = (
        f"Check that {wording.some(doubtful)} had been seen by then. "
        f"Name anyone who had not with {named('waiting')}."
    )
    return [message] if doubtful else []


def _written(made: Replan, plan: SavedPlan, out: Path, source: Path) -> Replan:
    from teleassign.pages.html import render

    files, notes = folder.place(out, folder.schedule_files(plan, made.changes, made.since), (source,))
    made = replace(made, warnings=made.warnings + notes, files=[out / "replan.html", *files])
    page = render("replan.html", replan=made, words=wording).encode()
    folder.write_all(out, files | {out / "replan.html": page}, (source,))
    return made
