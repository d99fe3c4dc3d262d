"""Bookings, those who are already there, the variance and the departures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from oracles import Atoms, Gamma, Lognormal, step_load
from strategies import decades, laws, steps

RATES, EDGES = np.array([2.0, 9, 6, 3]), np.arange(5) * 6.0
DAY, T = pl.Arrivals.steps(RATES, period=24), np.arange(0, 24, 0.75)
OBSERVED = np.array([0.3, 1, 1, 2.5, 4, 9.1, 30])
# An oracle for rates, and the survival function.
KINDS = {
    "gamma": (Gamma(2.0, 3.0), stats.gamma(0.25, scale=12).sf),
    "lognormal": (Lognormal(0.5, 3.0), stats.lognorm(np.log(1.25) ** 0.5, scale=3 / 1.25**0.5).sf),
    "samples": (Atoms(OBSERVED), lambda u: (np.asarray(u)[..., None] + 1e-13 < OBSERVED).mean(axis=-1)),
}


def chances(survival, times, t, laps=0):
    """Over [time, booking], with the copies of so many earlier days."""
    ages = np.asarray(t)[:, None] - np.add.outer(-24 * np.arange(laps + 1), times).ravel()
    return np.where(ages >= 0, survival(np.maximum(ages, 0)), 0)


@given(
    st.sampled_from(list(KINDS)),
    st.integers(0, 999),
    st.sampled_from(["cycle", "once", "steady"]),
    st.sampled_from([0, 1]),
)
def test_bookings_add_their_survival_to_the_load_and_less_than_that_to_the_variance(kind, seed, start, level):
    (law, survival), rng = KINDS[kind], np.random.default_rng(seed)
    times, counts, show = np.unique(rng.integers(0, 96, 5) / 4), rng.uniform(0, 30), rng.choice([1, 0.7])
    period, laps = (None, 0) if start == "once" else (24, 25)
    arrivals = pl.Arrivals.scheduled(times, counts, period=period, show=show) + pl.Arrivals.steps(
        level * RATES, edges=EDGES, period=period
    )
    surge = (start == "steady") * 4.0
    arrivals += pl.Arrivals.steps([surge], edges=[3, 5]) if surge else 0
    t = np.union1d(T, times)
    ds = pl.load(arrivals, law.service, t=t)

    def loads(t):
        p = show * chances(survival, times, t, laps)
        poisson = step_load(law, level * RATES, EDGES, t, period) + step_load(law, [surge], [3, 5], t)
        return poisson + counts * p.sum(axis=1), poisson + counts * (p * (1 - p)).sum(axis=1)

    peak = float(ds.L_peak)
    np.testing.assert_allclose([ds.L, ds.variance], loads(t), atol=1e-10 * peak)
    dense = loads(np.union1d(np.arange(0, t[-1], 0.01), t))[0]
    assert float(ds.L_trough) - 1e-10 * peak <= dense.min() and dense.max() <= peak * (1 + 1e-10)
    assert loads(float(ds.t_peak) - np.array([0, 1e-12]) % 24)[0].max() == pytest.approx(peak, rel=1e-10)
    middles = float(ds.t_peak_hour) + (np.arange(4000) + 0.5) / 4000
    assert loads(middles % 24 if start == "cycle" else middles)[0].mean() == pytest.approx(
        float(ds.L_peak_hour), rel=1e-3
    )
    assert (
        np.convolve(loads(np.arange(0.005, t[-1], 0.01))[0], np.ones(100) / 100, "valid").max()
        <= 1.005 * ds.L_peak_hour
    )
    came = np.interp(t, EDGES, np.append(0, np.cumsum(6 * level * RATES))) + surge * np.clip(t - 3, 0, 2)
    came += show * counts * (times <= t[:, None]).sum(axis=1)
    origin = 0 if start == "once" else np.flatnonzero(t == 3 * (start == "steady"))[0]
    left = came - ds.L.values
    np.testing.assert_allclose(ds.departed, left - left[origin] * (start != "once"), atol=1e-9 * peak)


def test_those_who_leave_as_others_come_are_never_there_together():
    ds = pl.load(pl.Arrivals.scheduled(np.arange(240) * 0.1, 30, period=24), "deterministic:mean=0.1")
    assert (float(ds.L_peak), float(ds.L_trough)) == pytest.approx((30, 30))
    assert float(ds.variance.max()) < 1e-9
    ds = pl.load(pl.Arrivals.scheduled([8], 30, period=24), "deterministic:mean=2", t=[7.99, 8, 9.99, 10])
    np.testing.assert_allclose(ds.L, [0, 30, 30, 0], atol=1e-12)
    assert (float(ds.t_peak), float(ds.L_mean), float(ds.L_peak_hour)) == pytest.approx((10, 2.5, 30))
    assert ds.t_peak < 10 and np.isnan(ds.lag)


def test_dated_bookings_follow_the_unit_and_add_to_each_path():
    days = pd.date_range("2027-01-04", periods=10)
    booked = pl.Arrivals.scheduled(pd.Series([5, 3], days[[6, 2]] + pd.Timedelta("8h")))
    paths = {
        name: each + 2 * booked
        for name, each in pl.Arrivals.counts(pd.DataFrame({"a": 1, "b": 4}, days)).items()
    }
    ds = pl.sweep("exponential", arrivals=paths, mu=[0.5, 2], t=days, time_unit="d", include="variance")
    t, mu = np.arange(10.0), np.array([[0.5], [2]])
    p = np.array([np.exp(-mu * (t - at)) * (t >= at) for at in (6 + 1 / 3, 2 + 1 / 3)])
    poisson = np.multiply.outer([1, 4], (1 - np.exp(-mu * t)) / mu)
    np.testing.assert_allclose(ds.L, poisson + np.tensordot([10, 6], p, 1), atol=1e-10)
    np.testing.assert_allclose(ds.variance, poisson + np.tensordot([10, 6], p * (1 - p), 1), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("edges", [EDGES, np.array([0, 5.1234, 11.98765, np.pi * 6, 24])])
@pytest.mark.parametrize("youngest", [0, 0.4])
def test_one_of_a_known_age_stays_with_the_conditional_chance(kind, edges, youngest):
    (law, survival), ages = KINDS[kind], np.array([youngest, 1, 1, 2.2, 8])
    ds = pl.load(pl.Arrivals.steps(RATES / 9, edges=edges), law.service, t=T, initial_ages=ages)

    def loads(t):
        p, poisson = survival(ages + t[:, None]) / survival(ages), step_load(law, RATES / 9, edges, t)
        return poisson + p.sum(axis=1), poisson + (p * (1 - p)).sum(axis=1)

    np.testing.assert_allclose([ds.L, ds.variance], loads(T), atol=1e-10 * float(ds.L_peak))
    dense = loads(np.arange(0, T[-1], 0.002))[0]
    assert (dense.max(), dense.min()) == pytest.approx((float(ds.L_peak), float(ds.L_trough)), rel=1e-3)
    assert ds.departed[-1] == pytest.approx(
        5 + np.interp(T[-1], edges, np.append(0, np.cumsum(RATES / 9 * np.diff(edges)))) - ds.L[-1]
    )


def test_ages_serve_every_path_and_mu_and_file_alike(tmp_path):
    ages, scenarios = np.array([0.5, 3, 3, 7]), [k * DAY for k in range(1, 11)]
    asked = {
        "arrivals": scenarios,
        "mu": [0.2, 0.5],
        "t": T,
        "start": 0,
        "initial_ages": ages,
        "include": ["variance", "departed"],
    }
    ds = pl.sweep("gamma:cv=0.5", **asked)
    survival = stats.gamma(4, scale=0.5).sf
    expected = (survival(ages + T[:, None]) / survival(ages)).sum(axis=1) + step_load(
        Gamma(0.5, 2), 7 * RATES, EDGES, T
    )
    np.testing.assert_allclose(ds.L[6, 1], expected, rtol=1e-10)
    xr.testing.assert_equal(xr.load_dataset(pl.sweep_to_file(tmp_path / "a.nc", "gamma:cv=0.5", **asked)), ds)


def test_under_a_law_for_each_step_an_age_tells_the_step():
    arrivals, services = (
        pl.Arrivals.steps([1e-9, 1e-9], period=24),
        ["exponential:mean=2", "exponential:mean=20"],
    )
    ds = pl.load(arrivals, services, start=14, t=[14, 18], initial_ages=[1, 5])
    assert float(ds.L[1]) == pytest.approx(np.exp(-0.2) + np.exp(-2), rel=1e-7)


def test_ages_go_to_their_streams():
    none = pl.Arrivals.steps([0], edges=[0, 9])
    ds = pl.load(
        {"a": none, "b": none},
        {"a": "exponential", "b": "deterministic:mean=5"},
        t=[0, 2, 4],
        initial_ages={"a": [9], "b": [0.5, 2]},
    )
    np.testing.assert_allclose(ds.L_stream, [np.exp([0, -2, -4]), [2, 2, 1]], atol=1e-12)


@pytest.mark.parametrize(
    ("law", "says"), [("deterministic:mean=5", "the longest stay is 5"), ("lognormal:cv=0.01", "")]
)
def test_an_age_beyond_the_end_of_the_law_is_named(law, says):
    with pytest.raises(ValueError, match=f"age of 5, which is beyond the end of the law: {says}"):
        pl.load(DAY, law, start=0, initial_ages=[0.5, 5])


def test_a_count_at_the_start_is_binomial_and_poisson_arrivals_are_poisson():
    ds = pl.load(pl.Arrivals.steps([3], period=24), "exponential:mean=4", start=0, initial=50, t=T)
    p = np.exp(-T / 4)
    np.testing.assert_allclose(ds.variance, 12 * (1 - p) + 50 * p * (1 - p), atol=1e-10)
    np.testing.assert_allclose(ds.departure_rate, ds.L / 4, rtol=1e-10)
    np.testing.assert_allclose(ds.departed, 50 + 3 * T - ds.L, atol=1e-10)
    cycle = pl.load(DAY, "lognormal:cv=1")
    xr.testing.assert_equal(cycle.variance, cycle.L)


@given(
    steps(),
    laws(decades(0.1, 40)),
    st.booleans(),
    st.sampled_from([T, T[::4] + 0.013, np.sqrt(np.arange(3, 500, 9))]),
)
def test_the_departure_rate_is_the_slope_of_those_who_have_left(day, law, run, t):
    (rates, edges), period, h = day, None if run else 24, 1e-6
    arrivals = pl.Arrivals.steps(rates, edges=edges, period=period)
    ds = pl.load(arrivals, law.service, t=t)
    swept = pl.sweep(law.service, arrivals=[arrivals] * 9, t=t, include=["departure_rate", "departed"]).isel(
        scenario=4
    )

    def left(t):
        return np.interp(t, edges, np.append(0, np.cumsum(rates * np.diff(edges)))) - step_load(
            law, rates, edges, t, period
        )

    for each in (ds, swept):
        np.testing.assert_allclose(
            each.departed, left(t) - left(np.zeros(1)), atol=1e-9 * rates.max() * (24 + law.mean)
        )
    np.testing.assert_allclose(swept.departure_rate, ds.departure_rate, atol=1e-8 * rates.max())
    # A law that falls without limit at 0 has no slope that a difference could show at an edge.
    smooth = (
        np.abs(t[:, None] - edges).min(axis=1) > 1e-3 if law.served(np.array(h)) < h * (1 - 1e-4) else t >= 0
    )
    np.testing.assert_allclose(
        ds.departure_rate[smooth], ((left(t + h) - left(t)) / h)[smooth], atol=2e-3 * rates.max()
    )


def test_departures_follow_the_amplitude_of_a_sinusoid():
    ds = pl.sweep(
        "exponential", mu=[0.3, 2], ra=[0, 0.4, 1], rate=5, t=T, include=["departure_rate", "departed"]
    )
    xr.testing.assert_allclose(ds.departure_rate, (ds.L * ds.mu), rtol=1e-10)
    came = 5 * (ds.t + ds.ra * 12 / np.pi * (1 - np.cos(np.pi * ds.t / 12)))
    assert abs(came - ds.departed - ds.L + ds.L.isel(t=0)).max() < 1e-9


def test_a_run_with_no_amplitude_is_a_constant_rate():
    assert float(pl.sweep("exponential", ra=0, rate=2, start=0, t=1).L) == pytest.approx(2 * (1 - np.exp(-1)))


def test_200_in_their_beds_need_200_beds_now_and_the_exact_count_later():
    law, ages = stats.lognorm(0.8, scale=6), np.random.default_rng(0).gamma(1.2, 5, 200)
    t = np.array([0, 1, 7])
    ds = pl.load(pl.Arrivals.steps([24], edges=[0, 7]), law, t=t, initial_ages=ages)
    beds = pl.capacity(ds.L, overflow=0.05, dispersion=ds.variance / ds.L)
    assert beds[0] == 200 and pl.capacity(ds.L[0], overflow=0.05) == 224
    for time, found in zip(t[1:], beds[1:], strict=True):
        masses = stats.poisson.pmf(
            np.arange(400), step_load(Lognormal(np.expm1(0.64) ** 0.5, law.mean()), [24], [0, 7], time)
        )
        for p in law.sf(ages + time) / law.sf(ages):
            masses = np.convolve(masses, [1 - p, p])
        assert abs(found - np.argmax(np.cumsum(masses) >= 0.95)) <= 1


def test_a_binomial_capacity_is_scipys_quantile():
    for n, p in ((200, 0.9), (30, 0.5), (7, 1.0)):
        assert pl.capacity(n * p, overflow=0.05, dispersion=1 - p) == stats.binom.ppf(0.95, n, p)
    assert list(pl.capacity([0, 4], overflow=0.05, dispersion=[np.nan, 0])) == [0, 4]


def test_one_capacity_over_likely_loads_averages_the_risk():
    loads = xr.DataArray([[0, 10, 40], [5, 5, 5]], dims=("t", "path"))
    expected = [
        np.argmax(stats.poisson.sf(np.arange(99)[:, None], row).mean(axis=1) <= 0.05) for row in loads.values
    ]
    assert list(pl.capacity(loads, overflow=0.05, over="path")) == expected
    assert list(pl.capacity(loads.values.T, overflow=0.05, over=0)) == expected
    assert list(pl.capacity(loads.to_pandas(), overflow=0.05, over="columns")) == expected
    with pytest.raises(ValueError, match="no dimension of load"):
        pl.capacity(loads, overflow=0.05, over="scenario")


def test_what_does_not_go_with_bookings_says_why():
    booked = DAY + pl.Arrivals.scheduled([3], period=24)
    for call, says in (
        (lambda: pl.queue(booked, "exponential", capacity=3), "Poisson arrivals"),
        (lambda: pl.sweep("exponential", arrivals=booked, ra=0.1), "bookings are no rate"),
        (lambda: pl.sweep("exponential", include=["variance"]), "pass t="),
        (lambda: pl.sweep("exponential", t=0, include=["varience"]), "did you mean 'variance'"),
        (lambda: pl.Arrivals.scheduled([1, 2], [1, 2, 3]), "3 values for 2 times"),
        (lambda: pl.Arrivals.scheduled([1], show=90), "from 0 to 1"),
        (lambda: pl.load(DAY, "exponential", initial_ages=[1]), "initial_ages needs a start"),
        (lambda: pl.load(DAY, "exponential", start=0, initial=2, initial_ages=[1]), "in place of initial"),
    ):
        with pytest.raises(ValueError, match=says):
            call()
