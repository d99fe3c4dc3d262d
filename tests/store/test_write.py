import errno
import os
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peakload as pl
from peakload.store import space
from peakload.sweeps import blocks
from peakload.sweeps.study import Study
from store.runs import assert_exponential, exponential_load, watched

SMALL = {"mu": [0.1, 1, 7], "ra": [0.5, 1], "t": [0, 5, 11, 20]}
KINDS = [("nc", False), ("nc", True), ("zarr", False), ("zarr", True)]


@pytest.mark.parametrize(("suffix", "compress"), KINDS)
def test_a_streamed_file_holds_the_closed_form(tmp_path, suffix, compress):
    grid = SMALL | {"mu": np.geomspace(0.01, 100, 5000)}
    path = pl.sweep_to_file(tmp_path / f"a.{suffix}", "exponential", compress=compress, **grid)
    assert_exponential(xr.load_dataset(path))
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize(
    ("service", "grid"),
    [
        ("exponential", {}),
        ("deterministic", {"mu": [1 / 24, 2], "t": 3}),
        (["exponential:mean=2", "erlang:k=3"], {"t": [0, 1]}),
        ({"外来 é": "exponential", "=1+1": lambda u: np.clip(u, 0, 1), "": "deterministic"}, SMALL),
        ("lognormal:cv=1", {"arrivals": pl.Arrivals.steps([1, 5, 2], period=24), "mu": [3, 1], "t": [1, 9]}),
    ],
)
def test_a_file_reads_back_as_the_dataset_in_memory(tmp_path, suffix, service, grid):
    stored = xr.load_dataset(pl.sweep_to_file(tmp_path / f"a.{suffix}", service, **grid))
    xr.testing.assert_identical(stored, pl.sweep(service, **grid))


