"""What one jump of the rate does to the load, step after step.

L′ is the sum of a copy of the survival function K for each jump. Over most *lags*, counted in steps, one
polynomial is K. The few lags where none is, such as the first, are *rough*: they keep their own pieces, on
a *mesh* of offsets into a step that also has a point for each atom.
"""

from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS, FRACTION, RULE, SHARE, TERMS
from peakload.kernels.jit import inline, kernel, loop, routine, variable
from peakload.kernels.lanes import load, polynomial, raised, sizes, spread, store, total
from peakload.kernels.piecewise.fold import ABOVE, COEFS, GROSS_ABOVE, HIGH, LOW, NEGLIGIBLE, Stay, cell_value
from peakload.kernels.piecewise.order import rising_order
from peakload.kernels.piecewise.stays import Laws, folded
from peakload.kernels.polynomials import LEFT, MEAN, MOMENT, at_lanes, integral_to, restricted, weighed
from peakload.kernels.proxies import AT, MASS
from peakload.kernels.rules import SLOPE_ROUNDING
from peakload.kernels.sums import added

# Rows of weights, with a column for each lag: ∫K; ∫(step − x) K; the middle and half the range of K; the
# mass of the atoms still to come; K less its rough part; and then ∫K up to each offset that is asked for, or
# K at it.
AREA, TILT, MIDDLE, RADIUS, STAYING, GROSS, PARTIAL = range(7)
# Zeros on each side of a term's weights, for loads of lanes.
PADDING = 2 * TERMS
# A response with more polynomials than this would not stay in cache, and a search is as fast.
_MOST_FINE = 200_000
_CURVING = np.array([[0.0, 0.0] + [1.0] * (TERMS - 2)])
_TO_LEGENDRE, _TO_POWERS = gauss.TO_LEGENDRE, gauss.TO_POWERS


class Lattice(NamedTuple):
    """Equal steps, and the range in which peaks are sought. A *place* is a step and an offset into it."""

    edges: Floats
    step: float
    period: float  # 0 in a run
    folds: Floats  # for each term, the period of its steady cycle; or infinity
    first: tuple[int, float]
    last: tuple[int, float]  # the offset is above 0, unless the range is one instant
    window: tuple[int, float]  # its length
    last_window: tuple[int, float]  # the latest start of one
    drift: float  # how far the rates' own edges are from these


class Offsets(NamedTuple):
    """Into a step. Each gets a row of weights."""

    areas: Floats
    heights: Floats  # none; or for slopes, 0 and then those of the areas


class Response(NamedTuple):
    weights: Floats
    starts: np.ndarray  # the column of each term's lag 0
    reach: np.ndarray  # each term's number of lags
    polys: Floats  # K over each smooth lag, in the row of its column of weights
    mesh: Floats  # from 0 to the step; empty if there was no room
    # A *source* is 2 · term · steps + lag.
    rough: np.ndarray  # the source of each rough lag
    fine: Floats  # for each interval of the mesh: the 16 powers of the step's z, and K over each rough lag
    sources: np.ndarray  # of the atom at the end of each interval; unsigned
    masses: Floats
    means: Floats  # of each term's law
    misses: Floats  # the area by which each may be off
    discrete: Floats  # the mass of each one's atoms, without their signs
    scale: float


@loop
def _part(cells: Floats, c: int, origin: float, low: float, high: float) -> Any:
    """Cell c between two offsets from an origin."""
    width = cells[c, HIGH] - cells[c, LOW]
    half = (high - low) / width
    return restricted(
        cells, c, variable(COEFS), 2 * ((origin - cells[c, LOW]) + low) / width + half - 1, half
    )


