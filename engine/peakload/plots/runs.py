"""A sweep of one run: its load from the start on, and its peak over μ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from peakload.plots.style import (
    COLOURS,
    COLUMNS,
    draw_key,
    line,
    literal,
    mu_axis,
    scale_axis,
    short,
    tidy,
    time_axis,
)
from peakload.plots.view import View
from peakload.sweeps.picks import spread


def run_curves(row: SubFigure, view: View, laws: list[str]) -> None:
    mu = spread(view.rates(0), COLUMNS)
    t, loads, _, peaks, whens, _ = view.curves(len(laws), mu, np.zeros(1, int))
    for i, axes in enumerate(row.subplots(1, len(mu), squeeze=False)[0]):
        for law, colour in enumerate(COLOURS[: len(laws)]):
            axes.plot(t, loads[law, 0, 0, i, 0], color=colour, lw=1.6 if len(t) < 3000 else 0.9)
            peak, when = peaks[law, 0, 0, i, 0], whens[law, 0, 0, i]
            at = "" if np.isnan(when) else f" at {view.moment(when)}"
            axes.plot(
                when, peak, "o", ms=6, color=colour, mec="white", zorder=5, label=f"peak {peak:.4g}{at}"
            )
        draw_streams(axes, view)
        if view.has_mu:
            axes.set_title(f"μ = {view.rates(0)[mu[i]]:.4g} per {view.unit}", size=10, parse_math=False)
        time_axis(axes, view, t)
        axes.set_ylim(0, axes.get_ylim()[1] * (1.05 + 0.09 * len(laws)))
        literal(
            axes.legend(loc="upper right", fontsize=8, frameon=False, handletextpad=0.1, labelspacing=0.2)
        )
        tidy(axes)
    row.axes[0].set_ylabel("Mean number present")
    if len(laws) > 1:
        draw_key(row, [(line(colour), name) for colour, name in zip(COLOURS, laws, strict=False)])


def draw_streams(axes: Axes, view: View) -> None:
    """The parts of a load, if it has several."""
    if "L_stream" in view.result and view.result["L_stream"].dims == ("stream", "t"):
        ds = view.result.sortby("t")
        for label, curve, colour in zip(
            ds["stream"].values, ds["L_stream"].values, COLOURS[1:], strict=False
        ):
            axes.plot(ds["t"], curve, color=colour, lw=1.1, label=f" {short(str(label))}")


def run_peaks(row: SubFigure, view: View, laws: list[str]) -> None:
    rates = view.rates(0)
    mu = spread(rates, 600)
    for axes, name, label in zip(
        row.subplots(1, 2), ("L_peak", "L_mean"), ("Peak load", "Mean load"), strict=True
    ):
        loads = np.array([view.read(name, service=law, mu=mu) for law in range(len(laws))])
        for values, colour in zip(loads, COLOURS, strict=False):
            axes.plot(rates[mu], values, color=colour, marker="o" * (len(mu) <= 15), ms=4)
        mu_axis(axes, view, rates[mu])
        scale_axis(axes.yaxis, loads)
        axes.set_ylabel(label)
        tidy(axes)
