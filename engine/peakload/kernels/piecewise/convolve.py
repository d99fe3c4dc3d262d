"""L(t) = ∫ λ(t − x) K(x) dx and its slope, for piecewise polynomial λ and K, at any t.

Each product of a piece and a cell is integrated exactly. Runs of pieces within one cell, and runs of atoms
within one piece, go by their proxies, so the cost grows with the logarithm of their number. The rate is
never differenced, so a narrow spike costs no digits.
"""

from typing import Any, NamedTuple

from peakload._checks import Floats
from peakload.kernels.gauss import FRACTION, RULE, SHARE, TERMS
from peakload.kernels.jit import inline, kernel, loop, part
from peakload.kernels.lanes import load, spread, total
from peakload.kernels.piecewise.demand import (
    ARRIVED,
    DEGREE,
    FIRST,
    JUMP,
    JUMPS,
    LAST,
    OF_CHANGE,
    OF_JUMPS,
    OF_RATE,
    PIECE_BLOCK,
    WIDTH,
    Demand,
    piece_at,
    piece_back,
    rate_and_slope,
)
from peakload.kernels.piecewise.fold import (
    ABOVE,
    AREA,
    AT_LOW,
    GROSS_ABOVE,
    HIGH,
    LOW,
    MOMENT,
    Stay,
    atom_after,
    cell_value,
)
from peakload.kernels.proxies import AT, ATOM_BLOCK, MASS, atom_block, block_row, proxy_positions
from peakload.kernels.sums import between


class Point(NamedTuple):
    t: float
    value: float
    slope_before: float
    slope_after: float
    # The slope with every jump of λ counted as upward: it sizes the slope's rounding, and between the
    # edges of steps it falls by at least as much as the slope varies.
    gross_before: float
    gross_after: float


# An array of points has a row for each, with the fields as its columns.
POINT_COLUMNS = len(Point._fields)
TIME, VALUE, SLOPE_BEFORE, SLOPE_AFTER, GROSS_BEFORE, GROSS_AFTER = range(POINT_COLUMNS)


@part
def _of_cells(demand: Demand, stay: Stay, term: int, current: int, t: float) -> tuple[float, float, float]:
    edges, pieces, cells, first = demand.edges, demand.pieces, stay.cells, demand.terms[term]
    fractions, shares = load(RULE, FRACTION, 0), load(RULE, SHARE, 0)
    values, slopes, grosses = spread(0.0), spread(0.0), spread(0.0)
    value, slope, gross, young = 0.0, 0.0, 0.0, current
    for c in range(stay.terms[term, 0], stay.terms[term + 1, 0]):
        a, b, far = cells[c, LOW], cells[c, HIGH], t - edges[young]
        if far >= b and pieces[young, DEGREE] <= 1:
            value += pieces[young, FIRST] * cells[c, AREA]
            if pieces[young, DEGREE] == 1:
                tilt = 2 * demand.rates[young, 1] / pieces[young, WIDTH]
                value += tilt * ((far - (a + b) / 2) * cells[c, AREA] - cells[c, MOMENT])
                slope += tilt * cells[c, AREA]
                gross += abs(tilt * cells[c, AREA])
            elif young == first and pieces[young, FIRST] == 0:
                break
            continue
        old = i = piece_back(edges, first, young, t, b)
        while i <= young:
            far, size = t - edges[i], i & -i
            while size > young - i:
                size >>= 1
            if size >= PIECE_BLOCK and i > old:
                survival = cell_value(cells, c, far - (edges[i + size] - edges[i]) * fractions)
                row = block_row(i, size, PIECE_BLOCK)
                values = values + survival * load(demand.blocks, row, OF_RATE)
                slopes = slopes + survival * load(demand.blocks, row, OF_CHANGE)
                grosses = grosses + survival * load(demand.blocks, row, OF_JUMPS)
                i += size
                continue
            near = t - edges[i + 1]
            low, high = max(a, near), min(b, far)
            if high > low and (pieces[i, DEGREE] > 0 or pieces[i, FIRST] != 0):
                x = low + (high - low) * fractions
                # The share of the piece, times its true width: far − near is rounded to t's last bit.
                share = (high - low) / (far - near)
                weights = cell_value(cells, c, x) * shares * share
                if pieces[i, DEGREE] == 0:
                    values = values + weights * (pieces[i, FIRST] * pieces[i, WIDTH])
                else:
                    rate, tilts = rate_and_slope(demand.rates, i, (far - x) * (2 / (far - near)) - 1.0)
                    values = values + weights * rate * pieces[i, WIDTH]
                    change = 2 * total(weights * tilts)
                    slope, gross = slope + change, gross + abs(change)
            if i > old and pieces[i, JUMP] != 0:
                height = cell_value(cells, c, far)
                slope, gross = slope + pieces[i, JUMP] * height, gross + abs(pieces[i, JUMP] * height)
            i += 1
        young = old
    return value + total(values), slope + total(slopes), gross + total(grosses)


