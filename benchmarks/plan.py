"""`plan` on synthetic logs, against `pandas.read_csv` and hillmaker: `python benchmarks/plan.py [--tiny]`.

Every figure is a ratio within one run. `--tiny` checks the answers on a small log and times nothing.
"""

import argparse
import json
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

import peakload as pl

FIRST, DAYS = np.datetime64("2024-01-01T00:00:00"), 364
LAST = str((FIRST + np.timedelta64(DAYS - 1, "D")).astype("datetime64[D]"))
MEAN_STAY = 3.0


def write_log(path: Path, rows: int) -> Path:
    """A year of arrivals that peak at 14:00, with lognormal stays, to the second and in order."""
    rng = np.random.default_rng(rows)
    shape = 1 + 0.7 * np.cos(2 * np.pi * (np.arange(24) - 14) / 24)
    hour = 24 * rng.integers(DAYS, size=rows) + rng.choice(24, rows, p=shape / shape.sum())
    start = FIRST + np.sort(3600 * hour + rng.integers(3600, size=rows))
    stay = (3600 * rng.lognormal(np.log(MEAN_STAY) - 0.32, 0.8, rows)).astype(np.int64)
    log = pa.table({"id": np.arange(rows), "start": start, "end": start + stay})
    pyarrow.csv.write_csv(log, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def best_time(job: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def read_with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["start", "end"])


def hillmaker_means(log: pd.DataFrame) -> np.ndarray:
    """Mean occupancy by hour of the day, with hillmaker's plots and exports off."""
    import hillmaker

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        hills = hillmaker.make_hills(
            scenario_name="benchmark",
            data=log,
            in_field="start",
            out_field="end",
            start_analysis_dt=str(FIRST)[:10],
            end_analysis_dt=LAST,
            export_bydatetime_csv=False,
            export_summaries_csv=False,
            make_all_dow_plots=False,
            make_all_week_plots=False,
        )
    summary = hills["summaries"]["nonstationary"]["dow_binofday"]["occupancy"]
    return summary.groupby("bin_of_day")["mean"].mean().to_numpy()


def check_answer(path: Path, rows: int) -> None:
    ds = pl.plan(path)
    assert json.loads(ds.attrs["rows"])["used"] == rows
    np.testing.assert_allclose(ds.mean_service, MEAN_STAY, rtol=5 / rows**0.5)
    np.testing.assert_allclose(ds.L, ds.observed, rtol=0.03)


def report(what: str, value: float, target: str, met: bool) -> bool:
    print(f"{what:<62}{value:>9.3g}   target {target:<8} {'met' if met else 'MISSED'}", flush=True)
    return met


def against_hillmaker(path: Path, timed: bool) -> list[bool]:
    if find_spec("hillmaker") is None:
        print("hillmaker is not installed, so that comparison is left out: pip install '.[bench]'")
        return []
    import hillmaker  # noqa: F401  (its import is not timed)

    log, means = read_with_pandas(path), []
    theirs = best_time(lambda: means.append(hillmaker_means(log)), 1)
    apart = float(np.abs(pl.plan(log).observed / means[0] - 1).max())
    results = [
        report("observed occupancy against hillmaker's, largest relative gap", apart, "< 1e-4", apart < 1e-4)
    ]
    if timed:
        ours = best_time(lambda: pl.plan(log), 3)
        what = f"1e5 rows: make_hills ({theirs:.2f} s) / plan ({ours:.3f} s)"
        results.append(report(what, theirs / ours, "≥ 10", theirs >= 10 * ours))
    return results


def timed_alone(job: Callable[[Path], object], small: Path, path: Path) -> tuple[float, float]:
    """Seconds for `job(path)` once imports and kernels are loaded, and the process's peak memory in GB."""
    job(small)
    seconds = best_time(lambda: job(path), 1)
    # The high-water mark of `resource` would include the parent's at the fork.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return seconds, (1024 * int(peak[1]) if peak else psutil.Process().memory_info().rss) / 1e9


def best_alone(job: Callable[[Path], object], small: Path, path: Path) -> tuple[float, float]:
    """The best of three new processes. In one process, only a small log would find its memory mapped."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return min(pool.submit(timed_alone, job, small, path).result() for _ in range(3))


def against_pandas(small: Path) -> list[bool]:
    path = write_log(small.with_name("million.csv"), 10**6)
    check_answer(path, 10**6)
    (theirs, _), (ours, peak) = best_alone(read_with_pandas, small, path), best_alone(pl.plan, small, path)
    what = f"1e6 rows: plan ({ours:.2f} s) / read_csv ({theirs:.2f} s)"
    results = [
        report(what, ours / theirs, "≤ 0.5", ours <= 0.5 * theirs),
        report("1e6 rows: peak memory of the whole process, GB", peak, "< 1", peak < 1),
    ]
    longer, peak = best_alone(pl.plan, small, write_log(small.with_name("ten_million.csv"), 10**7))
    what = f"1e7 rows ({longer:.1f} s, {peak:.1f} GB) / 1e6 rows"
    return [*results, report(what, longer / ours, "≤ 12", longer <= 12 * ours)]


def by_group(folder: Path, rows: int, timed: bool) -> list[bool]:
    path = folder / "wards.csv"
    log = read_with_pandas(write_log(path, rows))
    log.assign(ward=np.random.default_rng(0).integers(100 if timed else 3, size=rows)).to_csv(
        path, index=False
    )
    ds = pl.plan(path, by="ward")
    np.testing.assert_allclose(ds.L.sum("group"), ds.L_shared, rtol=0.01)
    np.testing.assert_allclose(ds.observed.sum("group"), ds.observed_shared)
    if not timed:
        return []
    whole, ours = best_time(lambda: pl.plan(path), 3), best_time(lambda: pl.plan(path, by="ward"), 3)
    what = f"1e6 rows: 100 groups ({ours:.2f} s) / ungrouped ({whole:.2f} s)"
    return [report(what, ours / whole, "≤ 3", ours <= 3 * whole)]


def ahead(folder: Path, rows: int, timed: bool) -> list[bool]:
    path = write_log(folder / "ahead.csv", rows)
    ds = pl.plan(path, ahead="8w")
    np.testing.assert_allclose(ds.L_ahead.mean(), rows / DAYS / 24 * MEAN_STAY, rtol=10 / rows**0.5)
    if not timed:
        return []
    plain, ours = best_time(lambda: pl.plan(path), 3), best_time(lambda: pl.plan(path, ahead="8w"), 3)
    return [
        report(
            f"1e6 rows: 8 weeks ahead ({ours:.2f} s) / plain ({plain:.2f} s)",
            ours / plain,
            "≤ 3",
            ours <= 3 * plain,
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="check the answers on a small log")
    tiny = parser.parse_args().tiny
    with tempfile.TemporaryDirectory() as name:
        rows = 10**4 if tiny else 10**5
        path = write_log(Path(name) / "small.csv", rows)
        check_answer(path, rows)
        results = against_hillmaker(path, timed=not tiny)
        results += [] if tiny else against_pandas(path)
        results += by_group(Path(name), rows if tiny else 10**6, timed=not tiny)
        results += ahead(Path(name), rows if tiny else 10**6, timed=not tiny)
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
