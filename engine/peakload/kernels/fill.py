"""From one solve per μ to every RA and t. L is linear in RA, so this runs at the speed of memory.

All loads come from the one expression mean + mean · stretch · swing, where a swing is a share of the mean.
Rounding is monotone, so L_trough ≤ L ≤ L_peak ≤ L_spea holds to the last bit.
"""

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline, kernel, loop
from peakload.kernels.rules import overstatement, status_of

# Rows of a summary, which has a column for each μ. All but the three times are swings; the last two are
# those of the arrival rate.
SUMMARY_ROWS = 9
PEAK, TROUGH, HOUR, T_PEAK, T_HOUR, LAG, ERROR, SPEA, SPHA = range(SUMMARY_ROWS)


@inline
def _load(mean: float, stretch: float, swing: float) -> float:
    return max(mean + (mean * stretch) * swing, 0.0)


@loop
def _fill_loads(mean: Floats, stretch: Floats, swing: Floats, exact: Floats) -> None:
    if len(stretch) == 1:
        # With one RA, the loop over μ is the one to vectorise.
        only = stretch[0]
        for i in range(len(mean)):
            exact[i] = _load(mean[i], only, swing[i])
        return
    for i in range(len(mean)):
        row, level, height = exact[i * len(stretch) :], mean[i], swing[i]
        for j in range(len(stretch)):
            row[j] = _load(level, stretch[j], height)


@loop
def _fill_rule(
    mean: Floats, stretch: Floats, swing: Floats, rule: Floats, loads: Floats, errors: Floats
) -> None:
    if len(stretch) == 1:
        only = stretch[0]
        for i in range(len(mean)):
            loads[i] = _load(mean[i], only, rule[i])
            errors[i] = overstatement(rule[i], swing[i], 1.0, only)
        return
    for i in range(len(mean)):
        first, level, height, top = i * len(stretch), mean[i], swing[i], rule[i]
        load_row, error_row = loads[first:], errors[first:]
        for j in range(len(stretch)):
            load_row[j] = _load(level, stretch[j], top)
            error_row[j] = overstatement(top, height, 1.0, stretch[j])


@kernel
def fill_peaks(mean: Floats, stretch: Floats, summary: Floats, out: tuple) -> None:
    """Fill the variables over (μ, RA), each given flat, in the order of `results.meanings.PEAKS`."""
    _fill_loads(mean, stretch, summary[PEAK], out[0])
    _fill_loads(mean, stretch, summary[TROUGH], out[1])
    _fill_loads(mean, stretch, summary[HOUR], out[2])
    _fill_rule(mean, stretch, summary[PEAK], summary[SPEA], out[3], out[5])
    _fill_rule(mean, stretch, summary[HOUR], summary[SPHA], out[4], out[6])


@kernel
def fill_times(
    summary: Floats,
    widest: float,
    mean_error: float,
    swing_error: float,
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
    peak, ripple, lag, error = summary[PEAK], summary[ERROR], out[2], out[3]
    for i in range(len(error)):
        error[i] = mean_error + widest * (ripple[i] + swing_error) / (1 + widest * peak[i])
    for i in range(len(error)):
        status[i] = status_of(error[i], rtol, lag[i] != lag[i])


@kernel
def fill_cube(
    mean: Floats, stretch: Floats, waves: Floats, cube: Floats, first_ra: int, first_t: int
) -> None:
    """Fill one tile of L over (μ, RA, t) from the swings in `waves`, over (μ, t)."""
    for i in range(len(mean)):
        wave, level = waves[i], mean[i]
        for j in range(len(stretch)):
            row, factor = cube[i, first_ra + j, first_t:], stretch[j]
            for k in range(len(wave)):
                row[k] = _load(level, factor, wave[k])
