"""A sweep's checked inputs and compiled laws. It solves any block of its grid, and travels as arrays."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals, check_ra
from peakload.kernels.fill import fill_cube, fill_peaks, fill_times
from peakload.kernels.gauss import EPS
from peakload.results.dataset import Labelled, dataset_attrs
from peakload.results.inexact import warn_inexact
from peakload.results.meanings import PEAKS, TIMES, type_of
from peakload.service.law import Law
from peakload.service.service import Service
from peakload.solve import threads
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.pieces import LONG_GRID, Density
from peakload.solve.sinusoid import SinusoidCycle, Solver, Waves
from peakload.sweeps.axes import Axis, Grid

if TYPE_CHECKING:
    from peakload.solve.periodic import PeriodicCycle

# A task fills about this many cells of L, from this many swings at a time, which stay in cache.
_TASK_CELLS, _WAVE_CELLS = 2**20, 2**15


@dataclass(frozen=True, eq=False)
class Study:
    grid: Grid
    laws: tuple[Law, ...]
    cycle: "SinusoidCycle | PeriodicCycle"
    widest: float  # the largest RA of the whole grid, which decides `error` in every block
    rtol: float
    attrs: dict[str, Any]
    slowest: float | None  # the least μ of the whole grid
    interpolants: Interpolants | None  # None if every μ is solved directly

    @classmethod
    def checked(
        cls,
        service: Any,
        *,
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
        rtol, window = _checks.tolerance(rtol), _checks.number("window", window, _checks.positive)
        threads.thread_count()  # A bad limit is named even where the work is too small to share.
        arrivals = _periodic(arrivals, rate, period)
        axes = {name: Axis.checked(name, values) for name, values in (("mu", mu), ("ra", ra), ("t", t))}
        cycle, amplitudes = _cycle(arrivals, axes["ra"].given, window, rtol)
        labelled = isinstance(service, Mapping | list | tuple)
        services = _services(service) if labelled else {"": Service(service)}
        for each in services.values():
            each._check_below_zero(rtol)
        described = {label: each._description for label, each in services.items()}
        inputs = {
            "service_law": json.dumps(described, ensure_ascii=False) if labelled else described[""],
            "arrivals": arrivals._description,
            "rate": cycle.rate,
            "period": cycle.period,
            "window": window,
            "rtol": rtol,
        }
        axes = {"service": Axis("service", np.array(list(services), dtype=object), labelled), **axes}
        rates, times = axes["mu"].values, axes["t"].values
        density = Density.of(rates) if rates is not None and len(rates) >= LONG_GRID else None
        return cls(
            laws=tuple(each._law for each in services.values()),
            grid=Grid(axes).using(ra=amplitudes.reshape(-1)),
            cycle=cycle,
            widest=float(amplitudes.max()),
            rtol=rtol,
            attrs=dataset_attrs("sweep", inputs, time_unit),
            slowest=None if rates is None else float((density.quantiles if density else rates).min()),
            interpolants=Interpolants(density, np.zeros(0) if times is None else times) if density else None,
        )

    @property
    def mu(self) -> Floats | None:
        """None keeps each law's own mean."""
        return self.grid.axes["mu"].values

    @property
    def ra(self) -> Floats:
        return self.grid.axes["ra"].values

    @property
    def t(self) -> Floats | None:
        return self.grid.axes["t"].values

    @property
    def coords(self) -> dict[str, Labelled]:
        coords: dict[str, Labelled] = {}
        for name, (_, values, is_dimension) in self.grid.axes.items():
            if name == "mu" and values is None:
                own = np.array([1 / law.mean for law in self.laws])
                coords[name] = (("service",), own) if "service" in coords else ((), own[0])
            elif is_dimension or (values is not None and values.dtype != object):
                coords[name] = ((name,), values) if is_dimension else ((), values[0])
        return coords

    def part(self, **where: slice) -> "Study":
        """The study of one block, given as a slice for any of the axes."""
        laws, times = (where.get(axis, slice(None)) for axis in ("service", "t"))
        interpolants = self.interpolants and self.interpolants.moved(laws.start or 0, times.start or 0)
        return replace(self, grid=self.grid.part(where), laws=self.laws[laws], interpolants=interpolants)

    def at(self, **values: Any) -> "Study":
        """The same laws and arrivals at other values of μ, RA or t, solved directly."""
        return replace(self, grid=self.grid.using(**values), interpolants=None)

    def worst(self, error: Floats) -> Floats:
        """The largest error of each law."""
        return error.reshape(len(self.laws), -1).max(axis=1)

    def prepare(self) -> None:
        """Build the first law's interpolants on all threads, before blocks ask for them on one each."""
        self._solver(0)

    def solve(self) -> dict[str, np.ndarray]:
        """Every variable, with the dimensions that the grid gives."""
        sizes, dims, out = self.grid.sizes, self.grid.variables, self.solve_along_every_axis()
        return {name: values.reshape([sizes[dim] for dim in dims[name]]) for name, values in out.items()}

    def solve_along_every_axis(self) -> dict[str, np.ndarray]:
        sizes, dims = self.grid.sizes, self.grid.variables
        out = {
            name: np.empty([sizes[axis] for axis in self.grid.along(name)], type_of(name)) for name in dims
        }
        stretch = self.ra / self.cycle.ra if self.cycle.ra else np.zeros(len(self.ra))
        threads.run(lambda index: self._solve_law(index, stretch, out), range(len(self.laws)))
        if self.t is not None:
            swing, rates = self.cycle.arrival_swing(self.t)[None], out["arrival_rate"][None]
            _fill_tiles(np.array([self.cycle.rate]), stretch, lambda part: swing[:, part], rates)
        return out

    def warn(self, worst: Floats, stacklevel: int = 4) -> None:
        """Warn once if the worst error of any law, given for each, passes rtol."""
        index = int(np.argmax(worst))
        if not worst[index] <= self.rtol:
            _, labels, labelled = self.grid.axes["service"]
            where = f" for {labels[index]!r}" * labelled
            weakness = self.laws[index].weakness or self.cycle.weakness
            warn_inexact(float(worst[index]), self.rtol, weakness, where=where, stacklevel=stacklevel)

    def _solver(self, index: int) -> Solver:
        interpolants = self.interpolants and self.interpolants.moved(index)
        return self.cycle.solver(self.laws[index], self.slowest, interpolants, self.t is not None)

    def _solve_law(self, index: int, stretch: Floats, out: dict[str, np.ndarray]) -> None:
        law, cycle = self.laws[index], self.cycle
        mu = np.array([1 / law.mean]) if self.mu is None else self.mu
        t = np.zeros(0) if self.t is None else self.t
        rows, solve = self._solver(index)
        rows = min(rows, _TASK_CELLS // (len(stretch) * max(len(t), 7)), 8 * _WAVE_CELLS // max(len(t), 1))
        widest = self.widest / cycle.ra if cycle.ra and cycle.rate else 0.0
        # Rescaling makes the mean load exact, but an error in the law's mean then shifts its time scale.
        mean_error = 4 * EPS + law.mean_error * (self.mu is None) * (cycle.rate > 0)
        swing_error = 3 * law.mean_error * cycle.excursion * (self.mu is not None)
        if cycle.rate == 0:
            stretch = np.zeros(len(stretch))

        def solve_block(block: slice) -> None:
            summary, waves = solve(mu[block], t)
            mean = np.divide(cycle.rate, mu[block], out=out["L_mean"][index, block])
            peaks = tuple(out[name][index, block].reshape(-1) for name in PEAKS)
            fill_peaks(mean, stretch, summary, cycle.spea, cycle.spha, peaks)
            times = tuple(out[name][index, block] for name in TIMES)
            status = out["status"][index, block]
            fill_times(summary, widest, mean_error, swing_error, self.rtol, times, status)
            if len(t):
                _fill_tiles(mean, stretch, waves, out["L"][index, block])

        threads.run(solve_block, threads.blocks(len(mu), max(rows, 1)))


def _fill_tiles(mean: Floats, stretch: Floats, waves: Waves, cube: Floats) -> None:
    count = cube.shape[2]
    amplitudes = max(_TASK_CELLS // (len(mean) * min(count, _WAVE_CELLS)), 1)
    tiles = list(product(threads.blocks(count, _WAVE_CELLS), threads.blocks(len(stretch), amplitudes)))

    def fill(tile: tuple[slice, slice]) -> None:
        t, ra = tile
        fill_cube(mean, stretch[ra], np.ascontiguousarray(waves(t)), cube, ra.start, t.start)

    threads.run(fill, tiles)


def _periodic(arrivals: Any, rate: Any, period: Any) -> Arrivals:
    if arrivals is None:
        return Arrivals.sinusoid(1 if rate is None else rate, 1, period=24 if period is None else period)
    if not isinstance(arrivals, Arrivals):
        raise TypeError(
            f"arrivals={_checks.shown(arrivals)} must be an Arrivals, "
            "such as Arrivals.steps(rates, period=24)"
        )
    if rate is not None or period is not None:
        name = "period" if rate is None else "rate"
        raise ValueError(f"{name} cannot be given with arrivals, which have their own; leave it out")
    if arrivals.period is None:
        raise ValueError(
            "these arrivals do not repeat, so they have no steady cycle; give them a period, or use load"
        )
    return arrivals


def _cycle(
    arrivals: Arrivals, ra: Floats | None, window: float, rtol: float
) -> "tuple[SinusoidCycle | PeriodicCycle, Floats]":
    if arrivals._kind == "sinusoid":
        ra = np.array(arrivals._arguments["ra"]) if ra is None else ra
        check_ra(ra, 1.0)
        return SinusoidCycle(arrivals, window, rtol), ra
    # Only other arrivals need these kernels, and a sinusoid should not wait for them to load.
    from peakload.solve.periodic import PeriodicCycle

    cycle = PeriodicCycle(arrivals._profile, ra, window, rtol)
    return cycle, np.array(cycle.ra) if ra is None else ra


def _services(given: Any) -> dict[str, Service]:
    if len(given) == 0:
        raise ValueError("service is empty; give at least one law")
    if isinstance(given, Mapping):
        pairs = [(str(label), Service(each)) for label, each in given.items()]
    else:
        if any(isinstance(each, int | float) for each in given):
            raise TypeError("service is a list of numbers; for observed durations use Service.from_samples")
        laws = [Service(each) for each in given]
        names = [
            each if isinstance(each, str) else law._description for each, law in zip(given, laws, strict=True)
        ]
        pairs = list(zip(names, laws, strict=True))
    services = dict(pairs)
    if len(services) < len(pairs):
        labels = [label for label, _ in pairs]
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"service {twice!r} is given twice; each law needs a label of its own")
    return services
