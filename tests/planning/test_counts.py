"""Plans from counts of arrivals and a given law of stay."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from planning.simulated import about, plan, warned

SHIFT = pd.DataFrame({"hour": range(8, 17), "calls": 10})
HOURS = pd.date_range("2025-01-06", periods=28 * 24, freq="h")


def counted(counts, service="exponential:mean=1h", **options):
    return plan(arrivals=counts, service=service, **options)


def test_a_day_shift_with_exponential_stays_has_its_closed_form():
    ds = counted(SHIFT)
    assert (ds.L_peak, ds.t_peak) == pytest.approx((10 * (1 - np.exp(-9)) / (1 - np.exp(-24)), 17))
    assert ds.L[8] == pytest.approx(10 / np.e, rel=1e-5)
    assert ds.capacity_peak == stats.poisson.isf(0.05, float(ds.L_peak))
    assert about(ds, "held_out") is None


def test_each_way_to_give_the_stays_is_in_hours():
    laws = (
        {"service": "exponential:mean=60min"},
        {"service": "exponential:mean=60", "unit": "min"},
        {"service": "scipy.expon:scale=3600", "unit": "s"},
        {"service": stats.expon()},
    )
    assert [float(counted(SHIFT, **law).L_peak) for law in laws] == pytest.approx([9.99876590] * 4)


def test_a_table_of_durations_may_mark_censored_rows():
    stays = pd.DataFrame({"minutes": [10, 20, 30, 50], "cut": [0, 1, 0, 0]})
    ds = counted(SHIFT, stays, censored="cut")
    assert ds.mean_service * 60 == pytest.approx(10 / 4 + 80 * 3 / 8)
    assert about(ds, "stays")["censored"] == 1


def test_a_service_level_gives_the_erlang_c_staffing():
    steady = pd.DataFrame({"calls": [200] * 24})
    ds = counted(steady, "exponential:mean=3min", target="service_level=80%", wait="20s")
    assert set(ds.capacity.values) == {14}
    assert np.isnan(ds.t_peak)


def test_nobody_is_needed_once_the_last_caller_after_closing_has_gone():
    ds = counted(SHIFT, "lognormal:mean=4min,cv=1.2", target="delay=0.2")
    assert np.flatnonzero(ds.capacity.values).tolist() == list(range(8, 18))


def test_counts_are_per_interval_whatever_the_step():
    quarters = pd.DataFrame({"time": ["09:00", "09:15", "09:30", "09:45"], "n": [1, 2, 3, 4]})
    assert counted(quarters).rate[8:11].values == pytest.approx([0, 10, 0])
    assert counted(quarters, step="15min").rate[36:40].values == pytest.approx([4, 8, 12, 16])
    bands = pd.DataFrame(
        {"time": ["06:00-07:00", "07:00-08:00", "08:00-09:00", "22:00-04:00"], "n": [1, 2, 3, 60]}
    )
    assert counted(bands).rate.values == pytest.approx([10] * 4 + [0, 0, 1, 2, 3] + [0] * 13 + [10, 10])


def test_hours_from_one_to_twenty_four_are_ends():
    ds = counted(pd.DataFrame({"hour": range(1, 25), "n": range(100, 2500, 100)}))
    assert ds.rate[[0, 23]].values == pytest.approx([100, 2400])
    assert "end of its interval" in warned(ds)


def test_a_table_by_weekday_is_planned_by_week_unless_told_otherwise():
    grid = pd.DataFrame({"hour": [8, 9], "Mon": 70, "Tue": 0, "Wed": 0})
    assert counted(grid).sizes["start"] == 168
    by_day = counted(grid, period="day")
    assert by_day.rate[8] == pytest.approx(70)
    assert "--period week" in warned(by_day)


@pytest.mark.parametrize("lost", ["left out", "empty", "zero"])
def test_days_without_counts_do_not_lower_the_rates(lost):
    table = pd.DataFrame({"time": HOURS, "n": 20.0})
    rows = table.index[240:360]
    table = (
        table.drop(rows)
        if lost == "left out"
        else table.assign(n=table.n.mask(table.index.isin(rows), np.nan if lost == "empty" else 0))
    )
    ds = counted(table)
    assert ds.rate.values == pytest.approx(np.full(24, 20))
    assert about(ds, "gaps") == [{"from": "2025-01-16 00:00", "to": "2025-01-21 00:00", "days": 5}]


def test_a_table_that_omits_its_zeros_has_the_rates_of_one_that_lists_them():
    table = pd.DataFrame({"time": HOURS, "n": np.random.default_rng(0).poisson(0.7, HOURS.size)})
    assert counted(table[table.n > 0]).rate.values == pytest.approx(table.groupby(HOURS.hour).n.mean().values)


def test_an_hour_that_the_clocks_repeat_is_two_hours():
    local = pd.date_range("2025-10-20", "2025-11-02 23:00", freq="h", tz="Europe/Oslo").tz_localize(None)
    for options in ({"tz": "Europe/Oslo"}, {}):
        ds = counted(pd.DataFrame({"time": local, "n": 20}), **options)
        assert ds.rate.values == pytest.approx(np.full(24, 20))


def test_queues_add_up_and_their_total_is_not_added_again():
    table = pd.concat(
        pd.DataFrame({"time": HOURS, "queue": q, "n": n}) for q, n in (("a", 1), ("b", 2), ("Total", 3))
    )
    assert counted(table).rate.values == pytest.approx(np.full(24, 3))


def test_counts_that_vary_more_than_poisson_are_warned_of():
    poisson = np.random.default_rng(0).poisson(20, HOURS.size)
    assert warned(counted(pd.DataFrame({"time": HOURS, "n": poisson}))) == ""
    threes = 3 * poisson.reshape(28, 24)
    ratio = threes.var(axis=0).mean() / threes.mean()
    assert f"--dispersion {ratio:.1f}" in warned(counted(pd.DataFrame({"time": HOURS, "n": threes.ravel()})))


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (SHIFT, {"service": None}, "needs --service"),
        (SHIFT, {"service": "lognormal:mean=4,cv=1"}, "mean with its unit"),
        (SHIFT, {"service": "lognormal:cv=1", "unit": "min"}, "mean with its unit"),
        (SHIFT, {"service": "stays.csv"}, "no such file"),
        (SHIFT, {"service": pd.DataFrame({"x": [4, 9]})}, "no unit.*--unit"),
        (SHIFT, {"tz": "UTC"}, "has no dates"),
        (SHIFT.assign(calls=0), {}, "every count is zero"),
        (SHIFT.assign(calls=[1] * 8 + [-1]), {}, "row 9.*not a count"),
        (SHIFT.assign(calls=["<5"] + ["7"] * 8), {}, "row 1.*not a count"),
        (SHIFT.rename(columns={"calls": "a"}).assign(b=3), {}, "--count"),
        (pd.DataFrame({"n": [5, 9, 2]}), {}, "no column of times"),
        (pd.DataFrame({"time": HOURS}), {}, "as the LOG"),
        (pd.DataFrame({"day": HOURS[::24], "n": 5}), {}, "--period week --step 1d"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_counts_name_the_cause_and_the_flag(counts, options, message):
    with pytest.raises(ValueError, match=message):
        counted(counts, **options)


def test_a_lesser_peak_within_a_step_is_its_highest_load():
    counts = pd.DataFrame({"hour": range(24), "calls": [0, 0, 0, 100, 10, *[0] * 7, 500, *[0] * 11]})
    ds = counted(counts, "deterministic:mean=5830s")
    # All of the hour from 03:00 are still there at 04:37:10, with those who came since 04:00.
    assert ds.L_max.sel(start=4) == pytest.approx(100 + 10 * 2230 / 3600, rel=1e-10)
