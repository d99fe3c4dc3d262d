"""A plan as JSON, netCDF, CSV or a workbook."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from peakload.reports.plan_text import clock_time, summary
from peakload.store.atomic import replacing
from peakload.store.spreadsheet import write_csv, write_xlsx

_ACCOUNTS = ("columns", "rows", "stays", "gaps", "held_out", "warnings", "options")


def step_table(ds: xr.Dataset) -> pd.DataFrame:
    names = [name for name, values in ds.items() if values.dims == ("start",)]
    table = ds[names].to_dataframe().reset_index()
    table.insert(1, "clock", [clock_time(start, ds.attrs["period"]) for start in table.start])
    return table


def to_json(ds: xr.Dataset) -> dict[str, Any]:
    """Everything but the curve, with null for what is not known."""
    figures = {str(name): values.item() for name, values in ds.items() if not values.dims}
    attrs = {name: json.loads(value) if name in _ACCOUNTS else value for name, value in ds.attrs.items()}
    steps = [_nulled(row) for row in step_table(ds).to_dict("records")]
    return _nulled(figures) | attrs | {"steps": steps}


def _nulled(values: dict[Any, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in values.items()}


def write_plan(ds: xr.Dataset, path: Path) -> None:
    with replacing(path) as temporary:
        if path.suffix.lower() == ".nc":
            ds.to_netcdf(temporary)
        elif path.suffix.lower() == ".csv":
            write_csv(step_table(ds), temporary)
        else:
            lines = summary(ds) + [("Warning", text) for text in json.loads(ds.attrs["warnings"])]
            findings = pd.DataFrame(lines, columns=["topic", "finding"])
            write_xlsx({"Plan": step_table(ds), "Summary": findings}, temporary)
