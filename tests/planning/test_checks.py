"""The plan's checks on itself: each fires on a log that has the fault, and on no log that lacks it."""

import numpy as np
import pandas as pd
import pytest

from planning.simulated import DAYTIME, about, plan, simulate, warned

OFFICE = np.r_[np.zeros(8), np.full(9, 30.0), np.zeros(7)]
WORKDAYS = [1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(("level", "days"), [(0.1, 140), (1, 10), (1, 56), (30, 21)])
def test_a_steady_poisson_log_draws_no_warning_and_keeps_its_target(level, days):
    ds = plan(simulate(level=level, days=days, seed=days), step="2h")
    assert warned(ds) == ""
    assert ds.dispersion_observed == pytest.approx(1, abs=0.2)
    assert ds.exceeded_share < 0.055


def test_the_held_out_error_is_that_of_one_half_against_the_other():
    starts = pd.date_range("2025-01-06", periods=28 * 144, freq="10min")
    starts = starts[(starts.isocalendar().week % 2 == 0) | (np.arange(starts.size) % 2 == 0)]
    ds = plan(pd.DataFrame({"start": starts, "minutes": 10}))
    # Alternate weeks hold a load of 1 and of 1/2.
    assert about(ds, "held_out")["rmse"] == pytest.approx(0.5)


def test_arrivals_in_threes_have_dispersion_three_and_get_more_capacity():
    log = pd.concat([simulate(days=56)] * 3, ignore_index=True).rename_axis("guest")
    ds, poisson = plan(log), plan(log, dispersion=1)
    assert ds.dispersion == pytest.approx(3, rel=0.1)
    assert ds.exceeded_share < 0.05 < 0.09 < poisson.exceeded_share


def test_the_share_of_time_above_the_plan_is_counted_from_the_log():
    log = simulate(stay=0.5)
    ds = plan(log, target="overflow=0.3")
    times = pd.date_range("2025-01-06 00:00:30", "2025-02-03", freq="min")
    present = log.start.searchsorted(times) - log.end.sort_values().searchsorted(times)
    assert ds.exceeded_share == pytest.approx(np.mean(present > ds.capacity.values[times.hour]), abs=0.01)


def test_a_trend_is_warned_of_with_a_date_to_start_from():
    said = warned(plan(simulate(days=84, level=np.linspace(1, 1.5, 84)), pooled=True))
    assert "trend, up" in said
    assert "--from 2025-03-10" in said


def test_a_jump_in_demand_is_a_trend_too():
    assert "trend, down" in warned(plan(simulate(days=42, level=np.repeat([2, 1], 21)), pooled=True))


def test_a_weekday_pattern_is_warned_of_only_when_the_period_is_a_day():
    log = simulate(level=[1, 1, 1, 1, 1, 0.5, 0.5])
    assert "--period week" in warned(plan(log, pooled=True))
    assert warned(plan(log, period="week", step="4h", pooled=True)) == ""


def test_weekends_with_the_same_total_at_other_hours_are_a_pattern_too():
    log = simulate(np.r_[np.tile(DAYTIME, 5), np.tile(np.roll(DAYTIME, 8), 2)])
    assert "--period week" in warned(plan(log, pooled=True))


def test_a_few_extreme_stays_are_warned_of_and_can_be_left_out():
    log = simulate()
    log.loc[[3, 50], "end"] += pd.Timedelta(days=60)
    assert "2 extreme stays" in warned(plan(log))
    assert "--max-stay" in warned(plan(log))
    ds = plan(log, max_stay="2d")
    assert about(ds, "rows")["lines"] == {"longer than --max-stay": [4, 51]}
    assert ds.mean_service == pytest.approx((log.end - log.start).drop([3, 50]).mean().total_seconds() / 3600)


@pytest.mark.parametrize(("first", "last"), [(10, 11), (10, 30), (3, 50)])
def test_a_gap_is_left_out_of_the_rates(first, last):
    level = np.ones(56)
    level[first:last] = 0
    log = simulate(days=56, level=level)
    ds = plan(log, pooled=True)
    [gap] = about(ds, "gaps")
    assert gap["days"] == pytest.approx(last - first, abs=0.2)
    assert ds.rate.sum() == pytest.approx(len(log) / level.sum(), rel=0.01)
    assert "without records" in warned(ds)
    assert "trend" not in warned(ds)


def test_closed_nights_and_weekends_are_no_gaps_but_a_lost_wednesday_is():
    level = np.resize(WORKDAYS, 42)
    assert about(plan(simulate(OFFICE, 42, 0.2, level=level), pooled=True), "gaps") == []
    level[16] = 0
    log = simulate(OFFICE, 42, 0.2, level=level)
    ds = plan(log, period="week", step="1h", pooled=True)
    assert len(about(ds, "gaps")) == 1
    by_day = np.bincount(log.start.dt.day_of_week, minlength=7) / [6, 6, 5, 6, 6, 5, 5]
    assert ds.rate.values.reshape(7, 24).sum(axis=1) == pytest.approx(by_day, rel=0.002)


def test_one_open_saturday_in_four_makes_no_gaps_of_the_others():
    level = np.resize(WORKDAYS, 84)
    level[5::28] = 1
    assert about(plan(simulate(OFFICE, 84, 0.2, level=level), pooled=True), "gaps") == []


def test_a_log_that_starts_and_ends_within_a_day_has_its_full_rates():
    starts = pd.date_range("2025-01-06 15:00", "2025-01-09 10:59", freq="2min")
    ds = plan(pd.DataFrame({"start": starts, "minutes": 5}))
    assert ds.rate.values == pytest.approx(np.full(24, 30))
    assert about(ds, "gaps") == []


def test_too_few_rows_are_warned_of():
    assert "mostly chance" in warned(plan(simulate(days=2, level=0.2)))


def test_taxis_are_busiest_at_six_in_the_evening(real_data):
    ds = plan(real_data / "taxis.csv")
    assert ds.busiest_hour == 18
    assert ds.L_busiest_hour == pytest.approx(3.45, rel=0.03)
    assert about(ds, "gaps") == []


def test_home_chargers_are_fullest_at_night(real_data):
    ds = plan(real_data / "ev_norway.csv", date_from="2019-11-01", date_to="2020-01-30")
    assert 0 <= ds.t_peak <= 6
    assert ds.L_peak == pytest.approx(25.9, rel=0.03)
    assert about(ds, "held_out")["share_of_peak"] < 0.03
    assert about(ds, "rows")["skipped"]["missing end"] == 34


def test_real_logs_draw_the_warnings_that_they_deserve(real_data):
    growing, broken = plan(real_data / "ev_norway.csv"), plan(real_data / "ev_epfl.xlsx")
    assert "trend" in warned(growing)
    assert about(growing, "gaps") == []
    assert "without records" in warned(broken)
    assert 0.4 < broken.L_busiest_hour < 0.6


@pytest.mark.parametrize(("zone", "peak"), [(None, 24.236), ("Europe/London", 24.702)])
def test_emergency_arrivals_peak_at_eleven(real_data, zone, peak):
    ds = plan(arrivals=real_data / "ed_hourly.csv", service="lognormal:mean=3h,cv=0.7", tz=zone)
    assert ds.rate.idxmax() == 11
    assert (ds.rate.max(), ds.rate.mean()) == pytest.approx((peak, 14.970), abs=1e-3)
