"""The variables of one scenario, from its peaks and its rate."""

from typing import Any

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged
from peakload.kernels.rules import held, overstatement, status_of
from peakload.scenarios.scenario import Scenario
from peakload.solve.layout import cycle_lag, endless


def summary(
    scenario: Scenario, whole: Profile, times: Floats, mean_stay: float, window: float | None, rtol: float
) -> dict[str, Any]:
    (first, last), steady = scenario.span, scenario.period is not None
    found = scenario.peaks(window, rtol)
    peak, trough, hour, local = found.peak, found.trough, found.hour, found.local
    flat = np.isnan(found.t_peak) or (last > first and peak - trough <= found.tolerance)
    curve = scenario.load(times)
    if steady:
        mean = whole.mean * mean_stay
        t_arrivals, top_rate = whole.extremes[:2]
        top_window = averaged(whole, window).extremes.peak if window else top_rate
    else:
        assert window is not None
        mean = scenario.window_means(times.min(keepdims=True), last - first)[0] if last > first else peak
        rate = whole.between(first, max(last, first + window))
        t_arrivals, top_rate = _peak_within(rate, first, last)
        top_window = _peak_within(averaged(endless(rate), window), first, max(last - window, first))[1]
    if flat:
        peak, trough, local = mean, mean, local[:0]
    if steady or last - first >= (window or 0):
        hour = mean if flat else min(hour, peak)
    spea, spha = top_rate * mean_stay, top_window * mean_stay
    if peak - 2 * found.tolerance <= spea <= peak:
        spea = peak
    t_peak = np.array(found.t_peak)
    lag = cycle_lag(t_peak, t_arrivals, whole.period) if whole.period else t_peak - t_arrivals
    bound = scenario.doubt() + 2 * found.tolerance + found.gap
    error = bound / peak if peak > 0 else np.inf if bound > 0 and scenario.anyone_by(last) else 0.0
    return {
        "L": held(curve, trough, peak, 2 * found.tolerance + 1e-15 * peak),
        "arrival_rate": whole.rate(times),
        "L_peak": peak,
        "L_trough": trough,
        "L_peak_hour": hour,
        "L_spea": spea,
        "L_spha": spha,
        "spea_error": overstatement(spea, peak, 0.0, 1.0),
        "spha_error": overstatement(spha, hour, 0.0, 1.0),
        "L_mean": mean,
        "t_peak": np.nan if flat else found.t_peak,
        "t_peak_hour": np.nan if flat else found.t_hour,
        "lag": np.nan if flat else lag,
        "error": error,
        "status": np.int8(status_of(error, rtol, flat)),
        "t_local_peak": local[:, 0].copy(),
        "L_local_peak": local[:, 1].copy(),
    }


def _peak_within(rate: Profile, first: float, last: float) -> tuple[float, float]:
    return (
        rate.between(first, last).extremes[:2] if last > first else (first, float(rate.rate(np.array(first))))
    )
