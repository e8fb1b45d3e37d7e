"""A change of plan in plain words."""

from dataclasses import dataclass

from teleassign.planner.outputs import wording
from teleassign.planner.outputs.lists import needs, shared_times
from teleassign.planner.outputs.wording import minutes, money, place, strain, waits
from teleassign.planner.planning.history import Change, ReplanStep, standing
from teleassign.planner.planning.result import Offer, Replan
from teleassign.planner.scheduling.wall_clock import WallClock
from teleassign.spelling import named
from teleassign.text import count, names, some

_WAITS_SHOWN = 12


@dataclass(frozen=True)
class HistoryRow:
    number: int
    time: str
    what: str
    changes: list[Change]
    is_undone: bool


def replan_title(replan: Replan) -> str:
    day = f" of {replan.clock.date}" if replan.clock.date else ""
    return f"The rest of the block{day}, from {replan.clock.label(replan.since)}"


def replan_summary(replan: Replan) -> list[str]:
    """The change in a few sentences, the headline first."""
    clock = replan.clock
    lines = [
        _headline(replan),
        f"For the rest of the block, expect {strain(replan.outcome)}. {waits(replan.outcome)}",
    ]
    if replan.cancelled:
        lines.append(f"Cancelled so far: {some(replan.cancelled)}.")
    for doctor, wages in replan.called_in.items():
        lines.append(
            f"{doctor} is called in, for wages of {money(wages)}." if wages else f"{doctor} is at work."
        )
    for patient, offers in replan.offers.items():
        lines.append(_offers(clock, patient, offers) if offers else _no_place(replan, patient))
    for doctor, late in replan.behind.items():
        lines.append(_delay(replan, doctor, late))
    if replan.could_have:
        places = [
            f"{patient} ({place(clock, offer.doctor, offer.minute)})"
            for patient, offer in replan.could_have.items()
        ]
        lines.append(
            f"Of the patients to rebook, there is now a place for {some(places)}. To give one that place, add them "
            f"again with {named('add')}."
        )
    if replan.could_come:
        lines.append(wording.could_come(clock, replan.could_come))
    if replan._state is not None:
        lines += shared_times(replan._state, replan.visits)
    return lines


def calls_to_make(replan: Replan) -> list[str]:
    """A line for each patient who must be told."""
    need = needs(replan._state) if replan._state else {}
    lines = []
    for change in replan.changes:
        line = wording.call(replan.clock, change)
        lines.append(f"{line} [{need[change.patient]}]" if change.patient in need else line)
    return lines


def history_rows(replan: Replan) -> list[HistoryRow]:
    still_stand = standing(replan.history)
    rows = []
    for position, step in enumerate(replan.history):
        what = step_in_words(step)
        if step.undo:
            what = f"change {_undone_by(replan.history, position) + 1} is taken back"
        is_undone = not step.undo and position not in still_stand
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
    parts = [f"{some(who)} {what}" for what, who in events.items() if who]
    return "; ".join(parts) or "changes that an earlier release did not list"


def _undone_by(history: list[ReplanStep], undo: int) -> int:
    return max(standing(history[:undo]), default=0)


def _headline(replan: Replan) -> str:
    label, history = replan.clock.label, replan.history
    tell = f"tell {count(len(replan.changes), 'patient')}" if replan.changes else "nobody needs to be told"
    if dropped := sum(change.minute is None for change in replan.changes):
        tell += f", and rebook {dropped:,} of them"
    if history and history[-1].undo:
        return f"Taken back ({step_in_words(history[_undone_by(history, len(history) - 1)])}): {tell}."
    if history and replan.away and set(replan.away) == set(history[-1].away):
        return f"Without {names(replan.away)} from {label(replan.since)}: {tell}."
    absences = [f"{doctor} since {label(left)}" for doctor, left in replan.away_since.items()]
    without = f", without {names(absences)}" if absences else ""
    return f"From {label(replan.since)}{without}: {tell}."


def _offers(clock: WallClock, patient: str, offers: list[Offer]) -> str:
    earliest = min(offer.minute for offer in offers)
    texts = []
    for offer in offers:
        note = "the earliest; " if offer.minute == earliest and len(offers) > 1 else ""
        texts.append(
            f"{place(clock, offer.doctor, offer.minute)} ({note}adds {money(round(offer.extra_cost, 1) + 0.0)})"
        )
    line = f"The best place for {patient} is {texts[0]}."
    if len(texts) > 1:
        line += f" If that does not suit: {', or '.join(texts[1:])}."
    return line


def _no_place(replan: Replan, patient: str) -> str:
    others = replan.could_give_way.get(patient)
    if not others:
        return f"There is no place for {patient}."
    held = {visit.patient: place(replan.clock, visit.doctor, visit.minute) for visit in replan.appointments}
    who = names([f"{other} ({held[other]})" for other in others])
    return (
        f"There is no place for {patient}, but {who} could give way, having a lower penalty. Offer them another day, "
        f"and then add {patient} again with {named('cancel', ','.join(others))}."
    )


def _delay(replan: Replan, doctor: str, late: float) -> str:
    due = [visit for visit in replan.appointments if visit.doctor in (doctor, None)][:_WAITS_SHOWN]
    shown = [
        f"{visit.patient} at {replan.clock.label(visit.minute)} waits {replan.visits[visit.patient].mean_wait:.0f}"
        for visit in due
    ]
    line = f"{doctor} is {minutes(late)} behind."
    return f"{line} In minutes, {names(shown)}." if shown else line
