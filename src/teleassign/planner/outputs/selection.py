"""Chooses which of a plan's rosters and fallbacks the page shows."""

from teleassign.planner.outputs.wording import money
from teleassign.planner.planning.result import ComparedRoster, Fallback, Plan, Protection


def rosters_shown(plan: Plan) -> list[tuple[str, ComparedRoster]]:
    """Return the labelled rosters to show: the best with one doctor fewer, the plan's, one more, and the best other."""
    # The alternatives come best first.
    chosen, *alternatives = plan.rosters
    chosen_doctors = set(chosen.roster)
    best = {"This plan": chosen}
    for alternative in alternatives:
        doctors = set(alternative.roster)
        if doctors < chosen_doctors and len(doctors) == len(chosen_doctors) - 1:
            best.setdefault("One fewer", alternative)
        elif doctors > chosen_doctors and len(doctors) == len(chosen_doctors) + 1:
            best.setdefault("One more", alternative)
        else:
            best.setdefault("Another choice", alternative)
    labels = ("One fewer", "This plan", "One more", "Another choice")
    return [(label, best[label]) for label in labels if label in best]


def alike_fallbacks(plan: Plan) -> list[list[Fallback]]:
    """Group the fallbacks that have the same changes, the same cost and the same doctor to call in."""
    groups: dict[object, list[Fallback]] = {}
    for fallback in plan.fallbacks:
        doctor_to_call = fallback.could_come.doctor if fallback.could_come else None
        key = (tuple(fallback.changes), money(fallback.cost.mean), doctor_to_call)
        groups.setdefault(key, []).append(fallback)
    return list(groups.values())


def protection_shown(plan: Plan) -> list[Protection]:
    """Return the robust roster for each Γ. Past the plan's Γ, the list ends where the price first falls.

    A lower price suggests that so many are absent that the model has given up on protection.
    """
    shown: list[Protection] = []
    for protection in plan.protection:
        if protection.model != "robust":
            continue
        is_past_plan = protection.gamma > plan.result.settings.gamma
        if shown and is_past_plan and protection.price < shown[-1].price:
            break
        shown.append(protection)
    return shown
