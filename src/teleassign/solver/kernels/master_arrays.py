"""The master problem's objective, cuts and nodes, as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

# A doctor's state in a node: fixed off the roster, fixed on it, or free to be either.
OUT, IN, FREE = range(3)
# What a cut bounds. A cut on NEED is a staffing need: it adds no cost, and a roster must bring it to zero or below.
NORMAL, SECOND, NEED = range(3)


class Objective(NamedTuple):
    """What the master objective consists of before any cut. Costs are weighted as in the objective.

    Attributes:
        working_cost: By doctor.
        floor: By stage, the cost that every roster pays.
        log_growth: By doctor, what they add to the logarithm of a roster's number of outcomes.
        log_max_outcomes: A roster's outcomes are sampled if its `log_growth` adds up to more than this.
    """

    working_cost: np.ndarray
    floor: np.ndarray
    log_growth: np.ndarray
    log_max_outcomes: float


class LinearCuts(NamedTuple):
    """A table with one row for each cut:  the stage's cost ≥ constant − the value of the doctors who are present.

    Attributes:
        stage: NORMAL, SECOND or NEED.
        sampled: Whether the cut holds only for rosters whose outcomes are sampled.
        max_doctors: The size of the largest roster for which the cut holds.
        num_absent: This many of the roster's most valuable doctors are absent.
        constant: The cut's bound with nobody present.
        value: Cuts by doctors.
        order: Cuts by ranks: the doctors in order of falling value.
    """

    stage: np.ndarray
    sampled: np.ndarray
    max_doctors: np.ndarray
    num_absent: np.ndarray
    constant: np.ndarray
    value: np.ndarray
    order: np.ndarray


class LogicCuts(NamedTuple):
    """A table with one row for each cut:  the stage's cost ≥ cost,  unless the roster exceeds some group's count.

    Attributes:
        stage: NORMAL or SECOND.
        sampled: Whether the cut holds only for rosters whose outcomes are sampled.
        cost: The bound, which is infinite for a feasibility cut.
        group: Cuts by doctors: the number of the doctor's group, or -1 for none.
        max_count: Cuts by doctors: the most members of the doctor's group with which the cut still holds.
    """

    stage: np.ndarray
    sampled: np.ndarray
    cost: np.ndarray
    group: np.ndarray
    max_count: np.ndarray


class Quotas(NamedTuple):
    """A roster has from `min_count` to `max_count` doctors of each set. `member` is sets by doctors.

    The first set holds every doctor, and its two counts are equal, so it fixes the roster's size.
    """

    member: np.ndarray
    min_count: np.ndarray
    max_count: np.ndarray
