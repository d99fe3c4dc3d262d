"""The steady cycle under any periodic rate, for each μ of a sweep."""

from collections.abc import Callable

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import check_ra
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged
from peakload.kernels.cycles import Periodic, Times, solve_cycles
from peakload.kernels.fill import CYCLE_ROWS, ERROR, HOUR, LAG, PEAK, T_PEAK
from peakload.kernels.gauss import EPS
from peakload.kernels.lattice import PADDING
from peakload.kernels.peaks import Window
from peakload.service.law import Law
from peakload.solve.layout import check_foldable, cycle_doubt, law_arrays, level_share, to_demand
from peakload.solve.sinusoid import Waves

# Past this many equal steps, proxies cost less than a circular convolution.
_LATTICE_STEPS = 8192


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
            steps=_step_table(profile),
            mean=level,
            peakiness=1 + self.spea,
            rate_error=2 * profile.error,
            share=level_share(rtol),
        )

    def arrival_swing(self, t: Floats) -> Floats:
        return (self.profile.rate(t) - self.rate) / (self.rate or 1.0)

    def solver(
        self, law: Law, mu: Floats, rescaled: bool
    ) -> tuple[int, Callable[[Floats, Floats], tuple[Floats, Waves]]]:
        """How many μ make a block of work, and a function that solves one block."""
        check_foldable(law, 1 / (mu.min() * law.mean), self.period)
        placed: list[Times] = []

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            if not placed:
                placed.append(self._placed(t))
            scales = 1 / (block * law.mean) if rescaled else np.ones(1)
            cycle, waves = np.empty((CYCLE_ROWS, len(block))), np.empty((len(block), len(t)))
            solve_cycles(self._arrivals, law_arrays(law), law.mean, scales, placed[0], cycle, waves)
            cycle[[PEAK, HOUR]] = np.minimum(cycle[[PEAK, HOUR]], [[self.spea], [self.spha]])
            np.minimum(waves, self.spea, out=waves)
            cycle[LAG] = cycle_lag(cycle[T_PEAK], self.profile.extremes.t_peak, self.period)
            doubt = cycle_doubt(law, scales, self.profile) / (scales * law.mean)
            cycle[ERROR] += (doubt + 2 * self.profile.error) / self._arrivals.mean
            return cycle, lambda part: waves[:, part]

        work = 16 + len(self.profile.coefs) + len(law.coefs) + len(law.atoms) // 8
        return max(1, min(8192 // work, len(mu) // 8)), solve

    def _placed(self, t: Floats) -> Times:
        t = within_period(t, self.period)
        count, nowhere = len(self.profile.coefs), np.zeros(0, np.intp)
        if len(self._arrivals.steps) and len(t):
            # Offsets that differ by the rounding of a time are one offset.
            slack = self._arrivals.demand.slack
            step = np.searchsorted(self.profile.edges, t, side="right") - 1
            offset = t - self.profile.edges[step]
            _, first, which = np.unique(np.rint(offset / slack), return_index=True, return_inverse=True)
            # A whole convolution costs about as much as a twentieth of its points one by one.
            if len(first) * count * (1 + count / 1024) <= 20 * len(t):
                return Times(t, offset[first], which, step)
        return Times(t, np.zeros(0), nowhere, nowhere)


def check_window(window: float, time: float) -> None:
    if window < 1e-13 * time:
        raise ValueError(
            f"window={window:g} is lost in the rounding of times near {time:g}; use a longer one"
        )


def within_period(t: Floats, period: float) -> Floats:
    t = t % period
    return np.where(t < period, t, 0.0)


def cycle_lag(t_peak: Floats, t_arrivals: float, period: float) -> Floats:
    """A peak that only rounding puts before that of the arrivals has no lag, not a whole period of it."""
    lag = (t_peak - t_arrivals) % period
    return np.where(lag > period * (1 - 1e-11), 0.0, lag)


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


def _step_table(profile: Profile) -> Floats:
    count, period = len(profile.coefs), profile.edges[-1]
    even = np.abs(profile.edges - period * np.arange(count + 1) / count).max() <= 2 * EPS * period
    if profile.coefs.shape[1] > 1 or not even or count > _LATTICE_STEPS:
        return np.zeros((0, PADDING))
    rates = profile.coefs[:, 0]
    changes = rates - np.roll(rates, 1)
    return np.pad(np.tile([rates, changes, np.abs(changes)], 2), ((0, 0), (0, PADDING)))
