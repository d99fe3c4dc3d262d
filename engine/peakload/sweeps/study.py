"""A sweep's checked inputs and compiled laws. Any block of it is a study too, and travels as arrays."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._units import hours_per
from peakload.arrivals.dates import Origin
from peakload.results.dataset import Labelled, dataset_attrs
from peakload.results.inexact import warn_inexact
from peakload.results.meanings import MEANINGS, Meaning
from peakload.service.families import Member
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.interpolants.cache import Shelf
from peakload.solve.interpolants.pieces import LONG_GRID, Density
from peakload.sweeps.axes import Axis, Grid
from peakload.sweeps.laws import checked_laws
from peakload.sweeps.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Whole:
    """What decides the method. Every block takes it from the whole grid, and so gives the same bits."""

    grid: Grid
    slowest: float | None  # the least μ
    density: Density | None  # of μ, if that grid is long
    shelf: Shelf = field(default_factory=Shelf)

    @classmethod
    def of(cls, grid: Grid) -> "Whole":
        if (mu := grid.axes["mu"].values) is None:
            return cls(grid, None, None)
        density = Density.of(mu) if len(mu) >= LONG_GRID else None
        return cls(grid, float((density.quantiles if density else mu).min()), density)


@dataclass(frozen=True, eq=False)
class Study:
    grid: Grid
    laws: np.ndarray  # along the service and its parameters
    scenarios: Scenarios
    rtol: float
    origin: Origin | None
    attrs: dict[str, Any]
    whole: Whole
    first: dict[str, int] = field(default_factory=dict)  # where this block starts on each axis

    @classmethod
    def checked(
        cls,
        service: Any,
        *,
        params: Any = None,
        mu: Any = None,
        ra: Any = None,
        t: Any = None,
        rate: Any = None,
        period: Any = None,
        arrivals: Any = None,
        window: Any = 1,
        rtol: Any = 1e-10,
        time_unit: str = "h",
    ) -> "Study":
        in_hours = any(map(_checks.is_timedelta, (window, period, t)))
        rtol, window = _checks.tolerance(rtol), _checks.length("window", window)
        threads.thread_count()  # A bad limit is named even where the work is too small to share.
        axes = {name: Axis.checked(name, values) for name, values in (("mu", mu), ("ra", ra))}
        scenarios, scenario = Scenarios.checked(arrivals, rate, period, axes["ra"].given, window, rtol)
        origin = scenarios.arrivals[0]._origin_for(t=t)
        if (in_hours or origin) and hours_per(time_unit) != 1:
            raise ValueError(f"dates and timedeltas become hours, so time_unit={time_unit!r} must be 'h'")
        axes["t"] = Axis.checked("t", origin.hours("t", t) if origin else _checks.hours(t))
        if ra is None and scenario is None:
            axes["ra"] = Axis("ra", scenarios.own_ra, False)
        law_axes, laws, inputs = checked_laws(service, params, time_unit if hours_per(time_unit) else "h")
        grid = Grid(law_axes | ({"scenario": scenario} if scenario else {}) | axes)
        used = {
            "period": scenarios.period,
            "window": window,
            "rtol": rtol,
            **(origin.attrs if origin else {}),
        }
        attrs = dataset_attrs("sweep", inputs | scenarios.attrs(scenario) | used, time_unit)
        return cls(grid, laws, scenarios, rtol, origin, attrs, Whole.of(grid))

    @property
    def mu(self) -> Floats | None:
        """None keeps each law's own mean."""
        return self.grid.axes["mu"].values

    @property
    def ra(self) -> Floats | None:
        """None keeps each scenario's own."""
        return self.grid.axes["ra"].values

    @property
    def t(self) -> Floats | None:
        return self.grid.axes["t"].values

    @property
    def law_axes(self) -> list[str]:
        return list(self.grid.axes)[: self.laws.ndim]

    @property
    def own_mu(self) -> Floats:
        return np.array([1 / law.mean for law in self.laws.flat]).reshape(self.laws.shape)

    @property
    def coords(self) -> dict[str, Labelled]:
        coords: dict[str, Labelled] = {}
        for name, (_, values, is_dimension) in self.grid.axes.items():
            if name == "mu" and values is None:
                dims = tuple(dim for dim in self.law_axes if dim in self.grid.dims)
                coords[name] = (dims, self.own_mu.reshape([self.grid.sizes[dim] for dim in dims])[()])
            elif name == "ra" and values is None:
                coords[name] = (("scenario",), self.scenarios.own_ra)
            elif is_dimension or (values is not None and values.dtype != object):
                coords[name] = ((name,), values) if is_dimension else ((), values[0])
        if self.origin and "t" in coords:
            coords["time"] = (coords["t"][0], self.origin.dates(coords["t"][1]))
        return coords

    @property
    def meanings(self) -> dict[str, Meaning]:
        """With those of the parameters, which the user names."""
        params = json.loads(self.attrs.get("service_params", "{}")).items()
        own = {
            name: Meaning(f"parameter {key} of the law", "{}" if key == "mean" else "1")
            for name, key in params
        }
        return MEANINGS | own

    def law(self, index: int) -> Law:
        law = self.laws.flat[index]
        return law.compiled() if isinstance(law, Member) else law

    def part(self, /, **where: slice) -> "Study":
        """The study of one block, given as a slice for any of the axes."""
        return replace(
            self,
            grid=self.grid.part(where),
            laws=self.laws[tuple(where.get(axis, slice(None)) for axis in self.law_axes)],
            scenarios=self.scenarios.part(where["scenario"]) if "scenario" in where else self.scenarios,
            first=self.first
            | {axis: self.first.get(axis, 0) + (at.start or 0) for axis, at in where.items()},
        )

    def at(self, **values: Any) -> "Study":
        """A study of its own, with these laws and arrivals at other values of μ, RA or t."""
        grid = self.grid.using(**values)
        return replace(self, grid=grid, whole=Whole.of(grid), first={})

    def worst(self, error: Floats) -> Floats:
        """The largest error of each law."""
        return error.reshape(*self.laws.shape, -1).max(axis=-1)

    def warn(self, worst: Floats, stacklevel: int = 4) -> None:
        """Warn once if the worst error of any law, given for each, passes rtol."""
        index = int(np.argmax(worst))
        if not worst.flat[index] <= self.rtol:
            names = [
                repr(axis.values[at]) if name == "service" else f"{name}={axis.values[at]:g}"
                for name, at in zip(self.law_axes, np.unravel_index(index, self.laws.shape), strict=True)
                if (axis := self.grid.axes[name]).is_dimension
            ]
            where, weakness = f" for {', '.join(names)}" * bool(names), self.law(index).weakness
            weakness = weakness or self.scenarios.weakness
            warn_inexact(float(worst.flat[index]), self.rtol, weakness, where=where, stacklevel=stacklevel)
