"""How far L can be from a cubic between two times, so that no search can step over a narrow peak.

`tests/kernels/test_roughness.py` holds this bound against dense evaluation.

From roughness to a miss
------------------------

Take an interval of length h with no edge of λ inside, and let C be the cubic with L's values and slopes at
its ends. Taylor's theorem writes L there as a cubic plus three kinds of ramp:

    Σ cⱼ (t − sⱼ)₊  +  Σ bⱼ (t − sⱼ)₊² / 2  +  ∫ (t − s)₊³ / 6 dL‴(s)

The cⱼ are the jumps of L′, and the bⱼ those of L″. Call Σ|cⱼ| the *corners*, Σ|bⱼ| the *bends* and ∫|dL‴|
the *twists*. L − C is linear in L and zero for a cubic, so it is the sum of what C misses of each ramp. The
worst miss of a unit ramp, wherever it starts, is a constant times a power of h:

- value — corners ×: 0.15 h; bends ×: 0.02 h²; twists ×: h³ / 190
- slope — corners ×: 1; bends ×: 0.15 h; twists ×: 0.021 h²
- curvature — corners ×: 6 / h; bends ×: 1; twists ×: 0.15 h

These are Peano's constants, rounded up. If C's slope is further from zero than its miss, L is monotone. If
C's curvature is, and the corners are within the tolerance, L turns at most once. C's Bézier points and the
miss in value give a ceiling.

From the inputs to roughness
----------------------------

With K the survival function, L′(t) = ∫ K(t − s) dλ(s). Every change of λ thus adds a copy of K to L′, which
it reads at ages from t₀ − s to t₁ − s. K is a sum of polynomial *cells* and of atoms, and roughness adds up
over both, since it is a seminorm. For each cell, running totals give the sizes of the jumps in λ, λ′, λ″
and λ‴, and ∫|λ′| and ∫|λ⁗|, over the times s whose ages meet it.

Within one cell, K changes by at most its *fall*: the lesser of its whole drop and h max|K′|. A cell that is
narrow or steep at the scale of h is *rough*. Its part of L′ is a function of that much variation, and so a
sum of corners. Any other is *smooth*. A *joint* between cells has jumps ΔK, ΔK′ and ΔK″, with the
derivatives of a rough cell taken as zero.

- jump in λ — passing a joint: corners ΔK, bends ΔK′, twists ΔK″; passing through a smooth cell: twists
  min(h, width) max|K‴|; through a rough one: corners: the fall
- jump in λ′ — passing a joint: bends ΔK, twists ΔK′; passing through a smooth cell: twists min(h, width)
  max|K″|; through a rough one: bends: the fall
- jump in λ″ — passing a joint: twists ΔK; passing through a smooth cell: twists: the fall; through a rough
  one: the same
- jump in λ‴, or ∫|λ⁗| — passing through a smooth cell: twists: the area of K that it meets; through a rough
  one: the same

Each row is the one above, integrated once. An atom of mass m at age a adds m ∫ λ over [t − a, t] to L, so
it is a joint with ΔK = m behind a level cell of height m.

A fitted rate can have huge derivatives near a singular point. The last three rows are then a poor bound,
and another holds: λ is a sum of small jumps, so ∫|λ′| counts as in the first row. Those who stay past the
cell in hand then add their arrivals, which cost h max|λ‴| of twists for each unit of K. The kernel changes
to this form at the first cell where it is 16 times better, and for atoms takes the better of the two.
"""

from typing import NamedTuple

import numpy as np

from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, loop, part
from peakload.kernels.piecewise.demand import (
    BENDS,
    FOURTH,
    FOURTHS,
    JUMPS,
    KINKS,
    STEEP,
    STEEPS,
    THIRD,
    TWISTS,
    WIDTH,
    Demand,
    piece_at,
    piece_back,
)
from peakload.kernels.piecewise.fold import (
    AREA,
    AT_HIGH,
    AT_LOW,
    GROSS_ABOVE,
    HIGH,
    STEEPEST,
    Stay,
    atom_after,
)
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


@inline
def _plus(total: Roughness, factor: float, more: Roughness) -> Roughness:
    corners, bends = total.corners + factor * more.corners, total.bends + factor * more.bends
    return Roughness(corners, bends, total.twists + factor * more.twists)


@inline
def miss(rough: Roughness, h: float, constants: tuple[float, float, float]) -> float:
    """How far the cubic's slope is off; or its value over h, or its curvature times h."""
    return constants[0] * rough.corners + h * (constants[1] * rough.bends + h * constants[2] * rough.twists)


