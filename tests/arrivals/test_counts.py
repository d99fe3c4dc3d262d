"""Dated counts, units of time, and sums of arrivals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import peakload as pl
from oracles import Gamma, step_load

DAYS = pd.date_range("2027-01-04", periods=400)
FOREVER = "deterministic:mean=9000d"


def arrived(arrivals, t):
    return pl.load(arrivals, FOREVER, t=pd.DatetimeIndex(t)).L.values


@pytest.mark.parametrize("unit", ["h", "d", "min"])
def test_ten_a_day_who_stay_eight_days_are_eighty_in_any_unit(unit):
    ds = pl.load(
        pl.Arrivals.counts(pd.Series(10, DAYS)), "exponential:mean=8d", t=DAYS[[8, -1]], time_unit=unit
    )
    np.testing.assert_allclose(ds.L, [80 * (1 - np.exp(-1)), 80], rtol=1e-10)
    assert ds.t[0] == {"h": 192, "d": 8, "min": 11520}[unit]


@pytest.mark.parametrize(
    ("index", "verb", "says"),
    [
        (DAYS, pl.load, "the steps last 24 h"),
        (pd.bdate_range("2027-01-04", periods=10), pl.load, "each rate holds until the next"),
        (pd.date_range("2027-01-04 09:00", periods=16, freq="bh"), pl.load, "each rate holds until the next"),
        (pd.date_range("2027-01-04", periods=100, freq="h"), pl.sweep, "one period of 100 h"),
        (
            pd.date_range("2027-03-22", periods=167, freq="h", tz="Europe/Oslo"),
            pl.sweep,
            "one period of 167 h",
        ),
    ],
)
def test_a_bare_series_that_is_unlikely_to_be_meant_names_counts(index, verb, says):
    with pytest.warns(UserWarning, match=f"{says}.*Arrivals.counts"):
        verb(arrivals=pd.Series(10.0, index), service="exponential:mean=8d")


def test_daily_steps_are_not_silently_rates_per_hour():
    steps = pl.Arrivals.steps(pd.Series(10.0, DAYS))
    with pytest.warns(UserWarning, match="per hour.*Arrivals.counts"):
        pl.load(steps, "exponential:mean=8d")
    assert float(pl.load(steps, "exponential:mean=8d", time_unit="d").L_peak) == pytest.approx(80)


@pytest.mark.filterwarnings("error")
def test_a_bare_series_with_its_unit_is_quiet_and_with_a_start_happens_once():
    ds = pl.sweep(
        "exponential:mean=8d", arrivals=pd.Series(10.0, DAYS), time_unit="d", start=DAYS[0], t=[0, 408]
    )
    np.testing.assert_allclose(ds.L, [0, 80 / np.e], atol=1e-9)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2027-01-01", periods=3, freq="MS"),
        pd.date_range("2027-01-01", periods=3, freq="ME"),
        pd.period_range("2027-01", periods=3, freq="M"),
        pd.interval_range(pd.Timestamp("2027-01-01"), periods=3, freq="MS"),
    ],
)
def test_months_have_their_real_lengths(index):
    months = pl.Arrivals.counts(pd.Series([31, 56, 93], index))
    np.testing.assert_allclose(arrived(months, ["2027-01-02", "2027-02-02", "2027-04-01"]), [1, 33, 180])


def test_a_day_with_a_clock_change_keeps_its_count():
    days = pd.date_range("2027-03-27", periods=4, tz="Europe/Oslo")
    counts = pl.Arrivals.counts(pd.Series([24, 46, 24], days[:3]))
    np.testing.assert_allclose(arrived(counts, days), [0, 24, 70, 94], atol=1e-9)
    assert counts.rate(days[1]) == pytest.approx(2)


def test_a_zoned_week_with_a_period_is_168_hours():
    hours = pd.date_range("2027-03-22", periods=167, freq="h", tz="Europe/Oslo")
    assert pl.Arrivals.counts(pd.Series(1 + hours.hour, hours), period="week").period == 168


def test_a_missing_count_is_named_or_filled_as_asked():
    for counts in (pd.Series([2, np.nan, 6, 8], DAYS[:4]), pd.Series([2, 6, 8], DAYS[[0, 2, 3]])):
        with pytest.raises(ValueError, match="no value for 2027-01-05; pass missing="):
            pl.Arrivals.counts(counts)
        assert arrived(pl.Arrivals.counts(counts, missing="zero"), DAYS[4:5]) == pytest.approx(16)
        assert arrived(pl.Arrivals.counts(counts, missing="interpolate"), DAYS[4:5]) == pytest.approx(20)


def test_columns_are_scenarios_and_two_of_one_name_are_refused():
    frame = pd.DataFrame({"low": 5.0, "high": 9.0}, DAYS)
    for table in (frame, xr.DataArray(frame, dims=("day", "path")).T):
        ds = pl.sweep("exponential:mean=2", arrivals=pl.Arrivals.counts(table), time_unit="d", initial=30)
        assert ds.L_trough.to_series().to_dict() == pytest.approx({"low": 10, "high": 18})
    with pytest.raises(ValueError, match="'a'"):
        pl.Arrivals.counts(frame.set_axis(["a", "a"], axis=1))
    with pytest.raises(ValueError, match="'a'"):
        pl.sweep("exponential", arrivals=frame.set_axis(["a", "a"], axis=1))


def test_dates_beyond_nanoseconds_come_back_as_they_were():
    days = pd.DatetimeIndex(
        np.arange("2300-01-01", "2300-01-05", dtype="datetime64[D]").astype("datetime64[s]")
    )
    ds = pl.load(pl.Arrivals.counts(pd.Series(3, days)), FOREVER, t=days)
    assert list(ds.time.dt.year) == [2300] * 4
    np.testing.assert_allclose(ds.L, [0, 3, 6, 9], atol=1e-9)


def test_zoned_times_may_come_as_a_data_array():
    days = DAYS[:4].tz_localize("Asia/Tokyo")
    t = xr.DataArray(np.zeros(4), coords={"day": days}).day
    np.testing.assert_allclose(
        pl.load(pl.Arrivals.counts(pd.Series(3, days)), FOREVER, t=t).L, [0, 3, 6, 9], atol=1e-9
    )


def test_a_surge_lies_on_top_of_the_steady_cycle():
    law, t = Gamma(0.7, 5), np.arange(20.0, 70, 3.5)
    day, surge = pl.Arrivals.steps([1, 5, 2], period=24), pl.Arrivals.steps([7], edges=[30.3, 41])
    expected = 1.2 * step_load(law, [1, 5, 2], [0, 8, 16, 24], t, 24) + step_load(law, [7], [30.3, 41], t)
    np.testing.assert_allclose(pl.load(1.2 * day + surge, law.service, t=t).L, expected, rtol=1e-10)
    np.testing.assert_allclose(pl.sweep(law.service, arrivals=surge + day * 1.2, t=t).L, expected, rtol=1e-10)


def test_a_day_and_a_week_add_up_to_a_week():
    total = pl.Arrivals.sinusoid(2, 0.5) + pl.Arrivals.steps([1, 0], period=168)
    assert total.period == 168
    np.testing.assert_allclose(total.rate([6, 102]), [4, 3])
    with pytest.raises(ValueError, match="factor"):
        -1 * total
