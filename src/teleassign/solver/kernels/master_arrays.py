"""The master's objective, cuts and nodes, as the kernels take them."""

from typing import NamedTuple

import numpy as np

# What a node says of a doctor.
OUT, IN, OPEN = range(3)
# The parts of the objective that a cut can bound. A cut on NEED bounds nothing, and must not be positive.
NORMAL, SECOND, NEED = range(3)


class Objective(NamedTuple):
    """Weighted `wages` by doctor, and the `floor` under each stage.

    A roster's outcomes are sampled if its doctors' `log_growth` adds up to more than `log_most`.
    """

    wages: np.ndarray
    floor: np.ndarray
    log_growth: np.ndarray
    log_most: float


class LinearCuts(NamedTuple):
    """By cut: a stage is at least `constant`, less the `value` of every rostered doctor but the `away` best.

    `order` lists the doctors by falling value. A cut binds rosters of up to `most_doctors`, and if it is `sampled`,
    only those that are.
    """

    stage: np.ndarray
    sampled: np.ndarray
    most_doctors: np.ndarray
    away: np.ndarray
    constant: np.ndarray
    value: np.ndarray
    order: np.ndarray


class LogicCuts(NamedTuple):
    """By cut: a stage is at least `cost`, unless the roster has more than `most` doctors of some `group`.

    Both tables are cuts by doctors. A doctor of no group has the group -1.
    """

    stage: np.ndarray
    sampled: np.ndarray
    cost: np.ndarray
    group: np.ndarray
    most: np.ndarray


class Quotas(NamedTuple):
    """A roster has from `fewest` to `most` of each set of doctors. The first set is everybody, with one size."""

    member: np.ndarray
    fewest: np.ndarray
    most: np.ndarray