@inline
def _integral(
    demand: Demand,
    bound: int,
    totals: int,
    old: int,
    young: int,
    t0: float,
    t1: float,
    low: float,
    high: float,
) -> float:
    """The integral of a piecewise bound from t0 − high, in piece `old`, to t1 − low, in piece `young`."""
    pieces = demand.pieces
    if old >= young:
        return pieces[old, bound] * ((t1 - t0) + (high - low))
    ends = pieces[old, bound] * abs(high - (t0 - demand.edges[old + 1]))
    ends += pieces[young, bound] * abs((t1 - demand.edges[young]) - low)
    return ends + between(pieces, totals, old + 1, young)


@inline
def _at_edges(demand: Demand, totals: int, old: int, young: int) -> float:
    """A total over the edges between two pieces."""
    return between(demand.pieces, totals, old + 1, young + 1) if young > old else 0.0


@part
def _of_cells(demand: Demand, stay: Stay, term: int, current: int, t0: float, t1: float) -> Roughness:
    edges, cells, first, h = demand.edges, stay.cells, demand.terms[term], t1 - t0
    total = Roughness(0.0, 0.0, 0.0)
    old, young, a, wild = current, current, 0.0, False
    height, tilt, curve = cells[stay.terms[term, 0], AT_LOW], 0.0, 0.0
    # One round more than there are cells, for the joint at the end of the last.
    for c in range(stay.terms[term, 0], stay.terms[term + 1, 0] + 1):
        young = piece_back(edges, first, young, t1, a * (1 + 8 * EPS))
        if young == first:
            break
        b, top, area, fall, smooth, reach = a, 0.0, 0.0, 0.0, False, 0.0
        if c < stay.terms[term + 1, 0]:
            b, top = cells[c, HIGH], cells[c, AT_LOW]
            reach, area = min(h, b - a), min(h * abs(top), abs(cells[c, AREA]))
            fall = min(abs(top - cells[c, AT_HIGH]), h * cells[c, STEEPEST])
            if stay.rises:
                area, fall = reach * (abs(top) + (b - a) * cells[c, STEEPEST]), reach * cells[c, STEEPEST]
            as_smooth = VALUE_MISS[2] * h * h * reach * cells[c, STEEPEST + 2]
            smooth = as_smooth < VALUE_MISS[0] * fall and 4 * reach > h
        # What a unit jump of λ adds as it passes the joint at a, and as it passes through the cell.
        new_tilt, new_curve = (cells[c, AT_LOW + 1], cells[c, AT_LOW + 2]) if smooth else (0.0, 0.0)
        joint = Roughness(abs(height - top), abs(tilt - new_tilt), abs(curve - new_curve))
        inside = Roughness(0.0, 0.0, reach * cells[c, STEEPEST + 2]) if smooth else Roughness(fall, 0.0, 0.0)
        older = piece_back(edges, first, old, t0, b)
        total = _plus(total, _at_edges(demand, JUMPS, old, young), joint)
        total = _plus(total, _at_edges(demand, JUMPS, older, young), inside)
        if not demand.steps_only:
            at_joint = _integral(demand, STEEP, STEEPS, old, young, t0, t1, a, a)
            within = _integral(demand, STEEP, STEEPS, older, young, t0, t1, a, b)
            blunt = _plus(Roughness(0.0, 0.0, 0.0), within, inside)
            if wild:
                total = _plus(_plus(total, 1.0, blunt), at_joint, joint)
            else:
                kinks, passing = _at_edges(demand, KINKS, old, young), _at_edges(demand, KINKS, older, young)
                fourth = _integral(demand, FOURTH, FOURTHS, older, young, t0, t1, a, b)
                twists = kinks * joint.bends + (fourth + _at_edges(demand, TWISTS, older, young)) * area
                twists += _at_edges(demand, BENDS, older, young) * (fall + joint.corners)
                twists += passing * reach * cells[c, STEEPEST + 1] if smooth else 0.0
                fine = Roughness(0.0, kinks * joint.corners + passing * inside.corners, twists)
                # From here on, L would be the arrivals of all who stay past a, less their departures.
                arriving = abs(height) * h * demand.pieces[current, THIRD] + kinks * abs(tilt)
                blunt = _plus(blunt, at_joint, Roughness(joint.corners, abs(new_tilt), abs(new_curve)))
                blunt = _plus(blunt, arriving, Roughness(0.0, 0.0, 1.0))
                wild = miss(fine, h, SLOPE_MISS) > 16 * miss(blunt, h, SLOPE_MISS)
                total = _plus(total, 1.0, blunt if wild else fine)
        if b > a:
            tilt, curve = (cells[c, AT_HIGH + 1], cells[c, AT_HIGH + 2]) if smooth else (0.0, 0.0)
            old, a, height = older, b, cells[c, AT_HIGH]
    return total


