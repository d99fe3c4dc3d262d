"""The interpolants of a steady cycle: what they hold, and how each piece is checked."""

from functools import cache, partial

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.fill import ERROR, HOUR, PEAK, T_HOUR, T_PEAK
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.piecewise.rivals import PLACE, WHEN
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.interpolants.lines import LineSpans, Solved, fit_lines
from peakload.solve.interpolants.pieces import Density, Interpolant
from peakload.solve.interpolants.rivals import WIDEST_GAP, clear_of_corners, unrivalled
from peakload.solve.interpolants.series import Trial, fit_series, fitted
from peakload.solve.interpolants.smoothness import Together
from peakload.solve.interpolants.spans import LEAST, MOVES, Layout, SeriesSpans, laid_out
from peakload.solve.search import Search

# An interpolant of curves takes at most this many bytes.
_CURVE_BYTES = 2**25
_SIGNS = np.array([1.0, -1.0, 1.0])[:, None]


def interpolants_of(
    direct: Search, fits: Interpolants, timed: bool
) -> tuple[Interpolant | None, Interpolant | None, float]:
    """For summaries and for curves; and the share of the peak that they may add to an error."""

    def peaks(mu: Floats) -> Floats:
        return direct.survey(mu, exact=False)[0][PEAK]

    @cache
    def smoothness() -> Together:
        return Together([(term.law, term.rate) for term in direct.terms], float(direct.problem.mean_stays[0]))

    density = fits.density
    layout = fits.get("layout", lambda: laid_out(smoothness(), direct.skeletons, density, direct.rtol, peaks))
    if layout is None:
        return None, None, 0.0
    peak_fit = fits.get("summary", lambda: _fit_summary(direct, smoothness(), density, layout))
    curve_fit = fits.get("curves", partial(_fit_curves, direct, fits.t, density, layout)) if timed else None
    return peak_fit, curve_fit, layout.allowance


def _fit_summary(
    direct: Search, smoothness: Together, density: Density, layout: Layout
) -> Interpolant | None:
    """An interpolant of the first five rows of a summary."""
    spans = layout.spans
    if isinstance(spans, LineSpans):
        return fit_lines(density, spans, partial(_ends_of_lines, direct), [PEAK, HOUR], direct.layout.period)
    if density.count(spans.low, spans.high).sum() < 2 * MOVES * np.log2(spans.high / spans.low).sum():
        return None
    trial = partial(_trial, direct, smoothness, spans, layout.share)
    # These spans often fail, so they must promise more.
    least = LEAST if len(spans.breaks) else 2 * LEAST
    return fit_series(density, spans.low, spans.high, least, trial, lambda mu: _places(direct.survey(mu)[1]))


def _fit_curves(direct: Search, t: Floats, density: Density, layout: Layout) -> Interpolant | None:
    """An interpolant of the swing at each time. No extreme moves in it, so it has few pieces."""
    spans = layout.spans
    if isinstance(spans, LineSpans):

        def solve(mu: Floats, probes: Floats | None) -> Solved:
            none = np.zeros((len(mu), 0, 2))
            return Solved(direct.curves(mu, t, exact=False), none[..., 0], np.zeros(len(mu)), none)

        has_room = 32 * len(t) * spans.pairs.sum() <= _CURVE_BYTES
        return fit_lines(density, spans, solve, [], direct.layout.period) if has_room else None

    room = _CURVE_BYTES // (8 * TERMS * len(t))
    # The corners of a law with breaks pass any fixed time within a span.
    if len(spans.breaks) or len(spans.low) > room:
        return None

    def trial(mu: Floats) -> Trial:
        nonlocal room
        if len(mu) > room:
            return Trial(np.empty((len(mu), len(t), 0)), np.full(len(mu), np.nan))
        coefs, miss = fitted(direct.curves(mu.ravel(), t, exact=True).reshape(*mu.shape, -1).swapaxes(1, 2))
        good = miss.max(axis=1) <= layout.share
        room -= good.sum()
        return Trial(coefs, np.where(good, 0.0, np.nan))

    return fit_series(density, spans.low, spans.high, LEAST, trial)


