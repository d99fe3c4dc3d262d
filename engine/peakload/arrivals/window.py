"""The mean of a rate over a moving window. Its load is the mean of the load over that window."""

from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import FOREVER, Profile
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS
from peakload.kernels.sums import running_totals


def averaged(profile: Profile, window: float) -> Profile:
    """The mean over [t, t + window]. A rate that does not repeat must start and end with endless pieces."""
    period = profile.period
    if period is None:
        inner = profile.edges[1:-1]
        edges = np.concatenate([profile.edges[:1], _apart(inner, inner - window), profile.edges[-1:]])
        return _on(profile, edges, window)
    part = window % period
    if min(part, period - part) <= 4 * EPS * window:
        return Profile(np.array([0.0, period]), np.array([[profile.mean]]), period, profile.error)
    edges = _apart(profile.edges, (profile.edges - part) % period)
    result = _on(profile.between(0, 2 * period), edges, part)
    coefs = result.coefs * (part / window)
    coefs[:, 0] += profile.mean * ((window - part) / window)
    return replace(result, coefs=coefs, period=period)


def averaged_quickly(profile: Profile, window: float) -> Profile:
    """As `averaged`, but for the last bit. Under a short window, a step stays level and ramps to the next."""
    widths = np.diff(profile.edges)
    if not (profile.period and profile.coefs.shape[1] == 1 and window <= widths.min() * (1 + 4 * EPS)):
        return averaged(profile, window)
    levels, ends = profile.coefs[:, 0], profile.edges[1:]
    following, level = np.append(levels[1:], levels[0]), widths - window > 4 * EPS * ends[-1]
    edges, coefs = np.empty((len(levels), 2)), np.zeros((len(levels), 2, 2))
    edges[:, 0], edges[:, 1] = profile.edges[:-1], np.where(level, ends - window, profile.edges[:-1])
    coefs[:, 0, 0], coefs[:, 1, 0], coefs[:, 1, 1] = (
        levels,
        (levels + following) / 2,
        (following - levels) / 2,
    )
    kept = np.ones(edges.shape, bool)
    kept[:, 0] = level
    return replace(profile, edges=np.append(edges[kept], ends[-1]), coefs=coefs[kept])


def _apart(edges: Floats, more: Floats) -> Floats:
    """The union of two sets of edges, less those of the second that only rounding keeps from the first."""
    after = np.minimum(np.searchsorted(edges, more), len(edges) - 1)
    gap = np.minimum(np.abs(edges[after] - more), np.abs(edges[after - 1] - more))
    return np.union1d(edges, more[gap > 4 * EPS * max(-more.min(), edges[-1])])


def _on(source: Profile, edges: Floats, window: float) -> Profile:
    terms = min(source.coefs.shape[1] + 1, gauss.TERMS)
    z = gauss.NODES if terms == gauss.TERMS else np.linspace(-1, 1, terms)
    a, b = edges[:-1], edges[1:]
    # An endless piece is level, so any point well inside it serves for all.
    reach = 4 * (window + np.abs(edges[1:-1]).max(initial=0.0))
    if source.edges[0] == -FOREVER:
        a, b = a.copy(), b.copy()
        a[0], b[0], a[-1], b[-1] = b[0] - 2 * reach, b[0] - reach, a[-1] + reach, a[-1] + 2 * reach
    middle = a + (b - a) / 2
    last = len(source.coefs) - 1
    near = np.clip(np.searchsorted(source.edges, middle, side="right") - 1, 0, last)[:, None]
    far = np.clip(np.searchsorted(source.edges, middle + window, side="right") - 1, 0, last)[:, None]
    start = middle[:, None] + (b - a)[:, None] / 2 * z
    widths = np.diff(source.edges)
    near_length = np.where(near == far, window, np.clip(source.edges[near + 1] - start, 0, widths[near]))
    far_length = np.where(near == far, 0.0, np.clip((start - source.edges[far]) + window, 0, widths[far]))
    before = running_totals(np.where(widths < FOREVER / 2, source.masses, 0.0))
    between = (before[np.maximum(far, near + 1)] - before[near + 1]).sum(axis=-1)
    near_mass = near_length * mean_over(source, near, start, start + near_length)
    far_mass = far_length * mean_over(source, far, source.edges[far], source.edges[far] + far_length)
    # Rounded times make the parts add up to a little more or less than the window.
    length = near_length + far_length + np.maximum(source.edges[far] - source.edges[near + 1], 0)
    values = (near_mass + between + far_mass) / np.where(length > 0, length, window)
    if terms == gauss.TERMS:
        coefs = gauss.interpolate(values)
    else:
        coefs = values @ np.linalg.inv(z ** np.arange(terms)[:, None])
    # A plateau must stay level, or its end would be lost.
    level = np.ptp(values, axis=1) <= 8 * EPS * np.abs(values).max(axis=1)
    if source.coefs.shape[1] == 1:
        level |= source.coefs[near[:, 0], 0] == source.coefs[far[:, 0], 0]
    coefs[level, 0], coefs[level, 1:] = values[level, terms // 2], 0
    return Profile(edges, coefs, None, source.error)


def mean_over(source: Profile, row: np.ndarray, start: Floats, stop: Floats) -> Floats:
    """The mean of pieces over parts of them, as a divided difference, which does not cancel."""
    low, high = source.local(row, start), source.local(row, stop)
    partial, mean = np.zeros(high.shape), np.zeros(high.shape)
    for k in range(source.coefs.shape[1] - 1, -1, -1):
        partial = partial * low + source.coefs[row, k] / (k + 1)
        mean = mean * high + partial
    return mean
