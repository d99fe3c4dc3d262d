"""What the figures of a sweep have in common."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from peakload._checks import Floats
from peakload._text import printable
from peakload.sweeps.study import Study

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", ":")
GREY, INK = "#7A848E", "#222222"
COLUMNS = 3
_PLATE = {"fc": "white", "lw": 0, "boxstyle": "round,pad=0.25"}
LEAST_ERROR = 1e-3  # in percent; smaller errors are not told apart


def draw_maps(
    row: SubFigure, x: Floats, y: Floats, errors: list[Floats], titles: list[str], y_label: str
) -> list[Axes]:
    """A panel for each map of the SPEA's error over (y, x), on one scale of colour."""
    top = max(np.max(errors), 2)
    norm = LogNorm(np.clip(np.min(errors, where=np.array(errors) > 0, initial=1), LEAST_ERROR, 0.5), top)
    columns = 2 if len(titles) == 4 else min(len(titles), COLUMNS)
    grid = row.subplots(-(-len(titles) // columns), columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(titles) :]:
        axes.remove()
    for axes, name, error in zip(grid.flat, titles, errors, strict=False):
        floored = np.maximum(error, norm.vmin or LEAST_ERROR)
        mesh = axes.pcolormesh(x, y, floored, norm=norm, cmap="YlOrRd", shading="nearest", rasterized=True)
        axes.set_ylim(y[0], y[-1])
        axes.tick_params(labelsize=9)
        if error.min() < 1 < error.max():
            contour = axes.contour(x, y, np.log(floored), [0], colors=INK, linewidths=1.6)
            path = np.asarray(contour.get_paths()[0].vertices)
            middle = path[np.abs(path[:, 1] - np.median(y)).argmin()]
            axes.text(*middle, "1 %", ha="center", va="center", size=9, bbox=_PLATE)
        else:
            note = f"{'over' if error.min() >= 1 else 'within'} 1 % everywhere"
            axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", bbox=_PLATE)
        axes.set_title(name, size=10, parse_math=False)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label, parse_math=False)
    bar = row.colorbar(mesh, ax=grid.flat[: len(titles)].tolist(), format=plain(), extend="min", pad=0.02)
    bar.set_label("Error of the SPEA (%)")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return grid.flat[: len(titles)].tolist()


def scale_axis(axis: Any, values: Floats) -> None:
    """Logarithmic if the values are positive and far apart."""
    if values.max() >= 15 * values.min() > 0:
        getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
        axis.set_major_formatter(plain())
        axis.set_minor_formatter(NullFormatter())
        if values.max() < 100 * values.min():
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def mu_axis(axes: Axes, study: Study, mu: Floats) -> None:
    scale_axis(axes.xaxis, mu)
    axes.set_xlim(mu[0], mu[-1])
    axes.set_xlabel(f"Service rate μ (per {study.attrs['time_unit']})", parse_math=False)


def time_axis(axes: Axes, study: Study, t: Floats) -> None:
    """The ticks of a run with dates are dates. Positions stay numbers, in the unit of time."""
    axes.set_xlim(*((t[0], t[-1]) if t[-1] > t[0] else (t[0] - 1, t[0] + 1)))
    if not (study.scenarios.run and (origin := study.origin)):
        axes.set_xlabel(f"Time ({study.attrs['time_unit']})", parse_math=False)
        return
    ends = dates.date2num(origin.dates(np.array(axes.get_xlim())))
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ticks, words = np.array(locator.tick_values(*dates.num2date(ends))), dates.ConciseDateFormatter(locator)
    ticks = ticks[(ticks >= ends[0]) & (ticks <= ends[1])]
    axes.set_xticks(np.interp(ticks, ends, axes.get_xlim()), words.format_ticks(ticks.tolist()))
    axes.set_xlabel(" ".join(filter(None, [words.get_offset(), origin.clock])), parse_math=False)


def run_times(study: Study, most: int) -> Floats:
    """Times that draw a run: the edges of its steps, if those are few enough, and others between."""
    first, last = study.scenarios.span
    edges = study.scenarios.first._profile.edges
    edges = edges[(edges > first) & (edges < last)] if not study.scenarios.first.period else edges[:0]
    edges = np.concatenate([[first], edges[:: len(edges) // most + 1], [last]])
    parts = max(most // len(edges), 1)
    return np.unique(np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts, last))


def plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:g}")


def line(colour: str, dashes: Any = "-") -> Line2D:
    return Line2D([], [], color=colour, ls=dashes, lw=1.8)


def draw_key(row: SubFigure, entries: list[tuple[Any, str]]) -> None:
    columns = int(np.clip(120 // (8 + max(len(label) for _, label in entries)), 1, 4))
    # Labels are set afterwards, because a legend drops one that starts with an underscore.
    lines, blanks = [handle for handle, _ in entries], ["x"] * len(entries)
    legend = row.legend(lines, blanks, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
    literal(legend)


def literal(legend: Any) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)


def tidy(axes: Axes) -> None:
    axes.grid(color="#E8E8E8", lw=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def short(text: str, length: int = 40) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-length // 2 :]}"
