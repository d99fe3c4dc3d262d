"""A plan as a figure for a report: arrivals above, and load, occupancy and capacity below."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peakload.plots.fonts import fonts_for
from peakload.reports.plan_text import amount, clock_time, goal
from peakload.store.atomic import replacing
from peakload.tables.words import DAY_NAMES

_LOAD, _CAPACITY, _ARRIVALS, _INK = "#0072B2", "#D55E00", "#8A949E", "#222222"


def plan_figure(ds: xr.Dataset) -> Figure:
    """Draw the Dataset that `peakload.plan` returns."""
    period = ds.attrs["period"]
    figure = Figure(figsize=(11 if period == "week" else 8.5, 5.6), layout="constrained")
    top, main = figure.subplots(2, sharex=True, height_ratios=(1, 2.7))
    edges = np.r_[ds.start, ds.t[-1]]
    top.stairs(ds.rate, edges, fill=True, color=_ARRIVALS, alpha=0.75)
    top.set_ylabel("Arrivals\nper hour")
    top.yaxis.set_major_locator(MaxNLocator(3))

    main.stairs(ds.capacity, edges, baseline=None, color=_CAPACITY, lw=1.8, label=f"Capacity ({goal(ds)})")
    main.fill_between(ds.t, ds.L_curve, color=_LOAD, alpha=0.1, lw=0)
    main.plot(ds.t, ds.L_curve, color=_LOAD, lw=2, label="Model load")
    if ds.observed.notnull().any():
        label = "Observed occupancy" + " (before scaling)" * bool(ds.attrs["scale"] != 1)
        size = 4 if ds.start.size <= 48 else 2.2
        main.plot((edges[1:] + edges[:-1]) / 2, ds.observed, "o", ms=size, color=_INK, label=label)
    headline = f"Peak load {amount(float(ds.L_peak))}"
    if np.isfinite(t_peak := float(ds.t_peak)):
        headline += f" {'on' if period == 'week' else 'at'} {clock_time(t_peak, period)}"
        for axes in (top, main):
            axes.axvline(t_peak, color=_LOAD, lw=0.9, ls=":")
    main.set_ylabel("Number present")
    main.set_ylim(0, 1.08 * np.nanmax([ds.capacity.max(), ds.L_peak, ds.observed.max()]))
    main.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    _clock_axis(main, period)
    for axes in (top, main):
        axes.grid(color="#E4E4E4", lw=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"{headline}, peak capacity {int(ds.capacity_peak):,}", weight="bold", size=13)
    top.set_title(_caption(ds), size=9.5, color="#555555", parse_math=False, usetex=False)
    return figure


def _clock_axis(axes: Axes, period: str) -> None:
    if period == "day":
        axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
        axes.set_xticks(range(25), minor=True)
        axes.set(xlim=(0, 24), xlabel="Time of day")
        return
    hours = range(0, 169, 12)
    axes.set_xticks(hours, [f"12:00\n{DAY_NAMES[hour // 24]}" if hour % 24 else "00:00" for hour in hours])
    axes.set_xticks(range(0, 169, 6), minor=True)
    axes.set_xlim(0, 168)


def _caption(ds: xr.Dataset) -> str:
    source = ds.attrs["source"]
    parts = [source if len(source) <= 60 else f"{source[:57]}..."] * (source != "the DataFrame")
    if "days" in ds.attrs:
        parts.append(f"{ds.attrs['date_from']} to {ds.attrs['date_to']}")
    if not ds.attrs["clock"].startswith("as written"):
        parts.append(ds.attrs["clock"])
    if ds.attrs["scale"] != 1:
        parts.append(f"demand × {ds.attrs['scale']:g}")
    return ", ".join(parts)


def save_plan_figure(ds: xr.Dataset, path: Path) -> None:
    with replacing(path) as temporary, fonts_for(_caption(ds), drawn=path.suffix.lower() != ".svg"):
        plan_figure(ds).savefig(temporary, dpi=150)
