"""How far L can be from a cubic between two times, so that no search can step over a narrow peak.

L is a sum of copies of the survival function's integrals, one for each jump or kink of λ. Each cell of
the law adds to the variation of L‴ where it is smooth at the interval's scale, and to corners where not.
"""

from typing import NamedTuple

import numpy as np

from peakload.kernels.demand import (
    BENDS,
    FOURTH,
    FOURTHS,
    JUMPS,
    KINKS,
    TWISTS,
    WIDTH,
    Demand,
    piece_at,
    piece_back,
)
from peakload.kernels.fold import ABOVE, AREA, AT_HIGH, AT_LOW, HIGH, LOW, STEEPEST, Stay, atom_after
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, loop
from peakload.kernels.proxies import AT, MASS
from peakload.kernels.sums import between

# The most that the cubic through two values and slopes misses a function on [0, 1] by, for a unit jump
# in its first, second and third derivative (Peano's constants, rounded up): in value, slope and curvature.
VALUE_MISS = (0.15, 0.02, 1 / 190)
SLOPE_MISS = (1.0, 0.15, 0.021)
CURVE_MISS = (6.0, 1.0, 0.15)


class Roughness(NamedTuple):
    corners: float  # the sum of the jumps in L′, at most
    bends: float  # of those in L″
    twists: float  # the variation of L‴
    sharpest: float  # the time of a corner or bend that stands out, or NaN


@inline
def _fourth(demand: Demand, old: int, young: int, t0: float, t1: float, low: float, high: float) -> float:
    """The variation of λ‴ from t0 − high, in piece `old`, to t1 − low, in piece `young`."""
    pieces = demand.pieces
    if old >= young:
        return pieces[old, FOURTH] * ((t1 - t0) + (high - low))
    ends = pieces[old, FOURTH] * abs(high - (t0 - demand.edges[old + 1]))
    ends += pieces[young, FOURTH] * abs((t1 - demand.edges[young]) - low)
    return ends + between(pieces, FOURTHS, old + 1, young) + between(pieces, TWISTS, old + 1, young + 1)


@inline
def _of_cells(
    demand: Demand, stay: Stay, term: int, current: int, t0: float, t1: float
) -> tuple[float, float, float]:
    edges, pieces, cells, first, h = demand.edges, demand.pieces, stay.cells, demand.terms[term], t1 - t0
    corners, bends, twists = 0.0, 0.0, 0.0
    old, young, height, tilt, curve, b = current, current, 0.0, 0.0, 0.0, 0.0
    stop = stay.terms[term + 1, 0]
    # One turn more than there are cells, for the joint at the end of the last.
    for c in range(stay.terms[term, 0], stop + 1):
        young = piece_back(edges, first, young, t1, b * (1 + 8 * EPS))
        if young == first:
            break
        smooth, fall, reach = False, 0.0, 0.0
        if c < stop:
            reach = min(h, cells[c, HIGH] - cells[c, LOW])
            fall = min(abs(cells[c, AT_LOW] - cells[c, AT_HIGH]), h * cells[c, STEEPEST])
            smooth = (
                VALUE_MISS[2] * h * h * reach * cells[c, STEEPEST + 2] < VALUE_MISS[0] * fall
                and 4 * reach > h
            )
        if young > old and b > 0:
            drop = abs(height - (cells[c, AT_LOW] if c < stop else 0.0))
            kink = abs(tilt - (cells[c, AT_LOW + 1] if smooth else 0.0))
            jumps = between(pieces, JUMPS, old + 1, young + 1)
            corners, bends = corners + jumps * drop, bends + jumps * kink
            twists += jumps * abs(curve - (cells[c, AT_LOW + 2] if smooth else 0.0))
            if not demand.steps_only:
                kinks = between(pieces, KINKS, old + 1, young + 1)
                bends, twists = bends + kinks * drop, twists + kinks * kink
                twists += between(pieces, BENDS, old + 1, young + 1) * drop
        if c == stop:
            break
        b, height = cells[c, HIGH], cells[c, AT_HIGH]
        tilt, curve = (cells[c, AT_HIGH + 1], cells[c, AT_HIGH + 2]) if smooth else (0.0, 0.0)
        old = piece_back(edges, first, old, t0, b)
        jumps = between(pieces, JUMPS, old + 1, max(young, old) + 1)
        if smooth:
            twists += jumps * reach * cells[c, STEEPEST + 2]
        else:
            corners += jumps * fall
        if not demand.steps_only:
            kinks = between(pieces, KINKS, old + 1, max(young, old) + 1)
            if smooth:
                twists += kinks * reach * cells[c, STEEPEST + 1]
            else:
                bends += kinks * fall
            twists += between(pieces, BENDS, old + 1, max(young, old) + 1) * fall
            area = min(h * abs(cells[c, AT_LOW]), abs(cells[c, AREA]))
            twists += _fourth(demand, old, young, t0, t1, cells[c, LOW], b) * area
    return corners, bends, twists


