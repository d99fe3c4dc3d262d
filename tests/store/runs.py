"""Run the command, in this process or another, and say what it should have given."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from peakload.cli import main
from peakload.store.job import Job

GAMMA = 2 * np.pi / 24
# 15 blocks
GRID = ["--mu", "log:0.05:50:30000", "--ra", "0.5,1", "--t", "0:24:5"]
BLOCKS = 15
# The command itself, slowed down so that a signal always finds it at work.
SLOW = """
import os, sys, time
os.environ["PEAKLOAD_THREADS"] = "2"
from peakload.cli import main
from peakload.store.job import Job
solve = Job.solve
Job.solve = lambda job, index: (time.sleep(0.1), solve(job, index))[1]
main(sys.argv[1:])
"""


def sweep(capsys, *args):
    """The exit status, stdout and stderr."""
    with pytest.raises(SystemExit) as stopped:
        main(["sweep", *map(str, args)])
    out, err = capsys.readouterr()
    return stopped.value.code, out, "".join(x for x in err.splitlines(True) if not x.startswith("Compiling"))


def exponential_load(ds, rate=1.0):
    """Green and Kolesar's closed form, on the grid of `ds`."""
    swing = (ds.mu * np.sin(GAMMA * ds.t) - GAMMA * np.cos(GAMMA * ds.t)) / (ds.mu**2 + GAMMA**2)
    return rate * (1 / ds.mu + ds.ra * swing)


def assert_exponential(ds, rtol=1e-10):
    assert (abs(ds.L - exponential_load(ds)) <= rtol * ds.L_peak).all()
    np.testing.assert_allclose(ds.lag, np.arctan(GAMMA / ds.mu) / GAMMA, rtol=max(rtol, 1e-9))


def folder_of(path):
    return path.with_name(f"{path.name}.partial")


def journalled(path):
    """The blocks that a run on `path` has done so far."""
    try:
        lines = (folder_of(path) / "journal").read_text().split("\n")
    except FileNotFoundError:
        return []
    return [int(line.split()[0]) for line in lines[1:-1]]


def wait_until(condition, process=None):
    deadline = time.monotonic() + 240
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@contextmanager
def running(*args, **options):
    """A Python process, which does not outlive the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, *map(str, args)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def watched(fail_at=None, error=KeyboardInterrupt):
    """Yield the list of blocks that this process solves. Block `fail_at` and later ones raise `error`."""
    solved, solve = [], Job.solve

    def watching(job, index):
        if fail_at is not None and index >= fail_at:
            raise error
        solved.append(index)
        return solve(job, index)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Job, "solve", watching)
        yield solved
