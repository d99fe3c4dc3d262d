"""The steady cycle of one periodic rate, for a block of service rates."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.convolve import point_at, put_point
from peakload.kernels.demand import Demand
from peakload.kernels.fill import ERROR, HOUR, PEAK, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.fold import Stay, fold
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import kernel, variable
from peakload.kernels.lattice import lattice_points, lattice_values
from peakload.kernels.peaks import Window, find_peaks
from peakload.kernels.proxies import atom_proxies
from peakload.kernels.search import EXTREMES, Aim

# The part of a mean stay, or of a period if that is shorter, that a fold may leave to its constant.
NEGLIGIBLE = 1e-14


class Periodic(NamedTuple):
    demand: Demand
    window: Window
    times: Floats  # the edges of one period
    steps: Floats  # a step table if the steps are equal; else it has no rows
    mean: float
    peakiness: float
    rate_error: float
    share: float


class Times(NamedTuple):
    """Where the curve is wanted."""

    t: Floats  # within the period
    offsets: Floats  # if there are any, t[k] is offsets[which[k]] into step step[k]
    which: np.ndarray
    step: np.ndarray


@kernel
def solve_cycles(
    arrivals: Periodic, law: tuple, mean: float, scales: Floats, times: Times, cycle: Floats, waves: Floats
) -> None:
    """Fill a column of the cycle table, but for its lag, and a row of swings, for each scale of the law."""
    demand, period, terms = arrivals.demand, arrivals.times[-1], np.zeros((2, 2), np.intp)
    for i in range(len(scales)):
        stay_mean = mean * scales[i]
        negligible = NEGLIGIBLE * min(stay_mean, period)
        cells, atoms, cell_area, atom_area = fold(law, scales[i], period, arrivals.peakiness, negligible)
        terms[1, 0], terms[1, 1] = len(cells), atoms.shape[1] - TERMS
        stay = Stay(cells, atoms, atom_proxies(atoms), terms, np.full(1, atom_area))
        if len(arrivals.steps):
            points = lattice_points(arrivals.steps, stay, period, demand.slack, arrivals.times)
        else:
            points = np.empty((len(arrivals.times), 6))
            for j in range(len(points)):
                put_point(points, j, point_at(demand, stay, arrivals.times[j % (len(points) - 1)]))
            points[-1, 0] = period
        # The mean of what the cells and atoms give; the rest of the mean load is level.
        middle, unit = arrivals.mean * (cell_area + atom_area), 1 / (arrivals.mean * stay_mean)
        aim = Aim(arrivals.share, arrivals.rate_error * (cell_area + atom_area), 1e-14 * middle / period)
        peaks = find_peaks(demand, arrivals.window, stay, points, period, variable(EXTREMES), aim)
        flat = np.isnan(peaks.t_peak)
        top, bottom = (0.0, 0.0) if flat else (peaks.peak - middle, peaks.trough - middle)
        cycle[PEAK, i], cycle[TROUGH, i] = top * unit, bottom * unit
        cycle[HOUR, i] = 0.0 if flat else min(peaks.hour - middle, top) * unit
        cycle[T_PEAK, i], cycle[T_HOUR, i] = peaks.t_peak, peaks.t_hour
        cycle[ERROR, i] = (2 * peaks.tolerance + peaks.gap + 4 * negligible * arrivals.mean) * unit
        values = lattice_values(arrivals.steps, stay, period, times.offsets)
        for k in range(len(times.t)):
            if len(values):
                swing = values[times.which[k], times.step[k]] - middle
            else:
                swing = point_at(demand, stay, times.t[k]).value - middle
            # Only what is level with an extreme is held to it, so that a missed peak would still show.
            held = min(max(swing, bottom), top)
            waves[i, k] = (held if abs(held - swing) <= 2 * peaks.tolerance else swing) * unit
