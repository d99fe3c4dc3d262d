"""A sweep over scenarios: their load curves and their peaks, one by one or as a spread."""

import numpy as np
import xarray as xr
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
    run_times,
    scale_axis,
    short,
    tidy,
    time_axis,
)
from peakload.sweeps.picks import amplitudes_of, rates_of, read, spread, varied
from peakload.sweeps.solving import solve_flat
from peakload.sweeps.study import Study

MOST_DRAWN = 1000


def scenario_spread(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """For the first law, at the widest RA. Curves are solved again, so that they need no `t`."""
    labels, unit, rates = study.grid.axes["scenario"].values, study.attrs["time_unit"], rates_of(study, 0)
    mu, ra = spread(rates, 200), int(amplitudes_of(study).argmax())
    middle, period = int(mu[len(mu) // 2]), study.scenarios.period
    t = np.linspace(0, period, 673) if period else run_times(study, 1500)
    where = dict.fromkeys(study.law_axes, slice(1)) | {
        "mu": slice(middle, middle + 1),
        "ra": slice(ra, ra + 1),
    }
    shown = study.part(**where, scenario=slice(0, None, -(-len(labels) // MOST_DRAWN))).at(t=t)
    left, right = row.subplots(1, 2, width_ratios=(3, 2))
    draw_spread(left, t, solve_flat(shown)["L"][0, :, 0, 0])
    left.set_ylabel("Mean number present")
    left.set_ylim(bottom=0)
    time_axis(left, study, t)
    if period in (24, 168):
        left.set_xticks(np.arange(0, t[-1] + 1, 6 if t[-1] == 24 else 24))
    held = [f"{name} = {study.grid.axes[name].values[0]:.4g}" for name in varied(study, "param")]
    title = ", ".join([*laws[: len(laws) > 1], *held, f"μ = {rates[middle]:.4g} per {unit}"])
    left.set_title(f"The load at {title}", size=10, parse_math=False)

    few, peaks = (
        len(labels) <= len(COLOURS),
        read(study, result, "L_peak", scenario=slice(None), mu=mu, ra=ra),
    )
    right.set_title("Its peak", size=10)
    if len(mu) > 1:
        draw_spread(right, rates[mu], peaks)
        mu_axis(right, study, rates[mu])
        scale_axis(right.yaxis, peaks)
        right.set_ylabel("Peak load")
    elif few:
        right.bar_label(right.bar(range(len(labels)), peaks[:, 0], color=COLOURS), fmt="%.4g")
        right.set(xticks=[], ylabel="Peak load")
    else:
        low, high = peaks.min(), peaks.max()
        right.hist(peaks[:, 0], 30, (low * (1 - 1e-6), high * (1 + 1e-6) or 1), color=COLOURS[0], alpha=0.5)
        for level, dashes in zip(np.quantile(peaks, [0.05, 0.5, 0.95]), (":", "-", ":"), strict=True):
            right.axvline(level, color=INK, ls=dashes, lw=1)
        right.set(xlabel="Peak load, with its 5 %, 50 % and 95 % points", ylabel="Scenarios")
    tidy(left)
    tidy(right)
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
