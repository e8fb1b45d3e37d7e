"""Finds methods whose answers to one problem cannot both be right."""

from collections import defaultdict
from itertools import permutations
from operator import attrgetter

from teleassign.problem.settings import EFFORT_SETTINGS
from teleassign.study.config.settings import SOLVE_SETTINGS
from teleassign.study.store.survey import CellState, Survey

_problem_settings = attrgetter(*(name for name in SOLVE_SETTINGS if name not in EFFORT_SETTINGS))
# A lower bound may exceed a cost by this share through rounding in the solvers.
_RELATIVE_ROUNDING_ERROR = 1e-5


def find_contradictions(survey: Survey) -> dict[str, str]:
    """Return, by the key of each robust cell that another contradicts, a sentence on what the two say."""
    cells_by_problem: dict[tuple[object, ...], list[CellState]] = defaultdict(list)
    for cell_state in survey:
        if cell_state.stage == "robust" and cell_state.verdict in ("current", "older"):
            cell = cell_state.cell
            cells_by_problem[cell.instance_key, _problem_settings(cell.settings.solve)].append(cell_state)
    messages: dict[str, str] = {}
    for cell_states in cells_by_problem.values():
        for with_bound, with_roster in permutations(cell_states, 2):
            if message := _describe_contradiction(with_bound, with_roster):
                messages[with_bound.cell.key] = message
                messages[with_roster.cell.key] = message
    return messages


def _describe_contradiction(with_bound: CellState, with_roster: CellState) -> str | None:
    """Return a message if the second cell has a roster that the first cell's lower bound excludes."""
    assert with_bound.stored is not None and with_roster.stored is not None
    cost = with_roster.stored.answer["objective"]
    if cost is None:
        return None
    bound_method = with_bound.cell.settings.solve.method
    roster_method = with_roster.cell.settings.solve.method
    if with_bound.stored.answer["status"] == "infeasible":
        return f"{bound_method} says that no roster fits, and {roster_method} has one that costs {cost:.8g}."
    lower_bound = with_bound.stored.answer.get("lower_bound")
    if lower_bound is not None and lower_bound > cost + _RELATIVE_ROUNDING_ERROR * lower_bound:
        return (
            f"{bound_method} says that no roster costs less than {lower_bound:.8g}, "
            f"and {roster_method} that one costs {cost:.8g}."
        )
    return None
