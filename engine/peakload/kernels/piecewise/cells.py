"""The search under any one row of rates, in a cycle or a run, for a block of scales of its laws."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import AVERAGE, ERROR, HOUR, PEAK, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.jit import kernel, part, variable
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, TIME, VALUE, point_at, put_point
from peakload.kernels.piecewise.crests import top_of
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.fold import Stay
from peakload.kernels.piecewise.lattice import Times, lattice_points, lattice_values
from peakload.kernels.piecewise.rivals import Survey, describe, turn_over
from peakload.kernels.piecewise.search import EXTREMES, Aim, refine
from peakload.kernels.piecewise.stays import Laws, folded
from peakload.kernels.piecewise.windows import Window, search_windows
from peakload.kernels.proxies import atom_proxies


class Rates(NamedTuple):
    """Those present at the start are a term too: a rate of 1 until then, with a weight on its law."""

    demand: Demand
    window: Window
    overall: Demand  # in a run, the moving mean over the length of the range
    times: Floats  # every edge within the range, and its ends
    steps: Floats  # step rows if a cycle has one term, of equal steps; else none
    period: float  # 0 in a run
    share: float  # of the peak, within which loads are level
    # For each term: the period of its steady cycle, or infinity; its mean rate since forever; its highest
    # rate over that; and the error of its rate.
    folds: Floats
    levels: Floats
    peakiness: Floats
    errors: Floats
    lumps: tuple[float, float]  # the mean, in a cycle, and the error of a last term that is a load already


class Scaled(NamedTuple):
    """A value v of these laws stands for (v − middle) · unit: a swing in a cycle, and a load in a run."""

    stay: Stay
    middle: float
    unit: float
    fuzz: float  # what the errors of the rates may add to a value


class Known(NamedTuple):
    """What is known of each μ. An error of NaN marks what is still to be solved."""

    summary: Floats  # in the rows of `fill`
    waves: Floats  # a row of swings
    wave_errors: Floats


@kernel
def scaled(rates: Rates, laws: Laws, present: Floats, scale: float) -> Scaled:
    """`present` is above 0 for each term that stands for so many at the start."""
    weights, middle, mean, fuzz = np.ones(len(present)), rates.lumps[0], rates.lumps[0], rates.lumps[1]
    for term in range(len(present)):
        if present[term] > 0:
            weights[term] = present[term] / (laws.means[term] * scale)
    stay, areas = folded(laws, scale, rates.folds, rates.peakiness, weights, True)
    for term in range(len(present)):
        # What the cells and atoms leave of the mean load never changes: whole periods, or a tail's end.
        whole = weights[term] * laws.means[term] * scale
        middle += rates.levels[term] * (areas[term] if rates.period else areas[term] - whole)
        mean, fuzz = (
            mean + rates.levels[term] * whole,
            fuzz + 2 * rates.errors[term] * (whole if laws.rises else areas[term]),
        )
    proxies = atom_proxies(stay.atoms, stay.terms[-1, 1])
    stay = Stay(stay.cells, stay.atoms, proxies, stay.terms, stay.atom_areas, stay.rises)
    return Scaled(stay, middle, 1 / mean if rates.period and mean > 0 else 1.0, fuzz)


@kernel
def aim_of(rates: Rates, laws: Scaled, points: Floats, loose: float, reach: float) -> tuple[Aim, float]:
    """What a search between these points goes by, and the highest of them."""
    best, worst, mean = -np.inf, np.inf, 0.0
    for j in range(len(points)):
        best, worst, mean = max(best, points[j, VALUE]), min(worst, points[j, VALUE]), mean + points[j, VALUE]
    drift = 1e-14 * abs(mean) / len(points) / max(rates.times[-1] - rates.times[0], rates.window.length)
    return Aim(rates.share, laws.fuzz, drift, loose * (best - worst), reach / laws.unit), best


@part
def _summarise(rates: Rates, laws: Scaled, loose: float, summary: Floats, survey: Survey, i: int) -> None:
    demand, window, period, (stay, middle, unit, _) = rates.demand, rates.window, rates.period, laws
    if len(rates.steps):
        points = lattice_points(rates.steps, stay, period, demand.slack, rates.times)
    else:
        points = np.empty((len(rates.times), POINT_COLUMNS))
        for j in range(len(points) - (period > 0)):
            put_point(points, j, point_at(demand, stay, rates.times[j]))
        for j in range(POINT_COLUMNS if period else 0):
            points[-1, j] = period if j == TIME else points[0, j]
    reach = survey.reach[i] if len(survey.reach) else 0.0
    aim, best = aim_of(rates, laws, points, loose, reach)
    curve = refine(demand, stay, points, np.ones(len(points) - 1, np.bool_), variable(EXTREMES), aim, best)
    peak, tolerance = top_of(curve.nodes, curve.level, period), curve.tolerance
    summary[PEAK, i] = summary[TROUGH, i] = summary[HOUR, i] = 0.0
    summary[T_PEAK, i] = summary[T_HOUR, i] = peak.time
    summary[ERROR, i] = (2 * tolerance + curve.gap) * unit
    if np.isnan(peak.time):
        return
    means, starts = search_windows(window, stay, rates.times, curve, period, aim)
    hour = top_of(means.nodes, means.level, period)
    summary[PEAK, i], summary[TROUGH, i] = (peak.height - middle) * unit, (curve.lowest - middle) * unit
    summary[HOUR, i] = (hour.height - middle) * unit
    # If every window holds the same, the one that starts at the peak will do.
    summary[T_HOUR, i] = peak.time if np.isnan(hour.time) else hour.time
    summary[ERROR, i] = (2 * tolerance + max(curve.gap, means.gap)) * unit
    if not period:
        summary[AVERAGE, i] = point_at(rates.overall, stay, rates.times[0]).value - middle
    if len(survey.reach) == 0:
        return
    rows, probes = survey.extremes[i], survey.probes[i]
    describe(peak, points, survey.joints, tolerance, unit, reach, rows[PEAK])
    describe(hour, starts, survey.window_joints, tolerance, unit, reach, rows[HOUR])
    turn_over(curve.nodes, points)
    trough = top_of(curve.nodes, curve.level, period)
    describe(trough, points, survey.joints, tolerance, unit, reach, rows[TROUGH])
    for row in range(len(probes)):
        for k in range(probes.shape[1]):
            if probes[row, k] >= 0:
                rate = window.demand if row == HOUR else demand
                probes[row, k] = (point_at(rate, stay, probes[row, k]).value - middle) * unit


@kernel
def search_cells(
    rates: Rates,
    laws: Laws,
    present: Floats,
    scales: Floats,
    loose: float,
    times: Times,
    known: Known,
    survey: Survey,
) -> Scaled | None:
    """Fill in what is missing, but for what the rate alone decides, for each scale of the laws.

    Gives the laws as they were last scaled, since folding a million atoms again would double the time.
    """
    last = None
    for i in range(len(scales)):
        unsummarised, undrawn = np.isnan(known.summary[ERROR, i]), np.isnan(known.wave_errors[i])
        if not (unsummarised or undrawn):
            continue
        last = these = scaled(rates, laws, present, scales[i])
        if unsummarised:
            _summarise(rates, these, loose, known.summary, survey, i)
        if undrawn:
            values = lattice_values(rates.steps, these.stay, rates.period, times.offsets)
            for k in range(len(times.t)):
                if len(values):
                    value = values[times.which[k], times.step[k]]
                else:
                    value = point_at(rates.demand, these.stay, times.t[k]).value
                known.waves[i, k] = (value - these.middle) * these.unit
    return last
