"""From one solve per μ to every RA and t. L is linear in RA, so this runs at the speed of memory.

All loads come from the one expression base · mean + mean · stretch · swing. In a cycle the base is 1, and a
swing is a share of the mean. A run has no such mean: its base is 0, its "mean" 1, and its swings are loads.
Rounding is monotone, so L_trough ≤ L ≤ L_peak holds to the last bit.
"""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import inline, kernel, loop
from peakload.kernels.rules import held, overstatement, status_of

# Rows of a summary, which has a column for each μ. All but the three times are swings. SPEA and SPHA are
# those of the arrival rate, and only a run has an AVERAGE.
SUMMARY_ROWS = 10
PEAK, TROUGH, HOUR, T_PEAK, T_HOUR, LAG, ERROR, SPEA, SPHA, AVERAGE = range(SUMMARY_ROWS)


@inline
def _load(base: float, mean: float, stretch: float, swing: float) -> float:
    # With one product to fuse, every loop rounds alike.
    return max((mean if base else 0.0) + (mean * stretch) * swing, 0.0)


@loop
def _fill_loads(base: float, mean: Floats, stretch: Floats, swing: Floats, exact: Floats) -> None:
    if len(stretch) == 1:
        # With one RA, the loop over μ is the one to vectorise.
        only = stretch[0]
        for i in range(len(mean)):
            exact[i] = _load(base, mean[i], only, swing[i])
        return
    for i in range(len(mean)):
        row, level, height = exact[i * len(stretch) :], mean[i], swing[i]
        for j in range(len(stretch)):
            row[j] = _load(base, level, stretch[j], height)


@loop
def _fill_rule(
    base: float, mean: Floats, stretch: Floats, swing: Floats, rule: Floats, loads: Floats, errors: Floats
) -> None:
    if len(stretch) == 1:
        only = stretch[0]
        for i in range(len(mean)):
            loads[i] = _load(base, mean[i], only, rule[i])
            errors[i] = overstatement(rule[i], swing[i], base, only)
        return
    for i in range(len(mean)):
        first, level, height, top = i * len(stretch), mean[i], swing[i], rule[i]
        load_row, error_row = loads[first:], errors[first:]
        for j in range(len(stretch)):
            load_row[j] = _load(base, level, stretch[j], top)
            error_row[j] = overstatement(top, height, base, stretch[j])


@kernel
def put_in_order(
    summary: Floats, waves: Floats, first: float, last: float, window: float, periodic: bool
) -> None:
    """Undo what rounding or an interpolant may do to the order of the loads and the range of the times.

    Peaks were sought from `first` to `last`. The row LAG comes with the time at which the rate peaks.
    """
    latest, within = np.nextafter(last, 0.0) if periodic else last, periodic or window <= last - first
    for i in range(len(waves)):
        top, bottom, hour, error = summary[PEAK, i], summary[TROUGH, i], summary[HOUR, i], summary[ERROR, i]
        spea, spha, margin = summary[SPEA, i], summary[SPHA, i], error + 8 * EPS * (periodic + abs(top))
        if not periodic and last > first and top - bottom <= min(error / 2, 1e-11 * top):
            summary[T_PEAK, i] = summary[T_HOUR, i] = np.nan
        if np.isnan(summary[T_PEAK, i]):
            top = bottom = 0.0 if periodic else summary[AVERAGE, i]
            hour = top if within else hour
        # Only one law in its steady cycle is sure to stay under the rule of thumb.
        top = spea if spea < top <= spea + margin else top
        hour = spha if spha < hour <= spha + margin else hour
        hour = min(hour, top) if within else hour
        bottom = min(bottom, hour if within else top)
        summary[PEAK, i], summary[HOUR, i], summary[TROUGH, i] = top, hour, bottom
        if not periodic:
            summary[AVERAGE, i] = held(summary[AVERAGE, i], bottom, top, 2 * margin)
        for row in range(T_PEAK, T_HOUR + 1):
            time = summary[row, i]
            summary[row, i] = first if time < first else latest if time > latest else time
        lag = summary[T_PEAK, i] - summary[LAG, i]
        if periodic and lag < 0:
            # A peak that only rounding puts before that of the arrivals has no lag, not a whole period of it.
            lag = lag + last if lag < -1e-11 * last else 0.0
        summary[LAG, i], wave = lag, waves[i]
        for k in range(len(wave)):
            wave[k] = held(wave[k], bottom, top, 2 * margin)


@kernel
def fill_peaks(base: float, mean: Floats, stretch: Floats, summary: Floats, out: tuple) -> None:
    """Fill the variables over (μ, RA), each given flat, in the order of `results.meanings.PEAKS`."""
    _fill_loads(base, mean, stretch, summary[PEAK], out[0])
    _fill_loads(base, mean, stretch, summary[TROUGH], out[1])
    _fill_loads(base, mean, stretch, summary[HOUR], out[2])
    _fill_rule(base, mean, stretch, summary[PEAK], summary[SPEA], out[3], out[5])
    _fill_rule(base, mean, stretch, summary[HOUR], summary[SPHA], out[4], out[6])


@kernel
def fill_times(
    base: float,
    summary: Floats,
    widest: float,
    mean_error: float,
    rtol: float,
    out: tuple,
    status: np.ndarray,
) -> None:
    """Fill t_peak, t_peak_hour, lag, error and status. The error is that of the widest stretch, the worst."""
    blank = 0.0 if widest > 0 else np.nan
    for k in range(3):
        source, target = summary[T_PEAK + k], out[k]
        for i in range(len(target)):
            target[i] = source[i] + blank
    peak, ripple, time, error = summary[PEAK], summary[ERROR], out[0], out[3]
    for i in range(len(error)):
        share = widest * ripple[i] / max(base + widest * peak[i], 0.0)
        error[i] = 0.0 if ripple[i] == 0 == base else mean_error + share
    for i in range(len(error)):
        status[i] = status_of(error[i], rtol, time[i] != time[i])


@kernel
def fill_cube(
    base: float, mean: Floats, stretch: Floats, waves: Floats, cube: Floats, first_ra: int, first_t: int
) -> None:
    """Fill one tile of L over (μ, RA, t) from the swings in `waves`, over (μ, t)."""
    for i in range(len(mean)):
        wave, level = waves[i], mean[i]
        for j in range(len(stretch)):
            row, factor = cube[i, first_ra + j, first_t:], stretch[j]
            for k in range(len(wave)):
                row[k] = _load(base, level, factor, wave[k])
