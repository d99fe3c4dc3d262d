"""Random numbers, and draws from a table of cells.

A table lists the cells of several distributions, one after the other. Each has a *guide*, which leads from
a uniform number to a cell at or just before its own.
"""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline

# A cell holds the uniform numbers up to UPTO. At a share f of the way back from there, its value is
# ORIGIN + WIDTH · f · (1 + BEND · (1 − f)).
UPTO, PER_MASS, ORIGIN, WIDTH, BEND = range(5)

Bits = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@inline
def uniform(bits: Bits) -> tuple[float, Bits]:
    """A number between 0 and 1, and the next state.

    This is NumPy's SFC64. Written out, its state stays in registers, and a run needs no `Generator`.
    """
    a, b, c, count = bits
    drawn = a + b + count
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    following = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + drawn, count + np.uint64(1)
    return (np.int64(drawn >> np.uint64(12)) + 0.5) * 2.0**-52, following  # type: ignore[return-value]


@inline
def cell_of(cells: Floats, guide: np.ndarray, firsts: np.ndarray, which: int, u: float) -> int:
    """The cell of distribution `which` that holds u, which is below 1."""
    first = firsts[which]
    cell = guide[np.uint64(first + int(u * (firsts[which + 1] - first)))]
    while cells[cell, UPTO] < u:
        cell += np.uint64(1)
    return cell


@inline
def share_of(cells: Floats, cell: int, u: float) -> float:
    return min((cells[cell, UPTO] - u) * cells[cell, PER_MASS], 1.0)


@inline
def draw(cells: Floats, guide: np.ndarray, firsts: np.ndarray, which: int, u: float) -> float:
    cell = cell_of(cells, guide, firsts, which, u)
    f = share_of(cells, cell, u)
    return cells[cell, ORIGIN] + cells[cell, WIDTH] * f * (1 + cells[cell, BEND] * (1 - f))
