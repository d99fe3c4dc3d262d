"""Many cells in one call: scales of the laws, by rows of rates, by members of a family.

L is linear in the law as well as in the rate. A member of a smooth family is a weighted sum of 16 others,
at the nodes of a series in its parameter, and so is its response.
"""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import ERROR
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import kernel, loop, routine, variable
from peakload.kernels.lanes import load, spread, store
from peakload.kernels.piecewise.stays import Laws
from peakload.kernels.steps.outline import outlined
from peakload.kernels.steps.response import (
    PADDING,
    STAYING,
    Lattice,
    Offsets,
    Response,
    add_partial_areas,
    lay_out,
)
from peakload.kernels.steps.rows import Cells, Rows, Wanted, solve_row


@routine
def _blank(nodes: Response, count: int) -> tuple[Response, np.ndarray]:
    """A response of one term with room for any sum of the `nodes`; and their rows of `fine` that make each.

    Those are over [rough lag, node], and −1 where a node is smooth.
    """
    reach, rough, size = np.zeros(1, np.intp), nodes.rough.copy(), 0
    places = np.full((len(rough), len(nodes.reach)), -1, np.intp)
    for term in range(len(nodes.reach)):
        reach[0] = max(reach[0], nodes.reach[term])
    for r, source in enumerate(nodes.rough):
        at, rough[size] = 0, source % count
        while rough[at] != rough[size]:
            at += 1
        places[at, source // (2 * count)], size = TERMS + r, size + (at == size)
    columns, intervals = reach[0] + 2 * PADDING, len(nodes.mesh) - 1
    weights, polys = np.zeros((len(nodes.weights), columns)), np.zeros((columns, TERMS))
    fine, starts = np.zeros((intervals * (TERMS + size), TERMS)), np.full(1, PADDING, np.intp)
    for p in range(intervals):
        for k in range(TERMS):
            store(fine, p * (TERMS + size) + k, 0, load(nodes.fine, p * (TERMS + len(nodes.rough)) + k, 0))
    mesh, means, misses = nodes.mesh, nodes.means[:1].copy(), np.zeros(1)
    sources, masses = nodes.sources, nodes.masses
    return Response(
        weights,
        starts,
        reach,
        polys,
        mesh,
        rough[:size],
        fine,
        sources,
        masses,
        means,
        misses,
        nodes.discrete,
        nodes.scale,
    ), places


@loop
def _blend(nodes: Response, places: np.ndarray, shares: Floats, out: Response) -> None:
    for row in range(len(out.weights)):
        for lag in range(0, out.reach[0], TERMS):
            sums = spread(0.0)
            for term in range(len(shares)):
                if lag < nodes.reach[term]:
                    sums = sums + shares[term] * load(nodes.weights, row, nodes.starts[term] + lag)
            store(out.weights, row, PADDING + lag, sums)
    for lag in range(out.reach[0]):
        sums = spread(0.0)
        for term in range(len(shares)):
            if lag < nodes.reach[term]:
                sums = sums + shares[term] * load(nodes.polys, nodes.starts[term] + lag, 0)
        store(out.polys, PADDING + lag, 0, sums)
    intervals, rows = len(out.mesh) - 1, TERMS + len(out.rough)
    each = TERMS + len(nodes.rough)
    for r in range(len(out.rough)):
        for p in range(intervals):
            sums = spread(0.0)
            for term in range(len(shares)):
                if places[r, term] >= 0:
                    sums = sums + shares[term] * load(nodes.fine, p * each + places[r, term], 0)
            store(out.fine, p * rows + TERMS + r, 0, sums)


@loop
def _largest_area(response: Response, count: int) -> float:
    """The largest sum over the lags of their areas up to one point of the mesh. It spoils the weights."""
    weights, largest = response.weights, 0.0
    for x in response.mesh[1:]:
        add_partial_areas(response, count, x, variable(STAYING), True)
        area = 0.0
        for k in range(weights.shape[1]):
            area, weights[STAYING, k] = area + abs(weights[STAYING, k]), 0.0
        largest = max(largest, area)
    return largest


@kernel
def solve_scales(
    lattice: Lattice,
    laws: Laws,
    scales: Floats,
    offsets: Offsets,
    rows: Rows,
    shares: Floats,
    tails: Floats,
    wanted: Wanted,
    cells: Cells,
    curved: bool | None,
) -> None:
    """Fill the cells over [member, row, scale].

    If there are `shares`, each row of them makes a member of the `laws`, which have no atoms; those of
    `tails` make what the series may miss. If there are none, the laws are the terms of the only member.
    """
    count, nothing = len(lattice.edges) - 1, np.empty((0, TERMS))
    for i in range(len(scales)):
        nodes = response = lay_out(lattice, laws, scales[i], offsets, curved)
        usable, places = len(nodes.mesh) > 0, np.empty((0, 0), np.intp)
        if curved is not None and usable and len(shares):
            response, places = _blank(nodes, count)
            for tail in range(len(tails)):
                _blend(nodes, places, tails[tail], response)
                response.misses[0] += _largest_area(response, count)
            for miss in nodes.misses:
                response.misses[0] += miss / 4
            # The least that the miss adds to the error of any row.
            usable = 3 * response.misses[0] <= wanted.allowed * response.means[0]
        for member in range(max(len(shares), 1)):
            if curved is not None and usable and len(shares):
                _blend(nodes, places, shares[member], response)
            for row in range(len(rows.rates)):
                cell = (member * len(rows.rates) + row) * len(scales) + i
                cells.summary[ERROR, cell] = np.nan
                if usable:
                    rates, steady, earlier = rows.rates[row], rows.steady[row], rows.earlier[row]
                    outline = outlined(lattice, response, rates, steady, earlier, nothing)
                    solve_row(lattice, response, outline, nothing, wanted, cells, cell, curved)
