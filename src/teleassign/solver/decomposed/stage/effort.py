"""What is tried on one scenario at each level of effort."""

from typing import NamedTuple

# The first levels: the greedy packing, and three local searches of growing length. Later levels have no names.
# The exact models come right after `LAST_SEARCH`. But where a scenario may branch, that level is a short branch and
# bound, and longer ones come before the first exact model.
GREEDY, QUICK_SEARCH, SLOW_SEARCH, LAST_SEARCH = range(4)
# The level of a scenario on which nothing is left to try. It lies above every level in use.
EXHAUSTED = 100
# The actions that can be taken on a scenario. A level says when, and `effort` gives the action for it.
RELAX, PACK_GREEDILY, SEARCH, BRANCH, MILP = range(5)
# More open absences than this are bounded jointly, and are refined one by one only if the proof needs it.
MANY_ABSENCES = 32


class StageEffortParams(NamedTuple):
    """The schedule of effort. A scenario's pairs are its patients times its doctors.

    Attributes:
        search_growth: The first search makes one attempt, and each of the next two this many times more.
        long_search_attempts: Without branching, a search past `LAST_SEARCH` makes this many attempts, times
            `level_growth` for each level past it.
        milp_nodes: Without branching, the node limit of the first MILP. With branching, the least node limit.
        level_growth: Without branching, the factor on attempts and nodes from one level to the next.
        max_search_growths: The most times that this factor is applied to attempts.
        max_milp_growths: The most times that it is applied to nodes.
        short_branching_nodes: The node limits of the first runs of the branch and bound.
        few_pairs: With up to this many pairs, a longer search and a MILP cost less than a long branch and bound.
        few_pairs_attempts: The attempts of that search.
        few_pairs_branching_nodes: The node limit of the branch and bound between the two.
        few_pairs_milp_nodes: The node limit of that MILP.
        medium_branching_nodes: The node limit of the last branch and bound before it takes turns with the MILP.
        milp_work: In the first turn, the MILP's node limit is this divided by the square of the pairs.
        max_milp_nodes: The most that this node limit can be.
        long_branching_nodes: The node limit of the branch and bound in the first turn.
        turn_growth: The factor on both node limits from one turn to the next.
        max_turn_growths: The most times that this factor is applied.
    """

    search_growth: int = 8
    long_search_attempts: int = 64
    milp_nodes: int = 200
    level_growth: int = 4
    max_search_growths: int = 20
    max_milp_growths: int = 11
    short_branching_nodes: tuple[int, ...] = (10, 150)
    few_pairs: int = 300
    few_pairs_attempts: int = 32
    few_pairs_branching_nodes: int = 1_000
    few_pairs_milp_nodes: int = 20_000
    medium_branching_nodes: int = 3_000
    milp_work: int = 10**9
    max_milp_nodes: int = 30_000
    long_branching_nodes: int = 10_000
    turn_growth: int = 6
    max_turn_growths: int = 6


SCHEDULE = StageEffortParams()


class Effort(NamedTuple):
    """An action and its `amount`, which counts attempts for a search, and otherwise nodes."""

    action: int
    amount: int


def effort(level: int, may_branch: bool, pairs: int) -> Effort:
    """Return what to try at a level from `QUICK_SEARCH` on, for a scenario with so many pairs of patient and doctor.

    If it `may_branch`, the kernels' branch and bound replaces nearly all searches from `LAST_SEARCH` on.
    """
    if level < LAST_SEARCH or (level == LAST_SEARCH and not may_branch):
        return Effort(SEARCH, SCHEDULE.search_growth ** (level - QUICK_SEARCH))
    levels_past = level - LAST_SEARCH
    if may_branch:
        return _branching_or_milp(levels_past, pairs)
    return _search_or_milp(levels_past)


def _search_or_milp(levels_past: int) -> Effort:
    """Return the effort so many levels past `LAST_SEARCH`, where MILPs and ever longer searches take turns."""
    if levels_past % 2 == 1:
        growth = SCHEDULE.level_growth ** min(levels_past - 1, SCHEDULE.max_milp_growths)
        return Effort(MILP, SCHEDULE.milp_nodes * growth)
    growth = SCHEDULE.level_growth ** min(levels_past, SCHEDULE.max_search_growths)
    return Effort(SEARCH, SCHEDULE.long_search_attempts * growth)


def _branching_or_milp(levels_past: int, pairs: int) -> Effort:
    """Return the effort so many levels past `LAST_SEARCH`, for a scenario that may branch.

    After a fixed opening, the MILP and the branch and bound take turns, since the data decide which is faster.
    """
    opening = [Effort(BRANCH, nodes) for nodes in SCHEDULE.short_branching_nodes]
    if pairs <= SCHEDULE.few_pairs:
        opening += [
            Effort(SEARCH, SCHEDULE.few_pairs_attempts),
            Effort(BRANCH, SCHEDULE.few_pairs_branching_nodes),
            Effort(MILP, SCHEDULE.few_pairs_milp_nodes),
        ]
    opening.append(Effort(BRANCH, SCHEDULE.medium_branching_nodes))
    if levels_past < len(opening):
        return opening[levels_past]

    # A turn has two levels: first the MILP, and then the branch and bound.
    turn, is_branching = divmod(levels_past - len(opening), 2)
    growth = SCHEDULE.turn_growth ** min(turn, SCHEDULE.max_turn_growths)
    if is_branching:
        return Effort(BRANCH, SCHEDULE.long_branching_nodes * growth)
    affordable_nodes = SCHEDULE.milp_work // max(pairs, 1) ** 2
    nodes = min(max(affordable_nodes, SCHEDULE.milp_nodes), SCHEDULE.max_milp_nodes)
    return Effort(MILP, nodes * growth)
