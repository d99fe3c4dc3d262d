"""A sweep's checked inputs and compiled laws. Any block of it is a study too, and travels as arrays."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._checks import Floats
from peakload._types import Ages, Initial, Length, Params, Rates, Times
from peakload._units import UNSTATED, checked_unit, in_unit
from peakload.arrivals.dates import Origin
from peakload.problems.present import checked_present
from peakload.problems.problem import Problem
from peakload.problems.runs import checked_run, run_attrs
from peakload.problems.stays import Stays, fitted, longest_mean
from peakload.results.dataset import Labelled, dataset_attrs
from peakload.results.inexact import warn_inexact
from peakload.results.meanings import FLOWS, MEANINGS, Meaning
from peakload.service.families import Member
from peakload.service.figures import is_length
from peakload.solve import threads
from peakload.solve.batch import Batch, Family, Whole
from peakload.sweeps.axes import Axis, Grid
from peakload.sweeps.laws import Laws, checked_laws
from peakload.sweeps.scenarios import Given, Scenarios


@dataclass(frozen=True, eq=False)
class Study:
    grid: Grid
    laws: np.ndarray  # along the service and its parameters, with one place on the axis that rescales
    rescaled: str | None  # that axis: "mean" or "scale"
    scenarios: Scenarios
    rtol: float
    origin: Origin | None
    attrs: dict[str, Any]
    whole: Whole
    whole_grid: Grid
    first: dict[str, int] = field(default_factory=dict)  # where this block starts on each axis

    @classmethod
    def checked(
        cls,
        service: Any,
        *,
        params: Params | None = None,
        mu: ArrayLike | None = None,
        ra: ArrayLike | None = None,
        t: Times | None = None,
        rate: float | None = None,
        period: Length | str | None = None,
        arrivals: Rates | None = None,
        start: Times | None = None,
        initial: Initial = 0,
        initial_ages: Ages | None = None,
        include: Collection[str] = (),
        window: Length = 1,
        rtol: float = 1e-10,
        time_unit: str = UNSTATED,
    ) -> Study:
        unit, rtol = checked_unit(time_unit), _checks.tolerance(rtol)
        window = _checks.length("window", in_unit("window", window, unit))
        threads.thread_count()  # A bad limit is named even where the work is too small to share.
        axes = {name: Axis.checked(name, values) for name, values in (("mu", mu), ("ra", ra))}
        laws = checked_laws(service, params, unit, mu is not None)
        several = [stays for stays in laws.laws.flat if isinstance(stays, Stays)]
        streams = any(stays.labels for stays in several)
        given = Given.checked(arrivals, rate, period, streams, unit, start is None)
        origin = next(iter(given.named.values()))._origin_for(unit, start=start, t=t)
        t, start = (
            origin.numbers(*each) if origin else in_unit(*each, unit) for each in (("t", t), ("start", start))
        )
        axes["t"] = Axis.checked("t", t)
        labels = given.labels or ("",)
        stations = _stations(laws, several)
        present = checked_present(initial, initial_ages, labels, stations, unit)
        longest = 0.0 if start is None else _longest_stay(laws, axes["mu"].values)
        run = checked_run(given.named, start, present, axes["t"].values, longest, window)
        if axes["ra"].is_dimension and len(axes["ra"].values) > 1:
            _check_amplitudes(bool(run), any(steps is not None for stays in several for steps in stays.steps))
        scenarios = Scenarios.checked(given, run, axes["ra"].given)
        for at in np.ndindex(laws.laws.shape) if several else ():
            for row in scenarios.given[1:]:
                fitted(laws.laws[at], row, labels, run, window, ending=False)
            laws.laws[at] = stays = fitted(laws.laws[at], scenarios.given[0], labels, run, window)
            if getattr(stays, "endless", False) and (mu is not None or laws.rescaled):
                raise ValueError(
                    "a law with no finite mean cannot be rescaled to one; leave mu and its like out"
                )
        if ra is None and given.axis is None:
            axes["ra"] = Axis("ra", scenarios.own_ra, False)
        between = {"scenario": given.axis} if given.axis else {}
        between |= {"station": Axis("station", np.array(stations, dtype=object))} if stations else {}
        grid = Grid(laws.axes | between | axes, _included(include, t is not None, laws))
        periods = {each.period for each in given.named.values()}
        used: dict[str, object] = {
            "period": periods.pop() if len(periods) == 1 else None,
            "window": window,
            "rtol": rtol,
        }
        used |= (origin.attrs if origin else {}) | (run_attrs(run, labels) if run else {})
        attrs = dataset_attrs("sweep", laws.attrs | scenarios.attrs(given.axis) | used, unit)
        return cls(
            grid, laws.laws, laws.rescaled, scenarios, rtol, origin, attrs, _whole(grid, laws.rescaled), grid
        )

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
    def stations(self) -> list[str | None]:
        return list(self.grid.axes["station"].values) if "station" in self.grid.axes else [None]

    @property
    def law_axes(self) -> list[str]:
        return list(self.grid.axes)[: self.laws.ndim]

    @property
    def batch(self) -> Batch:
        """The problems, as the driver takes them. A parameter that rescales has the place of μ."""
        inflows, widest, first = self.scenarios.inflows, self.scenarios.widest, self.first
        sizes = [1 if axis == self.rescaled else self.whole_grid.sizes[axis] for axis in self.law_axes]
        corner = [0 if axis == self.rescaled else first.get(axis, 0) for axis in self.law_axes]
        places = np.indices(self.laws.shape).reshape(len(sizes), -1) + np.array(corner)[:, None]
        numbers = np.ravel_multi_index(tuple(places), sizes)[:, None] * self.whole_grid.sizes.get(
            "station", 1
        )
        numbers = numbers + first.get("station", 0) + np.arange(len(self.stations))
        return Batch(
            problems=[
                [Problem(inflow, stays, station) for inflow in inflows]
                for stays in self.laws.flat
                for station in self.stations
            ],
            whole=self.whole,
            mu=_rates(self.grid, self.rescaled),
            relative=self.rescaled == "scale",
            stretch=np.ones(1)
            if widest is None or self.ra is None or self.scenarios.run
            else self.ra / (widest or 1.0),
            t=self.t,
            window=self.attrs["window"],
            rtol=self.rtol,
            families=self._families(prod(sizes[1:])),
            numbers=numbers.ravel().tolist(),
            first=tuple(first.get(axis, 0) for axis in ("scenario", self.rescaled or "mu", "t"))
            if first
            else None,  # type: ignore[arg-type]
        )

    def mean_stays(self) -> Floats:
        """Without μ: along the axes of the laws and then the scenarios, with one place where they do not
        vary.
        """
        if any(isinstance(stays, Stays) for stays in self.laws.flat):
            problems = (
                [Problem(inflow, stays, self.stations[0]) for inflow in self.scenarios.inflows]
                for stays in self.laws.flat
            )
            rows = [
                np.hstack([np.where(each.endless, np.inf, each.journeys) for each in row]) for row in problems
            ]
            mixed = any(sum(map(len, getattr(stays, "laws", [()]))) > 1 for stays in self.laws.flat)
            means = np.array(rows)[:, : None if mixed else 1].reshape(*self.laws.shape, -1)
        else:
            means = np.array([law.mean for law in self.laws.flat]).reshape(*self.laws.shape, 1)
        if not self.rescaled:
            return means
        shape = [-1 if axis == self.rescaled else 1 for axis in (*self.law_axes, "scenario")]
        factors = self.grid.axes[self.rescaled].values.reshape(shape)
        return factors * (means if self.rescaled == "scale" else np.ones(means.shape))

    @property
    def coords(self) -> dict[str, Labelled]:
        coords: dict[str, Labelled] = {}
        for name, (_, values, is_dimension) in self.grid.axes.items():
            if name == "mu" and values is None:
                own = 1 / self.mean_stays()
                dims = tuple(
                    dim for dim in self.law_axes + ["scenario"] * (own.shape[-1] > 1) if dim in self.grid.dims
                )
                coords[name] = (dims, own.reshape([self.grid.sizes[dim] for dim in dims])[()])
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
            name: Meaning(f"parameter {key} of the law", "{}" if is_length(key) and key != "scale" else "1")
            for name, key in params
        }
        return MEANINGS | own

    def problem(self, law: int) -> Problem:
        """Of the first scenarios."""
        return Problem(self.scenarios.inflows[0], self.laws.flat[law], self.stations[0])

    def part(self, /, **where: slice) -> Study:
        """The study of one block, given as a slice for any of the axes."""
        return replace(
            self,
            grid=self.grid.part(where),
            laws=self.laws[self.laws_at(where)],
            scenarios=self.scenarios.part(where["scenario"]) if "scenario" in where else self.scenarios,
            first=self.first
            | {axis: self.first.get(axis, 0) + (at.start or 0) for axis, at in where.items()},
        )

    def laws_at(self, where: dict[str, slice]) -> tuple[slice, ...]:
        return tuple(
            slice(None) if axis == self.rescaled else where.get(axis, slice(None)) for axis in self.law_axes
        )

    def at(self, **values: object) -> Study:
        """A study of its own, with these laws and arrivals at other values of μ, RA or t.

        A run keeps its range, so its times must lie within it.
        """
        grid = self.grid.using(**values)
        return replace(self, grid=grid, whole=_whole(grid, self.rescaled), whole_grid=grid, first={"t": 0})

    def worst(self, error: Floats) -> Floats:
        """The largest error of each law."""
        error = error.reshape(*(self.grid.sizes[axis] for axis in self.law_axes), -1).max(axis=-1)
        return error.max(axis=self.law_axes.index(self.rescaled), keepdims=True) if self.rescaled else error

    def warn(self, worst: Floats, stacklevel: int = 4) -> None:
        """Warn once if the worst error of any law, given for each, passes rtol."""
        index = int(np.argmax(worst))
        if not worst.flat[index] <= self.rtol:
            names = [
                repr(axis.values[at]) if name == "service" else f"{name}={axis.values[at]:g}"
                for name, at in zip(self.law_axes, np.unravel_index(index, self.laws.shape), strict=True)
                if (axis := self.grid.axes[name]).is_dimension and name != self.rescaled
            ]
            problems = (
                Problem(inflow, self.laws.flat[index], station)
                for inflow in self.scenarios.inflows
                for station in self.stations
            )
            weakness, where = max(each.weakness(self.rtol) for each in problems), f" for {', '.join(names)}"
            warn_inexact(
                float(worst.flat[index]),
                self.rtol,
                weakness,
                where=where * bool(names),
                stacklevel=stacklevel,
            )

    def _families(self, count: int) -> list[Family]:
        """The named families whose one long axis is their shape. Each service has `count` laws in all."""
        size, axes = self.laws[0, ...].size, self.whole_grid.axes
        return [
            Family(range(i * size, (i + 1) * size), axes[member.key].values)
            for i, member in enumerate(self.laws.reshape(-1, size)[:, 0])
            if isinstance(member, Member) and member.key in axes and 1 < count == len(axes[member.key].values)
        ]


def _rates(grid: Grid, rescaled: str | None) -> Floats | None:
    return 1 / grid.axes[rescaled].values if rescaled else grid.axes["mu"].values


def _whole(grid: Grid, rescaled: str | None) -> Whole:
    return Whole(_rates(grid, rescaled), grid.axes["t"].values, grid.sizes.get("scenario", 1))


def _longest_stay(laws: Laws, mu: Floats | None) -> float:
    if mu is not None:
        return float(1 / mu.min())
    own = 1.0 if laws.rescaled == "mean" else max(map(longest_mean, laws.laws.flat))
    return own * (float(laws.axes[laws.rescaled].values.max()) if laws.rescaled else 1.0)


def _stations(laws: Laws, several: list[Stays]) -> tuple[str, ...]:
    """Of all the pathways."""
    each = [stays.stations for stays in several]
    if any(each) and (not all(each) or len(each) < laws.laws.size):
        raise ValueError(
            "service has pathways and plain laws, and only a pathway has stations; give each law as a "
            "Pathway of one station"
        )
    if any(each) and "station" in laws.axes:
        raise ValueError("params has the key 'station', which a pathway's result needs; rename it")
    return tuple(dict.fromkeys(name for own in each for name in own))


def _included(include: Any, timed: bool, laws: Laws) -> tuple[str, ...]:
    names = [include] if isinstance(include, str) else list(include or ())
    for name in names:
        if name not in FLOWS:
            raise ValueError(
                f"include has {_checks.shown(name)}{_checks.nearest(str(name), FLOWS)}; it takes "
                f"{', '.join(FLOWS)}"
            )
        if name in laws.axes:
            raise ValueError(f"params has the key {name!r}, which include needs for a variable; rename it")
    if names and not timed:
        raise ValueError(f"{names[0]} is a curve, so include needs times; pass t= too")
    return tuple(name for name in FLOWS if name in names)


def _check_amplitudes(run: bool, by_step: bool) -> None:
    if run or by_step:
        where = "in a run" if run else "with a law for each step"
        raise ValueError(
            f"ra must be one number {where}, because the time of the peak then depends on it; give the "
            "amplitudes as scenarios of arrivals"
        )
