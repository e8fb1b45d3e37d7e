"""One small sort for all kernels, since Numba's own takes seconds to compile."""

import numpy as np

from teleassign.jit.compiling import kernel

# Up to this many keys, counting each key's rank with vector instructions beats a merge sort.
_MAX_KEYS_TO_COUNT = 400


@kernel
def descending(keys: np.ndarray) -> np.ndarray:
    """Return the positions of `keys` from largest to smallest. Equal keys keep their order."""
    size = len(keys)
    order = np.empty(size, np.int64)
    merged = np.empty(size, np.int64)
    has_nan = False
    for position in range(size):
        order[position] = position
        has_nan = has_nan or np.isnan(keys[position])

    # With a NaN the ranks would collide.
    if size <= _MAX_KEYS_TO_COUNT and not has_nan:
        for position in range(size):
            key = keys[position]
            before = keys[:position]
            after = keys[position:]
            rank = 0
            for index in range(len(before)):
                rank += before[index] >= key
            for index in range(len(after)):
                rank += after[index] > key
            order[rank] = position
        return order

    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle = min(start + width, size)
            end = min(start + 2 * width, size)
            left = start
            right = middle
            for target in range(start, end):
                if right >= end or (left < middle and keys[order[left]] >= keys[order[right]]):
                    merged[target] = order[left]
                    left += 1
                else:
                    merged[target] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order
