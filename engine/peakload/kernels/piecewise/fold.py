"""A survival function, rescaled and laid out for convolution; for a steady cycle, folded onto one period.

The fold W(x) = Σₖ (1 − G(x + kT)) is exact. Narrow panels are cut at multiples of T and added up. A wide
panel is summed by Euler–Maclaurin, which leaves a constant and a Bernoulli polynomial at each of its ends.
The constant part of W only lifts L, so the cells keep W(x) − W(T), and the caller adds the rest.
"""

from fractions import Fraction
from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import AT_LEFT, AT_RIGHT, EPS, TERMS
from peakload.kernels.jit import inline, loop, routine, variable
from peakload.kernels.lanes import load, sizes, spread, store, total
from peakload.kernels.piecewise.order import rising_order
from peakload.kernels.polynomials import at_lanes, restricted
from peakload.kernels.proxies import AT, MASS
from peakload.kernels.sums import running_totals

# Columns of a cell, a polynomial K on [LOW, HIGH): its integral and first moment about its middle;
# K, K′ and K″ at the low end; the same at the high end; bounds on |K′|, |K″| and |K‴|; its coefficients.
LOW, HIGH, AREA, MOMENT, AT_LOW, AT_HIGH, STEEPEST, COEFS = 0, 1, 2, 3, 4, 7, 10, 16
CELL_COLUMNS = COEFS + TERMS
# More rows of the atom array: the mass of this atom and all later ones; and the same without their signs.
ABOVE, GROSS_ABOVE = 2, 3

# From this many periods up, Euler–Maclaurin does not amplify the rounding of a panel's coefficients.
WIDE = 4.0
# The part of a mean stay, or of a period if that is shorter, that a fold may leave to its constant.
NEGLIGIBLE = 1e-14


class Stay(NamedTuple):
    """The laws of a system's terms."""

    cells: Floats
    atoms: Floats
    proxies: Floats
    terms: np.ndarray  # for each term and one more: its first cell and first atom
    atom_areas: Floats  # Σ |mass| · position over each term's atoms
    rises: bool  # whether any law may


def _bernoulli() -> Floats:
    """Row r: the coefficients in z of B_{r+1}((1 + z) / 2) / (r + 1)!"""
    numbers = [Fraction(1)]
    for n in range(1, TERMS):
        numbers.append(-sum((comb(n + 1, k) * numbers[k] for k in range(n)), Fraction(0)) / (n + 1))
    array = np.zeros((TERMS - 1, TERMS))
    for n in range(1, TERMS):
        for k in range(n + 1):
            at_half = (Fraction(2) ** (1 - n + k) - 1) * numbers[n - k]
            array[n - 1, k] = comb(n, k) * at_half / 2**k / factorial(n)
    return array


_BERNOULLI = _bernoulli()
_LEFT, _RIGHT = np.ascontiguousarray(AT_LEFT.T), np.ascontiguousarray(AT_RIGHT.T)
_MOMENTS = np.array([gauss.MEAN, gauss.MOMENT])
# Columns of a source, a polynomial to be wrapped onto the period: where it starts and ends there, how
# often it passes the period's end, and its width.
_START, _END, _WRAPS, _WIDTH = range(4)
_FIRST, _COEFS = variable(0), variable(COEFS)


@loop
def _end_term(coefs: Floats, panel: int, derivatives: Floats, periods_per_half: float) -> Any:
    result, power, lanes = spread(0.0), 1.0, load(coefs, panel, 0)
    for r in range(TERMS - 1):
        result = result + (power * total(lanes * load(derivatives, r, 0))) * load(_BERNOULLI, r, 0)
        power *= periods_per_half
    return result


@loop
def _kept(
    edges: Floats, coefs: Floats, period: float, peakiness: float, negligible: float, rises: bool
) -> int:
    """How many panels to keep: the rest is as good as level over a period, and joins the constant."""
    count, area, change = len(coefs), 0.0, 0.0
    while count > 0:
        lanes = load(coefs, count - 1, 0)
        mean, left = abs(total(lanes * load(_MOMENTS, 0, 0))), abs(total(lanes * load(_LEFT, 0, 0)))
        area += (edges[count] - edges[count - 1]) * (total(sizes(lanes)) if rises else mean)
        change = change + 2 * total(sizes(lanes)) if rises else left
        if min(area * peakiness, change * period) > negligible:
            break
        count -= 1
    return count


