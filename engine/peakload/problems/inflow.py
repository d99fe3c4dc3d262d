"""Who comes, and when: the streams of one scenario, or of several whose steps have the same edges."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals, step_profile
from peakload.arrivals.bookings import Booked
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import mean_over
from peakload.problems.present import Present

# The arrivals of one scenario, a stream each.
Streams = tuple[Arrivals, ...]


class Run(NamedTuple):
    start: float
    first: float  # peaks are sought from here
    last: float  # to here
    steady: bool = False  # whether arrivals that repeat have done so forever, or begin at the start
    present: Present = Present()

    def end(self, window: float) -> float:
        """The last time that matters: a window may outlast a short range."""
        return max(self.last, max(self.first, self.start) + window)


@dataclass(frozen=True, eq=False)
class Flow:
    """A stream's rate in each row. A surge on top of a cycle makes two flows."""

    arrivals: Sequence[Arrivals]
    stream: int
    steady: bool

    @property
    def shape(self) -> Profile:
        """The first row, whose edges and period are those of all."""
        return self.arrivals[0]._profile

    @cached_property
    def levels(self) -> Floats | None:
        """[row, piece] if the rates are steps; else there is one row."""
        if self.shape.coefs.shape[1] > 1:
            return None
        return np.array([each._profile.coefs for each in self.arrivals])[..., 0]

    @cached_property
    def masses(self) -> Floats:
        """The arrivals over [row, piece]."""
        return self.shape.masses[None] if self.levels is None else self.levels * np.diff(self.shape.edges)

    def brought(self, t: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The rate, and its integral from its first edge, over [row, time]; with a weight on each piece."""
        shape, count = self.shape, len(self.shape.coefs)
        laps, t = np.divmod(t, shape.period) if shape.period else (0.0, t)
        pieces = np.clip(np.searchsorted(shape.edges, t, side="right") - 1, 0, count - 1)
        past = np.clip(t, shape.edges[0], shape.edges[-1]) - shape.edges[pieces]
        totals = np.pad(np.cumsum(self.masses * weights, axis=1), ((0, 0), (1, 0)))
        if self.levels is None:
            rates, starts = shape.rate(t)[None] * weights[pieces], shape.edges[pieces]
            means = mean_over(shape, pieces, starts, starts + past) * weights[pieces]
        else:
            means = (self.levels * weights).take(pieces, axis=1)
            rates = means * (bool(shape.period) | ((t >= shape.edges[0]) & (t < shape.edges[-1])))
        return rates, totals.take(pieces, axis=1) + means * past + laps * totals[:, -1:]

    @cached_property
    def steps(self) -> np.ndarray:
        """Which of the given steps each piece came from, once they are wrapped onto the period; −1 is a
        pause.
        """
        given = self.arrivals[0]._arguments
        numbers = np.arange(len(given["rates"]))
        if given["edges"] is None or given["period"] is None:
            return numbers
        return (
            step_profile((numbers + 1).astype(float), given["period"], given["edges"]).coefs[:, 0].astype(int)
            - 1
        )


@dataclass(frozen=True, eq=False)
class Inflow:
    rows: Sequence[Streams]
    labels: tuple[str, ...] = ("",)  # of the streams
    run: Run | None = None  # None is the steady cycle
    # Layouts that serve every law.
    kept: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def period(self) -> float:
        """0 in a run."""
        return 0.0 if self.run else float(self.rows[0][0]._arguments["period"])

    @property
    def span(self) -> tuple[float, float]:
        """The range in which peaks are sought."""
        return (self.run.first, self.run.last) if self.run else (0.0, self.period)

    @cached_property
    def flows(self) -> list[Flow]:
        steady, flows = self.run is None or self.run.steady, []
        for stream, first in enumerate(self.rows[0]):
            each = [row[stream] for row in self.rows]
            flows.append(Flow(each, stream, steady and first.period is not None))
            if first._cycle:
                flows.append(Flow([one._cycle or one for one in each], stream, steady))
        return flows

    @cached_property
    def mean_rates(self) -> Floats:
        """Of each row in a cycle."""
        if self.is_sinusoid:
            return np.array([self.rows[0][0]._arguments["rate"]])
        return np.sum([flow.masses.sum(axis=1) for flow in self.flows], axis=0) / self.period

    @property
    def is_sinusoid(self) -> bool:
        return not self.run and len(self.labels) == 1 and self.rows[0][0]._kind == "sinusoid"

    def part(self, rows: slice) -> "Inflow":
        return replace(self, rows=self.rows[rows])

    def rates_at(self, t: Floats, out: Floats | None = None) -> Floats:
        """λ over [row, time]."""
        total = np.empty((len(self.rows), len(t))) if out is None else out
        for i, flow in enumerate(self.flows):
            if flow.levels is None:
                rates = flow.shape.rate(t)
            else:
                pieces = flow.shape.piece_at(t)
                rates = flow.levels.take(pieces, axis=1, mode="clip", out=None if i else total)
                rates[:, (pieces < 0) | (pieces >= flow.levels.shape[1])] = 0.0
            if rates is not total:
                total[:] = total + rates if i else rates
        return np.maximum(total, 0, out=total)


def grouped(rows: Sequence[Streams], labels: tuple[str, ...], run: Run | None) -> list[Inflow]:
    """Neighbours whose steps have the same edges share an inflow, and with it the response of each law."""
    cuts = [i for i in range(1, len(rows)) if not all(map(_alike, rows[i - 1], rows[i]))]
    return [Inflow(rows[first:stop], labels, run) for first, stop in pairwise([0, *cuts, len(rows)])]


def _alike(one: Arrivals, other: Arrivals) -> bool:
    if one._kind != other._kind or one._kind == "sinusoid":
        return False
    if (one._cycle or other._cycle) and not (
        one._cycle and other._cycle and _alike(one._cycle, other._cycle)
    ):
        return False
    if len(one._booked) != len(other._booked) or not all(map(_same_bookings, one._booked, other._booked)):
        return False
    a, b = one._profile, other._profile
    if not (a.coefs.shape == b.coefs.shape and a.coefs.shape[1] == 1 and a.period == b.period):
        return False
    if one._kind == "steps" and a.period and not _same(one._arguments["edges"], other._arguments["edges"]):
        return False
    return a.error == b.error == 0 and _same(a.edges, b.edges)


def _same_bookings(one: Booked, other: Booked) -> bool:
    return one[2:] == other[2:] and _same(one.times, other.times) and _same(one.counts, other.counts)


def _same(a: Floats | None, b: Floats | None) -> bool:
    return a is b or (a is not None and b is not None and a.tobytes() == b.tobytes())
