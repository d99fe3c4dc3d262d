"""L inside a step, as a value at each point of the mesh and a slope between them. The last few are kept."""

from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import inline, kernel, loop, variable
from peakload.kernels.lanes import load, polynomial, sizes, spread, store, total
from peakload.kernels.piecewise.demand import piece_at
from peakload.kernels.polynomials import MEAN, antiderivative, integral_to, restricted, weighed
from peakload.kernels.rules import SLOPE_ROUNDING
from peakload.kernels.steps.outline import JUMPS, VALUE, Outline
from peakload.kernels.steps.response import GROSS, PADDING, STAYING, Response
from peakload.kernels.sums import added

# A window looks at three steps at once.
_SLOTS, SPARE_ROWS = 4, 3
# With `far` polynomials, only this many lags are added up here.
NEAR = 64


class Inside(NamedTuple):
    """Each slot holds one step."""

    held: np.ndarray  # [the step, or when it was last wanted; slot]
    values: Floats  # [slot, point]
    slopes: Floats  # [slot, interval]; under panels, the rounding of the slope
    lifts: Floats  # [slot]: the rounding of a slope that has no panels
    polys: Floats  # spare rows, and then each slot's slope in each interval
    factors: Floats  # scratch for the rough lags that meet a jump,
    rows: np.ndarray  # and their rows of `fine`
    far: Floats  # the slope in each step from all later lags, if that was summed elsewhere; else empty
    periodic: bool


@kernel
def unfilled(response: Response, far: Floats, periodic: bool) -> Inside:
    count, lags = len(response.mesh) - 1, TERMS + len(response.rough)
    values, slopes = np.empty((_SLOTS, count + 1)), np.empty((_SLOTS, count))
    polys = np.empty((SPARE_ROWS + _SLOTS * count * (len(response.fine) > 0), TERMS))
    held, rows = np.empty((2, _SLOTS), np.intp), np.empty(lags, np.intp)
    for slot in range(_SLOTS):
        held[0, slot] = held[1, slot] = -1
    return Inside(held, values, slopes, np.empty(_SLOTS), polys, np.empty(lags), rows, far, periodic)


@loop
def slot_of(response: Response, outline: Outline, inside: Inside, j: int, curved: bool | None) -> int:
    """The slot that holds step j, which is worked out if none does."""
    held, count = inside.held, outline.back.shape[1] - PADDING
    j, slot, latest = j % count if j >= count else j, 0, 0
    for each in range(_SLOTS):
        latest = max(latest, held[1, each])
        if held[0, slot] != j and (held[0, each] == j or held[1, each] < held[1, slot]):
            slot = each
    known, held[0, slot], held[1, slot] = held[0, slot] == j, j, latest + 1
    if known:
        return slot

    back, weights, mesh, recent = (
        outline.back,
        response.weights,
        response.mesh,
        outline.recent[count - 1 - j :],
    )
    levels, grosses = spread(0.0), spread(0.0)
    smooth, near = (load(inside.far, j, 0), NEAR) if len(inside.far) else (spread(0.0), count)
    for term in range(len(response.starts)):
        start, row = response.starts[term], 3 * term + JUMPS
        for now in range(j, j + count * inside.periodic + 1, count):
            first, at = max(now - outline.extents[term, 1], 0), count - 1 - now
            stop = min(response.reach[term], now - outline.extents[term, 0] + 1)
            for lag in range(first, stop if response.discrete[term] else min(stop, near), TERMS):
                jumps = load(back, row, at + lag)
                levels = levels + jumps * load(weights, STAYING, start + lag)
                grosses = grosses + sizes(jumps) * load(weights, GROSS, start + lag)
            if curved is not None:
                for lag in range(first, min(stop, near)):
                    smooth = smooth + back[row, np.uint64(at + lag)] * load(response.polys, start + lag, 0)
    level, gross, value = total(levels), total(grosses), outline.bounds[VALUE, j]
    values, slopes, masses, sources = (
        inside.values[slot],
        inside.slopes[slot],
        response.masses,
        response.sources,
    )
    values[0], inside.lifts[slot] = value, SLOPE_ROUNDING * gross
    value_rest, level_rest = 0.0, 0.0
    if curved is None:
        for p in range(len(slopes)):
            value, value_rest = added(value, value_rest, (level + level_rest) * (mesh[p + 1] - mesh[p]))
            values[p + 1], slopes[p] = value + value_rest, level + level_rest
            level, level_rest = added(level, level_rest, -masses[p] * recent[sources[p]])
        return slot

    polys, fine, factors, rows, used = inside.polys, response.fine, inside.factors, inside.rows, 0
    store(polys, 0, 0, smooth)
    for r, source in enumerate(response.rough):
        factors[used], rows[used] = recent[source], TERMS + r
        used += recent[source] != 0
    for p in range(len(slopes)):
        first, row = p * (TERMS + len(response.rough)), SPARE_ROWS + slot * len(slopes) + p
        piece, other, rough = spread(0.0), spread(0.0), 0.0
        for k in range(0, TERMS, 2):
            piece = piece + polys[0, k] * load(fine, first + k, 0)
            other = other + polys[0, k + 1] * load(fine, first + k + 1, 0)
        for i in range(used):
            other = other + factors[i] * load(fine, first + rows[i], 0)
            rough += abs(factors[i] * fine[first + rows[i], 0])
        store(polys, row, 0, piece + other)
        polys[row, 0] += level + level_rest
        rise = (weighed(piece + other, MEAN) + (level + level_rest)) * (mesh[p + 1] - mesh[p])
        value, value_rest = added(value, value_rest, rise)
        values[p + 1], slopes[p] = value + value_rest, SLOPE_ROUNDING * (gross + rough)
        level, level_rest = added(level, level_rest, -masses[p] * recent[sources[p]])
    return slot


