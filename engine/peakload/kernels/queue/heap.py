"""A binary heap of times, with the earliest first. Its array is infinite from its size on."""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline


@inline
def push(heap: Floats, size: int, time: float) -> int:
    place, one = np.uint64(size), np.uint64(1)
    while place > 0 and heap[(place - one) >> one] > time:
        heap[place] = heap[(place - one) >> one]
        place = (place - one) >> one
    heap[place] = time
    return size + 1


@inline
def replace_first(heap: Floats, size: int, time: float) -> None:
    # Unsigned places spare numba's test for negative ones.
    place, child, one = np.uint64(0), np.uint64(1), np.uint64(1)
    while child < np.uint64(size):
        # Which child is earlier cannot be predicted, so it is added and not branched on.
        left, right = heap[child], heap[child + one]
        child += np.uint64(right < left)
        if min(left, right) >= time:
            break
        heap[place] = min(left, right)
        place, child = child, child + child + one
    heap[place] = time


@inline
def pop(heap: Floats, size: int) -> int:
    last, heap[size - 1] = heap[size - 1], np.inf
    if size > 1:
        replace_first(heap, size - 1, last)
    return size - 1
