"""No run harms a file of the user's, and no file of theirs can steer a terminal."""

import os
import shutil
from xml.etree import ElementTree

import pytest
import xarray as xr

import peakload as pl
from peakload.cli import main
from peakload.kernels.jit import kernel
from planning.simulated import EXAMPLES, simulate

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and odd names")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(EXAMPLES / "visits.csv", "log.csv")

    def run(*args):
        with pytest.raises(SystemExit) as stopped:
            main(list(args))
        return stopped.value.code, "".join(capsys.readouterr())

    return run


@posix
@pytest.mark.parametrize("output", ["log.csv", "~/log.csv", "link.csv", "hard.csv"])
@pytest.mark.parametrize(
    "command", ["plan ~/log.csv", "sweep --service ~/log.csv", "sweep --arrivals ~/log.csv"]
)
def test_an_input_is_known_under_any_name(run, tmp_path, command, output):
    os.symlink("log.csv", "link.csv")
    os.link("log.csv", "hard.csv")
    status, said = run(*command.split(), "-o", output)
    assert (status, "would overwrite an input" in said) == (2, True)
    assert (tmp_path / "log.csv").read_bytes() == (EXAMPLES / "visits.csv").read_bytes()


def test_only_a_store_that_we_wrote_is_replaced_and_the_users_files_in_it_stay(run, tmp_path):
    xr.Dataset({"x": ("i", [1])}).to_zarr("other.zarr", zarr_format=2)
    pl.sweep("exponential").to_zarr("saved.zarr", zarr_format=2)
    (tmp_path / "plain.zarr").write_text("mine")
    for name in ("other.zarr", "saved.zarr", "plain.zarr"):
        assert "not a Zarr store that peakload wrote" in run("sweep", "-o", name)[1]
    assert run("sweep", "--t=0,1", "-o", "ours.zarr")[0] == 0
    mine = [tmp_path / "ours.zarr" / name for name in ("notes.txt", "L/read me", "figures/a.txt")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert run("sweep", "--mu=1,2", "-o", "ours.zarr")[0] == 0
    assert ([path.read_text() for path in mine], xr.open_zarr("ours.zarr").sizes) == (["mine"] * 3, {"mu": 2})
    xr.open_zarr("ours.zarr").assign(extra=("mu", [1, 2]))[["extra"]].to_zarr("ours.zarr", mode="a")
    assert "holds extra" in run("sweep", "-o", "ours.zarr")[1]


@posix
@pytest.mark.parametrize(
    "command",
    [
        "sweep -o a.nc",
        "sweep -o a.zarr",
        "sweep -o a.csv",
        "plan log.csv -o a.xlsx",
        "plan log.csv --plot a.svg",
    ],
)
def test_an_output_is_synced_before_it_is_renamed_and_keeps_its_mode(run, monkeypatch, command):
    name, synced, replace = command.split()[-1], [], os.replace
    run(*command.split())
    os.chmod(name, mode := 0o700 if "zarr" in name else 0o600)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))

    def checked(source, target):
        assert os.path.basename(target) != name or os.stat(source).st_ino in synced
        replace(source, target)

    monkeypatch.setattr(os, "replace", checked)
    assert run(*command.split())[0] == 0
    assert (os.stat(name).st_mode & 0o777, os.stat(name).st_ino in synced) == (mode, True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cut_off_file_in_the_cache_is_compiled_again(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr("peakload.kernels.jit._FOLDER", str(tmp_path))

    def twice(x):
        return 2 * x

    assert kernel(twice)(2) == 4
    [path] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, int(kept * path.stat().st_size))
    assert kernel(twice)(3) == 6
    healed = kernel(twice)
    assert (healed(4), sum(healed.stats.cache_hits.values())) == (8, 1)


@posix
def test_control_characters_reach_neither_the_terminal_nor_a_figure(run, tmp_path):
    name, log = "a\x1b[2J\x9b\u202e.csv", simulate(days=7).astype(str)
    log.assign(**{"w\x07": "x\x1b]0;\x9b", "end": log.end.mask(log.index == 3, "\x1b[31m")}).to_csv(name)
    for command in (["plan", name, "--by=w"], ["plan", name, "--where=w=\x1b"], ["sweep", "--service", name]):
        status, said = run(*command, "--plot", "\x1b.svg")
        assert status == (2 if "--where" in command[-1] else 0), said
        assert said.replace("\n", "").isprintable()
        assert (
            "".join(ElementTree.parse(tmp_path / "\x1b.svg").getroot().itertext())
            .replace("\n", "")
            .isprintable()
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name"),
    [(command, f"out.{kind}") for command in ("plan", "sweep") for kind in ("nc", "csv", "pdf", "png", "svg")]
    + [("plan", "out.xlsx")],
)
def test_a_write_that_fails_gives_one_line_with_the_name_and_keeps_the_earlier_file(
    tmp_path, capsys, command, name
):
    resource = pytest.importorskip("resource")
    given = [str(EXAMPLES / "visits.csv")] if command == "plan" else []
    flag, path = "-o" if name[4:] in ("nc", "csv", "xlsx") else "--plot", tmp_path / name
    with pytest.raises(SystemExit, match="0"):
        main([command, *given, flag, str(path)])
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    capsys.readouterr()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) // 2, limits[1]))
    try:
        with pytest.raises(SystemExit, match="2"):
            main([command, *given, flag, str(path)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and str(path) in line
    assert path.read_bytes() == earlier
    assert [each.name for each in tmp_path.iterdir() if "partial" not in each.name] == [name]
