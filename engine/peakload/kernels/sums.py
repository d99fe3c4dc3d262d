"""Totals: by slot; and running, to twice a float's digits, so that the difference of two stays exact."""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline, kernel


@inline
def added(high: float, low: float, term: float) -> tuple[float, float]:
    """A total, as a rounded part and the rest, with one more term.

    The equal masses of samples all round the same way, so a plain sum of n of them is off by n roundings.
    """
    rounded = high + term
    taken = rounded - high
    return rounded, low + ((high - (rounded - taken)) + (term - taken))


@kernel
def running_totals(values: Floats) -> Floats:
    """Row i is the sum of values[:i], as a rounded part and the rest."""
    totals = np.zeros((len(values) + 1, 2))
    high, low = 0.0, 0.0
    for i in range(len(values)):
        high, low = added(high, low, values[i])
        totals[i + 1, 0], totals[i + 1, 1] = high, low
    return totals


@inline
def between(array: Floats, column: int, start: int, stop: int) -> float:
    """The sum of items start to stop − 1, from running totals kept in two columns of an array."""
    return (array[stop, column] - array[start, column]) + (array[stop, column + 1] - array[start, column + 1])


@kernel
def totals_by(slots: np.ndarray, values: Floats, chosen: np.ndarray, count: int) -> Floats:
    """For each slot, the sum of its chosen values and their number: two `bincount`s in a fifth of the
    time.
    """
    totals = np.zeros((2, count))
    for i in range(len(slots)):
        if chosen[i]:
            totals[0, slots[i]] += values[i]
            totals[1, slots[i]] += 1
    return totals