@loop
def _fit_lag(
    cells: Floats, first: int, stop: int, origin: float, step: float, polys: Floats, row: int
) -> float:
    """Put one polynomial through the cells of a lag. Give the area by which it misses them."""
    c = first
    for i in range(TERMS):
        x = origin + step * RULE[FRACTION, i]
        while c < stop and cells[c, HIGH] <= x:
            c += 1
        z = 2 * (x - cells[c, LOW]) / (cells[c, HIGH] - cells[c, LOW]) - 1 if c < stop else 0.0
        polys[row, i] = polynomial(load(cells, c, COEFS), z) if c < stop else 0.0
    level, series, powers = polys[row, TERMS - 1], spread(0.0), spread(0.0)
    for i in range(TERMS):
        series = series + (polys[row, i] - level) * load(_TO_LEGENDRE, i, 0)
    store(polys, row, 0, series)
    for i in range(TERMS):
        powers = powers + polys[row, i] * load(_TO_POWERS, i, 0)
    store(polys, row, 0, powers)
    polys[row, 0] += level
    miss, low = 0.0, 0.0
    for c in range(first, stop + 1):
        high = min(cells[c, HIGH] - origin, step) if c < stop else step
        x = low + (high - low) * load(RULE, FRACTION, 0)
        off = at_lanes(polys, row, variable(0), x * (2 / step) - 1.0)
        if c < stop:
            off = off - cell_value(cells, c, origin + x)
        miss, low = miss + (high - low) * total(sizes(off) * load(RULE, SHARE, 0)), high
    return miss


@loop
def _of_cells(
    cells: Floats,
    rises: bool,
    step: float,
    allowed: float,
    start: int,
    reach: int,
    weights: Floats,
    polys: Floats,
) -> float:
    """Fill one term's weights and polynomials, and give their miss. A rough lag gets a GROSS of NaN."""
    first, missed = 0, 0.0
    for lag in range(reach):
        origin, end, k = lag * step, (lag + 1) * step, start + lag
        while first < len(cells) and cells[first, HIGH] <= origin:
            first += 1
        stop, top, bottom, piece, most, least = first, 0.0, 0.0, spread(0.0), -np.inf, np.inf
        while stop < len(cells) and cells[stop, LOW] < end:
            low = max(cells[stop, LOW] - origin, 0.0)
            high = step if cells[stop, HIGH] >= end else cells[stop, HIGH] - origin
            piece, width = _part(cells, stop, origin, low, high), high - low
            area = width * weighed(piece, MEAN)
            weights[AREA, k] += area
            weights[TILT, k] += (step - (low + high) / 2) * area - width * width / 2 * weighed(piece, MOMENT)
            top = weighed(piece, LEFT) if stop == first else top
            bottom, stop = total(piece) if high == step else 0.0, stop + 1
            if rises:
                # A piece is within this of its chord.
                bulge = total(sizes(piece) * load(_CURVING, 0, 0))
                most = max(most, weighed(piece, LEFT) + bulge, total(piece) + bulge)
                least = min(least, weighed(piece, LEFT) - bulge, total(piece) - bulge)
        if rises and stop > first:
            top, bottom = max(most, bottom), min(least, bottom)
        weights[MIDDLE, k], weights[RADIUS, k] = (top + bottom) / 2, abs(top - bottom) / 2
        weights[GROSS, k] = max(abs(top), abs(bottom))
        if stop == first or cells[first, HIGH] >= end:
            store(polys, k, 0, piece)
            continue
        miss = _fit_lag(cells, first, stop, origin, step, polys, k)
        if miss <= allowed:
            # The fit wiggles about a level stretch, and that must count as rounding, not as a fall.
            weights[GROSS, k] += 256 * miss / step / SLOPE_ROUNDING
            missed += miss
        else:
            store(polys, k, 0, spread(0.0))
            weights[GROSS, k] = np.nan
    return missed


