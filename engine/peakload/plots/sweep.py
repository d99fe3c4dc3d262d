"""A sweep as a figure that suits its grid: load curves, the rule of thumb's error over μ, or both."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from peakload._checks import Floats
from peakload.plots.fonts import fonts_for
from peakload.plots.parameters import parameter_lines, parameter_maps
from peakload.plots.runs import run_curves, run_peaks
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
    plain,
    short,
    tidy,
)
from peakload.store.atomic import replacing
from peakload.sweeps.picks import amplitudes_of, arrivals_name, law_names, rates_of, read, spread, varied
from peakload.sweeps.solving import solve_flat
from peakload.sweeps.study import Study

_LAWS, _POINTS, _PERIODS = len(COLOURS), 1441, 4


def save_sweep_figure(study: Study, result: xr.Dataset, path: Path) -> None:
    words = "".join([*law_names(study)[:_LAWS], arrivals_name(study), *study.grid.axes])
    words += "".join(
        str(label) for name in varied(study, "scenario") for label in study.grid.axes[name].values[:_LAWS]
    )
    words += "".join(filter(None, study.stations))
    with replacing(path) as temporary, fonts_for(words, drawn=path.suffix.lower() != ".svg"):
        sweep_figure(study, result).savefig(temporary, dpi=150)


def sweep_figure(study: Study, result: xr.Dataset) -> Figure:
    """Only a sample of `result` is read, so it may lie on disk."""
    names = law_names(study)
    laws = [short(name) for name in names[:_LAWS]]
    over_mu = len(spread(rates_of(study, 0), COLUMNS + 1)) > COLUMNS
    parts: list[tuple[Any, float]] = []
    run = study.scenarios.run
    maps = 0.7 + 3.2 * -(-len(laws) // COLUMNS)
    if varied(study, "param"):
        parts.append((parameter_maps, maps) if over_mu and not run else (parameter_lines, 3.9))
    if varied(study, "scenario"):
        parts.append((scenario_spread, 4.2))
    if parts:
        over_mu = False
    elif run or not over_mu or study.t is not None:
        parts.append((run_curves if run else _curves, 3.9 + 0.5 * (len(laws) > 2)))
    if over_mu and run:
        parts.append((run_peaks, 3.6))
    elif over_mu and len(spread(amplitudes_of(study), 3)) == 3 and study.scenarios.rates[0] > 0:
        parts.append((_maps, maps))
    elif over_mu:
        parts.append((_lines, 3.9 + 0.3 * (len(laws) > 2)))
    if "station" in study.grid.axes:
        parts = [(station_curves, 0.6 + 2.9 * -(-len(study.stations) // COLUMNS))]
    heights = [height for _, height in parts]
    figure = Figure(figsize=(10.5, 0.5 + sum(heights)), layout="constrained")
    rows = figure.subfigures(len(parts), height_ratios=heights, squeeze=False)[:, 0]
    for (draw, _), row in zip(parts, rows, strict=True):
        draw(row, study, result, laws)
    service = laws[0] if len(names) == 1 else f"{len(names)} laws"
    service = f"the first {_LAWS} of {service}" if len(names) > _LAWS else service
    title = f"Service: {service}.  Arrivals: {short(arrivals_name(study), 110)}"
    figure.suptitle(title, size=11 if len(title) < 115 else 9, parse_math=False)
    return figure


def _curves(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """L(t) against λ(t)/μ. The curves are solved again, so that a coarse `t` does not hide the peak."""
    unit, period, t = study.attrs["time_unit"], study.scenarios.period, _times(study)
    mu = None if study.mu is None else study.mu[spread(study.mu, COLUMNS)]
    one_mu = mu is None or len(mu) == 1
    ra = amplitudes_of(study)[spread(amplitudes_of(study), COLUMNS if one_mu else 1)]
    shown = study.part(service=slice(_LAWS)).at(mu=mu, ra=ra, t=None)
    # A narrow peak could fall between the points. On a step, that of the arrivals is the step's end.
    peaks = solve_flat(shown)
    corners = np.append(peaks["t_peak"], peaks["t_peak"] - peaks["lag"] - 1e-9 * period)
    t = np.union1d(t, t[0] + (corners[np.isfinite(corners)] - t[0]) % period)
    solved = solve_flat(shown.at(t=t))
    solved = {name: each[0] if name == "arrival_rate" else each[:, 0] for name, each in solved.items()}
    panels = list(np.ndindex(shown.grid.sizes["mu"], len(ra)))
    for axes, (i, j) in zip(row.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for law in range(len(laws)):
            colour, rate = COLOURS[law], rates_of(shown, law)[i]
            # With one μ for all, the laws share one λ(t)/μ.
            own = mu is None and len(laws) > 1
            if own or law == 0:
                axes.plot(t, solved["arrival_rate"][j] / rate, "--", color=colour if own else GREY, lw=1.1)
            axes.plot(t, solved["L"][law, i, j], color=colour, lw=1.9)
            peak, lag = solved["L_peak"][law, i, j], solved["lag"][law, i]
            when = t[0] + (solved["t_peak"][law, i] - t[0]) % period
            if np.isfinite(when) and study.scenarios.first._booked and np.isnan(lag):
                note = f"peak {peak:.4g} at {when:.4g} {unit}"
            elif np.isnan(lag) or (ra[j] == 0 and not study.scenarios.first._booked):
                note = f"flat at {peak:.4g}"
            else:
                note = f"peak {peak:.4g} at {when:.4g} {unit}, lag {lag:.3g} {unit}"
                _mark_peak(axes, when, peak, lag, period, colour, labelled=len(laws) == 1)
            axes.plot([], [], "o", ms=5, color=colour, label=note)
        rates = f"μ = {rates_of(shown, 0)[i]:.4g} per {unit}, " * (mu is not None or len(laws) == 1)
        axes.set_title(f"{rates}RA = {ra[j]:.3g}", size=10, parse_math=False)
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


def _times(study: Study) -> Floats:
    """The stretch that was asked for, but at least one period, so that it holds a peak."""
    period = study.scenarios.period
    start, stop = (0.0, period) if study.t is None else (study.t.min(), study.t.max())
    if stop - start < period:
        laps = np.floor(start / period)
        start = laps * period if stop <= (laps + 1) * period else start
    if abs(start) > 1e9 * period:
        start = stop = 0.0
    return np.linspace(start, start + np.clip(stop - start, period, _PERIODS * period), _POINTS)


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


def _maps(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    rates = rates_of(study, 0)
    mu, ra = spread(rates, 300), np.linspace(amplitudes_of(study).min(), amplitudes_of(study).max(), 101)
    x = np.geomspace(rates[mu[0]], rates[mu[-1]], 300)
    errors = [_error_map(study, result, law, mu, x, ra) for law in range(len(laws))]
    titles = laws if len(laws) > 1 else ["How far max λ/μ overstates the peak"]
    for axes in draw_maps(row, x, ra, errors, titles, "Relative amplitude RA"):
        mu_axis(axes, study, x)


def _error_map(study: Study, result: xr.Dataset, law: int, mu: np.ndarray, x: Floats, ra: Floats) -> Floats:
    """The SPEA's error over (ra, x). L is linear in RA, so the widest RA gives every other exactly."""
    widest = int(amplitudes_of(study).argmax())
    error = read(study, result, "spea_error", service=law, mu=mu, ra=widest).astype(float)
    # Between the rates that were solved, the error is about a power of μ.
    error = np.exp(np.interp(np.log(x), np.log(rates_of(study, law)[mu]), np.log(np.maximum(error, 1e-12))))
    swing = (100 - error / amplitudes_of(study)[widest]) / (
        100 + error
    )  # of the load, over that of the arrivals
    return 100 * ra[:, None] * (1 - swing) / (1 + ra[:, None] * swing)


