"""How the number present has scattered about the model's load, for each kind of day and each step.

The root of a Poisson count is about normal, with a deviation of a half whatever its mean. So the scatter of
twice the root is read from recent weeks, at its median and in its upper tail, where the capacity lies. A few
empty days then neither lower the load nor widen the margin.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from peakload._checks import Floats
from peakload.forecasting.history import HOLIDAY

# What is taken on trust weighs as much as so many independent days.
_TRUST = 10
_HALF_LIFE = 56
# Kinds of day whose loads differ by less than this factor scatter alike.
_ALIKE = 1.25
# A ceiling is reached on at least so many days, and this share of the busy ones.
_CEILING_DAYS, _CEILING_SHARE = 5, 0.2


class Margins(NamedTuple):
    """Over [kind, step]."""

    shift: Floats  # of twice the root of the load
    dispersion: Floats
    deviate: float  # at which the dispersion was read

    def applied(self, load: Floats, fresh: Floats, lumps: float) -> tuple[Floats, Floats]:
        """The middle of the count and its dispersion, for loads of which the share `fresh` can scatter."""
        root = np.maximum(np.sqrt(load + 0.25) + self.shift / 2 * fresh, 0.5)
        # No law with a CV far above 1 reaches the upper tail that was seen, so the middle moves up to it.
        upper = root + self.deviate * np.sqrt(self.dispersion * fresh) / 2
        dispersion = np.minimum(self.dispersion, np.maximum((upper / (1 + self.deviate / 2)) ** 2, lumps))
        root = upper - self.deviate * np.sqrt(dispersion * fresh) / 2
        return np.where(load > 1e-6, root**2 - 0.25, 0.0), dispersion


def margins_of(
    present: Floats, load: Floats, kinds: np.ndarray, share: float, stay: float, lumps: float
) -> Margins:
    """From [day, step, look]. `stay` is the mean time, in hours, for which two looks stay alike."""
    days, steps, _ = present.shape
    tail = float(np.clip(share, 0.02, 0.2))
    # Each count stands for all real numbers up to the next.
    jitter = (np.arange(present.size).reshape(present.shape) * 0.6180339887) % 1
    scatter = 2 * (np.sqrt(present + jitter) - np.sqrt(load + 0.25))
    recent = np.where(kinds == HOLIDAY, 1.0, 0.5 ** (np.arange(days)[::-1] / _HALF_LIFE))
    weights = np.isfinite(scatter) * recent[:, None, None]
    scatter, levels = np.nan_to_num(scatter), np.array([0.5, 1 - tail])
    poisson = np.array([0, special.ndtri(1 - tail) * np.sqrt(lumps)])

    expected = _of_poisson(load, levels, lumps)
    busy = weights * load / (1 + load)
    off = [(scatter - each) for each in expected]
    samples = _days(recent * weights.any(axis=(1, 2))) * 24 / (6 + 2 * stay)
    common = np.array(
        [_quantile(o.reshape(1, -1), busy.reshape(1, -1), q)[0] for o, q in zip(off, levels, strict=True)]
    )
    common *= samples / (samples + _TRUST / 2)

    found = np.zeros((2, HOLIDAY + 1, steps))
    heights = np.bincount(kinds, load.mean(axis=(1, 2)), HOLIDAY + 1) / np.maximum(
        np.bincount(kinds, None, HOLIDAY + 1), 1
    )
    for kind, height in enumerate(heights):
        alike = (
            (heights <= _ALIKE * height)
            & (height <= _ALIKE * heights)
            & ((np.arange(HOLIDAY + 1) == HOLIDAY) == (kind == HOLIDAY))
        )
        rows = alike[kinds] & weights.any(axis=(1, 2))
        found[:, kind] = common[:, None]
        if rows.any():
            own = [
                _quantile(_by_step(o[rows]), _by_step(weights[rows]), q)
                for o, q in zip(off, levels, strict=True)
            ]
            # Holidays differ among themselves, so other days say nothing of their scatter.
            samples = _days(recent[rows]) / (1 + (stay / 12) ** 2)
            found[:, kind] += (np.array(own) - common[:, None]) * (
                1 if kind == HOLIDAY else samples / (samples + _TRUST)
            )
    shift, upper = found + poisson[:, None, None]
    return Margins(
        shift, np.maximum((upper - shift) / special.ndtri(1 - tail), 0.1) ** 2, special.ndtri(1 - tail)
    )


def _of_poisson(load: Floats, levels: Floats, lumps: float) -> list[Floats]:
    """The quantiles of the scatter, were counts Poisson. Small loads are far from normal."""
    grid = np.geomspace(1e-3, 1e3, 61)
    found = []
    for level in levels:
        count = np.maximum(np.ceil(special.pdtrik(level, grid)), 0)
        upto = special.pdtr(count, grid)
        below = np.where(count > 0, special.pdtr(np.maximum(count - 1, 0), grid), 0)
        own = 2 * (np.sqrt(count + (level - below) / (upto - below)) - np.sqrt(grid + 0.25))
        found.append(np.interp(np.log(load / lumps + 1e-9), np.log(grid), own) * np.sqrt(lumps))
    return found


def _by_step(values: Floats) -> Floats:
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


def _days(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (np.sum(weights**2) or 1))


def _quantile(values: Floats, weights: Floats, level: float) -> Floats:
    """Of each row; 0 for one with no weight."""
    order = np.argsort(values, axis=1)
    upto = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    at = np.argmax(upto >= level * upto[:, -1:], axis=1)[:, None]
    return np.take_along_axis(values, np.take_along_axis(order, at, axis=1), axis=1)[:, 0] * (upto[:, -1] > 0)


def ceiling_of(present: Floats, load: Floats) -> float | None:
    """The number at which the system has been full, if the days' peaks pile up there against all chance."""
    known = np.isfinite(present).any(axis=(1, 2))
    peaks, means = np.nanmax(present[known], axis=(1, 2)), load[known].max(axis=(1, 2))
    if len(peaks) < 2 * _CEILING_DAYS:
        return None
    # The highest day may be a slip in the records.
    top = np.sort(peaks)[-2]
    full, busy = np.sum(peaks >= top), np.sum(peaks > top / 2)
    beyond = special.pdtrc(top, means).sum()
    return (
        float(top) if full >= max(_CEILING_DAYS, _CEILING_SHARE * busy) and beyond >= _CEILING_DAYS else None
    )
