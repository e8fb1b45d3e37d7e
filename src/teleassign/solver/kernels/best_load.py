"""One doctor's best set of patients: a 0-1 knapsack in which minutes past the regular ones cost overtime."""

from typing import NamedTuple

import numpy as np

from teleassign.jit.compiling import kernel

_MAX_STATES = 512
# A state marks the patients whom it toggles in the bits of one integer.
_MAX_CORE = 62


class Scratch(NamedTuple):
    """The states of two steps of the dynamic programme, and the patients behind their bits.

    A set within `tolerance` of the best will do. `states` counts the work done so far.
    """

    load: np.ndarray
    worth: np.ndarray
    toggled: np.ndarray
    core: np.ndarray
    ratio: np.ndarray
    tolerance: float
    states: np.ndarray


@kernel
def make_scratch(patients: int, tolerance: float) -> Scratch:
    shape = (2, 2 * _MAX_STATES)
    load, worth, toggled = np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
    core, ratio = np.empty(_MAX_CORE, np.int64), np.empty(patients)
    return Scratch(load, worth, toggled, core, ratio, tolerance, np.zeros(1, np.int64))


@kernel
def best_load(
    gain: np.ndarray,
    minutes: np.ndarray,
    order: np.ndarray,
    regular: float,
    limit: float,
    slope: float,
    taken: np.ndarray,
    scratch: Scratch,
) -> tuple[float, float, float]:
    """Mark the best set in `taken`. Return a bound on its gain, that of the linear relaxation, and its rate.

    The bound is within the tolerance unless the states overflow. Like `knapsack`, this widens a core around the greedy
    set; it allocates nothing, and starts from the `order` of its last call, since it runs millions of times.
    """
    ratio, useful = scratch.ratio, 0
    for rank in range(len(gain)):
        patient = order[rank]
        taken[patient] = False
        if gain[patient] > 0:
            key, place = gain[patient] / max(minutes[patient], 1e-100), useful
            order[rank] = order[useful]
            while place > 0 and ratio[place - 1] < key:
                ratio[place], order[place] = ratio[place - 1], order[place - 1]
                place -= 1
            ratio[place], order[place] = key, patient
            useful += 1
    used, worth, split = 0.0, 0.0, 0
    while split < useful and used + minutes[order[split]] <= (limit if ratio[split] > slope else regular):
        used, worth = used + minutes[order[split]], worth + gain[order[split]]
        taken[order[split]] = True
        split += 1
    best = worth - slope * max(0.0, used - regular)
    rate = max(ratio[split] if split < useful else 0.0, slope if used > regular else 0.0)
    relaxed = worth + rate * (regular - used) + max(0.0, rate - slope) * (limit - regular)

    loads, worths, toggles = scratch.load, scratch.worth, scratch.toggled
    loads[0, 0], worths[0, 0], toggles[0, 0] = used, worth, 0
    now, core, best_toggles, bound = 0, 0, 0, best
    # Where everyone who gains fits the regular minutes, no state is left to improve on.
    size = int(split < useful or used > regular)
    inside, outside = split - 1, split
    while size > 0 and (inside >= 0 or outside < useful):
        adding = outside < useful and (inside < 0 or outside - split <= split - 1 - inside)
        patient, sign = (order[outside], 1.0) if adding else (order[inside], -1.0)
        outside, inside = outside + adding, inside - (not adding)
        if relaxed - abs(gain[patient] - rate * minutes[patient]) <= best:
            continue
        if size > _MAX_STATES or core == _MAX_CORE:
            bound = relaxed
            break
        gain_rate = ratio[outside] if outside < useful else 0.0
        loss_rate = ratio[inside] if inside >= 0 else 1e200
        more_load, more_worth = sign * minutes[patient], sign * gain[patient]
        kept, plain, changed, top = 0, 0, 0, -np.inf
        while plain < size or changed < size:
            if plain == size or (changed < size and loads[now, changed] + more_load < loads[now, plain]):
                load, worth = loads[now, changed] + more_load, worths[now, changed] + more_worth
                marks, changed = toggles[now, changed] | (1 << core), changed + 1
            else:
                load = loads[now, plain]
                worth = worths[now, plain]
                marks = toggles[now, plain]
                plain = plain + 1
            if worth <= top:
                continue
            top = worth
            here = worth - slope * max(0.0, load - regular) if load <= limit else -np.inf
            if here > best:
                best, best_toggles = here, marks
            # A state's best worth with fractions of the other patients is concave, and bends at these two loads.
            at_regular = (regular - load) * (gain_rate if load < regular else loss_rate)
            at_limit = (limit - load) * (gain_rate if load < limit else loss_rate) - slope * (limit - regular)
            reach = worth + max(at_regular, at_limit)
            if reach <= best + scratch.tolerance:
                bound = max(bound, reach)
            else:
                loads[1 - now, kept], worths[1 - now, kept], toggles[1 - now, kept] = load, worth, marks
                kept += 1
        scratch.core[core] = patient
        scratch.states[0] += size
        size, now, core = kept, 1 - now, core + 1
    for bit in range(core):
        if best_toggles >> bit & 1:
            taken[scratch.core[bit]] = not taken[scratch.core[bit]]
    return max(best, bound), relaxed, rate
