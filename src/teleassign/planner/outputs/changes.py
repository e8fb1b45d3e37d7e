"""Describes a change of plan in plain words."""

from dataclasses import dataclass

from teleassign.planner.outputs import wording
from teleassign.planner.outputs.lists import shared_times, specialty_and_category
from teleassign.planner.outputs.wording import minutes, money, overtime_and_unserved, place, waits
from teleassign.planner.planning.history import Change, ReplanStep, steps_in_force
from teleassign.planner.planning.result import Offer, Replan
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.spelling import named
from teleassign.text import count, names, short_list

_WAITS_SHOWN = 12


@dataclass(frozen=True)
class HistoryRow:
    """One step in the list of changes, as the page and the workbook show it."""

    number: int
    time: str
    what: str
    changes: list[Change]
    is_undone: bool


def replan_title(replan: Replan) -> str:
    day = f" of {replan.clock.date}" if replan.clock.date else ""
    return f"The rest of the block{day}, from {replan.clock.label(replan.since)}"


def replan_summary(replan: Replan) -> list[str]:
    """Return the change in a few sentences, with the headline first."""
    clock = replan.clock
    lines = [
        _headline(replan),
        f"For the rest of the block, expect {overtime_and_unserved(replan.outcome)}. {waits(replan.outcome)}",
    ]
    if replan.cancelled:
        lines.append(f"Cancelled so far: {short_list(replan.cancelled)}.")
    for doctor, wages in replan.called_in.items():
        lines.append(
            f"{doctor} is called in, for wages of {money(wages)}." if wages else f"{doctor} is at work."
        )
    for patient, offers in replan.offers.items():
        lines.append(
            _offers_in_words(clock, patient, offers) if offers else _no_place_in_words(replan, patient)
        )
    for doctor, delay in replan.behind.items():
        lines.append(_delay_in_words(replan, doctor, delay))
    if replan.could_have:
        places = [
            f"{patient} ({place(clock, offer.doctor, offer.minute)})"
            for patient, offer in replan.could_have.items()
        ]
        lines.append(
            f"Of the patients to rebook, there is now a place for {short_list(places)}. To give one that place, "
            f"add them again with {named('add')}."
        )
    if replan.could_come:
        lines.append(wording.call_in_advice(clock, replan.could_come))
    if replan._state is not None:
        lines += shared_times(replan._state, replan.visits)
    return lines


def calls_to_make(replan: Replan) -> list[str]:
    """Return a line for each patient who must be told."""
    notes = specialty_and_category(replan._state) if replan._state else {}
    lines = []
    for change in replan.changes:
        line = wording.change_in_words(replan.clock, change)
        if change.patient in notes:
            line += f" [{notes[change.patient]}]"
        lines.append(line)
    return lines


def history_rows(replan: Replan) -> list[HistoryRow]:
    standing_steps = steps_in_force(replan.history)
    rows = []
    for position, step in enumerate(replan.history):
        if step.undo:
            undone_number = _undone_position(replan.history, position) + 1
            what = f"change {undone_number} is taken back"
        else:
            what = step_in_words(step)
        is_undone = not step.undo and position not in standing_steps
        rows.append(HistoryRow(position + 1, replan.clock.label(step.since), what, step.changes, is_undone))
    return rows


def step_in_words(step: ReplanStep) -> str:
    if step.undo:
        return "a change is taken back"
    late = [f"{doctor} ({minutes(behind)})" for doctor, behind in step.behind.items()]
    events = {
        "cancelled": step.cancel,
        "called in": step.call_in,
        "called away": step.away,
        "still waiting": step.waiting,
        "behind": late,
        "added": step.add,
    }
    parts = [f"{short_list(who)} {what}" for what, who in events.items() if who]
    return "; ".join(parts) or "changes that an earlier release did not list"


def _undone_position(history: list[ReplanStep], undo_position: int) -> int:
    """Return the position of the step that the undo at this position took back."""
    return max(steps_in_force(history[:undo_position]), default=0)


def _headline(replan: Replan) -> str:
    label = replan.clock.label
    history = replan.history
    tell = f"tell {count(len(replan.changes), 'patient')}" if replan.changes else "nobody needs to be told"
    to_rebook = sum(change.minute is None for change in replan.changes)
    if to_rebook:
        tell += f", and rebook {to_rebook:,} of them"
    if history and history[-1].undo:
        undone = history[_undone_position(history, len(history) - 1)]
        return f"Taken back ({step_in_words(undone)}): {tell}."
    # If every absent doctor left in this very step, the headline need not say since when.
    if history and replan.away and set(replan.away) == set(history[-1].away):
        return f"Without {names(replan.away)} from {label(replan.since)}: {tell}."
    absences = [f"{doctor} since {label(left)}" for doctor, left in replan.away_since.items()]
    without = f", without {names(absences)}" if absences else ""
    return f"From {label(replan.since)}{without}: {tell}."


def _offers_in_words(clock: WallClock, patient: str, offers: list[Offer]) -> str:
    earliest = min(offer.minute for offer in offers)
    texts = []
    for offer in offers:
        note = "the earliest; " if offer.minute == earliest and len(offers) > 1 else ""
        # Adding 0.0 turns a rounded -0.0 into 0.0.
        extra_cost = money(round(offer.extra_cost, 1) + 0.0)
        texts.append(f"{place(clock, offer.doctor, offer.minute)} ({note}adds {extra_cost})")
    line = f"The best place for {patient} is {texts[0]}."
    if len(texts) > 1:
        line += f" If that does not suit: {', or '.join(texts[1:])}."
    return line


def _no_place_in_words(replan: Replan, patient: str) -> str:
    could_give_way = replan.could_give_way.get(patient)
    if not could_give_way:
        return f"There is no place for {patient}."
    place_of = {
        appointment.patient: place(replan.clock, appointment.doctor, appointment.minute)
        for appointment in replan.appointments
    }
    who = names([f"{name} ({place_of[name]})" for name in could_give_way])
    return (
        f"There is no place for {patient}, but {who} could give way, having a lower penalty. Offer them another day, "
        f"and then add {patient} again with {named('cancel', ','.join(could_give_way))}."
    )


def _delay_in_words(replan: Replan, doctor: str, delay: float) -> str:
    """Say how far behind a doctor is, and how long the next patients in their list or the waiting room will wait."""
    affected = [appointment for appointment in replan.appointments if appointment.doctor in (doctor, None)]
    mean_waits = []
    for appointment in affected[:_WAITS_SHOWN]:
        mean_wait = replan.visits[appointment.patient].mean_wait
        mean_waits.append(
            f"{appointment.patient} at {replan.clock.label(appointment.minute)} waits {mean_wait:.0f}"
        )
    line = f"{doctor} is {minutes(delay)} behind."
    if mean_waits:
        line += f" In minutes, {names(mean_waits)}."
    return line
