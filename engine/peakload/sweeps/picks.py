"""Look at parts of a sweep's result, which may lie on disk and be too large to load."""

import json
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.dates import Origin
from peakload.sweeps.axes import Grid
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr


class Gridded(Protocol):
    @property
    def grid(self) -> Grid: ...


def spread(values: np.ndarray, count: int) -> np.ndarray:
    """The places of up to `count` distinct values, rising evenly by rank; of labels, the first few."""
    if values.dtype == object:
        return np.arange(min(count, len(values)))
    places = np.arange(0, len(values), -(-len(values) // 100_000))
    places = np.append(places, [values.argmin(), values.argmax()])
    places = places[np.unique(values[places], return_index=True)[1]]
    ranks = np.linspace(len(places) - 1, 0, min(count, len(places)))[::-1]
    return places[ranks.round().astype(int)]


def read(study: Gridded, result: "xr.Dataset", name: str, /, **where: Any) -> np.ndarray:
    """Part of a variable. A scalar axis has length 1, and an axis that is not named is at its first place."""
    variable, at = result.variables[name], {axis: where.get(axis, 0) for axis in study.grid.along(name)}
    part = variable.isel({axis: index for axis, index in at.items() if axis in variable.dims})
    values = part.load().transpose(*(axis for axis in at if axis in part.dims)).values
    lengths = [
        len(range(study.grid.sizes[axis])[index]) if isinstance(index, slice) else len(index)
        for axis, index in at.items()
        if not isinstance(index, int | np.integer)
    ]
    return values.reshape(lengths)


def varied(study: Gridded, *kinds: str) -> list[str]:
    """The axes of these kinds that have more than one value."""
    return [name for name, axis in study.grid.axes.items() if axis.kind in kinds and len(axis.values) > 1]


def rates_of(study: Study, service: int, /, **where: Any) -> Floats:
    """The values of μ for one law."""
    if study.mu is not None:
        return study.mu
    places = {"service": service} | {axis: where.get(axis, 0) for axis in (*study.law_axes[1:], "scenario")}
    return (
        1
        / study.part(**{axis: slice(at, at + 1) for axis, at in places.items() if axis in study.grid.axes})
        .mean_stays()
        .ravel()
    )


def amplitudes_of(study: Study, scenario: int = 0) -> Floats:
    return study.scenarios.own_ra[scenario, None] if study.ra is None else study.ra


def law_names(study: Study) -> list[str]:
    """One for each service, with the parameters that have a single value."""
    names = list(json.loads(study.attrs.get("service_files", "{}"))) or [study.attrs["service_law"]]
    if "station" in study.grid.axes and "service_files" not in study.attrs:
        names = ["a pathway"]
    if "service" in study.grid.dims:
        names = list(study.grid.axes["service"].values)
    return with_fixed(names, study.grid)


def with_fixed(names: list[str], grid: Grid) -> list[str]:
    fixed = [(name, axis.values) for name, axis in grid.axes.items() if axis.kind == "param"]
    return [name + "".join(f", {key}={each[0]:g}" for key, each in fixed if len(each) == 1) for name in names]


def moment(study: Study, t: float) -> str:
    """A time in words: in a run with dates, the date."""
    return date_of(study.origin, t) if study.scenarios.run and study.origin else f"{t:.6g}"


def date_of(origin: Origin, t: float) -> str:
    date = np.datetime_as_string(origin.dates(np.array(t)) + np.timedelta64(30, "s"), "m")
    return str(date).replace("T", " ").removesuffix(" 00:00")


def arrivals_name(study: Study) -> str:
    unit, rates = study.attrs["time_unit"], study.scenarios.rates
    name = json.loads(study.attrs.get("arrivals_file", "{}")).get("name") or study.scenarios.first._kind
    mean = f"{rates[0]:.6g}"
    if len(rates) > 1:
        name, mean = f"{len(rates):,} scenarios", f"{rates.min():.4g} to {rates.max():.4g}"
    text = f"{name}, mean rate {mean} per {unit}"
    if booked := study.scenarios.first._booked:
        text += f", and {sum(each.counts.sum() for each in booked):g} booked"
    if not (run := study.scenarios.run):
        return f"{text}, period {study.scenarios.period:g} {unit}"
    first, last = (moment(study, each) for each in (run.first, run.last))
    present = f", with {run.present.total:g} at the start" * bool(run.present.total)
    return f"{text}, from {first} to {last} {study.origin.clock if study.origin else unit}".strip() + present
