"""The busiest window of a curve that has been searched."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, kernel, routine, variable
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, VALUE, Point, point_at, put_point
from peakload.kernels.piecewise.crests import TIME
from peakload.kernels.piecewise.demand import Demand, piece_at
from peakload.kernels.piecewise.fold import Stay
from peakload.kernels.piecewise.search import HIGHEST, Aim, Found, refine


class Window(NamedTuple):
    demand: Demand  # the moving mean of the arrival rate
    times: Floats  # its edges, within the range of the window's start
    length: float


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


@kernel
def search_windows(
    window: Window, stay: Stay, edges: Floats, curve: Found, period: float, aim: Aim
) -> tuple[Found, Floats]:
    """Search the window means that the curve's ceilings, between `edges`, leave in the running.

    Also gives the points at the window's own edges, where they were needed.
    """
    count = len(window.times)
    bounds = np.zeros(1) if count == 1 else _window_ceilings(edges, curve.ceilings, window, period)
    times = window.times.copy()
    if period > 0:
        times[-1] = 0.0
    promising = 0
    for i in range(count):
        if bounds[i] > bounds[promising]:
            promising = i
    best = point_at(window.demand, stay, times[promising])
    reached = best.value - 4 * curve.tolerance - aim.reach
    wanted, points = np.empty(count - 1, np.bool_), np.empty((count, POINT_COLUMNS))
    for i in range(count - 1):
        wanted[i] = not max(bounds[i], bounds[i + 1]) < reached
    highest_mean = best.value
    for i in range(count):
        point = best if i == promising else Point(0.0, -1e300, 0.0, 0.0, 0.0, 0.0)
        if i != promising and ((i > 0 and wanted[i - 1]) or (i < count - 1 and wanted[i])):
            point = point_at(window.demand, stay, times[i])
        put_point(points, i, point)
        points[i, TIME], highest_mean = window.times[i], max(highest_mean, points[i, VALUE])
    return refine(window.demand, stay, points, wanted, variable(HIGHEST), aim, highest_mean), points
