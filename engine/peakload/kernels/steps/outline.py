"""The outline of one row of rates: L at every edge, and its integral, ceiling and floor over every step."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import inline, kernel, loop, routine, variable
from peakload.kernels.lanes import load, spread, store
from peakload.kernels.steps.response import (
    AREA,
    MIDDLE,
    PADDING,
    PARTIAL,
    RADIUS,
    STAYING,
    TILT,
    Lattice,
    Response,
)
from peakload.kernels.sums import added, between, running_totals

# The rows that a term has in `back`. Each row of sums is a convolution of one of them with the same row of
# weights; the partial areas follow at once.
RATES, JUMPS, SIZES = range(3)
SUMS = STAYING
VALUE, CEILING, FLOOR, SLOPE = map(variable, range(4))
_ZERO = variable(0)


class Outline(NamedTuple):
    back: Floats  # [3 · term + RATES or JUMPS or SIZES, steps from the last backwards], and then zeros
    extents: np.ndarray  # [term, the first or the last step with a rate or a jump]
    recent: Floats  # at source + steps − 1 − j is the jump that a source meets in step j
    sums: Floats
    # [VALUE at an edge, or CEILING, FLOOR or SLOPE of a step]. SLOPE has its sign if L keeps one; else it is
    # 0.
    bounds: Floats
    totals: Floats  # running, of the steps' integrals
    middle: float  # in a cycle the mean of these values, which leave out a constant; else 0
    unit: float  # in a cycle the mean load; else 1
    steepest: float
    error: float  # that this method adds to a load


@inline
def tent(first: float, last: float, up: float, down: float, width: float) -> float:
    """The most that a curve between two values can reach, if it rises and falls at most so steeply."""
    if up <= 0 or down <= 0:
        return max(first, last)
    return max(first + up * min(max((last - first + down * width) / (up + down), 0.0), width), last)


@inline
def sum_over(totals: Floats, first: int, steps: int) -> float:
    """The sum over so many steps, round the end if need be."""
    count, whole = len(totals) - 1, 0.0
    if first + steps <= count:
        return between(totals, _ZERO, first, first + steps)
    first, whole, steps = first % count, steps // count * between(totals, _ZERO, _ZERO, count), steps % count
    rest = between(totals, _ZERO, _ZERO, max(first + steps - count, 0))
    return whole + between(totals, _ZERO, first, min(first + steps, count)) + rest


@loop
def _convolve(
    back: Floats,
    kind: int,
    extents: np.ndarray,
    response: Response,
    row: int,
    laps: int,
    sums: Floats,
    to: int,
) -> None:
    weights, count = response.weights, back.shape[1] - PADDING
    for j in range(0, count, 2 * TERMS):
        early, late = spread(0.0), spread(0.0)
        for term in range(len(extents)):
            rates = back[3 * term + kind]
            for lap in range(laps):
                now = j + lap * count
                first = max(extents[term, 0], now - response.reach[term] + 1)
                for i in range(first, min(extents[term, 1], now + 2 * TERMS - 1) + 1):
                    rate, at = rates[np.uint64(count - 1 - i)], response.starts[term] + now - i
                    early = early + rate * load(weights, row, at)
                    late = late + rate * load(weights, row, at + TERMS)
        store(sums, to, j, early)
        store(sums, to, j + TERMS, late)


@routine
def _driven(rates: Floats, before: Floats, periodic: bool) -> tuple[Floats, np.ndarray, Floats]:
    terms, count = rates.shape
    back, extents = np.zeros((3 * terms, count + PADDING)), np.empty((terms, 2), np.intp)
    recent = np.zeros(2 * terms * count)
    for term in range(terms):
        previous, first, last = rates[term, count - 1] if periodic else before[term], count, -1
        for i in range(count):
            rate, at = rates[term, i], count - 1 - i
            if rate != 0 or previous != 0:
                jump, first, last = rate - previous, min(first, i), i
                back[3 * term, at], back[3 * term + JUMPS, at], back[3 * term + SIZES, at] = (
                    rate,
                    jump,
                    abs(jump),
                )
                recent[2 * term * count + at], recent[(2 * term + 1) * count + at] = jump, jump * periodic
            previous = rate
        extents[term, 0], extents[term, 1] = first, last
    return back, extents, recent


@kernel
def outlined(
    lattice: Lattice, response: Response, rates: Floats, steady: Floats, earlier: Floats, sums: Floats
) -> Outline:
    """From rates over [term, step]. `steady` is the mean rate of each term that is in its steady cycle, and
    `earlier` the rate that it had since forever, at the laws' own scale. `sums` are the convolutions, if they
    have been made elsewhere; else they are empty.
    """
    (terms, count), step, periodic = rates.shape, lattice.step, lattice.period > 0
    before, weights = np.empty(terms), response.weights
    for term in range(terms):
        before[term] = earlier[term] / response.scale
    back, extents, recent = _driven(rates, before, periodic)
    if len(sums) == 0:
        sums = np.empty((SUMS + len(weights) - PARTIAL, count + PADDING))
        for to in range(len(sums)):
            kind = RATES if to == AREA else SIZES if to == RADIUS else JUMPS
            row = to if to < SUMS else to - SUMS + PARTIAL
            _convolve(back, variable(kind), extents, response, row, 1 + periodic, sums, to)
    bounds, integrals = np.zeros((4, count + 1)), np.empty(count)
    middle, mean, level, bulge, older, error = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for term in range(terms):
        start, gross, top, jump = response.starts[term], 0.0, before[term], 0.0
        area, rounded, rest = 0.0, 0.0, 0.0
        # A step's own jump moves L one way only, if K keeps its sign. Under short stays, that is nearly all.
        own = weights[AREA, start] * (weights[MIDDLE, start] >= weights[RADIUS, start] * (1 - 1e-14))
        for i in range(extents[term, 0], extents[term, 1] + 1):
            change = back[3 * term + JUMPS, count - 1 - i]
            top, jump = max(top, rates[term, i]), max(jump, abs(change))
            bounds[CEILING, i] += max(change * own, 0.0)
            bounds[FLOOR, i] += min(change * own, 0.0)
        for lag in range(response.reach[term] - 1, -1, -1):
            k = start + lag
            rounded, rest = added(rounded, rest, weights[AREA, k])
            area = rounded + rest
            bounds[VALUE, lag] += before[term] * area
            one_sign = abs(weights[MIDDLE, k]) >= weights[RADIUS, k] * (1 - 1e-14)
            bend = jump * min(step * weights[RADIUS, k] / 2, abs(weights[AREA, k]) if one_sign else np.inf)
            bulge, older = bulge + bend, older + bend * (lag > 0 or own == 0)
            gross += abs(weights[MIDDLE, k]) + weights[RADIUS, k]
        middle, mean = middle + steady[term] * area, mean + steady[term] * response.means[term]
        level += (steady[term] + before[term]) * (response.means[term] - area)
        # A sum of masses that should come to nothing leaves its rounding as a slope.
        rounding = 2.0**-50 * step * response.discrete[term]
        error += top * 3 * response.misses[term] + jump * (rounding + lattice.drift * gross)
    level = 0.0 if periodic else level
    bounds[VALUE, 0] += sums[AREA, count - 1] if periodic else level
    steepest, highest = 0.0, 0.0
    for j in range(count):
        first, last = bounds[VALUE, j], bounds[VALUE, j + 1] + sums[AREA, j] + level
        slope, radius = sums[MIDDLE, j], abs(sums[RADIUS, j])
        up, down = radius + slope, radius - slope
        bounds[VALUE, j + 1], integrals[j] = last, step * first + sums[TILT, j]
        gain, loss = bounds[CEILING, j], bounds[FLOOR, j]
        high = min(max(first + gain, last - loss) + older, max(first, last) + bulge)
        low = max(min(first + loss, last - gain) - older, min(first, last) - bulge)
        bounds[CEILING, j] = max(min(tent(first, last, up, down, step), high), first, last)
        bounds[FLOOR, j] = min(max(-tent(-first, -last, down, up, step), low), first, last)
        bounds[SLOPE, j] = slope if abs(slope) > 1.001 * radius else 0.0
        steepest, highest = max(steepest, abs(slope) + radius), max(highest, abs(last))
    window = lattice.window[0] * step + lattice.window[1]
    error += 2.0**-49 * max(highest, bounds[VALUE, 0]) * (2 + step / window)
    middle, unit = (middle, mean or 1.0) if periodic else (0.0, 1.0)
    return Outline(
        back, extents, recent, sums, bounds, running_totals(integrals), middle, unit, steepest, error
    )
