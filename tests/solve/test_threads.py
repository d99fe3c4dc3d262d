import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import peakload as pl
from peakload.solve import threads

MU = np.geomspace(0.01, 100, 40_000)


def peak_sum(cv):
    return float(pl.sweep(f"lognormal:cv={cv}", mu=MU).L_peak.sum())


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    day = pl.Arrivals.steps([1, 5, 2], period=24)

    def both():
        return pl.sweep("gamma:cv=2", mu=MU, t=[0, 9]), pl.sweep(
            "gamma:cv=2", mu=MU[::400], t=[0, 9], arrivals=day
        )

    many = both()
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    for one, other in zip(both(), many, strict=True):
        xr.testing.assert_identical(one, other)


def test_the_thread_limit_is_kept(monkeypatch):
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    seen = set()
    threads.run(lambda _: seen.add(threading.get_ident()), range(10_000))
    assert seen == {threading.get_ident()}


@pytest.mark.skipif(threads.thread_count() < 2, reason="one core")
def test_work_is_shared_among_cores():
    meeting = threading.Barrier(2)
    arrivals = []
    threads.run(lambda _: arrivals.append(meeting.wait(timeout=60)), range(2))
    assert sorted(arrivals) == [0, 1]


def test_a_failure_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.run(lambda item: 1 / (item - 500), range(1000))


@pytest.mark.parametrize("value", ["0", "many", "-1"])
def test_a_bad_thread_limit_is_named(monkeypatch, value):
    monkeypatch.setenv("PEAKLOAD_THREADS", value)
    with pytest.raises(ValueError, match="PEAKLOAD_THREADS"):
        pl.sweep("exponential")


def test_several_threads_may_sweep_at_once():
    cvs = [0.5, 1, 2, 3] * 3
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(peak_sum, cvs)) == [peak_sum(cv) for cv in cvs]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_may_sweep():
    expected = peak_sum(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(peak_sum, (2,)).get(timeout=120) == expected


@pytest.mark.slow
@pytest.mark.long
def test_it_runs_where_no_cache_folder_is_writable():
    script = """
import errno, os, tempfile

def read_only(*args, **kwargs):
    raise OSError(errno.EROFS, "Read-only file system")

os.mkdir = os.makedirs = tempfile.TemporaryFile = read_only
import peakload as pl
print(float(pl.sweep("deterministic", mu=2).lag))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(0.25)
