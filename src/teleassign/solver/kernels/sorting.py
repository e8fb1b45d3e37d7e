"""One small sort for all kernels: Numba's own takes seconds to compile."""

import numpy as np

from teleassign.jit.compiling import kernel

# Up to this many keys, counting each one's rank with vector instructions beats merging.
_COUNTED = 400


@kernel
def descending(keys: np.ndarray) -> np.ndarray:
    """The positions of `keys` from largest to smallest; equal keys keep their order."""
    size = len(keys)
    order, spare = np.empty(size, np.int64), np.empty(size, np.int64)
    ordered = True
    for position in range(size):
        order[position] = position
        ordered = ordered and not np.isnan(keys[position])
    if size <= _COUNTED and ordered:
        for position in range(size):
            key, rank = keys[position], 0
            before, after = keys[:position], keys[position:]
            for other in range(len(before)):
                rank += before[other] >= key
            for other in range(len(after)):
                rank += after[other] > key
            order[rank] = position
        return order
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for target in range(start, end):
                if right >= end or (left < middle and keys[order[left]] >= keys[order[right]]):
                    spare[target] = order[left]
                    left += 1
                else:
                    spare[target] = order[right]
                    right += 1
        order, spare = spare, order
        width *= 2
    return order
