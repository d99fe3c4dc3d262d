"""`peakload sweep --arrivals` on the tables of counts that `plan` reads."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from store.runs import sweep

DAYS = pd.date_range("2025-03-03", periods=14)
HOURS = np.arange(24)
# Odd and even days differ, so that a mean is no single day.
COUNTS = 20 + 2 * HOURS + 4 * (np.arange(14) % 2)[:, None]
LONG = pd.DataFrame({"date": DAYS.repeat(24).date, "hour": np.tile(HOURS, 14), "calls": COUNTS.ravel()})
STAMPS = DAYS.repeat(24) + pd.to_timedelta(LONG.hour.values, "h")
CLOCKS = [f"{hour:02}:00" for hour in HOURS]
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DATED = {
    "stamps": pd.DataFrame({"time": STAMPS, "calls": LONG.calls}),
    "date and hour": LONG,
    "calendar": pd.DataFrame(
        {"year": 2025, "month": 3, "day": STAMPS.day, "hour": LONG.hour, "n": LONG.calls}
    ),
    "hours across": pd.DataFrame(COUNTS, columns=CLOCKS).assign(date=DAYS.date),
    "dates across": pd.DataFrame(COUNTS.T, columns=DAYS.date).assign(hour=CLOCKS),
    "two queues": pd.concat([LONG.assign(queue="a", calls=LONG.calls - 9), LONG.assign(queue="b", calls=9)]),
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def swept(frame, line=""):
        frame.to_csv("in.csv", index=False)
        status, out, err = sweep(capsys, "--arrivals", "in.csv", "-o", "out.nc", *line.split())
        return (xr.load_dataset("out.nc") if status == 0 else None), out, err

    return swept


@pytest.mark.parametrize("layout", DATED)
def test_dated_counts_give_their_mean_day_and_say_so(run, layout):
    result, out, _ = run(DATED[layout], "--t 0.5:23.5:24")
    np.testing.assert_allclose(result.arrival_rate, COUNTS.mean(axis=0))
    assert "the mean day of counts from 2025-03-03 to 2025-03-16" in out
    assert json.loads(result.attrs["arrivals_file"])["read_as"] in out


def test_a_week_is_given_on_request_and_by_a_table_of_weekdays(run):
    result, out, _ = run(LONG, "--period week --t 0.5:167.5:168")
    np.testing.assert_allclose(result.arrival_rate, COUNTS.reshape(2, 168).mean(axis=0))
    grid = pd.DataFrame(COUNTS[:7, 8:18].T, columns=WEEKDAYS).assign(hour=CLOCKS[8:18])
    result, out, _ = run(grid, "--t 0.5:167.5:168")
    np.testing.assert_allclose(result.arrival_rate, (COUNTS[:7] * (abs(HOURS - 12.5) < 5)).ravel(), atol=1e-9)
    assert "the mean week of counts" in out


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("calls", "--t 0.1,0.3", [4, 8]),
        ("calls", "--t 0.1,0.3 --step 1h", [10, 10]),
        ("calls", "--t 5,20 --time-unit min", [1 / 15, 2 / 15]),
        ("rate", "--t 0.1,0.3", [1, 2]),
    ],
)
def test_quarter_hours_keep_their_steps_and_become_rates(run, name, options, expected):
    times = pd.date_range("2025-03-03", periods=96 * 3, freq="15min")
    result, _, _ = run(pd.DataFrame({"time": times, name: np.tile([1, 2, 3, 4], 72)}), options)
    np.testing.assert_allclose(result.arrival_rate, expected)


def test_days_and_a_zone_can_be_chosen(run):
    result, _, _ = run(LONG, "--from 2025-03-04 --to 2025-03-04 --t 0.5:23.5:24")
    np.testing.assert_allclose(result.arrival_rate, COUNTS[1])
    utc = pd.DataFrame({"time": STAMPS.tz_localize("UTC"), "calls": np.tile(COUNTS[0], 14)})
    result, _, _ = run(utc, "--tz Asia/Tokyo --t 0.5:23.5:24")
    np.testing.assert_allclose(result.arrival_rate, np.roll(COUNTS[0], 9))


def test_one_period_stays_a_list_of_rates_with_a_hint_if_it_may_be_counts(run):
    frame = pd.DataFrame({"time": ["08:00", "08:30", "09:00"], "calls": [3, 6, 4]})
    result, _, err = run(frame, "--t 8.1,8.6,20")
    assert result.arrival_rate.values.tolist() == pytest.approx([3, 6, 4])
    assert '--count "calls"' in err
    result, _, err = run(frame, "--t 8.1,8.6,20 --count calls")
    assert result.arrival_rate.values.tolist() == pytest.approx([6, 12, 0])
    assert "--count" not in err


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (LONG, "--period 12", "--period day or --period week"),
        (LONG, "--time-unit ticks", "pass s, min, h or d"),
        (LONG.assign(calls="many"), "", "--count"),
        (pd.DataFrame({"date": DAYS.date, "calls": 50}), "", "--period week --step 1d"),
    ],
)
def test_counts_that_give_no_cycle_are_refused_with_the_way_out(run, frame, options, message):
    result, _, err = run(frame, options)
    assert result is None
    assert message in err


def test_an_option_for_counts_needs_counts(capsys):
    status, _, err = sweep(capsys, "--tz", "UTC")
    assert (status, err.count("--tz applies to counts")) == (2, 1)


def test_an_emergency_departments_years_give_its_mean_day(capsys, real_data):
    _, out, _ = sweep(capsys, "--arrivals", str(real_data / "ed_hourly.csv"), "--mu", "1e6")
    assert float(out.split("\n\n")[1].splitlines()[1].split()[3]) == pytest.approx(24.236e-6, rel=1e-4)
