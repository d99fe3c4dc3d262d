"""`peakload sweep` on runs: --once, --start and --initial."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from store.runs import sweep

DAYS = pd.date_range("2027-01-04", periods=30, name="date")
WARD = ["--service", "exponential:mean=2d", "--time-unit", "d"]


@pytest.fixture
def forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(np.arange(1, 21)[None].repeat(30, axis=0), DAYS).add_prefix("path").to_csv("paths.csv")
    return ["--arrivals", "paths.csv", "--once"]


def test_each_column_is_a_run_from_those_present(capsys, forecast):
    status, out, err = sweep(
        capsys, *forecast, *WARD, "--initial=50", "--t=0,2,30", "-o", "a.nc", "--plot=a.png", "--verbose"
    )
    ds = xr.load_dataset("a.nc")
    steady, left = 2 * np.arange(1, 21)[:, None], np.exp(-np.array([0, 1, 15]))
    np.testing.assert_allclose(ds.L, steady + (50 - steady) * left, rtol=1e-10)
    assert status == 0 and ds.scenario[3] == "path3" and ds.time[1] == DAYS[2]
    assert "from 2027-01-04 to 2027-02-03, with 50 at the start" in out and "median 50" in out
    assert "the response of one step" in err


def test_a_run_may_start_at_a_later_date(capsys, forecast):
    sweep(capsys, *forecast, *WARD, "--start=2027-01-30", "-o", "a.nc")
    np.testing.assert_allclose(
        xr.load_dataset("a.nc").L_peak, 2 * np.arange(1, 21) * (1 - np.exp(-2)), rtol=1e-10
    )


@pytest.mark.parametrize(
    "more", [[], ["--mu=log:0.1:2:9"], ["--service=gamma", "--param=cv=0.5,1", "--mu=1,2,3,4"]]
)
def test_a_run_of_a_sinusoid_is_drawn_and_its_rule_of_thumb_judged_both_ways(capsys, tmp_path, more):
    status, out, _ = sweep(capsys, "--start=0", "--initial=40", "--plot", tmp_path / "a.svg", *more)
    assert status == 0 and "understates the peak" in out
    assert (tmp_path / "a.svg").stat().st_size > 10_000


def test_a_missing_date_is_named_and_can_be_filled(capsys, forecast):
    pd.read_csv("paths.csv").drop(5).to_csv("paths.csv", index=False)
    status, _, err = sweep(capsys, *forecast)
    assert status == 2 and "2027-01-09" in err and "--missing" in err
    sweep(capsys, *forecast, *WARD, "--missing=interpolate", "--t=6", "-o", "a.nc")
    np.testing.assert_allclose(xr.load_dataset("a.nc").L[0], 2 * (1 - np.exp(-3)), rtol=1e-10)


def test_too_many_values_of_a_parameter_are_refused_before_they_are_made(capsys, monkeypatch):
    monkeypatch.setattr(np, "linspace", None)
    status, _, err = sweep(capsys, "--service=gamma", "--param=cv=1:2:100000000")
    assert status == 2 and "limit" in err


@pytest.mark.slow
def test_an_interrupt_during_the_imports_prints_no_traceback():
    script = """
import sys
class Impatient:
    def find_spec(self, name, *rest):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Impatient())
from peakload.cli import main
main(["sweep"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 130 and "Traceback" not in done.stderr
