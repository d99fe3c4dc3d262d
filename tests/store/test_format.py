import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.suite import CheckSuite

import peakload as pl
from store.runs import assert_exponential

# Written by peakload 0.1.0. It is never written again: every later release must open it as it is.
VERSION_1 = Path(__file__).with_name("format_version_1.nc")
GRID = {"mu": [0.5, 2], "ra": [0.5, 1], "t": [0, 6, 12]}
LAWS = {"exponential": "exponential", "fixé 固定": "deterministic"}


pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker")


def cf_faults(path):
    CheckSuite.load_all_available_checkers()
    suite = CheckSuite()
    with netCDF4.Dataset(path) as file:
        results, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
    assert results
    scores = [(result, result.value) for result in results if result.weight >= 2]
    failed = [
        result for result, score in scores if (score[0] < score[1] if type(score) is tuple else not score)
    ]
    return [(result.name, result.msgs) for result in failed] + list(crashes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("service", "options"),
    [
        ("exponential", GRID),
        ("exponential", {"time_unit": "days"}),
        (LAWS, GRID | {"compress": True, "dtype": "float32", "time_unit": "min"}),
        (LAWS, {"t": 3, "time_unit": "week"}),
    ],
)
def test_our_netcdf_follows_cf(tmp_path, service, options):
    assert cf_faults(pl.sweep_to_file(tmp_path / "a.nc", service, **options)) == []


@pytest.mark.slow
def test_a_saved_load_and_a_saved_plan_follow_cf_too(tmp_path):
    day = pl.Arrivals.steps([1, 5, 2], period=24)
    results = [
        pl.load({"a": day, "é": day}, {"a": "exponential", "é": "deterministic"}),
        pl.plan(Path(__file__).parents[2] / "examples" / "visits.csv"),
    ]
    for number, ds in enumerate(results):
        ds.to_netcdf(
            tmp_path / f"{number}.nc", encoding={"stream": {"dtype": "S1"}} if "stream" in ds else {}
        )
        assert cf_faults(tmp_path / f"{number}.nc") == []


def test_the_checker_would_notice_a_fault(tmp_path):
    path = pl.sweep_to_file(tmp_path / "a.nc", "exponential", **GRID)
    with netCDF4.Dataset(path, "r+") as file:
        file["lag"].units = "a while"
    assert cf_faults(path)


def test_a_file_of_format_version_1_still_opens_and_means_the_same(tmp_path):
    stored = xr.load_dataset(VERSION_1)
    assert stored.attrs["format_version"] == 1
    assert stored.service.values.tolist() == list(LAWS)
    assert_exponential(stored.sel(service="exponential"))
    np.testing.assert_allclose(stored.lag.sel(service="fixé 固定"), [1, 0.25], rtol=1e-9)
    assert pl.capacity(stored.L_peak, overflow=0.01).dims == ("service", "mu", "ra")

    today = xr.load_dataset(pl.sweep_to_file(tmp_path / "a.nc", LAWS, **GRID))
    assert set(stored.attrs) <= set(today.attrs)
    for name, variable in stored.variables.items():
        assert (variable.dims, variable.attrs.get("units")) == (
            today[name].dims,
            today[name].attrs.get("units"),
        )
    xr.testing.assert_allclose(stored, today[list(stored)], rtol=1e-9, atol=1e-10)


def test_the_manual_lists_each_variable_with_its_dimensions_and_each_attribute():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "results.md").read_text(encoding="utf-8")
    page = page.partition("## Queues")[0]
    rows = [row.split(" | ") for row in page.splitlines() if row.startswith("| `")]
    listed = {name: row[1] for row in rows for name in re.findall(r"`(\w+)`", row[0])}
    day = pl.Arrivals.steps([1, 5, 2], period=24)
    swept, loaded = pl.sweep(LAWS, **GRID), pl.load({"a": day}, {"a": "exponential"}, start=0)
    for ds in (swept, loaded):
        assert {*ds.variables, *ds.attrs} <= set(listed)
        for name, variable in ds.variables.items():
            assert variable.dtype == {"service": object, "stream": object, "status": "i1", "peak": "i4"}.get(
                name, float
            )
            assert set(variable.attrs) >= {"long_name", *["units"] * (variable.dtype != object)}
    for name, variable in swept.items():
        assert [dim for dim in listed[name].split(", ") if dim in swept.dims] == list(variable.dims)
