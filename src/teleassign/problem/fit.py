"""Whether a load fits a doctor's minutes. Every method, check and simulation decides that here.

A limit is widened twice. `capacity` adds the load tolerance, which is part of the model. `room_to_pack` or
`room_to_check` then adds far less, for floating-point rounding alone.
"""

import math
from typing import Any

# Sums of the same durations differ in their last digits, by their order. A method packs with the smaller
# relative tolerance, and the check uses the larger, so the check accepts whatever a method has packed.
_PACKING_TOLERANCE = 1e-12
_CHECKING_TOLERANCE = 1e-11
_MINUTES_PER_DAY = 1440
# This is just under 15, so that rounding does not decide the unit of a block such as 0.15 minutes.
_MIN_UNITS_PER_BLOCK = 14.99


def time_unit(block_minutes: float) -> float:
    """The unit, in minutes, in which times are solved and rounded.

    It is 1 for a block of a minute to a day. Otherwise it is the power of ten that makes the block 15 to 150 units.
    """
    if 1 <= block_minutes <= _MINUTES_PER_DAY:
        return 1.0
    return 10.0 ** math.floor(math.log10(block_minutes / _MIN_UNITS_PER_BLOCK))


def load_tolerance(block_minutes: float) -> float:
    """A load may exceed its limit by this much. No sum of six-decimal durations lands exactly on that edge."""
    return 1.5e-6 * time_unit(block_minutes)


def capacity(minutes: Any, block_minutes: float) -> Any:
    """The largest load that fits these minutes. Like the functions below, it takes numbers or arrays."""
    return minutes + load_tolerance(block_minutes)


def room_to_pack(capacity: Any) -> Any:
    """The limit with which a method compares its sums of durations."""
    return capacity * (1 + _PACKING_TOLERANCE)


def room_to_check(capacity: Any) -> Any:
    """The limit with which the check compares its sums. No load beyond this fits, however it is added up."""
    return capacity * (1 + _CHECKING_TOLERANCE)


def fits(load: Any, minutes: Any, block_minutes: float) -> Any:
    """Whether the check accepts this load for a doctor who may work these minutes."""
    return load <= room_to_check(capacity(minutes, block_minutes))