@inline
def _lately(demand: Demand, piece: int, z: float, length: Any) -> tuple[Any, Any]:
    """The arrivals, and the rise of the rate, over the `length` before z in a piece."""
    if demand.pieces[piece, DEGREE] == 0:
        return length * demand.pieces[piece, FIRST], length * 0.0
    span = length * (2 / demand.pieces[piece, WIDTH])
    # Divided differences of the rate's integral and of the rate, which do not cancel for a short stay.
    earlier, integral, rate = z - span, 0.0, 0.0
    mean = tilt = span * 0.0
    for k in range(demand.rates.shape[1] - 1, -1, -1):
        tilt = tilt * earlier + rate
        rate = rate * z + demand.rates[piece, k]
        integral = integral * z + demand.rates[piece, k] / (k + 1)
        mean = mean * earlier + integral
    return length * mean, span * tilt


@inline
def _run(
    demand: Demand, stay: Stay, term: int, piece: int, z: float, near: float, start: int, stop: int
) -> tuple[float, float, float]:
    """Over atoms that reach back into one piece: their mass, and the arrivals and rise in it."""
    masses, values, slopes = spread(0.0), spread(0.0), spread(0.0)
    mass, value, slope = 0.0, 0.0, 0.0
    while start < stop:
        if start % TERMS or stop - start < TERMS:
            arrived, rise = _lately(demand, piece, z, stay.atoms[AT, start] - near)
            weight = stay.atoms[MASS, start]
            mass, value, slope = mass + weight, value + weight * arrived, slope + weight * rise
            start += 1
            continue
        size = atom_block(stay.atoms, start, stop, 1e300, stay.atom_areas[term])
        if size:
            at = proxy_positions(stay.atoms, start, size)
            weights = load(stay.proxies, block_row(start, size, ATOM_BLOCK), 0)
        else:
            size, at, weights = TERMS, load(stay.atoms, AT, start), load(stay.atoms, MASS, start)
        arrivals, rises = _lately(demand, piece, z, at - near)
        masses, values, slopes = masses + weights, values + weights * arrivals, slopes + weights * rises
        start += size
    return mass + total(masses), value + total(values), slope + total(slopes)


@part
def _of_atoms(demand: Demand, stay: Stay, term: int, current: int, t: float) -> Point:
    edges, pieces, atoms = demand.edges, demand.pieces, stay.atoms
    start, end, piece = stay.terms[term, 1], stay.terms[term + 1, 1], current
    z_now = 2 * (t - edges[current]) / pieces[current, WIDTH] - 1
    arrived_now, rise_now = _lately(demand, current, z_now, t - edges[current])
    value, slope, gross, before, after, gross_before, gross_after = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    while start < end:
        piece = piece_back(edges, demand.terms[term], piece, t, atoms[AT, start])
        far, near = t - edges[piece], max(t - edges[piece + 1], 0.0)
        stop = atom_after(atoms, start, end, far)
        if pieces[piece, DEGREE] == 0 and pieces[piece, FIRST] == 0:
            mass, arrived, rise = atoms[ABOVE, start] - (atoms[ABOVE, stop] if stop < end else 0.0), 0.0, 0.0
        else:
            mass, arrived, rise = _run(
                demand, stay, term, piece, z_now if piece == current else 1.0, near, start, stop
            )
        value, slope, gross = value + arrived, slope + rise, gross + abs(rise)
        if piece < current:
            value += mass * (arrived_now + between(pieces, ARRIVED, piece + 1, current))
            size = mass
            if stay.rises:
                size = atoms[GROSS_ABOVE, start] - (atoms[GROSS_ABOVE, stop] if stop < end else 0.0)
            gross += size * (abs(rise_now) + between(pieces, JUMPS, piece + 1, current + 1))
            if piece + 1 == current:
                slope += mass * (rise_now + pieces[current, JUMP])
            else:
                slope += mass * (rise_now + (pieces[current, FIRST] - pieces[piece, LAST]))
                gross += 0.0 if demand.steps_only else size * abs(pieces[piece, LAST])
        # An atom that ends within rounding of an edge makes a corner here, with a slope on each side.
        i, jump = start, pieces[piece + 1, JUMP]
        while i < stop and piece < current and atoms[AT, i] - near < demand.slack:
            after, gross_after = after - jump * atoms[MASS, i], gross_after - abs(jump * atoms[MASS, i])
            i += 1
        i, jump = stop - 1, pieces[piece, JUMP]
        while i >= start and far - atoms[AT, i] <= demand.slack:
            before, gross_before = before + jump * atoms[MASS, i], gross_before + abs(jump * atoms[MASS, i])
            i -= 1
        start = stop
    return Point(t, value, slope + before, slope + after, gross + gross_before, gross + gross_after)


