"""Plans for the coming weeks, against what was planted and what then happened."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from peakload.cli import main
from planning.simulated import DAYTIME, MONDAY, about, assert_same_plan, codes, plan, simulate, warned

FLAT = np.full(24, 20.0)
AHEAD = ["arrivals_ahead", "L_ahead", "L_ahead_low", "L_ahead_high", "capacity_ahead"]


def day(number):
    return MONDAY + pd.Timedelta(days=number)


def as_it_stood(log, days):
    log = log[log.start < day(days)]
    return log.assign(end=log.end.where(log.end < day(days)))


def up_to(days):
    return {"date_to": day(days - 1).date()}


def present(log, times):
    return np.searchsorted(np.sort(log.start), times) - np.searchsorted(np.sort(log.end), times)


STEADY = as_it_stood(simulate(FLAT, days=84, stay=3), 84)
COUNTS = pd.DataFrame({"time": pd.date_range(MONDAY, periods=84 * 24, freq="h")}).assign(
    calls=np.random.default_rng(0).poisson(40, 84 * 24)
)


def test_a_steady_log_gets_its_load_and_poissons_capacity():
    ds = plan(STEADY, ahead="4w")
    np.testing.assert_array_equal(ds.time, pd.date_range(day(84), periods=672, freq="h"))
    assert ds.arrivals_ahead.mean() == pytest.approx(20, rel=0.02)
    assert ds.L_ahead[24:].mean() == pytest.approx(60, rel=0.03)
    assert ds.capacity_ahead[24:].mean() == pytest.approx(stats.poisson.ppf(0.95, 60), rel=0.04)
    assert ((ds.L_ahead_low <= ds.L_ahead) & (ds.L_ahead <= ds.L_ahead_high)).all()
    assert np.isnan(ds.ceiling)


def test_it_starts_from_the_ages_of_those_present():
    log = simulate(np.full(24, 0.5), days=140, stay=lambda hour: np.full(len(hour), 240.0))
    surge = pd.DataFrame({"start": day(136) + pd.to_timedelta(np.arange(50), "s"), "end": day(146)})
    log = pd.concat([log, surge])
    nobody = pd.Series(0.0, pd.date_range(day(140), periods=14))
    ds = plan(as_it_stood(log, 140), forecast=nobody, **up_to(140))
    truth = present(log, ds.time.values + np.timedelta64(30, "m"))
    assert about(ds, "ahead")["present"] == present(log, [day(140).to_datetime64()])[0]
    assert np.abs(ds.L_ahead - truth).mean() < 0.5
    assert ds.L_ahead[130] > 80 > 60 > ds.L_ahead[160]
    assert ds.capacity_ahead[-1] == 0


def test_a_log_without_its_open_stays_starts_from_the_usual_number():
    log = simulate(FLAT, days=56, stay=3)
    ds = plan(log[log.end < day(56)], ahead="1w")
    assert "present_assumed" in codes(ds)
    assert ds.L_ahead[0] == pytest.approx(60, rel=0.1)


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([2, 100]), st.sampled_from([None, "30d"]))
def test_nothing_after_the_last_day_leaks_in(seed, stay, max_stay):
    log = simulate(days=110, stay=stay, level=0.3, seed=seed)
    later = pd.to_timedelta(np.random.default_rng(seed).exponential(900, len(log)).round(), "h")
    changed = log.assign(end=log.end.where(log.end < day(80), day(80) + later))
    changed = pd.concat([changed[changed.start < day(80)], simulate(days=9, level=7, first=day(81))])
    first, *others = (
        plan(each, ahead="2w", max_stay=max_stay, **up_to(80))
        for each in (log, changed, as_it_stood(log, 80))
    )
    for other in others:
        xr.testing.assert_equal(first[AHEAD], other[AHEAD])
        assert first.attrs["backtest"] == other.attrs["backtest"]


LEVELS = {
    "steady": (210, lambda days, phase: np.ones(len(days))),
    "growing": (280, lambda days, phase: np.exp(0.7 * days / 365)),
    "seasonal": (770, lambda days, phase: 1 + 0.3 * np.sin(2 * np.pi * (days / 365.25 + phase))),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LEVELS)
def test_the_band_holds_the_true_load_and_the_capacity_its_target(kind):
    (days, shape), held, exceeded, stay = LEVELS[kind], [], [], 2.0
    for seed in range(8):
        level = 1.5 * shape(np.arange(days + 56), seed / 8) * np.resize([1, 1, 1, 1, 1, 0.6, 0.6], days + 56)
        log = simulate(days=days + 56, level=level, stay=stay, seed=seed)
        ds = plan(log, ahead="8w", **up_to(days))
        load, truth, decay = float(about(ds, "ahead")["present"]), [], np.exp(-1 / stay)
        for steady in stay * np.tile(DAYTIME, 56) * level[days:].repeat(24):
            truth.append(steady + (load - steady) * stay * (1 - decay))
            load = steady + (load - steady) * decay
        held.append(((ds.L_ahead_low <= truth) & (ds.L_ahead_high >= truth)).mean())
        exceeded.append(np.mean(present(log, ds.time.values + np.timedelta64(25, "m")) > ds.capacity_ahead))
        assert about(ds, "backtest")["loss_ratio"] < 1
    assert 0.7 <= np.mean(held) <= 0.9
    assert 0.02 <= np.mean(exceeded) <= 0.07


def test_the_backtest_is_the_loss_of_an_earlier_plan_and_of_the_percentile():
    log = simulate(days=70, seed=3)
    tested = about(plan(log, ahead="2w", **up_to(70)), "backtest")
    looks = present(log, (MONDAY + pd.to_timedelta(np.arange(70 * 96) * 15 + 7.5, "min")).values)
    before, after = np.split(looks.reshape(10, 168, 4), [8])
    ours = plan(log, ahead="2w", **up_to(56)).capacity_ahead.values.reshape(2, 168, 1)
    theirs = np.quantile(before, 0.95, axis=(0, 2), method="inverted_cdf")[:, None]
    assert tested["origins"] == [str(day(56).date())]
    for key, capacity in (("loss", ours), ("percentile_loss", theirs)):
        loss = np.maximum(0.95 * (after - capacity), 0.05 * (capacity - after)).mean()
        assert tested[key] == pytest.approx(loss, rel=0.02)


def test_where_the_percentile_wins_the_verdict_says_so():
    # A timetable, whose sizes repeat exactly from week to week.
    sizes = np.tile(np.random.default_rng(0).integers(1, 40, 7 * 6), 14)
    start = pd.date_range(MONDAY, periods=len(sizes), freq="4h").repeat(sizes) + pd.Timedelta("20min")
    ds = plan(pd.DataFrame({"id": range(len(start)), "start": start, "minutes": 90}), ahead="2w")
    assert "backtest_lost" in codes(ds)
    assert ds.verdict == "doubtful"


def test_a_full_system_is_not_planned_above_its_ceiling_unless_asked():
    log, ends, kept = simulate(3 * DAYTIME, days=84, stay=4), [], []
    for row, start, end in log.itertuples():
        if len(ends := [each for each in ends if each > start]) < 40:
            ends.append(end)
            kept.append(row)
    ds = plan(log.loc[kept], ahead="2w")
    assert ds.ceiling == ds.capacity_ahead.max() == 40
    assert "what was served" in warned(ds)
    assert plan(log.loc[kept], ahead="2w", scale=1.3).capacity_ahead.max() > 50


def test_the_same_people_each_day_need_less_margin_than_poisson():
    rng, days = np.random.default_rng(0), np.arange(98).repeat(100)
    start = MONDAY + pd.to_timedelta(24 * days + rng.uniform(7, 9, len(days)), "h").round("s")
    log = pd.DataFrame({"start": start, "hours": rng.uniform(7, 9, len(days))})[rng.random(len(days)) < 0.9]
    noon = plan(log, ahead="2w").capacity_ahead[12::24]
    assert 92 <= noon.min() <= noon.max() <= 99 < stats.poisson.ppf(0.95, 90)


@pytest.mark.parametrize("form", ["country", "region", "list", "file"])
def test_holidays_are_fitted_and_planned_apart(tmp_path, form):
    dates = ["2025-04-18", "2025-04-21", "2025-05-01", "2025-05-29", "2025-06-09"]
    level = np.where(pd.date_range(MONDAY, periods=140).isin(pd.to_datetime(dates)), 0.2, 1)
    (tmp_path / "days.csv").write_text("name;date\n" + "".join(f"x;{each}\n" for each in dates))
    holidays = {"country": "Germany", "region": "de-hh", "list": dates, "file": tmp_path / "days.csv"}[form]
    ds = plan(simulate(FLAT, days=140, level=level), ahead="3w", holidays=holidays)
    daily = ds.arrivals_ahead.resample(time="D").sum()
    np.testing.assert_allclose(daily.sel(time=dates[3:]), 96, rtol=0.15)
    np.testing.assert_allclose(daily.drop_sel(time=dates[3:]), 480, rtol=0.05)
    assert ds.rate.mean() == pytest.approx(20, rel=0.01)


def test_a_holiday_on_which_a_place_stayed_open_is_a_usual_day():
    listed, level = [40, 60, 404, 424], np.where(np.arange(399) == 40, 0.0, 1)
    ds = plan(simulate(days=399, level=level), ahead="4w", holidays=[day(each) for each in listed])
    closed, worked = ds.arrivals_ahead.resample(time="D").sum()[[404 - 399, 424 - 399]]
    assert closed < 5
    assert about(ds, "gaps") == []
    assert worked == pytest.approx(DAYTIME.sum(), rel=0.15)


@pytest.mark.parametrize(("freq", "first"), [("D", day(84)), ("W-MON", day(77)), ("MS", "2025-03-01")])
def test_a_forecast_gives_its_totals_with_the_records_own_pattern(tmp_path, freq, first):
    edges = pd.date_range(first, "2025-07-01", freq=freq)
    totals = 160.0 * np.diff(edges).astype("timedelta64[D]").astype(int)
    pd.DataFrame({"date": edges[:-1], "expected": totals}).to_csv(tmp_path / "f.csv", index=False)
    ds = plan(simulate(days=84), forecast=tmp_path / "f.csv", ahead="31d")
    assert ds.arrivals_ahead.sel(time="2025-04").sum() == pytest.approx(30 * 160, rel=0.01)
    np.testing.assert_allclose(ds.arrivals_ahead.groupby("time.hour").mean(), 2 * DAYTIME, rtol=0.25)


def test_the_columns_of_a_forecast_are_equally_likely_paths():
    paths = pd.DataFrame({"low": 240.0, "high": 960.0}, pd.date_range(day(84), periods=14))
    ds = plan(STEADY, forecast=paths).isel(time=slice(48, None)).mean("time")
    assert ds.L_ahead == pytest.approx(75, rel=0.03)
    assert ds.L_ahead_low < 32 < 115 < ds.L_ahead_high
    assert ds.capacity_ahead == pytest.approx(stats.poisson.ppf(0.9, 120), rel=0.04)


def test_scales_multiply_demand_and_stays():
    usual, more = (plan(STEADY, ahead="2w", **how) for how in ({}, {"scale": 2, "stay_scale": 1.5}))
    np.testing.assert_allclose(more.arrivals_ahead, 2 * usual.arrivals_ahead)
    assert more.L_ahead[168:].mean() == pytest.approx(3 * float(usual.L_ahead[168:].mean()), rel=1e-3)
    assert more.L_mean == pytest.approx(3 * float(usual.L_mean))
    assert more.exceeded_share == usual.exceeded_share
    whole = simulate(days=14)
    longer = whole.assign(end=whole.end + (whole.end - whole.start))
    np.testing.assert_allclose(plan(whole, stay_scale=2).L, plan(longer).L, rtol=1e-3)


@pytest.mark.parametrize("how", [{"service": "exponential:mean=30min"}, {"service": "gamma:mean=30h,cv=1"}])
def test_counts_with_a_law(how):
    ds, load = plan(arrivals=COUNTS, ahead="2w", **how), 20 if "min" in how["service"] else 1200
    assert ds.L_ahead.mean() == pytest.approx(load, rel=0.02)
    assert ds.capacity_ahead.mean() == pytest.approx(stats.poisson.ppf(0.95, load), rel=0.04)
    assert about(ds, "backtest")["exceeded"] < 0.1


def test_a_service_level_ahead_is_erlangs():
    calls = {
        "arrivals": COUNTS.assign(aht_s=600),
        "target": "service_level=0.8",
        "wait": "20s",
        "step": "30min",
    }
    ds = plan(**calls, ahead="1w")
    assert ds.capacity_ahead.mean() == pytest.approx(float(ds.capacity.mean()), abs=0.5)


def test_groups_sizes_and_a_forecast_go_together():
    log = STEADY.assign(ward=np.where(STEADY.index % 4, "a", "b"), rooms=2)
    totals = pd.Series(960.0, pd.date_range(day(84), periods=7))
    ds = plan(log, by="ward", size="rooms", forecast=totals, shifts="8h")
    np.testing.assert_allclose(ds.arrivals_ahead.mean("time"), [30, 10], rtol=0.01)
    np.testing.assert_allclose(ds.L_ahead[:, 48:].mean("time"), [180, 60], rtol=0.04)
    assert (ds.on_duty_ahead >= ds.capacity_ahead).all()
    assert ds.capacity_ahead_shared.mean() < ds.capacity_ahead.sum("group").mean()


def test_steps_ahead_keep_to_the_local_clock_over_a_change():
    log = simulate(np.r_[np.zeros(9), 30, np.zeros(14)], days=70, stay=0.2)
    log = log.apply(lambda each: each.dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC"))
    ds = plan(log, tz="Europe/Berlin", ahead="4w")
    assert (ds.L_ahead.values.reshape(28, 24).argmax(axis=1) == 9).all()


def test_dates_alone_are_planned_by_day():
    log = simulate(np.full(24, 0.5), days=140, stay=120).apply(lambda each: each.dt.floor("D"))
    ds = plan(log, period="week", step="1d", ahead="4w")
    assert ds.sizes["time"] == 28
    assert ds.L_ahead[-7:].mean() == pytest.approx(60, rel=0.12)


def test_without_the_new_options_a_plan_has_nothing_new_and_with_them_nothing_less():
    plain, dated = plan(STEADY), plan(STEADY, ahead="1w")
    assert set(plain.dims) == {"start", "t"}
    assert_same_plan(dated, plain)


WEEK = pd.Series(100.0, pd.date_range(day(84), periods=7))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ahead": "20w"}, "covers 84 days, too short to plan 140"),
        ({"ahead": "3y"}, "from 1d to 372d"),
        ({"ahead": 8}, "with its unit"),
        ({"ahead": "12w", "step": "1min"}, "past the limit"),
        ({"ahead": "2w", "forecast": WEEK}, "covers 2025-03-31 to 2025-04-06.*to 2025-04-13"),
        ({"forecast": WEEK[1:]}, "covers 2025-04-01"),
        ({"forecast": WEEK.drop(day(86))}, "no value for 2025-04-02; fill that gap"),
        ({"forecast": WEEK.drop(day(86)).reset_index()}, "no value for 2025-04-02.*; fill that gap"),
        ({"forecast": pd.DataFrame({"n": [1, 2]})}, "needs a column of dates"),
        ({"holidays": "Germny"}, "no country and no file.*germany"),
        ({"holidays": "DE-XY"}, 'no region .XY.; it has "BB"'),
        ({"ahead": "1w", "capacity": 70}, "repeats one day or week"),
        ({"shrinkage": 0.2}, "goes with --shifts"),
        ({"stay_scale": 0}, "--stay-scale 0 must be"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        plan(STEADY, **options)


@pytest.mark.slow
@pytest.mark.parametrize("by", [[], ["--by", "ward"]])
def test_the_command_gives_the_busiest_days_and_every_file_the_dated_rows(tmp_path, capsys, by):
    STEADY.assign(ward=np.where(STEADY.index % 2, "=a", "é")).to_csv(log := tmp_path / "log.csv", index=False)
    (tmp_path / "shifts.csv").write_text("name,start,end\n=Früh,06:00,18:00\nNacht,18:00,06:00\n", "utf-8")

    def run(*more):
        with pytest.raises(SystemExit, match="0"):
            main(
                [
                    "plan",
                    str(log),
                    "--ahead=1w",
                    "--shifts",
                    str(tmp_path / "shifts.csv"),
                    *by,
                    *map(str, more),
                ]
            )
        return capsys.readouterr().out

    assert "busiest days" in run("-o", tmp_path / "a.xlsx", "--plot", tmp_path / "a.png")
    steps = pd.DataFrame(json.loads(run("--json", "-o", tmp_path / "a.nc"))["steps_ahead"])
    run("-o", tmp_path / "a.csv")
    ds, book = xr.load_dataset(tmp_path / "a.nc"), pd.read_excel(tmp_path / "a.xlsx", None)
    np.testing.assert_array_equal(steps.capacity_ahead, ds["capacity_ahead" + "_shared" * bool(by)])
    for rows in (book["Ahead"], pd.read_csv(tmp_path / "a.csv", parse_dates=["time"])):
        np.testing.assert_array_equal(rows.capacity_ahead, ds.capacity_ahead.values.ravel())
        assert rows.time[1] == day(84) + pd.Timedelta("1h")
    assert book["Shifts"]["shift"][0] == ds["shift"][0] == "=Früh"
