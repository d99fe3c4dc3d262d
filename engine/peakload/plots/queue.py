"""A finite queue: its capacity, who is present, and the shares who fare badly."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakload.plots.style import COLOURS, DOUBT, legend_below, new_figure, period_axis, tidy
from peakload.queues.targets import Target, parse_target
from peakload.reports.queue_text import possible_shares, share

_SHARES = {"delay": "#7B3294", "abandoned": "#CC79A7", "blocking": "#8C510A", "service_level": "#009E73"}


def queue_figure(ds: xr.Dataset) -> Figure:
    figure, unit, wait = new_figure(8.5, 6), ds.attrs["time_unit"], ds.attrs["wait"]
    main, below = figure.subplots(2, sharex=True, height_ratios=(5, 3))
    edges = np.append(ds.start, ds.attrs["period"])
    limited = np.where(np.isfinite(ds.capacity), ds.capacity, np.nan)
    main.stairs(limited, edges, baseline=None, color=COLOURS[1], lw=1.8, label="Capacity")
    main.stairs(ds.L, edges, baseline=None, color=COLOURS[0], lw=1.8, label="Offered load")
    main.stairs(ds.present, edges, baseline=None, color=COLOURS[5], lw=1.4, label="Present, with the queue")
    main.set(ylim=(0, 1.08 * main.dataLim.y1 or 1), ylabel="Number present")
    tidy(main)
    shares = possible_shares(
        ds.attrs.get("room"), "patience" in ds.attrs, f"{wait:.3g} {unit}" if wait else None
    )
    draw_shares(
        below,
        ds,
        edges,
        shares,
        parse_target(ds.attrs["target"], "target", "") if "target" in ds.attrs else None,
    )
    period_axis(below, edges[-1], unit)
    overall = ", ".join(f"{share(float(ds[f'{name}_overall']))} {words}" for name, words in shares.items())
    figure.suptitle(f"Over the cycle, {overall}", size=12, parse_math=False)
    legend_below(figure)
    return figure


def draw_shares(
    axes: Axes, ds: xr.Dataset, edges: np.ndarray, shares: dict[str, str], target: Target | None
) -> None:
    """Each with a band of two standard errors."""
    for name, words in shares.items():
        value, error, colour = 100 * ds[name].values, 200 * ds[f"{name}_se"].values, _SHARES[name]
        axes.stairs(
            value, edges, baseline=None, color=colour, lw=1.6, label=words.removeprefix("are ").capitalize()
        )
        low, high = (np.clip(value + each, 0, 100).repeat(2) for each in (-error, error))
        axes.fill_between(edges.repeat(2)[1:-1], low, high, color=colour, alpha=0.2, lw=0)
    if target:
        axes.axhline(100 * target.share, color=_SHARES[target.kind], lw=1, ls="--", label="Target")
    if ds.delay.isnull().all():
        axes.text(0.5, 0.5, "The queue grows without end", color=DOUBT, ha="center", transform=axes.transAxes)
    axes.set_ylim(0, np.clip(1.1 * axes.dataLim.y1, 0.1, 103) if ds.delay.notnull().any() else 100)
    axes.set_ylabel("Arrivals, %")
    tidy(axes)
