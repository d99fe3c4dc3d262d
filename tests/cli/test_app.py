import os
import re
import subprocess
import sys

import numba
import pytest
import xarray as xr

import peakload as pl
from peakload.cli import main
from peakload.cli.compiling import announced
from peakload.solve.threads import thread_count
from store.runs import GRID, SLOW, assert_exponential, running

HEAVY = {"numpy", "numba", "scipy", "pandas", "xarray", "matplotlib", "netCDF4", "dask"}


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["--version"], pl.__version__),
        (["--help"], "sweep"),
        (["sweep", "--help"], "--resume"),
        (["plan", "-h"], "--target"),
        (["paper", "--help"], "--table"),
    ],
)
def test_help_and_version_import_nothing_heavy(args, said):
    command = [sys.executable, "-X", "importtime", "-m", "peakload", *args]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert said in done.stdout
    assert "typer" in imported
    assert not imported & HEAVY


def test_an_unknown_option_is_refused(capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["sweep", "--servise", "exponential"])
    assert stopped.value.code == 2
    assert "--service" in capsys.readouterr().err


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for lines in (1, 0):
        with announced():
            assert first() + second() == 3
        assert capsys.readouterr().err.count("Compiling") == lines


@pytest.mark.slow
@pytest.mark.long
def test_a_first_run_says_that_it_compiles_and_a_second_in_a_pipe_says_nothing(tmp_path):
    command = [sys.executable, "-m", "peakload", "sweep", *GRID, "-o", "a.nc"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [
        subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    ]
    assert re.fullmatch("Compiling .*\n", said[0])
    assert said[1] == ""
    assert_exponential(xr.load_dataset(tmp_path / "a.nc"))


@pytest.mark.slow
def test_a_terminal_sees_progress_and_a_closed_pipe_costs_no_file(tmp_path):
    ours, theirs = pytest.importorskip("pty").openpty()
    args, shown = [*GRID, "-o", "[b]a.nc", "--plot", "a.svg"], b""
    with running(
        "-c", SLOW, "sweep", *args, stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        process.stdout.close()
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while piece := terminal.read(4096):
                    shown += piece
            except OSError:  # How Linux says that the other end is closed.
                pass
        process.wait()
    text = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", shown.decode())
    assert re.search(r"\[b\]a\.nc .* \d+% \d:\d\d:\d\d left", text)
    assert "Error" not in text
    assert sorted(os.listdir(tmp_path)) == ["[b]a.nc", "a.svg"]


@pytest.mark.slow
@pytest.mark.skipif(thread_count() < 2, reason="one core")
@pytest.mark.long
def test_a_first_plan_takes_its_later_kernels_from_a_second_process(tmp_path):
    script = """
import sys
from peakload.cli import main
from peakload.kernels.steps.ahead import calls
try:
    main(sys.argv[1:])
finally:
    print({(len(each.stats.cache_hits), len(each.stats.cache_misses)) for each, _ in calls(True)})
"""
    (tmp_path / "counts.csv").write_text(
        "hour,calls\n" + "".join(f"{hour},{1 + hour}\n" for hour in range(24))
    )
    # A file of the user's must not stand in for a library.
    (tmp_path / "numba.py").write_text("raise SystemExit(1)")
    command = [
        sys.executable,
        "-P",
        "-c",
        script,
        "plan",
        "--arrivals",
        "counts.csv",
        "--service",
        "exponential:mean=1h",
    ]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
    assert "mean 12.5" in done.stdout
    assert done.stdout.endswith("{(1, 0)}\n")
