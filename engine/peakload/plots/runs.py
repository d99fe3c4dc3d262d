"""A sweep of one run: its load from the start on, and its peak over μ."""

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure

from peakload.plots.style import (
    COLOURS,
    COLUMNS,
    draw_key,
    line,
    literal,
    mu_axis,
    run_times,
    scale_axis,
    tidy,
    time_axis,
)
from peakload.sweeps.picks import moment, rates_of, read, spread
from peakload.sweeps.solving import solve_flat
from peakload.sweeps.study import Study


def run_curves(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """The curves are solved again, so that a coarse `t` does not hide the peak."""
    mu, unit = None if study.mu is None else study.mu[spread(study.mu, COLUMNS)], study.attrs["time_unit"]
    shown = study.part(service=slice(len(laws))).at(mu=mu, t=None)
    peaks = solve_flat(shown)["t_peak"]
    t = np.union1d(run_times(study, 6000), peaks[np.isfinite(peaks)])
    solved = solve_flat(shown.at(t=t))
    for i, axes in enumerate(row.subplots(1, shown.grid.sizes["mu"], squeeze=False)[0]):
        for law, colour in enumerate(COLOURS[: len(laws)]):
            axes.plot(t, solved["L"][law, 0, i, 0], color=colour, lw=1.6 if len(t) < 3000 else 0.9)
            peak, when = solved["L_peak"][law, 0, i, 0], peaks[law, 0, i]
            at = "" if np.isnan(when) else f" at {moment(study, when, 4)}" + f" {unit}" * (not study.origin)
            axes.plot(
                when, peak, "o", ms=6, color=colour, mec="white", zorder=5, label=f"peak {peak:.4g}{at}"
            )
        if mu is not None:
            axes.set_title(f"μ = {mu[i]:.4g} per {unit}", size=10, parse_math=False)
        time_axis(axes, study, t)
        axes.set_ylim(0, axes.get_ylim()[1] * (1.05 + 0.09 * len(laws)))
        literal(
            axes.legend(loc="upper right", fontsize=8, frameon=False, handletextpad=0.1, labelspacing=0.2)
        )
        tidy(axes)
    row.axes[0].set_ylabel("Mean number present")
    if len(laws) > 1:
        draw_key(row, [(line(colour), name) for colour, name in zip(COLOURS, laws, strict=False)])


def run_peaks(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    rates = rates_of(study, 0)
    mu = spread(rates, 600)
    for axes, name, label in zip(
        row.subplots(1, 2), ("L_peak", "L_mean"), ("Peak load", "Mean load"), strict=True
    ):
        loads = np.array([read(study, result, name, service=law, mu=mu) for law in range(len(laws))])
        for values, colour in zip(loads, COLOURS, strict=False):
            axes.plot(rates[mu], values, color=colour, marker="o" * (len(mu) <= 15), ms=4)
        mu_axis(axes, study, rates[mu])
        scale_axis(axes.yaxis, loads)
        axes.set_ylabel(label)
        tidy(axes)
