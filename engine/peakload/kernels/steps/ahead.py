"""Put the later kernels for steps into the cache: `python -m peakload.kernels.steps.ahead [curved]
[windows]`
"""

import gc
import sys
from typing import Any

import numpy as np
from numba import typeof

from peakload.kernels.piecewise.crests import top_of
from peakload.kernels.steps import rows
from peakload.kernels.steps.inside import Inside, unfilled
from peakload.kernels.steps.outline import Outline, outlined
from peakload.kernels.steps.response import Lattice, Response


def calls(curved: bool, windows: bool = False) -> list[tuple[Any, tuple]]:
    """Each kernel, in the order of its first use, with arguments of the types that it gets."""
    line, table, flag = np.zeros(1), np.zeros((1, 1)), curved or None
    numbers, place = np.zeros(1, np.intp), (0, 0.0)
    lattice = Lattice(line, 0.0, 0.0, line, place, place, place, place, 0.0)
    sources = numbers.astype(np.uint32)
    response = Response(
        table, numbers, numbers, table, line, numbers, table, sources, line, line, line, line, 0.0
    )
    outline = Outline(table, numbers[None], line, table, table, table, 0.0, 0.0, 0.0, 0.0)
    inside = Inside(numbers[None], table, table, line, table, line, numbers, table, True)
    wanted = rows.Wanted(0.0, 0.0, True, True, numbers, line, numbers, numbers)
    return [
        (outlined, (lattice, response, table, line, line, table)),
        (unfilled, (response, table, True)),
        (rows.draw, (lattice, outline, wanted, line, line, line)),
        (rows.draw_inside, (response, outline, inside, wanted, line, line, flag)),
        (rows.load_turns, (lattice, response, outline, inside, 0, 0, True, 0.0, table, flag)),
        (top_of, (table, 0.0, 0.0)),
        *[(rows.busiest, (lattice, response, outline, inside, 0.0, 0.0, table, flag))] * windows,
    ]


if __name__ == "__main__":
    # Scanning numba's objects for garbage would take a tenth of this process.
    gc.set_threshold(200_000)
    for each, arguments in calls("curved" in sys.argv, "windows" in sys.argv):
        each.compile(tuple(map(typeof, arguments)))
    gc.freeze()
