"""Look at parts of a sweep's result, which may lie on disk and be too large to load."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from peakload._checks import Floats
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr


def spread(values: Floats, count: int) -> np.ndarray:
    """The places of up to `count` distinct values, rising evenly by rank from the least to the greatest."""
    places = np.arange(0, len(values), -(-len(values) // 100_000))
    places = np.append(places, [values.argmin(), values.argmax()])
    places = places[np.unique(values[places], return_index=True)[1]]
    ranks = np.linspace(len(places) - 1, 0, min(count, len(places)))[::-1]
    return places[ranks.round().astype(int)]


def read(study: Study, result: "xr.Dataset", name: str, **where: Any) -> np.ndarray:
    """Part of a variable. An axis that was given as a scalar counts as a dimension of length 1."""
    variable, at = result.variables[name], {axis: where[axis] for axis in study.grid.axes if axis in where}
    values = variable.isel({axis: index for axis, index in at.items() if axis in variable.dims}).values
    sizes = study.grid.sizes
    lengths = [
        len(range(sizes[axis])[index]) if isinstance(index, slice) else len(index)
        for axis, index in at.items()
        if not isinstance(index, int | np.integer)
    ]
    return values.reshape(lengths)


def rates_of(study: Study, law: int) -> Floats:
    """The values of μ for one law."""
    return np.array([1 / study.laws[law].mean]) if study.mu is None else study.mu


def law_names(study: Study) -> list[str]:
    if "service" in study.grid.dims:
        return list(study.grid.axes["service"].values)
    return list(json.loads(study.attrs.get("service_files", "{}"))) or [study.attrs["service_law"]]


def arrivals_name(study: Study) -> str:
    unit, cycle = study.attrs["time_unit"], study.cycle
    name = json.loads(study.attrs.get("arrivals_file", "{}")).get("name")
    name = name or json.loads(study.attrs["arrivals"])["kind"]
    return f"{name}, mean rate {cycle.rate:.6g} per {unit}, period {cycle.period:g} {unit}"
