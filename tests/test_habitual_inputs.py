"""The objects that users hold: labelled arrays, dates, and SciPy's many kinds of law."""

import datetime as dt
import math
import random
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import peakload as pl
from oracles import Gamma, step_load
from store.test_format import cf_faults

A, HOUR = pl.Arrivals, pd.Timedelta("1h")
LOADS, SPREAD = pd.Series([1.0, 10, 100], index=list("abc")), pd.Series({"c": 9, "b": 2, "a": 1.0})
RATES = pd.Series([5.0, 9, 2, 4], pd.date_range("2025-03-03 06:00", periods=4, freq="6h"))


def as_xarray(series):
    return series.rename_axis("ward").to_xarray()


@pytest.mark.parametrize("load", [LOADS, LOADS.to_frame().T, LOADS.to_frame(), as_xarray(LOADS)])
@pytest.mark.parametrize("dispersion", [SPREAD, as_xarray(SPREAD)])
def test_dispersion_is_paired_with_loads_by_label(load, dispersion):
    assert np.ravel(pl.capacity(load, overflow=0.05, dispersion=dispersion)).tolist() == [3, 18, 154]


def test_frames_waits_and_mean_stays_are_paired_by_label():
    loads, stays = pd.DataFrame({"x": LOADS, "y": 2 * LOADS}), pd.DataFrame({"y": SPREAD, "x": 30 * SPREAD})
    waits = pd.Series({"y": 0.1, "x": 3})
    found = pl.capacity(loads, service_level=0.8, wait=waits, mean_service=stays)
    for (row, column), load in loads.stack().items():
        one = pl.capacity(load, service_level=0.8, wait=waits[column], mean_service=stays.at[row, column])
        assert found.at[row, column] == one
    assert (
        pl.capacity(10, service_level=0.8, wait=pd.Timedelta("20s"), mean_service=dt.timedelta(minutes=3))
        == 14
    )


def test_weights_flags_and_points_are_paired_by_label():
    assert pl.Service.from_samples(LOADS, weights=SPREAD).mean == pytest.approx(921 / 12)
    flags = pd.Series({"b": True, "c": False, "a": False})
    assert pl.Service.from_samples(LOADS, censored=flags).mean == pytest.approx(201 / 3)
    assert A.linear(LOADS, SPREAD).rate([1, 100]).tolist() == [1, 9]


@pytest.mark.parametrize("labels", ["abd", "ab", "abcd", "aab"])
def test_labels_that_do_not_match_are_an_error(labels):
    other = pd.Series(2.0, index=list(labels))
    for call in (
        lambda: pl.capacity(LOADS, overflow=0.05, dispersion=other),
        lambda: pl.capacity(as_xarray(LOADS), overflow=0.05, dispersion=as_xarray(other)),
        lambda: pl.Service.from_samples(LOADS, weights=other),
    ):
        with pytest.raises(ValueError, match=r"labels of \w+ do not match"):
            call()


@pytest.mark.parametrize(
    "index", [[8, 9, 17], [16, 0, 8], [8, 9, 10], [4, 12, 20], ["08:00", "09:00", "17:00"], RATES.index[:3]]
)
def test_an_index_that_equal_steps_pass_over_draws_a_warning(index):
    with pytest.warns(UserWarning, match="edges="):
        assert A.steps(pd.Series([5.0, 9, 2], index), period=24).rate(8.5) == 9


@pytest.mark.parametrize(
    "index", [None, [0, 8, 16], [1, 2, 3], list("abc"), pd.to_timedelta([0, 8, 16], "h")]
)
def test_an_index_that_fits_equal_steps_draws_none(index):
    with warnings.catch_warnings(action="error"):
        assert A.steps(pd.Series([5.0, 9, 2], index), period=24).rate(8.5) == 9


def test_a_longer_label_can_be_appended_to_a_zarr_store(tmp_path):
    pl.sweep(["lognormal:cv=1"], mu=[0.5, 1]).to_zarr(tmp_path / "z", zarr_format=2)
    pl.sweep(["lognormal:cv=1.5"], mu=[0.5, 1]).to_zarr(tmp_path / "z", append_dim="service")
    assert xr.open_zarr(tmp_path / "z").service.values.tolist() == ["lognormal:cv=1", "lognormal:cv=1.5"]


