"""Compile a CDF or survival function. After this, nothing calls it again."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.fitting.panels import MAX_PANELS, Fit, TooRough, fit_panels
from peakload.kernels.fitting.fit import Goal
from peakload.kernels.fitting.measure import measure
from peakload.kernels.gauss import EPS
from peakload.kernels.sinusoid.transform import WIDTH
from peakload.service.law import Law
from peakload.service.source import Source
from peakload.service.tail import Tail, survey

# The error that one panel may add to a load, as a share of that load.
_PANEL_SHARE = 4e-15
_HALVES, _NONE = np.array([1.0, 1.5]), np.zeros(0)


class InfiniteMean(ValueError):
    """The law has no steady cycle.

    A run only sees stays up to its own length, and can take it `until` then.
    """

    source: Source
    breaks: Floats
    description = "a law with no finite mean"

    def until(self, horizon: float) -> Law:
        """The law of the lesser of the stay and the horizon."""
        ended, survival = copy(self.source), self.source.survival
        ended.survival = lambda u: np.where(u < horizon, survival(np.minimum(u, horizon)), 0.0)  # type: ignore[method-assign]
        return replace(_compiled(ended, np.append(self.breaks, horizon), None, None), cv=math.inf)


def compile_function(
    source: Source,
    breaks: Floats,
    mean: float | None = None,
    claimed_mean: Callable[[], float] | None = None,
) -> Law:
    """`mean` is a promise. `claimed_mean` is asked only when the function alone leaves the mean in doubt."""
    try:
        return _compiled(source, breaks, mean, claimed_mean)
    except InfiniteMean as endless:
        endless.source, endless.breaks = source, breaks
        raise


def _compiled(
    source: Source, breaks: Floats, mean: float | None, claimed_mean: Callable[[], float] | None
) -> Law:
    tail = survey(source)
    fit = _fitted(source, breaks, tail)
    area, area_error, square, doubt, jumps, any_jump = measure(*fit, float(tail.noise), float(tail.level))
    found, error = area + tail.beyond, area_error + tail.beyond_error
    if mean is None and claimed_mean is not None and error > 1e-12 * area:
        mean = _plausible(claimed_mean(), area, found, error)
    mean, mean_error = _settled_mean(source, mean, area - area_error, found, error, tail)

    edges, coefs, atoms, masses = _without_jumps(fit, jumps) if any_jump else (*fit[:2], _NONE, _NONE)
    rest = max(mean - area, 0.0) + (area_error if mean_error == 0 else tail.beyond_error)
    doubt[WIDTH, -1] = rest / max(tail.level, 1e-200)
    below_zero, at_zero = source.mass_near_zero(tail.scale)
    return Law(
        mean=float(mean),
        cv=_cv(square, fit.edges[-1], tail, mean),
        edges=edges,
        coefs=coefs,
        atoms=atoms,
        masses=masses,
        doubt=doubt,
        mean_error=float(mean_error / mean),
        at_zero=min(max(1 - float(fit.ends[0, 0]) if math.isnan(at_zero) else at_zero, 0.0), 1.0),
        below_zero=below_zero,
        weakness=_weakness(source, tail, area, area_error) if mean_error or tail.noise else "",
    )


def _fitted(source: Source, breaks: Floats, tail: Tail) -> Fit:
    last = math.log2(tail.end)
    first = min(math.floor(math.log2(tail.scale)) - 4, last)
    # Two panels to an octave, which most laws need.
    edges = (np.exp2(np.arange(first - 1, last + 1))[:, None] * _HALVES).ravel()[1:-1]
    edges[0] = 0.0
    if len(breaks):
        edges = np.union1d(edges, breaks[(breaks > 0) & (breaks < tail.end)])
    try:
        goal = Goal(3e-14, 8.0 * tail.noise, _PANEL_SHARE, tail.scale, 1.0, 0.0)
        fit = fit_panels(source.checked, edges, goal)
    except TooRough:
        raise ValueError(
            f"the service law is too rough: it needs more than the limit of {MAX_PANELS:,} panels; "
            "give its jumps as Service.from_samples(values, weights=...), or smooth its noise"
        ) from None
    count = len(fit.coefs) - int((fit.ends[::-1, 0] > 0).argmax())
    return Fit(fit.edges[: count + 1], fit.coefs[:count], fit.errors[:count], fit.ends[:count])


def _plausible(claim: float, area: float, found: float, error: float) -> float | None:
    if claim == np.inf:
        raise _infinite("SciPy gives it as inf")
    return claim if (area <= claim if error == np.inf else abs(claim - found) <= error) else None


def _infinite(evidence: str) -> InfiniteMean:
    return InfiniteMean(
        f"the service law has an infinite mean ({evidence}), so the load has no steady cycle; "
        "use a lighter tail, cap the stays, or give the CDF or SciPy law itself to a run, with start="
    )


def _settled_mean(
    source: Source, mean: float | None, least: float, found: float, error: float, tail: Tail
) -> tuple[float, float]:
    """The mean and its error, from the fit and from what the caller promised."""
    if error == np.inf:
        if mean is not None and mean >= least and (source.trusted or tail.power > 0.98):
            return mean, 0.0
        hidden = "; if the tail turns lighter past what floats show, pass mean=" * (tail.power > 0.98)
        raise _infinite(f"its survival falls like u^-{tail.power:.3g}, and needs a power above 1{hidden}")
    if mean is None:
        return found, error
    # A heavy tail that rounding has hidden may hold more than its visible trend suggests.
    if source.trusted or abs(mean - found) <= error or (tail.beyond > 1e-12 * found and mean > found):
        return mean, 0.0
    if abs(mean - found) > error + 1e-9 * found:
        raise ValueError(
            f"mean={mean:.12g} is not the mean of this {source.name}, which is {found:.12g}; "
            "leave mean out, and use mu to rescale a law"
        )
    return found, error


def _without_jumps(fit: Fit, jumps: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Take the jumps out of the panels as atoms, so that the panels are continuous."""
    (first, last), real = fit.ends.T, jumps > 0
    falls = first - np.where(real, last, np.append(first[1:], 0.0))
    level = np.cumsum(falls[::-1], dtype=np.longdouble)[::-1].astype(float)
    coefs = fit.coefs.copy()
    coefs[:, 0] = (coefs[:, 0] - first) + level
    # Runs of level panels become one, and a level of zero at the end needs none.
    flat = np.count_nonzero(coefs[:, 1:], axis=1) == 0
    starts = np.flatnonzero(np.append(True, ~(flat[1:] & flat[:-1] & (coefs[1:, 0] == coefs[:-1, 0]))))
    edges, coefs = np.append(fit.edges[starts], fit.edges[-1]), coefs[starts]
    if not coefs[-1].any():
        edges, coefs = edges[:-1], coefs[:-1]
    return edges, coefs, fit.edges[1:][real], jumps[real]


def _cv(square: float, end: float, tail: Tail, mean: float) -> float:
    if tail.power <= 2.002:
        return math.inf
    if tail.beyond > 0:
        square += 2 * tail.beyond * end * (tail.power - 1) / (tail.power - 2)
    spread = square / mean**2 - 1
    return math.sqrt(spread) if spread > 16 * EPS else 0.0


def _weakness(source: Source, tail: Tail, area: float, area_error: float) -> str:
    if area_error + tail.beyond_error <= 1e-12 * area:
        return ""
    if tail.noise == 0 and tail.beyond_error > area_error:
        return "the law's tail is too heavy to integrate; pass its mean= to Service.from_survival"
    if 0 < tail.noise <= 8 * EPS:
        remedy = "give Service.from_survival a function that is exact in the tail"
        return f"1 − cdf has lost the law's tail to rounding; {remedy}, or pass the law's mean="
    return f"the values of {source.name} are noisy; compute them more exactly"
