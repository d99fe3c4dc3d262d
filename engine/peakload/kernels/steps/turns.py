"""The nodes of L, and of its mean over a window, within one step: its two ends, and each turn between.

The slope outside a step is not known here, and stands as NaN until `join` has the neighbours.
"""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import entry, inline, loop, variable
from peakload.kernels.lanes import load, polynomial, sizes, store, total
from peakload.kernels.piecewise.crests import AFTER, BEFORE, FALLING, TIME, put_node
from peakload.kernels.polynomials import FACTORS, LEFT, MEAN, MOMENT, POWER, integral_to, restricted, weighed
from peakload.kernels.roots import bracket, narrowed
from peakload.kernels.steps.inside import (
    Inside,
    area_between,
    interval_at,
    poly_row,
    slot_of,
    value_at,
    values_over,
)
from peakload.kernels.steps.outline import Outline, sum_over
from peakload.kernels.steps.response import Lattice, Response

# Spare rows of `Inside.polys`: a slope with its rounding added, and a part of that.
_SLOPE, _PART = map(variable, (1, 2))
# The most nodes that an interval can give, with a polynomial slope and with a straight one.
MOST_CURVED, MOST_STRAIGHT = 17, 2


@inline
def _passed(
    nodes: Floats, size: int, time: float, value: float, blur: float, before: float, after: float
) -> int:
    """Give a node to a point where the slope changes its sign, or is first known."""
    turns = (before >= 0) != (after >= 0) or before != before
    return put_node(nodes, size, time, value, blur, before, after) if turns else size


@inline
def _keeps_sign(polys: Floats, row: int, lift: float, before: float) -> bool:
    """Whether a slope has the sign of the one `before` all along. Most do, and this is the cheapest test."""
    return before * polys[row, 0] > 0 and total(sizes(load(polys, row, 0))) + lift < 2 * abs(polys[row, 0])


@loop
def _through(
    polys: Floats,
    lift: float,
    time: float,
    width: float,
    value: float,
    before: float,
    tolerance: float,
    blur: float,
    nodes: Floats,
    size: int,
) -> tuple[int, float, float]:
    """Follow the slope in the row _SLOPE over one interval. Give the nodes' number, its end, and the rise."""
    plain, polys[_SLOPE, 0] = load(polys, _SLOPE, 0), polys[_SLOPE, 0] + lift
    part, row, low, span = load(polys, _SLOPE, 0), _SLOPE, -1.0, 2.0
    slope, most = weighed(part, LEFT), size + MOST_CURVED
    size = _passed(nodes, size, time, value, blur, before, slope)
    while True:
        whole, first, second = total(sizes(part)), abs(polys[row, 0]), abs(polys[row, 1])
        # One sign, or one root at most, or too small to matter.
        if (
            whole < 2 * first
            or weighed(sizes(part), POWER) < 2 * second
            or not whole * width * span > tolerance / 8
            or span < 1e-12
        ):
            end = total(part)
            if (slope >= 0) != (end >= 0) and size < most:
                search = bracket(-1.0, slope, 1.0, end, (slope + end) / (slope - end))
                while not search.done:
                    search = narrowed(search, polynomial(part, search.x), 4 * EPS)
                z = low + span * (search.x + 1) / 2
                height, (left, right) = value + width / 2 * integral_to(plain, z), _sides(slope)
                size = put_node(nodes, size, time + width * (z + 1) / 2, height, blur, left, right)
            slope, low = end, low + span
            if low >= 1:
                return size, slope, width / 2 * integral_to(plain, 1.0)
            while (low + 1) / (2 * span) == np.floor((low + 1) / (2 * span)):
                span *= 2
        else:
            span /= 2
        part, row = restricted(polys, _SLOPE, variable(0), low + span / 2, span / 2), _PART
        store(polys, _PART, 0, part)


@inline
def _sides(before: float) -> tuple[float, float]:
    return (0.0, FALLING) if before >= 0 else (FALLING, 0.0)


@inline
def _time(lattice: Lattice, j: int, x: float) -> float:
    return lattice.edges[j + 1] if x >= lattice.step else lattice.edges[j] + x


@loop
def load_nodes(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    inside: Inside,
    j: int,
    tolerance: float,
    drift: float,
    nodes: Floats,
    size: int,
    curved: bool | None,
) -> int:
    """Add the nodes of L in the part of step j that is within the range. A slope of `drift` is level."""
    mesh, slot = response.mesh, slot_of(response, outline, inside, j, curved)
    low = lattice.first[1] if j == lattice.first[0] else 0.0
    high = lattice.last[1] if j == lattice.last[0] else lattice.step
    values, slopes, blur = inside.values[slot], inside.slopes[slot], lattice.drift * outline.steepest
    p, slope, start, lift = interval_at(mesh, low), np.nan, lattice.edges[j], inside.lifts[slot] + drift
    while p < len(slopes) and mesh[p] < high:
        width = mesh[p + 1] - mesh[p]
        if width > 0:
            if curved is None:
                size = _passed(nodes, size, start + mesh[p], values[p], blur, slope, slopes[p] + lift)
                slope = slopes[p] + lift
            elif _keeps_sign(inside.polys, poly_row(inside, slot, p), slopes[p] + drift, slope):
                slope = inside.polys[poly_row(inside, slot, p), 0]
            else:
                store(inside.polys, _SLOPE, 0, load(inside.polys, poly_row(inside, slot, p), 0))
                lift, time = slopes[p] + drift, start + mesh[p]
                size, slope, _ = _through(
                    inside.polys, lift, time, width, values[p], slope, tolerance, blur, nodes, size
                )
        p += 1
    return put_node(nodes, size, _time(lattice, j, high), values[p], blur, slope, np.nan)


