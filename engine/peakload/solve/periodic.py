"""The steady cycle under any periodic rate, for each μ of a sweep."""

from functools import partial

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import check_ra
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged
from peakload.kernels.cycles import Cycles, Periodic, put_in_order, solve_cycles
from peakload.kernels.fill import CYCLE_ROWS, ERROR, LAG, PEAK, T_HOUR, T_PEAK
from peakload.kernels.lattice import Times
from peakload.kernels.lookup import look_up
from peakload.kernels.peaks import Window
from peakload.kernels.rivals import BEHIND, RIVALS, Survey
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.equal_steps import NO_STEPS, placed, step_table
from peakload.solve.layout import (
    check_foldable,
    check_window,
    cycle_doubt,
    cycle_lag,
    law_arrays,
    to_demand,
    within_period,
)
from peakload.solve.periodic_tables import Direct, curve_table, laid_out, summary_table
from peakload.solve.sinusoid import Solver, Waves
from peakload.solve.table import block_rows
from peakload.solve.table_cache import Tables
from peakload.solve.tolerance import coarsened, level_share, looseness

# Past this many equal steps, proxies cost less than a circular convolution.
_LATTICE_STEPS = 8192
_NO_SURVEY = Survey(
    np.zeros(0), np.zeros((0, 3, 0)), np.zeros((0, 3, 0)), np.zeros(0, bool), np.zeros(0, bool)
)


class PeriodicCycle:
    """Solves the rate at the widest RA asked for; any other RA is a shrinking of that."""

    def __init__(self, profile: Profile, ra: Floats | None, window: float, rtol: float) -> None:
        assert profile.period is not None
        self.rate, self.period = profile.mean, profile.period
        check_window(window, self.period)
        self.ra = _own_ra(profile)
        if ra is not None:
            widest = _checked_widest(profile, self.ra, ra)
            profile, self.ra = profile.stretched(widest / self.ra if widest else 0.0), widest
        self.profile, smooth = profile, averaged(profile, window)
        extremes, level = profile.extremes, self.rate or 1.0
        self.spea = (extremes.peak - self.rate) / level
        self.spha = min((smooth.extremes.peak - self.rate) / level, self.spea)
        self.excursion = max(self.spea, (self.rate - extremes.low) / level)
        self.weakness = profile.weakness
        self._arrivals = Periodic(
            demand=to_demand([profile], self.period),
            window=Window(to_demand([smooth], self.period), smooth.edges, window),
            times=profile.edges,
            steps=step_table(profile) if len(profile.coefs) <= _LATTICE_STEPS else NO_STEPS,
            mean=level,
            peakiness=1 + self.spea,
            rate_error=2 * profile.error,
            share=level_share(rtol),
        )
        self.rtol, self._smooth = rtol, smooth

    @property
    def inputs(self) -> dict[str, object]:
        """What a fingerprint is taken of. Unfinished runs hold it, so these names and values must stay."""
        names = ("rate", "period", "ra", "profile", "spea", "spha", "excursion", "weakness", "_arrivals")
        return {name: getattr(self, name) for name in names}

    def arrival_swing(self, t: Floats) -> Floats:
        return (self.profile.rate(t) - self.rate) / (self.rate or 1.0)

    def solver(self, law: Law, slowest: float | None, tables: Tables | None, timed: bool) -> Solver:
        """`slowest` is the least μ of the whole sweep, or None if the law keeps its own mean."""
        solves = _Solves(self, law, slowest, tables)
        summary, curves, allowance = None, None, 0.0
        if tables is not None:
            direct, density = Direct(solves.extremes, partial(solves.curves, tables.t)), tables.density
            layout = tables.get("layout", partial(laid_out, law, self.profile, density, solves.rtol, direct))
            if layout is not None:
                allowance = layout.allowance
                summary = tables.get(
                    "summary", partial(summary_table, law, self.profile, density, layout, direct)
                )
            if layout is not None and timed:
                curves = tables.get("curves", partial(curve_table, len(tables.t), density, layout, direct))
        times: list[Times] = []

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            if not times:
                times.append(solves.placed(t))
            cycles = cycle, waves, wave_errors = _unsolved(len(block), len(t))
            if summary:
                look_up(summary.table, block, 0, cycle[: T_HOUR + 1], cycle[ERROR])
            if curves and tables:
                look_up(curves.table, block, tables.first_t, waves.T, wave_errors)
            solves.fill(block, False, times[0], cycles, _NO_SURVEY)
            cycle[ERROR] += allowance * (1 + cycle[PEAK])
            put_in_order(cycle, waves, self.spea, self.spha, self.period)
            cycle[LAG] = cycle_lag(cycle[T_PEAK], self.profile.extremes.t_peak, self.period)
            return cycle, lambda part: waves[:, part]

        tabled = max(summary, curves, key=lambda each: each.unserved if each else 2) if timed else summary
        return block_rows(solves.rows, tabled), solve


