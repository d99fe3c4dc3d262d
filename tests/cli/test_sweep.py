import hashlib
import json
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from peakload.store import rows
from store.runs import GAMMA, assert_exponential, sweep


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stays.csv").write_text("id,stay,wait,open\n1,1.5,2,0\n2,4,2,1\n3,2.5,2,0\n4,6,2,0\n")
    (tmp_path / "day.csv").write_text("time,rate\n00:00,0\n08:00,10\n17:00,0\n")
    return lambda line="", *more: sweep(capsys, *line.split(), *more)


def stored(run, line, *more):
    status, _, err = run(f"-o out.nc {line}", *more)
    assert status == 0, err
    return xr.load_dataset("out.nc")


def test_the_summary_gives_the_papers_figures(run):
    status, out, err = run("--service exponential --rate 4 --mu 1")
    header, row = (line.split() for line in out.split("\n\n")[1].replace(" %", "").splitlines())
    cells = dict(zip(header, map(float, row), strict=True))
    assert (status, err) == (0, "")
    assert (cells["L_peak"], cells["lag"], cells["spea_error"]) == (7.86959, 0.97805, 1.657)


@pytest.mark.parametrize("output", ["", "-o out.nc", "-o out.zarr"])
def test_the_summary_of_a_large_grid_is_short_and_finds_where_the_rule_is_safe(run, output):
    out = run(f"--mu 3:0.01:300 --ra 1,0.2 --t 0:24:9 {output}")[1]
    mu = np.linspace(0.01, 3, 300)
    error = 100 * (2 / (1 + mu / np.hypot(mu, GAMMA)) - 1)
    assert f"by up to {error[0]:.4g} %; by at most 1 % from mu = {mu[error <= 1][0]:.4g} on" in out
    assert "300 mu × 2 ra × 9 t" in out
    assert len(out.splitlines()) < 25


def test_flat_and_inexact_results_are_named(run):
    assert "1 of 2 curves are flat" in run("--service deterministic --mu 1/24,1")[1]
    status, out, err = run("--rtol 1e-18")
    assert (status, err.count("warning: the result is inexact")) == (0, 1)
    assert "1 of 1 solves are inexact" in out


def test_every_form_of_grid_reaches_the_file(run):
    ds = stored(run, "--mu log:0.01:100:5 --ra 1/4,1 --t -6:24:6")
    np.testing.assert_allclose(ds.mu, [0.01, 0.1, 1, 10, 100], rtol=1e-15)
    assert (ds.ra.values.tolist(), ds.t.values.tolist()) == ([0.25, 1], [-6, 0, 6, 12, 18, 24])
    assert ds.L.dims == ("mu", "ra", "t")
    assert_exponential(ds)


def test_times_with_units_are_converted_to_the_time_unit(run):
    ds = stored(
        run, "--service exponential:mean=1h --time-unit minutes --period day --window 0.5h --rate 1/60"
    )
    assert (ds.attrs["period"], ds.attrs["window"], ds.lag.units, ds.mu.units) == (1440, 30, "min", "min-1")
    assert ds.lag == pytest.approx(60 * np.arctan(GAMMA) / GAMMA, rel=1e-9)


def test_csv_has_a_row_for_each_point_and_labels_stay_text(run, monkeypatch):
    monkeypatch.setattr(rows, "_ROWS_AT_ONCE", 5)
    os.rename("stays.csv", "=外来.csv")
    assert (
        run("--service exponential --service =外来.csv --column stay --mu 1,2 --t 0:9:3 -o out.csv")[0] == 0
    )
    table = pd.read_csv("out.csv")
    assert list(table)[:5] == ["service", "mu", "ra", "t", "L"]
    assert table.service.tolist() == ["exponential"] * 6 + ["'=外来.csv"] * 6
    assert table.t.tolist() == [0, 4.5, 9] * 4
    assert_exponential(table[:6])


def test_a_file_of_durations_is_a_law_and_is_named_in_the_result(run, tmp_path):
    ds = stored(run, "--service stays.csv --column stay")
    swing = abs((1 - np.exp(-1j * GAMMA * np.array([1.5, 4, 2.5, 6]))).mean()) / GAMMA
    assert ds.L_peak == pytest.approx(3.5 + swing, rel=1e-10)
    digest = hashlib.sha256((tmp_path / "stays.csv").read_bytes()).hexdigest()
    source = {"name": "stays.csv", "column": "stay", "sha256": digest}
    assert json.loads(ds.attrs["service_files"]) == {"stays.csv": source}


def test_a_censored_stay_passes_its_share_to_the_longer_ones(run):
    ds = stored(run, "--service stays.csv --column stay --censored open")
    assert ds.L_mean == pytest.approx((1.5 + 2.5 + 2 * 6) / 4)


def test_columns_and_files_of_one_name_get_labels_of_their_own(run, tmp_path):
    ds = stored(run, "--service stays.csv --column stay --column wait")
    assert ds.L_mean.to_series().to_dict() == {"stays.csv:stay": 3.5, "stays.csv:wait": 2}
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "stays.csv").write_text("stay\n7\n9\n")
    ds = stored(run, "--service stays.csv --service old/stays.csv --column stay")
    assert ds.L_mean.to_series().to_dict() == {"stays.csv": 3.5, "old/stays.csv": 8}


