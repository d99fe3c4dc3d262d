"""One system of streams and laws, as a steady cycle or as a run over a range of time."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged, averaged_quickly
from peakload.kernels.gauss import EPS
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, TIME, VALUE, fill_points
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.fold import NEGLIGIBLE
from peakload.kernels.piecewise.lattice import lattice_points, lattice_values
from peakload.kernels.piecewise.peaks import Window, search_windows, top_of
from peakload.kernels.piecewise.search import EVERY_TURN, Aim, Found, refine
from peakload.kernels.piecewise.walk import walk
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.equal_steps import placed, walk_of
from peakload.solve.layout import (
    cycle_doubt,
    endless,
    run_doubt,
    to_demand,
    to_stay,
    within_period,
)
from peakload.solve.tolerance import level_share, looseness

# A search is cut into this many parts at most, for threads to share.
_PARTS = 32


class Term(NamedTuple):
    """Customers who share one law."""

    profile: Profile  # periodic for a steady cycle; else from the start of the run
    law: Law
    initial: float = 0.0  # present at the start
    coarseness: float = 0.0  # how far a load may be off beyond the law's doubt, as a share of the mean load


class Peaks(NamedTuple):
    local: Floats  # rows of time and height
    t_peak: float  # NaN for a flat cycle
    peak: float
    trough: float
    t_hour: float
    hour: float
    tolerance: float
    gap: float


class Scenario:
    def __init__(
        self, terms: Sequence[Term], span: tuple[float, float], whole: Profile | None = None
    ) -> None:
        """`span` is the range in which peaks are sought: one period, for a steady cycle.

        `whole` is the sum of the rates of a steady cycle, with every edge that they were given with.
        """
        self.terms, self.span, self.period = terms, span, terms[0].profile.period
        # Remaining stays that follow Sₑ are those left by a constant rate since forever.
        self._rates = [
            term.profile if self.period else endless(term.profile, term.initial / term.law.mean)
            for term in terms
        ]
        self._reach = max(-span[0], span[1], 1e-300)
        self._stay, self._areas = to_stay([term[:2] for term in terms])
        # The load that never changes: whole periods of long stays, or a heavy tail's end.
        means = np.array([term.law.mean for term in terms])
        if self.period:
            self._base = float((means - self._areas) @ [term.profile.mean for term in terms])
        else:
            self._base = float((1 - self._areas / means) @ [term.initial for term in terms])
        self._walk = walk_of(self._stay, self._rates, whole, self._demand.slack) if whole else None

    @cached_property
    def _demand(self) -> Demand:
        return to_demand(self._rates, self._reach)

    def load(self, t: Floats) -> Floats:
        if self._walk and len(self._walk.steps):
            edges, _, steps = self._walk
            # A convolution passes over every atom, and a single value over the steps in reach.
            cost = 4 + (self._stay.atoms.shape[1] / len(edges) + len(edges) / 16) / 30
            times = placed(within_period(t, edges[-1]), edges, self._demand.slack, cost)
            if len(times.offsets):
                values = lattice_values(steps, self._stay, edges[-1], times.offsets)
                return np.maximum(values[times.which, times.step] + self._base, 0.0)
        return self._values(self._demand, t)

    def window_means(self, starts: Floats, length: float) -> Floats:
        """The mean of L over [start, start + length]."""
        return self._values(
            to_demand([averaged_quickly(rate, length) for rate in self._rates], self._reach), starts
        )

    def peaks(self, window: float | None, rtol: float) -> Peaks:
        """Without a window, the busiest one is the peak itself."""
        (start, stop), period = self.span, self.period or 0.0
        edges = self._walk.edges if self._walk else self._edges(self._rates, start, stop)
        if self._walk and len(self._walk.steps):
            points = lattice_points(self._walk.steps, self._stay, period, self._demand.slack, edges)
        else:
            points = self._points(self._demand, edges)
        fuzz = 2 * float(self._areas @ [term.profile.error for term in self.terms])
        drift = 1e-14 * points[:, VALUE].mean() / max(stop - start, window or 0.0)
        aim = Aim(level_share(rtol), fuzz, drift, looseness(rtol) * np.ptp(points[:, VALUE]), 0.0)
        curve = self._search(points, aim)
        top = busiest = top_of(curve, period)
        gap = curve.gap
        if window is not None and len(top.local):
            smooth = [averaged(rate, window) for rate in self._rates]
            starts = self._edges(smooth, start, stop if period else max(stop - window, start))
            moving = Window(to_demand(smooth, self._reach + window * (not period)), starts, window)
            means, _ = search_windows(moving, self._stay, edges, curve, period, aim)
            busiest, gap = top_of(means, period), max(gap, means.gap)
        local = top.local[np.argsort(top.local[:, TIME]), : VALUE + 1]
        local[:, VALUE] += self._base
        peak, trough, hour = (
            max(value + self._base, 0.0) for value in (top.height, curve.lowest, busiest.height)
        )
        # If every window holds the same, the one that starts at the peak will do.
        t_hour = top.time if np.isnan(busiest.time) else busiest.time
        return Peaks(local, top.time, peak, trough, t_hour, hour, curve.tolerance, gap)

    def anyone_by(self, t: float) -> bool:
        """Whether anyone has come by time t."""
        arrived = (term.profile.coefs[term.profile.edges[:-1] < t].any() for term in self.terms)
        return any(arrived) or any(term.initial > 0 for term in self.terms)

    def doubt(self) -> float:
        """A bound on the error of any L that comes from the fits of laws and rates."""
        bound = 0.0
        for (profile, law, initial, coarseness), area in zip(self.terms, self._areas, strict=True):
            bound += coarseness * profile.mean * law.mean
            if self.period:
                bound += float(cycle_doubt(law, np.ones(1), profile)[0]) + 2 * profile.error * law.mean
                bound += (law.mean_error + 4 * NEGLIGIBLE) * law.mean * profile.mean
            else:
                lasted = profile.edges[-1] - profile.edges[0]
                bound += run_doubt(law, profile, initial / law.mean) + 2 * profile.error * min(area, lasted)
                bound += (2 * law.mean_error + 8 * EPS) * initial
        return bound

    def weakness(self) -> str:
        worst = max((term.law for term in self.terms), key=lambda law: (bool(law.weakness), law.mean_error))
        return worst.weakness or max(term.profile.weakness for term in self.terms)

    def _search(self, points: Floats, aim: Aim) -> Found:
        """Every turn between the points, in parts that depend on their number alone."""
        count, best = len(points) - 1, points[:, VALUE].max()
        parts = threads.blocks(count, max(-(-count // _PARTS), 8)) or [slice(0, 0)]
        found: dict[int, Found] = {}

        def search(part: slice) -> None:
            ends, demand = points[part.start : part.stop + 1], self._demand
            found[part.start] = (
                walk(self._walk.corners, ends, part.start, aim, demand.slack)
                if self._walk
                else refine(demand, self._stay, ends, np.ones(len(ends) - 1, bool), EVERY_TURN, aim, best)
            )

        threads.run(search, parts)
        nodes, ceilings, lowest, tolerance, gap = zip(*(found[part.start] for part in parts), strict=True)
        joined = np.concatenate([nodes[0][:1], *(each[1:] for each in nodes)])
        return Found(joined, np.concatenate(ceilings), min(lowest), max(tolerance), max(gap))

    def _edges(self, rates: Sequence[Profile], start: float, stop: float) -> Floats:
        edges = np.concatenate([rate.edges for rate in rates])
        return np.union1d([start, stop], edges[(edges > start) & (edges < stop)])

    def _values(self, demand: Demand, t: Floats) -> Floats:
        values = np.empty(len(t))

        def fill(block: slice) -> None:
            values[block] = self._points(demand, t[block])[:, VALUE]

        threads.run(fill, threads.blocks(len(t), 2**15))
        return np.maximum(values + self._base, 0.0)

    def _points(self, demand: Demand, t: Floats) -> Floats:
        times = within_period(t, self.period) if self.period else np.array(t)
        points = np.empty((len(t), POINT_COLUMNS))
        parts = threads.blocks(len(t), 512)
        threads.run(lambda part: fill_points(demand, self._stay, times[part], points[part]), parts)
        points[:, TIME] = t
        return points
