"""Chebyshev series in μ, fitted to direct solves. Spans that fail their checks are split."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.fitting import chebyshev
from peakload.kernels.gauss import TERMS
from peakload.solve import threads
from peakload.solve.interpolants.pieces import NARROWEST, Density, Interpolant, Pieces, assembled

NODES = chebyshev.nodes(TERMS)
# Spans tried at once, which bounds the memory of their checks.
_BATCH = 1024


class Trial(NamedTuple):
    coefs: Floats  # [span, value, power of z]
    errors: Floats  # NaN for a span that failed
    # [span, node]: the values are smooth only while this stays the same.
    places: np.ndarray = np.zeros((0, TERMS), int)


def fitted(values: Floats) -> tuple[Floats, Floats]:
    """Coefficients of powers from values at the nodes, along the last axis; and how far they may miss."""
    terms, miss = chebyshev.series(values)
    return chebyshev.transformed(chebyshev.to_powers(TERMS), terms), miss


def fit_series(
    density: Density,
    low: Floats,
    high: Floats,
    least: int,
    trial: Callable[[Floats], Trial],
    place: Callable[[Floats], np.ndarray] | None = None,
) -> Interpolant | None:
    """Fit the spans that hold at least `least` values of μ. `trial` gets a row of nodes for each."""
    found, spent, served = [], 0, 0.0
    # A fit that keeps failing may add only a fraction to the cost of solving the whole grid directly.
    while spent <= served + density.size / 4:
        counts = density.count(low, high)
        worth = (counts >= least) & (high - low > NARROWEST * high)
        if not worth.any():
            break
        low, high = low[worth], high[worth]
        mu = low[:, None] + (high - low)[:, None] * ((NODES + 1) / 2)
        mu[:, -1] = high
        batches = threads.blocks(len(mu), _BATCH)
        tried = [trial(mu[part]) for part in batches]
        good = np.concatenate([each.errors for each in tried]) >= 0
        for part, (coefs, errors, _) in zip(batches, tried, strict=True):
            kept = good[part]
            found += [Pieces(low[part][kept], high[part][kept], coefs[kept], errors[kept])] * bool(kept.any())
        spent, served = spent + mu.size, served + counts[worth][good].sum()
        if good.all():
            break
        if place is None:
            low, high = _halves(low[~good], high[~good])
        else:
            places = np.concatenate([each.places for each in tried])
            low, high, solves = _between_changes(density, mu[~good], places[~good], place)
            spent += solves
    return assembled(found, density)


def _halves(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    middle = (low + high) / 2
    return np.concatenate([low, middle]), np.concatenate([middle, high])


def _between_changes(
    density: Density, mu: Floats, places: np.ndarray, place: Callable[[Floats], np.ndarray]
) -> tuple[Floats, Floats, int]:
    """The parts of failed spans, and the solves spent on finding them. One with no change is halved.

    Bisection corners a change at one solve for each halving, where fitting both halves would take 32.
    """
    changes = places[:, 1:] != places[:, :-1]
    plain = ~changes.any(axis=1)
    ends = np.array([mu[:, :-1][changes], mu[:, 1:][changes]])
    sides = np.array([places[:, :-1][changes], places[:, 1:][changes]])
    lows, highs, solves = [mu[~plain, 0]], [mu[~plain, -1]], 0
    while True:
        wide = (density.count(*ends) > 2) & (ends[1] - ends[0] > NARROWEST * ends[1])
        wide &= solves < density.size / 8
        highs.append(ends[0, ~wide])
        lows.append(ends[1, ~wide])
        if not wide.any():
            break
        ends, sides = ends[:, wide], sides[:, wide]
        middle = ends.mean(axis=0)
        there, solves = place(middle), solves + len(middle)
        ends = np.hstack([[ends[0], middle], [middle, ends[1]]])
        sides = np.hstack([[sides[0], there], [there, sides[1]]])
        ends, sides = ends[:, sides[0] != sides[1]], sides[:, sides[0] != sides[1]]
    low, high = _halves(mu[plain, 0], mu[plain, -1])
    low, high = np.append(low, np.sort(np.concatenate(lows))), np.append(high, np.sort(np.concatenate(highs)))
    return low, high, solves
