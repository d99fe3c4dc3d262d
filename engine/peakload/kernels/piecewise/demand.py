"""Arrival rates, laid out for convolution.

A system is a sum of terms, each one rate with one law. A term's pieces lie side by side in these
arrays. Its first and last pieces are level and endless, and a spare row closes the last.
"""

from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import FRACTION, NODE, RULE, SHARE, TERMS
from peakload.kernels.jit import inline, kernel, variable
from peakload.kernels.lanes import load, spread
from peakload.kernels.proxies import add_points, block_row

# Columns of a piece: its width, degree, first and last rate, the jump at its start, and bounds on |λ′|,
# |λ‴| and |λ⁗|.
WIDTH, DEGREE, FIRST, LAST, JUMP, STEEP, THIRD, FOURTH = map(variable, range(8))
# Then running totals of: arrivals; the sizes of the jumps in λ, λ′, λ″ and λ‴; ∫|λ′|; and ∫|λ⁗|.
ARRIVED, JUMPS, KINKS, BENDS, TWISTS, STEEPS, FOURTHS = map(variable, range(8, 22, 2))
# Columns of a block: proxies for λ dt, for dλ, and for the sizes of its jumps.
OF_RATE, OF_CHANGE, OF_JUMPS = map(variable, range(0, 3 * TERMS, TERMS))
PIECE_BLOCK = 4


class Demand(NamedTuple):
    edges: Floats
    pieces: Floats
    rates: Floats  # polynomial coefficients
    blocks: Floats
    terms: np.ndarray  # where each term's rows start, and where the last ends
    steps_only: bool
    slack: float  # times closer than this differ by rounding alone


@inline
def piece_at(edges: Floats, first: int, stop: int, t: float) -> int:
    """The last of edges[first:stop] at or before t."""
    while stop - first > 1:
        middle = (first + stop) // 2
        if edges[middle] <= t:
            first = middle
        else:
            stop = middle
    return first


@inline
def piece_back(edges: Floats, first: int, start: int, t: float, age: float) -> int:
    """The last edge from `first` to `start` that is at least `age` before t. Quick when it is near."""
    step, young = 1, start + 1
    while start > first and t - edges[start] < age:
        young, start, step = start, max(start - step, first), 2 * step
    while young - start > 1:
        middle = (start + young) // 2
        if t - edges[middle] >= age:
            start = middle
        else:
            young = middle
    return start


@inline
def rate_and_slope(rates: Floats, piece: int, z: Any) -> tuple[Any, Any]:
    """A piece's polynomial and its derivative in z, at a float or at lanes."""
    rate = slope = z * 0.0
    for k in range(rates.shape[1] - 1, -1, -1):
        slope = slope * z + rate
        rate = rate * z + rates[piece, k]
    return rate, slope


@kernel
def piece_proxies(edges: Floats, pieces: Floats, rates: Floats, terms: np.ndarray) -> Floats:
    """The proxies of every block of finite pieces within one term."""
    blocks = np.zeros((2 * len(edges) // PIECE_BLOCK + 1, 3 * TERMS))
    fractions, shares = load(RULE, FRACTION, 0), load(RULE, SHARE, 0)
    for term in range(len(terms) - 1):
        start, stop, size = terms[term] + 1, terms[term + 1] - 2, PIECE_BLOCK
        while size <= stop - start:
            for first in range((start + size - 1) // size * size, stop - size + 1, size):
                row = block_row(first, size, PIECE_BLOCK)
                stretch = 2 / max(edges[first + size] - edges[first], 1e-300)
                part = 1 if size == PIECE_BLOCK else size // 2
                for i in range(first, first + size, part):
                    low = (edges[i] - edges[first]) * stretch - 1
                    z = low + (edges[i + part] - edges[i]) * stretch * fractions
                    if part > 1:
                        for column in range(0, 3 * TERMS, TERMS):
                            weights = load(blocks, block_row(i, part, PIECE_BLOCK), column)
                            add_points(blocks, row, variable(column), z, weights)
                        continue
                    rate, slope = rate_and_slope(rates, i, load(RULE, NODE, 0))
                    add_points(blocks, row, OF_RATE, z, pieces[i, WIDTH] * rate * shares)
                    if pieces[i, DEGREE] > 0:
                        add_points(blocks, row, OF_CHANGE, z, 2.0 * slope * shares)
                    if pieces[i, JUMP] != 0:
                        add_points(blocks, row, OF_CHANGE, spread(low), pieces[i, JUMP] * shares)
                        add_points(blocks, row, OF_JUMPS, spread(low), abs(pieces[i, JUMP]) * shares)
            size *= 2
    return blocks