@pytest.mark.parametrize(
    "arrivals",
    [
        RATES,
        RATES.to_xarray(),
        A.steps(RATES),
        A.steps(RATES.values, edges=[*RATES.index, RATES.index[0] + 24 * HOUR]),
    ],
)
def test_dated_arrivals_give_a_load_by_date(arrivals):
    dates = pd.date_range("2025-03-03 07:00", periods=40, freq="h")
    ds = pl.load(arrivals, "exponential:mean=3", t=dates, window=2 * HOUR)
    np.testing.assert_allclose(ds.L, step_load(Gamma(1, 3), RATES, np.arange(0, 25, 6), np.arange(1.0, 41)))
    assert ds.L.swap_dims(t="time").to_series().index.equals(dates)
    assert (ds.attrs["window"], ds.attrs["time_origin"]) == (2, "2025-03-03T06:00:00")
    assert pl.load(arrivals, "exponential").time[0] == RATES.index[0]
    late = pl.load(
        arrivals, "exponential", start=dt.datetime(2025, 3, 3, 12), t=np.datetime64("2025-03-03T13")
    )
    assert pytest.approx(9 * -math.expm1(-1)) == late.L


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("dates", "hours"), [(["01-01", "02-01", "03-01"], 90 * 24), (["01-01", "01-03"], 96)]
)
def test_the_last_of_dated_rates_holds_for_a_step_of_the_calendar(dates, hours):
    rates = pd.Series(1.0, pd.to_datetime([f"2025-{each}" for each in dates]))
    ds = pl.load(rates, "deterministic:mean=5000", start=rates.index[0], t=[4000], time_unit="h")
    assert ds.L.item() == pytest.approx(hours)


def test_stays_run_in_real_hours_through_a_clock_change():
    rates = pd.Series(1.0, pd.date_range("2025-03-30", periods=6, freq="h", tz="Europe/London"))
    ds = pl.load(rates, "deterministic:mean=9", t=[pd.Timestamp("2025-03-30 04:00", tz="Europe/London")])
    assert (ds.L.item(), ds.attrs["time_zone"]) == (pytest.approx(3), "UTC")
    with pytest.raises(ValueError, match="t has no time zone"):
        pl.load(rates, "exponential", t=pd.Timestamp("2025-03-30 04:00"))


def test_streams_and_scenarios_on_different_dates_share_one_clock():
    later = RATES.shift(1, "6h")
    both = pl.load({"b": later, "a": RATES}, dict.fromkeys("ab", "deterministic"), t=RATES.index + 2 * HOUR)
    np.testing.assert_allclose(both.L_stream, [[0, 5, 9, 2], [5, 9, 2, 4]])
    swept = pl.sweep("deterministic", arrivals=[later, RATES], t=RATES.index + 2 * HOUR)
    np.testing.assert_allclose(swept.L, [[4, 5, 9, 2], [5, 9, 2, 4]])


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_a_week_without_dates_starts_on_monday_in_memory_and_in_files(tmp_path):
    grid = {
        "arrivals": A.steps(np.arange(7.0), period=dt.timedelta(7)),
        "t": pd.to_datetime(["2025-03-06 12:00"]),
    }
    ds = pl.sweep("deterministic", **grid)
    assert (ds.t.item(), ds.L.item()) == (84, pytest.approx(3))
    for name in ("a.zarr", "a.nc"):
        xr.testing.assert_equal(
            xr.load_dataset(pl.sweep_to_file(tmp_path / name, "deterministic", **grid)), ds
        )
    assert cf_faults(tmp_path / "a.nc") == []


def test_whole_numbers_in_steps_of_another_length_may_be_counts():
    with pytest.warns(UserWarning, match="per hour"):
        A.steps(RATES.astype(int))


@pytest.mark.parametrize(
    "kind", [pd.Series, pd.TimedeltaIndex, list, lambda each: pd.Series(each).to_numpy()]
)
def test_stays_may_be_timedeltas(kind):
    assert pl.Service.from_samples(kind([dt.timedelta(minutes=30), dt.timedelta(hours=2)])).mean == 1.25


