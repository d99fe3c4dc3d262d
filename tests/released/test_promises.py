"""Programs written for a release keep working, and what it stored keeps opening."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import peakload as pl
from released.write import (
    EXAMPLES,
    HERE,
    SWEEP,
    UNFINISHED,
    interface,
    later_objects,
    later_results,
    objects,
    run,
)
from store.runs import assert_exponential, watched


@pytest.fixture(params=["1c49d00", "10ad4b2"])
def release(request):
    return HERE / request.param


@pytest.fixture
def stored(tmp_path, release):
    shutil.unpack_archive(release / "files.zip", tmp_path / "then")
    return tmp_path / "then"


def assert_kept(then, now):
    assert set(then.attrs) <= set(now.attrs)
    for name, variable in then.variables.items():
        assert (variable.dims, variable.attrs.get("units")) == (now[name].dims, now[name].attrs.get("units"))
    xr.testing.assert_allclose(
        then, now[list(then)].drop_vars(set(now.coords) - set(then.coords)), rtol=1e-9, atol=1e-10
    )


def test_every_name_and_flag_stays_and_every_argument_keeps_its_place_and_default(release):
    now = interface()
    for name, arguments in json.loads((release / "interface.json").read_text()).items():
        assert set(arguments) <= set(now[name]), name
        assert name.startswith("peakload ") or {key: now[name][key] for key in arguments} == arguments, name
        assert all(default is not None for key, (_, default) in now[name].items() if key not in arguments)


def test_the_imports_of_the_released_notebooks_work():
    from peakload.planning.report import to_text
    from peakload.plots.plan import plan_figure

    plan = pl.plan(EXAMPLES / "visits.csv")
    assert to_text(plan).count("Peak load") == 1
    assert plan_figure(plan).axes


@pytest.mark.parametrize("name", ["new.pickle", "used.pickle"])
def test_pickled_laws_and_arrivals_give_the_loads_of_new_ones(name, release):
    (old_laws, old_arrivals), (laws, arrivals) = pickle.loads((release / name).read_bytes()), objects()
    assert [law.mean for law in old_laws.values()] == pytest.approx([3, 13 / 4, 7 / 4])
    for key, law in old_laws.items():
        xr.testing.assert_allclose(pl.sweep(law), pl.sweep(laws[key]), atol=1e-10)
        for kind, rate in old_arrivals.items():
            xr.testing.assert_allclose(pl.load(rate, law), pl.load(arrivals[kind], laws[key]), atol=1e-9)


def test_a_pickle_names_no_kernel():
    law = pl.Service("exponential")
    pl.sweep(law)
    assert b"kernels" not in pickle.dumps(law)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_stored_sweep_opens_and_means_the_same(stored, tmp_path, suffix):
    then = xr.load_dataset(stored / f"sweep.{suffix}")
    assert_exponential(then.sel(service="exponential"))
    run(*SWEEP, "-o", tmp_path / f"now.{suffix}")
    assert_kept(then, xr.load_dataset(tmp_path / f"now.{suffix}"))


def test_a_stored_load_opens_and_means_the_same(stored):
    day = objects()[1]["steps"]
    now = pl.load({"a": day, "é": day}, {"a": "exponential", "é": "deterministic"}, t=[0, 6])
    assert_kept(xr.load_dataset(stored / "load.nc"), now)


def test_a_stored_plan_opens_prints_and_draws(stored):
    from peakload.planning.report import to_text
    from peakload.plots.plan import plan_figure

    then = xr.load_dataset(stored / "plan.nc")
    assert_kept(then, pl.plan(EXAMPLES / "visits.csv", step="6h"))
    assert "4,536 read" in to_text(then)
    assert plan_figure(then).axes


def test_csv_and_json_keep_their_columns_and_keys(stored, tmp_path):
    run(*SWEEP, "-o", tmp_path / "sweep.csv")
    now = json.loads(run("plan", EXAMPLES / "visits.csv", "--step=6h", "--json", "-o", tmp_path / "plan.csv"))
    for name in ("sweep.csv", "plan.csv"):
        then = pd.read_csv(stored / name)
        pd.testing.assert_frame_equal(then, pd.read_csv(tmp_path / name).iloc[:, : then.shape[1]], atol=1e-9)
    for key, value in json.loads((stored / "plan.json").read_text()).items():
        assert type(now[key]) is type(value)
        assert not isinstance(value, dict) or set(value) <= set(now[key])


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_an_unfinished_run_resumes_with_the_blocks_that_it_had(stored, suffix):
    with watched() as solved:
        run(*UNFINISHED, "-o", stored / f"unfinished.{suffix}", "--resume")
    assert sorted(solved) == [1, 2]
    whole = xr.load_dataset(stored / f"unfinished.{suffix}")
    np.testing.assert_allclose(whole.lag, 0.5 / whole.mu, rtol=1e-5)


def test_pickled_dates_and_timedeltas_keep_their_meaning():
    old = pickle.loads((HERE / "10ad4b2" / "later.pickle").read_bytes())
    xr.testing.assert_allclose(pl.load(*old), pl.load(*later_objects()))


@pytest.mark.slow
@pytest.mark.parametrize("release", ["10ad4b2"], indirect=True)
def test_stored_grids_queues_and_groups_open_mean_the_same_and_draw(stored):
    from peakload.planning.report import to_text

    for name, now in later_results().items():
        assert_kept(then := xr.load_dataset(stored / f"{name}.nc"), now)
        assert "source" not in then.attrs or "4,536 read" in to_text(then)
    for path in stored.glob("*.nc"):
        assert pl.plot(path).axes
