"""A checked table of a law's swing and lag under a sinusoid, which serves a long grid of μ.

It is fitted to direct solves on wide spans of many terms, because solves are dear, and then cut into
narrow pieces of few terms, which are twice as fast to read.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.fill import ERROR, LAG, PEAK
from peakload.kernels.response import PIECE_ERROR, PIECE_SHIFT, TABLE_TERMS
from peakload.service.law import Law

NO_TABLE = np.zeros((0, PIECE_ERROR + 1))

_SPAN_BITS, _SPAN_TERMS = 4, 12
_PIECES = 2**_SPAN_BITS


def _chebyshev(count: int) -> Floats:
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _in_pieces(z: Floats) -> Floats:
    """A span's Legendre series @ this = its values at z in each of its pieces."""
    points = (2 * np.arange(_PIECES)[:, None] + 1 + z) / _PIECES - 1
    return legvander(points.ravel(), _SPAN_TERMS - 1).T


# A span is fitted at Chebyshev nodes, and checked at its ends and one point between. A piece is fitted
# likewise, and checked at its ends, where it misses most.
_CHECKS = np.array([-1.0, 0.03, 1.0])
_POINTS = np.append(_chebyshev(_SPAN_TERMS), _CHECKS)
_TO_SERIES = np.linalg.inv(legvander(_chebyshev(_SPAN_TERMS), _SPAN_TERMS - 1).T)
_AT_CHECKS = legvander(_CHECKS, _SPAN_TERMS - 1).T
_AT_PIECE_NODES, _AT_PIECE_ENDS = _in_pieces(_chebyshev(TABLE_TERMS)), _in_pieces(np.array([-1.0, 1.0]))
_TO_POWERS = np.linalg.inv(_chebyshev(TABLE_TERMS) ** np.arange(TABLE_TERMS)[:, None])
_POWERS_AT_ENDS = np.column_stack([gauss.AT_LEFT[:TABLE_TERMS, 0], gauss.AT_RIGHT[:TABLE_TERMS, 0]])


def checked_table(
    law: Law, mu: Floats, period: float, rtol: float, solve: Callable[[Floats], Floats]
) -> tuple[Floats, int]:
    """The table and the number of its first piece; empty if direct solves of `mu` would cost less."""
    shift = PIECE_SHIFT + _SPAN_BITS
    if len(mu) < 512:
        return NO_TABLE, 0
    first, last = (int(end.view(np.int64)) >> shift for end in (mu.min(), mu.max()))
    if len(mu) < 2 * len(_POINTS) * (last - first + 1):
        return NO_TABLE, 0
    ends = (np.arange(first, last + 2) << shift).view(np.float64)
    calm = np.flatnonzero(~_may_resonate(law, 2 * np.pi / (period * law.mean * ends[:-1])))
    solved = solve((ends[calm, None] + np.diff(ends)[calm, None] * (_POINTS + 1) / 2).ravel())
    swing, lag, error = (solved[row].reshape(-1, len(_POINTS)) for row in (PEAK, LAG, ERROR))
    table = np.full((len(ends) - 1, _PIECES, PIECE_ERROR + 1), np.nan)
    table[calm, :, 0:PIECE_ERROR:2], swing_miss = _fitted(swing)
    table[calm, :, 1:PIECE_ERROR:2], lag_miss = _fitted(lag)
    added = 4 * (swing_miss + swing.max(axis=1) * lag_miss * 2 * np.pi / period)
    passed = (added <= min(rtol / 10, 2e-12)) & (lag_miss <= 1e-10 * lag.min(axis=1))
    table[calm, :, PIECE_ERROR] = np.where(passed, 1.25 * error.max(axis=1) + added, np.nan)[:, None]
    return table.reshape(-1, PIECE_ERROR + 1), first << _SPAN_BITS


def _fitted(values: Floats) -> tuple[Floats, Floats]:
    """For each span, the coefficients of its pieces, and how far they may miss."""
    changes = values - values[:, :1]
    series = changes[:, :_SPAN_TERMS] @ _TO_SERIES
    miss = np.maximum(
        np.abs(series @ _AT_CHECKS - changes[:, _SPAN_TERMS:]).max(axis=1), np.abs(series[:, -1])
    )
    coefs = (series @ _AT_PIECE_NODES).reshape(-1, _PIECES, TABLE_TERMS) @ _TO_POWERS
    more = np.abs((coefs @ _POWERS_AT_ENDS).reshape(-1, 2 * _PIECES) - series @ _AT_PIECE_ENDS)
    coefs[:, :, 0] += values[:, :1]
    return coefs, miss + more.max(axis=1)


def _may_resonate(law: Law, omega: Floats) -> np.ndarray:
    """Whether H may have a spike near each ω that is narrower than the table's points are apart.

    Such a spike takes many fine features far out, as a Poisson law of large mean has; no check at
    points would see it.
    """
    a, b = law.edges[:-1], law.edges[1:]
    drops = np.where(16 * (b - a) < b, 2 * np.abs(law.coefs[:, 1::2].sum(axis=1)), 0.0)
    fine = np.append(np.cumsum(drops[::-1])[::-1], 0.0)[np.searchsorted(b, 100 / omega)]
    heaviest = (len(law.atoms) - np.searchsorted(law.atoms, 100 / omega)) * law.masses.max(initial=0.0)
    return (fine + heaviest) / omega > 1e-15 * law.mean
