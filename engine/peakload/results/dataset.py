"""Arrays to a labelled Dataset."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from peakload._units import unit_symbol
from peakload._version import __version__
from peakload.results.meanings import MEANINGS, Meaning, variable_attrs

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1

# A variable as (dimensions, values).
Labelled = tuple[tuple[str, ...], Any]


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
    variables: Mapping[str, Labelled],
    coords: Mapping[str, Labelled],
    attrs: dict[str, Any],
    meanings: dict[str, Meaning] = MEANINGS,
) -> "xr.Dataset":
    import pandas as pd
    import xarray as xr

    unit = attrs.get("time_unit", "h")

    def labelled(name: str, dims: tuple[str, ...], values: Any, encoding: Any = None) -> xr.Variable:
        values = np.asarray(values) if isinstance(values, int | float | np.generic) else values
        return xr.Variable(dims, values, variable_attrs(name, unit, meanings), encoding, fastpath=True)

    # CF allows no fill value on a coordinate. It also wants labels as characters, which our own files have;
    # asking for that here would make Zarr cut a longer label that is appended later.
    data = {name: labelled(name, *variable) for name, variable in variables.items()}
    axes = {name: labelled(name, *coord, {"_FillValue": None}) for name, coord in coords.items()}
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
