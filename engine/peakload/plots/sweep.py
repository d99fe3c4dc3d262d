"""A sweep as a figure that suits its grid: load curves, the rule of thumb's error over μ, or both."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from peakload._checks import Floats
from peakload.plots.levels import load_levels
from peakload.plots.parameters import parameter_lines, parameter_maps
from peakload.plots.runs import draw_streams, run_curves, run_peaks
from peakload.plots.scenarios import scenario_spread
from peakload.plots.stations import station_curves
from peakload.plots.style import (
    COLOURS,
    COLUMNS,
    DASHES,
    GREY,
    INK,
    LEAST_ERROR,
    draw_key,
    draw_maps,
    line,
    literal,
    mu_axis,
    new_figure,
    plain,
    short,
    tidy,
)
from peakload.plots.view import View
from peakload.sweeps.picks import spread

_LAWS = len(COLOURS)


def sweep_figure(view: View) -> Figure:
    laws = [short(name) for name in view.laws[:_LAWS]]
    parts = _parts(view, len(laws))
    heights = [height for _, height in parts]
    figure = new_figure(10.5, 0.5 + sum(heights))
    rows = figure.subfigures(len(parts), height_ratios=heights, squeeze=False)[:, 0]
    for (draw, _), row in zip(parts, rows, strict=True):
        draw(row, view, laws)
    service = laws[0] if len(view.laws) == 1 else f"{len(view.laws)} laws"
    service = f"the first {_LAWS} of {service}" if len(view.laws) > _LAWS else service
    title = f"Service: {service}.  Arrivals: {short(view.arrivals, 110)}"
    figure.suptitle(title, size=11 if len(title) < 115 else 9, parse_math=False)
    return figure


def _parts(view: View, laws: int) -> list[tuple[Callable[[SubFigure, View, list[str]], None], float]]:
    """What to draw in each row, and its height."""
    if view.stations:
        over_mu = not view.has_curves and len(view.rates(0)) > COLUMNS
        rows = 0.6 + 2.9 * -(-len(view.stations) // COLUMNS)
        return [(station_curves, rows) if view.has_curves or over_mu else (load_levels, 4.5)]
    over_mu, run = len(spread(view.rates(0), COLUMNS + 1)) > COLUMNS, not view.period
    parts: list[tuple[Callable[[SubFigure, View, list[str]], None], float]] = []
    maps = 0.7 + 3.2 * -(-laws // COLUMNS)
    if view.varied("param"):
        parts.append((parameter_maps, maps) if over_mu and not run else (parameter_lines, 3.9))
    if view.varied("scenario"):
        parts.append((scenario_spread, 4.2))
    if parts:
        return parts
    if view.has_curves and (run or not over_mu or view.grid.axes["t"].values is not None):
        parts.append((run_curves if run else _curves, 3.9 + 0.5 * (laws > 2)))
    if not over_mu:
        return parts or [
            (load_levels, min(2 + 0.4 * laws * len(view.rates(0)) * len(spread(view.amplitudes, 3)), 9))
        ]
    if run:
        return [*parts, (run_peaks, 3.6)]
    mapped = len(spread(view.amplitudes, 3)) == 3 and view.read("L_mean") > 0
    return [*parts, (_maps, maps) if mapped else (_lines, 3.9 + 0.3 * (laws > 2))]


def _curves(row: SubFigure, view: View, laws: list[str]) -> None:
    """L(t) against λ(t)/μ."""
    unit, period, mu = view.unit, view.period, spread(view.rates(0), COLUMNS)
    places = spread(view.amplitudes, COLUMNS if len(mu) == 1 else 1)
    t, loads, arriving, peaks, whens, lags = view.curves(len(laws), mu, places)
    ra = view.amplitudes[places]
    panels = list(np.ndindex(len(mu), len(ra)))
    for axes, (i, j) in zip(row.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for law in range(len(laws)):
            colour, rate = COLOURS[law], view.rates(law)[mu[i]]
            # With one μ for all, the laws share one λ(t)/μ.
            own = len({view.rates(each)[mu[i]] for each in range(len(laws))}) > 1
            if own or law == 0:
                axes.plot(t, arriving[j] / rate, "--", color=colour if own else GREY, lw=1.1)
            axes.plot(t, loads[law, 0, 0, i, j], color=colour, lw=1.9)
            peak, lag = peaks[law, 0, 0, i, j], lags[law, 0, 0, i]
            when = t[0] + (whens[law, 0, 0, i] - t[0]) % period
            if np.isnan(when) or np.ptp(loads[law, 0, 0, i, j]) <= 1e-12 * peak:
                note = f"flat at {peak:.4g}"
            elif np.isnan(lag):
                note = f"peak {peak:.4g} at {when:.4g} {unit}"
            else:
                note = f"peak {peak:.4g} at {when:.4g} {unit}, lag {lag:.3g} {unit}"
                _mark_peak(axes, when, peak, lag, period, colour, labelled=len(laws) == 1)
            axes.plot([], [], "o", ms=5, color=colour, label=note)
        draw_streams(axes, view)
        words = [f"μ = {view.rates(0)[mu[i]]:.4g} per {unit}"] * (not own)
        axes.set_title(
            ", ".join(words + [f"RA = {ra[j]:.3g}"] * bool(np.isfinite(ra[j]))), size=10, parse_math=False
        )
        axes.set_xlabel(f"Time ({unit})", parse_math=False)
        axes.set_xlim(t[0], t[-1])
        axes.set_ylim(0, axes.get_ylim()[1] * (1.1 + 0.09 * len(laws)))
        if period == 24 and 12 <= t[-1] - t[0] <= 48:
            axes.set_xticks(np.arange(np.ceil(t[0] / 6) * 6, t[-1] + 1e-9, 6))
        literal(
            axes.legend(loc="upper right", fontsize=8, frameon=False, handletextpad=0.1, labelspacing=0.2)
        )
        tidy(axes)
    row.axes[0].set_ylabel("Mean number present")
    key = [(line(COLOURS[law]), name if len(laws) > 1 else "load L(t)") for law, name in enumerate(laws)]
    draw_key(row, [*key, (line(GREY, "--"), "rule of thumb λ(t)/μ")])


def _mark_peak(
    axes: Axes, when: float, peak: float, lag: float, period: float, colour: str, *, labelled: bool
) -> None:
    """A dot at the peak, and a bar back to the peak of arrivals, round the period's end if need be."""
    for end in (when, when + period):
        axes.plot([end - lag] * 2, [0, peak], ":", color=GREY, lw=0.9)
        axes.plot([end] * 2, [0, peak], ":", color=colour, lw=0.9)
        axes.plot(end, peak, "o", ms=6, color=colour, mec="white", zorder=5)
        if labelled:
            axes.plot([end - lag, end], [peak / 8] * 2, color=colour, lw=2.5, solid_capstyle="butt")
    if labelled and lag > period / 20:
        middle = (when - lag / 2, peak / 8)
        axes.annotate("lag", middle, (0, 4), textcoords="offset points", ha="center", size=8, color=colour)


