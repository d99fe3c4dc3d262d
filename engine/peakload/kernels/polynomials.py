"""Polynomials of 16 terms in z, held in lanes or in a row of an array."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import inline, loop, variable
from peakload.kernels.lanes import load, polynomial, raised, spread, total

# Lanes that weigh the coefficients: for the mean; for the mean of z times the polynomial; for the value at
# z = −1; to integrate; and to differentiate. The last row is the nearest to z¹⁶ that 16 terms can come.
MEAN, MOMENT, LEFT, OVER_POWER, POWER, _SIXTEENTH = map(variable, range(6))
FACTORS = np.array(
    [
        gauss.MEAN,
        gauss.MOMENT,
        gauss.AT_LEFT[:, 0],
        1 / np.arange(1.0, TERMS + 1),
        np.arange(TERMS),
        -chebyshev.cheb2poly([0] * TERMS + [1])[:TERMS] / 2 ** (TERMS - 1),
    ]
)


@inline
def weighed(coefs: Any, factors: int) -> float:
    return total(coefs * load(FACTORS, factors, 0))


@loop
def restricted(array: Floats, row: int, column: int, middle: float, half: float) -> Any:
    """The coefficients of P(middle + half · z), for those of P from `column` on."""
    result = spread(0.0)
    for k in range(TERMS - 1, -1, -1):
        result = middle * result + raised(half * result, array[row, column + k])
    return result


@inline
def at_lanes(array: Floats, row: int, column: int, z: Any) -> Any:
    """The polynomial at a float or at lanes."""
    square = z * z
    # Two chains in z², for half the latency of one.
    even = square * array[row, column + TERMS - 2] + array[row, column + TERMS - 4]
    odd = square * array[row, column + TERMS - 1] + array[row, column + TERMS - 3]
    for k in range(TERMS - 6, -1, -2):
        even = even * square + array[row, column + k]
        odd = odd * square + array[row, column + k + 1]
    return even + z * odd


@inline
def integral_to(coefs: Any, z: float) -> float:
    """The integral from −1 to z."""
    lowered = coefs * load(FACTORS, OVER_POWER, 0)
    return z * polynomial(lowered, z) + weighed(lowered, LEFT)


@inline
def antiderivative(array: Floats, row: int, half: float, start: float) -> Any:
    """The polynomial that begins at `start`, and has this row as its slope over an interval of 2 · half."""
    lowered = load(array, row, 0) * load(FACTORS, OVER_POWER, 0) * half
    last = array[row, TERMS - 1] * half / TERMS
    return raised(lowered, start + weighed(lowered, LEFT)) + last * load(FACTORS, _SIXTEENTH, 0)
