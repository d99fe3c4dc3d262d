import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peakload as pl
from store.runs import (
    BLOCKS,
    GRID,
    SLOW,
    assert_exponential,
    folder_of,
    journalled,
    running,
    sweep,
    wait_until,
    watched,
)

KINDS = [("a.nc", []), ("a.nc", ["--compress"]), ("a.zarr", ["--compress"])]
posix = pytest.mark.skipif(os.name != "posix", reason="signals and limits")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    grid = {"mu": np.geomspace(0.05, 50, 30_000), "ra": [0.5, 1], "t": np.linspace(0, 24, 5)}
    ds = xr.load_dataset(pl.sweep_to_file(tmp_path_factory.mktemp("whole") / "a.nc", "exponential", **grid))
    assert_exponential(ds)
    return ds


def cut_short(capsys, path, *flags, at=6):
    with watched(fail_at=at):
        status, _, err = sweep(capsys, *GRID, *flags, "-o", path)
    assert (status, journalled(path)) == (130, list(range(at))), err


def resumed(capsys, path, unbroken, *flags):
    """Resume, check the result, and give the blocks that were solved and what was said."""
    with watched() as solved:
        status, out, err = sweep(capsys, *GRID, *flags, "-o", path, "--resume")
    assert status == 0, err
    xr.testing.assert_identical(xr.load_dataset(path), unbroken)
    assert not folder_of(path).exists()
    return sorted(solved), out + err


def data_of(path):
    [data] = folder_of(path).glob("data-*")
    return data


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("name", "flags"), KINDS)
def test_kills_at_seeded_moments_then_a_resume_give_the_bits_of_an_unbroken_run(
    capsys, tmp_path, unbroken, name, flags
):
    path, rng = tmp_path / name, np.random.default_rng(len(name) + len(flags))
    earlier = xr.load_dataset(pl.sweep_to_file(path, "deterministic"))
    for blocks in np.cumsum(rng.integers(1, 3, 3)) + np.array([0, 2, 4]):
        with running("-c", SLOW, "sweep", *GRID, *flags, "-o", path, "--resume") as process:
            wait_until(lambda blocks=blocks: len(journalled(path)) >= blocks, process)
            time.sleep(rng.uniform(0, 0.1))
        assert process.returncode == -signal.SIGKILL
        xr.testing.assert_identical(xr.load_dataset(path), earlier)
    done = journalled(path)
    solved, said = resumed(capsys, path, unbroken, *flags)
    assert solved == sorted(set(range(BLOCKS)) - set(done))
    assert f"Resumed: {len(done)} of {BLOCKS} blocks" in said


@pytest.mark.slow
@posix
def test_a_second_run_is_refused_and_ctrl_c_says_how_to_go_on(capsys, tmp_path, unbroken):
    path = tmp_path / "a.nc"
    # A shell's background jobs inherit an ignored SIGINT.
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SLOW
    with running("-c", listening, "sweep", *GRID, "-o", path) as first:
        wait_until(lambda: journalled(path), first)
        first.send_signal(signal.SIGSTOP)
        for flags in ([], ["--resume"]):
            status, _, err = sweep(capsys, *GRID, "-o", path, *flags)
            assert status == 2
            assert "another run is writing" in err
        first.send_signal(signal.SIGINT)
        first.send_signal(signal.SIGCONT)
        err = first.communicate()[1]
    assert first.returncode == 130
    assert "--resume" in err
    assert "Traceback" not in err
    assert not path.exists()
    assert 0 not in resumed(capsys, path, unbroken)[0]


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("name", "flags", "limit"),
    [("a.nc", [], 2_000_000), ("a.nc", ["--compress"], 2_000_000), ("a.zarr", [], 100_000)],
)
def test_a_write_that_fails_gives_one_error_and_keeps_the_earlier_output(
    capsys, tmp_path, unbroken, name, flags, limit
):
    path = tmp_path / name
    earlier = xr.load_dataset(pl.sweep_to_file(path, "deterministic"))
    limited = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit},) * 2)" + SLOW
    with running("-c", limited, "sweep", *GRID, *flags, "-o", path) as process:
        err = process.communicate()[1]
    assert process.returncode == 2
    assert err.startswith(f"error: could not finish {path}")
    assert err.count("\n") == 1
    xr.testing.assert_identical(xr.load_dataset(path), earlier)
    done = journalled(path)
    assert bool(done) == bool(flags) == ("--resume" in err)
    assert resumed(capsys, path, unbroken, *flags)[0] == list(range(len(done), BLOCKS))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_disk_that_fills_up_is_resumed_once_there_is_room(capsys, tmp_path, unbroken, name):
    disk, moved = tmp_path / "disk", tmp_path / "moved"
    disk.mkdir()
    # A disk of 3 MB that only this child sees.
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=3m none disk && "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], cwd=tmp_path).returncode:
        pytest.skip("no private mounts here")
    command = [sys.executable, "-m", "peakload", "sweep", *GRID, "--compress", "-o", f"disk/{name}"]
    script = 'echo earlier > disk/other; "$@"; status=$?; cp -r disk moved; exit $status'
    done = subprocess.run(
        [*mounted, "sh", "-c", script, "sh", *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "space" in done.stderr.splitlines()[-1]
    assert "--resume" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    kept = journalled(moved / name)
    assert kept
    assert not set(kept) & set(resumed(capsys, moved / name, unbroken, "--compress")[0])


def test_a_full_disk_reaches_a_python_caller_as_an_oserror_that_says_how_to_go_on(tmp_path):
    full = OSError(errno.ENOSPC, "No space left on device")
    with watched(fail_at=1, error=full), pytest.raises(OSError, match="resume=True") as failed:
        pl.sweep_to_file(tmp_path / "a.nc", ["exponential", "deterministic"])
    assert failed.value.errno == errno.ENOSPC


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--mu", "log:0.05:50.000001:30000"], "mu"),
        (["--t", "0:23:5"], "t"),
        (["--service", "erlang:k=2"], "service"),
        (["--rate", "2"], "rate"),
        (["--window", "2"], "window"),
        (["--rtol", "1e-9"], "rtol"),
        (["--compress"], "compress"),
        (["--time-unit", "d"], "time_unit"),
    ],
)
def test_a_partial_result_of_other_inputs_is_refused_and_kept(capsys, tmp_path, flags, named):
    cut_short(capsys, tmp_path / "a.nc", at=2)
    status, _, err = sweep(capsys, *GRID, *flags, "-o", tmp_path / "a.nc", "--resume")
    assert status == 2
    assert f"other inputs (changed: {named})" in err
    assert journalled(tmp_path / "a.nc") == [0, 1]