@routine
def _sources(
    edges: Floats, coefs: Floats, count: int, scale: float, period: float, negligible: float
) -> Floats:
    sources, size = np.empty((2 * count + 1, COEFS + TERMS)), 0
    pending, was_wide = spread(0.0), False
    for panel in range(count + 1):
        a = edges[panel] * scale
        width = edges[panel + 1] * scale - a if panel < count else 0.0
        wide, start = width >= WIDE * period, np.fmod(a, period)
        if wide:
            pending = pending - _end_term(coefs, panel, _LEFT, 2 * period / width)
        if (wide or was_wide) and np.sqrt(total(pending * pending)) * period > negligible / 4:
            sources[size, _START], sources[size, _END] = start, start
            sources[size, _WRAPS], sources[size, _WIDTH] = 1.0, period
            store(sources, size, COEFS, pending)
            size += 1
        pending, was_wide = spread(0.0), wide
        if wide:
            pending = _end_term(coefs, panel, _RIGHT, 2 * period / width)
        elif width > 0:
            end = np.fmod(edges[panel + 1] * scale, period)
            sources[size, _START], sources[size, _END] = start, end
            sources[size, _WRAPS], sources[size, _WIDTH] = np.rint((width - (end - start)) / period), width
            store(sources, size, COEFS, load(coefs, panel, 0))
            size += 1
    return sources[:size]


@inline
def _within(array: Floats, row: int, column: int, start: float, width: float, low: float, high: float) -> Any:
    """A polynomial that runs from `start` for `width`, on its part from `low` to `high`."""
    half = (high - low) / width
    return restricted(array, row, column, 2 * (low - start) / width + half - 1, half)


@routine
def _summed(sources: Floats, period: float) -> Floats:
    """The cells of the sum of the sources, less its value at the period's end."""
    points = np.zeros(2 * len(sources) + 2)
    for i in range(len(sources)):
        points[2 * i], points[2 * i + 1] = sources[i, _START], sources[i, _END]
        if sources[i, _WRAPS] > 0:
            points[-1] = period
    cells, rank, count = np.zeros((len(points), CELL_COLUMNS)), np.empty(len(points), np.intp), 0
    for i in rising_order(points):
        if points[i] > cells[count, LOW]:
            cells[count, HIGH] = cells[count + 1, LOW] = points[i]
            count += 1
        rank[i] = count
    # A part that runs to the period's end joins the sum of all such that have begun, and one that runs from
    # its start likewise. Each sum is then handed from cell to cell, so a part costs the same however long.
    onward, backward = np.zeros((count + 1, TERMS)), np.zeros((count + 1, TERMS))
    for i in range(len(sources)):
        wraps, width, first, last = int(sources[i, _WRAPS]), sources[i, _WIDTH], rank[2 * i], rank[2 * i + 1]
        for c in range(first, last if wraps == 0 else first):
            part = _within(sources, i, _COEFS, sources[i, _START], width, cells[c, LOW], cells[c, HIGH])
            store(cells, c, COEFS, load(cells, c, COEFS) + part)
        for wrap in range(wraps + (wraps > 0)):
            sums, c = (backward, last) if wrap == wraps else (onward, 0 if wrap else first)
            low, high = (0.0, sources[i, _END]) if wrap == wraps else (cells[c, LOW], period)
            part = _within(sources, i, _COEFS, sources[i, _START] - wrap * period, width, low, high)
            store(sums, c, 0, load(sums, c, 0) + part)
    for c in range(count if points[-1] > 0 else 0):
        low, high = cells[c, LOW], cells[c, HIGH]
        part = _within(onward, c, _FIRST, low, period - low, low, high)
        store(cells, c, COEFS, load(cells, c, COEFS) + part)
        store(
            onward,
            c + 1,
            0,
            load(onward, c + 1, 0) + _within(onward, c, _FIRST, low, period - low, high, period),
        )
        back = count - 1 - c
        low, high = cells[back, LOW], cells[back, HIGH]
        store(
            cells,
            back,
            COEFS,
            load(cells, back, COEFS) + _within(backward, back + 1, _FIRST, 0.0, high, low, high),
        )
        store(
            backward,
            back,
            0,
            load(backward, back, 0) + _within(backward, back + 1, _FIRST, 0.0, high, 0.0, low),
        )
    if points[-1] > 0:
        floor = total(load(cells, count - 1, COEFS))
        for c in range(count):
            cells[c, COEFS] -= floor
    return cells[:count]


