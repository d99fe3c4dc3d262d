"""Files as real systems export them: the right plan, or a warning that names the cause."""

import bz2
import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from planning.simulated import MONDAY, about, assert_same_plan, plan, simulate, warned

DAY, HOUR = pd.Timedelta("1D"), pd.Timedelta("1h")
LOG = simulate(days=42)
HOURS = pd.date_range(MONDAY, periods=28 * 24, freq="h")
WARD = simulate(np.full(24, 0.5), 400, lambda hour: np.random.default_rng(1).gamma(2, 120, len(hour)))
OPENS, CLOSES = MONDAY + 200 * DAY, MONDAY + 320 * DAY


@pytest.fixture(scope="module")
def clean():
    return plan(LOG)


def counted(table, service="exponential:mean=6min", **options):
    return plan(arrivals=pd.DataFrame(table), service=service, **options)


@pytest.mark.parametrize("by_day", [False, True])
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (WARD[WARD.end.between(OPENS, CLOSES)], "the stays that ended from"),
        (WARD[(WARD.end >= OPENS) & (WARD.start < CLOSES)], "all who were present"),
        (
            WARD[(WARD.end >= OPENS) & (WARD.start < CLOSES)].where(lambda w: w < CLOSES),
            "all who were present",
        ),
        (WARD[(WARD.start >= OPENS) & (WARD.end < CLOSES)], "had not ended by"),
        (WARD[WARD.start.between(OPENS, CLOSES)], ""),
    ],
    ids=["discharged", "present", "present and open", "completed", "admitted"],
)
def test_a_ward_of_120_beds_is_that_however_its_rows_were_chosen(rows, words, by_day):
    if by_day:
        rows = rows.apply(lambda column: column.dt.floor("D")).rename_axis("patient")
    ds = plan(rows, **({"period": "week", "step": "1d"} if by_day else {}))
    assert ds.L_mean == pytest.approx(120, rel=0.08)
    assert ds.mean_service == pytest.approx(240, rel=0.06)
    assert ds.verdict == "ok"
    assert words in warned(ds) if words else "extract" not in warned(ds) + ds.attrs["rows"]
    assert np.isnan(ds.busiest_hour) == by_day


def test_discharges_show_stays_that_are_longer_than_the_extract():
    home = simulate(np.full(24, 0.2), 2500, 24 * 200.0)
    ds = plan(home[home.end.between(MONDAY + 2200 * DAY, MONDAY + 2320 * DAY)], pooled=True)
    assert ds.L_mean == pytest.approx(960, rel=0.12)


def test_a_day_is_an_open_day_and_the_busiest_weekday_is_named():
    level = [1.6, 1, 1, 1, 1, 0, 0]
    ds = plan(simulate(np.r_[np.zeros(8), np.full(9, 200), np.zeros(7)], 56, 0.1, level=level))
    assert ds.L.sel(start=12) == pytest.approx(22.4, rel=0.03)
    assert (ds.busiest_weekday, ds.L_peak_weekday) == (0, pytest.approx(32, rel=0.08))
    assert "Saturdays and Sundays are closed" in warned(ds)
    assert (about(ds, "gaps"), ds.attrs["days"]) == ([], pytest.approx(40, abs=0.7))


def test_a_ward_that_admits_on_weekdays_is_not_closed_at_weekends():
    ds = plan(simulate(np.ones(24), 210, 120.0, level=[1, 1, 1, 1, 1, 0, 0]))
    assert ds.L_mean == pytest.approx(120 * 5 / 7, rel=0.06)


@pytest.mark.parametrize("minutes", [7, 60, 300])
def test_a_short_trace_counts_only_the_time_that_it_covers(minutes):
    start = pd.date_range(MONDAY + pd.Timedelta("22:52:00"), periods=minutes * 60, freq="s")
    ds = plan(pd.DataFrame({"start": start, "seconds": 5}))
    assert (ds.L_peak, ds.L_mean) == pytest.approx((5, 5), rel=0.02)
    assert np.isnan([ds.L[12], ds.rate[12], ds.capacity[12]]).all()
    assert ("unknown" in warned(ds), ds.verdict) == (True, "ok")
    assert plan(pd.DataFrame({"start": start, "hours": 9})).verdict == "doubtful"


def test_a_blank_count_is_unknown():
    calls = pd.Series(np.tile([100.0, 300], len(HOURS))).mask(lambda each: each.index % 7 == 3)
    ds = counted({"time": HOURS.repeat(2), "queue": ["a", "b"] * len(HOURS), "calls": calls})
    assert ds.rate.values == pytest.approx(np.full(24, 400))
    day = counted({"hour": range(7, 13), "calls": [None, 50, 60, None, 70, 80]})
    np.testing.assert_allclose(day.rate[7:13], [0, 50, 60, np.nan, 70, 80])


