"""Finds methods whose answers to one problem cannot both be right."""

from collections import defaultdict
from itertools import permutations
from operator import attrgetter

from teleassign.problem.settings import EFFORT_SETTINGS
from teleassign.study.config.settings import SOLVE_SETTINGS
from teleassign.study.store.survey import CellState, Survey

_problem_settings = attrgetter(*(name for name in SOLVE_SETTINGS if name not in EFFORT_SETTINGS))
_TOLERANCE = 1e-5


def contradictions(survey: Survey) -> dict[str, str]:
    """For each robust cell that another contradicts, by its key: what the two say."""
    problems: dict[tuple[object, ...], list[CellState]] = defaultdict(list)
    for solved in survey:
        if solved.stage == "robust" and solved.verdict in ("current", "older"):
            problems[solved.cell.solved_on, _problem_settings(solved.cell.settings.solve)].append(solved)
    found: dict[str, str] = {}
    for cells in problems.values():
        for bounding, finding in permutations(cells, 2):
            if text := _conflict(bounding, finding):
                found |= dict.fromkeys((bounding.cell.key, finding.cell.key), text)
    return found


def _conflict(bounding: CellState, finding: CellState) -> str | None:
    assert bounding.stored is not None and finding.stored is not None
    lower, cost = bounding.stored.answer.get("lower_bound"), finding.stored.answer["objective"]
    first, second = (one.cell.settings.solve.method for one in (bounding, finding))
    if cost is None:
        return None
    if bounding.stored.answer["status"] == "infeasible":
        return f"{first} says that no roster fits, and {second} has one that costs {cost:.8g}."
    if lower is not None and lower > cost + _TOLERANCE * lower:
        return f"{first} says that no roster costs less than {lower:.8g}, and {second} that one costs {cost:.8g}."
    return None
