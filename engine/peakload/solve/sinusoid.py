"""The steady cycle under a sinusoid: one transform for each μ, or a checked interpolant on a long grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.kernels.fill import ERROR, LAG, PEAK, SUMMARY_ROWS
from peakload.kernels.gauss import TERMS
from peakload.kernels.lookup import look_up
from peakload.kernels.sinusoid.response import complete, respond, sinusoid_waves, window_start
from peakload.service.families import Member
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.pieces import LONG_GRID, Density, Interpolant, block_rows, subdivided
from peakload.solve.interpolants.series import Trial, fit_series, fitted
from peakload.solve.tolerance import series_share

Waves = Callable[[slice], Floats]
# How many μ make a block of work, and a function that solves one block at given times.
Solver = tuple[int, Callable[[Floats, Floats], tuple[Floats, Waves]]]

_FITTED = slice(PEAK, LAG + 1, LAG - PEAK)
_SPANS_PER_OCTAVE, _LEAST = 2.5, 3 * TERMS
# The wave may turn by this many radians, over the law's finest structure, across one span.
_PHASE = 10.0


class SinusoidCycle:
    """Solves rate · (1 + sin γt); any other RA is a stretch of that."""

    ra = 1.0
    excursion = 1.0

    def __init__(self, arrivals: Arrivals, window: float, rtol: float) -> None:
        self.arrivals, self.rtol = arrivals, rtol
        self.rate: float = arrivals._arguments["rate"]
        self.period: float = arrivals._arguments["period"]
        self._window = window_start(window / self.period)
        self.spha = self._window[1]

    @property
    def inputs(self) -> dict[str, object]:
        """What a fingerprint is taken of. Unfinished runs hold it, so these names and values must stay."""
        names = ("arrivals", "rtol", "rate", "period", "_window", "spha")
        return {name: getattr(self, name) for name in names}

    def arrival_swing(self, t: Floats) -> Floats:
        return self.arrivals._sine(t)

    def solver(self, law: Law, slowest: float | None, fits: Interpolants | None, timed: bool) -> Solver:
        """`slowest` is the least μ of the whole sweep, or None if the law keeps its own mean."""
        spectrum = law.spectrum
        fit = fits and fits.get("summary", partial(self._fit, [law], fits.density))

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            summary = np.empty((SUMMARY_ROWS, len(block)))
            if fit:
                look_up(fit.lookup, block, 0, summary[_FITTED], summary[ERROR])
            respond(spectrum, self.period, block, bool(fit), summary)
            return self.completed(summary, t)

        return block_rows(_direct_rows(law), fit or None), solve

    def completed(self, summary: Floats, t: Floats) -> tuple[Floats, Waves]:
        """From swings, lags and errors."""
        complete(self.period, self._window, summary)

        def waves(part: slice) -> Floats:
            times = t[part]
            out, scratch = np.empty((summary.shape[1], len(times))), np.empty((2, len(times)))
            sinusoid_waves(summary[PEAK], summary[LAG], self.period, times, scratch, out)
            return out

        return summary, waves

    def solve_many(self, members: list[Member], mu: Floats) -> Floats:
        """The swing, the lag and the error, over [law, μ]. On a long grid the laws share one interpolant."""
        found, left = np.empty((3, len(members), len(mu))), np.ones(len(mu), bool)
        if len(mu) >= 4 * LONG_GRID and (fit := self._fit([m.compiled() for m in members], Density.of(mu))):
            look_up(fit.lookup, mu, 0, found[:2].reshape(-1, len(mu)), found[2, 0])
            found[2], left = found[2, 0], np.isnan(found[2, 0])

        def fill(index: int) -> None:
            found[:, index, left] = self._direct(members[index].compiled(), mu[left])

        threads.run(fill, range(len(members)))
        return found

    def _direct(self, law: Law, mu: Floats) -> Floats:
        found = np.empty((3, len(mu)))

        def fill(part: slice) -> None:
            summary = np.empty((SUMMARY_ROWS, part.stop - part.start))
            respond(law.spectrum, self.period, mu[part], False, summary)
            found[:, part] = np.minimum(summary[PEAK], 1.0), summary[LAG], summary[ERROR]

        threads.run(fill, threads.blocks(len(mu), _direct_rows(law)))
        return found

    def _fit(self, laws: list[Law], density: Density) -> Interpolant | None:
        share = series_share(self.rtol)
        low, high = density.spans(_SPANS_PER_OCTAVE)
        turned = 2 * np.pi / self.period * (1 / low - 1 / high) * max(_fine_reach(law, share) for law in laws)
        parts = np.maximum(np.ceil(turned / _PHASE), 1)
        if parts.max() > 1:
            worth = parts * _LEAST <= density.count(low, high)
            low, high, _ = subdivided(low, high, np.where(worth, parts, 0).astype(int))

        def trial(mu: Floats) -> Trial:
            nodes = np.stack([self._direct(law, mu.ravel()).reshape(3, *mu.shape) for law in laws], axis=1)
            coefs, (swing_miss, lag_miss) = fitted(nodes[:2])
            errors = checked(nodes, swing_miss, lag_miss, self.period, share).max(axis=0)
            return Trial(coefs.reshape(-1, *mu.shape).swapaxes(0, 1), errors)

        return fit_series(density, low, high, _LEAST, trial)


def checked(
    nodes: Floats, swing_miss: Floats, lag_miss: Floats, period: float, share: float, growth: float = 1.25
) -> Floats:
    """The error of series through swings, lags and errors at nodes along the last axis; NaN if too large."""
    swings, lags, errors = nodes
    added = swing_miss + swings.max(axis=-1) * lag_miss * (2 * np.pi / period)
    good = (added <= share) & (lag_miss <= 500 * share * lags.min(axis=-1))
    return np.where(good, growth * errors.max(axis=-1) + added, np.nan)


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