@pytest.mark.parametrize(
    "dates",
    [
        {"Month": HOURS.strftime("%B"), "Day": HOURS.day, "Interval": HOURS.strftime("%H:%M")},
        {"Date": HOURS.strftime("%d-%b"), "Interval": HOURS.strftime("%H:%M")},
        {"When": HOURS.strftime("%m/%d %H:%M")},
    ],
)
def test_dates_without_a_year_are_days_and_no_duplicates(dates):
    ds = counted(dates | {"Calls": 50})
    assert ds.rate.values == pytest.approx(np.full(24, 50))
    assert ("no year" in warned(ds), ds.attrs["days"]) == (True, 28)


def test_several_measures_are_not_added_up():
    table = {
        "hour": [*range(24)] * 2,
        "what": np.repeat(["Calls offered", "Avg wait"], 24),
        "n": [90] * 24 + [7] * 24,
    }
    with pytest.raises(ValueError, match='--where "what=Calls offered"'):
        counted(table)
    assert counted(table, where="what=calls offered").rate.values == pytest.approx(np.full(24, 90))


@pytest.mark.parametrize(("summed", "words"), [(2, "counts of two"), (1, "")])
def test_a_repeated_hour_in_one_row_is_told_by_its_size(summed, words):
    wall = pd.date_range("2025-10-23", periods=7 * 24, freq="h")
    ds = counted({"time": wall, "n": np.where(wall == "2025-10-26 02:00", summed * 90, 90)}, tz="Europe/Oslo")
    assert ds.rate.values == pytest.approx(np.full(24, 90))
    assert words in warned(ds)


def stamped(suffix="", heading=""):
    return pd.DataFrame({f"{name}{heading}": LOG[name].astype(str) + suffix for name in LOG})


@pytest.mark.parametrize(
    ("log", "zone", "shift"),
    [
        (stamped(heading=" (GMT-05:00)"), "America/New_York", 0),
        (stamped(heading=" UTC+2"), "UTC", -2),
        (stamped("Z"), "GMT+1", 1),
        (stamped("Z"), "Etc/GMT+1", -1),
        (stamped(" CST"), "Asia/Shanghai", 0),
        (stamped(" CST"), "America/Chicago", 0),
        (stamped(" IST"), "Asia/Kolkata", 0),
        *[
            (stamped(f" {name}"), "UTC", -hours)
            for name, hours in {"HST": -10, "AKST": -9, "MEZ": 1, "ET": -5}.items()
        ],
        *[(stamped(f" {name}"), "UTC", -hours) for name, hours in {"MSK": 3, "HKT": 8, "SGT": 8}.items()],
    ],
)
def test_each_way_to_state_a_zone_gives_its_hours(log, zone, shift):
    ds = plan(log, tz=zone, pooled=True)
    assert ds.rate.values == pytest.approx(np.roll(np.bincount(LOG.start.dt.hour) / 42, shift), rel=0.03)
    assert ds.verdict == "ok"


def test_a_zone_that_is_not_settled_is_said():
    assert "pass --tz" in warned(plan(stamped("Z"), pooled=True))
    assert plan(stamped(" IST"), tz="Europe/Paris", pooled=True).verdict == "doubtful"
    for name in ("West", "CST", "IST"):
        with pytest.raises(ValueError, match=f"--tz '{name}'"):
            plan(LOG, tz=name)


def elapsed(lengths):
    seconds = lengths.dt.total_seconds().astype(int)
    return [
        f"{f'{s // 86400}-' * (s >= 86400)}{s // 3600 % 24:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds
    ]


def swapped(stamps):
    return stamps.dt.strftime("%d/%m/%Y %H:%M:%S").where(
        stamps.dt.day > 12, stamps.dt.strftime("%m/%d/%Y %H:%M:%S")
    )


