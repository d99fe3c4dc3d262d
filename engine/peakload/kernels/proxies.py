"""Proxies: 16 weighted points that stand for a whole block of atoms or arrivals.

They sit at the Gauss nodes of the block's span, and give the block's own sum for any polynomial of
degree 15. Blocks hold 2ᵏ items and start at a multiple of 2ᵏ, so any run of items is a few blocks.
"""

from typing import Any

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import FRACTION, RULE, TERMS, TO_LEGENDRE
from peakload.kernels.jit import inline, kernel, loop, variable
from peakload.kernels.lanes import load, spread, store, total

# An atom array has these rows, and 16 spare columns so that a load of lanes stays inside it.
AT, MASS = 0, 1
ATOM_BLOCK = 64
_TO_WEIGHTS = np.ascontiguousarray(TO_LEGENDRE.T)


@inline
def block_row(first: int, size: int, smallest: int) -> int:
    """Where a block's proxies are stored: no two blocks share a middle."""
    return (2 * first + size) // smallest


@loop
def add_points(proxies: Floats, row: int, column: int, z: Any, weights: Any) -> None:
    """Add 16 weighted points, at z in [−1, 1] across the block, to the proxies in proxies[row, column:]."""
    result = load(proxies, row, column)
    previous, current = spread(0.0), weights
    for k in range(TERMS):
        result = result + total(current) * load(_TO_WEIGHTS, k, 0)
        previous, current = current, ((2 * k + 1) / (k + 1)) * z * current - (k / (k + 1)) * previous
    store(proxies, row, column, result)


@inline
def proxy_positions(atoms: Floats, first: int, size: int) -> Any:
    low = atoms[AT, first]
    return low + (atoms[AT, first + size - 1] - low) * load(RULE, FRACTION, 0)


@kernel
def atom_proxies(atoms: Floats, count: int) -> Floats:
    """The proxies of every block among the first atoms of a sorted atom array."""
    proxies = np.zeros((2 * count // ATOM_BLOCK + 1, TERMS))
    size = ATOM_BLOCK
    while size <= count:
        for first in range(0, count - size + 1, size):
            row, low = block_row(first, size, ATOM_BLOCK), atoms[AT, first]
            span = atoms[AT, first + size - 1] - low
            stretch = 2 / span if span > 0 else 0.0
            if size == ATOM_BLOCK:
                for i in range(first, first + size, TERMS):
                    z = (load(atoms, AT, i) - low) * stretch - 1.0
                    add_points(proxies, row, variable(0), z, load(atoms, MASS, i))
                continue
            for i in range(first, first + size, size // 2):
                z = (proxy_positions(atoms, i, size // 2) - low) * stretch - 1.0
                weights = load(proxies, block_row(i, size // 2, ATOM_BLOCK), 0)
                add_points(proxies, row, variable(0), z, weights)
        size *= 2
    return proxies


@inline
def atom_block(atoms: Floats, first: int, stop: int, widest: float, mean: float) -> int:
    """The size of the largest block that starts at `first`, ends by `stop` and is narrow enough; or 0."""
    # Proxies have weights of both signs, so a block that reaches far past its mass would lose digits.
    widest = min(widest, 4 * max(atoms[AT, first], mean))
    found, size = 0, ATOM_BLOCK
    while first & (size - 1) == 0 and first + size <= stop:
        if atoms[AT, first + size - 1] - atoms[AT, first] > widest:
            break
        found, size = size, 2 * size
    return found