@inline
def poly_row(inside: Inside, slot: int, p: int) -> int:
    return SPARE_ROWS + slot * inside.slopes.shape[1] + p


@inline
def interval_at(mesh: Floats, x: float) -> int:
    return piece_at(mesh, variable(0), len(mesh) - 1, x)


@loop
def value_at(mesh: Floats, inside: Inside, slot: int, p: int, x: float, curved: bool | None) -> float:
    """L at an offset within interval p."""
    value, past, half = inside.values[slot, p], x - mesh[p], (mesh[p + 1] - mesh[p]) / 2
    if curved is None:
        return value + inside.slopes[slot, p] * past
    if not (half > 0 and past > 0):
        return value
    return value + half * integral_to(
        load(inside.polys, poly_row(inside, slot, p), 0), min(past / half - 1, 1)
    )


@loop
def slope_at(mesh: Floats, inside: Inside, slot: int, p: int, x: float, curved: bool | None) -> float:
    if curved is None:
        return inside.slopes[slot, p]
    z = 2 * (x - mesh[p]) / (mesh[p + 1] - mesh[p]) - 1
    return polynomial(load(inside.polys, poly_row(inside, slot, p), 0), min(max(z, -1.0), 1.0))


@loop
def area_between(
    mesh: Floats, inside: Inside, slot: int, low: float, high: float, curved: bool | None
) -> float:
    """The integral of L between two offsets."""
    area, rest, p = 0.0, 0.0, interval_at(mesh, low)
    while p < len(mesh) - 1 and mesh[p] < high:
        a, b = max(mesh[p], low), min(mesh[p + 1], high)
        if curved is None:
            mean = value_at(mesh, inside, slot, p, (a + b) / 2, curved)
        else:
            mean = weighed(values_over(mesh, inside, slot, p, a, b), MEAN)
        area, rest = added(area, rest, (b - a) * mean)
        p += 1
    return area + rest


@loop
def values_over(mesh: Floats, inside: Inside, slot: int, p: int, low: float, high: float) -> Any:
    """The polynomial of L between two offsets within interval p."""
    half = (mesh[p + 1] - mesh[p]) / 2
    whole = antiderivative(inside.polys, poly_row(inside, slot, p), half, inside.values[slot, p])
    if not half > 0 or (low <= mesh[p] and high >= mesh[p + 1]):
        return whole
    store(inside.polys, 0, 0, whole)
    a, b = min(max((low - mesh[p]) / half - 1, -1.0), 1.0), min(max((high - mesh[p]) / half - 1, -1.0), 1.0)
    return restricted(inside.polys, variable(0), variable(0), (a + b) / 2, (b - a) / 2)