JOBS = pd.DataFrame(
    {"JobID": LOG.index.astype(str), "Start": LOG.start, "Elapsed": elapsed(LOG.end - LOG.start)}
)
CLOCK = {"time": LOG.start.dt.time.astype(str), "seconds": (LOG.end - LOG.start).dt.total_seconds()}
SAME_LOGS = {
    "two episodes": LOG.set_axis(["intime", "outtime"], axis=1).assign(
        admittime=LOG.end, dischtime=LOG.end + DAY
    ),
    "named episodes": LOG.add_prefix("ed_").assign(ward_start=LOG.end, ward_end=LOG.end + DAY),
    "a limit": JOBS.assign(Timelimit="2-00:00:00", requested_duration=9).rename(columns={"Elapsed": "Time"}),
    "job steps": pd.concat(
        [JOBS, JOBS.assign(JobID=JOBS.JobID + ".batch"), JOBS.assign(JobID=JOBS.JobID + ".0")]
    ),
    "swapped": LOG.apply(swapped),
    "far years": LOG.apply(lambda column: column.astype("M8[s]") + np.timedelta64(7 * 6000, "D")),
    "three columns": pd.DataFrame(
        {"Year": 2025, "Month": LOG.start.dt.strftime("%b"), "Day": LOG.start.dt.day} | CLOCK
    ),
    "from zero": ((LOG - MONDAY) / pd.Timedelta("1ms")).add_suffix("_ms"),
}


@pytest.mark.parametrize("log", SAME_LOGS.values(), ids=SAME_LOGS)
def test_another_layout_of_one_log_gives_the_same_plan(log, clean, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    ds = plan(tmp_path / "log.csv")
    assert_same_plan(ds, clean)
    assert ds.verdict == "ok"


def test_days_hours_minutes_and_seconds_are_a_length():
    ds = plan(JOBS.assign(Elapsed=elapsed(20 * (LOG.end - LOG.start))), pooled=True)
    assert ds.mean_service == pytest.approx(20 * (LOG.end - LOG.start).mean() / HOUR)


def test_an_end_of_midnight_is_no_end_only_if_it_makes_stays_absurd():
    log = simulate(stay=0.1)
    rows = pd.DataFrame(
        {"date": log.start.dt.date, "start": log.start.dt.time, "end": log.end.dt.time.astype(str)}
    )
    ds = plan(rows.assign(end=rows.end.mask(rows.index % 5 == 0, "0:00:00")), pooled=True)
    assert (ds.mean_service, ds.verdict) == (pytest.approx(0.1, rel=0.06), "doubtful")
    closing = rows.end.mask(log.end.dt.date > log.start.dt.date, "0:00:00")
    assert about(plan(rows.assign(end=closing), pooled=True), "rows")["skipped"] == {}


RECORDS = LOG.astype(str).to_dict("records")
NOTE = 'see:\n2025-01-07 10:00,2025-01-07 11:00,"x"\n2025-01-08 10:00,2025-01-08 11:00,y'
SAME_FILES = {
    "records": json.dumps(RECORDS, indent=1).encode(),
    "wrapped": json.dumps({"count": 2, "data": [{"stay": row} for row in RECORDS]}).encode(),
    "columns": LOG.astype(str).to_json().encode(),
    "lines": "\n".join(map(json.dumps, RECORDS)).encode(),
    "note": LOG.assign(note=[NOTE] + [""] * (len(LOG) - 1)).to_csv(index=False).encode(),
    "bzip2": bz2.compress(LOG.to_csv(index=False).encode(), 1),
}


@pytest.mark.parametrize("content", SAME_FILES.values(), ids=SAME_FILES)
def test_another_form_of_one_log_gives_the_same_plan(content, clean, tmp_path):
    (tmp_path / "log").write_bytes(content)
    assert_same_plan(plan(tmp_path / "log"), clean)


@pytest.mark.parametrize("heading", ["Größe", "duração"])
def test_accents_in_the_heading_alone_are_western(heading, tmp_path):
    (tmp_path / "log.csv").write_bytes(LOG.assign(**{heading: 2}).to_csv(index=False).encode("cp1252"))
    assert about(plan(tmp_path / "log.csv", size=heading, pooled=True), "columns")["size"] == heading


@pytest.mark.parametrize("form", ["d h:mm", "[h]:mm", "h:mm"])
@pytest.mark.parametrize("mac", [False, True])
def test_a_workbook_keeps_durations_of_days_and_hides_its_hidden_sheet(form, mac, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
    book.active.append(["start", "duration"])
    for i, hours in enumerate([3, 26, 48, 70 * 24 + 1] * 10):
        book.active.append([dt.datetime(2025, 1, 6, 9) + dt.timedelta(hours=7 * i), hours / 24])
        book.active.cell(i + 2, 2).number_format = form
    hidden = book.create_sheet("lookup")
    hidden.sheet_state = "hidden"
    for i in range(99):
        hidden.append(["code", i])
    book.save(tmp_path / "log.xlsx")
    assert plan(tmp_path / "log.xlsx").mean_service == pytest.approx(1758 / 4)
