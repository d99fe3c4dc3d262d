"""A sweep as CSV: one row for each point of the grid, with every variable."""

from math import prod
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from peakload._progress import progress_bar
from peakload.store.atomic import replacing
from peakload.store.space import require_space
from peakload.store.spreadsheet import write_csv
from peakload.sweeps.study import Study

_ROWS_AT_ONCE = 20_000
# A float takes up to 24 characters, and 15 is about the mean of a real table.
_CELL_BYTES = 15


def check_csv_space(study: Study, path: Path) -> None:
    rows, columns = prod(study.grid.sizes.values()), len(study.grid.variables) + len(study.coords)
    require_space(path, rows * columns * _CELL_BYTES, "write a .nc file, which is far smaller")


def write_rows(study: Study, ds: xr.Dataset, path: Path) -> None:
    dims = study.grid.dims
    shape = [ds.sizes[dim] for dim in dims]
    columns = {str(name): ds.variables[name] for name in (*study.coords, *ds.data_vars)}
    starts = range(0, prod(shape), _ROWS_AT_ONCE)
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
        progress_bar(path.name, len(starts)) as advance,
    ):
        for start in starts:
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, prod(shape)))
            at = dict(zip(dims, np.unravel_index(rows, shape or [1]), strict=False))
            cells = {
                name: np.broadcast_to(column.values[tuple(at[str(dim)] for dim in column.dims)], rows.shape)
                for name, column in columns.items()
            }
            write_csv(pd.DataFrame(cells), file, header=start == 0)
            advance()
