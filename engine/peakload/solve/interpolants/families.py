"""A named family under a sinusoid: Chebyshev series in the logarithm of its parameter, for every μ at once.

Only these families are known to be smooth in a parameter, and only a sinusoid has no rival peaks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.fitting import chebyshev
from peakload.kernels.fill import ERROR, LAG, PEAK
from peakload.kernels.lookup import sum_series

# The nodes of each order include those of the one before, so no solve is wasted on the way up.
_ORDERS = (24, 48, 96)
# The swings, lags and errors of some members, at some values of μ.
Solve = Callable[[Floats, Floats], Floats]
# The error of series through these, given how far they may miss; NaN if that is too far.
Check = Callable[..., Floats]


class Span(NamedTuple):
    low: float
    high: float
    coefs: Floats  # [swing or lag, order, μ]
    orders: np.ndarray  # past which each μ has only zeros
    errors: Floats  # NaN for a μ that failed its check


def fit_family(values: Floats, rates: Floats, solve: Solve, checked: Check) -> list[Span]:
    """Each μ gets the lowest order that passes. What keeps failing is left to direct solves."""
    spans, waiting, budget = [], [np.unique(values)], len(values) // 2
    while waiting:
        inside = waiting.pop(0)
        blank = np.zeros((2, _ORDERS[-1] + 1, len(rates))), np.zeros(len(rates), int), rates * np.nan
        span = Span(inside[0], inside[-1], *blank)
        nodes, left = np.empty((3, _ORDERS[-1] + 1, len(rates))), np.arange(len(rates))
        for order in _ORDERS:
            places = np.arange(order + 1) * (_ORDERS[-1] // order)
            fresh = places if order == _ORDERS[0] else places[1::2]
            if 2 * order > len(inside) or len(fresh) > budget or not len(left):
                break
            at = span.low * (span.high / span.low) ** ((chebyshev.nodes(_ORDERS[-1] + 1)[fresh] + 1) / 2)
            nodes[:, fresh[:, None], left] = solve(np.clip(at, span.low, span.high), rates[left])
            coefs, span.errors[left] = _fitted(nodes[:, places[:, None], left], checked)
            span.coefs[:, : order + 1, left], span.orders[left] = coefs, order
            budget, left = budget - len(fresh), left[np.isnan(span.errors[left])]
        if len(left) and len(inside) >= 2 * _ORDERS[-1] <= 2 * budget:
            waiting += np.split(inside, [np.searchsorted(inside, np.sqrt(span.low * span.high))])
        elif len(left) < len(rates):
            spans.append(span)
    return spans


def read_family(spans: list[Span], values: Floats, rates: slice, summary: Floats) -> None:
    """Fill the swing, the lag and the error of a summary over [member, μ]; the error is NaN if unserved."""
    summary[ERROR] = np.nan
    for low, high, coefs, orders, errors in spans:
        members = np.flatnonzero((values >= low) & (values <= high))
        z = 2 * np.log(values[members] / low) / np.log(high / low) - 1
        for row, series in zip((PEAK, LAG), coefs, strict=True):
            sum_series(series, orders, rates.start, z, members, summary[row])
        summary[ERROR, members] = errors[rates]


def _fitted(nodes: Floats, checked: Check) -> tuple[Floats, Floats]:
    """From swings, lags and errors over [node, μ]."""
    values = np.ascontiguousarray(nodes.swapaxes(1, 2))
    coefs, (swing_miss, lag_miss) = chebyshev.series(values[:2])
    # Between these nodes, interpolation amplifies their own errors less than fourfold.
    return coefs.swapaxes(1, 2), checked(values, swing_miss, lag_miss, growth=4.0)
