"""Expected values from closed forms, sharing no code with the engine."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
from scipy import special

import peakload as pl


def reference(name):
    return pd.read_csv(Path(__file__).parent / "reference" / name, engine="pyarrow")


def ciw_arrivals(rates, edges, until):
    """Ciw's own Poisson steps, less the iterator in them that Python 3.14 cannot copy."""
    import ciw

    steps = ciw.dists.PoissonIntervals(list(map(float, rates)), list(map(float, edges[1:])), until)
    steps.generator = iter([*steps.sequence, np.inf])
    return steps


class Gamma:
    def __init__(self, cv, mean):
        self.k, self.theta, self.mean = cv**-2, mean * cv**2, mean
        self.reach = self.theta * special.gammainccinv(self.k + 1, 1e-17)
        self.service = f"gamma:cv={cv!r},mean={mean!r}"

    def served(self, x):
        """E[min(S, x)]"""
        y = x / self.theta
        return self.mean * special.gammainc(self.k + 1, y) + x * special.gammaincc(self.k, y)

    def laplace(self, s):
        return (1 + s * self.theta) ** -mp.mpf(self.k)


class Lognormal:
    def __init__(self, cv, mean):
        self.sigma, self.mean = np.sqrt(np.log1p(cv**2)), mean
        self.reach = mean * np.exp(8.3 * self.sigma + self.sigma**2 / 2)
        self.service = f"lognormal:cv={cv!r},mean={mean!r}"

    def served(self, x):
        with np.errstate(divide="ignore"):
            z = np.log(x / self.mean) / self.sigma
        return self.mean * special.ndtr(z - self.sigma / 2) + x * special.ndtr(-z - self.sigma / 2)


class Uniform:
    def __init__(self, low, high):
        self.low, self.reach, self.mean = low, high, (low + high) / 2
        self.service = pl.Service(lambda u: np.clip((u - low) / (high - low), 0, 1))

    def served(self, x):
        x = np.minimum(x, self.reach)
        return x - np.maximum(x - self.low, 0) ** 2 / (2 * (self.reach - self.low))

    def laplace(self, s):
        return (mp.exp(-s * self.low) - mp.exp(-s * self.reach)) / (s * (mp.mpf(self.reach) - self.low))


class Atoms:
    def __init__(self, values):
        self.values = np.sort(np.asarray(values, float))
        self.mean, self.reach = self.values.mean(), self.values[-1]
        self.service = pl.Service.from_samples(values)
        self.sums = np.append(0, np.cumsum(self.values, dtype=np.longdouble)).astype(float)

    def served(self, x):
        done = np.searchsorted(self.values, x)
        return (self.sums[done] + x * (len(self.values) - done)) / len(self.values)

    def laplace(self, s):
        return mp.fsum(mp.exp(-s * value) for value in self.values) / len(self.values)


class Blend:
    def __init__(self, share, first, second):
        self.parts = [(share, first), (1 - share, second)]
        self.mean = sum(weight * law.mean for weight, law in self.parts)
        self.reach = max(first.reach, second.reach)
        self.service = pl.Service.mixture([(weight, law.service) for weight, law in self.parts])

    def served(self, x):
        return sum(weight * law.served(x) for weight, law in self.parts)

    def laplace(self, s):
        (share, first), (_, second) = self.parts
        return share * first.laplace(s) + (1 - mp.mpf(share)) * second.laplace(s)


def transform(law, omega):
    """H(ω), from the law's Laplace transform at 40 digits."""
    with mp.workdps(40):
        s = 1j * mp.mpf(omega)
        return complex((1 - law.laplace(s)) / s)


def harmonic_load(law, rate, sines, cosines, period, t):
    total = rate * law.mean + 0 * np.asarray(t, float)
    for k, (sine, cosine) in enumerate(zip(sines, cosines, strict=True), 1):
        with mp.workdps(40):
            response = transform(law, 2 * mp.pi * k / period)
        total += ((cosine - 1j * sine) * response * np.exp(2j * np.pi * k / period * (t % period))).real
    return total


def step_load(laws, rates, edges, t, period=None):
    """The load of steps, with one law or a law each. Periodic steps go back as far as stays reach."""
    t, total = np.asarray(t, float), 0.0
    laws = laws if isinstance(laws, list) else [laws] * len(rates)
    for law, rate, start, stop in zip(laws, rates, edges[:-1], edges[1:], strict=True):
        shifts = np.zeros(1)
        if period is not None:
            shifts = period * np.arange(
                -np.ceil((t.max() - start) / period), (law.reach + stop - t.min()) / period + 1
            )
        ages = t[..., None] + shifts
        total = total + rate * (
            law.served(np.maximum(ages - start, 0)) - law.served(np.maximum(ages - stop, 0))
        ).sum(-1)
    return total


def exponential_edge_loads(rates, edges, mu):
    """The steady load at the end of each step, for each μ. Between edges it is monotone."""
    ages = (edges[1:, None] - edges[1:]) % edges[-1]
    mu = np.asarray(mu)[:, None, None]
    stayed = rates * -np.expm1(-mu * np.diff(edges)) * np.exp(-mu * ages)
    return stayed.sum(axis=2) / (mu * -np.expm1(-mu * edges[-1]))[..., 0]


def exponential_ramp_load(mean, times, rates, t):
    """Solve L′ = λ − L / mean from empty, line by line."""
    total = np.zeros_like(t)
    for a, b, low, high in zip(times[:-1], times[1:], rates[:-1], rates[1:], strict=True):
        run, slope = np.clip(t - a, 0, b - a), (high - low) / (b - a)
        reached = mean * (slope * run - (low - slope * mean) * np.expm1(-run / mean))
        total += reached * np.exp(-np.maximum(t - b, 0) / mean)
    return total
