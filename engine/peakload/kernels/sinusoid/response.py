"""How a law answers a sinusoid: L(t) = λ/μ · (1 + RA · swing · sin γ(t − lag))."""

from math import pi

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import ERROR, HOUR, LAG, PEAK, SPEA, SPHA, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.gauss import EPS
from peakload.kernels.jit import kernel, loop
from peakload.kernels.roots import bracket, narrowed
from peakload.kernels.sinusoid.sincos import sine_versine
from peakload.kernels.sinusoid.transform import Spectrum, transform


@loop
def _lag(real: float, down: float) -> float:
    """The root of L′ that is a peak, in periods after the peak of arrivals, if that is not past half."""
    # L′ is a multiple of down · cos − real · sin.
    if real > 0:
        search = bracket(0.0, down, 0.25, -real, down / (2 * pi * real + 4 * down))
    else:
        search = bracket(0.25, -real, 0.5, -down, 0.25 - real / (2 * pi * down - 4 * real))
    while not search.done:
        sine, versine = sine_versine(search.x)
        search = narrowed(search, down * (1 - versine) - real * sine, 1e-300)
    return search.x


@kernel
def window_start(window: float) -> tuple[float, float]:
    """The best window of cos 2πt, in periods: its start, a root of f(t + window) = f(t), and its mean."""
    part = window % 1.0
    if part == 0:
        return 0.0, 0.0
    # The difference f(t + part) − f(t), divided by 2 sin(π part), which is positive.
    search = bracket(-part / 2 - 0.25, 1.0, -part / 2 + 0.25, -1.0, -part / 2)
    while not search.done:
        search = narrowed(search, -sine_versine(search.x + part / 2)[0], 1e-300)
    area = sine_versine(search.x + part)[0] - sine_versine(search.x)[0]
    return search.x, min(area / (2 * pi * window), 1.0)


@kernel
def respond(law: Spectrum, period: float, mu: Floats, fitted: bool, summary: Floats) -> None:
    """Fill in the swing, the lag and the error for each μ; if `fitted`, only where the error is NaN."""
    swings, lags, errors = summary[PEAK], summary[LAG], summary[ERROR]
    for i in range(len(mu)):
        if fitted and errors[i] >= 0:
            continue
        real, down, error = transform(law, 1 / (mu[i] * law.mean * period))
        swing = np.sqrt(real * real + down * down)
        if swing <= error:
            swings[i], lags[i], errors[i] = 0.0, np.nan, 2 * error
        elif down < -error and law.rises:
            swings[i], lags[i], errors[i] = swing, period * (0.5 + _lag(-real, -down)), error
        else:
            swings[i], lags[i], errors[i] = swing, period * _lag(real, max(down, 0.0)), error


@kernel
def complete(period: float, window: tuple, summary: Floats) -> None:
    """Fill in the rest of a summary from its swings and lags. `window` is from `window_start`."""
    swings, lags, peak_rates, hour_rates = summary[PEAK], summary[LAG], summary[SPEA], summary[SPHA]
    for i in range(len(swings)):
        peak_rates[i], hour_rates[i] = 1.0, window[1]
    troughs, hours, peak_times, hour_times = summary[TROUGH], summary[HOUR], summary[T_PEAK], summary[T_HOUR]
    for i in range(len(swings)):
        swings[i] = min(swings[i], 1.0)
        troughs[i], hours[i] = -swings[i], swings[i] * window[1]
    for i in range(len(swings)):
        peak_times[i] = period / 4 + lags[i]
        if peak_times[i] >= period * (1 - 8 * EPS):
            peak_times[i] = max(peak_times[i] - period, 0.0)
        start = peak_times[i] + window[0] * period
        hour_times[i] = start + period if start < 0 else start


@kernel
def sinusoid_waves(
    swing: Floats, lag: Floats, period: float, t: Floats, scratch: Floats, waves: Floats
) -> None:
    """Fill waves[i, k] = swing[i] · sin γ(t[k] − lag[i])."""
    sines, cosines = scratch[0], scratch[1]
    for k in range(len(t)):
        sines[k] = (t[k] if 0 <= t[k] < period else np.fmod(t[k], period)) / period
    for k in range(len(t)):
        sine, versine = sine_versine(sines[k])
        sines[k], cosines[k] = sine, 1 - versine
    for i in range(len(swing)):
        sine, versine = sine_versine(lag[i] / period if swing[i] > 0 else 0.0)
        wave, height = waves[i], swing[i]
        for k in range(len(t)):
            wave[k] = height * min(max(sines[k] * (1 - versine) - cosines[k] * sine, -1.0), 1.0)
