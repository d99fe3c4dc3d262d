"""The chance that a capacity falls short at a steady load: Poisson's tail, and Erlang's formulas."""

from typing import Any

import numpy as np
from scipy import special

_FRACTION_TERMS = 40


def overflow(servers: np.ndarray, load: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    risk, wide = np.empty(load.size), dispersion > 1 + 1e-9
    narrow = dispersion < 1 - 1e-9
    risk[~(wide | narrow)] = _poisson_above(servers[~(wide | narrow)], load[~(wide | narrow)])
    if narrow.any():
        # A binomial, whose number of trials need not be whole.
        chance, spare = 1 - dispersion[narrow], load[narrow] / (1 - dispersion[narrow]) - servers[narrow]
        possible = spare > 1e-9 * load[narrow]
        risk[narrow] = special.betainc(servers[narrow] + 1, np.where(possible, spare, 1), chance) * possible
    excess = dispersion[wide] - 1
    risk[wide] = special.betainc(servers[wide] + 1, load[wide] / excess, excess / dispersion[wide])
    return risk


def _poisson_above(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """P(N > count)."""
    above = special.pdtrc(count, mean)
    # Beyond 4.5 deviations SciPy sums a series that it cuts short, and is up to 4 % low at a mean of 1e7.
    far = (mean > 1e4) & (count > mean + 4 * np.sqrt(mean))
    if not far.any():
        return above
    a, x = count[far] + 1, mean[far]
    # The even part of the continued fraction for the lower incomplete gamma function, from its far end.
    tail = a - x + _FRACTION_TERMS
    for k in range(_FRACTION_TERMS * 2, 0, -1):
        tail = a - x + (k - 1) + k * x / tail
    above[far] = _poisson_at(a, x) * a / tail
    return above


def _poisson_at(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """P(N = count), by Stirling's series where the terms of the plain logarithm would cancel."""
    n = np.maximum(count, 30)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        deviance = n * np.log1p((n - mean) / mean) - (n - mean)
    stirling = 0.5 * np.log(2 * np.pi * n) + (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n
    direct = special.xlogy(count, mean) - mean - special.gammaln(count + 1)
    return np.exp(np.where(count < 30, direct, -deviance - stirling))


def erlang_b(servers: Any, load: Any) -> np.ndarray:
    """The share of arrivals who find every server busy when nobody may wait."""
    servers, load = np.array(np.broadcast_arrays(servers, load, [0.0])[:2], float)
    blocked = np.empty(load.shape)
    # Far below the load both Poisson terms underflow, but Legendre's fraction for their ratio is quick.
    far = servers < load - 5 * np.sqrt(load)
    c, a = servers[far], load[far]
    tail = a - c + 2 * _FRACTION_TERMS
    for k in range(_FRACTION_TERMS, 0, -1):
        tail = a - c + 2 * (k - 1) + k * np.maximum(c + 1 - k, 0) / tail
    blocked[far] = tail / a
    c, a = servers[~far], load[~far]
    blocked[~far] = _poisson_at(c, a) / special.pdtr(c, a)
    return blocked


def erlang_c(servers: Any, load: Any) -> np.ndarray:
    """The share of arrivals who have to wait; 1 at or past saturation."""
    servers, load = np.array(np.broadcast_arrays(servers, load, [0.0])[:2], float)
    waiting, stable = np.ones(load.shape), servers > load
    c, a = servers[stable], load[stable]
    blocked = erlang_b(c, a)
    waiting[stable] = c * blocked / (c - a + a * blocked)
    return waiting


def late(servers: np.ndarray, load: np.ndarray, wait_in_stays: np.ndarray) -> np.ndarray:
    return erlang_c(servers, load) * np.exp(-np.maximum(servers - load, 0) * wait_in_stays)
