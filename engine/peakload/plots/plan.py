"""A plan as a figure for a report: arrivals above, and load, occupancy and capacity below."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peakload.planning.groups import apart
from peakload.plots.fonts import fonts_for
from peakload.plots.style import short
from peakload.reports.phrases import amount, clock_time, goal
from peakload.reports.queue_text import queue_of, shares_of
from peakload.store.atomic import replacing
from peakload.tables.words import DAY_NAMES

_LOAD, _CAPACITY, _ARRIVALS, _INK = "#0072B2", "#D55E00", "#8A949E", "#222222"
_DOUBT, _QUEUE, _MOST_PANELS = "#B00020", "#56B4E9", 47
_SHARES = {"delay": "#7B3294", "abandoned": "#CC79A7", "blocking": "#8C510A", "service_level": "#009E73"}


def plan_figure(ds: xr.Dataset) -> Figure:
    """Draw the Dataset that `peakload.plan` returns."""
    ds, groups = apart(ds)
    if groups:
        return _group_figure(ds, groups)
    period = ds.attrs["period"]
    figure = Figure(
        figsize=(11 if period == "week" else 8.5, 5.6 + 2 * bool(queue_of(ds))), layout="constrained"
    )
    heights = (1, 2.7, 1.6)[: 2 + bool(queue_of(ds))]
    top, main, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    edges = np.r_[ds.start, ds.t[-1]]
    top.stairs(ds.rate, edges, fill=True, color=_ARRIVALS, alpha=0.75)
    top.set_ylabel("Arrivals\nper hour")
    top.yaxis.set_major_locator(MaxNLocator(3))

    _draw_loads(main, ds, *below)
    headline = f"Peak load {amount(float(ds.L_peak))}"
    if np.isfinite(t_peak := float(ds.t_peak)) and np.isfinite(float(ds.busiest_hour)):
        headline += f" {'on' if period == 'week' else 'at'} {clock_time(t_peak, period)}"
        for axes in (top, main):
            axes.axvline(t_peak, color=_LOAD, lw=0.9, ls=":")
    main.set_ylabel("Number present")
    _tidy(top)
    figure.align_ylabels()
    _legend(figure)
    verdict, colour = _verdict(ds)
    figure.suptitle(
        f"{headline}, peak capacity {int(ds.capacity_peak):,}{verdict}", weight="bold", size=13, color=colour
    )
    top.set_title(_caption(ds), size=9.5, color="#555555", parse_math=False, usetex=False)
    return figure


def _draw_loads(main: Axes, ds: xr.Dataset, below: Axes | None = None) -> None:
    edges, period = np.r_[ds.start, ds.t[-1]], ds.attrs["period"]
    aim = "as given" if queue_of(ds).get("capacity") == "given" else goal(ds)
    main.stairs(ds.capacity, edges, baseline=None, color=_CAPACITY, lw=1.8, label=f"Capacity ({aim})")
    main.fill_between(ds.t, ds.L_curve, color=_LOAD, alpha=0.1, lw=0)
    main.plot(ds.t, ds.L_curve, color=_LOAD, lw=2, label="Model load")
    if ds.observed.notnull().any():
        label = "Observed occupancy" + " (before scaling)" * bool(ds.attrs["scale"] != 1)
        size = 4 if ds.start.size <= 48 else 2.2
        main.plot((edges[1:] + edges[:-1]) / 2, ds.observed, "o", ms=size, color=_INK, label=label)
    for step in np.flatnonzero(ds.L.isnull()):
        main.axvspan(*edges[step : step + 2], color="#F0F0F0", lw=0, zorder=0, label="Unknown")
    highest = [ds.capacity.max(), ds.L_peak, ds.observed.max(), 1]
    if below is not None:
        main.stairs(ds.present, edges, baseline=None, color=_QUEUE, lw=1.4, label="Present, with the queue")
        highest.append(ds.present.max())
        _draw_shares(below, ds, edges)
    main.set_ylim(0, 1.08 * np.nanmax(highest))
    main.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    _clock_axis(below or main, period)
    _tidy(main)


def _draw_shares(axes: Axes, ds: xr.Dataset, edges: np.ndarray) -> None:
    """Each with a band of two standard errors."""
    for name, words in shares_of(ds).items():
        value, error, colour = 100 * ds[name].values, 200 * ds[f"{name}_se"].values, _SHARES[name]
        axes.stairs(
            value, edges, baseline=None, color=colour, lw=1.6, label=words.removeprefix("are ").capitalize()
        )
        low, high = (np.clip(value + each, 0, 100).repeat(2) for each in (-error, error))
        axes.fill_between(edges.repeat(2)[1:-1], low, high, color=colour, alpha=0.2, lw=0)
    if kind := queue_of(ds)["target"]:
        axes.axhline(100 * ds.attrs["target_share"], color=_SHARES[kind], lw=1, ls="--", label="Target")
    if ds.delay.isnull().all():
        axes.text(
            0.5, 0.5, "The queue grows without end", color=_DOUBT, ha="center", transform=axes.transAxes
        )
    axes.set_ylim(0, np.clip(1.1 * axes.dataLim.y1, 0.1, 103) if ds.delay.notnull().any() else 100)
    axes.set_ylabel("Arrivals, %")
    _tidy(axes)


def _tidy(axes: Axes) -> None:
    axes.grid(color="#E4E4E4", lw=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def _verdict(ds: xr.Dataset) -> tuple[str, str]:
    """In words, and its colour. A plan that an earlier release stored has none."""
    verdict = ds.attrs.get("verdict")
    return f"; verdict: {verdict}" * bool(verdict), _DOUBT if verdict == "doubtful" else "black"


def _group_figure(pool: xr.Dataset, groups: dict[str, xr.Dataset | str]) -> Figure:
    """A panel for each group, or for those with the highest peaks; and one for the shared pool."""
    peaks = {label: -1.0 if isinstance(each, str) else float(each.L_peak) for label, each in groups.items()}
    largest = sorted(peaks, key=peaks.__getitem__, reverse=True)[:_MOST_PANELS]
    panels = [
        *((short(label, 24), groups[label]) for label in groups if label in largest),
        ("One shared pool", pool),
    ]
    weekly = pool.attrs["period"] == "week"
    columns = min(len(panels), 2 if weekly or len(panels) == 4 else 3 if len(panels) < 13 else 4)
    rows = -(-len(panels) // columns)
    heights = (2.5, 1.2)[: 1 + bool(queue_of(pool))]
    figure = Figure(figsize=(columns * (7 if weekly else 4.4), 1 + sum(heights) * rows), layout="constrained")
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    for place, (label, each) in enumerate(panels):
        row, column = place // columns * len(heights), place % columns
        axes = figure.add_subplot(grid[row, column])
        if isinstance(each, str):
            axes.set_axis_off()
            title, colour = f"{label}: no plan", _DOUBT
        else:
            below = [figure.add_subplot(grid[row + 1, column], sharex=axes) for _ in heights[1:]]
            _draw_loads(axes, each, *below)
            axes.set_ylabel("Number present")
            axes.tick_params(labelbottom=not below)
            for part in (axes, *below):
                part.tick_params(labelsize=8)
                part.set(xlabel="", ylabel=part.get_ylabel() * (column == 0))
            verdict, colour = _verdict(each)
            title = (
                f"{label}\npeak {amount(float(each.L_peak))}, capacity {int(each.capacity_peak):,}{verdict}"
            )
        axes.set_title(title, size=9.5, color=colour, parse_math=False)
    _legend(figure)
    shown = f" (the {len(largest)} fullest of {len(groups):,} groups)" * (len(largest) < len(groups))
    figure.suptitle(_caption(pool) + shown, size=11, parse_math=False)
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
    words = _caption(ds) + "".join(ds["group"].values if "group" in ds.coords else "")
    with replacing(path) as temporary, fonts_for(words, drawn=path.suffix.lower() != ".svg"):
        plan_figure(ds).savefig(temporary, dpi=150)
