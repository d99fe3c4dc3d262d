"""The laws of a problem's terms: side by side, at one scale, and how far they may be off."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.jit import kernel, routine
from peakload.kernels.lanes import load, store
from peakload.kernels.piecewise.fold import CELL_COLUMNS, NEGLIGIBLE, Stay, fold_atoms, fold_panels
from peakload.kernels.sinusoid.transform import HEIGHT, START, WIDTH

PANELS, ATOMS, BOXES = range(3)
# What `add_doubts` knows of a term's rate: its highest value; the most arrivals that one error of the law
# can meet; the time over which it can; the rate's own error; those present at the start; and the load that
# is in doubt for each unit of the mean stay, whatever the law's shape.
TOP_RATE, MOST_MET, LASTED, RATE_ERROR, PRESENT, PER_STAY = range(6)


class Laws(NamedTuple):
    edges: Floats  # each law has one more than it has panels
    coefs: Floats
    atoms: Floats
    masses: Floats
    doubt: Floats
    starts: np.ndarray  # [law and one more, PANELS or ATOMS or BOXES]
    means: Floats
    mean_errors: Floats
    rises: bool  # whether any may


@routine
def folded(
    laws: Laws, scale: float, periods: Floats, peakiness: Floats, weights: Floats, curved: bool | None
) -> tuple[Stay, Floats]:
    """The laws times `scale`, each on its period and with its weight, without proxies; and their areas.

    `curved` is None if no law has panels, which spares compiling their fold.
    """
    count, starts = len(laws.means), laws.starts
    cells = np.empty((4 * (len(laws.coefs) + count), CELL_COLUMNS))
    atoms, terms = np.empty((4, len(laws.atoms) + TERMS)), np.zeros((count + 1, 2), np.intp)
    areas, atom_areas = np.zeros(count), np.zeros(count)
    for i in range(count):
        cell, atom, weight = terms[i, 0], terms[i, 1], weights[i]
        first, stop = starts[i, PANELS], starts[i + 1, PANELS]
        if curved is not None and stop > first:
            negligible = NEGLIGIBLE * min(laws.means[i] * scale, periods[i])
            edges, coefs = laws.edges[first + i : stop + i + 1], laws.coefs[first:stop]
            more, areas[i] = fold_panels(
                edges, coefs, scale, weight, periods[i], peakiness[i], negligible, laws.rises
            )
            for c in range(len(more)):
                for column in range(0, CELL_COLUMNS, TERMS):
                    store(cells, cell + c, column, load(more, c, column))
            cell += len(more)
        first, stop = starts[i, ATOMS], starts[i + 1, ATOMS]
        if stop > first:
            at, masses = laws.atoms[first:stop], laws.masses[first:stop]
            atom, area, atom_areas[i] = fold_atoms(at, masses, scale, weight, periods[i], atoms, atom)
            areas[i] += area
        terms[i + 1, 0], terms[i + 1, 1] = cell, atom
    for row in range(4):
        for i in range(terms[count, 1], terms[count, 1] + TERMS):
            atoms[row, i] = 0.0
    return Stay(cells[: terms[count, 0]], atoms, np.empty((0, TERMS)), terms, atom_areas, laws.rises), areas


@kernel
def folded_alone(laws: Laws, period: float) -> tuple[Stay, Floats]:
    """One law on a period, with no tail left to the constant unless it is level."""
    periods, peakiness, weights = np.empty(1), np.empty(1), np.empty(1)
    periods[0], peakiness[0], weights[0] = period, 1e300, 1.0
    return folded(laws, 1.0, periods, peakiness, weights, True)


@kernel
def add_doubts(laws: Laws, rates: Floats, scales: Floats, errors: Floats) -> None:
    """Add to errors[row, i] the most that the fits of laws and rates move a load, at scales[i].

    `rates` is over [row, term, TOP_RATE and the rest].
    """
    doubt = laws.doubt
    for row in range(len(rates)):
        for term in range(len(laws.means)):
            rate = rates[row, term]
            peak, most, lasted = rate[TOP_RATE], rate[MOST_MET], rate[LASTED]
            for i in range(len(scales)):
                scale, mean = scales[i], laws.means[term] * scales[i]
                before = rate[PRESENT] / mean if rate[PRESENT] else 0.0
                bound = 2 * rate[RATE_ERROR] * min(mean, lasted) + rate[PER_STAY] * mean
                bound += (2 * laws.mean_errors[term] + 8 * EPS) * rate[PRESENT]
                for box in range(laws.starts[term, BOXES], laws.starts[term + 1, BOXES]):
                    if doubt[START, box] * scale < lasted:
                        # The mean is kept whole, so for those present only the time gone by is in doubt.
                        width = doubt[WIDTH, box] * scale
                        bound += doubt[HEIGHT, box] * (min(width * peak, most) + min(width, lasted) * before)
                errors[row, i] += bound
