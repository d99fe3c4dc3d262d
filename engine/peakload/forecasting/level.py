"""The level of arrivals, week by week: where it has been, where it goes, and how sure that is.

The root of a week's total is a level that wanders, a damped trend, a yearly season and noise. That is a
Gaussian process, so one Cholesky factor gives the forecasts from every past week at once. Each strength of
the parts is weighed by how well those forecasts did.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from peakload._checks import Floats

_YEAR = 365.25 / 7
# A season needs a whole year, and some weeks that repeat it. Older weeks than the second say little of today.
_LEAST_FOR_A_SEASON, _MOST_WEEKS = 56, 160
# The share of a trend that is left after a week, so that half of it is gone in a quarter.
_DAMPING = 0.95
# Steady growth is a small trend that fades over years.
_GROWTH, _LASTING = 0.005, 0.995
# Standard deviations, as shares of the mean root: of a week's change in the level, of the trend in a week,
# of the season, and of a week's own noise beyond Poisson's. They span what a planner could meet.
_WANDER, _TREND, _SEASON, _NOISE = (0, 0.01, 0.03), (0, 0.004, 0.012, 0.035), (0, 0.1), (0, 0.02, 0.06)
# A week this many deviations below the rest of its month is a holiday that nobody named.
_LULL = 2.0


class Level(NamedTuple):
    """For each past week and each coming one, in the unit of the totals."""

    mean: Floats
    spread: Floats  # the standard deviation, as a share of the mean; 0 in the past


def level_of(came: np.ndarray, seen: Floats, lumps: float, ahead: int) -> Level:
    """`came` in each week, of which the share `seen` was recorded."""
    skipped = max(len(came) - _MOST_WEEKS, 0)
    weeks = np.flatnonzero(seen[skipped:] > 0) + skipped
    roots = np.sqrt((came[weeks] + lumps / 4 * (came[weeks] > 0)) / seen[weeks])
    unit = float(np.average(roots, weights=seen[weeks] * 0.95 ** (weeks[-1] - weeks))) or 1.0
    chance = lumps / (4 * seen[weeks]) / unit**2
    wanted = np.arange(skipped, len(came) + ahead)
    kernels, noises = _kernels(wanted - wanted[-1], bool(np.ptp(weeks) >= _LEAST_FOR_A_SEASON))
    roots, at = roots / unit - 1, weeks - skipped
    chance = chance + _lulls(roots, chance)

    scores, fits, variances = [], [], []
    near = np.tril(weeks[:, None] - weeks < ahead) & (np.arange(len(weeks)) > 0)
    for kernel, noise in product(kernels, noises):
        factor = linalg.cholesky(
            kernel[np.ix_(at, at)] + np.diag(chance + noise), lower=True, check_finite=False
        )
        shocks = linalg.solve_triangular(factor, roots, lower=True, check_finite=False)
        scores.append(_score(factor, shocks, near, weeks))
        fits.append((factor, shocks, kernel))
    weights = np.exp(np.array(scores) - max(scores))
    kept = np.flatnonzero(weights > 0.01)
    found = []
    for factor, shocks, kernel in (fits[i] for i in kept):
        gains = linalg.solve_triangular(factor, kernel[at], lower=True, check_finite=False)
        found.append(shocks @ gains)
        variances.append(np.diag(kernel) - np.sum(gains**2, axis=0))
    mean = np.average(found, axis=0, weights=weights[kept])
    variance = np.average(np.array(variances) + (found - mean) ** 2, axis=0, weights=weights[kept])
    variance[: len(came) - skipped] = 0
    root = np.maximum(1 + mean, 0)
    square = root**2 + variance
    spread = np.sqrt(4 * root**2 * variance + 2 * variance**2) / np.maximum(square, 1e-12)
    return Level(np.pad(unit**2 * square, (skipped, 0), "edge"), np.pad(spread, (skipped, 0)))


def _kernels(weeks: np.ndarray, seasonal: bool) -> tuple[list[Floats], Floats]:
    """The covariances of the weeks' true roots under each strength of the parts."""
    apart, since = np.abs(weeks[:, None] - weeks), weeks - weeks[0]
    wander = np.minimum.outer(since, since)
    trends = [(each**apart).cumsum(axis=0).cumsum(axis=1) for each in (_DAMPING, _LASTING)]
    trends = [*(each**2 * trends[0] for each in _TREND), _GROWTH**2 * trends[1]]
    # Half of a season is gone after about two months.
    season = np.exp(-2 * np.sin(np.pi * apart / _YEAR) ** 2)
    strengths = product(_WANDER, trends, _SEASON[: 1 + seasonal])
    kernels = [1 + a**2 * wander + trend + c**2 * season for a, trend, c in strengths]
    return kernels, np.square(_NOISE)


def _lulls(roots: Floats, chance: Floats) -> Floats:
    """More noise for weeks far below those before them, so that a lull does not drag the level down."""
    if len(roots) < 6:
        return np.zeros(len(roots))
    before = np.median(
        np.lib.stride_tricks.sliding_window_view(np.pad(roots, (5, 0), "edge")[:-1], 5), axis=1
    )
    usual = max(float(np.median(np.abs(np.diff(roots[-26:])))) / 0.954, float(np.sqrt(np.median(chance))))
    short = before - roots
    return np.where(short > _LULL * usual, short**2, 0.0)


def _score(factor: Floats, shocks: Floats, near: np.ndarray, weeks: np.ndarray) -> float:
    """The log density of the forecasts from each past week, with each week counted about once."""
    errors, variances = (
        np.cumsum(each[:, ::-1], axis=1)[:, ::-1][near] for each in (factor * shocks, factor**2)
    )
    counts = near.sum(axis=1)
    weights = np.repeat(0.5 ** ((weeks[-1] - weeks) / _YEAR) / np.maximum(counts, 1), counts)
    return float(-0.5 * weights @ (np.log(variances) + errors**2 / variances))
