"""The bounded search, for any problem of one row: over a block of μ, or at the nodes of an interpolant."""

from functools import cached_property

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged_quickly
from peakload.kernels.fill import ERROR, SUMMARY_ROWS
from peakload.kernels.piecewise.cells import Known, Scaled, aim_of, scaled, search_cells
from peakload.kernels.piecewise.convolve import POINT_COLUMNS, SLOPE_AFTER, TIME, VALUE, fill_points
from peakload.kernels.piecewise.crests import top_of
from peakload.kernels.piecewise.demand import Demand
from peakload.kernels.piecewise.lattice import Times
from peakload.kernels.piecewise.rivals import BEHIND, Survey
from peakload.kernels.piecewise.search import EVERY_TURN, Found, refine
from peakload.kernels.piecewise.stays import Laws, add_doubts
from peakload.problems.problem import Problem
from peakload.service.law import Law, to_laws
from peakload.solve import threads
from peakload.solve.batch import Batch
from peakload.solve.layout import check_foldable, doubt_rows, to_demand, within_period
from peakload.solve.rates import laid_out
from peakload.solve.tolerance import Coarse, looseness

# With more rivals than this that are all but level with an extreme, a span is left to direct solves.
_RIVALS = 48
_NO_SURVEY = Survey(np.zeros(0), *np.zeros((2, 0, 3, 0)), *np.zeros((2, 0), bool))
# A search for every turn is cut into this many parts at most, for threads to share.
_PARTS = 32


def unsolved(count: int, times: int) -> Known:
    summary = np.empty((SUMMARY_ROWS, count))
    summary[ERROR] = np.nan
    return Known(summary, np.empty((count, times)), np.full(count, np.nan if times else 0.0))


