"""The arrivals of a sweep: one scenario or several, each of one stream or several."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import xxhash

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import labels_of
from peakload.arrivals.arrivals import Arrivals, check_ra
from peakload.arrivals.given import as_arrivals, described, json_object, stream_labels
from peakload.arrivals.profile import LEVEL, summed
from peakload.arrivals.sums import on_one_clock
from peakload.problems.inflow import Inflow, Run, Streams, grouped
from peakload.sweeps.axes import Axis

# Past this many numbers, the arguments of all scenarios would swamp a result's attributes.
_MOST_DESCRIBED = 10_000


class Given(NamedTuple):
    """The arrivals as they came, in the unit of the call and on one clock."""

    axis: Axis | None
    labels: tuple[str, ...] | None  # of the streams
    named: dict[str, Arrivals]  # as a message names them: scenario by scenario, and stream by stream

    @classmethod
    def checked(
        cls, given: Any, rate: Any, period: Any, streams: bool, time_unit: str, repeating: bool
    ) -> Given:
        if given is None:
            if streams:
                raise ValueError(
                    "service has a law for each stream, so arrivals must be a dict with the same keys"
                )
            wave = Arrivals.sinusoid(1 if rate is None else rate, 1, period=24 if period is None else period)
            return cls(None, None, {"arrivals": wave._in_unit(time_unit)})
        given = _by_column("arrivals", given)
        named, axis, labels = {"arrivals": given}, None, None
        if isinstance(given, Mapping | list | tuple) and not _are_numbers(given):
            keys = list(given) if isinstance(given, Mapping) else range(len(given))
            parts = {f"arrivals[{key!r}]": _by_column(f"arrivals[{key!r}]", given[key]) for key in keys}
            if not (streams and isinstance(given, Mapping)) or any(
                isinstance(each, Mapping) for each in parts.values()
            ):
                named, axis = parts, Axis("scenario", _labels(keys))
        if streams:
            labels, named = _streams(named)
        elif nested := [name for name, each in named.items() if isinstance(each, Mapping)]:
            raise TypeError(f"{nested[0]} is a dict of streams, so service must be a Service.by_stream")
        several = [as_arrivals(name, each, time_unit, repeating=repeating) for name, each in named.items()]
        if rate is not None or period is not None:
            name = "period" if rate is None else "rate"
            raise ValueError(f"{name} cannot be given with arrivals, which have their own; leave it out")
        return cls(axis, labels, dict(zip(named, on_one_clock(several), strict=True)))

    @property
    def rows(self) -> list[Streams]:
        return list(zip(*[iter(self.named.values())] * len(self.labels or [""]), strict=True))


@dataclass(frozen=True, eq=False)
class Scenarios:
    given: list[Streams]
    solved: list[Streams]  # stretched to the widest RA, of which any other is a shrinking
    labels: tuple[str, ...] | None  # of the streams
    run: Run | None
    rates: Floats  # the mean of each
    own_ra: Floats
    widest: float | None  # the largest RA of the whole grid, which decides `error` in every block
    shared: int  # the number of equal steps, if there are several scenarios and all have the same

    @classmethod
    def checked(cls, given: Given, run: Run | None, ra: Floats | None) -> Scenarios:
        rows, labels = given.rows, given.labels or ("",)
        inflows = grouped(rows, labels, run)
        rates, peaks, lows, limits = np.hstack([_extremes(inflow) for inflow in inflows])
        own = np.divide(peaks - rates, rates, out=np.zeros(len(rates)), where=peaks - lows > LEVEL * peaks)
        solved, widest = rows, None if ra is None else float(ra.max())
        if ra is not None and widest is not None:
            if any(each._booked for row in rows for each in row):
                raise ValueError("ra stretches a rate about its mean, and bookings are no rate; leave ra out")
            if any(each._cycle for row in rows for each in row):
                raise ValueError(
                    "ra stretches a rate about its mean, and a cycle with a surge has none; leave ra out"
                )
            at = int(limits.argmin())
            try:
                if limits[at] == 0 and widest > 0:
                    raise ValueError(
                        f"ra={widest:g} has no shape to stretch: these arrivals are constant and allow ra up "
                        "to 0"
                    )
                check_ra(ra, float(limits[at]))
            except ValueError as error:
                which = f"scenario {given.axis.values.tolist()[at]!r}: " if given.axis else ""
                raise ValueError(f"{which}{error}") from None
            solved = [
                _stretched(row, amplitude, widest) for row, amplitude in zip(rows, own.tolist(), strict=True)
            ]
        return cls(rows, solved, given.labels, run, rates, own, widest, _shared(rows) if given.axis else 0)

    @property
    def first(self) -> Arrivals:
        return self.given[0][0]

    @property
    def period(self) -> float:
        """0 in a run."""
        return 0.0 if self.run else self.first._arguments["period"]

    @property
    def span(self) -> tuple[float, float]:
        """The range in which peaks are sought."""
        return (self.run.first, self.run.last) if self.run else (0.0, self.period)

    @property
    def inflows(self) -> list[Inflow]:
        """A lone scenario keeps its layouts; others are made as needed, and let go."""
        return self._only if len(self.solved) == 1 else grouped(self.solved, self.labels or ("",), self.run)

    def part(self, where: slice) -> Scenarios:
        if len(self.solved) == 1:
            return self
        rows: dict[str, Any] = {
            name: getattr(self, name)[where] for name in ("given", "solved", "rates", "own_ra")
        }
        return replace(self, **rows)

    def attrs(self, axis: Axis | None) -> dict[str, Any]:
        if axis is None:
            return {"arrivals": described(self.labels, self.given[0]), "rate": float(self.rates[0])}
        sizes = accumulate(each._size for row in self.given for each in row)
        if all(total <= _MOST_DESCRIBED for total in sizes):
            texts = [described(self.labels, row) for row in self.given]
            return {"arrivals": json_object(map(str, axis.values), texts)}
        steps = [row[0]._profile.coefs for row in self.given] if self.shared else self.rates
        digest = xxhash.xxh3_64_hexdigest(np.array(steps).data)
        return {"arrivals": json.dumps({"kind": "scenarios", "count": len(self.rates), "xxh3": digest})}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_only"}

    @cached_property
    def _only(self) -> list[Inflow]:
        return [Inflow(self.solved, self.labels or ("",), self.run)]


def _by_column(name: str, given: Any) -> Any:
    if not hasattr(given, "columns"):
        return given
    return dict(zip(labels_of(name, given), (column for _, column in given.items()), strict=True))


def _are_numbers(given: object) -> bool:
    return isinstance(given, list | tuple) and any(isinstance(each, int | float) for each in given[:1])


def _streams(named: dict[str, object]) -> tuple[tuple[str, ...], dict[str, object]]:
    """The labels of the streams, and every scenario's streams in that order."""
    labels: tuple[str, ...] = ()
    flat: dict[str, object] = {}
    for name, streams in named.items():
        if not isinstance(streams, Mapping):
            raise ValueError(
                f"service has a law for each stream, so {name} must be a dict with the same keys"
            )
        own = dict(zip(stream_labels(name, streams), streams, strict=True))
        if set(own) != set(labels := labels or tuple(own)):
            raise ValueError(
                f"{name} has the streams {list(own)}, and others have {list(labels)}; give all the same"
            )
        flat |= {f"{name}[{own[label]!r}]": streams[own[label]] for label in labels}
    return labels, flat


