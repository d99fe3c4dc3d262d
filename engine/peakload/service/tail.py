"""Walk a survival function octave by octave: its scale, where its panels end, and what lies beyond."""

import math
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.service.source import Source

_FIRST, _HIGHEST = 40, 340
_LOW: Floats = np.exp2(np.arange(-180.0, -_FIRST))
_MIDDLE: Floats = np.exp2(np.arange(-_FIRST, 2.0 * _FIRST))
_ONWARD: Floats = np.exp2(np.arange(1.0, 101))


class Tail(NamedTuple):
    scale: float  # the mean, within a factor of two
    end: float
    level: float  # the survival function past the end is at most this
    noise: float  # the rounding of survival values, if it does not shrink with them
    power: float = np.inf  # past the end, survival falls like u ** -power
    beyond: float = 0.0  # its integral there; infinite if the power is not safely above 1
    beyond_error: float = 0.0


def survey(source: Source) -> Tail:
    u, values, noise = _usable(source, *_octaves(source))
    scale = float(u @ np.maximum(values, 0))
    if values[-1] <= noise:
        if source.is_cdf or 1e-25 < values[-2] < 1e-13:
            noise = max(noise, source.rounding)
        if noise > 0:
            return _lost_to_rounding(u, values, scale, noise)
    return _cut_short(u, values, scale)


def _octaves(source: Source) -> tuple[Floats, Floats]:
    u, values = _MIDDLE, source.survival(_MIDDLE)
    if not values[_FIRST - 20] > 1e-3:
        u, values = np.concatenate([_LOW, u]), np.concatenate([source.survival(_LOW), values])
    # Below this level, not even a stay of the longest length would count.
    while values[-1] > 1e-170 and u[-1] < 2.0**_HIGHEST and source.fault(values) < 0:
        high = u[-1] * _ONWARD
        u, values = np.concatenate([u, high]), np.concatenate([values, source.survival(high)])
    return u, values


def _usable(source: Source, u: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    """The octaves up to where the function reaches zero or its noise, and the size of that noise."""
    at = source.fault(values)
    if at >= 0:
        spent = np.flatnonzero(values[:at] <= source.slack)
        # Far past its mass, a sound formula may overflow, and a numerical integral may miss the mass.
        excused = (
            len(spent) and spent[0] > 0 and (source.trusted or np.isnan(values[at]) or at > spent[0] + 3)
        )
        if not excused:
            source.refuse(u, values)
        u, values = u[:at], values[:at]
    if values[0] <= 0:
        raise ValueError(
            f"{source.name} leaves no stay longer than {u[0]:.0e}; a service law needs a positive mean"
        )
    if (count := int((values <= 0).argmax()) + 1) > 1:
        u, values = u[:count], values[:count]
        small = values[values < source.slack]
        return u, values, float(max(-values[-1], (small - np.minimum.accumulate(small)).max()))
    if values[-1] < 0.99 * values[-2]:
        return u, values, 0.0
    # It has levelled off: within rounding of zero, or not.
    if values[-1] > (source.slack if at >= 0 else source.slack / 1000):
        source.refuse_level(u[-1], values[-1])
    noise = 2 * float(values[-1])
    count = max(int((values <= noise).argmax()) + 1, 2)
    return u[:count], values[:count], noise


def _power(values: Floats, last: int, span: int) -> float:
    return math.log2(float(values[last - span]) / float(values[last])) / span


def _noisy_power(values: Floats, noise: float, trust: float) -> tuple[int, float, float]:
    """The last octave with a value of `trust` times the noise, the power law there, and its uncertainty."""
    last = int(np.flatnonzero(values >= trust * noise).max(initial=0))
    if last == 0:
        return 0, 0.0, 0.0
    span = min(last, 4 if values[max(last - 4, 0)] < 1e3 * values[last] else 1)
    return last, _power(values, last, span), 2 * noise / values[last] / span


def _lost_to_rounding(u: Floats, values: Floats, scale: float, noise: float) -> Tail:
    """Continue the last visible power law below the noise."""
    last, power, uncertainty = _noisy_power(values, noise, 30)
    _, finer, finer_uncertainty = _noisy_power(values, noise, 1e4)
    if abs(finer - power) <= uncertainty + finer_uncertainty:
        power, uncertainty = finer, finer_uncertainty
    octaves_left = np.log2(2 * values[last] / noise) / power if power > 0 else np.inf
    if octaves_left > len(u) - last + 2:
        # The function ends well before its trend would: the law itself ends here.
        return Tail(scale, u[-1], noise, noise)
    if power - uncertainty <= 1.002:
        return Tail(scale, u[-1], noise, noise, power, np.inf, np.inf)
    lost = min(u[last] * 2**octaves_left, u[-1]) * noise / 2
    return Tail(scale, u[-1], noise, noise, power, lost / (power - 1), 1.5 * lost / (power - uncertainty - 1))


def _cut_short(u: Floats, values: Floats, scale: float) -> Tail:
    """End the panels where the rest moves neither a load nor a lag, or has become a plain power law."""
    last = len(u) - 1
    end = min(len(u) - int((values * u * u > 1e-17 * scale * scale)[::-1].argmax()), last)
    if values[end] <= 0:
        return Tail(scale, u[end], 0.0, 0.0)
    far = math.ceil(math.log2(scale / u[0])) + 100
    if end > far:
        with np.errstate(divide="ignore", invalid="ignore"):
            bends = np.abs(np.diff(np.log2(values), 2))
        matters = ~(bends < 1e-9) & (values[1:-1] * u[1:-1] > 1e-17 * scale)
        end = min(end, max(far, int(np.flatnonzero(matters).max(initial=0)) + 2))
    span = min(end, 16) if values[max(end - 16, 0)] < 1e60 * values[end] and end >= far else 1
    power = _power(values, end, span)
    area = float(u[end] * values[end])
    if area < 1e-17 * scale and end < min(far, last):
        return Tail(scale, u[end], values[end], 0.0, power if power > 1.5 else np.inf, 0.0, 2 * area)
    if power <= 1 + 1e-6:
        return Tail(scale, u[end], values[end], 0.0, power, np.inf, np.inf)
    # A power that still drifts shows that the tail is no plain power law.
    drift = abs(power - _power(values, max(end - 24, span), span)) + 1e-16
    beyond = area / (power - 1)
    return Tail(scale, u[end], values[end], 0.0, power, beyond, beyond * min(30 * drift / (power - 1), 3))
