"""Read peaks from a curve's nodes, by the conventions: a plateau's end, and the first of equals."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, kernel, loop, part, routine
from peakload.kernels.piecewise.demand import rate_and_slope
from peakload.kernels.roots import bracket, narrowed

# Columns of a node. The curve is monotone between nodes. A slope of zero or more counts as rising.
# BLUR is how far the rounding of times may have moved the value; values that close are level.
TIME, VALUE, BLUR, BEFORE, AFTER = range(5)
NODE_COLUMNS = 5
FALLING = -1e-300
_PROBES = 64


class Top(NamedTuple):
    local: Floats  # TIME, VALUE and BLUR of every peak
    time: float  # NaN for a flat cycle
    height: float


@part
def _crest(nodes: Floats, start: int, stop: int, level: float) -> int:
    """The last node before `stop` at which the curve turns down, among those that reach `level`."""
    highest = (stop - 1) % len(nodes)
    for step in range(stop - 1, start - 1, -1):
        i = step % len(nodes)
        if nodes[i, VALUE] + nodes[i, BLUR] < level:
            break
        if nodes[i, BEFORE] >= 0 > nodes[i, AFTER]:
            return i
        if nodes[i, VALUE] > nodes[highest, VALUE]:
            highest = i
    return highest


@routine
def _crests(nodes: Floats, tolerance: float, periodic: bool) -> Floats:
    """TIME, VALUE and BLUR of each peak that stands out by more than `tolerance`. Ends of a range count."""
    count, start = len(nodes), 0
    for i in range(count if periodic else 0):
        if nodes[i, VALUE] < nodes[start, VALUE]:
            start = i
    found, size = np.empty((count, 3)), 0
    rising, level, level_blur = not periodic, nodes[start, VALUE], nodes[start, BLUR]
    for step in range(start, start + count + 1):
        value = nodes[step % count, VALUE] if periodic or step < count else -np.inf
        blur = nodes[step % count, BLUR]
        margin = tolerance + level_blur
        if rising and value + blur < level - margin:
            found[size, TIME] = nodes[_crest(nodes, start, step, level - margin), TIME]
            found[size, VALUE], found[size, BLUR] = level, level_blur
            size, rising = size + 1, False
        elif value - blur > level + margin:
            rising = True
        if value > level if rising else value < level:
            level, level_blur = value, blur
    return found[:size]


@loop
def _highest(peaks: Floats, tolerance: float) -> tuple[float, float]:
    """The time of the first peak that is level with the highest, and that height. NaN if there is none."""
    top, blur, time = -np.inf, 0.0, np.nan
    for i in range(len(peaks)):
        if peaks[i, VALUE] > top:
            top, blur = peaks[i, VALUE], peaks[i, BLUR]
    for i in range(len(peaks)):
        if peaks[i, VALUE] + peaks[i, BLUR] >= top - blur - tolerance and not time < peaks[i, TIME]:
            time = peaks[i, TIME]
    return time, top


@kernel
def top_of(nodes: Floats, tolerance: float, period: float) -> Top:
    """The peaks of a curve. A period of 0 means none."""
    if period == 0:
        nodes[0, BEFORE], nodes[-1, AFTER] = np.inf, -np.inf
    else:
        for i in range(len(nodes)):
            if nodes[i, TIME] >= period - 8 * EPS * period:
                nodes[i, TIME] = 0.0
    local = _crests(nodes, tolerance, period > 0)
    time, height = _highest(local, tolerance)
    return Top(local, time, height if len(local) else nodes[0, VALUE])


@inline
def put_node(
    nodes: Floats, row: int, time: float, value: float, blur: float, before: float, after: float
) -> int:
    nodes[row, TIME], nodes[row, VALUE], nodes[row, BLUR] = time, value, blur
    nodes[row, BEFORE], nodes[row, AFTER] = before, after
    return row + 1


@routine
def doubled(nodes: Floats) -> Floats:
    """The same nodes, with as many spare rows."""
    more = np.empty((2 * len(nodes), NODE_COLUMNS))
    for i in range(len(nodes)):
        for k in range(NODE_COLUMNS):
            more[i, k] = nodes[i, k]
    return more


@kernel
def polynomial_nodes(edges: Floats, coefs: Floats, tolerance: float) -> Floats:
    """Nodes of a piecewise polynomial: both ends of each piece, and its turning points."""
    count, terms = coefs.shape
    nodes, size = np.empty((count * (terms + 2), NODE_COLUMNS)), 0
    for row in range(count):
        a, half = edges[row], (edges[row + 1] - edges[row]) / 2
        # Rounding must not tilt a level stretch downwards.
        lift = tolerance / 256
        value, slope = rate_and_slope(coefs, row, -1.0)
        end_value, end_slope = rate_and_slope(coefs, (row - 1) % count, 1.0)
        before = end_slope + lift if abs(value - end_value) <= tolerance else value - end_value
        size = put_node(nodes, size, a, value, 0.0, before, slope + lift)
        stop, others = size + terms, 0.0
        for k in range(2, terms):
            others += k * abs(coefs[row, k])
        # A piece that cannot turn needs no look inside.
        probes = _PROBES if terms > 3 and 1.001 * others > abs(coefs[row, 1] + lift) else 1
        for probe in range(probes):
            low, high, previous = 2 * probe / probes - 1, 2 * (probe + 1) / probes - 1, slope + lift
            value, slope = rate_and_slope(coefs, row, high)
            if (previous >= 0) != (slope + lift >= 0) and size < stop:
                search = bracket(low, previous, high, slope + lift, np.nan)
                while not search.done:
                    search = narrowed(search, rate_and_slope(coefs, row, search.x)[1] + lift, 1e-16)
                height = rate_and_slope(coefs, row, search.x)[0]
                size = put_node(nodes, size, a + half * (search.x + 1), height, 0.0, previous, slope + lift)
        next_value, next_slope = rate_and_slope(coefs, (row + 1) % count, -1.0)
        after = next_slope + lift if abs(next_value - value) <= tolerance else next_value - value
        size = put_node(nodes, size, edges[row + 1], value, 0.0, slope + lift, after)
    return nodes[:size]
