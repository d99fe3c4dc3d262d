"""A curve's peaks, its trough and its busiest window."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.convolve import Point, point_at, put_point
from peakload.kernels.crests import AFTER, BEFORE, TIME, crests, highest
from peakload.kernels.demand import Demand, piece_at
from peakload.kernels.fold import Stay
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, kernel, routine, variable
from peakload.kernels.search import HIGHEST, Aim, Found, refine


class Window(NamedTuple):
    demand: Demand  # the moving mean of the arrival rate
    times: Floats  # its edges, within the range of the window's start
    length: float


class Peaks(NamedTuple):
    local: Floats  # rows of time and height
    t_peak: float  # NaN for a flat cycle
    peak: float
    trough: float
    t_hour: float
    hour: float
    tolerance: float
    gap: float


@routine
def _crests(found: Found, period: float) -> Floats:
    nodes = found.nodes
    if period == 0:
        nodes[0, BEFORE], nodes[-1, AFTER] = np.inf, -np.inf
    else:
        for i in range(len(nodes)):
            if nodes[i, TIME] >= period - 8 * EPS * period:
                nodes[i, TIME] = 0.0
    return crests(nodes, found.tolerance, period > 0)


@inline
def _area_to(times: Floats, ceilings: Floats, areas: Floats, period: float, t: float) -> float:
    laps = np.floor(t / period) if period > 0 else 0.0
    t -= laps * period
    i = piece_at(times, variable(0), len(ceilings), t)
    return laps * areas[-1] + areas[i] + ceilings[i] * (t - times[i])


@routine
def _window_ceilings(times: Floats, ceilings: Floats, window: Window, period: float) -> Floats:
    """A window's mean is at most that of the ceilings under it, which is linear between its edges."""
    areas = np.zeros(len(times))
    for i in range(len(ceilings)):
        areas[i + 1] = areas[i] + ceilings[i] * (times[i + 1] - times[i])
    bounds = np.empty(len(window.times))
    for i, t in enumerate(window.times):
        start = _area_to(times, ceilings, areas, period, t)
        stop = _area_to(times, ceilings, areas, period, t + window.length)
        mean = (stop - start) / window.length
        bounds[i] = mean + (64 * EPS * abs(stop) + 4 * window.demand.slack * abs(mean)) / window.length
    return bounds


@routine
def _busiest(window: Window, stay: Stay, bounds: Floats, period: float, aim: Aim, tolerance: float) -> Found:
    count = len(window.times)
    times = window.times.copy()
    if period > 0:
        times[-1] = 0.0
    promising = 0
    for i in range(count):
        if bounds[i] > bounds[promising]:
            promising = i
    reached = point_at(window.demand, stay, times[promising]).value - 4 * tolerance
    wanted, points = np.empty(count - 1, np.bool_), np.empty((count, 6))
    for i in range(count - 1):
        wanted[i] = not max(bounds[i], bounds[i + 1]) < reached
    for i in range(count):
        point = Point(0.0, -1e300, 0.0, 0.0, 0.0, 0.0)
        if i == promising or (i > 0 and wanted[i - 1]) or (i < count - 1 and wanted[i]):
            point = point_at(window.demand, stay, times[i])
        put_point(points, i, point)
        points[i, 0] = window.times[i]
    return refine(window.demand, stay, points, wanted, variable(HIGHEST), aim)


@kernel
def find_peaks(
    demand: Demand, window: Window, stay: Stay, points: Floats, period: float, goal: int, aim: Aim
) -> Peaks:
    """`points` lie at every edge of λ, and at both ends of the range. A period of 0 means none."""
    wanted, times = np.empty(len(points) - 1, np.bool_), np.empty(len(points))
    for i in range(len(points)):
        times[i] = points[i, 0]
    for i in range(len(wanted)):
        wanted[i] = True
    found = refine(demand, stay, points, wanted, goal, aim)
    local = _crests(found, period)
    t_peak, peak = highest(local, found.tolerance)
    if len(local) == 0:
        level = found.lowest + found.tolerance / 2
        return Peaks(local, np.nan, level, level, np.nan, level, found.tolerance, found.gap)
    single = len(window.times) == 1
    bounds = np.zeros(1) if single else _window_ceilings(times, found.ceilings, window, period)
    means = _busiest(window, stay, bounds, period, aim, found.tolerance)
    t_hour, hour = highest(_crests(means, period), means.tolerance)
    if np.isnan(t_hour):
        # Every window holds the same, so the one that starts at the peak will do.
        t_hour, hour = t_peak, means.lowest
    return Peaks(local, t_peak, peak, found.lowest, t_hour, hour, found.tolerance, max(found.gap, means.gap))
