"""A sweep of a pathway: a panel for each station."""

import numpy as np
from matplotlib.figure import SubFigure

from peakload.plots.scenarios import MOST_DRAWN, draw_spread, spread_key
from peakload.plots.style import COLOURS, COLUMNS, draw_key, line, mu_axis, scale_axis, short, tidy, time_axis
from peakload.plots.view import View
from peakload.sweeps.picks import spread


def station_curves(row: SubFigure, view: View, laws: list[str]) -> None:
    """Curves for the scenarios, or else the laws, or else a few μ. Without curves, the peaks over μ."""
    scenarios, rates, names = view.grid.sizes.get("scenario", 1), view.rates(0), view.stations
    ra, shown = np.array([view.amplitudes.argmax()]), len(laws) if scenarios == 1 else 1
    drawn, mu = (
        slice(0, None, -(-scenarios // MOST_DRAWN)),
        spread(rates, COLUMNS if view.has_curves else 200),
    )
    if view.has_curves:
        mu = mu if scenarios == len(laws) == 1 else mu[len(mu) // 2, None]
        found = view.curves(shown, mu, ra, drawn)
    columns = min(len(names), COLUMNS)
    grid = row.subplots(-(-len(names) // columns), columns, squeeze=False)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for j, (axes, name) in enumerate(zip(grid.flat, names, strict=False)):
        title = short(name, 24)
        if view.has_curves:
            draw_spread(axes, found.t, curves := found.L[:, j].reshape(-1, len(found.t)))
            if len(curves) == 1 and np.isfinite(when := found.t_peak[:, j].item()):
                peak = found.L_peak[:, j].item()
                axes.plot(when, peak, "o", ms=6, color=COLOURS[0], mec="white")
                title += f": peak {peak:.4g} at {view.moment(when)}"
            time_axis(axes, view, found.t)
            axes.set_ylim(0, 1.08 * curves.max() or 1)
        else:
            peaks = view.read("L_peak", service=np.arange(shown), scenario=drawn, station=j, mu=mu, ra=ra[0])
            draw_spread(axes, rates[mu], peaks.reshape(-1, len(mu)))
            mu_axis(axes, view, rates[mu])
            scale_axis(axes.yaxis, peaks)
        axes.set_title(title, size=10, parse_math=False)
        tidy(axes)
    for axes in grid[:, 0]:
        axes.set_ylabel("Mean number present" if view.has_curves else "Peak load")
    at_mu = [f"μ = {each:.4g} per {view.unit}" for each in rates[mu]] * (view.has_mu and view.has_curves)
    held = [f"{name} = {view.grid.axes[name].values[0]:.4g}" for name in view.varied("param")]
    if held := held + laws[: scenarios > 1 < len(laws)] + at_mu * (len(at_mu) == 1):
        row.suptitle(", ".join(held), size=10, parse_math=False)
    labels = laws if len(laws) > 1 else at_mu
    if scenarios > 1:
        draw_key(row, spread_key(view.grid.axes["scenario"].values))
    elif len(labels) > 1:
        draw_key(row, [(line(colour), label) for colour, label in zip(COLOURS, labels, strict=False)])
