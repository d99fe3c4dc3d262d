"""Plans from logs: against closed forms, and against occupancy counted from its definition."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from planning.simulated import MONDAY, about, assert_same_plan, overlap_by_hour, plan, simulate, warned

LOG = simulate()
HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def clean():
    return plan(LOG)


def with_rows(*rows, log=LOG):
    return pd.concat([log.astype(str), pd.DataFrame(rows, columns=["start", "end"])], ignore_index=True)


def test_rates_and_observed_occupancy_are_those_of_the_log(clean):
    assert clean.rate.values == pytest.approx(np.bincount(LOG.start.dt.hour) / 28)
    assert clean.observed.values == pytest.approx(overlap_by_hour(LOG, MONDAY, 28))
    assert clean.mean_service == pytest.approx(((LOG.end - LOG.start) / HOUR).mean())
    assert about(clean, "warnings") == []


def test_a_steady_shift_of_fixed_stays_has_its_exact_plan():
    starts = pd.date_range(MONDAY, periods=14 * 96, freq="15min")
    starts = starts[(starts.hour >= 9) & (starts.hour < 11)]
    ds = plan(pd.DataFrame({"start": starts, "hours": 3}), dispersion=1)
    # Four an hour for two hours: up to 8 by 11:00, level until 12:00, and empty at 14:00.
    assert ds.L.values == pytest.approx([0] * 9 + [2, 6, 8, 6, 2] + [0] * 10, abs=1e-9)
    assert (ds.L_peak, ds.t_peak, ds.lag, ds.busiest_hour) == pytest.approx((8, 12, 1, 11))
    assert (ds.L_spea, ds.spea_error) == pytest.approx((12, 50))
    assert ds.capacity.values.tolist() == [0] * 9 + list(stats.poisson.isf(0.05, [4, 8, 8, 8, 4])) + [0] * 10


def test_a_law_for_each_step_follows_stays_that_depend_on_the_hour():
    log = simulate(stay=lambda hour: np.where(hour >= 16, 31 - hour, 0.5))
    own, pooled = plan(log, date_from="2025-01-07"), plan(log, pooled=True)
    assert about(own, "held_out")["share_of_peak"] < 0.1 < 0.3 < about(pooled, "held_out")["share_of_peak"]
    assert own.L.values[3] == pytest.approx(own.observed.values[3], rel=0.04)


def test_a_step_with_few_rows_borrows_from_its_neighbours():
    rates = np.r_[np.full(10, 2.0), 0, np.full(13, 2.0)]
    log = simulate(rates, stay=lambda hour: np.where(abs(hour - 10.5) < 1.5, 1.0, 5.0))
    ds = plan(with_rows(("2025-01-08 10:30:00", "2025-01-09 07:30:00"), log=log))
    assert ds.mean_stay[9:12].values == pytest.approx([1, (21 + 19 * 1) / 20, 1], rel=1e-3)


def test_merging_near_stays_in_a_long_log_leaves_the_load_as_it_is():
    log = simulate(np.r_[np.zeros(8), 200, np.zeros(15)], days=14)
    ds, hours = plan(log), ((log.end - log.start) / HOUR).to_numpy()
    exact = pl.load(
        pl.Arrivals.steps(ds.rate.values, period=24), pl.Service.from_samples(hours), t=ds.t.values
    )
    assert ds.mean_service == pytest.approx(hours.mean(), rel=1e-12)
    assert np.abs(ds.L_curve - exact.L.values).max() < 1e-4 * ds.L_peak


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(0.01, 30), st.sampled_from(["30min", "2h", "1d"]), st.floats(0.1, 50))
def test_any_plan_keeps_littles_law_and_scales_with_demand(seed, stay, step, scale):
    log = simulate(np.full(24, 3), days=7, stay=stay, seed=seed)
    ds, grown = plan(log, step=step), plan(log, step=step, scale=scale)
    assert ds.L.mean() == pytest.approx(float((ds.rate * ds.mean_stay).sum() / ds.rate.size))
    assert (ds.L_max * (1 + 1e-9) >= ds.L).all()
    assert ds.capacity.max() == pl.capacity(float(ds.L_peak), overflow=0.05, dispersion=float(ds.dispersion))
    assert grown.L.values == pytest.approx(scale * ds.L.values)
    assert grown.observed.equals(ds.observed)


def test_a_week_starts_on_monday():
    ds = plan(simulate(level=[0, 0, 0, 0, 0, 1, 0], first="2025-01-09"), period="week", step="1d")
    assert np.flatnonzero(ds.rate.values).tolist() == [1]


def test_dates_are_inclusive_and_earlier_stays_still_count_as_present():
    ds = plan(LOG, date_from="2025-01-13", date_to=pd.Timestamp("2025-01-19"))
    assert about(ds, "rows")["used"] == LOG.start.between("2025-01-13", "2025-01-19 23:59:59").sum()
    assert ds.observed.values == pytest.approx(overlap_by_hour(LOG, "2025-01-13", 7))


def test_each_bad_row_is_counted_with_its_line_and_changes_nothing(clean):
    bad = {
        "end before start": ("2025-01-10 10:00", "2025-01-10 09:00"),
        "missing start": ("", "2025-01-10 09:00"),
        "unreadable start": ("2025-01-32 10:00", "2025-02-01 11:00"),
        "unreadable end": ("2025-01-10 10:00", "later"),
        "missing end": ("2025-01-10 10:00", "NULL"),
        "placeholder date as start": ("1900-01-01 00:00", "2025-01-10 09:00"),
        "placeholder date as end": ("2025-01-10 11:00", "9999-12-31 00:00"),
        "dated far from all the others": ("2015-01-10 10:00", "2015-01-10 11:00"),
        "duplicate": tuple(LOG.astype(str).iloc[5]),
    }
    with pytest.warns(UserWarning, match="skipped 1 row") as caught:
        ds = pl.plan(with_rows(*bad.values()))
    rows = about(ds, "rows")
    assert rows["lines"] == {reason: [len(LOG) + i] for i, reason in enumerate(bad, 1)}
    assert (rows["read"], rows["used"], len(caught)) == (len(LOG) + len(bad), len(LOG), len(bad))
    assert_same_plan(ds, clean)


def test_rows_alike_by_chance_are_kept_but_a_file_pasted_twice_is_not():
    busy = simulate(np.full(24, 300), days=3, stay=0.1).apply(lambda column: column.dt.floor("min"))
    assert busy.duplicated().mean() > 0.1
    assert about(plan(busy), "rows")["skipped"] == {}
    twice = pd.concat([LOG, LOG])
    assert about(plan(twice), "rows")["skipped"] == {"duplicate": len(LOG)}
    assert about(plan(twice, keep_duplicates=True), "rows")["used"] == 2 * len(LOG)
    assert about(plan(twice.assign(bed=range(len(twice)))), "rows")["used"] == 2 * len(LOG)


@pytest.mark.parametrize("mark", ["", "9999-12-31"])
def test_open_stays_are_censored_so_that_long_stays_are_not_undercounted(mark):
    log = simulate(np.full(24, 4), days=42, stay=120)
    still_in = log.end > MONDAY + pd.Timedelta(days=42)
    ds = plan(log.assign(end=log.end.astype(str).mask(still_in, mark)), pooled=True)
    assert about(ds, "rows")["noted"] == {"still open at the log's end": still_in.sum()}
    assert ((log.end - log.start) / HOUR)[~still_in].mean() < 106
    assert ds.mean_service == pytest.approx(120, rel=0.04)
    # The empty first days would pull the observed mean down by 12 %.
    assert ds.observed.mean() == pytest.approx(480, rel=0.05)


def test_ends_lost_all_through_a_log_are_not_taken_for_long_stays():
    log = LOG.assign(end=LOG.end.mask(LOG.index % 10 == 0))
    ds = plan(log)
    assert ds.mean_service == pytest.approx(((log.end - log.start) / HOUR).mean(), rel=0.002)
    assert "1.11 times as high (--scale)" in warned(ds)


@pytest.mark.parametrize("first", ["2025-03-24", "2025-10-20"])
def test_a_clock_change_alters_neither_rates_nor_stays(first):
    zone = "Europe/Oslo"
    edges = pd.date_range(first, periods=15, freq="D", tz=zone)
    start = pd.Series(pd.date_range(edges[0], edges[-1], freq="10min", inclusive="left"))
    zoned = pd.DataFrame({"start": start, "end": start + 1.5 * HOUR})
    in_utc = zoned.apply(lambda column: column.dt.tz_convert("UTC"))
    for ds in (plan(zoned), plan(zoned.astype(str)), plan(in_utc, tz=zone)):
        assert ds.rate.values == pytest.approx(np.full(24, 6))
        assert ds.L.values == pytest.approx(np.full(24, 9))
        assert ds.observed[2:].values == pytest.approx(np.full(22, 9))


def test_an_hour_that_the_clocks_skip_in_a_single_week_takes_the_rate_before_it():
    start = pd.date_range("2025-03-24", "2025-03-30 23:59", freq="10min", tz="Europe/Oslo")
    ds = plan(pd.DataFrame({"start": start, "minutes": 20}), period="week")
    assert ds.L.values == pytest.approx(np.full(168, 2))
    assert np.flatnonzero(ds.observed.isnull()).tolist() == [6 * 24 + 2]


def test_local_stamps_across_a_clock_change_need_the_zone():
    rows = ("2025-10-26 02:50", "2025-10-26 02:10"), ("2025-10-26 01:00", "2025-10-26 04:00")
    log = with_rows(
        *rows, log=simulate(np.r_[np.zeros(8), np.full(8, 3), np.zeros(8)], 14, 0.5, first="2025-10-20")
    )
    assert "pass --tz" in warned(plan(log))
    ds = plan(log, tz="Europe/Oslo", pooled=True)
    hours = ((pd.to_datetime(log.end[:-2]) - pd.to_datetime(log.start[:-2])) / HOUR).sum() + 1 / 3 + 4
    assert ds.mean_service == pytest.approx(hours / len(log))
    assert about(ds, "rows")["lines"]["in an hour that a clock change skips or repeats"] == [len(log) - 1]


def test_a_log_of_dates_alone_is_planned_by_day():
    mondays = pd.date_range(MONDAY, periods=10, freq="7D").repeat(30)
    log = pd.DataFrame({"admitted": mondays.date, "left": (mondays + 48 * HOUR).date}).rename_axis("bed")
    with pytest.raises(ValueError, match="--period week --step 1d"):
        plan(log)
    ds = plan(log, period="week", step="1d")
    assert ds.rate.values * 24 == pytest.approx([30, 0, 0, 0, 0, 0, 0])
    for values in (ds.L.values, ds.observed.values):
        assert values == pytest.approx([15, 30, 15, 0, 0, 0, 0], abs=1e-9)


def test_named_columns_override_those_found(clean):
    log = LOG.assign(
        day=LOG.start.dt.date, a=LOG.start.dt.time, b=LOG.end, n=(LOG.end - LOG.start) / HOUR * 60
    )
    log = log.assign(start=log.start - HOUR, end=log.end + HOUR)
    assert_same_plan(plan(log, start="day+a", end="B"), clean)
    assert_same_plan(plan(log, start="a", duration="n", unit="min"), clean)
    assert_same_plan(plan(log, end="5", duration="n", unit="min"), clean)


def test_of_several_starts_the_earliest_is_taken_and_said():
    ds = plan(LOG.assign(arrival=LOG.start - HOUR / 4))
    assert about(ds, "columns") == {"start": "arrival", "end": "end"}
    assert 'not "start"; choose with --start' in warned(ds)


def test_times_of_day_that_may_be_the_wrong_way_round_are_pointed_out():
    start, end = (LOG[name].dt.strftime("%H%M") for name in LOG)
    flights = pd.DataFrame({"date": LOG.start.dt.strftime("%y%m%d"), "dep_time": start, "arr_time": end})
    assert "other way round" in warned(plan(flights, pooled=True))
    assert plan(flights, start="dep_time", end="arr_time").rate.values == pytest.approx(
        plan(LOG).rate.values, rel=0.02
    )


def test_a_given_law_takes_the_place_of_the_logs_stays(clean):
    ds = plan(LOG[["start"]], service="deterministic:mean=1h")
    assert ds.L.values == pytest.approx((clean.rate.values + np.roll(clean.rate, 1)) / 2)
    assert ds.observed.isnull().all()


def test_a_plan_is_labelled_and_survives_netcdf(clean, tmp_path):
    clean.to_netcdf(tmp_path / "plan.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "plan.nc"), clean)
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in clean.variables.values())
    assert (clean.format_version, clean.peakload_version) == (1, pl.__version__)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG, {"period": "month"}, "--period 'month'"),
        (LOG, {"step": "7min"}, "--step 7min.*divides a day"),
        (LOG, {"step": "15"}, "--step '15'.*unit"),
        (LOG, {"step": "1min", "period": "week"}, "limit is 2,016"),
        (LOG, {"target": "overflw=0.1"}, "did you mean overflow"),
        (LOG, {"target": "overflow=5"}, "between 0 and 1"),
        (LOG, {"target": "service_level=0.8"}, "needs --wait"),
        (LOG, {"wait": "20s"}, "--wait goes only"),
        (LOG, {"scale": 0}, "--scale 0"),
        (LOG, {"date_from": "03/04/2025"}, "--from.*day first or month first"),
        (LOG, {"date_from": "2025-02-01", "date_to": "2025-01-01"}, "swap them"),
        (LOG, {"date_from": "2026-01-01"}, "runs from 2025-01-06 to 2025-02-02"),
        (LOG, {"start": "begin"}, '--start "begin".*no such column'),
        (LOG, {"column": "end"}, "--column goes with a --service file"),
        (LOG, {"unit": "parsec"}, "--unit 'parsec'"),
        (LOG.head(200), {"period": "week"}, "too few for --period week"),
        (LOG[["start"]], {}, "--end or --duration"),
        (LOG.assign(end=LOG.start), {}, "lasts no time"),
        (LOG.assign(end=None), {"end": "end"}, "no row has an end"),
        (LOG[["start"]].assign(duration=5), {}, "no unit.*--unit"),
        (LOG.assign(x=LOG.end).set_axis(["a", "b", "c"], axis=1), {}, 'any of "a", "b", "c".*--start'),
        (LOG, {"start": "end", "end": "start"}, "end before start"),
        (None, {}, "either a LOG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_cause_and_the_flag(log, options, message):
    with pytest.raises(ValueError, match=message):
        plan(log, **options)
