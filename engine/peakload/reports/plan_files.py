"""A plan as JSON, netCDF, CSV or a workbook."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from peakload.planning.groups import apart
from peakload.reports.phrases import clock_time
from peakload.reports.plan_text import group_rows, sharing, summary
from peakload.store.atomic import replacing
from peakload.store.interrupts import uninterrupted
from peakload.store.spreadsheet import sheet_titles, write_csv, write_xlsx

_ACCOUNTS = (
    "columns",
    "rows",
    "stays",
    "gaps",
    "held_out",
    "warnings",
    "options",
    "doubts",
    "queue",
    "findings",
    "meaning",
)
_BY_GROUP = ("L_peak", "t_peak", "L_mean", "mean_service", "capacity_peak")


def step_table(ds: xr.Dataset) -> pd.DataFrame:
    names = ["start", *(name for name in ds.data_vars if ds.variables[name].dims == ("start",))]
    table = pd.DataFrame({name: ds.variables[name].values for name in names})
    table.insert(1, "clock", [clock_time(start, ds.attrs["period"]) for start in table.start])
    return table


def to_json(ds: xr.Dataset) -> dict[str, Any]:
    """Everything but the curve, with null for what is not known."""
    ds, groups = apart(ds)
    figures = {str(name): each.values.item() for name, each in ds.variables.items() if not each.dims}
    attrs = {name: json.loads(value) if name in _ACCOUNTS else value for name, value in ds.attrs.items()}
    steps = [_nulled(row) for row in step_table(ds).to_dict("records")]
    plans = {
        label: {"error": each} if isinstance(each, str) else to_json(each) for label, each in groups.items()
    }
    return _nulled(figures) | attrs | {"steps": steps} | ({"groups": plans} if plans else {})


def _nulled(values: dict[Any, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in values.items()}


def write_plan(ds: xr.Dataset, path: Path) -> None:
    pool, groups = apart(ds)
    tables = {label: step_table(each) for label, each in groups.items() if not isinstance(each, str)}
    with replacing(path) as temporary:
        if path.suffix.lower() == ".nc":
            with uninterrupted():
                ds.to_netcdf(temporary, encoding={"group": {"dtype": "S1"}} if groups else None)
        elif path.suffix.lower() == ".csv":
            whole = pd.concat(tables, names=["group"]).reset_index(0) if tables else step_table(pool)
            write_csv(whole, temporary)
        else:
            lines = [("Sharing", sharing(pool, groups))] if groups else []
            lines += summary(pool) + [("Warning", text) for text in json.loads(pool.attrs["warnings"])]
            for label, each in groups.items():
                notes = [each] if isinstance(each, str) else json.loads(each.attrs["doubts"])
                lines += [(label, note) for note in notes]
            sheets = {"Plan": step_table(pool), "Summary": pd.DataFrame(lines, columns=["topic", "finding"])}
            if groups:
                titles = sheet_titles([*sheets, "Groups", *tables])[3:]
                overview = pd.DataFrame({"group": list(groups), "verdict": group_rows(groups)["verdict"]})
                overview["sheet"] = overview.group.map(dict(zip(tables, titles, strict=True)))
                simulated = [
                    name for name in ds.data_vars if str(name).endswith(("_overall", "_hours", "_saved"))
                ]
                overview = overview.assign(
                    **{str(name): ds[name].values for name in (*_BY_GROUP, *simulated)}
                )
                sheets = {"Groups": overview} | sheets | dict(zip(titles, tables.values(), strict=True))
            write_xlsx(sheets, temporary)
