"""The default method's devices, and the edit to the source that switches each off."""

from typing import NamedTuple


class Device(NamedTuple):
    """It can matter only to a solve that calls `function`. Paths start at `src/teleassign/`."""

    name: str
    function: str
    path: str
    old: str
    new: str


def _step(name, function, file, old, new):
    return Device(name, function, f"solver/decomposed/{file}.py", old, new)


def _kernel(name, function, file, old, new):
    return Device(name, function, f"solver/kernels/{file}.py", old, new)


def _skipped(name, function, file, signature_end, value=""):
    """The function whose signature ends so returns at once."""
    return _step(name, function, file, signature_end, f"{signature_end}\n        return {value}")


_TREE, _BRANCHING, _REPAIRS = "RosterTree._expand", "BoundsStore.branch", "Repairs._costs"

DEVICES = [
    # The search over rosters.
    _skipped(
        "cuts for every size first",
        "RosterSearch._cut_every_size",
        "search",
        "def _cut_every_size(self) -> None:",
    ),
    _step(
        "branching on specialties",
        "RosterTree._branch_on_specialties",
        "master/roster_tree",
        "_MOST_SPECIALTIES = 8",
        "_MOST_SPECIALTIES = 0",
    ),
    _step("reduced-cost fixing", _TREE, "master/roster_tree", "if not fixed.any():", "if True:"),
    _step(
        "restarts", _TREE, "master/roster_tree", "2 * self._rows_at_restart", "1e9 * self._rows_at_restart"
    ),
    _step(
        "rounding at nodes",
        _TREE,
        "master/roster_tree",
        "_NODES_PER_ROUNDING = 8",
        "_NODES_PER_ROUNDING = 10**9",
    ),
    _skipped(
        "descent over neighbours",
        "Heuristics._descend",
        "heuristics",
        "def _descend(self) -> None:",
    ),
    _step(
        "tightening the incumbent for the tree",
        "Heuristics.help_tree",
        "heuristics",
        "< self._budget_for_tree and",
        "< 0 and",
    ),
    _skipped(
        "one-day branching", "solve_one_day", "search", "def _branch_on_rosters(self, nodes: int) -> None:"
    ),
    _skipped("larger rosters", "Heuristics.try_larger", "heuristics", "        self.has_tried_larger = True"),
    _kernel(
        "going through few completions",
        _TREE,
        "completions",
        "_MOST_COMPLETIONS = 5000",
        "_MOST_COMPLETIONS = 0",
    ),
    # Cuts and lower bounds.
    _skipped(
        "raising the favourite's bound before packing it",
        "Heuristics._true_favourite",
        "heuristics",
        "def _true_favourite(self) -> Candidate:",
        "self._candidates.favourite()",
    ),
    _step(
        "relaxing the costliest repairs",
        "WorstCase._list_anew",
        "recourse/worst_case",
        "_RELAXED_REPAIRS = 4",
        "_RELAXED_REPAIRS = 0",
    ),
    _skipped(
        "the busiest scenarios first",
        "StageBounds.rule_out",
        "stage/stage_bounds",
        "def rule_out(self) -> None:",
    ),
    _step(
        "whole-patient cuts",
        "StageBounds.raise_lower",
        "stage/stage_bounds",
        "if not all_differ(self.team) or self._counts_whole",
        "if True or self._counts_whole",
    ),
    _step(
        "replacement cuts",
        "Expectation._value_as_replacement",
        "recourse/expectation",
        "if not sampled and len(self._team) > 1",
        "if False",
    ),
    _step(
        "first guess at the worst absence",
        "dearest_without_limits",
        "recourse/worst_case",
        "if self._may_crowd and self._worst is None and",
        "if False and",
    ),
    _skipped(
        "shared prices for many outcomes",
        "lower_bounds",
        "recourse/joint_bounds",
        "def _bound_together(self, away: int) -> None:",
    ),
    _kernel(
        "pooled knapsack",
        "StageBounds.relax",
        "relax",
        "choice, not is_paced)",
        "choice, is_paced and not is_paced)",
    ),
    # Upper bounds on many absences.
    _step(
        "repairs of the worst case",
        "WorstCase._repair",
        "recourse/worst_case",
        "self._may_repair = all_differ(team) and",
        "self._may_repair = False and",
    ),
    _step(
        "searching several absences in a step",
        "WorstCase._search_highest",
        "recourse/worst_case",
        "_SCENARIOS_OF_A_STEP = 100",
        "_SCENARIOS_OF_A_STEP = 0",
    ),
    _kernel("polishing", _REPAIRS, "repair", "                polish(roster, day, breadth)\n", ""),
    _kernel(
        "filling idle minutes", _REPAIRS, "repair", "                fill_idle_minutes(roster, day)\n", ""
    ),
    _step(
        "backups",
        "bound_by_backups",
        "recourse/worst_case",
        "if not self._has_tried_backups:",
        "if False:",
    ),
    _step("stand-ins", "StandIns.bound", "recourse/worst_case", "if self._stand_in_rounds:", "if False:"),
    # One scenario.
    _step(
        "own branch and bound",
        _BRANCHING,
        "stage/effort",
        "    if level < LAST_SEARCH or",
        "    may_branch = False\n    if level < LAST_SEARCH or",
    ),
    _kernel(
        "count of unseen patients",
        _BRANCHING,
        "distinct",
        "unseen = fewest_unseen(coming.size, team.limit, at_most)",
        "unseen = 0 * at_most",
    ),
    _kernel("pseudocosts", _BRANCHING, "branching_rule", " * rise * np.sqrt(premium)", ""),
    _kernel(
        "passes with a rising aim",
        _BRANCHING,
        "branching",
        "_NODES_OF_ONE_PASS = 500",
        "_NODES_OF_ONE_PASS = 10**12",
    ),
    _skipped(
        "rounding bounds to whole costs",
        "Stage.cost_step",
        "stage/stages",
        "wage: np.ndarray) -> float:",
        0.0,
    ),
    _step("an early MILP for few pairs", "tighten", "stage/effort", "_FEW_PAIRS = 300", "_FEW_PAIRS = 0"),
    _step(
        "column generation",
        "PatternSearch.__init__",
        "stage/exact",
        "PATTERN_PATIENTS = (20, 2000)",
        "PATTERN_PATIENTS = (0, 0)",
    ),
    _step(
        "arc flow",
        "ArcFlowModel.__init__",
        "stage/exact",
        "if len(problem.limit) < len(problem.class_of):",
        "if False:",
    ),
]
