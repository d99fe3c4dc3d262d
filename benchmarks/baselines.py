"""What an expert would write without peakload, and the references that results are held to."""

import math
import warnings

import numpy as np
from scipy import integrate, special

GAMMA = 2 * math.pi / 24


def sigma_of(cv):
    return math.sqrt(math.log1p(cv * cv))


def exponential_summary(mu, ra=1.0, rate=1.0, window=1.0):
    """Every summary variable of a sweep, from the exponential law's closed forms."""
    mean = rate / mu
    x = GAMMA / mu
    swing = ra / np.sqrt(1 + x * x)
    shrink = np.sinc(window / 24)
    height = mean * swing
    lag = np.arctan(x) / GAMMA
    peak, hour = mean + height, mean + shrink * height
    spea, spha = (1 + ra) * mean, (1 + ra * shrink) * mean
    return {
        "L_mean": mean,
        "L_peak": peak,
        "L_trough": mean - height,
        "L_peak_hour": hour,
        "L_spea": spea,
        "L_spha": spha,
        "spea_error": 100 * (spea / peak - 1),
        "spha_error": 100 * (spha / hour - 1),
        "lag": lag,
        "t_peak": lag + 6,
        "t_peak_hour": lag + (6 - window / 2),
    }


def quad_pairs(cv, mu, **tolerances):
    """H(γ) for lognormal stays, by two Fourier quadratures for each μ."""
    sigma = sigma_of(cv)
    shift, factor = sigma * sigma / 2, 1 / (sigma * math.sqrt(2))

    def survival(u):
        return 0.5 * math.erfc((math.log(u) + shift) * factor) if u > 0 else 1.0

    def part(weight, rate):
        return integrate.quad(survival, 0, math.inf, weight=weight, wvar=GAMMA / rate, **tolerances)[0]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", integrate.IntegrationWarning)
        return np.array([complex(part("cos", rate), -part("sin", rate)) / rate for rate in mu])


def lognormal_survival(cv, u):
    sigma = sigma_of(cv)
    with np.errstate(divide="ignore"):
        return special.ndtr(-np.log(u) / sigma - sigma / 2)


def lognormal_response(cv, mu):
    """H(γ) to about 1e-15, by the trapezoidal rule on a contour along which the wave dies away."""
    sigma = sigma_of(cv)
    z = np.arange(-10, 12 + sigma, 0.04) - 1j * min(1.0, 1.2 / sigma)
    stays = np.exp(sigma * z - sigma**2 / 2) / np.asarray(mu)[:, None]
    # No matrix product: BLAS threads keep spinning afterwards, into the next timing.
    return (np.expm1(-1j * GAMMA * stays) * np.exp(-z * z / 2)).sum(axis=1) * (
        0.04j / GAMMA / math.sqrt(2 * math.pi)
    )


def sinusoid_curve(response, mu, t, ra=1.0):
    return 1 / mu + ra * (response * np.exp(1j * GAMMA * t)).imag


def direct_response(stays, mu):
    """H(γ) for observed stays, by the sum over all of them."""
    unit = stays / stays.mean()
    angles = (GAMMA / rate * unit for rate in mu)
    return np.array([complex(np.sin(angle).mean(), np.cos(angle).mean() - 1) / GAMMA for angle in angles])


def lognormal_excess(cv, mean, x):
    """E[(S − x)⁺]"""
    sigma = sigma_of(cv)
    with np.errstate(divide="ignore"):
        z = np.log(x / mean) / sigma
    return mean * special.ndtr(sigma / 2 - z) - x * special.ndtr(-sigma / 2 - z)


