"""The bound on which every peak rests, against dense evaluation."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

import peakload as pl
from peakload.kernels.piecewise.convolve import SLOPE_AFTER, SLOPE_BEFORE, VALUE
from peakload.kernels.piecewise.roughness import CURVE_MISS, SLOPE_MISS, VALUE_MISS, roughness
from peakload.problems.single import Single
from peakload.solve.batch import Batch
from peakload.solve.search import Search
from peakload.solve.tolerance import Coarse
from strategies import decades, laws

LEVELS = st.lists(st.floats(0, 10), min_size=2, max_size=12).filter(lambda rates: max(rates) > 0.1)
RATES = st.one_of(
    LEVELS.map(lambda rates: pl.Arrivals.steps(rates, period=24)),
    LEVELS.map(lambda rates: pl.Arrivals.linear(np.arange(len(rates)) ** 1.3, rates, period=24)),
    LEVELS.map(lambda sines: pl.Arrivals.harmonics(sum(sines), sin=sines)),
)


@numba.njit
def roughness_of(demand, stay, t0, t1):
    return roughness(demand, stay, t0, t1)[0]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_constants_cover_a_unit_jump_anywhere_within_a_factor_of_two(order):
    x, worst = np.linspace(0, 1, 2001), np.zeros(3)
    for at in np.linspace(1e-6, 1 - 1e-6, 1001):
        ramp = np.polynomial.Polynomial.fromroots([at] * order) / [1, 2, 6][order - 1]
        cubic = CubicHermiteSpline([0, 1], [0, ramp(1)], [0, ramp.deriv()(1)])
        worst = np.maximum(worst, [np.abs(ramp.deriv(k)(x) * (x > at) - cubic(x, k)).max() for k in range(3)])
    constants = np.array([VALUE_MISS, SLOPE_MISS, CURVE_MISS])[:, order - 1]
    assert (worst <= constants).all()
    assert (constants <= 2 * worst).all()


@pytest.mark.slow
@given(laws(decades(0.05, 50)), RATES, st.integers(0, 2**32))
def test_the_load_keeps_within_the_bound_of_its_cubic(law, arrivals, seed):
    profile, rng = arrivals._profile, np.random.default_rng(seed)
    problem = Single.checked(arrivals, law.service, "h").problem(None, 1.0)
    search = Search(Batch([]), problem, Coarse(problem.laws, np.zeros(1), 1e-10))
    demand, scaled = search.layout.rates.demand, search.one(True)
    noise = 1e-11 * profile.extremes.peak * law.mean
    for piece in rng.integers(len(profile.coefs), size=20):
        a, b = profile.edges[piece : piece + 2]
        h = (b - a) * 10 ** rng.uniform(-2, -1e-3)
        t = rng.uniform(a, b - h) + np.linspace(0, h, 201)
        points = search._points(demand, scaled, t)
        values, slopes = points[:, VALUE], points[:, SLOPE_AFTER]
        cubic = CubicHermiteSpline(t[[0, -1]], values[[0, -1]], [slopes[0], points[-1, SLOPE_BEFORE]])
        rough = roughness_of(demand, scaled.stay, t[0], t[-1])
        terms = np.array(rough) * h ** np.arange(3)
        assert np.abs(values - cubic(t)).max() <= h * terms @ VALUE_MISS + noise
        assert np.abs(slopes - cubic(t, 1))[:-1].max() <= terms @ SLOPE_MISS + noise / h
        # A corner is a curvature without limit, which the search looks at by itself.
        bent = np.abs(np.diff((slopes - cubic(t, 1))[:-1])) - terms @ CURVE_MISS / 200
        assert np.maximum(bent, 0).sum() <= rough.corners + 200 * noise / h