def test_arrivals_come_from_times_and_rates_or_from_rates_alone(run, tmp_path):
    (tmp_path / "hours.txt").write_text("\n".join(["0"] * 8 + ["10"] * 9 + ["0"] * 7))
    for name in ("day.csv", "hours.txt"):
        ds = stored(run, f"--arrivals {name} --service exponential")
        assert ds.L_peak == pytest.approx(10 * np.expm1(-9) / np.expm1(-24), rel=1e-10)
        assert (ds.t_peak, ds.L_mean) == (pytest.approx(17), pytest.approx(3.75))
        assert json.loads(ds.attrs["arrivals_file"])["name"] == name


def test_real_stays_give_their_known_figures(run, real_data):
    ds = stored(run, "--column dat --period 7 --ra 0.5 --service", real_data / "los.csv")
    assert [ds.L_mean, ds.L_peak, ds.lag] == pytest.approx([11.248756, 11.913497, 1.7532761], rel=1e-7)
    ds = stored(run, "--ra 0.5 --service", real_data / "taxis.csv")
    assert [ds.L_mean, ds.L_peak, ds.lag] == pytest.approx([0.23916028, 0.35858583, 0.19814485], rel=1e-7)
    ds = stored(run, "--time-unit d --censored status=0 --service", real_data / "icu_stays.txt")
    assert ds.L_mean == pytest.approx(14.956593, rel=1e-7)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("--service lognorml:cv=2", "did you mean 'lognormal'"),
        ("--service lognormal:cw=2", "did you mean 'cv'"),
        ("--service lomax:alpha=1", "infinite mean"),
        ("--service scipy.norm:loc=1", "below zero"),
        ("--service gamma:cv=exit(7)", "must be a number"),
        ("--service stays", "nor is there a file"),
        ("--service nowhere.csv", "no such file"),
        ("--service=", "--service is empty"),
        ("--service erlang:k=2 --service erlang:k=2", "given twice"),
        ("--service stays.csv --column stey", "no such column"),
        ("--service stays.csv --service day.csv --column a --column b --column c", "3 --column for 2 files"),
        ("--column stay", "no --service names one"),
        ("--mu 1,0", "mu[1]=0 must be positive"),
        ("--mu nan", "not a finite number"),
        ("--mu=", "the grid is empty"),
        ("--mu 1:2:1e12", "too much for one axis"),
        ("--ra 1.4", "allow ra up to 1.0"),
        ("--ra -0.1", "from 0 to 1"),
        ("--rate 1,2", "give one number"),
        ("--period 0", "--period=0 must be positive"),
        ("--window 1h --time-unit shift", "cannot be converted to 'shift'"),
        ("--rtol 0", "rtol=0 must be above 0"),
        ("--time-unit=", "--time-unit is empty"),
        ("--arrivals day.csv --rate 2", "--rate cannot be given with --arrivals"),
        ("--arrivals day.csv --ra 2", "allow ra up to 1.66666"),
        ("--arrivals day.csv --period 7", "pass a --period that covers it"),
        ("--mu 1:2:1e5 --ra 0:1:1e5 --t 0:1:1e5", "not enough disk space"),
        ("--mu 1:2:1e5 --ra 0:1:1e5 --t 0:1:1e5 -o out.csv", "not enough disk space"),
        ("-o out.txt", "must end in .nc"),
        ("-o nowhere/out.nc", "does not exist"),
        ("--plot out.jpg", "must end in .png"),
        ("--service stays.csv -o stays.csv", "would overwrite an input"),
        ("--arrivals day.csv -o ./day.csv", "would overwrite an input"),
        ("--resume -o out.csv", "--resume needs -o FILE.nc"),
        ("--dtype half", "'float64' or 'float32'"),
        ("--workers 0", "from 1 up"),
    ],
)
def test_bad_input_gets_one_line_and_harms_no_file(run, tmp_path, line, said):
    (tmp_path / "out.nc").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(f"-o out.nc {line}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ")
    assert said in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_result_too_large_for_memory_is_refused_with_its_size(run):
    status, _, err = run("--mu 1:2:1e5 --ra 0:1:1e5 --t 0:1:1e5")
    assert status == 2
    assert "8 PB of memory" in err
    assert "-o FILE.nc" in err


def test_a_csv_that_fails_midway_leaves_the_earlier_one(run, tmp_path, monkeypatch):
    def full(frame, stream, header):
        stream.write("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(rows, "write_csv", full)
    assert run("-o out.csv")[::2] == (2, "error: out.csv: No space left on device\n")
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["day.csv", "out.csv", "stays.csv"]


@pytest.mark.slow
@given(
    st.sampled_from(["service", "mu", "ra", "t", "rate", "period", "window", "rtol", "time-unit", "dtype"]),
    st.one_of(
        st.text(max_size=9),
        st.floats().map(str),
        st.lists(st.sampled_from([*"0125.,:/-=", "log", "gamma:cv=", "h"]), max_size=5).map("".join),
    ),
)
def test_any_text_gives_a_result_or_one_error(run, flag, text):
    status, out, err = run("", f"--{flag}={text}")
    assert (status, "Accuracy" in out, err.startswith("error: ")) in [(0, True, False), (2, False, True)]
