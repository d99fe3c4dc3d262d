"""Equal steps: one response for each law and μ serves every row of rates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import LEVEL
from peakload.kernels.fill import ERROR, PEAK, SUMMARY_ROWS
from peakload.kernels.gauss import TERMS
from peakload.kernels.piecewise.crests import TIME, VALUE, top_of
from peakload.kernels.piecewise.stays import Laws, add_doubts
from peakload.kernels.steps.inside import NEAR, unfilled
from peakload.kernels.steps.outline import RADIUS, SUMS, Outline, outlined
from peakload.kernels.steps.rates import rate_peaks
from peakload.kernels.steps.response import AREA, PADDING, PARTIAL, Offsets, Response, lay_out
from peakload.kernels.steps.rows import Cells, Rows, Wanted, solve_row, turns_in
from peakload.kernels.steps.scales import solve_scales
from peakload.kernels.steps.turns import join
from peakload.problems.problem import Problem
from peakload.solve import threads
from peakload.solve.batch import Batch
from peakload.solve.lattice import steps_of
from peakload.solve.layout import Met, doubt_rows
from peakload.solve.tolerance import level_share

# Past this many lags, a convolution is faster by FFT.
_FFT_LAGS = 700
# The rates of one block take at most this many floats, and the sums for the offsets of one row as many.
_BLOCK_RATES, _MOST_SUMS = 2**17, 2**22
# About the microseconds of a block. Each also takes some hundreds in Python, which threads cannot share.
_BLOCK_WORK = 32_768
# A search for every turn is cut into this many parts at most, for threads to share.
_PARTS = 16
# From so many cells on, one kernel takes a whole block. It gives the same bits and is quicker by 0.1 ms a
# cell, but takes 15 s to compile, so a command raises this until it has been.
fused_from = 8
_NOTHING = np.zeros((0, TERMS))


class Stepper:
    """A problem on its lattice."""

    def __init__(self, batch: Batch, problem: Problem) -> None:
        steps = steps_of(problem.inflow, batch.window, batch.slices)
        assert steps is not None
        self.batch, self.problem, self.steps = batch, problem, steps
        # Lumps with no jump are one more term, which has no arrivals and has been there since forever.
        self.falls = [problem.lumps.fall] if problem.lumps and problem.lumps.fall else []
        self.lattice = steps.lattice._replace(
            folds=np.append(steps.lattice.folds[problem.flow_of], [np.inf] * len(self.falls))
        )
        if (
            key := ("times", id(batch.t), batch.rtol, batch.peaks, batch.busiest, batch.slopes)
        ) not in problem.inflow.kept:
            problem.inflow.kept[key] = batch.t, *self._wanted()
        _, self._offsets, self._inside, self._asked = problem.inflow.kept[key]

    @property
    def shape(self) -> tuple[int, int]:
        """How many rows and μ make a block of work."""
        size, count = self.steps.size * len(self.problem.laws), len(self.problem.inflow.rows)
        rows = min(
            max(_BLOCK_RATES // size, 1), count if self.batch.whole.count >= 8 else count // 8 + 1, 256
        )
        work = rows * (4 + size / 16) + sum(len(law.coefs) + len(law.atoms) / 16 for law in self.problem.laws)
        return rows, max(min(int(_BLOCK_WORK / work), -(-self.batch.whole.count // 8)), 1)

    def rows(self, part: slice) -> Rows:
        problem, terms = self.problem, []
        for flow, pieces, (laws, owners) in zip(
            problem.inflow.flows, self.steps.pieces, problem.by_flow, strict=True
        ):
            assert flow.levels is not None
            rates = (flow.levels[part].take(pieces, axis=1) * (pieces >= 0))[:, None]
            terms.append(
                rates if owners is None else rates * (owners[pieces] == np.arange(len(laws))[:, None])
            )
        earlier = problem.present[part] / np.where(problem.means > 0, problem.means, 1.0)
        steady = problem.masses[part] / self.lattice.folds[: len(problem.laws)]
        if self.falls:
            terms.append(np.zeros_like(terms[0][:, :1]))
            steady, earlier = (
                np.pad(steady, ((0, 0), (0, 1))),
                np.pad(earlier, ((0, 0), (0, 1)), constant_values=1),
            )
        rates = np.ascontiguousarray(terms[0] if len(terms) == 1 else np.concatenate(terms, axis=1))
        return Rows(rates, steady, earlier)

    def solve(
        self, laws: Laws, rows: Rows, scales: Floats, peaks: bool = True
    ) -> tuple[Cells, Floats | None]:
        """The cells over [row, scale], before their doubts; and the local peaks, if they are wanted."""
        cells, wanted = (
            self.cells(len(rows.rates) * len(scales)),
            self._asked._replace(peaks=self._asked.peaks and peaks),
        )
        curved = len(laws.coefs) > 0 or None
        if (
            self.steps.size <= _FFT_LAGS
            and not self.batch.turns
            and self.batch.whole.count * self.batch.whole.scenarios > fused_from
        ):
            solve_scales(
                self.lattice, laws, scales, self._offsets, rows, _NOTHING, _NOTHING, wanted, cells, curved
            )
            return cells, None
        turns = None
        for i, scale in enumerate(scales):
            response = lay_out(self.lattice, laws, scale, self._offsets, curved)
            summed = self._summer(response)
            for row, (rates, steady, earlier) in enumerate(
                zip(*rows, strict=True) if len(response.mesh) else ()
            ):
                sums, far = summed(rates, earlier)
                outline, cell = (
                    outlined(self.lattice, response, rates, steady, earlier, sums),
                    row * len(scales) + i,
                )
                solve_row(self.lattice, response, outline, far, wanted, cells, cell, curved)
                if self.batch.turns and cells.summary[ERROR, cell] >= 0:
                    peak = abs(cells.summary[PEAK, cell] * outline.unit + outline.middle)
                    turns = self._turns(response, outline, far, peak, curved)
        return cells, turns

    def blend(self, nodes: Laws, rows: Rows, scales: Floats, shares: Floats, tails: Floats) -> Cells:
        """The cells over [member, row, scale], for members that are these `shares` of the laws at the
        nodes.
        """
        cells = self.cells(len(shares) * len(rows.rates) * len(scales))
        lattice = self.lattice._replace(folds=self.lattice.folds.repeat(TERMS))
        solve_scales(lattice, nodes, scales, self._offsets, rows, shares, tails, self._asked, cells, True)
        return cells

    def cells(self, count: int) -> Cells:
        summary = np.empty((SUMMARY_ROWS, count))
        summary[ERROR] = np.nan
        return Cells(
            summary,
            np.empty((count, len(self.batch.times))),
            np.empty((count, self.batch.slices)),
            np.empty((count, len(self.batch.times) * self.batch.slopes)),
        )

    def doubts(self, laws: Laws, rows: Rows, scales: Floats, coarseness: Floats) -> Floats:
        """How far the laws may move a load, over [row, scale]."""
        step, folds = self.lattice.step, self.lattice.folds[: (count := len(laws.means))]
        own, steady = rows.rates[:, :count], np.isfinite(folds)
        lasted, present = (
            np.where(steady, folds, step * self.steps.size),
            rows.earlier[:, :count] * laws.means,
        )
        mass = np.where(steady, rows.steady[:, :count] * lasted, step * own.sum(axis=2))
        met = Met(own.max(axis=2), own.min(axis=2), mass, lasted, steady, self._errors, present)
        rates = doubt_rows(met, laws, coarseness, self.lattice.period > 0, self.batch.mu is not None)
        doubts = np.zeros((len(rates), len(scales)))
        add_doubts(laws, rates, scales, doubts)
        return doubts + (4 * self.problem.lumps.load.error if self.problem.lumps else 0.0)

    def rate_peaks(self, rows: Rows) -> Floats:
        """For each row, the time of the rate's peak, its height, and its mean over the busiest window."""
        found = np.empty((len(rows.rates), 3))
        rate_peaks(self.lattice, rows.rates.sum(axis=1), LEVEL, found)
        return found

    @cached_property
    def _errors(self) -> Floats:
        return np.array([flow.shape.error for flow in self.problem.inflow.flows])[self.problem.flow_of]

    def _wanted(self) -> tuple[Offsets, int, Wanted]:
        """What `_convolved` gives; and where each time of this block lies."""
        whole, edges, rtol = self.batch.whole, self.lattice.edges, self.batch.rtol
        (steps, offsets), key = self.steps.placed(self.batch.times), (edges[0], edges[-1], len(edges))
        if key not in whole.offsets:
            every = (
                offsets if whole.t is None or len(whole.t) == len(steps) else self.steps.placed(whole.t)[1]
            )
            whole.offsets[key] = self._convolved(every[every > 0])
        (distinct, inside), order = whole.offsets[key], np.flatnonzero(offsets)
        which = np.zeros(len(steps), np.intp)
        if len(distinct):
            known, asked = (np.rint(each / self.steps.slack) for each in (distinct, offsets[order]))
            which[order], order = np.searchsorted(known, asked) + 1, order[:0]
        order, peaks, busiest = (
            order[np.argsort(steps[order], kind="stable")],
            self.batch.peaks,
            self.batch.busiest,
        )
        return (
            Offsets(distinct, np.append(0.0, distinct)[: (len(distinct) + 1) * self.batch.slopes]),
            inside,
            Wanted(level_share(rtol), rtol / 4, peaks, busiest, steps, offsets, which, order),
        )

    def _convolved(self, offsets: Floats) -> tuple[Floats, int]:
        """The offsets that get a convolution of their own, if they are few; and how many times are left."""
        # Offsets that differ by the rounding of a time are one offset.
        first, count = np.unique(np.rint(offsets / self.steps.slack), return_index=True)[1], self.steps.size
        # A convolution costs a step about a thirtieth of a look inside it, once rows share its weights.
        looks = (30 if self.batch.whole.scenarios > 1 else 8) * min(len(offsets), count)
        return (
            (offsets[first], 0)
            if len(first) * count <= min(looks, _MOST_SUMS)
            else (np.zeros(0), len(offsets))
        )

    def _summer(self, response: Response) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        """For a row of rates, the convolutions and the slopes from far lags; none if the kernels are as
        fast.
        """
        reach, count, periodic = int(response.reach.max()), self.steps.size, self.lattice.period > 0
        if reach <= _FFT_LAGS * len(response.reach) / len(self.problem.inflow.flows):
            return lambda rates, earlier: (_NOTHING, _NOTHING)
        from scipy import fft

        size = count if periodic else fft.next_fast_len(count + reach, real=True)
        kept, spectra = [*range(SUMS), *range(PARTIAL, len(response.weights))], []
        everywhere = len(response.polys) > 0 and (self.batch.turns or self._inside > NEAR)
        powers = _far_powers(response) if everywhere else 0
        for start, lags in zip(response.starts, response.reach, strict=True):
            weights = np.zeros((len(kept) + powers, size))
            weights[: len(kept), :lags] = response.weights[kept, start : start + lags]
            weights[len(kept) :, NEAR:lags] = (
                response.polys[start + NEAR : start + lags, :powers].T if powers else 0
            )
            spectra.append(_by_rows(fft.rfft, weights))
        kinds = np.ones(len(kept) + powers, np.intp)
        kinds[AREA], kinds[RADIUS] = 0, 2

        def summed(rates: Floats, earlier: Floats) -> tuple[Floats, Floats]:
            before = rates[:, -1] if periodic else earlier / response.scale
            jumps = np.diff(rates, prepend=before[:, None])
            own = [
                fft.rfft([rate, jump, np.abs(jump)], size) for rate, jump in zip(rates, jumps, strict=True)
            ]
            sums, far = np.empty((len(kept), count + PADDING)), np.zeros((count * (powers > 0), TERMS))

            def convolve(row: int) -> None:
                product = sum(each[kinds[row]] * law[row] for each, law in zip(own, spectra, strict=True))
                (sums[row] if row < len(kept) else far[:, row - len(kept)])[:count] = fft.irfft(
                    product, size
                )[:count]

            threads.run(convolve, range(len(kinds)))
            return sums, far

        return summed

    def _turns(
        self, response: Response, outline: Outline, far: Floats, peak: float, curved: bool | None
    ) -> Floats:
        lattice, tolerance = self.lattice, self._asked.share * peak
        first, count = lattice.first[0], lattice.last[0] + 1 - lattice.first[0]
        parts, found = threads.blocks(count, max(-(-count // _PARTS), 256)), {}

        def search(part: slice) -> None:
            steps, share = (first + part.start, first + part.stop), self._asked.share
            inside = unfilled(response, far, lattice.period > 0)
            nodes, size, _, _ = turns_in(lattice, response, outline, inside, steps, True, share, curved)
            found[part.start] = nodes[:size]

        threads.run(search, parts)
        nodes = np.concatenate([found[part.start] for part in parts])
        join(nodes, lattice.period)
        local = top_of(nodes, tolerance, lattice.period).local
        return np.column_stack([local[:, TIME], (local[:, VALUE] - outline.middle) / outline.unit])


def _far_powers(response: Response) -> int:
    """How many powers the polynomials of the far lags need, for the rest to be lost in rounding."""
    sizes = np.zeros(TERMS)
    for start, lags, mean in zip(response.starts, response.reach, response.means, strict=True):
        area = min(mean or np.inf, np.abs(response.weights[AREA, start : start + lags]).sum()) or 1.0
        sizes += np.abs(response.polys[start + NEAR : start + lags]).sum(axis=0) * response.mesh[-1] / area
    return max(int(np.count_nonzero(np.cumsum(sizes[::-1]) > 1e-14)), 1)


def _by_rows(transform: Callable[[Floats], np.ndarray], rows: Floats) -> list[np.ndarray]:
    found = [np.zeros(0)] * len(rows)
    threads.run(lambda row: found.__setitem__(row, transform(rows[row])), range(len(rows)))
    return found