class _Solves:
    """Direct solves of one law."""

    def __init__(self, cycle: PeriodicCycle, law: Law, slowest: float | None, tables: Tables | None) -> None:
        self.cycle, self.law, self.rescaled, profile = cycle, law, slowest is not None, cycle.profile
        longest = 1.0 if slowest is None else 1 / (slowest * law.mean)
        check_foldable(law, longest, cycle.period)
        # What the law and the rate leave of rtol; all of it, if the result is inexact anyway.
        taken = (law.doubt[0] @ law.doubt[1] / law.mean + 3 * law.mean_error) * (1 + cycle.excursion)
        taken += 4 * profile.error / cycle._arrivals.mean
        self.rtol = cycle.rtol - taken if 0.01 * cycle.rtol < taken < 0.99 * cycle.rtol else cycle.rtol
        coarsen = partial(coarsened, law, profile, longest, self.rtol)
        self.coarse = tables.get("coarse", coarsen) if tables else coarsen() if self.rescaled else (law, 0.0)
        work = 16 + len(profile.coefs) + len(self.coarse[0].coefs) + len(self.coarse[0].atoms) // 8
        self.rows = max(4096 // work, 1)

    def fill(self, mu: Floats, exact: bool, times: Times, cycles: Cycles, survey: Survey) -> None:
        """Solve what `cycles` lacks."""
        (law, coarseness), arrivals = (self.law, 0.0) if exact else self.coarse, self.cycle._arrivals
        scales = 1 / (mu * law.mean) if self.rescaled else np.ones(1)
        errors, loose = cycles.summary[ERROR], 0.0 if exact else looseness(self.rtol)
        lacking = np.flatnonzero(np.isnan(errors))
        solve_cycles(arrivals, law_arrays(law), law.mean, scales, loose, times, cycles, survey)
        if len(lacking):
            profile, scales = self.cycle.profile, scales[lacking]
            doubt = cycle_doubt(law, scales, profile) / (scales * law.mean)
            errors[lacking] += (doubt + 2 * profile.error) / arrivals.mean + coarseness

    def extremes(
        self, mu: Floats, exact: bool, reach: Floats, probes: Floats
    ) -> tuple[Cycles, Floats, Floats]:
        whole, no_times = _unsolved(len(mu), 0), self.placed(np.zeros(0))
        extremes, probed = np.full((len(mu), 3, BEHIND + RIVALS), np.nan), np.array(probes, order="C")
        joints = self.cycle.profile.joints, self.cycle._smooth.joints

        def solve(part: slice) -> None:
            cycles = _unsolved(part.stop - part.start, 0)
            self.fill(
                mu[part], exact, no_times, cycles, Survey(reach[part], extremes[part], probed[part], *joints)
            )
            whole.summary[:, part] = cycles.summary

        threads.run(solve, self._parts(len(mu)))
        return whole, extremes, probed

    def curves(self, t: Floats, mu: Floats, exact: bool) -> Floats:
        waves, times = np.empty((len(mu), len(t))), self.placed(t)

        def solve(part: slice) -> None:
            count = part.stop - part.start
            cycles = Cycles(np.zeros((CYCLE_ROWS, count)), waves[part], np.full(count, np.nan))
            self.fill(mu[part], exact, times, cycles, _NO_SURVEY)

        threads.run(solve, self._parts(len(mu)))
        return waves

    def placed(self, t: Floats) -> Times:
        cycle = self.cycle
        count = len(cycle.profile.coefs)
        # A whole convolution costs about as much as a twentieth of its points one by one.
        cost = count * (1 + count / 1024) / 20 if len(cycle._arrivals.steps) else np.inf
        return placed(within_period(t, cycle.period), cycle.profile.edges, cycle._arrivals.demand.slack, cost)

    def _parts(self, count: int) -> list[slice]:
        return threads.blocks(count, min(max(count // 64, self.rows), -(-count // 4)))


def _unsolved(count: int, times: int) -> Cycles:
    summary = np.empty((CYCLE_ROWS, count))
    summary[ERROR] = np.nan
    return Cycles(summary, np.empty((count, times)), np.full(count, np.nan if times else 0.0))


def _own_ra(profile: Profile) -> float:
    constant = np.isnan(profile.extremes.t_peak)
    return 0.0 if constant else (profile.extremes.peak - profile.mean) / profile.mean


def _checked_widest(profile: Profile, own: float, ra: Floats) -> float:
    if own == 0 and ra.max() > 0:
        raise ValueError(
            f"ra={ra.max():g} has no shape to stretch: these arrivals are constant and allow ra up to 0"
        )
    check_ra(ra, own * profile.mean / (profile.mean - max(profile.extremes.low, 0)) if own else 0.0)
    return float(ra.max())
