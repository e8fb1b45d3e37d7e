"""What cuts say of many rosters, or of many sets of present doctors, at once."""

from functools import cache
from typing import NamedTuple

import numpy as np

from teleassign.kernels.cache import compiling_alone
from teleassign.kernels.compiling import entry_point
from teleassign.kernels.repair import RosterArrays, repair
from teleassign.kernels.sorting import descending

# A roster is the bits of one signed integer.
MOST_BITS = 62


class RatedArrays(NamedTuple):
    """By roster: its bits, its size, and whether its outcomes are sampled. Its three `parts` add up to its rating."""

    bits: np.ndarray
    size: np.ndarray
    sampled: np.ndarray
    parts: np.ndarray


@entry_point
def raise_ratings(
    rated: RatedArrays,
    part: int,
    constant: float,
    value: np.ndarray,
    away: int,
    most_doctors: int,
    sampled: bool,
    cutoff: float,
) -> tuple[int, float]:
    """Raise one part to `constant` less the `value` of each doctor but the `away` most valuable.

    The cut binds rosters of up to `most_doctors`, and if it is `sampled` only those that are. Rosters whose rating
    stays below `cutoff` move to the front. Return their number, and the least rating of the others.
    """
    bits, size, is_sampled, parts = rated
    width, order = (len(value) + 7) // 8, descending(value)
    # For each byte of a roster: its bits in the order of falling value; and, in that order, their summed value.
    ordered, summed = np.zeros((width, 256), np.int64), np.zeros((width, 256))
    place = np.empty(len(value), np.int64)
    for rank in range(len(value)):
        place[order[rank]] = rank
    for doctor in range(len(value)):
        byte, bit = doctor >> 3, 1 << (doctor & 7)
        for below in range(bit):
            ordered[byte, bit + below] = ordered[byte, below] | 1 << place[doctor]
            summed[byte, bit + below] = summed[byte, below] + value[order[doctor]]

    kept, dropped = np.uint64(0), np.inf
    for row in range(np.uint64(len(bits))):
        roster, left, bound = bits[row], 0, constant
        for byte in range(width):
            left |= ordered[byte, np.uint8(roster >> 8 * byte)]
        for _ in range(away):
            left &= left - 1
        for byte in range(width):
            bound -= summed[byte, np.uint8(left >> 8 * byte)]
        binds = (size[row] <= most_doctors) & (is_sampled[row] >= sampled)
        parts[row, part] = max(parts[row, part], bound if binds else 0.0)
        wages, normal, second = parts[row, 0], parts[row, 1], parts[row, 2]
        bits[kept], size[kept], is_sampled[kept] = roster, size[row], is_sampled[row]
        parts[kept, 0], parts[kept, 1], parts[kept, 2] = wages, normal, second
        stays = wages + normal + second < cutoff
        kept, dropped = kept + np.uint64(stays), min(dropped, np.inf if stays else wages + normal + second)
    return int(kept), dropped


@entry_point
def find_strongest(
    present: np.ndarray, constant: np.ndarray, value: np.ndarray, rating: np.ndarray, strongest: np.ndarray
) -> None:
    """Raise each row's `rating` to that of the best cut, and name that in `strongest`. `value` is doctors by cuts.

    A cut must be clearly better, so that no last digit decides between two.
    """
    left = np.empty(len(constant))
    for row in range(len(present)):
        for cut in range(len(left)):
            left[cut] = constant[cut]
        for doctor in range(len(value)):
            if present[row, doctor]:
                for cut in range(len(left)):
                    left[cut] -= value[doctor, cut]
        needed = rating[row] * (1 + 1e-9)
        for cut in range(len(left)):
            if left[cut] > needed:
                rating[row], strongest[row], needed = left[cut], cut, left[cut] * (1 + 1e-9)


@cache
def load(announce: bool = True) -> None:
    """Compile the kernels that work on many rosters or absences at once, or read them from the cache."""
    table, row, places = np.zeros((1, 1)), np.zeros(1), np.zeros((0, 0), np.int16)
    nothing, pairs, flags = np.zeros(0, np.int64), np.zeros((0, 0), np.int64), np.zeros((0, 1), bool)
    roster = RosterArrays(table, table, pairs, row, row, row)
    with compiling_alone(announce, "rosters"):
        rated = RatedArrays(nothing, np.zeros(0, np.uint8), np.zeros(0, bool), np.zeros((0, 3)))
        raise_ratings(rated, 0, 0.0, row, 0, 0, False, 0.0)
        find_strongest(flags, row, table, row, nothing)
        repair(
            roster, table, flags, places, row, pairs, 0.0, nothing, row, places[None], np.zeros(1, np.uint8)
        )
