"""The steady cycle under a sinusoid: one transform for each μ, or a checked interpolant on a long grid."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import ERROR, LAG, PEAK, SUMMARY_ROWS, T_PEAK
from peakload.kernels.gauss import TERMS
from peakload.kernels.lookup import look_up
from peakload.kernels.sinusoid.response import complete, respond, sinusoid_waves, window_start
from peakload.problems.problem import Problem
from peakload.service.families import Member
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.batch import Batch, Family, Method, Solved
from peakload.solve.filling import most_cells
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.families import fit_family, read_family
from peakload.solve.interpolants.pieces import Density, Interpolant, block_rows, subdivided
from peakload.solve.interpolants.series import Trial, fit_series, fitted
from peakload.solve.tolerance import LONG_GRID, series_share

_FITTED = slice(PEAK, LAG + 1, LAG - PEAK)
_SPANS_PER_OCTAVE, _LEAST = 2.5, 3 * TERMS
# The wave may turn by this many radians, over the law's finest structure, across one span.
_PHASE = 10.0


def of_law(batch: Batch, problem: Problem, fits: Interpolants | None) -> Method:
    cycle, law = _Cycle(batch, problem), problem.laws[0]
    spectrum, mu = law.spectrum, np.array([1 / law.mean]) if batch.mu is None else batch.mu
    fit = fits and fits.get("summary", partial(cycle.fit, [law], fits.density))

    def solve(members: slice, rows: slice, part: slice) -> Solved:
        summary = np.empty((SUMMARY_ROWS, part.stop - part.start))
        if fit:
            look_up(fit.lookup, mu[part], 0, summary[_FITTED], summary[ERROR])
        respond(spectrum, cycle.period, mu[part], bool(fit), summary)
        if law.mean_error and batch.mu is not None:
            # An error in the mean of a law that is rescaled shifts its scale of time.
            summary[ERROR] += 3 * law.mean_error
        return cycle.completed(summary)

    return Method((1, 1, block_rows(_direct_rows(law), fit or None)), solve, cycle.amplitude)


def of_family(batch: Batch, problems: list[Problem], family: Family, key: tuple[int, int]) -> Method:
    cycle, laws = _Cycle(batch, problems[0]), [cast(Member, each.stays) for each in problems]
    own, first = np.array([1 / laws[0].mean]), (batch.first or (0, 0))[1]
    mu, every = (own if each is None else each for each in (batch.mu, batch.whole.mu))

    def solve_nodes(values: Floats, some: Floats) -> Floats:
        return cycle.solve_many([replace(laws[0], value=value, mean=1.0) for value in values.tolist()], some)

    share, values = series_share(batch.rtol), np.array([law.value for law in laws])
    fit = partial(
        fit_family, family.values, every, solve_nodes, partial(checked, period=cycle.period, share=share)
    )
    spans = batch.whole.shelf.get((key[0] // len(family.values), key[1]), "family", fit)

    def solve(members: slice, rows: slice, part: slice) -> Solved:
        summary = np.empty((SUMMARY_ROWS, members.stop - members.start, len(mu[part])))
        read_family(spans, values[members], slice(first + part.start, first + part.stop), summary)
        for row in np.flatnonzero(np.isnan(summary[ERROR]).any(axis=1)):
            left = np.isnan(summary[ERROR, row])
            found = cycle.direct(laws[members.start + row].compiled(), mu[part][left])
            summary[PEAK, row, left], summary[LAG, row, left], summary[ERROR, row, left] = found
        return cycle.completed(summary.reshape(SUMMARY_ROWS, -1))

    # Blocks of few members keep both threads busy if many must be solved directly.
    count = max(min(32_000, most_cells(batch)) // len(mu), 1)
    return Method((min(count, len(laws) // 8 + 1), 1, len(mu)), solve, cycle.amplitude)


class _Cycle:
    """Solves rate · (1 + sin γt); any other RA is a stretch of that."""

    def __init__(self, batch: Batch, problem: Problem) -> None:
        given = problem.inflow.rows[0][0]._arguments
        self.batch, self.period, self.amplitude = batch, given["period"], given["ra"] * (given["rate"] > 0)
        self._window = window_start(batch.window / self.period)

    def completed(self, summary: Floats) -> Solved:
        """From swings, lags and errors."""
        complete(self.period, self._window, summary)

        def waves(part: slice) -> Floats:
            times = self.batch.times[part]
            out, scratch = np.empty((summary.shape[1], len(times))), np.empty((2, len(times)))
            sinusoid_waves(summary[PEAK], summary[LAG], self.period, times, scratch, out)
            return out

        slopes = None
        if self.batch.slopes:
            # The slope of a wave is the wave of a quarter period later, times γ.
            slopes, scratch = np.empty((summary.shape[1], len(t := self.batch.times))), np.empty((2, len(t)))
            steepest, lags = summary[PEAK] * (2 * np.pi / self.period), summary[LAG] - self.period / 4
            sinusoid_waves(steepest, lags, self.period, t, scratch, slopes)
        return Solved(summary, waves, None, summary[[T_PEAK, PEAK]].T if self.batch.turns else None, slopes)

    def solve_many(self, members: list[Member], mu: Floats) -> Floats:
        """The swing, the lag and the error, over [law, μ]. On a long grid the laws share one interpolant."""
        found, left = np.empty((3, len(members), len(mu))), np.ones(len(mu), bool)
        if len(mu) >= 4 * LONG_GRID and (fit := self.fit([m.compiled() for m in members], Density.of(mu))):
            look_up(fit.lookup, mu, 0, found[:2].reshape(-1, len(mu)), found[2, 0])
            found[2], left = found[2, 0], np.isnan(found[2, 0])

        def fill(index: int) -> None:
            found[:, index, left] = self.direct(members[index].compiled(), mu[left])

        threads.run(fill, range(len(members)))
        return found

    def direct(self, law: Law, mu: Floats) -> Floats:
        found = np.empty((3, len(mu)))

        def fill(part: slice) -> None:
            summary = np.empty((SUMMARY_ROWS, part.stop - part.start))
            respond(law.spectrum, self.period, mu[part], False, summary)
            found[:, part] = np.minimum(summary[PEAK], 1.0), summary[LAG], summary[ERROR]

        threads.run(fill, threads.blocks(len(mu), _direct_rows(law)))
        return found

    def fit(self, laws: list[Law], density: Density) -> Interpolant | None:
        share = series_share(self.batch.rtol)
        low, high = density.spans(_SPANS_PER_OCTAVE)
        turned = 2 * np.pi / self.period * (1 / low - 1 / high) * max(_fine_reach(law, share) for law in laws)
        parts = np.maximum(np.ceil(turned / _PHASE), 1)
        if parts.max() > 1:
            worth = parts * _LEAST <= density.count(low, high)
            low, high, _ = subdivided(low, high, np.where(worth, parts, 0).astype(int))

        def trial(mu: Floats) -> Trial:
            nodes = np.stack([self.direct(law, mu.ravel()).reshape(3, *mu.shape) for law in laws], axis=1)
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
    for at, masses in ((b, drops), (law.atoms, np.abs(law.masses))):
        beyond = np.count_nonzero(np.cumsum((at * masses)[::-1]) <= share * law.mean / 16)
        reach = max(reach, at[-beyond - 1]) if beyond < len(at) else reach
    return reach / law.mean