@inline
def _of_atoms(
    demand: Demand, stay: Stay, term: int, current: int, t0: float, t1: float
) -> tuple[float, float, float, float, float]:
    """As for cells; and the weight and time of the sharpest corner. It walks atoms or edges, the fewer."""
    edges, pieces, atoms, first, h = demand.edges, demand.pieces, stay.atoms, demand.terms[term], t1 - t0
    start, end, slack = stay.terms[term, 1], stay.terms[term + 1, 1], demand.slack / 2
    oldest = piece_back(edges, first, current, t0, atoms[AT, end - 1])
    by_atom = end - start <= current - oldest + 1
    corners, bends, twists, sharpest, where = 0.0, 0.0, 0.0, 0.0, np.nan
    old, young, low, high = current, current, start, start
    for step in range(end - start if by_atom else current - oldest + 1):
        if by_atom:
            low, high, length = start + step, start + step + 1, atoms[AT, start + step]
            old = piece_back(edges, first, old, t0, length - slack)
            young = piece_back(edges, first, young, t1, length + slack)
            if not demand.steps_only:
                twists += (
                    _fourth(demand, old, current, t0, t1, 0.0, length) * atoms[MASS, low] * min(h, length)
                )
        else:
            young, old = current - step, current - step - 1
            if not demand.steps_only and low < end:
                reached = min(pieces[young, WIDTH] * atoms[ABOVE, max(low - 1, start)], stay.atom_areas[term])
                twists += h * (
                    pieces[young, FOURTH] * reached
                    + between(pieces, TWISTS, young, young + 1) * atoms[ABOVE, low]
                )
            low = atom_after(atoms, low, end, (t0 - edges[young]) + slack)
            high = atom_after(atoms, low, end, (t1 - edges[young]) - slack)
        if young <= old or high <= low:
            continue
        mass = atoms[ABOVE, low] - atoms[ABOVE, high - 1] + atoms[MASS, high - 1]
        jumps, kinks = (
            mass * between(pieces, JUMPS, old + 1, young + 1),
            mass * between(pieces, KINKS, old + 1, young + 1),
        )
        corners, bends = corners + jumps, bends + kinks
        twists += mass * between(pieces, BENDS, old + 1, young + 1)
        weight = (jumps + kinks * h / 8) / ((young - old) * (high - low))
        if weight > sharpest:
            sharpest, where = weight, edges[(old + young + 1) // 2] + atoms[AT, (low + high) // 2]
    return corners, bends, twists, sharpest, where


@loop
def roughness(demand: Demand, stay: Stay, t0: float, t1: float) -> Roughness:
    """For an interval with no edge of λ inside it."""
    corners, bends, twists, sharpest, where = 0.0, 0.0, 0.0, 0.0, np.nan
    for term in range(len(demand.terms) - 1):
        current = piece_at(demand.edges, demand.terms[term], demand.terms[term + 1] - 1, t0)
        if stay.terms[term, 0] < stay.terms[term + 1, 0]:
            first, second, third = _of_cells(demand, stay, term, current, t0, t1)
            corners, bends, twists = corners + first, bends + second, twists + third
        if stay.terms[term, 1] < stay.terms[term + 1, 1]:
            first, second, third, weight, time = _of_atoms(demand, stay, term, current, t0, t1)
            corners, bends, twists = corners + first, bends + second, twists + third
            if weight > sharpest:
                sharpest, where = weight, time
    stands_out = 8 * sharpest >= corners + bends * (t1 - t0) / 8
    return Roughness(corners, bends, twists, where if stands_out else np.nan)
