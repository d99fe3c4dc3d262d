"""Put the largest kernels of a plan into the cache: `python -m peakload.kernels.piecewise.ahead NAME...`"""

import gc
import sys

import numpy as np

from peakload.kernels.piecewise.convolve import POINT_COLUMNS, fill_points
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.fold import Stay
from peakload.kernels.piecewise.search import EVERY_TURN, Aim, refine


def compile_ahead(names: list[str]) -> None:
    """Each is used once, on one point with no rate and no law."""
    array, row = np.zeros((1, POINT_COLUMNS)), np.zeros(1)
    demand = Demand(row, array, array, array, np.zeros(1, np.intp), True, 0.0)
    stay = Stay(array, array, array, np.zeros((1, 2), np.intp), row)
    if "fill_points" in names:
        fill_points(demand, stay, row, array)
    if "refine" in names:
        refine(demand, stay, array, np.zeros(0, bool), EVERY_TURN, Aim(0.0, 0.0, 0.0, 0.0, 0.0), 0.0)


if __name__ == "__main__":
    # Scanning numba's objects for garbage would take a tenth of this process.
    gc.set_threshold(200_000)
    compile_ahead(sys.argv[1:])
    gc.freeze()
