"""The steady cycle under a sinusoid: one transform for each μ, or a checked table on a long grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.kernels.fill import CYCLE_ROWS, ERROR, LAG, PEAK
from peakload.kernels.gauss import TERMS
from peakload.kernels.lookup import look_up
from peakload.kernels.sinusoid.response import respond, sinusoid_waves, window_start
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.interpolants.cache import Tables
from peakload.solve.interpolants.pieces import Density, Tabled, block_rows, subdivided
from peakload.solve.interpolants.series import Trial, fitted, series_table
from peakload.solve.tolerance import series_share

Waves = Callable[[slice], Floats]
# How many μ make a block of work, and a function that solves one block at given times.
Solver = tuple[int, Callable[[Floats, Floats], tuple[Floats, Waves]]]

_TABLED = slice(PEAK, LAG + 1, LAG - PEAK)
_SPANS_PER_OCTAVE, _LEAST = 2.5, 3 * TERMS
# The wave may turn by this many radians, over the law's finest structure, across one span.
_PHASE = 10.0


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

    @property
    def inputs(self) -> dict[str, object]:
        """What a fingerprint is taken of. Unfinished runs hold it, so these names and values must stay."""
        return {
            name: getattr(self, name) for name in ("arrivals", "rtol", "rate", "period", "_window", "spha")
        }

    def arrival_swing(self, t: Floats) -> Floats:
        return self.arrivals._sine(t)

    def solver(self, law: Law, slowest: float | None, tables: Tables | None, timed: bool) -> Solver:
        """`slowest` is the least μ of the whole sweep, or None if the law keeps its own mean."""
        spectrum = law.spectrum
        tabled = tables and tables.get("summary", partial(self._table, law, tables.density))

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            cycle = np.empty((CYCLE_ROWS, len(block)))
            if tabled:
                look_up(tabled.table, block, 0, cycle[_TABLED], cycle[ERROR])
            respond(spectrum, self.period, self._window, block, bool(tabled), cycle)

            def waves(part: slice) -> Floats:
                times = t[part]
                out = np.empty((len(block), len(times)))
                sinusoid_waves(cycle[PEAK], cycle[LAG], self.period, times, np.empty((2, len(times))), out)
                return out

            return cycle, waves

        return block_rows(_direct_rows(law), tabled or None), solve

    def _table(self, law: Law, density: Density) -> Tabled | None:
        share = series_share(self.rtol)
        low, high = density.spans(_SPANS_PER_OCTAVE)
        turned = 2 * np.pi / self.period * (1 / low - 1 / high) * _fine_reach(law, share)
        parts = np.maximum(np.ceil(turned / _PHASE), 1)
        if parts.max() > 1:
            low, high, _ = subdivided(
                low, high, np.where(parts * _LEAST <= density.count(low, high), parts, 0).astype(int)
            )

        def trial(mu: Floats) -> Trial:
            points, solved = mu.ravel(), np.empty((CYCLE_ROWS, mu.size))

            def fill(part: slice) -> None:
                cycle = np.empty((CYCLE_ROWS, part.stop - part.start))
                respond(law.spectrum, self.period, self._window, points[part], False, cycle)
                solved[:, part] = cycle

            threads.run(fill, threads.blocks(mu.size, _direct_rows(law)))
            nodes = solved.reshape(CYCLE_ROWS, *mu.shape)
            coefs, (swing_miss, lag_miss) = fitted(nodes[_TABLED])
            added = swing_miss + nodes[PEAK].max(axis=1) * lag_miss * (2 * np.pi / self.period)
            good = (added <= share) & (lag_miss <= 500 * share * nodes[LAG].min(axis=1))
            return Trial(
                coefs.swapaxes(0, 1), np.where(good, 1.25 * nodes[ERROR].max(axis=1) + added, np.nan)
            )

        return series_table(density, low, high, _LEAST, trial)


def _direct_rows(law: Law) -> int:
    return max(8, 32768 // (16 + len(law.coefs) + min(len(law.atoms) // 16, 4096)))


def _fine_reach(law: Law, share: float) -> float:
    """How far out, in means, the law has atoms or narrow panels that matter.

    Many such features, as a Poisson law of large mean has, give H a spike that no check at nodes would see.
    """
    a, b = law.edges[:-1], law.edges[1:]
    drops = np.where(16 * (b - a) < b, 2 * np.abs(law.coefs[:, 1::2].sum(axis=1)), 0.0)
    reach = 0.0
    for at, masses in ((b, drops), (law.atoms, law.masses)):
        beyond = np.count_nonzero(np.cumsum((at * masses)[::-1]) <= share * law.mean / 16)
        reach = max(reach, at[-beyond - 1]) if beyond < len(at) else reach
    return reach / law.mean