@settings(max_examples=20)
@given(st.tuples(*[st.integers(1, 9)] * 4), st.integers(1, 400), st.booleans())
def test_any_cut_into_blocks_fills_every_cell(tmp_path, sizes, cells, compress):
    laws, mu, ra, t = sizes
    grid = {"mu": np.geomspace(0.1, 9, mu), "ra": np.linspace(1, 0.1, ra), "t": np.linspace(1, 20, t)}
    services = {f"law {k}": f"erlang:k={k + 1}" for k in range(min(laws, 3))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_CELLS", max(cells, mu * ra * t // 8))
        stored = xr.load_dataset(pl.sweep_to_file(tmp_path / "a.nc", services, compress=compress, **grid))
    assert_exponential(stored.sel(service="law 0"))
    xr.testing.assert_identical(stored, pl.sweep(services, **grid))


@pytest.mark.parametrize("sizes", [(10**6, 1, 0), (10**5, 100, 1000), (2, 10**6, 0), (3, 2, 5 * 10**6)])
def test_a_block_is_small_whichever_axis_is_long(sizes):
    mu, ra, t = (np.linspace(0.5, 1, size) if size else None for size in sizes)
    study = Study.checked("exponential", mu=mu, ra=ra, t=t)
    assert study.part(**blocks.Blocks.of(study)[0]).grid.nbytes < 40e6


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("PEAKLOAD_THREADS", "2")
    pl.sweep_to_file(tmp_path / "warm.nc", "exponential", **SMALL)
    grid = {"mu": np.geomspace(0.1, 10, 400), "ra": np.linspace(0, 1, 100), "t": np.linspace(0, 24, 1000)}
    tracemalloc.start()
    try:
        path = pl.sweep_to_file(tmp_path / "a.nc", "exponential", **grid)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    size = path.stat().st_size
    path.unlink()
    assert peak < 100e6 < 320e6 < size


def test_the_number_of_threads_changes_no_bit(tmp_path, monkeypatch):
    results = []
    for count in "12":
        monkeypatch.setenv("PEAKLOAD_THREADS", count)
        path = pl.sweep_to_file(tmp_path / "a.nc", "lognormal:cv=2", mu=np.geomspace(0.1, 10, 9000))
        results.append(xr.load_dataset(path))
    xr.testing.assert_identical(*results)


def test_several_threads_may_each_write_a_file(tmp_path):
    grid = SMALL | {"mu": np.geomspace(0.1, 10, 20_000)}
    with ThreadPoolExecutor(4) as pool:
        paths = list(
            pool.map(lambda k: pl.sweep_to_file(tmp_path / f"{k}.nc", "exponential", **grid), range(4))
        )
    for path in paths:
        assert_exponential(xr.load_dataset(path))


def test_float32_and_compression_each_make_the_file_smaller(tmp_path):
    grid = {"mu": np.geomspace(0.1, 10, 50), "ra": np.linspace(0, 1, 20), "t": np.linspace(0, 24, 400)}
    plain, narrow, squeezed = (
        pl.sweep_to_file(tmp_path / "a.nc", "exponential", **grid, **options).stat().st_size
        for options in ({}, {"dtype": "float32"}, {"compress": True})
    )
    assert narrow < 0.52 * plain
    assert squeezed < 0.9 * plain


@pytest.mark.parametrize("grid", [SMALL, {"mu": 3, "ra": 1, "t": 2}])
def test_the_error_of_a_float32_file_covers_its_rounding(tmp_path, grid):
    ds = xr.load_dataset(pl.sweep_to_file(tmp_path / "a.nc", "exponential", dtype=np.float32, **grid))
    miss = abs(ds.L.astype(float) - exponential_load(ds)) / ds.L_peak
    assert (ds.L.dtype, ds.mu.dtype, ds.attrs["rtol"]) == (np.float32, np.float64, 1e-6)
    assert miss.max() > 1e-10
    assert (miss <= ds.error).all()
    assert (ds.status == 0).all()


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_an_inexact_result_warns_once_and_also_when_that_part_was_resumed(tmp_path, suffix):
    laws = {"heavy": lambda u: 1 - (1 + u) ** -1.2, "light": "exponential"}
    path = tmp_path / f"a.{suffix}"
    with watched(fail_at=1), pytest.raises(KeyboardInterrupt):
        pl.sweep_to_file(path, laws, mu=[1, 2])
    with watched() as solved, pytest.warns(pl.AccuracyWarning, match="for 'heavy'") as caught:
        pl.sweep_to_file(path, laws, mu=[1, 2], resume=True)
    assert (solved, len(caught), caught[0].filename) == ([1], 1, __file__)
    assert xr.load_dataset(path).status.values.tolist() == [[2, 2], [0, 0]]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.csv", {}, "must end in .nc or .zarr"),
        ("no/a.nc", {}, "does not exist"),
        ("a.nc", {"dtype": "int32"}, "'float64' or 'float32'"),
        ("a.nc", {"dtype": "float32", "rtol": 1e-10}, "finer than the 7 digits of float32"),
        ("a.nc", {"dtype": "float32", "rate": 1e40}, "store float64"),
        ("a.nc", {"workers": 0}, "workers=0 must be a whole number"),
        ("a.nc", {"workers": 1.5}, "workers=1.5 must be a whole number"),
        ("a.nc", {"workers": 1, "scheduler": "127.0.0.1:1"}, "not both"),
        ("a.nc", {"scheduler": ""}, "must be an address"),
        ("a.nc", {"mu": -1}, "mu=-1 must be positive"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, name, options, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep_to_file(tmp_path / name, "exponential", **options)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_result_too_large_for_the_disk_is_refused_before_any_work(tmp_path, suffix):
    axis = np.linspace(0.1, 1, 100_000)
    with watched() as solved, pytest.raises(OSError, match=r"it needs 8 PB, and .* is free") as refused:
        pl.sweep_to_file(tmp_path / f"a.{suffix}", "exponential", mu=axis, ra=axis, t=axis)
    assert (refused.value.errno, solved, os.listdir(tmp_path)) == (errno.ENOSPC, [], [])


def test_a_file_that_fits_only_if_it_compresses_draws_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(space.shutil, "disk_usage", lambda _: type("Usage", (), {"free": 2e6}))
    with pytest.warns(UserWarning, match="may not fit"):
        pl.sweep_to_file(tmp_path / "a.nc", "exponential", mu=np.linspace(1, 2, 30_000), compress=True)


def test_a_store_is_replaced_but_a_folder_of_other_things_is_not(tmp_path):
    path = pl.sweep_to_file(tmp_path / "a.zarr", "exponential", **SMALL)
    assert "L" not in xr.load_dataset(pl.sweep_to_file(path, "exponential"))
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr" / "thesis.tex").write_text("years of work")
    with pytest.raises(ValueError, match="not a Zarr store"):
        pl.sweep_to_file(tmp_path / "mine.zarr", "exponential")
    assert sorted(os.listdir(tmp_path)) == ["a.zarr", "mine.zarr"]
    assert (tmp_path / "mine.zarr" / "thesis.tex").read_text() == "years of work"


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_is_written_through_and_a_private_file_stays_private(tmp_path):
    real = tmp_path / "real.nc"
    real.touch(0o600)
    (tmp_path / "link.nc").symlink_to(real)
    pl.sweep_to_file(tmp_path / "link.nc", "exponential", **SMALL)
    assert_exponential(xr.load_dataset(real))
    assert real.stat().st_mode & 0o777 == 0o600


def test_netcdf_needs_no_extra_and_the_rest_names_the_install_command(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        for module in ("dask", "distributed", "zarr"):
            patch.setitem(sys.modules, module, None)
        pl.sweep_to_file(tmp_path / "a.nc", "exponential", **SMALL)
        for name, options in (("b.zarr", {}), ("b.nc", {"workers": 2})):
            with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[cluster\]"'):
                pl.sweep_to_file(tmp_path / name, "exponential", **options)
    assert_exponential(xr.load_dataset(tmp_path / "a.nc"))
