"""A sweep as a figure that suits its grid: load curves, the rule of thumb's error over μ, or both."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from peakload._checks import Floats
from peakload.plots.fonts import fonts_for
from peakload.store.atomic import replacing
from peakload.sweeps.picks import arrivals_name, law_names, rates_of, read, spread
from peakload.sweeps.study import Study

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", ":")
_GREY, _INK = "#7A848E", "#222222"
_LAWS, _COLUMNS, _POINTS, _PERIODS = len(_COLOURS), 3, 1441, 4
_PLATE = {"fc": "white", "lw": 0, "boxstyle": "round,pad=0.25"}
_LEAST_ERROR = 1e-3  # in percent; smaller errors are not told apart


def save_sweep_figure(study: Study, result: xr.Dataset, path: Path) -> None:
    words = "".join([*law_names(study)[:_LAWS], arrivals_name(study)])
    with replacing(path) as temporary, fonts_for(words, drawn=path.suffix.lower() != ".svg"):
        sweep_figure(study, result).savefig(temporary, dpi=150)


def sweep_figure(study: Study, result: xr.Dataset) -> Figure:
    """Only a sample of `result` is read, so it may lie on disk."""
    names = law_names(study)
    laws = [_short(name) for name in names[:_LAWS]]
    over_mu = len(spread(rates_of(study, 0), _COLUMNS + 1)) > _COLUMNS
    parts: list[tuple[Any, float]] = []
    if not over_mu or study.t is not None:
        parts.append((_curves, 3.9 + 0.5 * (len(laws) > 2)))
    if over_mu and len(spread(study.ra, 3)) == 3 and study.cycle.rate > 0:
        parts.append((_maps, 0.7 + 3.2 * -(-len(laws) // _COLUMNS)))
    elif over_mu:
        parts.append((_lines, 3.9 + 0.3 * (len(laws) > 2)))
    heights = [height for _, height in parts]
    figure = Figure(figsize=(10.5, 0.5 + sum(heights)), layout="constrained")
    rows = figure.subfigures(len(parts), height_ratios=heights, squeeze=False)[:, 0]
    for (draw, _), row in zip(parts, rows, strict=True):
        draw(row, study, result, laws)
    service = laws[0] if len(names) == 1 else f"{len(names)} laws"
    service = f"the first {_LAWS} of {service}" if len(names) > _LAWS else service
    title = f"Service: {service}.  Arrivals: {_short(arrivals_name(study), 80)}"
    figure.suptitle(title, size=11 if len(title) < 115 else 9, parse_math=False)
    return figure


def _curves(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """L(t) against λ(t)/μ. The curves are solved again, so that a coarse `t` does not hide the peak."""
    unit, period, t = study.attrs["time_unit"], study.cycle.period, _times(study)
    mu = None if study.mu is None else study.mu[spread(study.mu, _COLUMNS)]
    one_mu = mu is None or len(mu) == 1
    ra = study.ra[spread(study.ra, _COLUMNS if one_mu else 1)]
    shown = study.part(service=slice(_LAWS)).at(mu=mu, ra=ra, t=None)
    # A narrow peak could fall between the points. On a step, that of the arrivals is the step's end.
    peaks = shown.solve_along_every_axis()
    corners = np.append(peaks["t_peak"], peaks["t_peak"] - peaks["lag"] - 1e-9 * period)
    t = np.union1d(t, t[0] + (corners[np.isfinite(corners)] - t[0]) % period)
    solved = shown.at(t=t).solve_along_every_axis()
    panels = list(np.ndindex(shown.grid.sizes["mu"], len(ra)))
    for axes, (i, j) in zip(row.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for law in range(len(laws)):
            colour, rate = _COLOURS[law], rates_of(shown, law)[i]
            # With one μ for all, the laws share one λ(t)/μ.
            own = mu is None and len(laws) > 1
            if own or law == 0:
                axes.plot(t, solved["arrival_rate"][j] / rate, "--", color=colour if own else _GREY, lw=1.1)
            axes.plot(t, solved["L"][law, i, j], color=colour, lw=1.9)
            peak, lag = solved["L_peak"][law, i, j], solved["lag"][law, i]
            when = t[0] + (solved["t_peak"][law, i] - t[0]) % period
            if np.isnan(lag) or ra[j] == 0:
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
        _literal(
            axes.legend(loc="upper right", fontsize=8, frameon=False, handletextpad=0.1, labelspacing=0.2)
        )
        _tidy(axes)
    row.axes[0].set_ylabel("Mean number present")
    key = [(_line(_COLOURS[law]), name if len(laws) > 1 else "load L(t)") for law, name in enumerate(laws)]
    _key(row, [*key, (_line(_GREY, "--"), "rule of thumb λ(t)/μ")])


def _times(study: Study) -> Floats:
    """The stretch that was asked for, but at least one period, so that it holds a peak."""
    period = study.cycle.period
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
        axes.plot([end - lag] * 2, [0, peak], ":", color=_GREY, lw=0.9)
        axes.plot([end] * 2, [0, peak], ":", color=colour, lw=0.9)
        axes.plot(end, peak, "o", ms=6, color=colour, mec="white", zorder=5)
        if labelled:
            axes.plot([end - lag, end], [peak / 8] * 2, color=colour, lw=2.5, solid_capstyle="butt")
    if labelled and lag > period / 20:
        middle = (when - lag / 2, peak / 8)
        axes.annotate("lag", middle, (0, 4), textcoords="offset points", ha="center", size=8, color=colour)


def _maps(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    rates = rates_of(study, 0)
    mu, ra = spread(rates, 300), np.linspace(study.ra.min(), study.ra.max(), 101)
    x = np.geomspace(rates[mu[0]], rates[mu[-1]], 300)
    errors = [_error_map(study, result, law, mu, x, ra) for law in range(len(laws))]
    top = max(np.max(errors), 2)
    norm = LogNorm(np.clip(np.min(errors, where=np.array(errors) > 0, initial=1), _LEAST_ERROR, 0.5), top)
    columns = 2 if len(laws) == 4 else min(len(laws), _COLUMNS)
    grid = row.subplots(-(-len(laws) // columns), columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(laws) :]:
        axes.remove()
    for axes, name, error in zip(grid.flat, laws, errors, strict=False):
        floored = np.maximum(error, norm.vmin or _LEAST_ERROR)
        mesh = axes.pcolormesh(x, ra, floored, norm=norm, cmap="YlOrRd", shading="nearest", rasterized=True)
        _mu_axis(axes, study, x)
        axes.set_ylim(ra[0], ra[-1])
        axes.tick_params(labelsize=9)
        if error.min() < 1 < error.max():
            contour = axes.contour(x, ra, np.log(floored), [0], colors=_INK, linewidths=1.6)
            line = contour.get_paths()[0].vertices
            middle = line[np.abs(line[:, 1] - np.mean(ra)).argmin()]
            axes.text(*middle, "1 %", ha="center", va="center", size=9, bbox=_PLATE)
        else:
            note = f"{'over' if error.min() >= 1 else 'within'} 1 % everywhere"
            axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", bbox=_PLATE)
        title = name if len(laws) > 1 else "How far max λ/μ overstates the peak"
        axes.set_title(title, size=10, parse_math=False)
    for axes in grid[:, 0]:
        axes.set_ylabel("Relative amplitude RA")
    bar = row.colorbar(mesh, ax=grid.flat[: len(laws)].tolist(), format=_plain(), extend="min", pad=0.02)
    bar.set_label("Error of the SPEA (%)")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _error_map(study: Study, result: xr.Dataset, law: int, mu: np.ndarray, x: Floats, ra: Floats) -> Floats:
    """The SPEA's error over (ra, x). L is linear in RA, so the widest RA gives every other exactly."""
    widest = int(study.ra.argmax())
    error = read(study, result, "spea_error", service=law, mu=mu, ra=widest).astype(float)
    # Between the rates that were solved, the error is about a power of μ.
    error = np.exp(np.interp(np.log(x), np.log(rates_of(study, law)[mu]), np.log(np.maximum(error, 1e-12))))
    swing = (100 - error / study.ra[widest]) / (100 + error)  # of the load, over that of the arrivals
    return 100 * ra[:, None] * (1 - swing) / (1 + ra[:, None] * swing)