@loop
def _describe(cells: Floats) -> float:
    """Fill in each cell from its ends and coefficients, and return the total area."""
    area = 0.0
    for c in range(len(cells)):
        half, lanes = (cells[c, HIGH] - cells[c, LOW]) / 2, load(cells, c, COEFS)
        cells[c, AREA] = 2 * half * total(lanes * load(_MOMENTS, 0, 0))
        cells[c, MOMENT] = 2 * half * half * total(lanes * load(_MOMENTS, 1, 0))
        area += cells[c, AREA]
        unit = 1.0
        for r in range(3):
            cells[c, AT_LOW + r] = total(lanes * load(_LEFT, r, 0)) * unit
            cells[c, AT_HIGH + r] = total(lanes * load(_RIGHT, r, 0)) * unit
            unit /= half
            bound = 0.0
            for k in range(TERMS):
                bound += abs(cells[c, COEFS + k]) * _RIGHT[r + 1, k]
            cells[c, STEEPEST + r] = bound * unit
    return area


@routine
def fold_atoms(
    atoms: Floats, masses: Floats, scale: float, weight: float, period: float, array: Floats, first: int
) -> tuple[int, float, float]:
    """Put a law's atoms times `scale` into an atom array, from `first` on.

    Give their end, their area, and the same without their signs.
    """
    at, weights, count = np.empty(len(atoms)), np.empty(len(atoms)), 0
    for i in range(len(atoms)):
        whole = atoms[i] * scale
        rest = whole if whole < period else np.fmod(whole, period)
        # A stay of whole periods only lifts the curve.
        if min(rest, period - rest) > 4 * EPS * whole:
            at[count], weights[count] = rest, weight * masses[i]
            count += 1
    order, areas = rising_order(at[:count]), np.empty(count)
    for i in range(count):
        array[AT, first + i], array[MASS, first + i] = at[order[i]], weights[order[i]]
        areas[i] = at[order[i]] * weights[order[i]]
    before = running_totals(array[MASS, first : first + count])
    negative, owed = 0.0, 0.0
    for i in range(count - 1, -1, -1):
        array[ABOVE, first + i] = (before[count, 0] - before[i, 0]) + (before[count, 1] - before[i, 1])
        negative, owed = negative + min(array[MASS, first + i], 0.0), owed + min(areas[i], 0.0)
        array[GROSS_ABOVE, first + i] = array[ABOVE, first + i] - 2 * negative
    sums = running_totals(areas)
    return first + count, sums[count, 0] + sums[count, 1], sums[count, 0] - 2 * owed


@routine
def fold_panels(
    edges: Floats,
    coefs: Floats,
    scale: float,
    weight: float,
    period: float,
    peakiness: float,
    negligible: float,
    rises: bool,
) -> tuple[Floats, float]:
    """The cells of a law's panels times `scale`, and the area under them. An infinite period folds nothing.

    `negligible` is an area that may be left to the constant, and `peakiness` the highest arrival rate over
    the mean.
    """
    if period < np.inf:
        count = _kept(edges, coefs, period / scale, peakiness, negligible / scale, rises)
        cells = _summed(_sources(edges, coefs, count, scale, period, negligible), period)
    else:
        cells = np.zeros((len(coefs), CELL_COLUMNS))
        for c in range(len(coefs)):
            cells[c, LOW], cells[c, HIGH] = edges[c] * scale, edges[c + 1] * scale
            store(cells, c, COEFS, load(coefs, c, 0))
    for c in range(len(cells)):
        store(cells, c, COEFS, weight * load(cells, c, COEFS))
    return cells, _describe(cells)


@inline
def cell_value(cells: Floats, c: int, x: Any) -> Any:
    """K at a float or at lanes."""
    return at_lanes(cells, c, _COEFS, (x - cells[c, LOW]) * (2 / (cells[c, HIGH] - cells[c, LOW])) - 1.0)


@inline
def atom_after(atoms: Floats, start: int, stop: int, age: float) -> int:
    """The first atom from `start` on that is longer than `age`, or `stop`. Quick when it is near."""
    step, high = 1, start
    while high < stop and atoms[AT, high] <= age:
        start, high, step = high + 1, min(high + step, stop), 2 * step
    while start < high:
        middle = (start + high) // 2
        if atoms[AT, middle] <= age:
            start = middle + 1
        else:
            high = middle
    return start
