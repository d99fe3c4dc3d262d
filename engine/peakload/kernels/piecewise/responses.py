"""Many rows of equal steps under one law. L is linear in λ, so each is a sum of one step's response.

Within a step the response is a polynomial between fixed offsets. Steps, and then these panels, are dropped
if their chord plus a bound on their bulge cannot reach the extreme. The few that are left are searched.
"""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import HOUR, PEAK, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.jit import kernel, loop, routine, variable
from peakload.kernels.lanes import load, spread, store, total
from peakload.kernels.piecewise.crests import TIME, crests, highest, polynomial_nodes

# Rates weigh a response's values, and the sizes of their jumps weigh its bulges.
VALUES, BULGES = map(variable, range(2))


class Response(NamedTuple):
    """Row or column i belongs to the step that is n − 1 − i steps back. Lanes are padded with zeros."""

    offsets: Floats  # the edges of the panels within a step
    by_step: Floats  # [VALUES or BULGES, i]
    by_panel: Floats  # [(VALUES or BULGES) · n + i, panel], with a last value at the step's end
    coefs: Floats  # [panel · n + i, power]


@loop
def _dot(rates: Floats, row: int, step: int, weights: Floats, which: int) -> float:
    sums = spread(0.0)
    for i in range(0, weights.shape[1], TERMS):
        sums = sums + load(rates, row, step + 1 + i) * load(weights, which, i)
    return total(sums)


@loop
def _combine(rates: Floats, row: int, step: int, parts: Floats, first: int, out: Floats, at: int) -> None:
    for column in range(0, parts.shape[1], TERMS):
        sums = spread(0.0)
        for i in range((rates.shape[1] - TERMS) // 2):
            sums = sums + rates[row, step + 1 + i] * load(parts, first + i, column)
        store(out, at, column, sums)


@routine
def _top(
    response: Response, rates: Floats, ends: Floats, sign: float, period: float, share: float
) -> tuple[float, float]:
    """The time and the height of the highest of sign × the load. `ends` holds each step's value and bulge."""
    count, offsets, best = ends.shape[1] - 1, response.offsets, -np.inf
    for j in range(count):
        best = max(best, sign * ends[VALUES, j])
    tolerance, width = share * (1 + abs(best)), len(offsets) - 1
    steps, kept = np.empty(count, np.intp), 0
    for j in range(count):
        if max(sign * ends[VALUES, j], sign * ends[VALUES, j + 1]) + ends[BULGES, j] >= best - 8 * tolerance:
            steps[kept], kept = j, kept + 1
    panels = np.empty((2 * kept, response.by_panel.shape[1]))
    for k in range(kept):
        _combine(rates, VALUES, steps[k], response.by_panel, variable(0), panels, k)
        _combine(rates, BULGES, steps[k], response.by_panel, count, panels, kept + k)
        for p in range(width):
            best = max(best, sign * panels[k, p])
    # One low, level piece stands for each stretch that is dropped.
    edges, coefs = np.empty(kept * (width + 1) + 2), np.empty((kept * (width + 1) + 1, TERMS))
    size, edges[0] = variable(0), 0.0
    for k in range(kept + 1):
        for p in range(width if k < kept else 1):
            start = period
            if k < kept:
                chord = max(sign * panels[k, p], sign * panels[k, p + 1])
                if chord + panels[kept + k, p] < best - 8 * tolerance:
                    continue
                start = period * steps[k] / count + offsets[p]
            if start > edges[size]:
                store(coefs, size, 0, spread(0.0))
                coefs[size, 0], edges[size + 1], size = best - 1, start, size + 1
            if k < kept:
                _combine(rates, VALUES, steps[k], response.coefs, p * count, coefs, size)
                store(coefs, size, 0, sign * load(coefs, size, 0))
                inner = period * steps[k] / count + offsets[p + 1]
                edges[size + 1], size = inner if p + 1 < width else period * (steps[k] + 1) / count, size + 1
    # The slopes of these sums are noisier than those of a rate, and must not tilt a plateau either.
    nodes = polynomial_nodes(edges[: size + 1], coefs[:size], 32 * tolerance)
    for i in range(len(nodes)):
        if nodes[i, TIME] >= period - 8 * EPS * period:
            nodes[i, TIME] = 0.0
    return highest(crests(nodes, tolerance, period > 0), tolerance)


@kernel
def solve_responses(
    load_of: Response,
    window_of: Response,
    at_times: tuple,
    swings: Floats,
    period: float,
    share: float,
    summary: Floats,
    waves: Floats,
) -> None:
    """Fill the extremes, their times and the curve for each row of the rates' `swings`.

    `at_times` are the response at some offsets; and for each time, its offset and its step.
    """
    count, (weights, which, step) = swings.shape[1], at_times
    rates, ends = np.zeros((2, 2 * count + TERMS)), np.empty((2, count + 1))
    for s in range(len(swings)):
        for j in range(count):
            rates[VALUES, j] = rates[VALUES, count + j] = swings[s, j]
            rates[BULGES, j] = rates[BULGES, count + j] = abs(swings[s, j] - swings[s, j - 1])
        for extreme in range(HOUR + 1):
            response = window_of if extreme == HOUR else load_of
            for row in range(2 * (extreme != TROUGH)):
                for j in range(count):
                    ends[row, j] = _dot(rates, row, j, response.by_step, row)
                ends[row, count] = ends[row, 0]
            sign = -1.0 if extreme == TROUGH else 1.0
            time, height = _top(response, rates, ends, sign, period, share)
            summary[extreme, s] = sign * height
            if extreme != TROUGH:
                summary[T_PEAK if extreme == PEAK else T_HOUR, s] = time
        for k in range(len(step)):
            waves[s, k] = _dot(rates, VALUES, step[k], weights, which[k])