@entry
def area_from(
    response: Response,
    outline: Outline,
    inside: Inside,
    j: int,
    x: float,
    steps: int,
    y: float,
    curved: bool | None,
) -> float:
    """The integral of L from x into step j, up to y into the step that is so many later."""
    mesh, area = response.mesh, 0.0
    if steps == 0 or x > 0:
        slot = slot_of(response, outline, inside, j, curved)
        area = area_between(mesh, inside, slot, x, mesh[-1] if steps else y, curved)
        if steps == 0:
            return area
        j, steps = j + 1, steps - 1
    if y >= mesh[-1]:
        steps += 1
    elif y > 0:
        area += area_between(
            mesh, inside, slot_of(response, outline, inside, j + steps, curved), 0.0, y, curved
        )
    return area + sum_over(outline.totals, j, steps)


@inline
def _steady_rise(
    inside: Inside, now: int, later: int, p: int, width: float, lift: float, before: float
) -> float:
    """The area between two steps over interval p, if their gap keeps the sign of `before`; else NaN."""
    gap = inside.values[later, p] - inside.values[now, p]
    tilt = load(inside.polys, poly_row(inside, later, p), 0) - load(inside.polys, poly_row(inside, now, p), 0)
    if not (before * gap > 0 and abs(gap) > lift + width * total(sizes(tilt))):
        return np.nan
    return width * (gap + width / 2 * total(tilt * (load(FACTORS, MEAN, 0) - load(FACTORS, MOMENT, 0))))


@loop
def window_nodes(
    lattice: Lattice,
    response: Response,
    outline: Outline,
    inside: Inside,
    j: int,
    tolerance: float,
    nodes: Floats,
    size: int,
    curved: bool | None,
) -> int:
    """The same for the mean over a window that starts in step j. Its slope is (L(t + w) − L(t)) / w."""
    mesh, step, (steps, shift) = response.mesh, lattice.step, lattice.window
    window, count, blur = steps * step + shift, len(mesh) - 1, lattice.drift * outline.steepest
    x = lattice.first[1] if j == lattice.first[0] else 0.0
    high = lattice.last_window[1] if j == lattice.last_window[0] else step
    if x + shift >= step:
        steps, shift = steps + 1, shift - step
    mean = area_from(response, outline, inside, j, x, steps, x + shift, curved) / window
    now, later = (
        slot_of(response, outline, inside, j, curved),
        slot_of(response, outline, inside, j + steps, curved),
    )
    p, q, slope, start = interval_at(mesh, x), interval_at(mesh, x + shift), np.nan, lattice.edges[j]
    lift = max(min(5e-14 * abs(mean) / window, tolerance / (4 * step)), 8 * EPS * abs(mean) / window)
    while x < high:
        end = min(mesh[p + 1], mesh[q + 1] - shift, high)
        if end > x:
            if curved is None:
                first = value_at(mesh, inside, later, q, x + shift, curved) - value_at(
                    mesh, inside, now, p, x, curved
                )
                first, tilt = first / window, (inside.slopes[later, q] - inside.slopes[now, p]) / window
                size = _passed(nodes, size, start + x, mean, blur, slope, first + lift)
                slope = first + lift + tilt * (end - x)
                if (first + lift >= 0) != (slope >= 0):
                    past, (left, right) = -(first + lift) / tilt, _sides(first + lift)
                    height = mean + past * (first + tilt * past / 2)
                    size = put_node(nodes, size, start + x + past, height, blur, left, right)
                mean += (end - x) * (first + tilt * (end - x) / 2)
            else:
                whole = shift == 0 and p == q and x == mesh[p] and end == mesh[p + 1]
                rise = _steady_rise(inside, now, later, p, end - x, lift * window, slope) if whole else np.nan
                if np.isnan(rise):
                    ahead = values_over(mesh, inside, later, q, x + shift, end + shift)
                    gap = ahead - values_over(mesh, inside, now, p, x, end)
                    store(inside.polys, _SLOPE, 0, gap * (1 / window))
                    size, slope, rise = _through(
                        inside.polys, lift, start + x, end - x, mean, slope, tolerance, blur, nodes, size
                    )
                    mean += rise
                else:
                    mean += rise / window
            x = end
        if mesh[q + 1] - shift <= x < high:
            q += 1
            if q == count:
                later, q, shift = slot_of(response, outline, inside, j + steps + 1, curved), 0, shift - step
        p += mesh[p + 1] <= x
    return put_node(nodes, size, _time(lattice, j, high), mean, blur, slope, np.nan)


@entry
def join(nodes: Floats, period: float) -> None:
    """Give the ends of each step the slope of its neighbour, if that has nodes; else their own."""
    for i in range(len(nodes)):
        following = i + 1 if i + 1 < len(nodes) else 0
        if np.isnan(nodes[i, AFTER]):
            meets = nodes[following, TIME] == (nodes[i, TIME] if following else nodes[i, TIME] - period)
            nodes[i, AFTER] = nodes[following, AFTER] if meets else nodes[i, BEFORE]
            nodes[following, BEFORE] = nodes[i, BEFORE] if meets else nodes[following, AFTER]
