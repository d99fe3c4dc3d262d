"""Random laws and rates for property tests."""

import numpy as np
from hypothesis import strategies as st

from oracles import Atoms, Blend, Gamma, Lognormal, Uniform


def decades(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda power: 10.0**power)


def _samples(count, mean, seed, whole):
    values = np.random.default_rng(seed).gamma(2, mean / 2, count)
    return Atoms(np.ceil(values * 2) / 2 if whole else values)


def laws(means, *, with_transform=False):
    counts = st.sampled_from([1, 2, 5, 40, 300] + [5000] * (not with_transform))
    plain = st.one_of(
        st.builds(Gamma, decades(1e-3, 3), means),
        st.builds(lambda mean, part: Uniform(mean * (1 - part), mean * (1 + part)), means, decades(1e-3, 1)),
        st.builds(_samples, counts, means, st.integers(0, 99), st.booleans()),
        *[st.builds(Lognormal, decades(0.01, 0.8), means)] * (not with_transform),
    )
    return st.one_of(plain, plain, st.builds(Blend, decades(1e-3, 0.9), plain, plain))


@st.composite
def steps(draw, period=24.0):
    """Rates and edges over one period: even or not, with ties and pauses."""
    count, rng = (
        draw(st.sampled_from([2, 3, 6, 12, 24, 70])),
        np.random.default_rng(draw(st.integers(0, 9999))),
    )
    rates = rng.integers(0, 4, count) * 1.0 if draw(st.booleans()) else rng.exponential(10, count)
    rates[rng.integers(count)] += 1
    if draw(st.booleans()):
        return rates, period * np.arange(count + 1) / count
    widths = rng.exponential(1, count) ** 2 + 1e-2
    return rates, np.concatenate([[0], period * np.cumsum(widths)[:-1] / widths.sum(), [period]])
