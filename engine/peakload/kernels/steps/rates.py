"""The peak and the busiest window of the rate itself, for rows of equal steps."""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline, kernel
from peakload.kernels.steps.outline import sum_over
from peakload.kernels.steps.response import Lattice
from peakload.kernels.sums import running_totals


@inline
def _window_mean(lattice: Lattice, rates: Floats, totals: Floats, j: int, x: float) -> float:
    step, (steps, rest) = lattice.step, lattice.window
    window, y = steps * step + rest, x + rest
    steps, y = (steps + 1, y - step) if y > step else (steps, y)
    if steps == 0:
        return rates[j]
    later = j + steps if j + steps < len(rates) else (j + steps) % len(rates)
    return ((step - x) * rates[j] + step * sum_over(totals, j + 1, steps - 1) + y * rates[later]) / window


@kernel
def rate_peaks(lattice: Lattice, rows: Floats, level: float, out: Floats) -> None:
    """Fill out[row] with the time of the rate's peak, its height, and its mean over the busiest window.

    Rates that are within the share `level` of the highest are as high. A constant cycle has no such time.
    """
    (first, x), (last, y), (latest, z) = lattice.first, lattice.last, lattice.last_window
    for row in range(len(rows)):
        rates, totals, top, time = rows[row], running_totals(rows[row]), 0.0, np.nan
        for j in range(first, last + 1):
            top = max(top, rates[j])
        floor = top * (1 - level)
        if lattice.period and rates[last] >= floor > rates[0]:
            time = 0.0
        for j in range(first, last + 1):
            if np.isnan(time) and rates[j] >= floor:
                if j < last and rates[j + 1] < floor:
                    time = lattice.edges[j + 1]
                elif j == last and not lattice.period:
                    time = lattice.edges[j + 1] if y >= lattice.step else lattice.edges[j] + y
        # The best window starts or ends at an edge, or at an end of the range.
        best, ending = _window_mean(lattice, rates, totals, latest, z), lattice.step - lattice.window[1]
        for j in range(first, latest + 1):
            low, high = x if j == first else 0.0, z if j == latest else lattice.step
            best = max(best, _window_mean(lattice, rates, totals, j, low))
            if low < ending < high:
                best = max(best, _window_mean(lattice, rates, totals, j, ending))
        out[row, 0], out[row, 1], out[row, 2] = time, top, best
