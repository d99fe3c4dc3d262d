"""A law with a few breaks, under a rate with joints: where in μ the curve changes its make-up.

A *break* of the law is an atom or a kink, and a *joint* of the rate is a jump or a kink. Each pair of them
puts a corner into L, at the joint plus the break, and the corners move with μ. Between the μ at which two
corners cross, every stretch of the curve is as smooth in μ as the rest of the law allows.
"""

import numpy as np

from peakload._checks import Floats
from peakload._ranges import ranges
from peakload.arrivals.profile import Profile

# With more, the pairs are too many to list, and their crossings too close for an interpolant.
_MOST_BREAKS, _MOST_JOINTS = 200, 1000
# Ties make the time of a peak ambiguous at a crossing, so spans keep this share of μ away from it.
_CLEARANCE = 1e-9


class Crossings:
    def __init__(self, breaks: Floats, rates: tuple[Profile, ...]) -> None:
        """`breaks` are in means of the law. The rates share one period, and each has its own curve."""
        self._period = period = rates[0].edges[-1]
        ages = np.append(0.0, breaks)
        speeds = _distinct(np.abs(np.subtract.outer(ages, ages)), ages.max())
        self._speeds = speeds[speeds > 0]
        joints = [rate.edges[:-1][rate.joints[:-1]] for rate in rates]
        apart = np.concatenate([(np.subtract.outer(each, each) % period).ravel() for each in joints])
        self._apart = _distinct(apart[apart < period * (1 - 1e-12)], period)

    @staticmethod
    def listable(breaks: Floats, rates: tuple[Profile, ...]) -> bool:
        return (
            0 < len(breaks) <= _MOST_BREAKS and 0 < max(rate.joints.sum() for rate in rates) <= _MOST_JOINTS
        )

    def count(self, low: Floats, high: Floats) -> Floats:
        """At most how many lie between each low and high μ."""
        return (self._passed(1 / low) - self._passed(1 / high)).sum(axis=1)

    def between(self, low: Floats, high: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """The parts of rising spans that hold no crossing, and the span that each came from."""
        first, stop = (self._passed(1 / ends).astype(np.int64) for ends in (high, low))
        counts = (stop - first).ravel()
        number = ranges(first.ravel(), counts)
        laps, which = np.divmod(number, len(self._apart))
        at = np.repeat(np.tile(self._speeds, len(low)), counts) / (laps * self._period + self._apart[which])
        starts = np.sort(np.append(low, at * (1 + _CLEARANCE)))
        stops = np.sort(np.append(high, at * (1 - _CLEARANCE)))
        starts, stops = starts[starts < stops], stops[starts < stops]
        return starts, stops, np.searchsorted(low, starts, side="right") - 1

    def _passed(self, stays: Floats) -> Floats:
        """For each mean stay and each speed of two corners against each other, the crossings so far."""
        laps, rest = np.divmod(np.outer(stays, self._speeds), self._period)
        return laps * len(self._apart) + np.searchsorted(self._apart, rest)


def _distinct(values: Floats, size: float) -> Floats:
    """In rising order, less those that only rounding keeps from the one before."""
    values = np.unique(values)
    return values[np.diff(values, prepend=-np.inf) > 1e-13 * size]
