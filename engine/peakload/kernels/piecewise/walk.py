"""Equal steps under atoms: L is straight between corners, and they come in one order in every step.

An atom of k steps plus an offset bends L at that offset into each step, by its mass times the jump of the
rate k steps earlier. A walk along the atoms finds every turn at two nanoseconds an atom, where a search
would visit all steps for each value that it tries.
"""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import kernel, loop, variable
from peakload.kernels.piecewise.convolve import get_point
from peakload.kernels.piecewise.crests import FALLING, NODE_COLUMNS, doubled, put_node
from peakload.kernels.piecewise.search import Aim, Found, emit_point, lifted


class Corners(NamedTuple):
    """A *slot* holds the atoms of one term that have the same number of whole steps."""

    rates: Floats  # two periods of each term's steps, side by side
    # For each slot: where the second period of its term starts in `rates`, its whole steps, and its mass.
    starts: np.ndarray
    lags: np.ndarray
    slot_masses: Floats
    # For each atom, in the order of their offsets into a step, and for a last one without mass at its end:
    offsets: Floats
    gaps: Floats  # from the one before; 0 if only rounding keeps the two apart
    slots: np.ndarray  # unsigned
    masses: Floats


@loop
def _to_turn(
    corners: Corners, jumps: Floats, start: int, slope: float, lift: float, gained: float
) -> tuple[int, float, float]:
    """Walk up to the first gap over which the slope has its other sign. Give it, the slope and the rise."""
    gaps, slots, masses, rising = corners.gaps, corners.slots, corners.masses, slope >= -lift
    for i in range(np.uint64(start), np.uint64(len(gaps))):
        if (slope >= -lift) != rising and gaps[i] > 0:
            return variable(i), slope, gained
        gained += slope * gaps[i]
        slope -= masses[i] * jumps[slots[i]]
    return len(gaps), slope, gained


@kernel
def walk(corners: Corners, points: Floats, first: int, aim: Aim, slack: float) -> Found:
    """As `refine` for every turn, between `points` at the edges of the steps from number `first` on."""
    nodes, ceilings = np.empty((2 * len(points) + 64, NODE_COLUMNS)), np.empty(len(points) - 1)
    jumps, rates, right = np.empty(len(corners.lags)), corners.rates, get_point(points, 0)
    size, best, lowest = emit_point(nodes, variable(0), right, aim, slack), right.value, right.value
    for step in range(len(ceilings)):
        left, right = right, get_point(points, step + 1)
        slope, up, down = 0.0, 0.0, 0.0
        for k in range(len(jumps)):
            now, mass = corners.starts[k] + first + step, corners.slot_masses[k]
            then = now - corners.lags[k]
            jumps[k], slope = rates[then] - rates[then - 1], slope + mass * (rates[now] - rates[then - 1])
            up, down = up + mass * max(-jumps[k], 0.0), down + mass * max(jumps[k], 0.0)
        lift, top, gained = lifted(0.0, left.gross_after, aim), max(left.value, right.value), 0.0
        i = 0 if slope - down < -lift <= slope + up else len(corners.gaps)
        while True:
            if size + 2 > len(nodes):
                nodes = doubled(nodes)
            i, slope, gained = _to_turn(corners, jumps, variable(i), slope, lift, gained)
            if i == len(corners.gaps):
                break
            t, value = left.t + corners.offsets[i - 1], left.value + gained
            before, after = (FALLING, 0.0) if slope >= -lift else (0.0, FALLING)
            size = put_node(nodes, size, t, value, abs(left.gross_after) * slack, before, after)
            top, lowest = max(top, value), min(lowest, value)
        size, ceilings[step] = emit_point(nodes, size, right, aim, slack), top
        best, lowest = max(best, top), min(lowest, right.value)
    return Found(nodes[:size], ceilings, lowest, aim.share * abs(best) + aim.fuzz + aim.loose, 0.0)
