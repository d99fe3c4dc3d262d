import re

import numpy as np
import pytest

from peakload.records import files
from peakload.records.reading import Reading


def service_from_file(path, time_unit="h", **options):
    return files.service_from_file(path, Reading(**options), time_unit)


def arrivals_from_file(path, period, time_unit="h"):
    columns, read_as = files.arrivals_from_file(path, Reading(), period, time_unit)
    return columns[""], read_as


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "f.csv").write_text(text)
        return tmp_path / "f.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n6\n",
        "rownames,dat\n1,1\n2,2\n3,6\n",
        ",x\n0,1\n1,2\n2,6\n",
        "patient_id,age,los\n17,80,1\n90,35,2\n4,61,6\n",
        "ward,wait,stay\nA,9,1\nB,9,2\nA,9,6\nTotal,27,9\n",
        "stay\n1:00:00\n2:00:00\n6:00:00\n",
        "stay\n60 min\n2h\n0.25 days\n",
        "stay (min)\n60\n2:00:00\n360\n",
        "in,out,km\n2025-01-01 23:30,2025-01-02 00:30,4\n2025-01-02 08:00,2025-01-02 10:00,7\n"
        "2025-01-02 09:00,2025-01-02 15:00,1\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*total row")
def test_the_durations_are_found(file, text):
    law = service_from_file(file(text))
    assert law.mean == pytest.approx(3)
    assert law.survival(1.5) == pytest.approx(2 / 3)


def test_only_durations_with_a_unit_are_converted(file):
    assert service_from_file(file("x\n1:30:00\n"), time_unit="min").mean == 90
    assert service_from_file(file("x\n7\n"), time_unit="shifts").mean == 7
    with pytest.warns(UserWarning, match="taken as they are, in days"):
        assert service_from_file(file("los_days\n7\n")).mean == 7
    with pytest.raises(ValueError, match="--time-unit 'shifts'"):
        service_from_file(file("x\n1:30:00\n"), time_unit="shifts")


def test_rows_that_cannot_be_used_are_reported_by_line(file):
    with pytest.warns(UserWarning) as caught:
        law = service_from_file(file("id,stay\na,2\nb,\nc,-1\nd,long\ne,4\nf,3\n"))
    assert law.mean == pytest.approx(3)
    said = " ".join(str(warning.message) for warning in caught)
    for part in ("missing duration (line 3)", "negative duration (line 4)", "unreadable duration (line 5)"):
        assert part in said


def test_a_sum_under_the_column_is_no_stay(file):
    with pytest.warns(UserWarning, match=r"total row \(line 22\)"):
        assert service_from_file(file("stay\n" + "1\n3\n" * 10 + "40\n")).mean == pytest.approx(2)


@pytest.mark.parametrize(
    ("flag", "marks"), [("cut", "0 1 0 0"), ("cut", "no YES no no"), ("cut=0", "1 0.0 2 1")]
)
def test_censored_rows_give_the_kaplan_meier_law(file, flag, marks):
    rows = "".join(f"{stay},{mark}\n" for stay, mark in zip((1, 2, 3, 5), marks.split(), strict=True))
    # The stay cut short at 2 passes its quarter on to those at 3 and 5.
    assert service_from_file(file(f"x,cut\n{rows}"), censored=flag).mean == pytest.approx(1 / 4 + 8 * 3 / 8)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,5\n7,2\n4,9\n", {}, 'any of "a", "b".*--column'),
        ("name\nx\ny\n", {}, "none of.*--column"),
        ("a\n0\n0\n", {}, "every duration"),
        ("a,b\nx,1\ny,2\nz,3\n", {"column": "a"}, 'line 2, column "a": x cannot be read'),
        ("time,status\n4,1\n9,0\n", {"censored": "status"}, "status=VALUE"),
        ("time,cut\n4,1\n9,1\n", {"censored": "cut"}, "marks every row"),
    ],
)
def test_unclear_durations_are_refused(file, text, options, message):
    with pytest.raises(ValueError, match=message):
        service_from_file(file(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stay\n04:30\n05:10\n", r"put \(h:mm\) in the header"),
        ("stay\n1:00:00\n4\n", "put one in the header"),
        (
            "in,out\n2025-01-01 08:00+09:00,2025-01-01 09:00+09:00\n2025-01-02 08:00Z,2025-01-02 09:00Z\n",
            "zones",
        ),
        (
            "in,out\n2025-10-26 02:50,2025-10-26 02:10\n2025-10-27 08:00,2025-10-27 09:00\n",
            "clocks went back",
        ),
        ("a,b,c\n" + "2025-01-01 08:00,2025-01-01 09:00,2025-01-01 10:00\n" * 2, "could be the start"),
        (
            "start,arrived,end\n" + "2025-01-01 08:30,2025-01-01 08:00,2025-01-01 10:00\n" * 2,
            'took "arrived"',
        ),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_no_message_about_a_file_of_durations_advises_an_option_of_logs(file, text, message):
    with pytest.raises((ValueError, UserWarning), match=message) as said:
        service_from_file(file(text))
    assert set(re.findall(r"--[a-z]+", str(said.value))) <= {"--column"}


def test_real_files_of_durations_have_their_known_means(real_data):
    assert service_from_file(real_data / "los.csv").mean == pytest.approx(11.248756, abs=1e-6)
    assert service_from_file(real_data / "taxis.csv").mean == pytest.approx(0.23916028, abs=1e-8)
    icu = service_from_file(real_data / "icu_stays.txt", column="time", censored="status=0")
    assert icu.mean == pytest.approx(14.956593, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "1\n5\n5\n2\n",
        ",rate\n0,1\n1,5\n2,5\n3,2\n",
        "0,1\n6,5\n18,2\n",
        "rate,hour\n2,18\n1,0\n5,6\n",
        "time;calls\n00:00;1,0\n06:00;5,0\n18:00;2,0\n24:00;1,0\n",
        "from,to,rate\n12 AM,6 AM,1\n6 AM,6 PM,5\n6 PM,12 AM,2\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*counts per interval")
def test_each_form_of_a_profile_gives_the_same_rates(file, text):
    arrivals, _ = arrivals_from_file(file(text), period=24)
    assert arrivals.rate(np.array([0.5, 5.9, 6.1, 17.9, 23.9, 24.5])).tolist() == [1, 1, 5, 5, 2, 1]


def test_an_empty_line_in_a_column_of_rates_is_pointed_out(file):
    with pytest.warns(UserWarning, match=r"empty line \(line 3\)"):
        assert arrivals_from_file(file("rate\n1\n\n3\n"), period=24)[0].rate(13) == 3


def test_the_last_rate_holds_round_the_end_of_the_period(file):
    arrivals, _ = arrivals_from_file(file("time,rate\n08:00,9\n20:00,1\n"), period=1440, time_unit="min")
    assert arrivals.rate(np.array([60, 600, 1300])).tolist() == [1, 9, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate\n1\nn/a\n3\n", "line 3.*not a rate"),
        ("time,rate\n0,1\n6,-2\n", "line 3.*not a rate"),
        ("time,rate\n0,1\n6,2\n6,3\n", "line 4.*comes twice"),
        ("time,rate\n0,1\n30,2\n", "line 3.*--period"),
        ("a,b\nx,y\nz,w\n", '"time" and "rate"'),
    ],
)
def test_no_step_of_a_profile_is_passed_over(file, text, message):
    with pytest.raises(ValueError, match=message):
        arrivals_from_file(file(text), period=24)
