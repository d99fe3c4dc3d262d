"""Any arrivals but one sinusoid. A cell that one source leaves unsolved goes on to the next.

The sources are, in turn: an interpolant or a series; the response of one step; and the search, which takes
all.
"""

from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import cast

import numpy as np

from peakload._checks import Floats
from peakload.fitting import chebyshev
from peakload.kernels.fill import ERROR, LAG, PEAK, SPEA, SPHA, T_HOUR, put_in_order
from peakload.kernels.gauss import TERMS
from peakload.kernels.lookup import look_up
from peakload.kernels.piecewise.lattice import Times
from peakload.kernels.piecewise.stays import Laws
from peakload.kernels.steps.rows import Cells, Rows
from peakload.problems.problem import Problem
from peakload.service.families import Member
from peakload.service.law import to_laws
from peakload.solve.along_mu import interpolants_of
from peakload.solve.batch import Batch, Family, Method, Solved
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.pieces import block_rows
from peakload.solve.search import Known, Search, unsolved
from peakload.solve.steps import Stepper
from peakload.solve.tolerance import Coarse, coarse_laws

# A span of a family's parameter starts at most this wide, as a ratio, and needs so many members.
_WIDEST_SPAN, _LEAST_MEMBERS = 1.75, 2 * TERMS


def of_law(batch: Batch, problem: Problem, stepped: bool, fits: Interpolants | None) -> Method:
    whole = batch.whole
    coarsen = partial(
        coarse_laws, problem, batch.rtol, batch.window, whole.slowest, whole.count, whole.scenarios
    )
    sources = _Sources(batch, problem, fits.get("coarse", coarsen) if fits else coarsen(), stepped)
    rows, count = sources.stepper.shape if stepped else (1, sources.search.rows)
    peak_fit, curve_fit, allowance = None, None, 0.0
    if fits:
        peak_fit, curve_fit, allowance = interpolants_of(sources.search, fits, batch.t is not None)
        count = min(block_rows(count, each) for each in (peak_fit, curve_fit)[: 1 + (batch.t is not None)])

    def solve(members: slice, part: slice, some: slice) -> Solved:
        mu = None if batch.mu is None else batch.mu[some]
        if not (fits and mu is not None):
            return sources.finished(part, mu, *sources.solved(part, mu))
        known = summary, waves, wave_errors = unsolved(len(mu), len(batch.times))
        if peak_fit:
            look_up(peak_fit.lookup, mu, 0, summary[: T_HOUR + 1], summary[ERROR])
        if curve_fit:
            look_up(curve_fit.lookup, mu, fits.first_t, waves.T, wave_errors)
        sources.complete(mu, known)
        # The same whether or not an interpolant served this μ, so that `error` does not depend on t.
        summary[ERROR] += allowance * (1 + summary[PEAK])
        return sources.finished(
            part,
            mu,
            Cells(summary, waves, waves[:, :0], waves[:, :0]),
            None,
            sources.search.layout.rate_peaks[None],
        )

    return Method((1, rows, count), solve, sources.amplitude)


