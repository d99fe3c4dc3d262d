"""Split the intervals between edges until L is known to turn at most once in each, and find each turn."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, kernel, part, variable
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, VALUE, Point, get_point, point_at, put_point
from peakload.kernels.piecewise.crests import AFTER, BEFORE, FALLING, NODE_COLUMNS, doubled, put_node
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.fold import Stay
from peakload.kernels.piecewise.roughness import CURVE_MISS, SLOPE_MISS, VALUE_MISS, miss, roughness
from peakload.kernels.roots import bracket, narrowed
from peakload.kernels.rules import SLOPE_ROUNDING

HIGHEST, EXTREMES, EVERY_TURN = range(3)
# A search gives up after this many splits, and this many more for each edge; it then reports its gap.
_SPLITS, _SPLITS_PER_EDGE = 1_000_000, 400
_DEPTH = 256


class Aim(NamedTuple):
    share: float  # values closer than this share of the highest,
    fuzz: float  # plus this, are level
    drift: float  # a slope this small is level
    loose: float  # added to `fuzz` at a loose rtol; a turn's value is then sought no closer
    reach: float  # turns this near to the highest or lowest value are wanted as well


class Found(NamedTuple):
    nodes: Floats  # in the columns of `crests`
    ceilings: Floats  # over each interval that the search began with
    lowest: float
    tolerance: float
    level: float  # peaks this close are equal, whatever the rtol
    gap: float  # how much an unfinished search may have missed


class _Verdict(NamedTuple):
    settled: bool  # L turns at most once, or by less than the tolerance
    turns: bool  # a trough inside may be deeper than the tolerance
    top: float
    bottom: float
    split: float  # where to split; if settled, a guess at the turn


@inline
def lifted(slope: float, gross: float, aim: Aim) -> float:
    return slope + SLOPE_ROUNDING * abs(gross) + aim.drift


@inline
def _by_slopes(left: Point, right: Point, tolerance: float) -> _Verdict:
    """For steps under laws that only fall: the two gross slopes bound every slope between them."""
    h, p0, p1 = right.t - left.t, left.slope_after, right.slope_before
    spread = left.gross_after - right.gross_before - SLOPE_ROUNDING * abs(left.gross_after)
    up, down = (spread + p0 + p1) / 2, (spread - p0 - p1) / 2
    top, bottom = max(left.value, right.value), min(left.value, right.value)
    if up <= 0 or down <= 0:
        return _Verdict(True, False, top, bottom, np.nan)
    rising = min(max((right.value - left.value + down * h) / spread, 0.0), h)
    rise, fall = up * rising, down * (h - rising)
    settled = min(rise, fall) <= tolerance / 8
    return _Verdict(settled, False, max(top, left.value + rise), min(bottom, left.value - fall), np.nan)


@part
def _by_cubic(
    demand: Demand, stay: Stay, left: Point, right: Point, tolerance: float, flips: bool
) -> _Verdict:
    """Compare L with the cubic through the two values and slopes. If it `flips`, it turns just once."""
    h, p0, p1, v0, v1 = right.t - left.t, left.slope_after, right.slope_before, left.value, right.value
    rough, sharpest = roughness(demand, stay, left.t, right.t)
    value_miss, slope_miss = h * miss(rough, h, VALUE_MISS), miss(rough, h, SLOPE_MISS)
    rounding = 16 * EPS * max(abs(v0), abs(v1)) / h
    # The cubic's slope is the quadratic with the Bézier points p0, middle and p1.
    middle = 3 * (v1 - v0) / h - p0 - p1
    least, most = min(p0, p1), max(p0, p1)
    if not least <= middle <= most:
        vertex = (p0 * p1 - middle * middle) / (p0 + p1 - 2 * middle)
        least, most = min(least, vertex), max(most, vertex)
    if least > slope_miss + rounding or most < -slope_miss - rounding:
        return _Verdict(True, False, max(v0, v1), min(v0, v1), np.nan)
    top = max(v0, v1, v0 + p0 * h / 3, v1 - p1 * h / 3) + value_miss
    bottom = min(v0, v1, v0 + p0 * h / 3, v1 - p1 * h / 3) - value_miss
    margin = (miss(rough, h, CURVE_MISS) + 4 * rounding) / 2
    bowed = min(middle - p0, p1 - middle) > margin or max(middle - p0, p1 - middle) < -margin
    if bowed and rough.corners * h <= tolerance:
        root = np.sqrt(max(middle * middle - p0 * p1, 0.0))
        guess = left.t + h * p0 / (p0 - middle + (root if p0 > 0 else -root))
        return _Verdict(True, True, top, bottom, guess)
    if value_miss <= tolerance / 8 and h * min(most, -least) <= tolerance / 8:
        return _Verdict(True, False, top, bottom, np.nan)
    return _Verdict(value_miss <= tolerance / 8 and flips, True, top, bottom, sharpest)


@inline
def emit_point(nodes: Floats, row: int, point: Point, aim: Aim, slack: float) -> int:
    before = lifted(point.slope_before, point.gross_before, aim)
    after = lifted(point.slope_after, point.gross_after, aim)
    return put_node(nodes, row, point.t, point.value, abs(point.gross_before) * slack, before, after)


@part
def _turn(demand: Demand, stay: Stay, left: Point, right: Point, guess: float, aim: Aim) -> Point:
    """The root of L′ between two points."""
    g0 = lifted(left.slope_after, left.gross_after, aim)
    g1 = lifted(right.slope_before, right.gross_before, aim)
    search = bracket(left.t, g0, right.t, g1, guess)
    best = left if abs(g0) < abs(g1) else right
    while not search.done:
        best = point_at(demand, stay, search.x)
        slope = lifted(best.slope_after, best.gross_after, aim)
        if abs(slope) <= 8 * EPS * abs(best.gross_after) + aim.loose / (8 * (right.t - left.t)):
            break
        search = narrowed(search, slope, demand.slack / 2)
    return best


@kernel
def refine(
    demand: Demand, stay: Stay, points: Floats, wanted: np.ndarray, goal: int, aim: Aim, best: float
) -> Found:
    """Search the `wanted` intervals between `points`, which include every edge of λ. L reaches `best`."""
    worst = np.inf
    for i in range(len(points)):
        worst = min(worst, points[i, VALUE])
    nodes, ceilings = np.empty((2 * len(points) + 64, NODE_COLUMNS)), np.empty(len(wanted))
    stack, splits = np.empty((_DEPTH + 128, POINT_COLUMNS)), _SPLITS + _SPLITS_PER_EDGE * len(points)
    left, gap = get_point(points, 0), 0.0
    size = emit_point(nodes, variable(0), left, aim, demand.slack)
    for i in range(len(wanted)):
        right, depth, ceilings[i] = get_point(points, i + 1), 0, -np.inf
        while depth >= 0:
            if size + 2 > len(nodes):
                nodes = doubled(nodes)
            tolerance = aim.share * abs(best) + aim.fuzz + aim.loose
            high, low = best - 2 * tolerance - aim.reach, worst - tolerance / 4 + aim.reach
            higher, lower = max(left.value, right.value), min(left.value, right.value)
            verdict = _Verdict(True, False, higher, lower, np.nan)
            matters = wanted[i]
            rose = lifted(left.slope_after, left.gross_after, aim) >= 0
            rises = lifted(right.slope_before, right.gross_before, aim) >= 0
            if matters and right.t - left.t > 4 * demand.slack:
                verdict = _Verdict(False, False, np.inf, -np.inf, np.nan)
                if demand.steps_only and not stay.rises:
                    verdict = _by_slopes(left, right, tolerance)
                if not verdict.settled and _matters(verdict, goal, high, low):
                    finer = _by_cubic(demand, stay, left, right, tolerance, rose != rises)
                    top, bottom = min(finer.top, verdict.top), max(finer.bottom, verdict.bottom)
                    verdict = _Verdict(finer.settled, finer.turns, top, bottom, finer.split)
                matters = _matters(verdict, goal, high, low)
            if matters and not verdict.settled and splits > 0:
                t = verdict.split
                if not (left.t + demand.slack < t < right.t - demand.slack and depth < _DEPTH):
                    t = left.t + (right.t - left.t) / 2
                put_point(stack, depth, right)
                right, depth, splits = point_at(demand, stay, t), depth + 1, splits - 1
                best, worst = max(best, right.value), min(worst, right.value)
                continue
            jump = right.value - left.value
            jumps = (
                matters
                and right.t - left.t <= 4 * demand.slack
                and len(demand.terms) > len(stay.terms)
                and abs(jump) > tolerance
            )
            if jumps:
                nodes[size - 1, AFTER] = jump
            elif matters and not verdict.settled:
                gap = max(gap, verdict.top - higher, lower - verdict.bottom)
            elif matters:
                crest = rose and not rises and (goal == EVERY_TURN or verdict.top >= high)
                if crest or (rises and not rose and verdict.turns):
                    turn = _turn(demand, stay, left, right, verdict.split, aim)
                    before, after = (0.0, FALLING) if crest else (FALLING, 0.0)
                    blur = abs(turn.gross_before) * demand.slack
                    size = put_node(nodes, size, turn.t, turn.value, blur, before, after)
                    best, worst = max(best, turn.value), min(worst, turn.value)
            ceilings[i] = max(ceilings[i], verdict.top)
            size, left, depth = emit_point(nodes, size, right, aim, demand.slack), right, depth - 1
            if jumps:
                nodes[size - 1, BEFORE] = jump
            if depth >= 0:
                right = get_point(stack, depth)
    level = aim.share * abs(best) + aim.fuzz
    return Found(nodes[:size], ceilings, worst, level + aim.loose, level, gap)


@inline
def _matters(verdict: _Verdict, goal: int, high: float, low: float) -> bool:
    return goal == EVERY_TURN or verdict.top >= high or (goal == EXTREMES and verdict.bottom < low)
