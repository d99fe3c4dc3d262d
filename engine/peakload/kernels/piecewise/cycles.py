"""The steady cycle of one periodic rate, for a block of service rates."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import ERROR, HOUR, PEAK, SPEA, SPHA, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import kernel, part, variable
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, TIME, VALUE, point_at, put_point
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.fold import NEGLIGIBLE, Stay, fold_atoms, fold_panels
from peakload.kernels.piecewise.lattice import Times, lattice_points, lattice_values
from peakload.kernels.piecewise.peaks import Window, search_windows, top_of
from peakload.kernels.piecewise.rivals import Survey, describe, turn_over
from peakload.kernels.piecewise.search import EXTREMES, Aim, refine
from peakload.kernels.proxies import atom_proxies
from peakload.kernels.rules import held


class Periodic(NamedTuple):
    demand: Demand
    window: Window
    times: Floats  # the edges of one period
    steps: Floats  # step rows if the steps are equal; else none
    mean: float
    peakiness: float
    rate_error: float
    share: float


class Cycles(NamedTuple):
    """What is known of each μ. An error of NaN marks what is still to be solved."""

    summary: Floats  # in the rows of `fill`
    waves: Floats  # a row of swings
    wave_errors: Floats


@part
def _summarise(
    arrivals: Periodic,
    stay: Stay,
    area: float,
    unit: float,
    loose: float,
    summary: Floats,
    survey: Survey,
    i: int,
) -> None:
    demand, window, period = arrivals.demand, arrivals.window, arrivals.times[-1]
    if len(arrivals.steps):
        points = lattice_points(arrivals.steps, stay, period, demand.slack, arrivals.times)
    else:
        points = np.empty((len(arrivals.times), POINT_COLUMNS))
        for j in range(len(points) - 1):
            put_point(points, j, point_at(demand, stay, arrivals.times[j]))
        for j in range(POINT_COLUMNS):
            points[-1, j] = period if j == TIME else points[0, j]
    best, worst, wanted = -np.inf, np.inf, np.empty(len(points) - 1, np.bool_)
    for j in range(len(wanted)):
        best, worst, wanted[j] = max(best, points[j, VALUE]), min(worst, points[j, VALUE]), True
    middle, reach = arrivals.mean * area, survey.reach[i] if len(survey.reach) else 0.0
    drift = 1e-14 * middle / period
    aim = Aim(arrivals.share, arrivals.rate_error * area, drift, loose * (best - worst), reach / unit)
    curve = refine(demand, stay, points, wanted, variable(EXTREMES), aim, best)
    peak, tolerance = top_of(curve, period), curve.tolerance
    summary[PEAK, i] = summary[TROUGH, i] = summary[HOUR, i] = 0.0
    summary[T_PEAK, i] = summary[T_HOUR, i] = peak.time
    summary[ERROR, i] = (2 * tolerance + curve.gap) * unit
    if np.isnan(peak.time):
        return
    means, starts = search_windows(window, stay, arrivals.times, curve, period, aim)
    hour = top_of(means, period)
    summary[PEAK, i], summary[TROUGH, i] = (peak.height - middle) * unit, (curve.lowest - middle) * unit
    summary[HOUR, i] = (hour.height - middle) * unit
    # If every window holds the same, the one that starts at the peak will do.
    summary[T_HOUR, i] = peak.time if np.isnan(hour.time) else hour.time
    summary[ERROR, i] = (2 * tolerance + max(curve.gap, means.gap)) * unit
    if len(survey.reach) == 0:
        return
    rows, probes = survey.extremes[i], survey.probes[i]
    describe(peak, points, survey.joints, tolerance, unit, reach, rows[PEAK])
    describe(hour, starts, survey.window_joints, tolerance, unit, reach, rows[HOUR])
    turn_over(curve.nodes, points)
    describe(top_of(curve, period), points, survey.joints, tolerance, unit, reach, rows[TROUGH])
    for row in range(len(probes)):
        for k in range(probes.shape[1]):
            if probes[row, k] >= 0:
                rate = window.demand if row == HOUR else demand
                probes[row, k] = (point_at(rate, stay, probes[row, k]).value - middle) * unit


@kernel
def solve_cycles(
    arrivals: Periodic,
    law: tuple,
    mean: float,
    scales: Floats,
    loose: float,
    times: Times,
    cycles: Cycles,
    survey: Survey,
) -> None:
    """Fill in what is missing, but for the lag, for each scale of the law."""
    demand, period, terms = arrivals.demand, arrivals.times[-1], np.zeros((2, 2), np.intp)
    summary, waves, (edges, coefs, positions, masses) = cycles.summary, cycles.waves, law
    for i in range(len(scales)):
        unsummarised, undrawn = np.isnan(summary[ERROR, i]), np.isnan(cycles.wave_errors[i])
        if not (unsummarised or undrawn):
            continue
        stay_mean = mean * scales[i]
        negligible = NEGLIGIBLE * min(stay_mean, period)
        cells, cell_area = fold_panels(edges, coefs, scales[i], period, arrivals.peakiness, negligible)
        atoms, atom_area = fold_atoms(positions, masses, scales[i], period)
        terms[1, 0], terms[1, 1] = len(cells), atoms.shape[1] - TERMS
        stay = Stay(cells, atoms, atom_proxies(atoms), terms, np.full(1, atom_area))
        # The cells and atoms give a mean load of this area times the mean rate; the rest is level.
        area, unit = cell_area + atom_area, 1 / (arrivals.mean * stay_mean)
        if unsummarised:
            _summarise(arrivals, stay, area, unit, loose, summary, survey, i)
            summary[ERROR, i] += 4 * negligible / stay_mean
        if undrawn:
            values = lattice_values(arrivals.steps, stay, period, times.offsets)
            for k in range(len(times.t)):
                if len(values):
                    value = values[times.which[k], times.step[k]]
                else:
                    value = point_at(demand, stay, times.t[k]).value
                waves[i, k] = (value - arrivals.mean * area) * unit


@kernel
def put_in_order(summary: Floats, waves: Floats, period: float) -> None:
    """Undo what rounding or an interpolant may do to the order of the loads and the range of the times."""
    last = np.nextafter(period, 0.0)
    for i in range(len(waves)):
        spea, spha = summary[SPEA, i], summary[SPHA, i]
        top = min(summary[PEAK, i], spea)
        hour = min(summary[HOUR, i], top, spha)
        bottom, error = min(summary[TROUGH, i], hour), summary[ERROR, i]
        summary[PEAK, i], summary[HOUR, i], summary[TROUGH, i] = top, hour, bottom
        for row in range(T_PEAK, T_HOUR + 1):
            time = summary[row, i]
            summary[row, i] = 0.0 if time < 0 else last if time > last else time
        wave = waves[i]
        for k in range(len(wave)):
            wave[k] = min(held(wave[k], bottom, top, 2 * error), spea)
