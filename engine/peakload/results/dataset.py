"""The one place that names and labels the variables of a result."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from peakload._units import unit_symbol
from peakload._version import __version__
from peakload._warnings import AccuracyWarning

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


class Meaning(NamedTuple):
    dims: tuple[str, ...]
    long_name: str
    units: str | None  # "{}" stands for the unit of time


_BY_MU, _BY_RA = ("service", "mu"), ("service", "mu", "ra")
MEANINGS = {
    "service": Meaning(("service",), "service law", None),
    "mu": Meaning(("mu",), "service rate, one over the mean stay", "{}-1"),
    "ra": Meaning(("ra",), "relative amplitude of the arrival rate", "1"),
    "t": Meaning(("t",), "time", "{}"),
    "stream": Meaning(("stream",), "stream of arrivals", None),
    "L": Meaning((*_BY_RA, "t"), "offered load, the mean number present", "1"),
    "arrival_rate": Meaning(("ra", "t"), "arrival rate", "{}-1"),
    "L_peak": Meaning(_BY_RA, "peak load", "1"),
    "L_trough": Meaning(_BY_RA, "lowest load", "1"),
    "L_peak_hour": Meaning(_BY_RA, "mean load over the busiest window", "1"),
    "L_spea": Meaning(_BY_RA, "simple peak epoch approximation", "1"),
    "L_spha": Meaning(_BY_RA, "simple peak hour approximation", "1"),
    "spea_error": Meaning(_BY_RA, "error of the simple peak epoch approximation", "percent"),
    "spha_error": Meaning(_BY_RA, "error of the simple peak hour approximation", "percent"),
    "L_mean": Meaning(_BY_MU, "mean load", "1"),
    "t_peak": Meaning(_BY_MU, "time of the peak load", "{}"),
    "t_peak_hour": Meaning(_BY_MU, "start of the busiest window", "{}"),
    "lag": Meaning(_BY_MU, "time from the peak of arrivals to the peak load", "{}"),
    "error": Meaning(_BY_MU, "estimated bound on the error of any load, as a share of the peak load", "1"),
    "status": Meaning(_BY_MU, "status of the solve", "1"),
    "L_stream": Meaning(("stream", "t"), "offered load of one stream", "1"),
    "t_local_peak": Meaning(("peak",), "time of a local peak", "{}"),
    "L_local_peak": Meaning(("peak",), "load at a local peak", "1"),
}
OVER_RA = ("L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha", "spea_error", "spha_error")
TIMES = ("t_peak", "t_peak_hour", "lag", "error")
OVER_MU = ("L_mean", *TIMES, "status")

# A variable as (dimensions, values).
Labelled = tuple[tuple[str, ...], Any]


def variable_attrs(name: str, time_unit: str) -> dict[str, Any]:
    meaning = MEANINGS[name]
    attrs: dict[str, Any] = {"long_name": meaning.long_name}
    if meaning.units is not None:
        attrs["units"] = meaning.units.format(unit_symbol(time_unit))
    if name == "status":
        attrs |= {"flag_values": np.arange(3, dtype=np.int8), "flag_meanings": "ok flat inexact"}
    return attrs


def provenance(verb: str, title: str) -> dict[str, Any]:
    """The attributes that every Dataset carries."""
    return {
        "title": title,
        "Conventions": "CF-1.11",
        "history": f"computed by peakload.{verb}",
        "format_version": FORMAT_VERSION,
        "peakload_version": __version__,
    }


def dataset_attrs(verb: str, inputs: Mapping[str, Any], time_unit: str) -> dict[str, Any]:
    """Strings and numbers only: netCDF fails midway on None, a bool or a dict."""
    return {
        **provenance(verb, "Offered load of an M_t/G/infinity system"),
        "time_unit": unit_symbol(time_unit),
        **{key: value for key, value in inputs.items() if value is not None},
    }


def to_dataset(
    variables: Mapping[str, Labelled], coords: Mapping[str, Labelled], attrs: dict[str, Any]
) -> "xr.Dataset":
    import pandas as pd
    import xarray as xr

    def labelled(name: str, dims: tuple[str, ...], values: Any, encoding: Any = None) -> xr.Variable:
        values = np.asarray(values) if isinstance(values, float | np.generic) else values
        return xr.Variable(dims, values, variable_attrs(name, attrs["time_unit"]), encoding, fastpath=True)

    # CF allows no fill value on a coordinate, and wants labels as characters.
    encodings = {
        name: {"dtype": "S1"} if name in ("service", "stream") else {"_FillValue": None} for name in coords
    }
    data = {name: labelled(name, *variable) for name, variable in variables.items()}
    axes = {name: labelled(name, *coord, encodings[name]) for name, coord in coords.items()}
    # The public constructor aligns and copies every variable twice, which takes longer than a small sweep.
    with suppress(AttributeError, ImportError, TypeError):
        from xarray.indexes import PandasIndex

        indexes: dict[Any, Any] = {}
        for name in [name for name, axis in axes.items() if axis.dims == (name,)]:
            values = coords[name][1]
            index = pd.Index(values, dtype=values.dtype, name=name, copy=False)
            indexes[name] = PandasIndex(index, name, values.dtype, fastpath=True)
            axes[name] = indexes[name].create_variables({name: axes[name]})[name]
        return xr.Dataset._construct_direct(data | axes, set(axes), attrs=attrs, indexes=indexes)
    return xr.Dataset(data, axes, attrs)


_WARN: ContextVar[Callable[..., None] | None] = ContextVar("warn", default=None)


@contextmanager
def warning_through(warn: Callable[..., None] | None) -> Iterator[None]:
    """Let `warn` stand in for `warnings.warn` on this thread; catching warnings is not thread-safe."""
    token = _WARN.set(warn)
    try:
        yield
    finally:
        _WARN.reset(token)


def warn_inexact(worst: float, rtol: float, weakness: str, *, where: str = "", stacklevel: int = 3) -> None:
    """The one warning of a call whose error passes rtol."""
    cause = weakness or "rounding allows no better here"
    looser = f"; or accept rtol={10.0 ** np.ceil(np.log10(worst)):.0e}" if worst <= 0.1 else ""
    (_WARN.get() or warnings.warn)(
        f"the result is inexact{where}: its error may reach {worst:.1e} of L_peak, and rtol is {rtol:g}. "
        f"Cause: {cause}{looser}",
        AccuracyWarning,
        stacklevel=stacklevel,
    )
