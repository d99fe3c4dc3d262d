"""The summary and the curve for rows of rates that share one response.

Noisy counts have a turn in nearly every step, but only those steps are looked into whose outline can hold
an extreme.
"""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import AVERAGE, ERROR, HOUR, PEAK, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.jit import entry, inline, loop, recipe, rule, variable
from peakload.kernels.piecewise import crests
from peakload.kernels.piecewise.crests import NODE_COLUMNS, put_node, top_of
from peakload.kernels.steps.inside import Inside, interval_at, slope_at, slot_of, unfilled, value_at
from peakload.kernels.steps.outline import CEILING, FLOOR, SLOPE, SUMS, VALUE, Outline, sum_over, tent
from peakload.kernels.steps.response import Lattice, Response, passed
from peakload.kernels.steps.turns import (
    MOST_CURVED,
    MOST_STRAIGHT,
    area_from,
    join,
    load_nodes,
    window_nodes,
)


class Rows(NamedTuple):
    rates: Floats  # [row, term, step]
    steady: Floats  # [row, term]: the mean rate of a term that is in its steady cycle
    # [row, term]: remaining stays that follow Sₑ are those left by this rate since forever.
    earlier: Floats


class Wanted(NamedTuple):
    share: float  # of the peak, within which loads are level
    allowed: float  # of the peak, that this method may add to the error; past it, a cell is left unsolved
    peaks: bool
    busiest: bool  # window
    # Each time of the curve is an offset into a step. Those that are off the edges either have a row of
    # partial areas, counted from 1 in `which`, or are −1 there, and are taken in the `order` of their steps.
    steps: np.ndarray
    offsets: Floats
    which: np.ndarray
    order: np.ndarray


class Cells(NamedTuple):
    """An error of NaN marks a cell that is left unsolved."""

    summary: Floats
    waves: Floats  # [cell, time]
    slices: Floats  # [cell, equal part of the period]: the mean over it
    slopes: Floats  # like the waves, just after each time; or with no columns


@rule
def _room(response: Response) -> int:
    return 2 * len(response.mesh) * (MOST_CURVED if len(response.fine) else MOST_STRAIGHT) + 4


@loop
def _edge_range(lattice: Lattice, outline: Outline) -> tuple[float, float]:
    """The highest and the lowest value at the edges within the range."""
    best, worst = -np.inf, np.inf
    for j in range(
        lattice.first[0] + (lattice.first[1] > 0), lattice.last[0] + 1 + (lattice.last[1] >= lattice.step)
    ):
        best, worst = max(best, outline.bounds[VALUE, j]), min(worst, outline.bounds[VALUE, j])
    return best, worst


@entry
def load_turns(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    inside: Inside,
    first: int,
    stop: int,
    every: bool,
    share: float,
    nodes: Floats,
    curved: bool | None,
) -> tuple[int, float, float]:
    """Put the nodes of L in some steps, not yet joined: at `every` turn, or only where an extreme may lie.

    Gives their number, or −1 if they need more room; and the highest and the lowest value that are known.
    """
    bounds, room, (best, worst) = outline.bounds, _room(response), _edge_range(lattice, outline)
    size = variable(0)
    scale, blur = abs(best) if best > -np.inf else 0.0, lattice.drift * outline.steepest
    drift = 1e-14 * scale / (lattice.edges[-1] - lattice.edges[0])
    for j in range(first, stop):
        tolerance, slope = share * scale, bounds[SLOPE, j]
        if not (
            every
            or bounds[CEILING, j] >= best - 4 * (tolerance + blur)
            or bounds[FLOOR, j] < worst - tolerance / 4
        ):
            continue
        if size + room > len(nodes):
            return -1, best, worst
        start = size
        if abs(slope) > 1e-9 * outline.steepest + 1e3 * drift and lattice.first[0] < j < lattice.last[0]:
            size = put_node(nodes, size, lattice.edges[j], bounds[VALUE, j], blur, np.nan, slope)
            size = put_node(nodes, size, lattice.edges[j + 1], bounds[VALUE, j + 1], blur, slope, np.nan)
        else:
            size = load_nodes(lattice, response, outline, inside, j, tolerance, drift, nodes, size, curved)
        for i in range(start, size):
            best, worst = max(best, nodes[i, crests.VALUE]), min(worst, nodes[i, crests.VALUE])
        scale = abs(best)
    return size, best, worst


@recipe
def turns_in(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    inside: Inside,
    steps: tuple[int, int],
    every: bool,
    share: float,
    curved: bool | None,
) -> tuple[Floats, int, float, float]:
    """What `load_turns` gives, after an array that holds the nodes."""
    (first, stop), more = steps, 1
    while True:
        nodes = np.empty((more * (4 * (stop - first) * every + 64 + _room(response)), NODE_COLUMNS))
        size, best, worst = load_turns(
            lattice, response, outline, inside, first, stop, every, share, nodes, curved
        )
        if size >= 0:
            return nodes, size, best, worst
        more *= 4


@inline
def _window_at(lattice: Lattice, outline: Outline, j: int, bound: int) -> float:
    """The CEILING or the FLOOR of the area under the window from edge j."""
    (steps, rest), count = lattice.window, len(lattice.edges) - 1
    later = j + steps if j + steps < count else (j + steps) % count
    return sum_over(outline.totals, j, steps) + rest * outline.bounds[bound, later]


