"""Score plans for the coming weeks on logs of stays: `python benchmarks/ahead.py LOG ...`.

Each log is a CSV with the columns `start` and `end`. docs/explanation/plans.md gives the method.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import peakload as pl

FIRST_WEEK, WEEKS, UNFINISHED_WEEKS, LEVEL = 20, 8, 4, 0.95


def scored(log: pd.DataFrame) -> tuple[float, float]:
    """Our loss over the percentile's, and the share of time in which our plan was exceeded."""
    mondays = pd.date_range(log.start.min().normalize() + pd.Timedelta("1D"), log.start.max(), freq="W-MON")
    mondays, starts, ends = mondays[:-UNFINISHED_WEEKS], np.sort(log.start), np.sort(log.end)

    def present(monday: pd.Timestamp) -> np.ndarray:
        times = pd.date_range(monday + pd.Timedelta("450s"), periods=WEEKS * 672, freq="15min").values
        return (starts.searchsorted(times) - ends.searchsorted(times)).reshape(WEEKS, 168, 4)

    excess = []
    for week in range(FIRST_WEEK, len(mondays) - WEEKS, WEEKS):
        with warnings.catch_warnings(action="ignore"):
            ds = pl.plan(log, ahead=f"{WEEKS}w", date_to=mondays[week] - pd.Timedelta("1D"))
        by_hand = np.quantile(present(mondays[week - WEEKS]), LEVEL, axis=(0, 2), method="inverted_cdf")
        actual = present(mondays[week])
        excess.append([actual - ds.capacity_ahead.values.reshape(WEEKS, 168, 1), actual - by_hand[:, None]])
    ours, theirs = np.swapaxes(excess, 0, 1)
    losses = [np.where(each > 0, LEVEL * each, (LEVEL - 1) * each).mean() for each in (ours, theirs)]
    return losses[0] / losses[1], float(np.mean(ours > 0))


if __name__ == "__main__":
    for path in sys.argv[1:]:
        ratio, exceeded = scored(
            pd.read_csv(path, parse_dates=["start", "end"]).dropna(subset=["start", "end"])
        )
        print(f"{path}: {ratio:.2f} of the percentile's loss, exceeded {exceeded:.1%} of the time")
