"""The default method's techniques, and the edit to the source that switches each off.

A comment says where a technique matters, if the guard's cases often show nothing.
"""

from typing import NamedTuple


class Technique(NamedTuple):
    """Replacing `old` by `new` in the file `path` switches it off. Paths start at `src/teleassign/solver/`.

    It can matter only to a solve that calls `function`.
    """

    name: str
    function: str
    path: str
    old: str
    new: str


TECHNIQUES = [
    # The outer loop and the master.
    Technique(
        "relaxing each promising size first",
        "RosterSearch._relax_promising_sizes",
        "decomposed/search.py",
        "def _relax_promising_sizes(self) -> None:",
        "def _relax_promising_sizes(self) -> None:\n        return ",
    ),
    Technique(
        "branching on specialties",
        "RosterTree._branch_on_specialties",
        "decomposed/master/roster_tree.py",
        "max_specialties: int = 8",
        "max_specialties: int = 0",
    ),
    Technique(
        # It matters with 80 or more doctors to choose from.
        "reduced-cost fixing",
        "RosterTree._expand_next_node",
        "decomposed/master/roster_tree.py",
        "if not fixed.any():",
        "if True:",
    ),
    Technique(
        "restarts",
        "RosterTree._expand_next_node",
        "decomposed/master/roster_tree.py",
        "restart_growth: float = 2",
        "restart_growth: float = 1e9",
    ),
    Technique(
        # It matters on choices whose cuts are weak.
        "rounding at nodes",
        "RosterTree._expand_next_node",
        "decomposed/master/roster_tree.py",
        "nodes_per_rounding: int = 8",
        "nodes_per_rounding: int = 10**9",
    ),
    Technique(
        "descent over neighbours",
        "Heuristics._descend",
        "decomposed/heuristics.py",
        "def _descend(self) -> None:",
        "def _descend(self) -> None:\n        return ",
    ),
    Technique(
        # It matters with a hundred doctors in specialties, under full costing.
        "longer strides in a descent",
        "Heuristics._descend",
        "decomposed/heuristics.py",
        "moves_per_added_doctor: float = 1 / 2",
        "moves_per_added_doctor: float = 0",
    ),
    Technique(
        "packing the incumbent during the tree",
        "Heuristics.improve_incumbent_for_tree",
        "decomposed/heuristics.py",
        "< self._budget_for_pauses and",
        "< 0 and",
    ),
    Technique(
        "branching on rosters in one scenario",
        "solve_facility_location",
        "decomposed/search.py",
        "def _branch_on_rosters(self, nodes: int) -> None:",
        "def _branch_on_rosters(self, nodes: int) -> None:\n        return ",
    ),
    Technique(
        # It narrows the gap where there are too many absences to list.
        "larger rosters",
        "Heuristics.try_larger_rosters",
        "decomposed/heuristics.py",
        "        self._has_tried_larger = True",
        "        self._has_tried_larger = True\n        return ",
    ),
    Technique(
        "enumeration of small nodes",
        "RosterTree._expand_next_node",
        "kernels/completions.py",
        "max_completions: int = 5000",
        "max_completions: int = 0",
    ),
    Technique(
        # It matters on some cases of `sslp` and `mixed_choice`.
        "confirming the best bound before packing",
        "Heuristics._confirmed_best_bound",
        "decomposed/heuristics.py",
        "max_bound_raises: int = 16",
        "max_bound_raises: int = 0",
    ),
    # The inner loop.
    Technique(
        # It matters with ten distinct doctors and many scenarios.
        "relaxing the costliest repairs",
        "WorstCase._relist",
        "decomposed/recourse/params.py",
        "relaxed_repairs: int = 4",
        "relaxed_repairs: int = 0",
    ),
    Technique(
        "replacement cuts",
        "Expectation._value_as_replacement",
        "decomposed/recourse/expectation.py",
        "if not sampled and",
        "if False and",
    ),
    Technique(
        # It matters with 30 distinct doctors.
        "first guess at the worst absence",
        "guess_worst_absence",
        "decomposed/recourse/worst_case.py",
        "if self._has_many_absences and self._worst is None and",
        "if False and",
    ),
    Technique(
        # It matters in the stochastic model of distinct doctors.
        "shared prices for many outcomes",
        "bound_by_shared_prices",
        "decomposed/recourse/joint_bounds.py",
        "def _price_stratum(self, num_absent: int) -> None:",
        "def _price_stratum(self, num_absent: int) -> None:\n        return ",
    ),
    Technique(
        "repairs of the worst case",
        "WorstCase._repair",
        "decomposed/recourse/params.py",
        "max_work: float = 2e9",
        "max_work: float = -1",
    ),
    Technique(
        # It matters with a large Γ and one scenario.
        "searching several absences in a step",
        "WorstCase._search_highest",
        "decomposed/recourse/params.py",
        "scenarios_per_step: int = 100",
        "scenarios_per_step: int = 0",
    ),
    Technique(
        "polishing",
        "Repairs._repair_in_threads",
        "kernels/repair.py",
        "                polish(roster, packing, breadth)\n",
        "",
    ),
    Technique(
        "filling idle minutes",
        "Repairs._repair_in_threads",
        "kernels/repair.py",
        "                fill_idle_minutes(roster, packing)\n",
        "",
    ),
    Technique(
        "backups",
        "bound_by_backups",
        "decomposed/recourse/worst_case.py",
        "if self._may_try_backups:",
        "if False:",
    ),
    Technique(
        # It matters on some cases of `many_absences`.
        "stand-ins",
        "StandIns.bound",
        "decomposed/recourse/worst_case.py",
        "if self._stand_in_rounds:",
        "if False:",
    ),
    # One stage.
    Technique(
        "the busiest scenarios first",
        "StageBounds.relax_busiest",
        "decomposed/stage/stage_bounds.py",
        "min_scenarios_per_busiest: int = 8",
        "min_scenarios_per_busiest: int = 10**9",
    ),
    Technique(
        "Lagrangian cuts",
        "StageBounds.raise_lower",
        "decomposed/stage/stage_bounds.py",
        "self._has_lagrangian_cut = False",
        "self._has_lagrangian_cut = True",
    ),
    Technique(
        "the surrogate knapsack",
        "StageBounds.relax",
        "kernels/bounds.py",
        "min_scarcity: float = 1e-9",
        "min_scarcity: float = np.inf",
    ),
    Technique(
        "our own branch and bound",
        "BoundsStore.branch",
        "decomposed/stage/effort.py",
        "    if level < LAST_SEARCH or",
        "    may_branch = False\n    if level < LAST_SEARCH or",
    ),
    Technique(
        "a count of unserved patients",
        "BoundsStore.branch",
        "kernels/min_unserved.py",
        "max_counts_tried: int = 3",
        "max_counts_tried: int = 0",
    ),
    Technique(
        "pseudocosts",
        "BoundsStore.branch",
        "kernels/branching_rule.py",
        " * pseudocost * np.sqrt(premium)",
        "",
    ),
    Technique(
        "rising cutoffs",
        "BoundsStore.branch",
        "kernels/branching.py",
        "max_nodes_of_single_pass: int = 500",
        "max_nodes_of_single_pass: int = 10**12",
    ),
    Technique(
        "rounding bounds to integral costs",
        "Stage.cost_step",
        "decomposed/stage/stages.py",
        "_MAX_COST_STEPS = 1e9",
        "_MAX_COST_STEPS = 0.0",
    ),
    Technique(
        # It decides whether some of the hardest `disruption` cases are proven.
        "an early MILP for few pairs",
        "tighten",
        "decomposed/stage/effort.py",
        "few_pairs: int = 300",
        "few_pairs: int = 0",
    ),
    Technique(
        # It matters on some cases of `bin_packing`.
        "column generation",
        "PatternSearch.__init__",
        "decomposed/stage/exact.py",
        "max_pattern_patients: int = 2000",
        "max_pattern_patients: int = 0",
    ),
    Technique(
        "arc flow",
        "ArcFlowModel.__init__",
        "decomposed/stage/exact.py",
        "if has_alike_doctors:",
        "if False:",
    ),
]
