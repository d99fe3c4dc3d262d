"""Equal steps: one circular convolution serves all times that share their offset within a step."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import FRACTION, RULE, SHARE, TERMS
from peakload.kernels.jit import kernel, loop, variable
from peakload.kernels.lanes import load, spread, store, total
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, Point, put_point
from peakload.kernels.piecewise.fold import ABOVE, AREA, HIGH, LOW, Stay, atom_after, cell_value
from peakload.kernels.proxies import AT, MASS
from peakload.kernels.sums import added

# The step rows. Each holds two periods of its values, then 64 zeros for loads of lanes.
RATE, CHANGE, GROSS = range(3)
PADDING = 4 * TERMS


class Times(NamedTuple):
    """Where the curve is wanted."""

    t: Floats  # within the period
    offsets: Floats  # if there are any, t[k] is offsets[which[k]] into step step[k]
    which: np.ndarray
    step: np.ndarray


@loop
def _step_areas(stay: Stay, offset: float, step: float, areas: Floats) -> int:
    """areas[k] = ∫ K from offset + (k − 1) step to offset + k step. Returns how many are in reach."""
    cells, atoms, count, k = stay.cells, stay.atoms, stay.terms[1, 1], 0
    for i in range(len(areas)):
        areas[i] = 0.0
    for c in range(len(cells)):
        low = cells[c, LOW]
        while offset + k * step < cells[c, HIGH] and k < len(areas) - 1:
            high = offset + k * step
            x = low + (high - low) * load(RULE, FRACTION, 0)
            areas[k] += (high - low) * total(cell_value(cells, c, x) * load(RULE, SHARE, 0))
            low, k = high, k + 1
        if low == cells[c, LOW]:
            areas[k] += cells[c, AREA]
        else:
            x = low + (cells[c, HIGH] - low) * load(RULE, FRACTION, 0)
            areas[k] += (cells[c, HIGH] - low) * total(cell_value(cells, c, x) * load(RULE, SHARE, 0))
    reach, k, start, low = k + 1, 0, 0, 0.0
    while start < count:
        high = offset + k * step
        stop = atom_after(atoms, start, count, high) if k < len(areas) - 1 else count
        partial, rest = 0.0, 0.0
        for i in range(start, stop):
            partial, rest = added(partial, rest, atoms[MASS, i] * (atoms[AT, i] - low))
        areas[k] += (partial + rest) + (high - low) * atoms[ABOVE, stop]
        start, low, k = stop, high, k + 1
    return max(reach, k)


@loop
def _survivals(stay: Stay, step: float, nudge: float, survivals: Floats) -> None:
    """survivals[k] = K(k step), with atoms counted as they are at k step + nudge."""
    cells, c, atom = stay.cells, 0, 0
    for k in range(len(survivals)):
        while c < len(cells) and cells[c, HIGH] <= k * step:
            c += 1
        atom = atom_after(stay.atoms, atom, stay.terms[1, 1], k * step + nudge)
        survivals[k] = stay.atoms[ABOVE, atom] + (cell_value(cells, c, k * step) if c < len(cells) else 0.0)


@loop
def _convolve(steps: Floats, row: int, weights: Floats, reach: int, out: Floats, out_row: int) -> None:
    """out[j] = Σₖ steps[row, j − k] · weights[k], round the period."""
    count = (steps.shape[1] - PADDING) // 2
    for j in range(0, count, 4 * TERMS):
        first = second = third = fourth = spread(0.0)
        for k in range(reach):
            at, weight = count + j - k, weights[k]
            first = first + weight * load(steps, row, at)
            second = second + weight * load(steps, row, at + TERMS)
            third = third + weight * load(steps, row, at + 2 * TERMS)
            fourth = fourth + weight * load(steps, row, at + 3 * TERMS)
        store(out, out_row, j, first)
        store(out, out_row, j + TERMS, second)
        store(out, out_row, j + 2 * TERMS, third)
        store(out, out_row, j + 3 * TERMS, fourth)


@kernel
def lattice_values(steps: Floats, stay: Stay, period: float, offsets: Floats) -> Floats:
    """L at offsets[i] into step j, as element [i, j]."""
    count = (steps.shape[1] - PADDING) // 2
    out, areas = np.empty((len(offsets), count + PADDING)), np.empty(count + 1)
    for i in range(len(offsets)):
        _convolve(steps, variable(RATE), areas, _step_areas(stay, offsets[i], period / count, areas), out, i)
    return out


@kernel
def lattice_points(steps: Floats, stay: Stay, period: float, slack: float, times: Floats) -> Floats:
    """The points of `convolve` at the edges of the steps, which are `times`."""
    count = len(times) - 1
    step, out, weights = period / count, np.empty((5, count + PADDING)), np.empty(count + 1)
    reach = _step_areas(stay, 0.0, step, weights)
    _convolve(steps, variable(RATE), weights, reach, out, variable(RATE))
    sides, first = 2 if stay.terms[1, 1] else 1, 0.0
    for side in range(sides):
        _survivals(stay, step, -slack if side else slack, weights[:reach])
        # The jump at an edge itself is added below, to the slope after it only.
        first, weights[0] = weights[0] if side == 0 else first, 0.0
        _convolve(steps, variable(CHANGE), weights, min(reach, count), out, CHANGE + 2 * side)
        _convolve(steps, variable(GROSS), weights, min(reach, count), out, GROSS + 2 * side)
    points, before = np.empty((count + 1, POINT_COLUMNS)), 2 * (sides - 1)
    for i in range(count + 1):
        j = i if i < count else 0
        slope, gross = out[CHANGE, j] + steps[CHANGE, j] * first, out[GROSS, j] + steps[GROSS, j] * first
        slope_before, gross_before = out[before + CHANGE, j], out[before + GROSS, j]
        put_point(points, i, Point(times[i], out[RATE, j], slope_before, slope, gross_before, gross))
    return points
