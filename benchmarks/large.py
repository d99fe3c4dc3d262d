"""Large sweeps: memory and time when written to netCDF in blocks, and two workers against one.

    python benchmarks/large.py [write] [workers] [--folder DIR] [--repeat N] [--json FILE] [--tiny]

Every ratio is of times interleaved in this run, and every timed result is checked against a reference.
`write` needs 8.1 GB free in DIR. `--tiny` checks the results only.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice, permutations
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import peakload as pl
from baselines import GAMMA, steady_samples
from peakload.sweeps.blocks import Blocks, regions
from peakload.sweeps.solving import solve
from peakload.sweeps.study import Study
from timing import held

SWEEP = [sys.executable, "-m", "peakload", "sweep"]
# A fresh, small parent: a child's high-water mark starts from that of the process that forked it.
PEAK_OF = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def timed(call, *args, **kwargs) -> float:
    start = time.perf_counter()
    call(*args, **kwargs)
    return time.perf_counter() - start


def run(command: list[str], **env: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def discard(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def check_erlang(path: Path) -> None:
    """Rows from all over the file against the transform of Erlang-2 service."""
    with xr.open_dataset(path) as ds:
        rows = ds.isel(mu=np.linspace(0, ds.sizes["mu"] - 1, 13).astype(int)).load()
    response = (1 - (2 * rows.mu / (2 * rows.mu + 1j * GAMMA)) ** 2) / (1j * GAMMA)
    exact = 1 / rows.mu + rows.ra * (response * np.exp(1j * GAMMA * rows.t)).imag
    miss = float((abs(rows.L - exact) / rows.L_peak).max(skipna=False))
    assert miss <= 1e-10, f"{path} is off by {miss:.1e}"


def write_ready(study: Study, ready: dict[str, np.ndarray], path: Path) -> None:
    """The same variables in the same blocks, with nothing to compute, check or fill first."""
    blocks = Blocks.of(study)
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for dim in study.grid.dims:
            file.createDimension(dim, blocks.sizes[dim])
        for name, dims in study.grid.variables.items():
            file.createVariable(name, ready[name].dtype, dims).set_auto_maskandscale(False)
        for index in range(len(blocks)):
            for name, region in regions(study.grid.variables, blocks[index]).items():
                file[name][region] = ready[name][tuple(slice(part.stop - part.start) for part in region)]
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def stream_times(grid: dict, path: Path, repeat: int, rest: float) -> dict[str, list[float]]:
    """Seconds for peakload, for netCDF4, and for netCDF4 again as a control, in every order in turn."""
    study = Study.checked("erlang:k=2", **grid)
    ready = solve(study.part(**Blocks.of(study)[0]))
    times = {"ours": [], "theirs": [], "control": []}
    for order in islice(cycle(permutations(times)), repeat):
        for side in order:
            # A virtual machine may hand freed memory back to its host after two seconds, and a write into
            # such pages takes three times as long. Back to back, runs would find them by turns; this way
            # each finds pages that were freed just now, which is the faster and so the harder baseline.
            time.sleep(rest)
            write_ready(study, ready, path)
            discard(path)
            if side == "ours":
                times[side].append(timed(pl.sweep_to_file, path, "erlang:k=2", progress=False, **grid))
                check_erlang(path)
            else:
                times[side].append(timed(write_ready, study, ready, path))
            discard(path)
    return times


def write(folder: Path, repeat: int, tiny: bool) -> list[dict]:
    rows, path = [], folder / "cube.nc"
    pl.sweep_to_file(path, "erlang:k=2", mu=[1, 2], ra=[1], t=[0, 1])
    discard(path)
    # The smaller file takes under a second, so one stall of the disk weighs more: it gets more rounds.
    for count, rounds in [(50, 1)] if tiny else [(2_500, 3 * repeat), (10_000, repeat)]:
        grid = {
            "mu": np.geomspace(0.01, 100, count),
            "ra": np.linspace(0, 1, 100),
            "t": np.linspace(0, 24, 1000),
        }
        times = stream_times(grid, path, rounds, rest=0 if tiny else 3)
        flags = f"--service erlang:k=2 --mu log:0.01:100:{count} --ra 0:1:100 --t 0:24:1000".split()
        peak = int(run([sys.executable, "-c", PEAK_OF, *SWEEP, *flags, "-o", str(path)]))
        check_erlang(path)
        discard(path)
        megabytes = peak * (1e-6 if sys.platform == "darwin" else 1024e-6)
        name = f"{count * 1e5:.2g} cells to netCDF"
        rows.append(ratio(f"{name}, against netCDF4 on ready data", times["ours"], times["theirs"], 1.5))
        rows.append(ratio(f"{name}, netCDF4 against itself", times["control"], times["theirs"], None))
        rows.append({"case": f"{name}, peak MB of the whole command", "value": megabytes, "target": 600})
    return rows


def workers(folder: Path, repeat: int, tiny: bool) -> list[dict]:
    """Samples under a week of steps: many direct solves and few bytes."""
    rates, stays, path = folder / "week.csv", folder / "stays.csv", folder / "week.zarr"
    rng = np.random.default_rng(6)
    levels, samples = rng.uniform(1, 9, 168), rng.lognormal(0, 1, 2000)
    np.savetxt(rates, levels, header="rate", comments="")
    np.savetxt(stays, samples, header="stay", comments="")
    flags = ["--period", "168", "--mu", f"log:0.05:10:{40 if tiny else 150_000}"]
    flags += ["--service", str(stays), "--arrivals", str(rates)]
    run([*SWEEP, *flags, "--mu", "1"])
    times = {"2": [], "1": []}
    for order in islice(cycle(permutations(times)), repeat):
        for many in order:
            times[many].append(timed(run, [*SWEEP, *flags, "--workers", many, "-o", str(path)]))
            check_samples(path, levels, samples / samples.mean())
            discard(path)
    return [ratio("two one-thread workers, against one", times["2"], times["1"], 0.65)]


def check_samples(path: Path, levels: np.ndarray, unit: np.ndarray) -> None:
    """Each peak is the curve's value at its time, and no edge of a step is higher."""
    ds = xr.load_dataset(path)
    for i in np.linspace(0, ds.sizes["mu"] - 1, 40).astype(int):
        row = ds.isel(mu=i)
        loads = steady_samples(levels, 168, unit / row.mu.item(), np.append(np.arange(168), row.t_peak))
        held([loads[-1], loads.max()], row.L_peak.item(), row.L_peak.item())


