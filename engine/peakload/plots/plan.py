"""A plan as a figure for a report: arrivals above, and load, occupancy and capacity below."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peakload.planning.groups import apart
from peakload.plots.ahead import draw_ahead
from peakload.plots.queue import draw_shares
from peakload.plots.style import COLOURS, DOUBT, legend_below, new_figure, period_axis, short, tidy
from peakload.queues.targets import Target
from peakload.reports.phrases import amount, clock_time, goal
from peakload.reports.queue_text import queue_of, shares_of

_LOAD, _CAPACITY, _ARRIVALS, _INK = "#0072B2", "#D55E00", "#8A949E", "#222222"
_QUEUE, _MOST_PANELS = "#56B4E9", 47


def plan_figure(ds: xr.Dataset) -> Figure:
    """Draw the Dataset that `peakload.plan` returns."""
    ds, groups = apart(ds)
    if groups:
        return _group_figure(ds, groups)
    if "ahead" in ds.attrs:
        return _ahead_figure(ds)
    period = ds.attrs["period"]
    figure = new_figure(11 if period == "week" else 8.5, 5.6 + 2 * bool(queue_of(ds)))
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
    tidy(top)
    figure.align_ylabels()
    legend_below(figure)
    verdict, colour = _verdict(ds)
    figure.suptitle(
        f"{headline}, peak capacity {int(ds.capacity_peak):,}{verdict}", weight="bold", size=13, color=colour
    )
    top.set_title(_caption(ds), size=9.5, color="#555555", parse_math=False, usetex=False)
    return figure


def _ahead_figure(ds: xr.Dataset) -> Figure:
    figure = new_figure(11, 5.8)
    top, main = figure.subplots(2, sharex=True, height_ratios=(1, 2.7))
    draw_ahead(main, ds, top)
    figure.align_ylabels()
    legend_below(figure)
    (verdict, colour), days = _verdict(ds), round(ds.sizes["time"] * ds.attrs["step_hours"] / 24)
    headline = (
        f"The next {days} day{'s' * (days > 1)}: a capacity of {int(ds.capacity_ahead.max()):,} at most"
    )
    figure.suptitle(headline + verdict, weight="bold", size=13, color=colour)
    top.set_title(_caption(ds), size=9.5, color="#555555", parse_math=False)
    return figure


def _draw_loads(main: Axes, ds: xr.Dataset, below: Axes | None = None) -> None:
    edges = np.r_[ds.start, ds.t[-1]]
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
    if "on_duty" in ds:
        main.stairs(ds.on_duty, edges, baseline=None, color=COLOURS[2], lw=1.2, ls="--", label="On duty")
        highest.append(ds.on_duty.max())
    if below is not None:
        main.stairs(ds.present, edges, baseline=None, color=_QUEUE, lw=1.4, label="Present, with the queue")
        highest.append(ds.present.max())
        kind = queue_of(ds)["target"]
        draw_shares(below, ds, edges, shares_of(ds), kind and Target(kind, ds.attrs["target_share"]))
    main.set_ylim(0, 1.08 * np.nanmax(highest))
    main.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    period_axis(below or main, edges[-1], "h")
    tidy(main)


def _verdict(ds: xr.Dataset) -> tuple[str, str]:
    """In words, and its colour. A plan that an earlier release stored has none."""
    verdict = ds.attrs.get("verdict")
    return f"; verdict: {verdict}" * bool(verdict), DOUBT if verdict == "doubtful" else "black"


def _group_figure(pool: xr.Dataset, groups: dict[str, xr.Dataset | str]) -> Figure:
    """A panel for each group, or for those with the highest peaks; and one for the shared pool."""
    peaks = {label: -1.0 if isinstance(each, str) else float(each.L_peak) for label, each in groups.items()}
    largest = sorted(peaks, key=peaks.__getitem__, reverse=True)[:_MOST_PANELS]
    panels = [
        *((short(label, 24), groups[label]) for label in groups if label in largest),
        ("One shared pool", pool),
    ]
    ahead = "ahead" in pool.attrs
    weekly = ahead or pool.attrs["period"] == "week"
    columns = min(len(panels), 2 if weekly or len(panels) == 4 else 3 if len(panels) < 13 else 4)
    rows = -(-len(panels) // columns)
    heights = (2.5, 1.2)[: 1 + bool(queue_of(pool))]
    figure = new_figure(columns * (7 if weekly else 4.4), 1 + sum(heights) * rows)
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    for place, (label, each) in enumerate(panels):
        row, column = place // columns * len(heights), place % columns
        axes = figure.add_subplot(grid[row, column])
        if isinstance(each, str):
            axes.set_axis_off()
            title, colour = f"{label}: no plan", DOUBT
        else:
            below = [figure.add_subplot(grid[row + 1, column], sharex=axes) for _ in heights[1:]]
            axes.set_ylabel("Number present")
            (draw_ahead if ahead else _draw_loads)(axes, each, *below)
            axes.tick_params(labelbottom=not below)
            for part in (axes, *below):
                part.tick_params(labelsize=8)
                part.set(xlabel="", ylabel=part.get_ylabel() * (column == 0))
            verdict, colour = _verdict(each)
            peak, places = (
                float(each[name].max())
                for name in (("L_ahead", "capacity_ahead") if ahead else ("L_peak", "capacity_peak"))
            )
            title = f"{label}\npeak {amount(peak)}, capacity {places:,.0f}{verdict}"
        axes.set_title(title, size=9.5, color=colour, parse_math=False)
    legend_below(figure)
    shown = f" (the {len(largest)} fullest of {len(groups):,} groups)" * (len(largest) < len(groups))
    figure.suptitle(_caption(pool) + shown, size=11, parse_math=False)
    return figure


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
