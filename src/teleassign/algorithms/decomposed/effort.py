"""What is tried on one scenario at each level of effort."""

from typing import NamedTuple

from teleassign.kernels.scenarios import SEARCH

GREEDY, QUICK, SLOW, LAST_SEARCH = range(4)
EXHAUSTED = 100
# More absences than this are a crowd, which is worked through only if the proof needs it.
CROWD = 32
# Two more actions, beside those of `bound_and_pack`.
MILP, BRANCH = -1, -2
# With so few pairs of patient and doctor, a short MILP costs less than a long branch and bound.
_FEW_PAIRS = 200


class Effort(NamedTuple):
    """`amount` counts a search's attempts, or else nodes."""

    action: int
    amount: int


def effort(level: int, may_branch: bool, milp_first: bool, pairs: int) -> Effort:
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
    second = Effort(MILP, milp_nodes) if milp_first else Effort(BRANCH, 150)
    third = Effort(MILP, 2_000) if pairs <= _FEW_PAIRS else Effort(SEARCH, 64)
    if step < 4:
        return (Effort(BRANCH, 10), second, third, Effort(BRANCH, 3_000))[step]
    growth = 6 ** min(step // 2 - 2, 6)
    return Effort(BRANCH, 10_000 * growth) if step % 2 else Effort(MILP, milp_nodes * growth)