@inline
def _mass(stay: Stay, start: int, stop: int) -> float:
    atoms = stay.atoms
    if stop <= start:
        return 0.0
    return atoms[GROSS_ABOVE, start] - atoms[GROSS_ABOVE, stop - 1] + abs(atoms[MASS, stop - 1])


@part
def _of_atoms(
    demand: Demand, stay: Stay, term: int, current: int, t0: float, t1: float
) -> tuple[Roughness, float, float]:
    """As for cells; and the weight and time of the sharpest corner. It walks atoms or edges, the fewer."""
    edges, pieces, atoms, first, h = demand.edges, demand.pieces, stay.atoms, demand.terms[term], t1 - t0
    start, end, slack = stay.terms[term, 1], stay.terms[term + 1, 1], demand.slack / 2
    oldest = piece_back(edges, first, current, t0, atoms[AT, end - 1])
    by_atom = end - start <= current - oldest + 1
    corners, bends, twists, changes, sharpest, where = 0.0, 0.0, 0.0, 0.0, 0.0, np.nan
    old, young, low, high = current, current, start, start
    for step in range(end - start if by_atom else current - oldest + 1):
        if by_atom:
            low, high, length = start + step, start + step + 1, atoms[AT, start + step]
            old = piece_back(edges, first, old, t0, length - slack)
            young = piece_back(edges, first, young, t1, length + slack)
            if not demand.steps_only:
                fourth = _integral(demand, FOURTH, FOURTHS, old, current, t0, t1, 0.0, length)
                mass = abs(atoms[MASS, low])
                twists += (fourth + _at_edges(demand, TWISTS, old, current)) * mass * min(h, length)
                changes += _integral(demand, STEEP, STEEPS, old, young, t0, t1, length, length) * mass
        else:
            young, old, inner = current - step, current - step - 1, low
            low = atom_after(atoms, low, end, (t0 - edges[young]) + slack)
            high = atom_after(atoms, low, end, (t1 - edges[young]) - slack)
            if not demand.steps_only:
                reached = min(pieces[young, WIDTH] * _mass(stay, inner, end), stay.atom_areas[term])
                twists += h * pieces[young, FOURTH] * reached
                twists += h * _at_edges(demand, TWISTS, old, young) * _mass(stay, low, end)
                changes += pieces[young, STEEP] * min(h, pieces[young, WIDTH]) * _mass(stay, inner, high)
        if young <= old or high <= low:
            continue
        mass = _mass(stay, low, high)
        jumps = mass * _at_edges(demand, JUMPS, old, young)
        kinks = mass * _at_edges(demand, KINKS, old, young)
        corners, bends = corners + jumps, bends + kinks
        twists += mass * _at_edges(demand, BENDS, old, young)
        weight = (jumps + kinks * h / 8) / ((young - old) * (high - low))
        if weight > sharpest:
            sharpest, where = weight, edges[(old + young + 1) // 2] + atoms[AT, (low + high) // 2]
    fine = Roughness(corners, bends, twists)
    blunt = Roughness(corners + changes, 0.0, atoms[GROSS_ABOVE, start] * h * pieces[current, THIRD])
    return (blunt if miss(blunt, h, SLOPE_MISS) < miss(fine, h, SLOPE_MISS) else fine), sharpest, where


@loop
def roughness(demand: Demand, stay: Stay, t0: float, t1: float) -> tuple[Roughness, float]:
    """For an interval with no edge of λ inside it; and the time of a corner that stands out, or NaN."""
    total, sharpest, where = Roughness(0.0, 0.0, 0.0), 0.0, np.nan
    for term in range(len(demand.terms) - 1):
        current = piece_at(demand.edges, demand.terms[term], demand.terms[term + 1] - 1, t0)
        if term == len(stay.terms) - 1:
            current = piece_at(demand.edges, current, demand.terms[term + 1] - 1, t0 + demand.slack)
            total = _plus(total, (t1 - t0) * demand.pieces[current, FOURTH], Roughness(0.0, 0.0, 1.0))
            break
        if stay.terms[term, 0] < stay.terms[term + 1, 0]:
            total = _plus(total, 1.0, _of_cells(demand, stay, term, current, t0, t1))
        if stay.terms[term, 1] < stay.terms[term + 1, 1]:
            more, weight, time = _of_atoms(demand, stay, term, current, t0, t1)
            total = _plus(total, 1.0, more)
            if weight > sharpest:
                sharpest, where = weight, time
    return total, (where if 8 * sharpest >= total.corners + total.bends * (t1 - t0) / 8 else np.nan)