def test_an_ecdf_is_its_kaplan_meier_law():
    assert pl.Service(stats.ecdf([1, 2, 2, 7])).mean == pytest.approx(3)
    fitted = stats.ecdf(stats.CensoredData(uncensored=[1, 2, 5], right=[2]))
    for each in (fitted, fitted.sf, fitted.cdf):
        assert pl.Service(each).mean == pytest.approx(13 / 4)
    with pytest.warns(UserWarning, match="censored"):
        assert pl.Service(stats.ecdf(stats.CensoredData(uncensored=[1], right=[3]))).mean == 2


def test_a_kernel_estimate_is_its_mixture_of_normals():
    kde = stats.gaussian_kde(np.random.default_rng(0).exponential(2, 300))
    with pytest.warns(UserWarning, match="below zero"):
        law = pl.Service(kde)
    assert law.survival([0.1, 2, 9]) == pytest.approx([kde.integrate_box_1d(u, np.inf) for u in (0.1, 2, 9)])


def by_density(pdf, low=0, high=np.inf):
    return type("Own", (stats.rv_continuous,), {"_pdf": lambda self, x: pdf(x)})(a=low, b=high)


@pytest.mark.parametrize(
    ("law", "high"),
    [
        (stats.triang(0.3, 1, 4), np.inf),
        (stats.triang(0.5, 0, 2), 2),
        (stats.lognorm(1.3, scale=40), np.inf),
        (stats.gamma(0.4), np.inf),
        (stats.lomax(2.5), np.inf),
        (stats.uniform(2, 1), np.inf),
        (stats.norm(1000, 5), np.inf),
    ],
)
def test_a_density_alone_gives_the_law(law, high):
    found, wanted = (pl.sweep(each, t=[0, 7]) for each in (by_density(law.pdf, 0, high), law))
    xr.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


def test_an_infinite_density_is_right_or_says_so():
    with pytest.warns(pl.AccuracyWarning, match="infinite"):
        ds = pl.sweep(by_density(stats.beta(2, 0.5).pdf, 0, 1))
    assert abs(ds.L_mean - 0.8) <= ds.error * ds.L_peak < 1e-5


@pytest.mark.parametrize(
    "law",
    [
        by_density(lambda x: 2 * np.exp(-x)),
        by_density(lambda x: 0.45 + 0 * x, 0, 2),
        type("Own", (stats.rv_discrete,), {"_pmf": lambda self, k: 0.2 + 0 * k})(a=1, b=4),
    ],
)
def test_probabilities_that_do_not_add_up_are_refused(law):
    with pytest.raises(ValueError, match=r"(integrates|sums) to (2|0\.9|0\.8), not 1"):
        pl.Service(law)


def test_a_little_mass_below_zero_is_stays_of_zero_and_much_is_refused():
    with pytest.warns(UserWarning, match="2.87e-07") as caught:
        stock = pl.load(A.steps([10], edges=[1950, 2000]), stats.norm(50, 10), t=2000)
    assert (stock.L.item(), len(caught)) == (pytest.approx(460.10578, abs=5e-6), 1)
    with pytest.raises(ValueError, match=r"0\.159 of its mass below zero"):
        pl.Service(stats.norm(1, 1))


@pytest.mark.parametrize(
    ("service", "words"),
    [
        (stats.gamma([1, 2]), "arrays as parameters.*params="),
        (stats.expon(scale=[1, 2]), "arrays as parameters.*params="),
        (stats.gamma(2).rvs, "draws random samples.*from_samples"),
        (np.random.default_rng(1).exponential, "draws random samples"),
        (lambda n: np.random.default_rng().exponential(size=n), "draws random samples"),
        (lambda: random.expovariate(1), "draws random samples"),
        (lambda u: {}[u], "raises KeyError.*must take one number"),
        (lambda u, k: u, "params="),
        (lambda u: 1 / 0, "raises ZeroDivisionError"),
    ],
)
def test_what_is_no_cdf_is_named_with_the_way_that_works(service, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pl.Service(service)
