"""The plan in plain words, shared by the page, the workbook and the terminal."""

from collections.abc import Sequence

from teleassign.planning.result import Plan, Trial
from teleassign.spelling import named

POLICIES = {
    "foresight": "Knowing every duration",
    "booking_list": "The booking list as it stands",
    "first_free": "Next patient to the first free doctor",
}
DAYS = {"normal": "Normal day", "worst": "Worst absence"}
MODELS = {"robust": "Best roster for this number", "stochastic": "Roster that is best on average (2SP)"}
NOBODY = "nobody (rebook)"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def names(ids: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]])) or "nobody"


def trial(plan: Plan, day: str, policy: str) -> Trial | None:
    return next((one for one in plan.trials if (one.day, one.policy) == (day, policy)), None)


def summary(plan: Plan) -> list[str]:
    """The headline first."""
    result = plan.result
    if result.infeasibility is not None:
        return [
            f"No roster can see every patient within the block{' often enough' * bool(result.settings.service_level)}.",
            result.infeasibility.message,
            *_remedy(plan),
        ]
    if result.objective is None:
        return [
            "Time ran out before a roster was found.",
            f"Run it again with a longer {named('time_limit')}.",
        ]
    lines = [f"Roster {count(len(result.roster), 'doctor')}: {names(result.roster)}."]
    if not result.roster and result.normal_unserved:
        lines.append(
            f"The penalties are too low to pay for a doctor. Raise them, or set {named('service_level')}."
        )
    if worst := trial(plan, "worst", "booking_list"):
        lines.append(
            f"The model's worst absence is that of {names(result.absent)}. With their patients handed over, expect "
            f"{worst.overtime.mean:.0f} minutes of overtime in all, and {worst.unserved.mean:.1f} patients not seen."
        )
    hardest = max(plan.fallbacks, key=lambda fallback: fallback.unserved.mean, default=None)
    if hardest and hardest.unserved.low > (worst.unserved.high if worst else 0):
        lines.append(
            f"By the booking list, the absence of {hardest.doctor} leaves the most patients not seen: "
            f"{hardest.unserved.mean:.1f}."
        )
    booked, pooled = trial(plan, "normal", "booking_list"), trial(plan, "normal", "first_free")
    assert booked is not None and pooled is not None
    lines.append(
        f"With everyone at work, the booking list runs past the block on {booked.does_not_fit.mean:.1%} of days. "
        f"Sending each patient to the first free doctor does so on {pooled.does_not_fit.mean:.1%}."
    )
    proof = (
        "within"
        if result.status == "optimal"
        else "and the search stopped early: it is only known to be within"
    )
    lines.append(
        f"The planning cost is {result.objective:,.1f}, {proof} {result.gap:.2%} of the best possible."
    )
    return lines


def _remedy(plan: Plan) -> list[str]:
    options = []
    if plan.remedy and plan.remedy.more_doctors:
        options.append(f"{count(plan.remedy.more_doctors, 'more doctor')} who can see any patient")
    if plan.remedy and plan.remedy.more_minutes:
        options.append(f"{count(plan.remedy.more_minutes, 'more minute')} in the block")
    return [f"It would take {', or '.join(options)}."] if options else []


def basis(plan: Plan) -> list[str]:
    facts, settings = plan.basis, plan.result.settings
    return [
        f"{count(facts.patients, 'patient')}, {count(facts.doctors, 'doctor')} to choose from "
        f"(at most {settings.max_doctors} on the roster), and a block of {settings.block_minutes:g} minutes.",
        durations_read(plan),
        *facts.left_out,
        no_shows_read(plan),
        _requirement(plan),
    ]


def durations_read(plan: Plan) -> str:
    facts = plan.basis
    rows = f"{facts.history_rows_used:,} of the history's {facts.history_rows:,} rows"
    source = (
        f"Attendance is counted in {rows}, and durations are drawn around the length that you gave."
        if facts.durations_given
        else f"Durations are drawn{' by category' if facts.by_category else ''} from {rows}."
    )
    return (
        f"{source} The typical one is {facts.history_median_minutes:.1f} minutes, and a booked patient takes "
        f"{facts.mean_minutes:.1f} on average."
    )


def no_shows_read(plan: Plan) -> str:
    return (
        f"On average {plan.basis.no_show_rate:.1%} of patients do not come, from {plan.basis.no_show_source}."
    )


def _requirement(plan: Plan) -> str:
    facts, settings = plan.basis, plan.result.settings
    days = f"{count(facts.scenarios, 'simulated day')} (seed {settings.seed})"
    share = f"at least {100 * settings.service_level:g}%" if settings.costing == "full" else "each"
    if not plan.trials:
        return f"A roster had to fit {share} of {days}."
    chosen = (
        f"was chosen on {days}"
        if settings.costing == "full" and not settings.service_level
        else f"fits {share} of {days}"
    )
    return f"The roster {chosen}, and was then tested on {facts.test_scenarios:,} others."
