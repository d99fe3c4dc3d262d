"""What the figures have in common."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from peakload._checks import Floats
from peakload._text import printable
from peakload._units import DAY_NAMES
from peakload.plots.view import View

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", ":")
GREY, INK, DOUBT = "#7A848E", "#222222", "#B00020"
COLUMNS = 3
_PLATE = {"fc": "white", "lw": 0, "boxstyle": "round,pad=0.25"}
LEAST_ERROR = 1e-3  # in percent; smaller errors are not told apart


class _Loose(Figure):
    """pyplot does not hold it, so it is freed like any value; but it can still be shown."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def new_figure(width: float, height: float) -> Figure:
    return _Loose(figsize=(width, height), layout="constrained")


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


def scale_axis(axis: XAxis | YAxis, values: Floats) -> None:
    """Logarithmic if the values are positive and far apart."""
    if values.max() >= 15 * values.min() > 0:
        getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
        axis.set_major_formatter(plain())
        axis.set_minor_formatter(NullFormatter())
        if values.max() < 100 * values.min():
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def mu_axis(axes: Axes, view: View, mu: Floats) -> None:
    scale_axis(axes.xaxis, mu)
    axes.set_xlim(mu[0], mu[-1])
    axes.set_xlabel(f"Service rate μ (per {view.unit})", parse_math=False)


def time_axis(axes: Axes, view: View, t: Floats) -> None:
    """The ticks of a run with dates are dates. Positions stay numbers, in the unit of time."""
    axes.set_xlim(*((t[0], t[-1]) if t[-1] > t[0] else (t[0] - 1, t[0] + 1)))
    if not (origin := view.origin):
        axes.set_xlabel(f"Time ({view.unit})", parse_math=False)
        if view.period in (24, 168) and np.isclose(t[-1] - t[0], view.period):
            axes.set_xticks(np.linspace(t[0], t[-1], 5 if view.period == 24 else 8))
        return
    ends = dates.date2num(origin.dates(np.array(axes.get_xlim())))
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ticks, words = np.array(locator.tick_values(*dates.num2date(ends))), dates.ConciseDateFormatter(locator)
    ticks = ticks[(ticks >= ends[0]) & (ticks <= ends[1])]
    axes.set_xticks(np.interp(ticks, ends, axes.get_xlim()), words.format_ticks(ticks.tolist()))
    axes.set_xlabel(" ".join(filter(None, [words.get_offset(), origin.clock])), parse_math=False)


def period_axis(axes: Axes, period: float, unit: str) -> None:
    """A day or a week in hours has the times of the clock."""
    axes.set_xlim(0, period)
    if (period, unit) == (24, "h"):
        axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
        axes.set_xticks(range(25), minor=True)
        axes.set_xlabel("Time of day")
    elif (period, unit) == (168, "h"):
        hours = range(0, 169, 12)
        axes.set_xticks(
            hours, [f"12:00\n{DAY_NAMES[hour // 24]}" if hour % 24 else "00:00" for hour in hours]
        )
        axes.set_xticks(range(0, 169, 6), minor=True)
    else:
        axes.set_xlabel(f"Time ({unit})", parse_math=False)


def legend_below(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = max(int(12 * figure.get_figwidth() // (8 + np.mean(list(map(len, entries)) or [0]))), 1)
    literal(
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
    )


def plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:g}")


def line(colour: str, dashes: object = "-") -> Line2D:
    return Line2D([], [], color=colour, ls=dashes, lw=1.8)


def draw_key(row: SubFigure, entries: Sequence[tuple[Artist, str]]) -> None:
    columns = int(np.clip(120 // (8 + max(len(label) for _, label in entries)), 1, 4))
    # Labels are set afterwards, because a legend drops one that starts with an underscore.
    lines, blanks = [handle for handle, _ in entries], ["x"] * len(entries)
    legend = row.legend(lines, blanks, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
    literal(legend)


def literal(legend: Legend) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)


def tidy(axes: Axes) -> None:
    axes.grid(color="#E8E8E8", lw=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def short(text: str, length: int = 40) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-length // 2 :]}"
