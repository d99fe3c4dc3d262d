"""Time two things in turn, and hold a result to its reference."""

import statistics
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np


@dataclass
class Ratio:
    """Our time over the other's: the median of interleaved rounds, and their range."""

    work: str
    against: str
    target: float | None
    ours: float = np.nan
    other: float = np.nan
    ratio: float = np.nan
    low: float = np.nan
    high: float = np.nan
    error: float = np.nan
    note: str = ""
    limit: float = 1e-10  # of the error

    def __str__(self):
        if np.isnan(self.ratio):
            return f"{self.work} | {self.against} | {self.note}"
        verdict = "" if self.target is None else f" | target {_times(self.target)}: "
        verdict += "" if self.target is None else "met" if self.ratio <= self.target else "MISSED"
        return (
            f"{self.work} | {self.against} | {self.ours * 1e3:,.2f} ms / {self.other * 1e3:,.2f} ms = "
            f"{_times(self.ratio)} ({_times(self.low)} to {_times(self.high)}){verdict} | "
            f"error {self.error:.0e}" + f" | {self.note}" * bool(self.note)
        )


def _times(ratio):
    return f"{ratio:.2f}" if ratio >= 0.2 else f"1/{1 / ratio:,.1f}".removesuffix(".0")


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def compare(row, ours, other, check, rounds, scale=1.0):
    """Fill in a row. `check` returns the error of each of our results; `scale` extends a sampled baseline."""
    times, errors = [], []
    for _ in range(rounds + 1):
        mine, result = timed(ours)
        errors.append(check(result))
        del result
        times.append((mine, timed(other)[0] * scale))
    # The first round loads the compiled kernels.
    times = times[1:]
    ratios = [mine / theirs for mine, theirs in times]
    row.ours, row.other = (statistics.median(column) for column in zip(*times, strict=True))
    row.ratio, row.low, row.high, row.error = statistics.median(ratios), min(ratios), max(ratios), max(errors)
    return row


def held(found, expected, size, limit=1e-10):
    """The largest error as a share of `size`. A wrong result ends the run."""
    error = float(np.max(np.abs(np.asarray(found) - expected) / size))
    if not error <= limit:
        raise SystemExit(f"a benchmark result is wrong: it is off by {error:.2e}, and {limit:.0e} is allowed")
    return error


def peak_memory(function):
    """The most bytes that a call holds at once, in NumPy and numba arrays and Python objects."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