def _maps(row: SubFigure, view: View, laws: list[str]) -> None:
    rates = view.rates(0)
    mu, ra = spread(rates, 300), np.linspace(view.amplitudes.min(), view.amplitudes.max(), 101)
    x = np.geomspace(rates[mu[0]], rates[mu[-1]], 300)
    errors = [_error_map(view, law, mu, x, ra) for law in range(len(laws))]
    titles = laws if len(laws) > 1 else ["How far max λ/μ overstates the peak"]
    for axes in draw_maps(row, x, ra, errors, titles, "Relative amplitude RA"):
        mu_axis(axes, view, x)


def _error_map(view: View, law: int, mu: np.ndarray, x: Floats, ra: Floats) -> Floats:
    """The SPEA's error over (ra, x). L is linear in RA, so the widest RA gives every other exactly."""
    widest = int(view.amplitudes.argmax())
    error = view.read("spea_error", service=law, mu=mu, ra=widest).astype(float)
    # Between the rates that were solved, the error is about a power of μ.
    error = np.exp(np.interp(np.log(x), np.log(view.rates(law)[mu]), np.log(np.maximum(error, 1e-12))))
    swing = (100 - error / view.amplitudes[widest]) / (100 + error)  # of the load, over that of the arrivals
    return 100 * ra[:, None] * (1 - swing) / (1 + ra[:, None] * swing)


def _lines(row: SubFigure, view: View, laws: list[str]) -> None:
    """With one or two amplitudes there is no map: the error and the lag against μ."""
    rates = view.rates(0)
    mu, ra = spread(rates, 600), spread(view.amplitudes, 2)[::-1]
    left, right = row.subplots(1, 2)
    dots, lags = "o" if len(mu) <= 15 else "", []
    for law, colour in enumerate(COLOURS[: len(laws)]):
        for j, dashes in zip(ra, DASHES, strict=False):
            error = view.read("spea_error", service=law, mu=mu, ra=j)
            left.plot(rates[mu], error, color=colour, ls=dashes, marker=dots, ms=4)
        lags.append(view.read("lag", service=law, mu=mu))
        right.plot(rates[mu], lags[-1], color=colour, marker=dots, ms=4)
    left.axhline(1, color=INK, lw=0.9)
    left.annotate(
        "1 %", (0.99, 1), (0, 3), xycoords=("axes fraction", "data"), textcoords="offset points", ha="right"
    )
    left.set_yscale("log", nonpositive="mask")
    left.set_ylim(bottom=max(left.get_ylim()[0], LEAST_ERROR / 10))
    left.yaxis.set_major_formatter(plain())
    left.set(ylabel="Error of the SPEA (%)")
    left.set_title("How far max λ/μ overstates the peak", size=10)
    right.set_title("How long after arrivals the load peaks", size=10)
    right.set_ylabel(f"Lag ({view.unit})", parse_math=False)
    right.set_ylim(bottom=0)
    if np.isnan(lags).all():
        right.text(0.5, 0.5, "the load is flat, so it has no lag", transform=right.transAxes, ha="center")
    for axes in (left, right):
        mu_axis(axes, view, rates[mu])
        tidy(axes)
    key = [(line(COLOURS[law]), name) for law, name in enumerate(laws) if len(laws) > 1]
    tint = GREY if key else COLOURS[0]
    key += [
        (line(tint, dashes), f"RA = {view.amplitudes[j]:.3g}") for j, dashes in zip(ra, DASHES, strict=False)
    ]
    draw_key(row, key)
