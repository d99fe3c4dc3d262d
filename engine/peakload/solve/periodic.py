"""The steady cycle under any periodic rate, for each μ of a sweep."""

from functools import partial

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import check_ra
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged
from peakload.kernels.fill import ERROR, LAG, PEAK, SPEA, SPHA, T_HOUR, T_PEAK
from peakload.kernels.lookup import look_up
from peakload.kernels.piecewise.cycles import Periodic, put_in_order
from peakload.kernels.piecewise.lattice import Times
from peakload.kernels.piecewise.peaks import Window
from peakload.service.law import Law
from peakload.solve.direct import Direct, unsolved
from peakload.solve.equal_steps import NO_STEPS, step_rows
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.periodic import fit_curves, fit_summary
from peakload.solve.interpolants.pieces import Interpolant, block_rows
from peakload.solve.interpolants.spans import laid_out
from peakload.solve.layout import check_foldable, check_window, cycle_lag, to_demand
from peakload.solve.sinusoid import Solver, Waves
from peakload.solve.tolerance import coarsened, level_share, looseness, spare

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
            steps=step_rows(profile) if len(profile.coefs) <= _LATTICE_STEPS else NO_STEPS,
            mean=level,
            peakiness=1 + self.spea,
            rate_error=2 * profile.error,
            share=level_share(rtol),
        )
        self.rtol, self._rates = rtol, (profile, smooth)

    @property
    def inputs(self) -> dict[str, object]:
        """What a fingerprint is taken of. Unfinished runs hold it, so these names and values must stay."""
        names = ("rate", "period", "ra", "profile", "spea", "spha", "excursion", "weakness", "_arrivals")
        return {name: getattr(self, name) for name in names}

    def arrival_swing(self, t: Floats) -> Floats:
        return (self.profile.rate(t) - self.rate) / (self.rate or 1.0)

    def solver(self, law: Law, slowest: float | None, fits: Interpolants | None, timed: bool) -> Solver:
        """`slowest` is the least μ of the whole sweep, or None if the law keeps its own mean."""
        longest = 1.0 if slowest is None else 1 / (slowest * law.mean)
        check_foldable(law, longest, self.period)
        rtol = spare(self.rtol, law, self.profile, self.excursion)
        coarsen = partial(coarsened, law, self.profile, longest, rtol)
        coarse = fits.get("coarse", coarsen) if fits else coarsen()
        direct = Direct(self._arrivals, self._rates, law, slowest is not None, *coarse, looseness(rtol))
        peak_fit, curve_fit, allowance = (
            _interpolants(direct, fits, rtol, timed) if fits else (None, None, 0.0)
        )
        times: list[Times] = []

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            if not times:
                times.append(direct.placed(t))
            cycles = summary, waves, wave_errors = unsolved(len(block), len(t))
            if peak_fit:
                look_up(peak_fit.lookup, block, 0, summary[: T_HOUR + 1], summary[ERROR])
            if curve_fit and fits:
                look_up(curve_fit.lookup, block, fits.first_t, waves.T, wave_errors)
            direct.fill(block, times[0], cycles)
            # The same whether or not an interpolant served this μ, so that `error` does not depend on t.
            summary[ERROR] += allowance * (1 + summary[PEAK])
            summary[SPEA], summary[SPHA] = self.spea, self.spha
            put_in_order(summary, waves, self.period)
            summary[LAG] = cycle_lag(summary[T_PEAK], self.profile.extremes.t_peak, self.period)
            return summary, lambda part: waves[:, part]

        return min(block_rows(direct.rows, each) for each in (peak_fit, curve_fit)[: 1 + timed]), solve


def _interpolants(
    direct: Direct, fits: Interpolants, rtol: float, timed: bool
) -> tuple[Interpolant | None, Interpolant | None, float]:
    """For summaries and for curves; and the share of the peak that they may add to an error."""

    def peaks(mu: Floats) -> Floats:
        return direct.survey(mu, exact=False)[0][PEAK]

    density = fits.density
    layout = fits.get("layout", partial(laid_out, direct.law, direct.rates, density, rtol, peaks))
    if layout is None:
        return None, None, 0.0
    peak_fit = fits.get("summary", partial(fit_summary, direct, density, layout))
    curve_fit = fits.get("curves", partial(fit_curves, direct, fits.t, density, layout)) if timed else None
    return peak_fit, curve_fit, layout.allowance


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
