"""How the load at any one time can vary with μ, from the law and the rate alone.

As a share of its mean, the load is ∫ λ(t − u) μK(μu) du, with K the survival function of the law at mean 1.
It is also E[Λ(t) − Λ(t − S/μ)] · μ, with Λ the running total of λ. So it is as smooth in μ as K is, and
as smooth as Λ is. All figures here are swings, and hold for every t.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.fitting.chebyshev import shares_at
from peakload.kernels.sinusoid.transform import HEIGHT, WIDTH
from peakload.service.kinks import kinks
from peakload.service.law import Law
from peakload.solve.interpolants.series import NODES

# The weights that interpolate between a span's nodes, at two places far from any.
_CHECKS = np.array([-0.585, 0.0])
_WEIGHTS = shares_at(_CHECKS, len(NODES))
# Stays are classed by length, as a share of their mean: finely where they weigh.
_CLASSES = 2 ** np.concatenate([np.arange(-12, -4), np.arange(-4, 7, 1 / 16), np.arange(7, 400)])
_FINEST_LEVEL = 24


class Together:
    """The same for a sum of terms, whose laws one factor rescales.

    Lengths are in the mean `stay` of them all.
    """

    def __init__(self, terms: Sequence[tuple[Law, Profile]], stay: float) -> None:
        self._terms = terms = [term for term in terms if term[1].mean > 0 and term[0].mean > 0] or terms[:1]
        rates, means = np.array([(rate.mean or 1.0, law.mean) for law, rate in terms]).T
        self._stay = stay
        shares, lengths = rates * means / (rates @ means), means / self._stay
        self._each = list(zip((Smoothness(*term) for term in terms), shares, lengths, strict=True))
        # No slope of the load is above μ times this, nor any change of it above this.
        self.range = sum(
            each.range * each.swings * share / min(length, 1) for each, share, length in self._each
        )
        self.steepest = float(sum(rate.steepest for _, rate in terms) / rates.sum())
        self.atoms = np.unique(np.concatenate([law.atoms for law, _ in terms])) / self._stay

    @cached_property
    def _kinks(self) -> list[Floats]:
        return [kinks(law) / law.mean if rate.joints.any() else np.zeros(0) for law, rate in self._terms]

    @property
    def breaks(self) -> Floats:
        """The kinks and the atoms."""
        lengths = (length for _, _, length in self._each)
        return np.concatenate(
            [*(at * length for at, length in zip(self._kinks, lengths, strict=True)), self.atoms]
        )

    def bend(self, low: Floats, high: Floats) -> Floats:
        return np.sum(
            [share * each.bend(low / length, high / length) for each, share, length in self._each], 0
        )

    def widest(self, low: Floats, least: Floats, tolerance: float, past_breaks: bool) -> Floats:
        """If `past_breaks`, the caller sees to the kinks and the atoms."""
        allowed = tolerance / np.sqrt(len(self._each))
        widths = [
            each.widest(low / length, least, allowed / share, at if past_breaks else None)
            for (each, share, length), at in zip(self._each, self._kinks, strict=True)
        ]
        return np.min(widths, axis=0)


class Smoothness:
    def __init__(self, law: Law, profile: Profile) -> None:
        self._law, self._profile = law.scaled(1 / law.mean), profile
        self._mean = profile.mean or 1.0
        self.range = (profile.extremes.peak - profile.extremes.low) / self._mean
        # The rises and falls of the survival function, added up.
        self.swings = (
            max(2 * np.abs(law.coefs[:, 1:]).sum() + np.abs(law.masses).sum(), 1.0) if law.rises else 1.0
        )
        self._bends: dict[float, float] = {}

    def bend(self, low: Floats, high: Floats) -> Floats:
        """The most that the load is off its chord, between each low and high μ."""
        width = high / low - 1
        # A bend falls at least in proportion to the width, so that of the next power of two will serve.
        levels, which = np.unique(2 ** np.ceil(np.log2(width)), return_inverse=True)
        by_law = np.array([self._bend_of_law(level) / level for level in levels])[which] * width
        lengths, masses = self._classes
        by_rate = (self._bend_of_total(np.outer(1 / low - 1 / high, lengths)) * masses).sum(axis=1)
        return np.minimum(by_law * self.range / 2, by_rate * high / self._mean)

    def widest(self, low: Floats, least: Floats, tolerance: float, kinks: Floats | None) -> Floats:
        """How wide a series from each μ may be, as a share of it, for its nodes to show every feature.

        It is 0 where even the `least` width is too wide. If `kinks` are given, the caller sees to them,
        and to the atoms.
        """
        profile, widths = self._profile, np.zeros(len(low))
        # A rate with no jump or kink has no feature much finer than its pieces.
        finest = 0.0 if profile.joints.any() else 4 * np.diff(profile.edges).min()
        area, law = tolerance / max(self.range, 1e-300), self._law
        beyond = np.cumsum((np.abs(law.masses) * law.atoms)[::-1])[::-1] * (kinks is None)
        # The law is not looked at within a width of a kink, so that must be small.
        for level in range(3 if kinks is not None and len(kinks) else 0, _FINEST_LEVEL):
            width = 2.0**-level
            if not (wanted := (widths == 0) & (width >= least)).any():
                break
            reach = law.atoms[beyond * width > area].max(initial=0.0)
            if len(law.coefs) and (finest or not reach):
                reach = max(reach, self._rough_reach(width, area, np.zeros(0) if kinks is None else kinks))
            widths[wanted & (reach * width / low <= finest)] = width
        return widths

    def _rough_reach(self, width: float, area: float, kinks: Floats) -> float:
        """The length of stay past which a series of this width follows the panels, but for that area."""
        u, du, misses = self._misses(1 + width * (np.append(NODES, _CHECKS) + 1) / 2, _WEIGHTS)
        misses[np.searchsorted(kinks, u) < np.searchsorted(kinks, u * (1 + width))] = 0
        # The fit's own noise is no feature. That of a long tail is set apart, or it would drown the rest.
        heights, widths = self._law.doubt[[HEIGHT, WIDTH]]
        floor = heights[widths.argmax()]
        beyond = np.cumsum((np.maximum(misses - 8 * floor, 0) * du)[::-1])[::-1]
        return u[beyond > area + 8 * (heights * widths)[heights > 2 * floor].sum()].max(initial=0.0)

    def _misses(self, mu: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The middles and widths of stretches of u, and how far the panels' μK(μu) is missed in each.

        The last few μ are interpolated from the others, each by its row of weights.
        """
        edges, spread = self._law.edges, mu.max() ** -np.linspace(0, 1, 5)
        quarters = edges[:-1, None] + np.outer(np.diff(edges), [0.25, 0.5, 0.75])
        ends = np.union1d(np.outer(edges, spread), quarters)
        values = mu[:, None] * self._law.continuous(np.outer(mu, u := (ends[1:] + ends[:-1]) / 2))
        misses = np.einsum("kn,nu->ku", weights, values[: weights.shape[1]]) - values[weights.shape[1] :]
        return u, np.diff(ends), np.abs(misses).max(axis=0)

    def _bend_of_law(self, width: float) -> float:
        """The area between μK(μu) and its chord, with a margin for measuring it midway and on a grid."""
        if width not in self._bends:
            law, mu, signs = self._law, 1 + width * np.array([0, 1, 0.5]), np.array([0.5, 0.5, -1])
            area = np.multiply(*self._misses(mu, signs[None, :2])[1:]).sum() if len(law.coefs) else 0.0
            ends, drops = np.outer(1 / mu, law.atoms).ravel(), np.outer(signs * mu, law.masses).ravel()
            order = np.argsort(ends, kind="stable")
            area += (np.abs(np.cumsum(drops[order])[:-1]) * np.diff(ends[order])).sum()
            self._bends[width] = 1.25 * area
        return self._bends[width]

    def _bend_of_total(self, length: Floats) -> Floats:
        """The most that Λ is off its chord over any stretch of this length."""
        jump, steepest, narrowest, most = self._rate_bounds
        local = jump * (1 + np.floor(length / narrowest)) + steepest * length / 2
        return np.minimum(np.minimum(local, self.range * self._mean) * length / 4, most)

    @cached_property
    def _rate_bounds(self) -> tuple[float, float, float, float]:
        """The largest jump and slope, the narrowest piece, and the range of Λ about its trend."""
        profile, widths = self._profile, np.diff(self._profile.edges)
        surplus = np.cumsum(profile.masses - profile.mean * widths)
        within = (np.abs(profile.coefs[:, 1:]).sum(axis=1) * widths).max()
        return np.abs(profile.jumps(0)).max(), profile.steepest, widths.min(), np.ptp(surplus) + within

    @cached_property
    def _classes(self) -> tuple[Floats, Floats]:
        """The longest stay and the mass of each class."""
        law = self._law
        ends = _CLASSES[: np.searchsorted(_CLASSES, law.reach) + 1]
        if law.rises:
            # Panels are put in the class of their far end, whole.
            at, sizes = np.append(law.edges[1:], law.atoms), 2 * np.abs(law.coefs[:, 1:]).sum(axis=1)
            masses = np.bincount(
                np.searchsorted(ends, at), np.append(sizes, np.abs(law.masses)), len(ends)
            ).astype(float)
        else:
            masses = -np.diff(law.survival(ends), prepend=1.0)
        return ends[masses > 0], masses[masses > 0]
