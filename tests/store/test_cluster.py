"""Every scheduler and worker here is a process of these tests, on 127.0.0.1."""

import json
import os
import socket
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, Event

import peakload as pl
from peakload.store import cluster, zarr_store
from peakload.store.job import Job
from peakload.sweeps.study import Study
from store.runs import GRID, assert_exponential, journalled, running, sweep, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
LONG = {"mu": np.geomspace(0.05, 50, 100_000), "ra": [0.5, 1], "t": [0, 7]}


def dask(*args):
    return running("-m", "dask", *args, *LOOPBACK, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), process)
        yield json.loads(file.read_text())["address"], process


def worker_of(address):
    return dask("worker", address, "--nthreads", "1", "--no-nanny")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with scheduler_in(tmp_path_factory.mktemp("dask")) as (address, _), worker_of(address):
        assert address.startswith("tcp://127.0.0.1:")
        yield address


def heavy_cdf():
    """A tail that 1 − cdf loses to rounding."""
    return lambda u: 1 - (1 + u) ** -1.2


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_in_memory_stored_and_distributed_results_agree(tmp_path, address, suffix):
    laws = {"exponential": lambda u: -np.expm1(-u), "lognormal": "lognormal:cv=2"}
    grid = LONG | {"mu": np.geomspace(0.05, 50, 9000)}
    whole = pl.sweep(laws, **grid)
    here = xr.load_dataset(pl.sweep_to_file(tmp_path / f"here.{suffix}", laws, **grid))
    there = xr.load_dataset(pl.sweep_to_file(tmp_path / f"there.{suffix}", laws, scheduler=address, **grid))
    with Client(address):
        lazy = pl.sweep(laws, chunks={"mu": 2500}, **grid).compute()
    xr.testing.assert_identical(here, there)
    for ds in (there, lazy):
        assert_exponential(ds.sel(service="exponential"))
        assert (abs(ds.L - whole.L) <= 1e-10 * whole.L_peak).all()


def test_an_inexact_result_from_workers_warns_in_the_caller(tmp_path, address):
    with pytest.warns(pl.AccuracyWarning, match="inexact") as caught:
        pl.sweep_to_file(tmp_path / "a.zarr", heavy_cdf(), mu=[1, 2], scheduler=address)
    assert len(caught) == 1


def test_a_lazy_chunk_that_only_a_worker_finds_inexact_warns_in_the_client(address, monkeypatch):
    monkeypatch.setattr("peakload.sweeps.lazy.probe", lambda study: np.zeros(1))
    ds = pl.sweep(heavy_cdf(), mu=[1, 2], chunks={"mu": 2})
    with Client(address), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert (ds.status.values == 2).all()
        wait_until(lambda: any(each.category is pl.AccuracyWarning for each in caught))


@pytest.mark.slow
def test_a_worker_killed_in_mid_sweep_costs_no_block(tmp_path, address):
    path = tmp_path / "a.zarr"
    with Client(address) as client, ThreadPoolExecutor(1) as pool:
        # The other worker is kept busy until the kill, so the doomed one holds the laws and does the blocks.
        client.wait_for_workers(1)
        busy, released = Event(client=client), Event(client=client)
        occupied = client.submit(lambda: busy.set() or released.wait())
        busy.wait(240)
        try:
            with worker_of(address) as doomed:
                client.wait_for_workers(2)
                writing = pool.submit(pl.sweep_to_file, path, "exponential", scheduler=address, **LONG)
                wait_until(lambda: journalled(path) or writing.done(), doomed)
            assert not writing.done()
        finally:
            released.set()
        assert occupied.result()
        assert_exponential(xr.load_dataset(writing.result()))


@pytest.mark.slow
def test_losing_the_workers_or_the_scheduler_is_an_error_and_the_work_resumes(capsys, tmp_path, monkeypatch):
    path, options = tmp_path / "a.zarr", LONG | {"resume": True}
    with ExitStack() as stack:
        address, scheduler = stack.enter_context(scheduler_in(tmp_path))
        with (
            monkeypatch.context() as patch,
            pytest.raises(ConnectionError, match="start some with `dask worker`"),
        ):
            patch.setattr(cluster, "_WORKERLESS_SECONDS", 0.1)
            pl.sweep_to_file(path, "exponential", scheduler=address, **options)
        stack.enter_context(worker_of(address))
        pool = stack.enter_context(ThreadPoolExecutor(1))
        writing = pool.submit(pl.sweep_to_file, path, "exponential", scheduler=address, **options)
        wait_until(lambda: journalled(path) or writing.done())
        scheduler.kill()
        with pytest.raises(ConnectionError, match=r"went away.*--resume"):
            writing.result()
    assert not path.exists()
    assert_exponential(xr.load_dataset(pl.sweep_to_file(path, "exponential", **options)))


@pytest.mark.slow
def test_local_workers_listen_on_loopback_only_and_end_with_the_command(tmp_path):
    path = tmp_path / "a.zarr"
    with running("-m", "peakload", "sweep", *GRID, "--workers", "2", "-o", path) as process:
        wait_until(lambda: journalled(path), process)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        sockets = [each for member in family for each in member.net_connections()]
        err = process.communicate()[1]
    assert process.returncode == 0
    assert [
        line for line in err.splitlines() if not line.startswith(("Compiling", "warning: starting"))
    ] == []
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert_exponential(xr.load_dataset(path))
    wait_until(lambda: not [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE])


def test_there_are_never_more_local_workers_than_cores(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 3)
    monkeypatch.setattr("distributed.LocalCluster", dict)
    with pytest.warns(UserWarning, match="starting 3 workers"):
        asked = cluster._local_cluster(500)
    assert (asked["n_workers"], asked["threads_per_worker"]) == (3, 1)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        where = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        status, _, err = sweep(capsys, "--scheduler", where, "-o", tmp_path / "a.nc")
    assert status == 2
    assert f"no dask scheduler answers at {where}" in err
    assert not os.listdir(tmp_path)


def test_a_cluster_with_another_version_is_refused(tmp_path, address, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(ValueError, match=f"install peakload 99 .* has {pl.__version__}"):
        pl.sweep_to_file(tmp_path / "a.nc", "exponential", scheduler=address)


@pytest.mark.parametrize("task", [zarr_store.write_block, zarr_store.read_block])
def test_a_worker_that_cannot_see_the_store_says_so(tmp_path, task):
    job = Job.checked(Study.checked("exponential"), "float64", False)
    with pytest.raises(OSError, match="a worker cannot see"):
        task(job, 0, tmp_path / "elsewhere" / "data")
    assert not os.listdir(tmp_path)