def _lines(row: SubFigure, study: Study, result: xr.Dataset, laws: list[str]) -> None:
    """With one or two amplitudes there is no map: the error and the lag against μ."""
    rates = rates_of(study, 0)
    mu, ra = spread(rates, 600), spread(study.ra, 2)[::-1]
    left, right = row.subplots(1, 2)
    dots, lags = "o" if len(mu) <= 15 else "", []
    for law, colour in enumerate(_COLOURS[: len(laws)]):
        for j, dashes in zip(ra, _DASHES, strict=False):
            error = read(study, result, "spea_error", service=law, mu=mu, ra=j)
            left.plot(rates[mu], error, color=colour, ls=dashes, marker=dots, ms=4)
        lags.append(read(study, result, "lag", service=law, mu=mu))
        right.plot(rates[mu], lags[-1], color=colour, marker=dots, ms=4)
    left.axhline(1, color=_INK, lw=0.9)
    left.annotate(
        "1 %", (0.99, 1), (0, 3), xycoords=("axes fraction", "data"), textcoords="offset points", ha="right"
    )
    left.set_yscale("log", nonpositive="mask")
    left.set_ylim(bottom=max(left.get_ylim()[0], _LEAST_ERROR / 10))
    left.yaxis.set_major_formatter(_plain())
    left.set(ylabel="Error of the SPEA (%)")
    left.set_title("How far max λ/μ overstates the peak", size=10)
    right.set_title("How long after arrivals the load peaks", size=10)
    right.set_ylabel(f"Lag ({study.attrs['time_unit']})", parse_math=False)
    right.set_ylim(bottom=0)
    if np.isnan(lags).all():
        right.text(0.5, 0.5, "the load is flat, so it has no lag", transform=right.transAxes, ha="center")
    for axes in (left, right):
        _mu_axis(axes, study, rates[mu])
        _tidy(axes)
    key = [(_line(_COLOURS[law]), name) for law, name in enumerate(laws) if len(laws) > 1]
    tint = _GREY if key else _COLOURS[0]
    key += [(_line(tint, dashes), f"RA = {study.ra[j]:.3g}") for j, dashes in zip(ra, _DASHES, strict=False)]
    _key(row, key)


def _mu_axis(axes: Axes, study: Study, mu: Floats) -> None:
    if mu[-1] >= 15 * mu[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(_plain())
    axes.set_xlim(mu[0], mu[-1])
    axes.set_xlabel(f"Service rate μ (per {study.attrs['time_unit']})", parse_math=False)


def _plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:g}")


def _line(colour: str, dashes: Any = "-") -> Line2D:
    return Line2D([], [], color=colour, ls=dashes, lw=1.8)


def _key(row: SubFigure, entries: list[tuple[Line2D, str]]) -> None:
    columns = int(np.clip(120 // (8 + max(len(label) for _, label in entries)), 1, 4))
    # Labels are set afterwards, because a legend drops one that starts with an underscore.
    lines, blanks = [line for line, _ in entries], ["x"] * len(entries)
    legend = row.legend(lines, blanks, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
    _literal(legend)


def _literal(legend: Any) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)


def _tidy(axes: Axes) -> None:
    axes.grid(color="#E8E8E8", lw=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _short(text: str, length: int = 40) -> str:
    text = " ".join("".join(letter if letter >= " " else " " for letter in text).split())
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-length // 2 :]}"