def _labels(keys: Any) -> np.ndarray:
    """Numbers, such as years, stay numbers if one type holds them all; any other key becomes text."""
    if not keys:
        raise ValueError("arrivals is empty; give at least one scenario")
    if all(
        isinstance(key, int | float | np.integer | np.floating) and not isinstance(key, bool) for key in keys
    ):
        numbers = np.array(keys)
        if numbers.dtype.kind in "iuf" and numbers.tolist() == [np.asarray(key).item() for key in keys]:
            return numbers
    if len(set(map(str, keys))) < len(keys):
        raise ValueError(f"the keys of arrivals, {_checks.shown(keys)}, must differ as text")
    return np.array(list(map(str, keys)), dtype=object)


def _extremes(inflow: Inflow) -> Floats:
    """For each row: the mean, the highest and the lowest rate, and the largest RA that leaves none below
    0.
    """
    first = inflow.rows[0][0]
    if len(inflow.labels) == 1 and first._kind == "sinusoid":
        rate, ra = first._arguments["rate"], first._arguments["ra"]
        return np.array([[rate], [rate * (1 + ra)], [rate * (1 - ra)], [1.0]])
    flows = [flow for flow in inflow.flows if flow.arrivals[0] is inflow.rows[0][flow.stream]]
    each = []
    for flow in flows:
        mean = flow.masses.sum(axis=1) / (flow.shape.edges[-1] - flow.shape.edges[0])
        if (levels := flow.levels) is None:
            levels = np.array([[flow.shape.extremes.peak, max(flow.shape.extremes.low, 0)]])
        each.append((mean, levels.max(axis=1), levels.min(axis=1)))
    means, peaks, lows = np.array(each).transpose(1, 0, 2)
    # The furthest that every stream can be stretched.
    factors = np.divide(
        means, means - lows, out=np.full(means.shape, np.inf), where=peaks - lows > LEVEL * peaks
    )
    mean, peak, low = (rows.sum(axis=0) for rows in (means, peaks, lows))
    if len(flows) > 1 and len({flow.shape.period for flow in flows}) == 1:
        totals = [summed([one._profile for one in row]).extremes for row in inflow.rows]
        peak, low = np.array([(total.peak, total.low) for total in totals]).T
    varies = peak - low > LEVEL * peak
    return np.array(
        [mean, peak, low, np.where(varies, factors.min(axis=0), 0) * (peak - mean) / (mean + ~varies)]
    )


def _stretched(streams: Streams, own: float, ra: float) -> Streams:
    if streams[0]._kind == "sinusoid" and len(streams) == 1:
        return (streams[0]._with(ra=ra),)
    return tuple(each._stretched(ra / own if ra else 0.0) for each in streams)


def _shared(rows: list[Streams]) -> int:
    first = rows[0][0]
    if any(each._kind != "steps" for row in rows for each in row):
        return 0
    from peakload.solve.rates import are_equal_steps

    uneven = (row[0] for row in rows if row[0].period and row[0]._arguments["edges"] is not None)
    same = len({len(row[0]._profile.coefs) for row in rows}) == 1
    return len(first._profile.coefs) if same and all(are_equal_steps(each._profile) for each in uneven) else 0