class Search:
    """An `exact` solve ignores a loose rtol, whose noise would spoil a series."""

    def __init__(self, batch: Batch, problem: Problem, coarse: Coarse) -> None:
        self.problem, self.terms, self.rtol, self._rescaled = (
            problem,
            problem.terms,
            coarse.rtol,
            batch.mu is not None,
        )
        self.layout = laid_out(problem, batch.window, batch.rtol)
        self._there = [i for i, term in enumerate(self.terms) if term.present > 0]
        self._present = np.append(np.zeros(len(self.terms)), problem.present[0, self._there])
        self._coarse, self._made = coarse, dict[bool, tuple[Laws, Laws, Floats]]()
        self._t = batch.times
        self._own: dict[bool, Scaled] = {}
        longest = 1.0 if batch.whole.slowest is None else 1 / (batch.whole.slowest * problem.mean_stays[0])
        for term in self.terms:
            check_foldable(
                term.law, longest, term.rate.period if term.steady and term.rate.period else np.inf
            )

    @property
    def skeletons(self) -> tuple[Profile, Profile]:
        return self.layout.skeletons

    @cached_property
    def rows(self) -> int:
        """How many solves make a task for a thread."""
        work = sum(16 + len(law.coefs) + len(law.atoms) // 8 for law in self._coarse.laws)
        return max(4096 // (work + len(self.layout.rates.times)), 1)

    def scales(self, mu: Floats) -> Floats:
        return 1 / (mu * self.problem.mean_stays[0]) if self._rescaled else np.ones(1)

    def fill(
        self, mu: Floats, times: Times, known: Known, exact: bool = False, survey: Survey = _NO_SURVEY
    ) -> None:
        """Solve what is not `known`."""
        (laws, own, doubted), scales = self._laws(exact), self.scales(mu)
        lacking, loose = (
            np.flatnonzero(np.isnan(known.summary[ERROR])),
            0.0 if exact else looseness(self.rtol),
        )
        last = search_cells(self.layout.rates, laws, self._present, scales, loose, times, known, survey)
        if last and not self._rescaled:
            self._own[exact] = last
        if len(lacking):
            doubts = np.zeros((1, len(lacking)))
            add_doubts(own, doubted, scales[lacking], doubts)
            mean = self.problem.mean_rates[0] / mu[lacking] if self.layout.period else 1.0
            known.summary[ERROR, lacking] += doubts[0] / np.where(mean > 0, mean, 1.0)

    def survey(
        self, mu: Floats, *, reach: Floats | None = None, probes: Floats | None = None, exact: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """A summary, the extremes with their rivals within `reach`, and the swings at the `probes`."""
        summary, no_times = np.empty((SUMMARY_ROWS, len(mu))), self.layout.placed(np.zeros(0))
        extremes = np.full((len(mu), 3, BEHIND + _RIVALS * (reach is not None)), np.nan)
        probed = np.zeros((len(mu), 3, 0)) if probes is None else np.array(probes, order="C")
        within, joints = (
            np.zeros(len(mu)) if reach is None else reach,
            [rate.joints for rate in self.skeletons],
        )

        def solve(part: slice) -> None:
            known = unsolved(part.stop - part.start, 0)
            self.fill(
                mu[part], no_times, known, exact, Survey(within[part], extremes[part], probed[part], *joints)
            )
            summary[:, part] = known.summary

        threads.run(solve, self._parts(len(mu)))
        return summary, extremes, probed

    def curves(self, mu: Floats, t: Floats, *, exact: bool) -> Floats:
        """A row of swings for each μ."""
        waves, times = np.empty((len(mu), len(t))), self.layout.placed(t)

        def solve(part: slice) -> None:
            count = part.stop - part.start
            self.fill(
                mu[part],
                times,
                Known(np.zeros((SUMMARY_ROWS, count)), waves[part], np.full(count, np.nan)),
                exact,
            )

        threads.run(solve, self._parts(len(mu)))
        return waves

    def one(self, exact: bool) -> Scaled:
        """The laws at their own scale."""
        return self._own.get(exact) or scaled(self.layout.rates, self._laws(exact)[0], self._present, 1.0)

    def curve(self, laws: Scaled, t: Floats) -> tuple[Floats, Floats]:
        """The swings of one cell and their slopes, on all threads."""
        return self._swings(self.layout.rates.demand, laws, t)

    def slopes(self, mu: Floats, exact: bool) -> Floats:
        """A row for each μ, at the times of the batch."""
        each = (
            scaled(self.layout.rates, self._laws(exact)[0], self._present, scale) for scale in self.scales(mu)
        )
        return np.array([self.curve(laws, self._t)[1] for laws in each])

    def slices(self, laws: Scaled, count: int) -> Floats:
        """The mean swing over each of so many equal parts of the period."""
        period = self.layout.period
        demand = to_demand([averaged_quickly(rate, period / count) for rate in self.layout.profiles], period)
        return self._swings(demand, laws, period * np.arange(count) / count)[0]

    def turns(self, laws: Scaled, exact: bool) -> Floats:
        """Rows of the time and the swing of every local peak, in parts that depend on their number alone."""
        rates, found = self.layout.rates, dict[int, Found]()
        points = self._points(rates.demand, laws, rates.times)
        aim, best = aim_of(rates, laws, points, 0.0 if exact else looseness(self.rtol), 0.0)
        parts = threads.blocks(len(points) - 1, max(-(-len(points) // _PARTS), 8)) or [slice(0, 0)]

        def search(part: slice) -> None:
            ends, wanted = points[part.start : part.stop + 1], np.ones(part.stop - part.start, bool)
            found[part.start] = refine(rates.demand, laws.stay, ends, wanted, EVERY_TURN, aim, best)

        threads.run(search, parts)
        nodes = np.concatenate([found[part.start].nodes[part.start > 0 :] for part in parts])
        local = top_of(nodes, max(each.tolerance for each in found.values()), rates.period).local
        return np.column_stack([local[:, TIME], (local[:, VALUE] - laws.middle) * laws.unit])

    def _laws(self, exact: bool) -> tuple[Laws, Laws, Floats]:
        """With those who are present; without them; and what their doubts meet."""
        if exact not in self._made:
            laws: list[Law] = self.problem.laws if exact else self._coarse.laws
            own, met = to_laws(laws), self.layout.meeting(self.problem.present[0])
            doubted = doubt_rows(
                met, own, self._coarse.errors * (not exact), self.layout.period > 0, self._rescaled
            )
            self._made[exact] = (
                to_laws(laws + [laws[i] for i in self._there]) if self._there else own,
                own,
                doubted,
            )
        return self._made[exact]

    def _swings(self, demand: Demand, laws: Scaled, t: Floats) -> tuple[Floats, Floats]:
        found = np.empty((2, len(t)))

        def fill(block: slice) -> None:
            found[:, block] = self._points(demand, laws, t[block])[:, [VALUE, SLOPE_AFTER]].T

        threads.run(fill, threads.blocks(len(t), 8192))
        return (found[0] - laws.middle) * laws.unit, found[1] * laws.unit

    def _points(self, demand: Demand, laws: Scaled, t: Floats) -> Floats:
        times = within_period(t, self.layout.period) if self.layout.period else np.array(t)
        points = np.empty((len(t), POINT_COLUMNS))
        threads.run(
            lambda part: fill_points(demand, laws.stay, times[part], points[part]),
            threads.blocks(len(t), 512),
        )
        points[:, TIME] = t
        return points

    def _parts(self, count: int) -> list[slice]:
        return threads.blocks(count, min(max(count // 64, self.rows), -(-count // 4)))