@loop
def point_at(demand: Demand, stay: Stay, t: float) -> Point:
    value, before, after, gross_before, gross_after = 0.0, 0.0, 0.0, 0.0, 0.0
    for term in range(len(stay.terms) - 1):
        current = piece_at(demand.edges, demand.terms[term], demand.terms[term + 1] - 1, t)
        cell, atom, staying = stay.terms[term, 0], stay.terms[term, 1], 0.0
        if cell < stay.terms[term + 1, 0]:
            more, slope, gross = _of_cells(demand, stay, term, current, t)
            value, before, after = value + more, before + slope, after + slope
            gross_before, gross_after = gross_before + gross, gross_after + gross
            staying += stay.cells[cell, AT_LOW]
        if atom < stay.terms[term + 1, 1]:
            rest = _of_atoms(demand, stay, term, current, t)
            value, before, after = value + rest.value, before + rest.slope_before, after + rest.slope_after
            gross_before, gross_after = gross_before + rest.gross_before, gross_after + rest.gross_after
            staying += stay.atoms[ABOVE, atom]
        if t == demand.edges[current]:
            before -= demand.pieces[current, JUMP] * staying
            gross_before -= abs(demand.pieces[current, JUMP]) * staying * (not stay.rises)
    if len(demand.terms) > len(stay.terms):
        # A term with no law is a load already. It has made any jump that only rounding puts after t.
        piece = piece_at(demand.edges, demand.terms[-2], demand.terms[-1] - 1, t + demand.slack)
        past, width = t - demand.edges[piece], demand.pieces[piece, WIDTH]
        more, slope = rate_and_slope(demand.rates, piece, max(2 * past / width - 1, -1.0))
        value, after = value + more, after + 2 * slope / width
        if past <= demand.slack:
            slope, width = rate_and_slope(demand.rates, piece - 1, 1.0)[1], demand.pieces[piece - 1, WIDTH]
        before += 2 * slope / width
    return Point(t, value, before, after, gross_before, gross_after)


@inline
def put_point(points: Floats, row: int, point: Point) -> None:
    points[row, TIME], points[row, VALUE] = point.t, point.value
    points[row, SLOPE_BEFORE], points[row, SLOPE_AFTER] = point.slope_before, point.slope_after
    points[row, GROSS_BEFORE], points[row, GROSS_AFTER] = point.gross_before, point.gross_after


@inline
def get_point(points: Floats, row: int) -> Point:
    before, after = points[row, SLOPE_BEFORE], points[row, SLOPE_AFTER]
    gross_before, gross_after = points[row, GROSS_BEFORE], points[row, GROSS_AFTER]
    return Point(points[row, TIME], points[row, VALUE], before, after, gross_before, gross_after)


@kernel
def fill_points(demand: Demand, stay: Stay, times: Floats, points: Floats) -> None:
    """A row of `points` for each time."""
    for i in range(len(times)):
        put_point(points, i, point_at(demand, stay, times[i]))
