"""A change of plan in plain words."""

from teleassign.outputs.wording import WAITING_ROOM, minutes, money, place, strain, waits
from teleassign.planning.outcomes import appointments
from teleassign.planning.result import Appointment, Replan
from teleassign.planning.state import PlanState
from teleassign.text import count, names, some

_WAITS_SHOWN = 12


def by_doctor(state: PlanState) -> dict[str, list[Appointment]]:
    lists: dict[str, list[Appointment]] = {}
    for one in sorted(appointments(state.block, state.schedule), key=lambda one: one.doctor or ""):
        lists.setdefault(one.doctor or WAITING_ROOM, []).append(one)
    return lists


def replan_summary(replan: Replan) -> list[str]:
    clock, dropped = replan.clock, sum(change.minute is None for change in replan.changes)
    rebook = f", and rebook {dropped:,} of them" * bool(dropped)
    tell = (
        f"tell {count(len(replan.changes), 'patient')}{rebook}"
        if replan.changes
        else "nobody needs to be told"
    )
    lines = [
        f"{f'Without {names(replan.away)} from' if replan.away else 'From'} {clock.label(replan.since)}: {tell}.",
        f"For the rest of the block, expect {strain(replan.outcome)}. {waits(replan.outcome)}",
        *[f"Cancelled so far: {some(replan.cancelled)}."] * bool(replan.cancelled),
    ]
    for patient, offers in replan.offers.items():
        best, *others = [
            f"{place(clock, one.doctor, one.minute)} (adds {money(one.extra_cost)})" for one in offers
        ] or [""]
        instead = f" If that does not suit: {', or '.join(others)}." * bool(others)
        lines.append(
            f"The best place for {patient} is {best}.{instead}"
            if best
            else f"There is no place for {patient}."
        )
    for doctor, late in replan.behind.items():
        own = [one for one in replan.appointments if one.doctor in (doctor, None)][:_WAITS_SHOWN]
        shown = [
            f"{one.patient} at {clock.label(one.minute)} waits {replan.visits[one.patient].mean_wait:.0f}"
            for one in own
        ]
        lines.append(f"{doctor} is {minutes(late)} behind." + f" In minutes, {names(shown)}." * bool(shown))
    return lines
