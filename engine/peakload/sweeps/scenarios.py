"""The arrivals of a sweep: one rate, or several alternatives with one period."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import xxhash

from peakload import _checks
from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals, check_ra
from peakload.arrivals.given import as_arrivals, on_one_clock
from peakload.arrivals.profile import LEVEL
from peakload.solve.sinusoid import SinusoidCycle
from peakload.sweeps.axes import Axis

if TYPE_CHECKING:
    from peakload.solve.periodic import PeriodicCycle

    Cycle = SinusoidCycle | PeriodicCycle

# Past this many numbers, the arguments of all scenarios would swamp a result's attributes.
_MOST_DESCRIBED = 10_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    arrivals: list[Arrivals]
    rates: Floats  # the mean of each
    own_ra: Floats
    steps: Floats | None  # a row of rates for each, if all are the same equal steps
    widest: float | None  # the largest RA of the whole grid, which decides `error` in every block
    window: float
    rtol: float
    only: "Cycle | None" = None  # kept if there is no dimension; others are made as needed, and let go

    @classmethod
    def checked(
        cls, given: Any, rate: Any, period: Any, ra: Floats | None, window: float, rtol: float
    ) -> "tuple[Scenarios, Axis | None]":
        labels, several = _periodic(given, rate, period)
        widest = None if ra is None else float(ra.max())
        if labels is None:
            only, own = _cycle(several[0], ra, window, rtol)
            return cls(
                several, np.array([only.rate]), np.array([own]), None, widest, window, rtol, only
            ), None
        steps = _common_steps(several)
        rates, peaks, lows = _extremes(several, steps)
        varies = peaks - lows > LEVEL * peaks
        own = np.divide(peaks - rates, rates, out=np.zeros(len(rates)), where=varies)
        if ra is not None:
            limits = np.divide(peaks - rates, rates - lows, out=np.zeros(len(rates)), where=varies)
            limits[[each._kind == "sinusoid" for each in several]] = 1.0
            try:
                _cycle(several[limits.argmin()], ra, window, rtol)
            except ValueError as error:
                raise ValueError(f"scenario {labels.tolist()[limits.argmin()]!r}: {error}") from None
        return cls(several, rates, own, steps, widest, window, rtol), Axis("scenario", labels)

    @property
    def period(self) -> float:
        return self.arrivals[0]._arguments["period"]

    @property
    def inputs(self) -> Any:
        """What a fingerprint is taken of."""
        if self.only:
            return self.only.inputs
        return [each if each._kind == "sinusoid" else each._profile for each in self.arrivals]

    @property
    def weakness(self) -> str:
        return max(each._profile.weakness if each._kind == "from_function" else "" for each in self.arrivals)

    def cycle(self, index: int) -> "tuple[Cycle, float]":
        """The solver of one scenario, and the widest RA that is asked of it."""
        ra = None if self.widest is None else np.array(self.widest)
        if self.only:
            return self.only, float(self.own_ra[0] if ra is None else ra)
        return _cycle(self.arrivals[index], ra, self.window, self.rtol)

    def part(self, where: slice) -> "Scenarios":
        steps = None if self.steps is None else self.steps[where]
        rows = {"arrivals": self.arrivals[where], "rates": self.rates[where], "own_ra": self.own_ra[where]}
        return replace(self, steps=steps, **rows)  # type: ignore[arg-type]

    def attrs(self, axis: Axis | None) -> dict[str, Any]:
        if axis is None:
            return {"arrivals": self.arrivals[0]._description, "rate": float(self.rates[0])}
        sizes = (np.size(value) for each in self.arrivals for value in each._arguments.values())
        if all(total <= _MOST_DESCRIBED for total in accumulate(sizes)):
            each = (json.loads(one._description) for one in self.arrivals)
            described: Any = dict(zip(map(str, axis.values), each, strict=True))
        else:
            checksum = xxhash.xxh3_64_hexdigest(self.rates.data if self.steps is None else self.steps.data)
            described = {"kind": "scenarios", "count": len(self.rates), "xxh3": checksum}
        return {"arrivals": json.dumps(described, ensure_ascii=False)}


def _periodic(given: Any, rate: Any, period: Any) -> tuple[np.ndarray | None, list[Arrivals]]:
    """The labels of the scenarios, if there are any, and the arrivals."""
    if given is None:
        return None, [
            Arrivals.sinusoid(1 if rate is None else rate, 1, period=24 if period is None else period)
        ]
    if hasattr(given, "columns"):
        given = dict(given.items())
    numbers = isinstance(given, list | tuple) and any(isinstance(each, int | float) for each in given[:1])
    labels, named = None, {"arrivals": given}
    if isinstance(given, Mapping | list | tuple) and not numbers:
        keys = list(given) if isinstance(given, Mapping) else range(len(given))
        labels, named = _labels(keys), {f"arrivals[{key!r}]": given[key] for key in keys}
    several = [as_arrivals(name, each, repeating=True) for name, each in named.items()]
    if rate is not None or period is not None:
        name = "period" if rate is None else "rate"
        raise ValueError(f"{name} cannot be given with arrivals, which have their own; leave it out")
    first = several[0].period
    for name, each in zip(named, several, strict=True):
        if each.period is None:
            raise ValueError(
                f"{'these arrivals' if labels is None else name} do not repeat, so they have no steady "
                "cycle; give them a period, or use load"
            )
        if each.period != first:
            raise ValueError(
                f"the scenarios' periods do not match: {next(iter(named))} has {first:g}, and {name} has "
                f"{each.period:g}; repeat each over one common period"
            )
    return labels, on_one_clock(several)


def _labels(keys: Any) -> np.ndarray:
    """Numbers, such as years, stay numbers; any other key becomes text."""
    if not keys:
        raise ValueError("arrivals is empty; give at least one scenario")
    if all(isinstance(key, int | float | np.number) and not isinstance(key, bool) for key in keys):
        return np.array(keys)
    if len(set(map(str, keys))) < len(keys):
        raise ValueError(f"the keys of arrivals, {_checks.shown(keys)}, must differ as text")
    return np.array(list(map(str, keys)), dtype=object)


def _cycle(arrivals: Arrivals, ra: Floats | None, window: float, rtol: float) -> "tuple[Cycle, float]":
    if arrivals._kind == "sinusoid":
        ra = np.array(arrivals._arguments["ra"]) if ra is None else ra
        check_ra(ra, 1.0)
        return SinusoidCycle(arrivals, window, rtol), float(ra.max())
    # Only other arrivals need these kernels, and a sinusoid should not wait for them to load.
    from peakload.solve.periodic import PeriodicCycle

    cycle = PeriodicCycle(arrivals._profile, ra, window, rtol)
    return cycle, cycle.ra


def _common_steps(several: list[Arrivals]) -> Floats | None:
    if any(each._kind != "steps" for each in several):
        return None
    from peakload.solve.equal_steps import are_equal_steps

    rows = [each._profile.coefs for each in several]
    equal = all(each._arguments["edges"] is None or are_equal_steps(each._profile) for each in several)
    return np.array(rows)[..., 0] if equal and len(set(map(len, rows))) == 1 else None


def _extremes(several: list[Arrivals], steps: Floats | None) -> Floats:
    """The mean, the highest and the lowest rate of each."""
    if steps is not None:
        return np.array([steps.mean(axis=1), steps.max(axis=1), steps.min(axis=1)])

    def of_one(arrivals: Arrivals) -> Any:
        if arrivals._kind == "sinusoid":
            return arrivals._arguments["rate"] * (1 + arrivals._arguments["ra"] * np.array([0, 1, -1]))
        profile = arrivals._profile
        return profile.mean, profile.extremes.peak, max(profile.extremes.low, 0)

    return np.array([of_one(each) for each in several]).T
