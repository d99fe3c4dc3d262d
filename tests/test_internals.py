"""What is used of other libraries' private parts is kept in one place each, and is still there."""

import re
from pathlib import Path

import numba
import pytest
import xarray as xr

import peakload as pl
from peakload.kernels.jit import kernel

SOURCE = Path(pl.__file__).parent


@pytest.mark.parametrize(
    ("used", "home"),
    [
        (r"import.* numba\.core|from numba\.core", "kernels/internals.py"),
        (r"\._cache\b", "kernels/jit.py"),
        (r"xarray\.backends", "store/locks.py"),
        (r"_construct_direct", "results/dataset.py"),
    ],
)
def test_each_is_kept_in_one_place(used, home):
    users = [path for path in SOURCE.rglob("*.py") if re.search(used, path.read_text(encoding="utf-8"))]
    assert users == [SOURCE / home]


def test_numba_still_tells_of_compiling():
    from peakload.kernels.internals import on_compiling

    calls = []
    with on_compiling(lambda: calls.append(1)):
        numba.njit(lambda: 0)()
    assert calls, "numba's event API has changed; mend kernels/internals.py"


def test_numbas_cache_can_still_be_guarded():
    def nothing():
        return 0

    cache = getattr(kernel(nothing), "_cache", None)
    assert "load_overload" in getattr(cache, "__dict__", ()), "numba's cache has moved; mend kernels/jit.py"


def test_our_lock_is_the_one_that_xarray_takes_for_netcdf(tmp_path):
    from peakload.store.locks import hdf5_lock

    xr.Dataset().to_netcdf(tmp_path / "a.nc", engine="netcdf4")
    store = xr.backends.NetCDF4DataStore.open(tmp_path / "a.nc")
    try:
        assert hdf5_lock() in store.lock.locks, "xarray's lock has moved; mend store/locks.py"
    finally:
        store.close()


def test_xarray_still_builds_a_dataset_without_copies():
    assert hasattr(xr.Dataset, "_construct_direct"), "results/dataset.py now takes xarray's slow constructor"