def ratio(case: str, ours: list[float], theirs: list[float], target: float | None) -> dict:
    ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
    seconds = [statistics.median(ours), statistics.median(theirs)]
    spread = [min(ratios), max(ratios)]
    return {
        "case": case,
        "value": statistics.median(ratios),
        "spread": spread,
        "seconds": seconds,
        "target": target,
    }


def main() -> None:
    cases = {case.__name__: case for case in (write, workers)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--repeat", type=int, default=6)
    parser.add_argument("--json", type=Path)
    parser.add_argument("--tiny", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(cases):
        parser.error(f"no case is called {unknown.pop()}; choose from {', '.join(cases)}")
    results = []
    for name in args.cases or cases:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            rows = cases[name](Path(folder), 1 if args.tiny else args.repeat, args.tiny)
        for row in rows:
            figures = f"{row['value']:.3g}" + (f", target {row['target']:g}" if row["target"] else "")
            if "spread" in row:
                figures += " ({:.2f} to {:.2f}; {:.2f} s against {:.2f} s)".format(
                    *row["spread"], *row["seconds"]
                )
            verdict = "  MISSED" if row["target"] and row["value"] > row["target"] else ""
            print(f"{row['case']}: {'correct' if args.tiny else figures + verdict}", flush=True)
        results += rows
    if args.json:
        args.json.write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
