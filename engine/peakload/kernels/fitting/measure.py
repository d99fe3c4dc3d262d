"""Read a fitted survival function: its moments, its doubt and its jumps."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import AT_LEFT, AT_RIGHT, EPS, MEAN, MOMENT
from peakload.kernels.jit import kernel
from peakload.kernels.lanes import load, total
from peakload.kernels.sinusoid.transform import HEIGHT, START, WIDTH
from peakload.kernels.sums import added

_READERS = np.array([MEAN, MOMENT, AT_LEFT[:, 1], AT_RIGHT[:, 1]])


class Measures(NamedTuple):
    area: float
    area_error: float
    square: float  # the panels' part of E[S²]
    doubt: Floats  # with a last column for the tail, which starts at the last edge
    jumps: Floats  # at each panel's high end; 0 where the function is continuous
    any_jump: bool


@kernel
def measure(
    edges: Floats, coefs: Floats, errors: Floats, ends: Floats, noise: float, level: float
) -> Measures:
    """`noise` is the rounding of the function's values, and `level` what is left of it past the panels."""
    count = len(coefs)
    doubt, jumps, any_jump = np.empty((3, count + 1)), np.empty(count), False
    area, rest, area_error, square = 0.0, 0.0, 0.0, 0.0
    # The next panel's first value, slope and error.
    first, slope, error = 0.0, 0.0, 0.0
    for i in range(count - 1, -1, -1):
        a, b, lanes = edges[i], edges[i + 1], load(coefs, i, 0)
        part = (b - a) * total(lanes * load(_READERS, 0, 0))
        square += (a + b) * part + (b - a) ** 2 * total(lanes * load(_READERS, 1, 0))
        area, rest = added(area, rest, part)
        # Rounding noise largely cancels in an integral; a true misfit need not.
        area_error += (b - a) * max(errors[i] / (8 if errors[i] <= 16 * noise else 2), 0.75 * noise)
        doubt[HEIGHT, i], doubt[WIDTH, i], doubt[START, i] = max(2 * errors[i], noise), b - a, a
        # Across an edge, a smooth function moves by its slope times the two floats that it is sampled apart.
        slope = max(slope, abs(total(lanes * load(_READERS, 3, 0))) * 2 / (b - a))
        least = 4 * (errors[i] + error) + 2 * noise + EPS * (16 * ends[i, 1] + 8 * b * slope)
        real = ends[i, 1] - first > max(least, 4 * level if i == count - 1 else 0.0)
        jumps[i], any_jump = ends[i, 1] - first if real else 0.0, any_jump or real
        first, slope, error = ends[i, 0], abs(total(lanes * load(_READERS, 2, 0))) * 2 / (b - a), errors[i]
    doubt[HEIGHT, count], doubt[WIDTH, count], doubt[START, count] = level, 0.0, edges[count]
    return Measures(area + rest, area_error + 4 * EPS * area, square, doubt, jumps, any_jump)
