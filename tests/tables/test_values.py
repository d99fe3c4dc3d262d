"""Cells to numbers, stamps and durations. Expected values come from Python's own datetime."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakload.tables.clocks import read_clock
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.numbers import read_numbers
from peakload.tables.read import read_table
from peakload.tables.stamps import is_placeholder, read_stamps
from peakload.tables.words import unit_in, weekdays
from peakload.tables.zones import find_zone, local_clock

quick = settings(max_examples=25)


def column(*cells, name="x", **options):
    return read_table(pd.DataFrame({name: cells}), **options), name


def read_seconds(table, name, unit):
    return in_seconds(read_durations(table, name, unit), table, name, unit)


def seconds(*stamp):
    return (datetime(*stamp) - datetime(1970, 1, 1)).total_seconds()


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14 17:05:00",
        "2025-03-14T17:05",
        "2025-03-14 17:05:00.000000000",
        "2025/3/14 17:05",
        "2025.03.14 17:05",
        "14/03/2025 17:05",
        "14.3.25 17.05",
        "14.03.2025, 17:05 Uhr",
        "14/03/2025 17h05",
        "14-03-2025  17:05:00",
        "3/14/2025 5:05 PM",
        "3/14/25 5:05:00\u202fpm",
        "03/14/2025 05:05 p.m.",
        "14 Mar 2025 17:05",
        "14-MAR-25 05.05.00.000000 PM",
        "14MAR2025:17:05:00",
        "March 14th, 2025 at 5:05pm",
        "Friday, 14 March 2025 17:05",
        "Fri Mar 14 17:05:00 2025",
        "14. März 2025 17:05",
        "2025年3月14日 17:05",
        "17:05 14/03/2025",
        "20250314T170500",
        "20250314 1705",
        "202503141705",
        "45730.711805556",
        "45730,711805556",
        "２０２５-03-14 17:05",
    ],
)
def test_each_spelling_of_a_stamp_is_the_same_time(text):
    table, name = column(text)
    stamps = read_stamps(table, name)
    assert stamps.wall.tolist() == [seconds(2025, 3, 14, 17, 5)]
    assert stamps.offset is None
    assert table.kind(name) in ("stamp", "number")


@pytest.mark.parametrize(
    "cell",
    [
        "2025-03-14T17:05:00Z",
        "2025-03-14 17:05:00 UTC",
        "2025-03-14 18:05:00+01",
        "2025-03-14T22:35:00.000+05:30",
        "2025-03-14 13:05 -0400",
        "2025-03-14 13:05:00 EDT",
        "2025-03-14T18:05+01:00[Europe/Oslo]",
        "Fri, 14 Mar 2025 17:05:00 GMT",
        "Fri Mar 14 2025 18:05:00 GMT+0100 (Central European Standard Time)",
        1741971900,
        1741971900000,
        pd.Timestamp("2025-03-14 18:05", tz="Europe/Oslo"),
    ],
)
def test_each_spelling_of_an_offset_is_the_same_instant(cell):
    stamps = read_stamps(*column(cell))
    assert (stamps.wall - stamps.offset).tolist() == [seconds(2025, 3, 14, 17, 5)]


@quick
@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %y %H:%M:%S", "%Y-%m-%d %H:%M:%S"]),
)
def test_stamps_survive_being_written_out(times, form):
    table, name = column(*(time.strftime(form) for time in times), dayfirst=form.startswith("%d"))
    assert read_stamps(table, name).wall.tolist() == [seconds(*time.timetuple()[:6]) for time in times]


def test_dates_that_could_be_either_way_round_are_not_guessed():
    cells = "03/04/2025 10:00", "04/04/2025 10:00"
    with pytest.raises(
        ValueError, match=r"row 1.*could be 3 April or 4 March; pass --dayfirst or --monthfirst"
    ):
        read_stamps(*column(*cells))
    assert read_stamps(*column(*cells, dayfirst=True)).wall[0] == seconds(2025, 4, 3, 10)
    assert read_stamps(*column(*cells, dayfirst=False)).wall[0] == seconds(2025, 3, 4, 10)


def test_one_telling_date_in_any_column_settles_the_order():
    table = read_table(
        pd.DataFrame({"in": ["03/04/2025"] * 300, "out": ["03/04/2025"] * 299 + ["03/13/2025"]})
    )
    assert read_stamps(table, "in").wall[0] == seconds(2025, 3, 4)


def test_dates_in_both_orders_or_against_the_flag_are_refused():
    with pytest.raises(ValueError, match="another order"):
        read_stamps(*column("13/04/2025", "04/14/2025"))
    with pytest.raises(ValueError, match="contradicts --monthfirst"):
        read_stamps(*column("13/04/2025", "12/04/2025", dayfirst=False))


def test_two_digit_years_come_first_only_if_that_keeps_the_dates_together():
    assert read_stamps(*column("25-03-04", "25-03-20")).wall[0] == seconds(2025, 3, 4)
    assert read_stamps(*column("04-03-25", "20-03-25")).wall[0] == seconds(2025, 3, 4)


def test_impossible_stamps_are_unreadable_and_empty_ones_blank():
    stamps = read_stamps(
        *column("2025-02-28 10:00", "2025-02-30 10:00", "2025-02-28 25:00", "soon", "NULL", None)
    )
    assert np.isfinite(stamps.wall).tolist() == [True] + [False] * 5
    assert stamps.blank.tolist() == [False] * 4 + [True] * 2


def test_epochs_and_ends_of_calendars_are_placeholders():
    cells = (
        "0000-00-00 00:00:00",
        "0001-01-01",
        "1899-12-30",
        "1970-01-01 01:00",
        "9999-12-31 23:59",
        "2025-01-01",
    )
    assert is_placeholder(read_stamps(*column(*cells)).wall).tolist() == [True] * 5 + [False]


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (["12:00 AM", "12:30 PM", "5pm", "24:00"], [0, 12.5, 17, 24]),
        (["08:00-09:00", "8h30", "9-10", "11 am - 12 pm"], [8, 8.5, 9, 11]),
        ([0.25, 0.75], [6, 18]),
        ([0, 23], [0, 23]),
        ([15, 1730], [0.25, 17.5]),
        (["1899-12-30 06:00:00"], [6]),
    ],
)
def test_times_of_day(cells, hours):
    assert (read_clock(*column(*cells)).values / 3600).tolist() == hours


@pytest.mark.parametrize(
    ("cell", "name", "expected"),
    [
        ("04:30", "x", 270),
        ("125:30.5", "x", 7530.5),
        ("04:30", "stay (h:mm)", 16200),
        ("04:30", "hours", 16200),
        ("04:30", "stay (hh:mm:ss)", 16200 / 60),
        ("49:04:30", "x", 176670),
        ("2 days 01:04:30", "x", 176670),
        ("2 days, 1:04:30", "x", 176670),
        ("2.01:04:30", "x", 176670),
        ("1900-01-02 01:04:30", "x", 176670),
        ("1899-12-31 01:04:30", "x", 3870),
        ("-0:01:00", "x", -60),
        ("1h 30m", "x", 5400),
        ("1,5 hours", "x", 5400),
        ("90 min", "los_days", 5400),
        ("PT1H30M", "x", 5400),
        (timedelta(minutes=90), "x", 5400),
        ("1.5", "LOS_days", 129600),
        (90, "DurationSec", 90),
        (90, "Stay (min)", 5400),
        (90, "Dauer in Minuten", 5400),
    ],
)
def test_durations(cell, name, expected):
    assert read_seconds(*column(cell, name=name), None) == pytest.approx([expected])


def test_a_duration_with_no_unit_is_not_guessed():
    with pytest.raises(ValueError, match=r"no unit.*--unit"):
        read_seconds(*column("12", name="duration"), None)
    assert read_seconds(*column("12", name="duration"), "min") == [720]


def test_two_part_durations_say_how_they_were_read_and_follow_the_unit():
    table, name = column("04:30")
    assert read_seconds(table, name, "h") == [16200]
    assert not table.all_findings()
    read_seconds(table, name, None)
    assert "--unit h" in table.all_findings()[0].words


@pytest.mark.parametrize("name", ["distance (m)", "Pmax (W)", "El_kWh", "admin", "s", "status"])
def test_other_units_and_words_are_no_units_of_time(name):
    assert unit_in(name) is None


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12", "1,234"], [1234.5, 12, 1234]),
        (["1.234,5", "12", "1.234"], [1234.5, 12, 1234]),
        (["1\u00a0234,5", "1'234", "0,125"], [1234.5, 1234, 0.125]),
        (["12,34,567", "+3", "−2", "1e3", ".5"], [1234567, 3, -2, 1000, 0.5]),
        (["1.234", "2.500"], [1.234, 2.5]),
    ],
)
def test_numbers(cells, expected):
    assert read_numbers(*column(*cells)).values.tolist() == expected


def test_a_mark_that_could_be_either_is_not_guessed():
    with pytest.raises(ValueError, match=r"could be 1\.234 or 1234; pass --decimal"):
        read_numbers(*column("850", "1,234"))
    assert read_numbers(*column("850", "1,234", decimal=",")).values[1] == 1.234
    assert read_numbers(*column("850", "1,234", decimal=".")).values[1] == 1234


@quick
@given(st.lists(st.text("0123456789.,:-+/ eTZhd", max_size=22) | st.text(max_size=8), min_size=1, max_size=6))
def test_any_cells_are_read_or_refused_with_a_value_error(cells):
    for read in (read_numbers, read_stamps, read_clock, lambda *where: [read_seconds(*where, "h")]):
        try:
            values = read(*column(*cells))[0]
        except ValueError as error:
            assert "DataFrame" in str(error)
        else:
            assert len(values) == len(cells)


def test_weekdays_are_read_in_one_language():
    assert weekdays(["Mo", "Di", "Mi", "So", "Summe"]) == [0, 1, 2, 6, None]
    assert weekdays(["MON", "Tues.", "3-Wed", "Thursdays"]) == [0, 1, 2, 3]


@pytest.mark.parametrize("zone", ["Europe/London", "america/new york", "Lord_Howe"])
def test_a_zone_keeps_the_clock_that_zoneinfo_keeps(zone):
    table, name = column("2024-01-01 00:00", "2024-12-31 00:00")
    zone = find_zone(zone)
    clock = local_clock(table, read_stamps(table, name), zone)
    instants = seconds(2024, 1, 1) + 1800.0 * np.arange(17568)
    local = [datetime.fromtimestamp(instant, zone) for instant in instants]
    wall = np.array([seconds(*time.timetuple()[:6]) for time in local])
    again = np.array([time.fold == 1 for time in local])
    assert (clock.wall(instants) == wall).all()
    assert (np.where(again, clock.instant(wall, later=True), clock.instant(wall)) == instants).all()


def test_a_mistyped_zone_gets_the_nearest():
    with pytest.raises(ValueError, match="did you mean Europe/London"):
        find_zone("Europe/Londn")
