import json
import math
import warnings

import numpy as np
import pytest

import peakload as pl
from peakload import Arrivals


@pytest.mark.parametrize(
    ("arrivals", "t", "rates"),
    [
        (Arrivals.sinusoid(4, 0.5), [0, 6, 42], [4, 6, 2]),
        (Arrivals.harmonics(5, sin=[1], cos=[0, 2], period=4), [0, 1, -1], [7, 4, 2]),
        (Arrivals.steps([1, 2], period=10), [0, 4.9, 5, 10, -1e-20], [1, 1, 2, 1, 2]),
        (Arrivals.steps([1, 2], edges=[3, 4, 6]), [2.9, 3, 4, 6], [0, 1, 2, 0]),
        (Arrivals.steps([10], edges=[8, 17], period=24), [7, 8, 17, 33], [0, 10, 0, 10]),
        (Arrivals.steps([3, 4], edges=[22, 26, 30], period=24), [1, 2, 6, 23], [3, 4, 0, 3]),
        (Arrivals.linear([1, 3], [2, 6]), [0, 1, 2, 3, 4], [0, 2, 4, 6, 0]),
        (Arrivals.linear([6, 18], [0, 12], period=24), [0, 3, 12, 21], [6, 3, 6, 9]),
        (Arrivals.linear([0, 24], [0, 24], period=24), [5, 24, 47], [5, 0, 23]),
        (Arrivals.linear([5], [2], period=24), [0, 9], [2, 2]),
        (Arrivals.from_function(math.exp, span=(1, 2)), [0, 1.5, 3], [0, math.exp(1.5), 0]),
        (Arrivals.from_function(lambda t: 7, period=5), [0, 99], [7, 7]),
        (Arrivals.from_function(lambda t: 9 if 8.1 <= t < 17.3 else 1, period=24), [8, 8.1, 17.3], [1, 9, 1]),
        (Arrivals.from_function(lambda t: np.sqrt(abs(t - 7.7)), period=24), [3.7, 7.71], [2, 0.1]),
    ],
)
def test_the_rate_is_what_was_given(arrivals, t, rates):
    np.testing.assert_allclose(arrivals.rate(t), rates, atol=1e-12)


def test_only_repeating_arrivals_have_a_period():
    assert Arrivals.steps([1], period=7).period == 7
    assert Arrivals.steps([1], edges=[0, 7]).period is None


def test_edges_that_were_added_up_still_fill_their_period():
    edges = np.append(0, np.cumsum(np.full(240, 0.1)))
    assert pl.load(Arrivals.steps(np.ones(240), edges=edges, period=24), "exponential").status == 1


def test_a_spike_at_the_stated_resolution_is_found():
    def rate(t):
        return 1 + 1000 * ((t > 7.3) & (t < 7.301)) + 500 * np.exp(-(((t - 15.1) / 0.001) ** 2))

    result = pl.load(Arrivals.from_function(rate, period=24), "exponential")
    assert float(result.L_mean) == pytest.approx((25 + 0.5 * math.sqrt(math.pi)) / 24, rel=1e-11)


def test_a_narrower_spike_is_found_between_its_breaks():
    spike = Arrivals.from_function(
        lambda t: 2.0**23 * (7 <= t - 2**-5 < 7 + 2**-23), period=24, breaks=[7.03125, 7.03125 + 2**-23]
    )
    assert float(pl.load(spike, "deterministic").L_peak) == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize(
    "arrivals",
    [
        Arrivals.harmonics(1, sin=[0.6], cos=[0.8]),
        Arrivals.from_function(lambda t: (t - 7.77) ** 2, period=24),
        Arrivals.from_function(lambda t: max(0, math.sin(t)), period=24),
        Arrivals.linear([0, 5], [0, 3], period=24),
    ],
)
def test_a_rate_may_touch_zero(arrivals):
    assert pl.load(arrivals, "exponential").status == 0


def test_arrivals_can_be_rebuilt_from_a_results_attributes():
    given = json.loads(
        pl.load(Arrivals.steps([1, 2], edges=[1, 2, 4], period=9), "exponential").attrs["arrivals"]
    )
    assert getattr(Arrivals, given.pop("kind"))(**given).rate([0, 10, 3]).tolist() == [0, 1, 2]


