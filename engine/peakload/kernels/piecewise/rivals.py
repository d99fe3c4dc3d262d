"""What an interpolant must know of an extreme, to be sure that it does not move between two solves."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import loop
from peakload.kernels.piecewise.convolve import SLOPE_AFTER, SLOPE_BEFORE
from peakload.kernels.piecewise.crests import AFTER, BEFORE, TIME, VALUE, Top

# Columns of an extreme: its time; its place, 2k on edge k of the rate and 2k + 1 past it; how steeply the
# curve falls away from it at the edges on its two sides; and how far each next best turn is behind it.
WHEN, PLACE, LEFT, RIGHT, BEHIND = range(5)


class Survey(NamedTuple):
    """Extra work for each μ of a block; none if the arrays have no rows."""

    reach: Floats  # rivals are sought this far behind
    extremes: Floats  # [μ, PEAK or TROUGH or HOUR, column]
    probes: Floats  # [μ, PEAK or TROUGH or HOUR, any number]: times, which give way to the swings there
    joints: np.ndarray  # whether the rate has a jump or kink at each edge
    window_joints: np.ndarray


@loop
def turn_over(nodes: Floats, points: Floats) -> None:
    """Make the curve's troughs its peaks."""
    for i in range(len(nodes)):
        for column in (VALUE, BEFORE, AFTER):
            nodes[i, column] = -nodes[i, column]
    for i in range(len(points)):
        for column in range(VALUE, SLOPE_AFTER + 1):
            points[i, column] = -points[i, column]


@loop
def describe(
    top: Top, points: Floats, joints: np.ndarray, tolerance: float, unit: float, reach: float, row: Floats
) -> None:
    """Fill in the row of one extreme, in swings. `points` lie at the edges of one period."""
    count, edge = len(points) - 1, 0
    while edge + 1 < count and points[edge + 1, TIME] <= top.time:
        edge += 1
    # Rounding may put the turn anywhere on a level stretch, so its last edge stands for it.
    level = top.height - tolerance
    for _ in range(count):
        if points[edge + 1, VALUE] < level:
            break
        edge = (edge + 1) % count
    if points[edge, VALUE] >= level:
        earlier, later, row[PLACE] = (edge + count - 1) % count, edge, 2 * edge
        left, right = points[edge, SLOPE_BEFORE], -points[edge, SLOPE_AFTER]
    else:
        earlier, later, row[PLACE] = edge, edge + 1, 2 * edge + 1
        left, right = points[edge, SLOPE_AFTER], -points[later, SLOPE_BEFORE]
    row[WHEN] = top.time
    row[LEFT] = left * (points[earlier + 1, TIME] - points[earlier, TIME]) * unit if joints[edge] else 0.0
    row[RIGHT] = right * (points[edge + 1, TIME] - points[edge, TIME]) * unit if joints[later] else 0.0
    for k in range(BEHIND, len(row)):
        row[k] = reach
    for i in range(len(top.local)):
        behind = (top.height - top.local[i, VALUE]) * unit
        for k in range(BEHIND, len(row) if top.local[i, TIME] != top.time else 0):
            row[k], behind = min(row[k], behind), max(row[k], behind)
