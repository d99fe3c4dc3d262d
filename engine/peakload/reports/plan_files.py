"""A plan as JSON, netCDF, CSV or a workbook."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from peakload.planning.groups import apart
from peakload.reports.ahead_text import dated_table, shift_table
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
    "ahead",
    "backtest",
    "holidays",
)
_LABELS = ("group", "shift", "shift_ahead")
_SHEETS = {"steps_ahead": "Ahead", "shifts": "Shifts", "shifts_ahead": "Shifts ahead"}
_BY_GROUP = ("L_peak", "t_peak", "L_mean", "mean_service", "capacity_peak")


def step_table(ds: xr.Dataset) -> pd.DataFrame:
    names = ["start", *(name for name in ds.data_vars if ds.variables[name].dims == ("start",))]
    table = pd.DataFrame({name: ds.variables[name].values for name in names})
    table.insert(1, "clock", [clock_time(start, ds.attrs["period"]) for start in table.start])
    return table


def to_json(ds: xr.Dataset) -> dict[str, object]:
    """Everything but the curve, with null for what is not known."""
    ds, groups = apart(ds)
    figures = {str(name): each.values.item() for name, each in ds.variables.items() if not each.dims}
    attrs = {name: json.loads(value) if name in _ACCOUNTS else value for name, value in ds.attrs.items()}
    steps = [_nulled(row) for row in step_table(ds).to_dict("records")]
    plans = {
        label: {"error": each} if isinstance(each, str) else to_json(each) for label, each in groups.items()
    }
    lists = {
        key: [_nulled(row) for row in table.to_dict("records")] for key, table in _more_tables(ds).items()
    }
    return _nulled(figures) | attrs | {"steps": steps} | lists | ({"groups": plans} if plans else {})


def _more_tables(ds: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The dated steps and the shifts, where the plan has them."""
    tables = {}
    if "ahead" in ds.attrs:
        tables["steps_ahead"] = dated_table(ds).assign(
            time=lambda rows: rows.time.dt.strftime("%Y-%m-%d %H:%M")
        )
    return tables | {
        f"shifts{each}": shift_table(ds, each) for each in ("", "_ahead") if f"staff{each}" in ds
    }


def _of_all(tables: dict[str, pd.DataFrame], pool: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(tables, names=["group"]).reset_index(0) if tables else pool


def _nulled(values: dict[Any, Any]) -> dict[str, object]:
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in values.items()}


def write_plan(ds: xr.Dataset, path: Path) -> None:
    pool, groups = apart(ds)
    tables = {label: step_table(each) for label, each in groups.items() if not isinstance(each, str)}
    own = {label: _more_tables(each) for label, each in groups.items() if not isinstance(each, str)}
    more = {
        key: _of_all({label: each[key] for label, each in own.items()}, table)
        for key, table in _more_tables(pool).items()
    }
    with replacing(path) as temporary:
        if path.suffix.lower() == ".nc":
            with uninterrupted():
                ds.to_netcdf(temporary, encoding={name: {"dtype": "S1"} for name in _LABELS if name in ds})
        elif path.suffix.lower() == ".csv":
            write_csv(more.get("steps_ahead", _of_all(tables, step_table(pool))), temporary)
        else:
            lines = [("Sharing", sharing(pool, groups))] if groups else []
            lines += summary(pool) + [("Warning", text) for text in json.loads(pool.attrs["warnings"])]
            for label, each in groups.items():
                notes = [each] if isinstance(each, str) else json.loads(each.attrs["doubts"])
                lines += [(label, note) for note in notes]
            sheets = {"Plan": step_table(pool), "Summary": pd.DataFrame(lines, columns=["topic", "finding"])}
            if "steps_ahead" in more:
                more["steps_ahead"]["time"] = pd.to_datetime(more["steps_ahead"]["time"])
            sheets |= {_SHEETS[key]: table for key, table in more.items()}
            if groups:
                titles = sheet_titles([*sheets, "Groups", *tables])[len(sheets) + 1 :]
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