def folded_curves(rates, period, cv, means, count, tail=1e-10):
    """L at `count` even times under equal steps: E[(S − x)⁺] as far as it matters, folded, then an FFT."""
    sigma, spacing = sigma_of(cv), period / count
    reach = math.exp(-special.ndtri(tail) * sigma + sigma**2 / 2)
    kernels = np.zeros((len(means), count))
    for row, mean in zip(kernels, means, strict=True):
        excess = lognormal_excess(cv, mean, spacing * np.arange(int(reach * mean / spacing) + 2))
        areas = excess[:-1] - excess[1:]
        whole = len(areas) // count * count
        row[: len(areas) - whole] = areas[whole:]
        if whole:
            row += areas[:whole].reshape(-1, count).sum(axis=0)
    fine = np.roll(np.repeat(rates, count // len(rates)), 1)
    return np.fft.irfft(np.fft.rfft(kernels) * np.fft.rfft(fine), count)


def direct_steps(rates, edges, excess, t):
    """L(t) under steps that do not repeat, by the sum over all of them."""
    return np.array([rates @ np.diff(excess(np.maximum(time - edges, 0))) for time in t])


def synthetic_rates(count, days, seed=0):
    """Two rush hours a day, with a tenth of noise on each step."""
    hour = (np.arange(count) + 0.5) * 24 * days / count % 24
    shape = 2 + 12 * np.exp(-(((hour - 9) / 2.5) ** 2)) + 10 * np.exp(-(((hour - 17) / 3) ** 2))
    return shape * np.random.default_rng(seed).lognormal(0, 0.1, count)


def hospital_rates(days):
    """Hourly arrivals like an emergency department's means: a late-morning peak and an evening shoulder."""
    hour = np.arange(24 * days) + 0.5
    angle = GAMMA * hour
    shape = (
        5
        + 17 * np.exp(2.6 * (np.cos(angle - 11 * GAMMA) - 1))
        + 15 * np.exp(2 * (np.cos(angle - 19 * GAMMA) - 1))
    )
    return (
        shape
        * (1 + 0.12 * np.exp(-hour / 30) * (days > 1))
        * np.random.default_rng(4).lognormal(0, 0.02, len(hour))
    )


def recursion(rates, mu):
    """The peak, its step and the trough for exponential stays under hourly steps, in two passes."""
    kept = np.exp(-mu)
    gained = -np.expm1(-mu) / mu
    load = np.zeros(len(mu))
    for rate in rates:
        load *= kept
        load += rate * gained
    load /= -np.expm1(-mu * len(rates))
    peak, trough, step = load.copy(), load.copy(), np.zeros(len(mu), int)
    for index, rate in enumerate(rates):
        load *= kept
        load += rate * gained
        np.copyto(step, index + 1, where=load > peak)
        np.maximum(peak, load, out=peak)
        np.minimum(trough, load, out=trough)
    return peak, step, trough


def _history(period, count, mean):
    """The edges of equal steps, back to where lognormal stays of CV 2 or less have all but ended."""
    laps = int(5000 * mean / period) + 1
    return laps + 1, np.arange(-laps * count, count + 1) * (period / count)


def steady_steps(rates, period, cv, mean, t):
    """L(t) for lognormal stays: the sum over all recent steps, and the mean rate before them."""
    laps, edges = _history(period, len(rates), mean)
    recent = direct_steps(np.tile(rates, laps), edges, lambda x: lognormal_excess(cv, mean, x), t)
    return recent + rates.mean() * lognormal_excess(cv, mean, t - edges[0])


def steady_ramps(rates, period, cv, mean, t):
    """The same for straight lines between even points, by parts: their slopes are steps."""
    sigma, (laps, edges) = sigma_of(cv), _history(period, len(rates), mean)

    def second_excess(x):
        with np.errstate(divide="ignore"):
            z = np.log(x / mean) / sigma
        square = mean**2 * (1 + cv**2) * special.ndtr(1.5 * sigma - z)
        return (
            square - 2 * x * mean * special.ndtr(sigma / 2 - z) + x * x * special.ndtr(-sigma / 2 - z)
        ) / 2

    slopes = (np.roll(rates, -1) - rates) * (len(rates) / period)
    now = np.interp(t, np.arange(len(rates)) * (period / len(rates)), rates, period=period)
    before = (rates.mean() - rates[0]) * lognormal_excess(cv, mean, t - edges[0])
    return now * mean - direct_steps(np.tile(slopes, laps), edges, second_excess, t) + before


def steady_waves(rate, cv, mean, t):
    """The same for a smooth daily rate, as the sum over its harmonics."""
    waves, k = np.fft.rfft(rate(np.arange(128) * (24 / 128)))[:64] / 128, np.arange(1, 64)
    responses = waves[1:] * lognormal_response(cv, 1 / (mean * k)) / k
    return waves[0].real * mean + 2 * (responses * np.exp(1j * GAMMA * np.outer(t, k))).real.sum(axis=1)


def steady_samples(rates, period, stays, t):
    """L(t) for observed stays under equal steps: the mean of the arrivals within one stay before t."""
    edges = np.linspace(0, period, len(rates) + 1)
    surplus = np.append(0, np.cumsum(rates - rates.mean())) * edges[1]

    def ahead(times):
        return np.interp(times % period, edges, surplus)

    return rates.mean() * stays.mean() + ahead(t) - np.array([ahead(time - stays).mean() for time in t])
