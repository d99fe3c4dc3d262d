"""A law that is known by its density alone: integrate that on panels, from the far end."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from peakload._checks import Floats
from peakload.fitting.callables import Sampler
from peakload.fitting.panels import Fit, TooRough, fit_panels
from peakload.kernels import gauss
from peakload.kernels.fitting.fit import Goal
from peakload.service.functions import compile_function
from peakload.service.law import Law
from peakload.service.source import Source

# Narrow enough where most laws lie that no peak of a thousandth of its position falls between the nodes.
_POWERS = np.union1d(np.arange(-300.0, 340), np.arange(-24, 36, 1 / 8))
# A constant that was typed with seven digits misses by less, and is scaled away.
_MOST_MISS = 1e-6


def compile_density(pdf: Callable[[Any], Any], low: float, high: float, description: str) -> Law:
    inside = max(low, 0) + np.array([0.2, 0.7, 0.4]) * min(high - max(low, 0), 1)
    sampler = Sampler(pdf, "pdf", inside)

    def density(u: Floats) -> Floats:
        # Far from its mass a sound formula may overflow. If that loses any, the total shows it.
        values = np.nan_to_num(sampler(u), nan=0.0, posinf=0.0)
        if values.min() < -1e-12 * values.max():
            raise ValueError(f"the density of {description} is negative at {u.flat[values.argmin()]:g}")
        return values

    fit = _fitted(density, max(low, 0.0), high, description)
    below = _masses(_fitted(lambda u: density(-u), 0.0, -low, description)).sum() if low < 0 else 0.0
    beyond = np.append(np.cumsum(_masses(fit)[::-1], dtype=np.longdouble)[::-1].astype(float), 0.0)
    total, widths = beyond[0] + below, np.diff(fit.edges)
    unsure = min(float(fit.errors @ widths), abs(total - 1))
    if not abs(total - 1) <= _MOST_MISS + min(unsure, 1e-2):
        raise ValueError(
            f"the density of {description} integrates to {total:.7g}, not 1; divide it by that, or if it has "
            "a narrow or infinite peak, define its _cdf too"
        )
    integrals = fit.coefs / np.arange(1, gauss.TERMS + 1)

    def survival(u: Floats) -> Floats:
        u = np.clip(u, fit.edges[0], fit.edges[-1])
        row = np.minimum(np.searchsorted(fit.edges, u, side="right") - 1, len(widths) - 1)
        rest = fit.edges[row + 1] - u
        # The mean of the polynomial over the rest of its panel, as a divided difference.
        z, partial, mean = 1 - 2 * rest / widths[row], 0.0, 0.0
        for column in integrals.T[::-1]:
            partial = partial + column[row]
            mean = mean * z + partial
        return (beyond[row + 1] + rest * mean) / total

    law = compile_function(Source(survival, is_cdf=False, trusted=True), np.array([low, high]))
    if unsure > 1e-12:
        doubt = np.column_stack([law.doubt, [unsure, min(high, law.edges[-1]), 0.0]])
        weakness = "the density is infinite or noisy somewhere; define its _cdf or _sf too"
        law = replace(law, doubt=doubt, mean_error=law.mean_error + doubt[:2, -1].prod() / law.mean)
        law = replace(law, weakness=weakness)
    return replace(law, below_zero=below / total, at_zero=below / total)


def _masses(fit: Fit) -> Floats:
    return np.maximum(np.diff(fit.edges) * (fit.coefs @ gauss.MEAN), 0.0)


def _fitted(density: Callable[[Floats], Floats], low: float, high: float, description: str) -> Fit:
    """Panels that grow away from `low`, up to where the rest could move neither the mean nor a lag."""
    edges = np.unique(np.minimum(low + np.exp2(_POWERS), high))
    edges = np.append(low, edges[edges > low * (1 + 64 * gauss.EPS)]) if low else edges
    masses = density((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
    scale = float(np.median(edges[1:][masses >= masses.max() / 2]))
    matters = np.flatnonzero(masses * np.maximum(edges[1:] / scale, 1) ** 2 > 1e-30 * masses.max())
    edges = edges[max(matters[0] - 8, 0) : matters[-1] + 10] if len(matters) else edges
    try:
        return fit_panels(density, edges, Goal(3e-14, 0.0, 1e-19 / scale, scale, 0.0, 0.0))
    except TooRough:
        raise ValueError(f"the density of {description} is too rough; define its _cdf too") from None
