"""The labels and phrases that the page, the workbook and the terminal share."""

import math
from collections.abc import Sequence
from pathlib import Path

from teleassign.planner.planning.history import Change
from teleassign.planner.planning.result import CallIn, Fallback, Outcome, Timetable
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.spelling import named

# The templates know this module as `words`, and use these two through it.
from teleassign.text import count, names

# These are the words for a trial's `policy` and `day`, and for a protection's `model`.
POLICIES = {
    "foresight": "Knowing every duration",
    "booking_list": "Each patient with their booked doctor",
    "first_free": "Next patient to the first free doctor",
}
DAYS = {"normal": "Normal day", "worst": "The model's worst absence"}
MODELS = {"robust": "Best roster for this number", "stochastic": "Roster that is best on average (2SP)"}
TO_REBOOK = "nobody (rebook)"
WAITING_ROOM = "Waiting room"
THIS_SCHEDULE = "This schedule"
# These are the words for an alternative's `rule`. The last two are ways of dispatching.
RULES = {
    "free": "Free of the bookings",
    "mean_slots": "Slots of mean length",
    "best_equal_slots": "Best equal slots",
    "bailey_welch": "Bailey–Welch",
    "own": "A list for each doctor",
    "pooled": "One waiting room",
}
_PATIENTS_NAMED = 6


def minutes(mean: float) -> str:
    return count(round(mean), "minute")


def money(amount: float) -> str:
    """Round an amount to an integer, or to two digits if it is under 10."""
    return f"{amount:,.0f}" if abs(amount) >= 10 else f"{round(amount, 6):.2g}"


def share(chance: float) -> str:
    """Return a percentage that is rounded down, so that it never promises too much."""
    return f"{math.floor(100 * chance + 1e-9)}%"


def place(clock: WallClock, doctor: str | None, minute: float | None) -> str:
    """Return a place in words, as in "Dr A, 09:30". No doctor means the waiting room, and no minute, to rebook."""
    if minute is None:
        return TO_REBOOK
    return f"{doctor or WAITING_ROOM.lower()}, {clock.label(minute)}"


def old_place(clock: WallClock, change: Change) -> str:
    return "new" if change.old_minute is None else place(clock, change.old_doctor, change.old_minute)


def gives_way_note(change: Change) -> str:
    """Say why a patient loses a place although their doctor is present. The text is empty for any other change."""
    if not change.gives_way_to:
        return ""
    return f" (gives way to {change.gives_way_to}, whose penalty is over twice as high)"


def change_in_words(clock: WallClock, change: Change) -> str:
    origin = "new," if change.old_minute is None else f"from {old_place(clock, change)} to"
    return f"{change.patient}: {origin} {place(clock, change.doctor, change.minute)}{gives_way_note(change)}"


def call_in_advice(clock: WallClock, call_in: CallIn) -> str:
    pay = f"for wages of {money(call_in.wages)}" if call_in.wages else "for no more wages"
    patients = call_in.patients
    who = names(patients) if len(patients) <= _PATIENTS_NAMED else count(len(patients), "patient")
    extra_cost = call_in.extra_cost
    effect = f"saves {money(-extra_cost)}" if extra_cost < 0 else f"costs {money(extra_cost)} more"
    return (
        f"Calling in {call_in.doctor} would give {who} a time, from "
        f"{clock.label(call_in.minute)} on, {pay}. Counting the penalties, that {effect}. "
        f"Use replan with {named('call_in', call_in.doctor)}."
    )


def files_written(files: Sequence[Path]) -> str:
    """Say which files were written. The calendars are counted, not listed."""
    calendars = [path for path in files if path.suffix == ".ics"]
    listed = [str(path) for path in files if path not in calendars]
    if calendars:
        listed.append(f"{count(len(calendars), 'calendar')} in {calendars[0].parent}")
    return f"Wrote {names(listed)}."


def day_without(fallback: Fallback) -> str:
    """Return a sentence on the day from whose start the fallback's doctor is absent."""
    return (
        f"Without {fallback.doctor}: {fallback.unserved.mean:.1f} patients not seen, {minutes(fallback.overtime.mean)} "
        f"of overtime, an average wait of {minutes(fallback.waiting.mean)}, and a cost of {money(fallback.cost.mean)}."
    )


def roster_difference(roster: Sequence[str], reference: Sequence[str] | None) -> str:
    """Describe a roster by how it differs from the `reference`, or in full if there is none."""
    if reference is None:
        return names(roster)
    added = [doctor for doctor in roster if doctor not in reference]
    dropped = [doctor for doctor in reference if doctor not in roster]
    differences = [
        f"{verb} {names(doctors)}" for verb, doctors in (("add", added), ("drop", dropped)) if doctors
    ]
    return "; ".join(differences) or "the same"


def shift_in_words(timetable: Timetable, doctor: str) -> str:
    shift = timetable.shifts[doctor]
    label = timetable.clock.label
    parts = [f"{label(shift.start)}–{label(shift.end)}"]
    parts += [f"break {label(start)}–{label(end)}" for start, end in shift.breaks]
    if shift.buffer_minutes:
        parts.append(f"{shift.buffer_minutes:g} min after each patient")
    if shift.max_patients is not None:
        parts.append(f"at most {shift.max_patients} patients")
    return ", ".join(parts)


def waits(outcome: Outcome) -> str:
    """Return a sentence on the mean wait and its 90th percentile."""
    return (
        f"Patients wait {outcome.waiting.mean:.1f} minutes on average, and 9 in 10 at most "
        f"{outcome.waiting_p90.mean:.0f}."
    )


def overtime_and_unserved(outcome: Outcome) -> str:
    return f"{minutes(outcome.overtime.mean)} of overtime in all, and {outcome.unserved.mean:.1f} patients not seen"
