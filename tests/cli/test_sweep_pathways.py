"""`peakload sweep` with pathways, bookings and ages."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from pathway_oracles import exponential_run
from store.runs import sweep

CARE = '[stations]\n"=ed" = "exponential:mean=2h"\nward = "exponential:mean=1d"\n'
CARE += '[routes]\n"=ed" = { ward = 0.25 }\n'


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("care.toml").write_text(CARE)

    def swept(line):
        status, out, err = sweep(capsys, *line.split(), "-o", "a.nc")
        return xr.load_dataset("a.nc") if status == 0 else None, out + err

    return swept


@pytest.mark.parametrize(
    "present", ["--initial ward=3", "--initial-ages ward=0,5h,2d", "--initial-ages ward=ages.csv"]
)
def test_each_station_has_its_row_its_panel_and_its_load(run, present):
    Path("ages.csv").write_text("stay\n0h\n5h\n48h\n")
    ds, said = run(
        f"--service care.toml --rate 4 --ra 0 --start 0 --t 0,3,30 {present} --include variance,departed "
        "--plot a.svg"
    )
    expected = exponential_run(
        [2, 24], [[0, 0.25], [0, 0]], [1, 0], [4], np.array([0, 99]), [0, 3, 30], [0, 3]
    )
    np.testing.assert_allclose(ds.L, expected, atol=1e-10)
    np.testing.assert_allclose(ds.variance[1], expected[1] - 3 * np.exp(-ds.t / 12), atol=1e-10)
    assert [line.split()[0] for line in said.splitlines()[5:7]] == ["=ed", "ward"]
    assert "=ed: peak" in Path("a.svg").read_text()


def test_a_station_may_have_a_file_of_stays(run):
    Path("stays.csv").write_text("duration\n1h\n3h\n")
    Path("care.toml").write_text(CARE.replace("exponential:mean=1d", "stays.csv"))
    np.testing.assert_allclose(
        run("--service care.toml --mu 0.4,0.8 --plot a.png")[0].L_mean, [[2, 1], [0.5, 0.25]]
    )


@pytest.mark.parametrize("rows", ["time,count\n08:00,6\n13:30,3\n", "t\n" + "8\n" * 6 + "13.5\n" * 3])
def test_bookings_repeat_over_the_day(run, rows):
    Path("list.csv").write_text(rows)
    ds, _ = run("--service deterministic:mean=6 --scheduled list.csv --show 0.5 --t 7,8,13.5,14 --plot a.png")
    np.testing.assert_allclose(ds.L, [0, 3, 4.5, 1.5], atol=1e-12)


def test_dated_bookings_add_to_each_path(run):
    Path("paths.csv").write_text("date,low,high\n2027-01-04,2,4\n2027-01-05,2,4\n2027-01-06,2,4\n")
    Path("list.csv").write_text("patient,admit\nA,2027-01-05 08:00\nB,2027-01-05 08:00\n")
    ds, _ = run(
        "--service deterministic:mean=9d --time-unit d --once --arrivals paths.csv --scheduled list.csv --t "
        "1,2"
    )
    np.testing.assert_allclose(ds.L, [[2, 6], [4, 10]])


@pytest.mark.parametrize(
    ("text", "line", "says"),
    [
        ("[stations\n", "", "care.toml is not TOML"),
        (CARE.replace("routes", "rotues"), "", "did you mean 'routes'"),
        (CARE + 'enter = "ward"\n', "", "put that line first"),
        (CARE.replace("0.25", "25"), "", "care.toml: the shares in routes"),
        (CARE, "--start 0 --initial icu=3", "'icu', which is no station"),
        (CARE, "--show 0.5", "needs --scheduled"),
    ],
)
def test_a_fault_is_named(run, text, line, says):
    Path("care.toml").write_text(text)
    ds, said = run(f"--service care.toml {line}")
    assert ds is None and says in said
