"""A sweep or a load as its figure sees it: from the Dataset alone, or with the study that can solve more."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from peakload._checks import Floats
from peakload._units import hours_per
from peakload.arrivals.dates import Origin
from peakload.sweeps import picks
from peakload.sweeps.axes import AXES, Axis, Grid
from peakload.sweeps.solving import solve_flat
from peakload.sweeps.study import Study

# A curve needs so many times, and is drawn from no more than so many.
_FEWEST_TIMES, _MOST_TIMES = 3, 20_000
# A cycle is drawn at so many points, over so many periods at most.
_POINTS, _PERIODS = 1441, 4


class Curves(NamedTuple):
    t: Floats
    L: Floats  # over [law, station, scenario, μ, RA, t]
    rate: Floats  # of arrivals in the first scenario, over [RA, t]
    L_peak: Floats  # over [law, station, scenario, μ, RA]
    t_peak: Floats  # over [law, station, scenario, μ]
    lag: Floats


@dataclass(frozen=True)
class View:
    result: xr.Dataset  # of which only samples are read, so it may lie on disk
    grid: Grid
    laws: list[str]
    arrivals: str  # in words
    rates: Callable[[int], Floats]  # the values of μ for one law
    amplitudes: Floats
    period: float  # 0 in a run
    origin: Origin | None  # of a run with dates
    study: Study | None = None

    @classmethod
    def of_study(cls, study: Study, result: xr.Dataset) -> "View":
        run = study.scenarios.run
        names = picks.law_names(study), picks.arrivals_name(study)
        rates, period = partial(picks.rates_of, study), 0.0 if run else study.scenarios.period
        origin = study.origin if run else None
        return cls(result, study.grid, *names, rates, picks.amplitudes_of(study), period, origin, study)

    @classmethod
    def of_result(cls, ds: xr.Dataset) -> "View":
        params = list(json.loads(ds.attrs.get("service_params", "{}")))
        if others := [dim for dim in ds["L_peak"].dims if dim not in (*AXES, *params)]:
            # Results that were joined along a dimension of the user's own.
            if len(others) > 1 or "scenario" in ds.dims:
                raise ValueError(
                    f"the result has the dimension {others[-1]!r}, which no verb gives; select one place on "
                    "it"
                )
            ds = ds.drop_vars("scenario", errors="ignore").rename({others[0]: "scenario"})
        axes = {}
        for kind in AXES:
            for name in params if kind == "param" else [kind]:
                own = name in ds.dims or (name in ds.coords and not ds[name].dims and kind in ("param", "t"))
                values = ds[name].values.reshape(-1) if own else None
                if own or kind in ("service", "mu", "ra", "t"):
                    labels = own and kind in ("service", "scenario", "station")
                    axes[name] = Axis(kind, np.array(values, object) if labels else values, name in ds.dims)
        grid, unit = Grid(axes), ds.attrs["time_unit"]

        def first(name: str, law: int = 0) -> Floats:
            values = ds[name] if name in ds.coords else xr.DataArray(np.nan)
            return values.isel(
                {dim: law * (dim == "service") for dim in values.dims if dim != name}
            ).values.reshape(-1)

        run, origin = "start" in ds.attrs, None
        if run and "time_origin" in ds.attrs:
            origin = Origin(pd.Timestamp(ds.attrs["time_origin"]), False, hours_per(unit) or 1.0)
        period = 0.0 if run else float(ds.attrs["period"])
        return cls(
            ds, grid, _laws(ds, grid), _arrivals(ds, grid), partial(first, "mu"), first("ra"), period, origin
        )

    @property
    def unit(self) -> str:
        return (self.study or self.result).attrs["time_unit"]

    @property
    def has_mu(self) -> bool:
        """Whether the laws share their values of μ."""
        return self.grid.axes["mu"].values is not None

    @property
    def stations(self) -> list[str]:
        return list(map(str, self.grid.axes["station"].values)) if "station" in self.grid.axes else []

    @property
    def has_curves(self) -> bool:
        return self.study is not None or ("L" in self.result and self.grid.sizes["t"] >= _FEWEST_TIMES)

    def read(self, name: str, /, **where: object) -> np.ndarray:
        return picks.read(self, self.result, name, **where)

    def varied(self, *kinds: str) -> list[str]:
        return picks.varied(self, *kinds)

    def moment(self, t: float) -> str:
        return picks.date_of(self.origin, t) if self.origin else f"{t:.4g} {self.unit}"

    def curves(self, laws: int, mu: np.ndarray, ra: np.ndarray, scenarios: slice = slice(1)) -> Curves:
        """For the first laws, at these places of μ and RA. A study solves them, so that they need no `t`."""
        if self.study is not None:
            return _solved(self.study, laws, mu, ra, scenarios)
        t = picks.spread(self.grid.axes["t"].values, _MOST_TIMES)
        where = {
            "service": np.arange(laws),
            "station": slice(None),
            "scenario": scenarios,
            "mu": mu,
            "ra": ra,
            "t": t,
        }
        shape = (
            laws,
            len(self.stations) or 1,
            len(range(self.grid.sizes.get("scenario", 1))[scenarios]),
            len(mu),
            len(ra),
            len(t),
        )

        def ordered(name: str, size: int) -> Floats:
            values = self.read(name, **where).reshape(shape[0], shape[2], shape[1], *shape[3:size])
            return values.swapaxes(1, 2)

        rate = self.read("arrival_rate", ra=ra, t=t)
        times = self.grid.axes["t"].values[t]
        return Curves(
            times, ordered("L", 6), rate, ordered("L_peak", 5), ordered("t_peak", 4), ordered("lag", 4)
        )


def _solved(study: Study, laws: int, mu: np.ndarray, ra: np.ndarray, scenarios: slice) -> Curves:
    where = dict.fromkeys(study.law_axes, slice(1)) | {"service": slice(laws)}
    where |= {"scenario": scenarios} if "scenario" in study.grid.axes else {}
    picked = {
        name: None if each is None else each[at]
        for name, each, at in (("mu", study.mu, mu), ("ra", study.ra, ra))
    }
    shown, period = study.part(**where).at(**picked, t=None), study.scenarios.period
    many = len(shown.scenarios.rates) > 1
    t = _of_run(study, 1500 if many else 6000) if study.scenarios.run else _of_cycle(study)
    if not many:
        # A narrow peak could fall between the points. On a step, that of the arrivals is the step's end.
        peaks = solve_flat(shown)
        corners = np.append(
            peaks["t_peak"], [] if study.scenarios.run else peaks["t_peak"] - peaks["lag"] - 1e-9 * period
        )
        corners = corners[np.isfinite(corners)]
        t = np.union1d(t, corners if study.scenarios.run else t[0] + (corners - t[0]) % period)
    solved = solve_flat(shown.at(t=t))
    found = {
        name: each.reshape(laws, -1, *each.shape[1:])
        for name, each in solved.items()
        if name != "arrival_rate"
    }
    return Curves(t, found["L"], solved["arrival_rate"][0], found["L_peak"], found["t_peak"], found["lag"])


def _of_cycle(study: Study) -> Floats:
    """The stretch that was asked for, but at least one period, so that it holds a peak."""
    period = study.scenarios.period
    start, stop = (0.0, period) if study.t is None else (study.t.min(), study.t.max())
    if stop - start < period:
        laps = np.floor(start / period)
        start = laps * period if stop <= (laps + 1) * period else start
    if abs(start) > 1e9 * period:
        start = stop = 0.0
    return np.linspace(start, start + np.clip(stop - start, period, _PERIODS * period), _POINTS)


def _of_run(study: Study, most: int) -> Floats:
    """The edges of its steps, if those are few enough, and others between."""
    first, last = study.scenarios.span
    edges = study.scenarios.first._profile.edges
    edges = edges[(edges > first) & (edges < last)] if not study.scenarios.first.period else edges[:0]
    edges = np.concatenate([[first], edges[:: len(edges) // most + 1], [last]])
    parts = max(most // len(edges), 1)
    return np.unique(np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts, last))


def _laws(ds: xr.Dataset, grid: Grid) -> list[str]:
    if "service" in ds.coords:
        return picks.with_fixed(list(map(str, ds["service"].values.reshape(-1))), grid)
    name = next(iter(json.loads(ds.attrs.get("service_files", "{}"))), ds.attrs["service_law"])
    name = (
        "a law for each stream"
        if name.startswith("{")
        else "a law for each step"
        if name.startswith("[")
        else name
    )
    return picks.with_fixed(["a pathway" if "station" in ds.coords else name], grid)


def _arrivals(ds: xr.Dataset, grid: Grid) -> str:
    kind, unit = re.match(r'{"kind": "(\w+)"', ds.attrs.get("arrivals", "")), ds.attrs["time_unit"]
    name = json.loads(ds.attrs.get("arrivals_file", "{}")).get("name") or (kind[1] if kind else "streams")
    words = [
        f"{grid.sizes['scenario']:,} scenarios"
        if "scenario" in grid.axes
        else str(ds["scenario"].item())
        if "scenario" in ds.coords
        else name
    ]
    words += [f"mean rate {ds.attrs['rate']:.6g} per {unit}"] if "rate" in ds.attrs else []
    if "start" not in ds.attrs:
        words.append(f"period {ds.attrs['period']:g} {unit}")
    elif not isinstance(present := ds.attrs.get("initial", 0), str) and present:
        words.append(f"with {present:g} at the start")
    return ", ".join(words)
