"""Direct solves of one law under a periodic rate: for a block of μ, or the nodes of an interpolant."""

from dataclasses import dataclass

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.fill import ERROR, SUMMARY_ROWS
from peakload.kernels.piecewise.cycles import Cycles, Periodic, solve_cycles
from peakload.kernels.piecewise.lattice import Times
from peakload.kernels.piecewise.rivals import BEHIND, Survey
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.equal_steps import placed
from peakload.solve.layout import cycle_doubt, law_arrays, within_period

# With more rivals than this that are all but level with an extreme, a span is left to direct solves.
_RIVALS = 48
_NO_SURVEY = Survey(np.zeros(0), *np.zeros((2, 0, 3, 0)), *np.zeros((2, 0), bool))


def unsolved(count: int, times: int) -> Cycles:
    summary = np.empty((SUMMARY_ROWS, count))
    summary[ERROR] = np.nan
    return Cycles(summary, np.empty((count, times)), np.full(count, np.nan if times else 0.0))


@dataclass(frozen=True, eq=False)
class Direct:
    """An `exact` solve ignores a loose rtol, whose noise would spoil a series."""

    arrivals: Periodic
    rates: tuple[Profile, Profile]  # the rate and its moving mean
    law: Law
    rescaled: bool
    # What a loose rtol allows.
    coarse: Law
    coarseness: float
    looseness: float

    @property
    def rows(self) -> int:
        """How many solves make a task for a thread."""
        work = 16 + len(self.arrivals.times) + len(self.coarse.coefs) + len(self.coarse.atoms) // 8
        return max(4096 // work, 1)

    def placed(self, t: Floats) -> Times:
        edges, count = self.arrivals.times, len(self.arrivals.times) - 1
        # A whole convolution costs about as much as a twentieth of its points one by one.
        cost = count * (1 + count / 1024) / 20 if len(self.arrivals.steps) else np.inf
        return placed(within_period(t, edges[-1]), edges, self.arrivals.demand.slack, cost)

    def fill(
        self, mu: Floats, times: Times, cycles: Cycles, exact: bool = False, survey: Survey = _NO_SURVEY
    ) -> None:
        """Solve what `cycles` lacks."""
        law, coarseness, loose = (
            (self.law, 0.0, 0.0) if exact else (self.coarse, self.coarseness, self.looseness)
        )
        scales = 1 / (mu * law.mean) if self.rescaled else np.ones(1)
        errors, profile = cycles.summary[ERROR], self.rates[0]
        lacking = np.flatnonzero(np.isnan(errors))
        solve_cycles(self.arrivals, law_arrays(law), law.mean, scales, loose, times, cycles, survey)
        if len(lacking):
            doubt = cycle_doubt(law, scales[lacking], profile) / (scales[lacking] * law.mean)
            errors[lacking] += (doubt + 2 * profile.error) / self.arrivals.mean + coarseness

    def survey(
        self, mu: Floats, *, reach: Floats | None = None, probes: Floats | None = None, exact: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """A summary, the extremes with their rivals within `reach`, and the swings at the `probes`."""
        summary, no_times = np.empty((SUMMARY_ROWS, len(mu))), self.placed(np.zeros(0))
        extremes = np.full((len(mu), 3, BEHIND + _RIVALS * (reach is not None)), np.nan)
        probed = np.zeros((len(mu), 3, 0)) if probes is None else np.array(probes, order="C")
        within, joints = np.zeros(len(mu)) if reach is None else reach, [rate.joints for rate in self.rates]

        def solve(part: slice) -> None:
            cycles = unsolved(part.stop - part.start, 0)
            survey = Survey(within[part], extremes[part], probed[part], *joints)
            self.fill(mu[part], no_times, cycles, exact, survey)
            summary[:, part] = cycles.summary

        threads.run(solve, self._parts(len(mu)))
        return summary, extremes, probed

    def curves(self, mu: Floats, t: Floats, *, exact: bool) -> Floats:
        """A row of swings for each μ."""
        waves, times = np.empty((len(mu), len(t))), self.placed(t)

        def solve(part: slice) -> None:
            count = part.stop - part.start
            cycles = Cycles(np.zeros((SUMMARY_ROWS, count)), waves[part], np.full(count, np.nan))
            self.fill(mu[part], times, cycles, exact)

        threads.run(solve, self._parts(len(mu)))
        return waves

    def _parts(self, count: int) -> list[slice]:
        return threads.blocks(count, min(max(count // 64, self.rows), -(-count // 4)))
