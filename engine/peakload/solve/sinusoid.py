"""The steady cycle under a sinusoid: one transform for each μ, or a checked table on a long grid."""

from collections.abc import Callable

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.kernels import gauss
from peakload.kernels.fill import CYCLE_ROWS, ERROR, LAG, PEAK
from peakload.kernels.response import (
    PIECE_ERROR,
    PIECE_SHIFT,
    TABLE_TERMS,
    respond,
    sinusoid_waves,
    window_start,
)
from peakload.service.law import Law
from peakload.solve import threads

Waves = Callable[[slice], Floats]

# A piece of the table is fitted at Chebyshev nodes, and checked at its ends and one point between.
_FITTED = -np.cos(np.pi * (np.arange(TABLE_TERMS) + 0.5) / TABLE_TERMS)
_POINTS = np.append(_FITTED, [-1.0, 0.03, 1.0])
_TO_SERIES = np.linalg.inv(np.polynomial.legendre.legvander(_FITTED, TABLE_TERMS - 1).T)
_AT_CHECKS = _POINTS[TABLE_TERMS:] ** np.arange(TABLE_TERMS)[:, None]
_NO_TABLE = np.zeros((0, PIECE_ERROR + 1))


class SinusoidCycle:
    """Solves rate · (1 + sin γt); any other RA is a stretch of that."""

    ra = 1.0
    spea = 1.0
    excursion = 1.0
    weakness = ""

    def __init__(self, arrivals: Arrivals, window: float, rtol: float) -> None:
        self.arrivals, self.rtol = arrivals, rtol
        self.rate: float = arrivals._arguments["rate"]
        self.period: float = arrivals._arguments["period"]
        self._window = window_start(window / self.period)
        self.spha = self._window[1]

    def arrival_swing(self, t: Floats) -> Floats:
        return self.arrivals._sine(t)

    def solver(
        self, law: Law, mu: Floats, rescaled: bool
    ) -> tuple[int, Callable[[Floats, Floats], tuple[Floats, Waves]]]:
        """How many μ make a block of work, and a function that solves one block."""
        table, first = self._table(law, mu)
        spectrum = law.spectrum

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            cycle = np.empty((CYCLE_ROWS, len(block)))
            respond(spectrum, self.period, self._window, block, table, first, cycle)

            def waves(part: slice) -> Floats:
                times = t[part]
                out = np.empty((len(block), len(times)))
                sinusoid_waves(cycle[PEAK], cycle[LAG], self.period, times, np.empty((2, len(times))), out)
                return out

            return cycle, waves

        served = len(table) > 0 and not np.isnan(table[:, PIECE_ERROR]).any()
        return (8192 if served else _direct_block(law)), solve

    def _table(self, law: Law, mu: Floats) -> tuple[Floats, int]:
        if len(mu) < 512:
            return _NO_TABLE, 0
        first, last = (int(end.view(np.int64)) >> PIECE_SHIFT for end in (mu.min(), mu.max()))
        if len(mu) < 2 * len(_POINTS) * (last - first + 1):
            return _NO_TABLE, 0
        ends = (np.arange(first, last + 2) << PIECE_SHIFT).view(np.float64)
        table = np.full((len(ends) - 1, PIECE_ERROR + 1), np.nan)
        calm = np.flatnonzero(~_may_resonate(law, 2 * np.pi / (self.period * law.mean * ends[:-1])))
        points = (ends[calm, None] + np.diff(ends)[calm, None] * (_POINTS + 1) / 2).ravel()
        solved = np.empty((CYCLE_ROWS, len(points)))
        spectrum = law.spectrum

        def solve(part: slice) -> None:
            cycle = np.empty((CYCLE_ROWS, part.stop - part.start))
            respond(spectrum, self.period, self._window, points[part], _NO_TABLE, 0, cycle)
            solved[:, part] = cycle

        threads.run(solve, threads.blocks(len(points), _direct_block(law)))
        swing, lag, error = (solved[row].reshape(-1, len(_POINTS)) for row in (PEAK, LAG, ERROR))
        table[calm, 0:PIECE_ERROR:2], swing_miss = _fitted(swing)
        table[calm, 1:PIECE_ERROR:2], lag_miss = _fitted(lag)
        added = 4 * (swing_miss + swing.max(axis=1) * lag_miss * 2 * np.pi / self.period)
        passed = (added <= min(self.rtol / 10, 2e-12)) & (lag_miss <= 1e-10 * lag.min(axis=1))
        table[calm, PIECE_ERROR] = np.where(passed, 1.25 * error.max(axis=1) + added, np.nan)
        return table, first


def _direct_block(law: Law) -> int:
    return max(8, 32768 // (16 + len(law.coefs) + min(len(law.atoms) // 16, 4096)))


def _fitted(values: Floats) -> tuple[Floats, Floats]:
    """Coefficients for each row, and how far they may miss."""
    level = values[:, :1]
    series = (values[:, :TABLE_TERMS] - level) @ _TO_SERIES
    coefs = series @ gauss.TO_POWERS[:TABLE_TERMS, :TABLE_TERMS]
    coefs[:, :1] += level
    miss = np.abs(coefs @ _AT_CHECKS - values[:, TABLE_TERMS:]).max(axis=1)
    return coefs, np.maximum(miss, np.abs(series[:, -1]))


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