@entry
def busiest(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    inside: Inside,
    least: float,
    tolerance: float,
    nodes: Floats,
    curved: bool | None,
) -> int:
    """Likewise for the mean over a window, where it may be highest. That is at `least` so high."""
    bounds, room, step, count = outline.bounds, _room(response), lattice.step, len(lattice.edges) - 1
    (steps, rest), (first, offset), last = lattice.window, lattice.first, lattice.last_window[0]
    window, size = steps * step + rest, variable(0)
    reached, margin = (
        least * window,
        (4 * (tolerance + lattice.drift * outline.steepest) + outline.error) * window,
    )
    for j in range(first + (offset > 0), last + 1):
        reached = max(reached, _window_at(lattice, outline, j, FLOOR))
    following, later = _window_at(lattice, outline, first, CEILING), (first + steps) % count
    for j in range(first, last + 1):
        area, following = following, _window_at(lattice, outline, j + 1, CEILING)
        beyond = later + 1 if later + 1 < count else 0
        top, bottom = bounds[CEILING, later], bounds[FLOOR, later]
        if rest > 0:
            top, bottom = max(top, bounds[CEILING, beyond]), min(bottom, bounds[FLOOR, beyond])
        most, later = tent(area, following, top - bounds[FLOOR, j], bounds[CEILING, j] - bottom, step), beyond
        if (most if steps else min(most, top * window)) >= reached - margin:
            if size + room > len(nodes):
                return -1
            start = size
            size = window_nodes(lattice, response, outline, inside, j, tolerance, nodes, size, curved)
            for i in range(start, size):
                reached = max(reached, nodes[i, crests.VALUE] * window)
    return size


@entry
def draw(
    lattice: Lattice, outline: Outline, wanted: Wanted, wave: Floats, slices: Floats, slopes: Floats
) -> float:
    """Fill in what needs no look inside a step, and give the highest value at an edge."""
    values, steps, middle, unit = outline.bounds[VALUE], wanted.steps, outline.middle, 1 / outline.unit
    for k in range(len(wave)):
        rise = outline.sums[SUMS - 1 + wanted.which[k], steps[k]] if wanted.which[k] > 0 else 0.0
        wave[k] = (values[steps[k]] + rise - middle) * unit
    # The rows for slopes are the later half, and one more.
    first = (len(outline.sums) + SUMS) // 2
    for k in range(len(slopes)):
        slopes[k] = outline.sums[first + wanted.which[k], steps[k] % (len(lattice.edges) - 1)] * unit
    for k in range(len(slices)):
        each = (len(lattice.edges) - 1) // len(slices)
        slices[k] = (sum_over(outline.totals, k * each, each) / (each * lattice.step) - middle) * unit
    return _edge_range(lattice, outline)[0]


@entry
def draw_inside(
    response: Response,
    outline: Outline,
    inside: Inside,
    wanted: Wanted,
    wave: Floats,
    slopes: Floats,
    curved: bool | None,
) -> None:
    mesh, slot, held = response.mesh, 0, -1
    for k in wanted.order:
        if wanted.steps[k] != held:
            slot, held = slot_of(response, outline, inside, wanted.steps[k], curved), wanted.steps[k]
        x = float(wanted.offsets[k])
        wave[k] = (
            value_at(mesh, inside, slot, interval_at(mesh, x), x, curved) - outline.middle
        ) / outline.unit
        if len(slopes):
            p = interval_at(mesh, x + passed(response, len(outline.totals) - 1))
            slopes[k] = slope_at(mesh, inside, slot, p, x, curved) / outline.unit


@recipe
def solve_row(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    far: Floats,
    wanted: Wanted,
    cells: Cells,
    cell: int,
    curved: bool | None,
) -> None:
    """Fill in one cell, but for what the rate alone decides."""
    summary, middle, unit, period = cells.summary, outline.middle, 1 / outline.unit, lattice.period
    inside, (first, x), (last, y) = unfilled(response, far, period > 0), lattice.first, lattice.last
    peak = draw(lattice, outline, wanted, cells.waves[cell], cells.slices[cell], cells.slopes[cell])
    lowest, hour, average, time, start, tolerance = peak, peak, middle, 0.0, np.nan, 0.0
    if len(wanted.order):
        draw_inside(response, outline, inside, wanted, cells.waves[cell], cells.slopes[cell], curved)
    if wanted.peaks:
        nodes, size, peak, lowest = turns_in(
            lattice, response, outline, inside, (first, last + 1), not wanted.peaks, wanted.share, curved
        )
        tolerance, hour = wanted.share * abs(peak), peak
        join(nodes[:size], period)
        time = top_of(nodes[:size], tolerance, period).time
        length, window = (
            (last - first) * lattice.step + (y - x),
            lattice.window[0] * lattice.step + lattice.window[1],
        )
        if not period:
            average = (
                area_from(response, outline, inside, first, x, last - first, y, curved) / length
                if length > 0
                else peak
            )
        if wanted.busiest and not np.isnan(time):
            least = peak - window * outline.steepest / 2 if window <= length else -np.inf
            size, hour = -1, np.nan
            while size < 0:
                size = busiest(lattice, response, outline, inside, least, tolerance, nodes, curved)
                if size < 0:
                    nodes = np.empty((4 * len(nodes), NODE_COLUMNS))
            if size:
                join(nodes[:size], period)
                _, start, hour = top_of(nodes[:size], tolerance, period)
    summary[PEAK, cell], summary[TROUGH, cell] = (peak - middle) * unit, (lowest - middle) * unit
    summary[HOUR, cell], summary[AVERAGE, cell] = (hour - middle) * unit, (average - middle) * unit
    # If every window holds the same, the one that starts at the peak will do.
    summary[T_PEAK, cell], summary[T_HOUR, cell] = time, time if np.isnan(start) else start
    good = outline.error <= wanted.allowed * (outline.unit if period else peak) and not np.isnan(hour)
    summary[ERROR, cell] = (outline.error + 2 * tolerance) * unit if good else np.nan
