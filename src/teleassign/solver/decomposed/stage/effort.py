"""What is tried on one scenario at each level of effort."""

from typing import NamedTuple

GREEDY, QUICK, SLOW, LAST_SEARCH = range(4)
EXHAUSTED = 100
# More absences than this are a crowd, which is worked through only if the proof needs it.
CROWD = 32
# What can be done to a scenario.
RELAX, PACK_GREEDILY, SEARCH, BRANCH, MILP = range(5)
# With so few pairs of patient and doctor, a longer search and a MILP cost less than a long branch and bound.
_FEW_PAIRS = 300


class Effort(NamedTuple):
    """`amount` counts a search's attempts, or else nodes."""

    action: int
    amount: int


def effort(level: int, may_branch: bool, pairs: int) -> Effort:
    """Three local searches, and then MILPs and longer searches in turn.

    Where it can be used, our own branch and bound comes in after the second search, and replaces the long ones.
    Which of it and the MILP is faster depends on the data, so they take turns.
    """
    if level < LAST_SEARCH or (level == LAST_SEARCH and not may_branch):
        return Effort(SEARCH, 8 ** (level - 1))
    step = level - LAST_SEARCH
    if not may_branch:
        if step % 2:
            return Effort(MILP, 200 * 4 ** min(step - 1, 11))
        return Effort(SEARCH, 64 * 4 ** min(step, 20))
    # A MILP's nodes cost ever more as the `pairs` of patient and doctor grow.
    milp_nodes = min(max(10**9 // max(pairs, 1) ** 2, 200), 30_000)
    opening = [Effort(BRANCH, 10), Effort(BRANCH, 150)]
    if pairs <= _FEW_PAIRS:
        opening += [Effort(SEARCH, 32), Effort(BRANCH, 1_000), Effort(MILP, 20_000)]
    opening.append(Effort(BRANCH, 3_000))
    if step < len(opening):
        return opening[step]
    turn, is_branching = divmod(step - len(opening), 2)
    growth = 6 ** min(turn, 6)
    return Effort(BRANCH, 10_000 * growth) if is_branching else Effort(MILP, milp_nodes * growth)