def _ends_of_lines(direct: Search, mu: Floats, probes: Floats | None) -> Solved:
    asked = np.full((len(mu), 3, 2), np.nan) if probes is None else probes
    summary, extremes, probed = direct.survey(mu, probes=asked, exact=False)
    times = extremes[..., WHEN].copy()
    times[:, [PEAK, HOUR]] = summary[[T_PEAK, T_HOUR]].T
    return Solved(summary[: HOUR + 1].T, times, summary[ERROR], probed)


def _places(extremes: Floats) -> np.ndarray:
    places = np.nan_to_num(extremes[..., PLACE], nan=-1).astype(np.int64)
    return (places[..., 0] * 2**21 + places[..., 1]) * 2**21 + places[..., 2]


def _trial(direct: Search, smoothness: Together, spans: SeriesSpans, share: float, mu: Floats) -> Trial:
    rate, mean_rate = direct.skeletons
    low, gap = mu[:, 0], WIDEST_GAP * (mu[:, -1] - mu[:, 0])
    bend = smoothness.bend(low, low + gap)
    # A peak that moves bends by more than the load at a fixed time, and must still be clear of the rest.
    reach = 4 * bend + 0.02 * smoothness.range * gap / low
    summary, extremes, _ = direct.survey(mu.ravel(), reach=np.repeat(reach, TERMS))
    nodes, extremes = summary.reshape(-1, *mu.shape).swapaxes(0, 1), extremes.reshape(*mu.shape, 3, -1)
    coefs, miss = fitted(nodes[:, : T_HOUR + 1])
    tolerance = share * (1 + nodes[:, PEAK].min(axis=1))
    good = miss[:, : HOUR + 1].max(axis=1) <= tolerance
    # Atoms make corners anywhere; else the law's features are about as wide as a series may be.
    width = spans.widths[np.searchsorted(spans.low, low, side="right") - 1] * (len(smoothness.atoms) == 0)
    period = rate.edges[-1]
    for row, profile in ((T_PEAK, rate), (T_HOUR, mean_rate)):
        lost = mu[:, -1] * _lost_per_mu(profile, smoothness, nodes[:, row], miss[:, row], width)
        harmless = (miss[:, row] <= 500 * share * period) & (lost <= tolerance)
        good &= (miss[:, row] <= 128 * EPS * period) | harmless
    passed = np.moveaxis(extremes[good], 1, -1)
    held = unrivalled(nodes[good, : HOUR + 1] * _SIGNS, passed, bend[good], reach[good], tolerance[good])
    for extreme, profile in enumerate((rate, rate, mean_rate)):
        held &= clear_of_corners(passed[:, extreme, WHEN], 1 / mu[good], spans.breaks, profile)
    good[good] = held
    return Trial(coefs, np.where(good, 1.25 * nodes[:, ERROR].max(axis=1), np.nan), _places(extremes))


def _lost_per_mu(rate: Profile, smoothness: Together, times: Floats, off: Floats, width: Floats) -> Floats:
    """How much lower the curve may be at a time that is `off` its peak. Its slope is at most μ · swing."""
    swing = smoothness.range
    share = max(rate.steepest / rate.mean, smoothness.steepest) * off / swing
    sizes = np.abs(np.append(jump := rate.jumps(0), jump[0]))
    jumps = rate.edges[sizes > 1e-12 * rate.extremes.peak + 8 * rate.error]
    if len(jumps):
        # The curvature that a jump leaves behind falls with the time since.
        around = np.concatenate([jumps[-1:] - rate.edges[-1], jumps, jumps[:1] + rate.edges[-1], [np.nan]])
        after = np.searchsorted(around, times)
        clearance = np.minimum(around[after] - times, times - around[after - 1]).min(axis=1)
        share += off / np.maximum(width * clearance, 1e-300)
    return swing * off * np.minimum(share, 1)
