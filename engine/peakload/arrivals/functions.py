"""Compile a rate that is given as a function."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from peakload._checks import LARGEST, Floats
from peakload.arrivals.profile import Profile
from peakload.fitting.callables import Sampler
from peakload.fitting.panels import MAX_PANELS, NOISE_SHARE, TooRough, fit_panels, rough_share
from peakload.kernels.fitting.fit import Goal
from peakload.kernels.gauss import EPS

# The fit is checked at evenly spaced times, and a spike narrower than their spacing can hide. There are so
# many to a unit of time, within limits: a function that takes one number at a time is dearer to call.
_CHECKS_PER_UNIT, _LEAST_CHECKS, _MOST_CHECKS, _MOST_SINGLE_CHECKS = 1024, 2**15, 2**20, 2**18
# Five minutes, if the unit is an hour.
_WIDEST_QUIET_SPACING = 1 / 12
# A rate that only touches zero may round to this share of its peak below it.
TOUCH = 1e-12


def compile_rate(function: Callable[[Any], Any], edges: Floats, period: float | None) -> Profile:
    """Fit a user's function between the first and last of `edges`; the others are its known breaks."""
    start, stop = edges[0], edges[-1]
    times = _evenly(start, stop, _LEAST_CHECKS)
    sampler = Sampler(function, "f", times[[100, 20_000, 10_000]])

    def sample(t: Floats) -> Floats:
        values = sampler(t)
        if not np.abs(values).max() <= LARGEST:
            at = t.flat[np.argmin(np.abs(values) <= LARGEST)]
            cause = sampler.why_nan(at) if np.isnan(sampler(np.array([at]))[0]) else "is infinite"
            raise ValueError(f"the arrival rate f({at:.10g}) {cause}; a rate must be finite at all times")
        return values

    seen = sample(times)
    size = float(max(np.abs(seen).max(), np.abs(sample(edges[:-1] + np.diff(edges) / 2)).max()))
    _refuse_noise(sample, times, seen, size)
    most = _MOST_CHECKS if sampler.takes_arrays else _MOST_SINGLE_CHECKS
    # What does not repeat is often long, whatever its unit.
    count = int(np.clip((stop - start) * _CHECKS_PER_UNIT, 0 if period else most // 2, most))
    if count > _LEAST_CHECKS:
        seen = sample(times := _evenly(start, stop, count))
        size = max(size, float(np.abs(seen).max()))
    refuse_negative(float(seen.min()), float(times[seen.argmin()]), size)
    if (spacing := (stop - start) / len(times)) > _WIDEST_QUIET_SPACING and len(edges) == 2:
        warnings.warn(
            f"over so long a time, f is checked only every {spacing:.3g} time units, and a shorter surge may "
            "be missed; name the ends of any in breaks=, or give the rates to Arrivals.steps",
            stacklevel=3,
        )
    edges = np.union1d(edges, np.linspace(start, stop, 5))
    steps = np.abs(np.diff(seen))
    jitter = 64 * EPS * max(-start, stop) * np.maximum(np.append(steps, 0), np.append(0, steps))
    for _ in range(8):
        profile = fitted(sample, edges, size, period)
        allowed = 16 * profile.error + 1e-12 * size + jitter / (times[1] - times[0])
        miss = np.abs(profile.rate(times) - seen) - allowed
        # An edge inside a spike makes the panels on both sides of it see the spike.
        worst = (miss > 0) & (miss >= np.append(miss[1:], 0)) & (miss >= np.append(0, miss[:-1]))
        fresh = np.setdiff1d(times[worst], profile.edges)
        if len(fresh) == 0:
            return profile
        edges = np.union1d(profile.edges, fresh)
    raise _too_rough()


def _evenly(start: float, stop: float, count: int) -> Floats:
    return start + (stop - start) * (np.arange(count) + 0.5) / count


def _refuse_noise(sample: Callable[[Floats], Floats], times: Floats, seen: Floats, size: float) -> None:
    """Refuse after thousands of calls what the fit would give up on after millions."""
    wildest = np.argsort(np.abs(np.diff(seen, 2)))[-64:] + 1
    change = np.abs(sample(times[wildest]) - seen[wildest])
    if change.max() > 10 * NOISE_SHARE * size:
        raise ValueError(
            f"the arrival rate is noisy: f({times[wildest[change.argmax()]]:.10g}) changes from one call to "
            "the next; give the mean rate, since arrivals are already taken as random, or draw the noise "
            "once and give the values to Arrivals.steps"
        )
    span, origin = times[-1] - times[0], max(-times[0], times[-1])
    starts = times[0] + span * (np.arange(256) * (5**0.5 - 1) / 2 % 1)
    # If that share of such narrow panels is rough, the pieces would be well past their limit.
    for panels, share in ((5 * MAX_PANELS, 0.3), (500 * MAX_PANELS, 0.03)):
        if rough_share(sample, starts, starts + span / panels, _goal(size, origin)) > share:
            raise _too_rough()


def _goal(size: float, origin: float) -> Goal:
    return Goal(2e-14, 2.5e-15 * size, 0.0, 1.0, size, origin)


def fitted(function: Callable[[Floats], Floats], edges: Floats, size: float, period: float | None) -> Profile:
    origin = float(max(-edges[0], edges[-1]))
    try:
        fit = fit_panels(function, edges, _goal(size, origin))
    except TooRough:
        raise _too_rough() from None
    # What the last bits of a time change is no error of the fit.
    widths = np.diff(fit.edges)
    jitter = 20 * EPS * origin * np.abs(fit.coefs[:, 1:]).sum(axis=1) / widths
    errors = np.where(widths > 16 * EPS * origin, fit.errors - jitter, 0.0)
    coefs = fit.coefs if fit.coefs[:, 1:].any() else np.ascontiguousarray(fit.coefs[:, :1])
    profile = Profile(fit.edges, coefs, period, float(max(errors.max(), 0.0))).merged()
    # The ends are the function's own values; between them only a well-resolved piece can be believed.
    level = np.eye(1, fit.coefs.shape[1]) * size
    resolved = np.where((fit.errors <= TOUCH * size)[:, None], fit.coefs, level)
    _, peak, t_low, low = Profile(fit.edges, resolved, period).extremes
    refuse_negative(float(fit.ends.min()), float(fit.edges[fit.ends.min(axis=1).argmin()]), peak)
    refuse_negative(low, t_low, 4 * peak)
    return profile


def refuse_negative(rate: float, time: float, peak: float) -> None:
    if rate < -TOUCH * peak:
        raise ValueError(
            f"the arrival rate is negative: {rate:.6g} at t={time:.6g}; raise its mean, or clip it at zero"
        )


def _too_rough() -> ValueError:
    return ValueError(
        f"the arrival rate is too rough: it needs more than the limit of {MAX_PANELS:,} pieces; "
        "give its values to Arrivals.steps or Arrivals.linear"
    )
