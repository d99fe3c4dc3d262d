"""A sweep of a pathway: a panel for each station."""

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure

from peakload.plots.scenarios import MOST_DRAWN, draw_spread, spread_key
from peakload.plots.style import COLOURS, COLUMNS, draw_key, line, run_times, short, tidy, time_axis
from peakload.sweeps.picks import amplitudes_of, moment, rates_of, spread, varied
from peakload.sweeps.solving import solve_flat
from peakload.sweeps.study import Study


def station_curves(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """Curves for the scenarios, or else the laws, or else a few μ. They are solved again, and need no `t`."""
    period, sizes, unit = study.scenarios.period, study.grid.sizes, study.attrs["time_unit"]
    scenarios, rates = sizes.get("scenario", 1), rates_of(study, 0)
    ra = int(amplitudes_of(study).argmax())
    where = dict.fromkeys(study.law_axes, slice(1)) | {"ra": slice(ra, ra + 1)}
    places = spread(rates, COLUMNS)
    if scenarios > 1:
        where["scenario"] = slice(0, None, -(-scenarios // MOST_DRAWN))
    else:
        where["service"] = slice(len(laws))
    mu = (
        None
        if study.mu is None
        else rates[places if scenarios == len(laws) == 1 else places[len(places) // 2, None]]
    )
    shown = study.part(**where).at(mu=mu, t=None)
    t = np.linspace(0, period, 673) if period else run_times(study, 1200)
    if scenarios == 1:
        peaks = solve_flat(shown)["t_peak"]
        t = np.union1d(t, peaks[np.isfinite(peaks)])
    solved = solve_flat(shown.at(t=t))
    names, columns = study.stations, min(len(study.stations), COLUMNS)
    grid = row.subplots(-(-len(names) // columns), columns, squeeze=False)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for j, (axes, name) in enumerate(zip(grid.flat, names, strict=False)):
        curves, title = solved["L"][j :: len(names)].reshape(-1, len(t)), short(str(name), 24)
        draw_spread(axes, t, curves)
        if len(curves) == 1 and np.isfinite(when := solved["t_peak"][j].item()):
            axes.plot(
                when,
                peak := solved["L_peak"][j].item(),
                "o",
                ms=6,
                color=COLOURS[0],
                mec="white",
                clip_on=False,
            )
            title += f": peak {peak:.4g} at {moment(study, when, 4)}" + f" {unit}" * (
                not (study.origin and not period)
            )
        axes.set_title(title, size=10, parse_math=False)
        time_axis(axes, study, t)
        if period in (24, 168):
            axes.set_xticks(np.arange(0, period + 1, 6 if period == 24 else 24))
        axes.set_ylim(0, 1.08 * curves.max() or 1)
        tidy(axes)
    for axes in grid[:, 0]:
        axes.set_ylabel("Mean number present")
    held = [f"{name} = {study.grid.axes[name].values[0]:.4g}" for name in varied(study, "param")]
    held += laws[: scenarios > 1 < len(laws)] + (
        [f"μ = {mu[0]:.4g} per {unit}"] if mu is not None and len(mu) == 1 else []
    )
    if held:
        row.suptitle(", ".join(held), size=10, parse_math=False)
    labels = laws if len(laws) > 1 else [f"μ = {each:.4g} per {unit}" for each in (() if mu is None else mu)]
    if scenarios > 1:
        draw_key(row, spread_key(study.grid.axes["scenario"].values))
    elif len(labels) > 1:
        draw_key(row, [(line(colour), label) for colour, label in zip(COLOURS, labels, strict=False)])
