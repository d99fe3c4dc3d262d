"""Chebyshev series through values at nodes that include both ends, so that no jump can lie outside them."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from peakload._checks import Floats

# A miss at one node alone shows in the last two terms at a tenth of its size.
MISS_PER_TERM = 10


def nodes(count: int) -> Floats:
    """Rising from −1 to 1. Those of 2 · count − 1 include them."""
    return -np.cos(np.pi * np.arange(count) / (count - 1))


@cache
def to_series(count: int) -> Floats:
    """Row k gives term k from the values at the nodes."""
    order = np.arange(count)
    matrix = np.cos(np.pi * (np.outer(order, order[::-1]) % (2 * count - 2)) / (count - 1)) * (
        2 / (count - 1)
    )
    matrix[[0, -1]] /= 2
    matrix[:, [0, -1]] /= 2
    return matrix


def transformed(matrix: Floats, values: np.ndarray) -> Floats:
    """The matrix applied along the last axis. BLAS would round by its number of threads."""
    return np.einsum("...n,kn->...k", values, matrix)


def series(values: Floats) -> tuple[Floats, Floats]:
    """The terms from values at the nodes, along the last axis; and how far they may miss between them."""
    terms = transformed(to_series(values.shape[-1]), values - values[..., :1])
    terms[..., 0] += values[..., 0]
    return terms, MISS_PER_TERM * (np.abs(terms[..., -1]) + np.abs(terms[..., -2]))


@cache
def to_powers(count: int) -> Floats:
    """Row k gives the coefficient of zᵏ from the terms."""
    return np.array(
        [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, count - 1 - k)) for k in range(count)]
    ).T.copy()


def shares_at(z: Floats, count: int) -> Floats:
    """For each z, the weight of each node's value in the series there."""
    return transformed(to_series(count).T, chebyshev.chebvander(z, count - 1))
