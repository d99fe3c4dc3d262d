"""A named family under a sinusoid: Chebyshev series in the logarithm of its parameter, for every μ at once.

Only these families are known to be smooth in a parameter, and only a sinusoid has no rival peaks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import ERROR, LAG, PEAK
from peakload.kernels.lookup import sum_series
from peakload.solve import threads
from peakload.solve.interpolants.series import MISS_PER_TERM

# The nodes of each order include those of the one before, so no solve is wasted on the way up.
_ORDERS = (16, 32, 64)
LEAST_VALUES, MOST_RATES = 3 * _ORDERS[0], 2**14


class Span(NamedTuple):
    low: float
    high: float
    coefs: Floats  # [swing or lag, order, μ]
    errors: Floats  # NaN for a μ that failed its check


def fit_family(values: Floats, solve: Callable[[float], Floats], period: float, share: float) -> list[Span]:
    """`solve` gives the summary of one member. Spans that keep failing are left to direct solves."""
    spans, waiting, budget = [], [np.unique(values)], len(values) // 2
    while waiting:
        inside = waiting.pop(0)
        low, high, span = inside[0], inside[-1], None
        solved: dict[int, Floats] = {}
        for order in _ORDERS:
            places = np.arange(order + 1) * (_ORDERS[-1] // order)
            fresh = [place for place in places.tolist() if place not in solved]
            if 2 * order > len(inside) or len(fresh) > budget:
                break
            solved |= _solved(fresh, low, high, solve)
            budget -= len(fresh)
            span = _span(low, high, np.array([solved[place] for place in places.tolist()]), period, share)
            if not np.isnan(span.errors).any():
                break
        if span and np.isnan(span.errors).any() and len(inside) >= 4 * _ORDERS[-1] <= 2 * budget:
            waiting += np.split(inside, [np.searchsorted(inside, np.sqrt(low * high))])
        elif span and not np.isnan(span.errors).all():
            spans.append(span)
    return spans


def read_family(spans: list[Span], values: Floats, rates: slice, summary: Floats) -> None:
    """Fill the swing, the lag and the error of a summary over [member, μ]; the error is NaN if unserved."""
    summary[ERROR] = np.nan
    for low, high, coefs, errors in spans:
        members = np.flatnonzero((values >= low) & (values <= high))
        z = 2 * np.log(values[members] / low) / np.log(high / low) - 1
        for row, series in zip((PEAK, LAG), coefs, strict=True):
            sum_series(series, rates.start, z, members, summary[row])
        summary[ERROR, members] = errors[rates]


def _solved(places: list[int], low: float, high: float, solve: Callable[[float], Floats]) -> dict:
    found = {}

    def solve_one(place: int) -> None:
        share = np.sin(np.pi / 2 * place / _ORDERS[-1]) ** 2
        found[place] = solve(min(max(low * (high / low) ** share, low), high))[[PEAK, LAG, ERROR]]

    threads.run(solve_one, places)
    return found


def _span(low: float, high: float, nodes: Floats, period: float, share: float) -> Span:
    from scipy.fft import dct

    order = len(nodes) - 1
    swings, lags, errors = nodes.swapaxes(0, 1)
    coefs = dct(np.array([swings[::-1], lags[::-1]]), type=1, axis=1) / order
    coefs[:, [0, -1]] /= 2
    swing_miss, lag_miss = MISS_PER_TERM * np.abs(coefs[:, -2:]).sum(axis=1)
    added = swing_miss + swings.max(axis=0) * lag_miss * (2 * np.pi / period)
    good = (added <= share) & (lag_miss <= 500 * share * lags.min(axis=0))
    # Between these nodes, interpolation amplifies their own errors less than fourfold.
    return Span(low, high, coefs, np.where(good, 4 * errors.max(axis=0) + added, np.nan))