def _lines(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """With one or two amplitudes there is no map: the error and the lag against μ."""
    rates = rates_of(study, 0)
    mu, ra = spread(rates, 600), spread(amplitudes_of(study), 2)[::-1]
    left, right = row.subplots(1, 2)
    dots, lags = "o" if len(mu) <= 15 else "", []
    for law, colour in enumerate(COLOURS[: len(laws)]):
        for j, dashes in zip(ra, DASHES, strict=False):
            error = read(study, result, "spea_error", service=law, mu=mu, ra=j)
            left.plot(rates[mu], error, color=colour, ls=dashes, marker=dots, ms=4)
        lags.append(read(study, result, "lag", service=law, mu=mu))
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
    right.set_ylabel(f"Lag ({study.attrs['time_unit']})", parse_math=False)
    right.set_ylim(bottom=0)
    if np.isnan(lags).all():
        right.text(0.5, 0.5, "the load is flat, so it has no lag", transform=right.transAxes, ha="center")
    for axes in (left, right):
        mu_axis(axes, study, rates[mu])
        tidy(axes)
    key = [(line(COLOURS[law]), name) for law, name in enumerate(laws) if len(laws) > 1]
    tint = GREY if key else COLOURS[0]
    key += [
        (line(tint, dashes), f"RA = {amplitudes_of(study)[j]:.3g}")
        for j, dashes in zip(ra, DASHES, strict=False)
    ]
    draw_key(row, key)