@loop
def _of_atoms(
    stay: Stay, term: int, step: float, slack: float, start: int, reach: int, weights: Floats, points: Floats
) -> float:
    """Add one term's atoms to its weights, and note the offset and the lag, from 1, of each that needs a
    point.
    """
    atoms, i, stop, moved = stay.atoms, stay.terms[term, 1], stay.terms[term + 1, 1], 0.0
    for lag in range(reach):
        origin, k = lag * step, start + lag
        staying, ending = atoms[ABOVE, i] if i < stop else 0.0, 0.0
        area, area_rest, tilt, tilt_rest = 0.0, 0.0, 0.0, 0.0
        most, least, gross = 0.0, 0.0, atoms[GROSS_ABOVE, i] if i < stop else 0.0
        while i < stop and atoms[AT, i] - origin <= step + slack:
            offset, mass = atoms[AT, i] - origin, atoms[MASS, i]
            area, area_rest = added(area, area_rest, mass * offset)
            tilt, tilt_rest = added(tilt, tilt_rest, mass * offset * (step - offset / 2))
            # An atom of whole steps bends L at the edges alone.
            if offset < step - slack:
                points[0, i], points[1, i], ending = offset, lag + 1, ending + mass
                most, least = max(most, ending), min(least, ending)
            else:
                moved += abs(mass * (step - offset))
            i += 1
        later = atoms[ABOVE, i] if i < stop else 0.0
        weights[AREA, k] += (area + area_rest) + step * later
        weights[TILT, k] += (tilt + tilt_rest) + step * step / 2 * later
        weights[MIDDLE, k] += staying - (most + least) / 2
        weights[RADIUS, k] += (most - least) / 2
        weights[GROSS, k] += gross
        weights[STAYING, k] = staying
    return moved


@loop
def _lags(stay: Stay, term: int, step: float, count: int, negligible: float) -> tuple[int, int, float]:
    """The end of a term's cells, less a tail of negligible area; its number of lags; and that area."""
    first, stop, dropped = stay.terms[term, 0], stay.terms[term + 1, 0], 0.0
    while stop > first:
        area = (stay.cells[stop - 1, HIGH] - stay.cells[stop - 1, LOW]) * total(
            sizes(load(stay.cells, stop - 1, COEFS))
        )
        if dropped + area > negligible:
            break
        stop, dropped = stop - 1, dropped + area
    longest = stay.cells[stop - 1, HIGH] if stop > first else 0.0
    if stay.terms[term + 1, 1] > stay.terms[term, 1]:
        longest = max(longest, stay.atoms[AT, stay.terms[term + 1, 1] - 1])
    return stop, int(min(np.ceil(longest / step), count)), dropped


@routine
def _fine(cells: Floats, owners: np.ndarray, origins: Floats, mesh: Floats) -> Floats:
    """`owners` are the first cell of each rough lag's term, and the end of them."""
    rows, step = TERMS + len(origins), mesh[-1]
    fine = np.zeros(((len(mesh) - 1) * rows, TERMS))
    for p in range(len(mesh) - 1):
        half, power = (mesh[p + 1] - mesh[p]) / step, raised(spread(0.0), 1.0)
        for k in range(TERMS):
            store(fine, p * rows + k, 0, power)
            power = (2 * mesh[p] / step + half - 1) * power + raised(half * power, 0.0)
    for r in range(len(origins)):
        c = owners[r, 0]
        for p in range(len(mesh) - 1):
            while c < owners[r, 1] and cells[c, HIGH] - origins[r] <= mesh[p]:
                c += 1
            if c < owners[r, 1]:
                store(fine, p * rows + TERMS + r, 0, _part(cells, c, origins[r], mesh[p], mesh[p + 1]))
    return fine


