"""The steps ahead and the shifts of a plan, in words and rows."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from peakload.reports.phrases import amount, percent

_BUSIEST, _MOST_SHIFTS = 5, 60


def ahead_lines(ds: xr.Dataset) -> list[tuple[str, str]]:
    if "ahead" not in ds.attrs:
        return []
    about, tested, days = json.loads(ds.attrs["ahead"]), json.loads(ds.attrs["backtest"]), by_day(ds)
    level = {0: "the level of recent weeks", 1: "your forecast"}.get(
        about["paths"], f"your {about['paths']:,} forecasts"
    )
    present = f"{about['present']:,.0f} present on {about['present_on']}"
    weekly = [amount(7 * float(days.arrivals[part].mean())) for part in (slice(7), slice(-7, None))]
    course = f"{weekly[0]} arrivals a week" + f" at first, and {weekly[1]} at the end" * (len(days) > 7)
    lines = [
        (
            "Ahead",
            f"{about['from']} to {about['to']}, from {level} and {present}: {course}",
        ),
        (
            "Capacity ahead",
            f"{int(days.capacity.max()):,} at most, first on {days.capacity.idxmax():%a %Y-%m-%d}",
        ),
    ]
    if tested:
        dates = f"{len(tested['origins'])} earlier date{'s' * (len(tested['origins']) > 1)}"
        lines.append((
            "Backtest",
            f"{tested['days']} days ahead from {dates}, this method lost {amount(tested['loss'])} and the "
            f"{percent(1 - tested['target'])} percentile of the last 8 weeks "
            f"{amount(tested['percentile_loss'])}; they were exceeded {100 * tested['exceeded']:.1f} and "
            f"{100 * tested['percentile_exceeded']:.1f} % of the time",
        ))  # fmt: skip
    return lines


def by_day(ds: xr.Dataset) -> pd.DataFrame:
    """Each day's arrivals and highest capacity, with its fullest step."""
    steps = dated_table(ds).set_index("time", drop=False)
    days = steps.groupby(pd.DatetimeIndex(steps.index).normalize())
    fullest = steps.loc[days.L_ahead.idxmax()].set_axis(list(days.groups))
    return fullest.assign(arrivals=days.arrivals_ahead.sum(), capacity=days.capacity_ahead.max())


def busiest_days(ds: xr.Dataset) -> dict[str, list[str]]:
    days = by_day(ds).sort_values(["capacity", "L_ahead"], ascending=False)[:_BUSIEST].sort_index()
    return {
        "busiest days": [f"{each:%a %Y-%m-%d}" for each in days.time],
        "arrivals": list(map(amount, days.arrivals)),
        "fullest at": [f"{each:%H:%M}" for each in days.time],
        "load": list(map(amount, days.L_ahead)),
        "80 % band": [
            f"{amount(a)} to {amount(b)}" for a, b in zip(days.L_ahead_low, days.L_ahead_high, strict=True)
        ],
        "capacity": [f"{each:,.0f}" for each in days.capacity],
    }


def dated_table(ds: xr.Dataset) -> pd.DataFrame:
    names = ["time", *(name for name in ds.data_vars if ds.variables[name].dims == ("time",))]
    return pd.DataFrame({name: ds.variables[name].values for name in names})


def shift_table(ds: xr.Dataset, suffix: str = "") -> pd.DataFrame:
    """The shifts that are worked. `start` and `end` are hours from the beginning."""
    names = {"shift": "shift", "start": "shift_start", "end": "shift_end", "staff": "staff"}
    table = pd.DataFrame({key: ds.variables[name + suffix].values for key, name in names.items()})
    return table[table.staff > 0]


def shift_lines(ds: xr.Dataset) -> list[tuple[str, str]]:
    lines = []
    for topic, suffix, over in (
        ("Shifts", "", f"a {ds.attrs['period']}"),
        ("Shifts ahead", "_ahead", "in all"),
    ):
        if f"staff{suffix}" in ds:
            duty, need = (
                float(np.nansum(ds.variables[name + suffix].values)) for name in ("on_duty", "capacity")
            )
            shrunk = ds.attrs["shrinkage"]
            spare = 100 * (1 - need / (duty * (1 - shrunk))) if duty else 0.0
            staff, cost = (float(ds[name + suffix].sum()) for name in ("staff", "cost"))
            text = f"{staff:,.0f} {over}, at a cost of {cost:,.10g}; "
            text += (
                f"{spare:.0f} % of the time on duty is spare"
                + f", after a shrinkage of {percent(shrunk)}" * bool(shrunk)
            )
            lines.append((topic, text))
    return lines


def shift_rows(ds: xr.Dataset) -> dict[str, list[str]]:
    table = shift_table(ds)
    more = [f"{len(table) - _MOST_SHIFTS:,} more, in the -o file"] * (len(table) > _MOST_SHIFTS)
    return {
        "shift": [*table["shift"][:_MOST_SHIFTS], *more],
        "staff": [*map("{:,.0f}".format, table.staff[:_MOST_SHIFTS]), *[""] * len(more)],
    }
