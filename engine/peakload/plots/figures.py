"""The figure of any result, drawn or saved."""

from __future__ import annotations

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from peakload.plots.fonts import fonts_for
from peakload.plots.plan import plan_figure
from peakload.plots.queue import queue_figure
from peakload.plots.shifts import shifts_figure
from peakload.plots.sweep import sweep_figure
from peakload.plots.view import View
from peakload.store.atomic import replacing

# No figure shows more labels of one kind, nor more letters of an attribute.
_LABELS, _LETTERS = 1000, 400


def plot(result: xr.Dataset | str | Path) -> Figure:
    """A figure of the result of any verb, in the view that suits it.

    Parameters
    ----------
    result
        What `sweep`, `load`, `queue`, `plan` or `shifts` returned, or the path of a .nc or .zarr that holds
        it. A sweep shows curves only if it has times `t`. Select from it first to show a part.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it. Elsewhere, call its `savefig` or `show`.

    Examples
    --------
    >>> figure = pl.plot(pl.load(pl.Arrivals.sinusoid(10, 0.5), "gamma:mean=3,cv=0.5"))
    >>> figure.axes[0].get_ylabel()
    'Mean number present'
    """
    if isinstance(result, str | Path):
        path = Path(result).expanduser().absolute()
        if not path.exists() or path.suffix.lower() not in (".nc", ".zarr"):
            raise ValueError(f"{result} is no .nc or .zarr that exists; give one that peakload wrote")
        with xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4") as opened:
            return plot(opened)
    if not isinstance(result, xr.Dataset):
        raise TypeError(
            f"result is a {type(result).__name__}; give the whole Dataset, or the path of its file"
        )
    with fonts_for(_words(result), drawn=True):
        try:
            return _figure(result)
        except (AttributeError, KeyError) as error:
            if "format_version" in result.attrs and not (isinstance(error, KeyError) or error.obj is result):
                raise
            raise ValueError(
                "result lacks some variables or attributes of the verb that made it; give it whole, or "
                f"select along a dimension only ({str(error)[:80]})"
            ) from None


def save_figure(shown: xr.Dataset | View, path: Path) -> None:
    if isinstance(shown, View):
        axes = [
            str(label)
            for axis in shown.grid.axes.values()
            if axis.kind in ("scenario", "station")
            for label in axis.values[:_LABELS]
        ]
        words = "".join([*shown.laws[:_LABELS], shown.arrivals, shown.unit, *shown.grid.axes, *axes])
    else:
        words = _words(shown)
    with replacing(path) as temporary, fonts_for(words, drawn=path.suffix.lower() != ".svg"):
        (sweep_figure(shown) if isinstance(shown, View) else _figure(shown)).savefig(temporary, dpi=150)


def _figure(ds: xr.Dataset) -> Figure:
    if "step_hours" in ds.attrs:
        return plan_figure(ds)
    if "staff" in ds:
        return shifts_figure(ds)
    return queue_figure(ds) if "delay" in ds else sweep_figure(View.of_result(ds))


def _words(ds: xr.Dataset) -> str:
    """All of the user's own text that may be shown."""
    labels = [
        str(label)
        for each in ds.coords.values()
        if each.dtype.kind in "OU"
        for label in each.values.ravel()[:_LABELS]
    ]
    texts = [
        str(ds.attrs.get(name, ""))[:_LETTERS] for name in ("source", "clock", "service_law", "time_unit")
    ]
    return "".join([*labels, *texts, *map(str, ds.dims)])