def of_family(batch: Batch, problems: list[Problem], family: Family) -> Method:
    """For each μ, a span of the parameter is halved until its series passes, or has too few members left."""
    member, values = (
        cast(Member, problems[0].stays),
        np.array([cast(Member, each.stays).value for each in problems]),
    )
    every, tails = np.sort(family.values), chebyshev.MISS_PER_TERM / 3 * chebyshev.to_series(TERMS)[-2:]

    def sources_of(problem: Problem) -> _Sources:
        return _Sources(batch, problem, Coarse(problem.laws, np.zeros(1), batch.rtol), True)

    @cache
    def nodes_of(low: float, high: float) -> list[Laws]:
        """The laws at the nodes: together, and the one that is most in doubt."""
        at = np.clip(low * (high / low) ** ((chebyshev.nodes(TERMS) + 1) / 2), low, high)
        laws = [replace(member, value=value).compiled() for value in at.tolist()]
        return [to_laws(laws), to_laws([max(laws, key=lambda law: law.doubt[0] @ law.doubt[1])])]

    first = sources_of(replace(problems[0]))
    ends = np.geomspace(
        every[0], every[-1], int(np.ceil(np.log(every[-1] / every[0]) / np.log(_WIDEST_SPAN))) + 1
    )
    stepper = first.stepper

    def solve(members: slice, part: slice, some: slice) -> Solved:
        mu, own = None if batch.mu is None else batch.mu[some], values[members]
        rows, scales = stepper.rows(part), np.ones(1) if mu is None else 1 / (mu * member.mean)
        cells = stepper.cells(len(own) * len(rows.rates) * len(scales))
        places = np.arange(len(cells.waves)).reshape(len(own), len(rows.rates), len(scales))
        waiting = [(low, high, np.arange(len(scales))) for low, high in pairwise(ends)]
        while waiting:
            low, high, left = waiting.pop()
            inside = np.flatnonzero((own >= low) & ((own < high) | (high == every[-1])) & (own <= high))
            if not len(inside) or np.ptp(np.searchsorted(every, [low, high])) < _LEAST_MEMBERS:
                continue
            nodes, doubtful = nodes_of(low, high)
            if len(nodes.atoms):
                continue
            shares = chebyshev.shares_at(2 * np.log(own[inside] / low) / np.log(high / low) - 1, TERMS)
            found = stepper.blend(nodes, rows, scales[left], shares, tails)
            errors = found.summary[ERROR].reshape(len(inside), len(rows.rates), len(left))
            # The series amplifies the errors of its nodes less than threefold.
            errors += 3 * first.doubts(doubtful, part, rows, scales[left])
            at = places[np.ix_(inside, np.arange(len(rows.rates)), left)].ravel()
            fresh = np.isnan(cells.summary[ERROR, at])
            _copy(cells, at[fresh], found, fresh)
            if len(left := left[np.isnan(cells.summary[ERROR, at]).reshape(errors.shape).any(axis=(0, 1))]):
                waiting += [(low, middle := float(np.sqrt(low * high)), left), (middle, high, left)]
        lacking = np.isnan(cells.summary[ERROR]).reshape(places.shape)
        for i in np.flatnonzero(lacking.any(axis=(1, 2))):
            left = np.flatnonzero(lacking[i].any(axis=0))
            found = sources_of(replace(problems[members.start + i])).solved(
                part, None if mu is None else mu[left]
            )[0]
            fresh = lacking[i][:, left].ravel()
            _copy(cells, places[i][:, left].ravel()[fresh], found, fresh)
        return first.finished(part, mu, cells, None, stepper.rate_peaks(rows))

    # A block keeps its members together, since they share the nodes.
    rows = min(stepper.shape[0], len(first.problem.inflow.rows))
    return Method((len(problems), rows, max(16_384 // (len(problems) * rows), 1)), solve, first.amplitude)


def _copy(cells: Cells, places: np.ndarray, found: Cells, taken: np.ndarray | slice) -> None:
    cells.summary[:, places], cells.waves[places] = found.summary[:, taken], found.waves[taken]
    cells.slices[places], cells.slopes[places] = found.slices[taken], found.slopes[taken]


class _Sources:
    """The direct solves of one problem."""

    def __init__(self, batch: Batch, problem: Problem, coarse: Coarse, stepped: bool) -> None:
        self.batch, self.problem, self._coarse, self._stepped = batch, problem, coarse, stepped

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper(self.batch, self.problem)

    @cached_property
    def search(self) -> Search:
        return Search(self.batch, self.problem, self._coarse)

    @property
    def amplitude(self) -> float:
        """0 for one law under a constant rate, whose load is its mean whatever the law's doubt."""
        lone = self.problem.inflow.period and len(self.problem.laws) == 1 and self.batch.whole.scenarios == 1
        flow, lone = self.problem.inflow.flows[0], lone and not self.problem.lumps
        return float(
            not lone
            or (np.isfinite(flow.shape.extremes.t_peak) if flow.levels is None else np.ptp(flow.levels) > 0)
        )

    def solved(self, part: slice, mu: Floats | None) -> tuple[Cells, Floats | None, Floats]:
        """The cells over [row, μ]; any local peaks; and the peaks of each row's rate."""
        if not self._stepped:
            return *self._searched(mu), self.search.layout.rate_peaks[None]
        rows = self.stepper.rows(part)
        cells, turns = self._by_steps(part, rows, mu, True)
        lacking = ~(cells.summary[ERROR] >= 0).reshape(len(rows.rates), -1)
        for row in np.flatnonzero(lacking.any(axis=1)):
            left, alone = np.flatnonzero(lacking[row]), self
            if len(self.problem.inflow.rows) > 1:
                inflow = self.problem.inflow.part(slice(part.start + row, part.start + row + 1))
                alone = _Sources(self.batch, replace(self.problem, inflow=inflow), self._coarse, False)
            found, turns = alone._searched(None if mu is None else mu[left])
            _copy(cells, row * lacking.shape[1] + left, found, slice(None))
        return cells, turns, self.stepper.rate_peaks(rows)

    def complete(self, mu: Floats, known: Known) -> None:
        """Solve what the interpolants of one row have left."""
        unsummarised, undrawn = np.isnan(known.summary[ERROR]), np.isnan(known.wave_errors)
        for left, peaks in ((unsummarised, True), (undrawn & ~unsummarised, False)) if self._stepped else ():
            if len(at := np.flatnonzero(left)):
                found = self._by_steps(slice(0, 1), self.stepper.rows(slice(0, 1)), mu[at], peaks)[0]
                drawn = undrawn[at] & (found.summary[ERROR] >= 0)
                known.waves[at[drawn]], known.wave_errors[at[drawn]] = found.waves[drawn], 0.0
                if peaks:
                    known.summary[:, at] = found.summary
        self.search.fill(mu, self._times, known)

    def doubts(self, laws: Laws, part: slice, rows: Rows, scales: Floats) -> Floats:
        """Over [row, scale], as swings."""
        doubts, inflow = self.stepper.doubts(laws, rows, scales, self._coarse.errors), self.problem.inflow
        if not inflow.period:
            return doubts
        means = (inflow.mean_rates * self.problem.mean_stays)[part, None] * scales
        # One law under a constant rate gives the mean load, whatever its shape.
        varies = (rows.rates != rows.rates[..., :1]).any(axis=(1, 2))[:, None]
        return varies * doubts / np.where(means > 0, means, 1.0)

    def finished(
        self, part: slice, mu: Floats | None, cells: Cells, turns: Floats | None, rate_peaks: Floats
    ) -> Solved:
        """Add what the rates alone decide, and put everything in order."""
        (summary, waves, slices, slopes), inflow = cells, self.problem.inflow
        block = summary.reshape(len(summary), -1, len(rate_peaks), 1 if mu is None else len(mu))
        time, top, busiest = rate_peaks.T[..., None]
        # Bookings alone have no rate that could peak.
        block[LAG] = np.where(top > 0, time, np.nan) if self.problem.lumps else time
        if inflow.period:
            mean = self.problem.mean_rates[part, None]
            spea, spha = (
                (rate - mean) / np.where(mean > 0, mean, 1.0) for rate in (top, np.minimum(busiest, top))
            )
            block[SPEA], block[SPHA] = spea, spha
        else:
            stays = self.problem.mean_stays[part, None] if mu is None else 1 / mu
            block[SPEA], block[SPHA] = top * stays, busiest * stays
            # Until somebody comes, a load of 0 is exact.
            for row in np.flatnonzero((block[PEAK] <= 0).any(axis=(0, 2))):
                block[ERROR, :, row] *= self._anyone(part.start + row)
        put_in_order(summary, waves, *inflow.span, self.batch.window, inflow.period > 0)
        turns = None if turns is None else turns[np.argsort(turns[:, 0])]
        return Solved(
            summary,
            lambda some: waves[:, some],
            slices if self.batch.slices else None,
            turns,
            slopes if self.batch.slopes else None,
        )

    @cached_property
    def _laws(self) -> Laws:
        return to_laws(self._coarse.laws)

    @cached_property
    def _times(self) -> Times:
        return self.search.layout.placed(self.batch.times)

    def _by_steps(
        self, part: slice, rows: Rows, mu: Floats | None, peaks: bool
    ) -> tuple[Cells, Floats | None]:
        scales = np.ones(1) if mu is None else 1 / (mu * self.problem.mean_stays[0])
        cells, turns = self.stepper.solve(
            to_laws([*self._coarse.laws, *self.stepper.falls]) if self.stepper.falls else self._laws,
            rows,
            scales,
            peaks,
        )
        cells.summary[ERROR] += self.doubts(self._laws, part, rows, scales).ravel()
        if self._coarse.laws is not self.problem.laws:
            cells.summary[ERROR, self._too_coarse(cells.summary)] = np.nan
        return cells, turns

    def _searched(self, mu: Floats | None) -> tuple[Cells, Floats | None]:
        batch, search, lone = self.batch, self.search, self.batch.mu is None
        mu = 1 / np.maximum(self.problem.mean_stays, 1e-300) if mu is None else mu
        # The times of a single cell are shared among the threads.
        times = search.layout.placed(np.zeros(0)) if lone else self._times
        known, exact = unsolved(len(mu), len(times.t)), False
        if not batch.peaks:
            known.summary[:] = 0.0
        if batch.peaks or not lone:
            search.fill(mu, times, known)
        if batch.rtol > 1e-10 and (again := self._too_coarse(known.summary)).any():
            known.summary[ERROR], known.wave_errors[:] = np.where(
                again, np.nan, [known.summary[ERROR], 0 * mu]
            )
            search.fill(mu, times, known, exact := True)
        if not lone:
            slopes = search.slopes(mu, exact) if batch.slopes else known.waves[:, :0]
            return Cells(known.summary, known.waves, known.waves[:, :0], slopes), None
        laws = search.one(exact)
        slices = search.slices(laws, batch.slices) if batch.slices else np.zeros(0)
        waves, slopes = search.curve(laws, batch.times)
        cells = Cells(known.summary, waves[None], slices[None], slopes[None, : len(slopes) * batch.slopes])
        return cells, search.turns(laws, exact) if batch.turns else None

    def _too_coarse(self, summary: Floats) -> np.ndarray:
        """A coarser law is judged against the mean load, which a run may never reach."""
        return (summary[ERROR] > self.batch.rtol * summary[PEAK]) & (not self.problem.inflow.period)

    def _anyone(self, row: int) -> bool:
        """Whether anyone has come by the end of a run's range."""
        inflow, (start, _, last, *_) = self.problem.inflow, self.problem.inflow.run or (0.0, 0.0, 0.0)
        rates = [(flow.steady, flow.arrivals[row]._profile) for flow in inflow.flows]
        come = (
            rate if steady else rate.between(start, last) for steady, rate in rates if steady or last > start
        )
        counted = self.problem.present[row].any() or (
            self.problem.lumps and self.problem.lumps.load.coefs.any()
        )
        return bool(counted or (self.problem.means.any() and any(rate.coefs.any() for rate in come)))
