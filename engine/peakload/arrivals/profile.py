"""The one form to which every arrival rate compiles: polynomial pieces, over one period or one span."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.piecewise.crests import TIME, VALUE, polynomial_nodes, top_of

MAX_PIECES = 1_000_000
# Rates this close, as a share of the highest, are level.
LEVEL = 1e-13
# Stands for an endless stretch; small enough to square.
FOREVER = 1e150


class Extremes(NamedTuple):
    t_peak: float  # NaN for a constant periodic rate
    peak: float
    t_low: float
    low: float


@dataclass(frozen=True, eq=False)
class Profile:
    edges: Floats  # from 0 to the period, if there is one
    coefs: Floats  # a row for each piece; one column for steps, two for ramps
    period: float | None
    error: float = 0.0  # how far the pieces may be from the rate that they fit

    @cached_property
    def masses(self) -> Floats:
        """The arrivals in each piece."""
        return np.diff(self.edges) * (self.coefs @ gauss.MEAN[: self.coefs.shape[1]])

    @cached_property
    def mean(self) -> float:
        return float(self.masses.sum() / (self.edges[-1] - self.edges[0]))

    @cached_property
    def extremes(self) -> Extremes:
        tolerance = LEVEL * float(np.abs(self.coefs).sum(axis=1).max()) + 2 * self.error
        nodes = polynomial_nodes(self.edges, self.coefs, tolerance - 2 * self.error)
        time = top_of(nodes, tolerance, float(self.period or 0)).time
        lowest = nodes[nodes[:, VALUE].argmin()]
        return Extremes(time, float(nodes[:, VALUE].max()), float(lowest[TIME]), float(lowest[VALUE]))

    @cached_property
    def variation(self) -> float:
        """At least the sum of all rises and falls."""
        ends = 0.0 if self.period else np.abs(self.coefs[[0, -1]]).sum()
        return float(np.abs(self.jumps(0)).sum() + ends + 2 * np.abs(self.coefs[:, 1:]).sum())

    @cached_property
    def steepest(self) -> float:
        """At least the largest slope within a piece."""
        slopes = np.abs(self.coefs) @ gauss.AT_RIGHT[: self.coefs.shape[1], 1] / np.diff(self.edges)
        return float(2 * slopes.max())

    @cached_property
    def joints(self) -> np.ndarray:
        """At each edge of a periodic rate, whether it or its first two derivatives jump."""
        real = gauss.joints(self.edges, self.coefs, self.error)
        return np.append(real, real[0])

    def jumps(self, order: int) -> Floats:
        """How a derivative jumps at the start of each piece, the first following the last."""
        return gauss.jumps(self.edges, self.coefs, order)

    @property
    def weakness(self) -> str:
        """What limits the accuracy, and the remedy."""
        noisy = self.error > LEVEL * self.extremes.peak
        return "the arrival rate is noisy; compute it more exactly" * noisy

    def rate(self, t: Floats) -> Floats:
        """The rate at t. At an edge the later piece holds."""
        if self.period is not None:
            t = np.minimum(t % self.period, np.nextafter(self.period, 0))
        row = np.clip(np.searchsorted(self.edges, t, side="right") - 1, 0, len(self.coefs) - 1)
        value = gauss.evaluate(self.coefs, row, np.clip(self.local(row, t), -1, 1))
        # A ramp or a curve includes its last point; a step is half open.
        past = t > self.edges[-1] if self.coefs.shape[1] > 1 else t >= self.edges[-1]
        return np.where((t < self.edges[0]) | past, 0.0, np.maximum(value, 0))

    def piece_at(self, t: Floats) -> np.ndarray:
        """The piece that holds at t: −1 before the first, and their number after the last."""
        if self.period is not None:
            t = np.minimum(t % self.period, np.nextafter(self.period, 0))
        return np.searchsorted(self.edges, t, side="right") - 1

    def local(self, row: np.ndarray, t: Floats) -> Floats:
        """The z of time t in the given pieces."""
        a, b = self.edges[row], self.edges[row + 1]
        return ((t - a) - (b - t)) / (b - a)

    def on(self, edges: Floats) -> "Profile":
        """The same rate on edges that include its own within their range. Outside its span it is 0."""
        row = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        outside = (row < 0) | (row >= len(self.coefs))
        row = np.clip(row, 0, len(self.coefs) - 1)
        low, high = (np.clip(self.local(row, ends), -1, 1) for ends in (edges[:-1], edges[1:]))
        coefs = gauss.restricted(self.coefs[row], low, high)
        coefs[outside] = 0
        return replace(self, edges=edges, coefs=coefs)

    def between(self, start: float, stop: float) -> "Profile":
        """The stretch from start to stop, as a rate that does not repeat."""
        source = self
        if self.period is not None:
            first, last = np.floor(start / self.period) - 1, np.floor(stop / self.period) + 1
            if (count := (stop - start) / self.period * len(self.coefs)) > MAX_PIECES:
                raise ValueError(
                    f"the run from {start:g} to {stop:g} spans {count:,.0f} pieces of the arrival rate, "
                    f"past the limit of {MAX_PIECES:,}; start later, or use the steady cycle"
                )
            shifts = self.period * np.arange(first, last + 1)
            edges = np.append((shifts[:, None] + self.edges[:-1]).ravel(), shifts[-1] + self.period)
            source = without_slivers(edges, np.tile(self.coefs, (len(shifts), 1)), self.error)
        inside = source.edges[(source.edges > start) & (source.edges < stop)]
        return source.on(np.concatenate([[start], inside, [stop]]))

    def stretched(self, factor: float) -> "Profile":
        """The rate, stretched about its mean."""
        if factor == 1:
            return self
        coefs = self.coefs * factor
        coefs[:, 0] = self.mean + factor * (self.coefs[:, 0] - self.mean)
        return replace(self, coefs=coefs, error=self.error * factor)

    def times(self, factor: float) -> "Profile":
        return self if factor == 1 else replace(self, coefs=self.coefs * factor, error=self.error * factor)

    def merged(self) -> "Profile":
        """With each run of equal steps as one."""
        if self.coefs.shape[1] > 1:
            return self
        starts = np.flatnonzero(np.append(True, self.coefs[1:, 0] != self.coefs[:-1, 0]))
        return replace(self, edges=np.append(self.edges[starts], self.edges[-1]), coefs=self.coefs[starts])


def without_slivers(edges: Floats, coefs: Floats, error: float) -> Profile:
    """A rate that does not repeat, less the pieces that rounding has closed."""
    edges = np.maximum.accumulate(edges)
    keep = np.diff(edges) > 0
    return Profile(np.append(edges[:-1][keep], edges[-1]), coefs[keep], None, error)


def wrapped(edges: Floats, coefs: Floats, period: float) -> Profile:
    """Pieces that cover one period from any start, laid out from 0."""
    edges = edges - np.floor(edges[0] / period) * period
    edges[0] = min(max(edges[0], 0.0), period)
    if edges[0] == 0:
        edges[-1] = period
    else:
        whole = Profile(edges, coefs, None).on(np.union1d(edges, [period]))
        cut = int(np.searchsorted(whole.edges, period))
        edges = np.concatenate([np.minimum(whole.edges[cut:-1] - period, edges[0]), whole.edges[: cut + 1]])
        coefs = np.concatenate([whole.coefs[cut:], whole.coefs[:cut]])
        edges[0] = 0.0
    return replace(without_slivers(edges, coefs, 0.0), period=period)


def summed(profiles: Sequence[Profile]) -> Profile:
    """The sum of rates that share one period, or none."""
    if len(profiles) == 1:
        return profiles[0]
    edges = np.unique(np.concatenate([profile.edges for profile in profiles]))
    coefs = np.zeros((len(edges) - 1, max(profile.coefs.shape[1] for profile in profiles)))
    for profile in profiles:
        coefs[:, : profile.coefs.shape[1]] += profile.on(edges).coefs
    return Profile(edges, coefs, profiles[0].period, sum(profile.error for profile in profiles))