@loop
def add_partial_areas(response: Response, count: int, x: float, row: int, curved: bool | None) -> None:
    """Add to a row of weights the area under K from the start of each lag to the offset x, as if no atom
    ended on the way.
    """
    weights, mesh, starts, rows = (
        response.weights,
        response.mesh,
        response.starts,
        TERMS + len(response.rough),
    )
    for term in range(len(starts)):
        for k in range(starts[term], starts[term] + response.reach[term]):
            weights[row, k] += x * weights[STAYING, k]
            if curved is not None:
                weights[row, k] += (
                    mesh[-1] / 2 * integral_to(load(response.polys, k, 0), 2 * x / mesh[-1] - 1)
                )
    for p in range(len(mesh) - 1):
        if mesh[p] >= x:
            break
        half = (mesh[p + 1] - mesh[p]) / 2
        if curved is not None and half > 0:
            for r, source in enumerate(response.rough):
                area = integral_to(
                    load(response.fine, p * rows + TERMS + r, 0), min((x - mesh[p]) / half - 1, 1)
                )
                weights[row, starts[source // (2 * count)] + source % count] += half * area


@routine
def _take_ended(response: Response, count: int, x: float, row: int) -> None:
    """Take from a row of partial areas what the atoms lack that end before the offset x."""
    areas, mesh, rests = response.weights[row], response.mesh, np.zeros(response.weights.shape[1])
    for p in range(len(mesh) - 1):
        if mesh[p + 1] >= x:
            break
        source = np.intp(response.sources[p])
        k = response.starts[source // (2 * count)] + source % count
        areas[k], rests[k] = added(areas[k], rests[k], response.masses[p] * (mesh[p + 1] - x))
    for k in range(len(areas)):
        areas[k] += rests[k]


@loop
def _add_heights(response: Response, count: int, x: float, row: int, curved: bool | None) -> None:
    """Add to a row of weights K just after the offset x into each lag."""
    weights, mesh, starts, p = response.weights, response.mesh, response.starts, 0
    for term in range(len(starts)):
        for k in range(starts[term], starts[term] + response.reach[term]):
            weights[row, k] += weights[STAYING, k]
            if curved is not None:
                weights[row, k] += polynomial(load(response.polys, k, 0), 2 * x / mesh[-1] - 1)
    while p < len(mesh) - 2 and mesh[p + 1] <= x + passed(response, count):
        source = np.intp(response.sources[p])
        weights[row, starts[source // (2 * count)] + source % count] -= response.masses[p] * (x > 0)
        p += 1
    if curved is not None:
        p = p if x > 0 else 0
        z, first = (
            max(2 * (x - mesh[p]) / (mesh[p + 1] - mesh[p]) - 1, -1.0),
            p * (TERMS + len(response.rough)),
        )
        for r, source in enumerate(response.rough):
            height = polynomial(load(response.fine, first + TERMS + r, 0), z)
            weights[row, starts[source // (2 * count)] + source % count] += height


@inline
def passed(response: Response, count: int) -> float:
    """A corner of L that is this little ahead of a time is only kept from it by rounding."""
    return 4 * EPS * count * response.mesh[-1]


@routine
def _meshed(
    points: Floats, sources: np.ndarray, masses: Floats, size: int, step: float, slack: float
) -> tuple:
    """The points in order, as a mesh; and the area by which the atoms move to be in it."""
    mesh, at_end, ending = np.zeros(size + 2), np.zeros(size + 1, np.uint32), np.zeros(size + 1)
    p, moved = 0, 0.0
    for i in rising_order(points[:size]):
        # Between two atoms that only rounding keeps apart, the slope would mean nothing.
        close = masses[i] != 0 and p > 0 and points[i] - mesh[p] <= slack
        if masses[i] != 0 or points[i] > mesh[p]:
            moved += abs(masses[i]) * (points[i] - mesh[p]) * close
            mesh[p + 1], at_end[p], ending[p] = mesh[p] if close else points[i], sources[i], masses[i]
            p += 1
    mesh[p + 1] = step
    return mesh[: p + 2], at_end[: p + 1], ending[: p + 1], moved


@kernel
def lay_out(lattice: Lattice, laws: Laws, scale: float, offsets: Offsets, curved: bool | None) -> Response:
    """The response of the laws times `scale`."""
    terms, count, step = len(laws.means), len(lattice.edges) - 1, lattice.step
    # No step has more than all the arrivals of a period.
    peakiness, whole = np.empty(terms), np.empty(terms)
    for term in range(terms):
        peakiness[term], whole[term] = count, 1.0
    stay = folded(laws, scale, lattice.folds, peakiness, whole, curved)[0]
    starts, reach, stops = np.empty(terms, np.intp), np.empty(terms, np.intp), np.empty(terms, np.intp)
    means, misses, discrete, columns, slack = np.empty(terms), np.empty(terms), np.empty(terms), PADDING, 0.0
    for term in range(terms):
        means[term] = laws.means[term] * scale
        negligible = NEGLIGIBLE / 8 * min(means[term], count * step)
        stops[term], reach[term], misses[term] = _lags(stay, term, step, count, negligible)
        discrete[term] = stay.atoms[GROSS_ABOVE, stay.terms[term, 1]] * (
            stay.terms[term + 1, 1] > stay.terms[term, 1]
        )
        starts[term], columns = columns, columns + reach[term] + PADDING
        slack = max(slack, 4 * EPS * (lattice.period or reach[term] * step))
    weights = np.zeros((PARTIAL + len(offsets.areas) + len(offsets.heights), columns))
    polys, atoms = np.empty((0 if curved is None else columns, TERMS)), stay.terms[terms, 1]
    placed, room = np.zeros((2, atoms)), atoms + len(stay.cells) + 2
    points, sources, masses = np.empty(room), np.zeros(room, np.intp), np.zeros(room)
    rough, owners = np.empty(len(stay.cells), np.intp), np.empty((len(stay.cells), 2), np.intp)
    origins, size, roughs = np.empty(len(stay.cells)), variable(0), 0
    for term in range(terms):
        first, start = stay.terms[term, 0], starts[term]
        if curved is not None:
            cells, allowed = stay.cells[first : stops[term]], NEGLIGIBLE * min(means[term], count * step)
            misses[term] += _of_cells(cells, stay.rises, step, allowed, start, reach[term], weights, polys)
            c = 0
            for lag in range(reach[term]):
                if np.isnan(weights[GROSS, start + lag]):
                    weights[GROSS, start + lag], rough[roughs] = 0.0, 2 * term * count + lag
                    owners[roughs, 0], owners[roughs, 1], origins[roughs] = first, stops[term], lag * step
                    roughs += 1
                    while c < len(cells) and cells[c, HIGH] < (lag + 1) * step:
                        offset = cells[c, HIGH] - lag * step
                        if 0 < offset < step:
                            points[size], size = offset, size + 1
                        c += 1
        misses[term] += _of_atoms(stay, term, step, slack, start, reach[term], weights, placed)
        for i in range(stay.terms[term, 1], stay.terms[term + 1, 1]):
            if placed[1, i] > 0:
                points[size], sources[size] = placed[0, i], 2 * term * count + int(placed[1, i]) - 1
                masses[size], size = stay.atoms[MASS, i], size + 1
    for offset in (lattice.first[1], lattice.last[1]):
        if 0 < offset < step:
            points[size], size = offset, size + 1
    mesh, at_end, ending, moved = _meshed(points, sources, masses, size, step, slack)
    for term in range(terms):
        misses[term] += moved
    fine = polys[:0]
    if curved is not None:
        if (TERMS + roughs) * len(mesh) > _MOST_FINE:
            mesh = mesh[:0]
        else:
            fine = _fine(stay.cells, owners, origins[:roughs], mesh)
    response = Response(
        weights,
        starts,
        reach,
        polys,
        mesh,
        rough[:roughs],
        fine,
        at_end,
        ending,
        means,
        misses,
        discrete,
        scale,
    )
    for i in range(len(offsets.areas) if len(mesh) else 0):
        add_partial_areas(response, count, offsets.areas[i], PARTIAL + i, curved)
        _take_ended(response, count, offsets.areas[i], PARTIAL + i)
    for i in range(len(offsets.heights) if len(mesh) else 0):
        _add_heights(response, count, offsets.heights[i], PARTIAL + len(offsets.areas) + i, curved)
    return response