def test_arrivals_do_not_change_with_the_callers_array():
    rates = np.array([1.0, 2.0])
    arrivals = Arrivals.steps(rates, period=2)
    rates[0] = 9
    assert arrivals.rate(0) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Arrivals.sinusoid(1, 1.1), "up to 1.0"),
        (lambda: Arrivals.sinusoid(-1, 1), "rate=-1"),
        (lambda: Arrivals.harmonics(1, sin=[0] * 96 + [0.6], cos=[0] * 96 + [0.8 + 1e-8]), "negative"),
        (lambda: Arrivals.harmonics(1, sin=[np.nan]), r"sin\[0\]=nan"),
        (lambda: Arrivals.harmonics(1, sin=np.zeros(1001)), "limit of 1,000"),
        (lambda: Arrivals.steps([1, -1], period=24), r"rates\[1\]=-1"),
        (lambda: Arrivals.steps([1, np.inf], period=24), r"rates\[1\]=inf"),
        (lambda: Arrivals.steps([], period=24), "empty"),
        (lambda: Arrivals.steps([1]), "period=.*edges="),
        (lambda: Arrivals.steps([1, 2], edges=[0, 1]), "2 rates need 3"),
        (lambda: Arrivals.steps([1, 2], edges=[0, 2, 1]), r"out of order: edges\[2\]=1"),
        (lambda: Arrivals.steps([1], edges=[0, 25], period=24), "more than period"),
        (lambda: Arrivals.steps([1], edges=[1e9, 1e9 + 1e-6]), "lost in the rounding"),
        (lambda: Arrivals.steps(np.ones(1_000_001), period=24), "limit of 1,000,000"),
        (lambda: Arrivals.linear([0, 1], [1]), "one rate a time"),
        (lambda: Arrivals.linear([0, 0], [1, 1]), "out of order"),
        (lambda: Arrivals.linear([0], [1]), "at least 2"),
        (lambda: Arrivals.from_function(np.sin, period=24), "negative"),
        (lambda: Arrivals.from_function(lambda t: (t - 7.77) ** 2 - 1e-8, period=24), "negative"),
        (lambda: Arrivals.from_function(lambda t: np.where(t > 9, np.inf, 1), period=24), "infinite"),
        (lambda: Arrivals.from_function(lambda t: np.sqrt(t - 1), period=24), "NaN"),
        (lambda: Arrivals.from_function(lambda t: 1 + np.sin(t * 1e7), period=24), "too rough"),
        (lambda: Arrivals.from_function(np.exp), "either period"),
        (lambda: Arrivals.from_function(np.exp, span=(2, 1)), "out of order"),
        (lambda: Arrivals.from_function(np.exp, span=(1, 2), breaks=[3]), "within the span"),
    ],
)
def test_a_bad_rate_is_refused_with_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize(("year", "takes_arrays"), [(8760, True), (8760, False), (365, True), (1, True)])
def test_a_ten_minute_surge_is_seen_anywhere_in_a_year(year, takes_arrays):
    width = year / 52_560
    for start in np.random.default_rng(year).uniform(0, 0.99 * year, 5 if takes_arrays else 2):

        def rate(t, start=start):
            t = t if takes_arrays else float(t)
            return 10 + 100 * ((t >= start) & (t < start + width))

        arrivals = Arrivals.from_function(rate, span=(0, year))
        assert arrivals.rate(start + width * np.array([-0.01, 0.01, 0.99, 1.01])).tolist() == [
            10,
            110,
            110,
            10,
        ]


def test_checks_that_lie_far_apart_are_pointed_out_unless_breaks_are_named():
    with pytest.warns(UserWarning, match=r"only every 0\.954 time units.*breaks=") as caught:
        Arrivals.from_function(np.ones_like, span=(0, 1e6))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        Arrivals.from_function(np.ones_like, span=(0, 1e6), breaks=[5, 5.1])


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (lambda t, rng: rng.random(), "changes from one call to the next"),
        (lambda t, rng: rng.random() * (9 < t < 9.1), "changes from one call to the next"),
        (lambda t, rng: math.sin(1e9 * t) * 1e5 % 1, "too rough"),
        (lambda t, rng: math.sin(1e9 * t) * 1e5 % 1 * (9 < t < 12), "too rough"),
    ],
)
def test_a_noisy_rate_is_refused_after_few_calls(noise, message):
    calls, rng = [], np.random.default_rng(0)

    def rate(t):
        calls.append(float(t))
        return 5 + noise(t, rng)

    with pytest.raises(ValueError, match=message):
        Arrivals.from_function(rate, period=24)
    assert len(calls) < 50_000