@pytest.mark.parametrize(("flag", "named"), [("--service", "durations"), ("--arrivals", "arrivals")])
def test_a_changed_data_file_is_refused(capsys, tmp_path, flag, named):
    data, flags = tmp_path / "data.csv", ["--ra", "0.2", "-o", tmp_path / "a.nc"]
    data.write_text("value\n1.5\n2\n7\n3\n")
    with watched(fail_at=1):
        assert sweep(capsys, *GRID, flag, data, *flags)[0] == 130
    data.write_text("value\n1.5\n2\n7\n4\n")
    status, _, err = sweep(capsys, *GRID, flag, data, *flags, "--resume")
    assert status == 2
    assert f"the file of {named}" in err


def test_functions_of_one_name_are_told_apart_by_their_values(tmp_path):
    def write(height):
        arrivals = pl.Arrivals.from_function(lambda t: 2 + np.sin(np.pi * t / 12 + height), period=24)
        pl.sweep_to_file(tmp_path / "a.nc", ["exponential", "erlang:k=2"], arrivals=arrivals, resume=True)

    with watched(fail_at=1), pytest.raises(KeyboardInterrupt):
        write(0)
    with pytest.raises(ValueError, match="other inputs"):
        write(1)
    with watched() as solved:
        write(0)
    assert solved == [1]


def test_unfinished_work_is_not_thrown_away_unasked(capsys, tmp_path, unbroken):
    cut_short(capsys, tmp_path / "a.nc")
    status, _, err = sweep(capsys, *GRID, "-o", tmp_path / "a.nc")
    assert status == 2
    assert "add --resume" in err
    assert resumed(capsys, tmp_path / "a.nc", unbroken)[0] == list(range(6, BLOCKS))


def test_a_resume_with_nothing_to_resume_starts_at_the_beginning(capsys, tmp_path, unbroken):
    solved, said = resumed(capsys, tmp_path / "a.nc", unbroken)
    assert solved == list(range(BLOCKS))
    assert "damaged" not in said


def test_one_flipped_bit_costs_one_block(capsys, tmp_path, unbroken):
    cut_short(capsys, tmp_path / "a.nc")
    content = bytearray(data_of(tmp_path / "a.nc").read_bytes())
    content[content.index(unbroken.L.values[4500].tobytes())] ^= 1
    data_of(tmp_path / "a.nc").write_bytes(content)
    solved, said = resumed(capsys, tmp_path / "a.nc", unbroken)
    assert solved == [2, *range(6, BLOCKS)]
    assert "damaged; computing 1 of its 6 blocks again" in said


@pytest.mark.slow
@pytest.mark.parametrize(("name", "flags"), KINDS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), harm=st.sampled_from(["flip", "zero", "cut", "delete"]))
def test_damage_to_a_partial_result_never_reaches_the_output(
    capsys, tmp_path, unbroken, name, flags, seed, harm
):
    path, rng = tmp_path / name, np.random.default_rng(seed)
    cut_short(capsys, path, *flags, at=BLOCKS - 2)
    files = sorted(file for file in folder_of(path).rglob("*") if file.is_file() and file.stat().st_size)
    for file in rng.choice(files, 1 + len(files) // 20, replace=False):
        content = bytearray(file.read_bytes())
        # Half of the places lie near the start, where the headers are.
        at = int(len(content) ** rng.random() - 1 if rng.random() < 0.5 else rng.integers(len(content)))
        if harm == "flip":
            content[at] ^= 1 << int(rng.integers(8))
        elif harm == "zero":
            content[at : at + 4096] = bytes(len(content[at : at + 4096]))
        file.unlink() if harm == "delete" else file.write_bytes(content[:at] if harm == "cut" else content)
    assert {BLOCKS - 2, BLOCKS - 1} <= set(resumed(capsys, path, unbroken, *flags)[0])


def test_a_kill_while_a_store_is_being_replaced_loses_neither(capsys, tmp_path, unbroken):
    path = tmp_path / "a.zarr"
    earlier = xr.load_dataset(pl.sweep_to_file(path, "deterministic"))
    cut_short(capsys, path)
    path.rename(folder_of(path) / "previous")
    assert sweep(capsys, *GRID, "-o", path)[0] == 2
    xr.testing.assert_identical(xr.load_dataset(path), earlier)
    assert resumed(capsys, path, unbroken)[0] == list(range(6, BLOCKS))
