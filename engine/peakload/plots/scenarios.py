"""A sweep over scenarios: their load curves and their peaks, one by one or as a spread."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from peakload._checks import Floats
from peakload.plots.style import (
    COLOURS,
    INK,
    draw_key,
    line,
    mu_axis,
    scale_axis,
    short,
    tidy,
    time_axis,
)
from peakload.plots.view import View
from peakload.sweeps.picks import spread

MOST_DRAWN = 1000


def scenario_spread(row: SubFigure, view: View, laws: list[str]) -> None:
    """For the first law, at the widest RA."""
    labels, rates = view.grid.axes["scenario"].values, view.rates(0)
    mu, ra = spread(rates, 200), int(view.amplitudes.argmax())
    middle = mu[len(mu) // 2, None]
    *left, right = row.subplots(
        1, 1 + view.has_curves, width_ratios=(3, 2)[: 1 + view.has_curves], squeeze=False
    )[0]
    for axes in left:
        curves = view.curves(1, middle, np.array([ra]), slice(0, None, -(-len(labels) // MOST_DRAWN)))
        draw_spread(axes, curves.t, curves.L[0, 0, :, 0, 0])
        axes.set(ylabel="Mean number present", ylim=(0, None))
        time_axis(axes, view, curves.t)
        held = [f"{name} = {view.grid.axes[name].values[0]:.4g}" for name in view.varied("param")]
        title = ", ".join([*laws[: len(laws) > 1], *held, f"μ = {rates[middle[0]]:.4g} per {view.unit}"])
        axes.set_title(f"The load at {title}", size=10, parse_math=False)
        tidy(axes)

    few, peaks = (
        len(labels) <= len(COLOURS),
        view.read("L_peak", scenario=slice(None), mu=mu, ra=ra),
    )
    right.set_title("Its peak" if left else "The peak of each scenario", size=10)
    if len(mu) > 1:
        draw_spread(right, rates[mu], peaks)
        mu_axis(right, view, rates[mu])
        scale_axis(right.yaxis, peaks)
        right.set_ylabel("Peak load")
    elif few:
        right.bar_label(right.bar(range(len(labels)), peaks[:, 0], color=COLOURS), fmt="%.4g")
        right.set(xticks=[], ylabel="Peak load")
    else:
        low, high = peaks.min(), peaks.max()
        right.hist(
            peaks[:, 0], 30, range=(low * (1 - 1e-6), high * (1 + 1e-6) or 1), color=COLOURS[0], alpha=0.5
        )
        for level, dashes in zip(np.quantile(peaks, [0.05, 0.5, 0.95]), (":", "-", ":"), strict=True):
            right.axvline(level, color=INK, ls=dashes, lw=1)
        right.set(xlabel="Peak load, with its 5 %, 50 % and 95 % points", ylabel="Scenarios")
    tidy(right)
    if left or few or len(mu) > 1:
        draw_key(row, spread_key(labels))


def spread_key(labels: np.ndarray) -> list[tuple[Artist, str]]:
    if len(labels) <= len(COLOURS):
        return [(line(colour), short(str(label))) for colour, label in zip(COLOURS, labels, strict=False)]
    bands = ((0.4, "90 % of scenarios"), (0.12, "all"))
    return [
        (line(COLOURS[0]), "median"),
        *((Patch(color=COLOURS[0], alpha=alpha), name) for alpha, name in bands),
    ]


def draw_spread(axes: Axes, x: Floats, rows: Floats) -> None:
    if len(rows) <= len(COLOURS):
        for values, colour in zip(rows, COLOURS, strict=False):
            axes.plot(x, values, color=colour, lw=1.8)
        return
    least, low, median, high, most = np.quantile(rows, [0, 0.05, 0.5, 0.95, 1], axis=0)
    axes.fill_between(x, least, most, color=COLOURS[0], alpha=0.12, lw=0)
    axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.3, lw=0)
    axes.plot(x, median, color=COLOURS[0], lw=1.5)
