"""The one form to which every service law compiles.

1 − G(u) is the sum of polynomial panels, which carry the continuous part, and of the atoms above u.
Mass at zero needs no entry: the sum simply starts below 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.piecewise.stays import Laws
from peakload.kernels.proxies import AT, MASS, atom_proxies
from peakload.kernels.sinusoid.transform import START, WIDTH, Spectrum

_TO_SPECTRUM = np.hstack([gauss.AT_NODES * gauss.WEIGHTS, gauss.AT_LEFT, gauss.AT_RIGHT])


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Law:
    mean: float
    cv: float
    edges: Floats = field(default_factory=lambda: np.zeros(1))
    coefs: Floats = field(default_factory=lambda: np.zeros((0, gauss.TERMS)))
    atoms: Floats = field(default_factory=_nothing)  # positive and rising
    masses: Floats = field(default_factory=_nothing)
    doubt: Floats = field(default_factory=lambda: np.zeros((3, 0)))  # rows HEIGHT, WIDTH, START
    mean_error: float = 0.0  # as a share of the mean
    at_zero: float = 0.0  # P(S ≤ 0)
    below_zero: float = 0.0  # P(S < 0), which counts as no stay
    weakness: str = ""  # what limits the accuracy, and the remedy
    rises: ClassVar[bool] = False

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out what is cached, and so names no kernel."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def scaled(self, factor: float) -> "Law":
        """The law of factor × S."""
        if factor == 1:
            return self
        doubt = self.doubt.copy()
        doubt[[WIDTH, START]] *= factor
        return replace(
            self, mean=self.mean * factor, edges=self.edges * factor, atoms=self.atoms * factor, doubt=doubt
        )

    def continuous(self, u: Floats, panel: np.ndarray | None = None) -> Floats:
        """The panels' part of the survival function at u ≥ 0, optionally read from the given panels."""
        if len(self.coefs) == 0:
            return np.zeros(np.shape(u))
        if panel is None:
            panel = np.asarray(np.searchsorted(self.edges, u, side="right") - 1)
        row = np.clip(panel, 0, len(self.coefs) - 1)
        a, b = self.edges[row], self.edges[row + 1]
        z = (2 * np.clip(u, a, b) - a - b) / (b - a)
        return np.where(panel == row, gauss.evaluate(self.coefs, row, z), 0.0)

    def stepped(self, u: Floats) -> Floats:
        """The atoms' part of it."""
        above = np.append(np.cumsum(self.masses[::-1], dtype=np.longdouble)[::-1].astype(float), 0.0)
        return above[np.searchsorted(self.atoms, u, side="right")]

    @property
    def smooth_mass(self) -> float:
        """That of the panels, which a fit of a steep fall at 0 can miss."""
        return max(1 - self.at_zero - float(self.masses.sum()), 0.0) if len(self.coefs) else 0.0

    @property
    def reach(self) -> float:
        """The longest stay."""
        return float(max(self.edges[-1], *self.atoms[-1:], 0.0))

    def survival(self, u: Floats) -> Floats:
        value = np.clip(self.continuous(u) + self.stepped(u), 0, 1)
        return np.select([u > 0, u == 0, u < 0], [value, 1 - self.at_zero, 1.0], np.nan)

    @cached_property
    def atom_array(self) -> Floats:
        array = np.zeros((2, len(self.atoms) + gauss.TERMS))
        array[AT, : len(self.atoms)], array[MASS, : len(self.atoms)] = self.atoms, self.masses
        return array

    @cached_property
    def spectrum(self) -> Spectrum:
        panels = self.coefs @ _TO_SPECTRUM
        array = self.atom_array
        return Spectrum(
            self.edges, panels, array, atom_proxies(array, len(self.atoms)), self.doubt, self.mean, self.rises
        )


@dataclass(frozen=True, eq=False)
class Presence(Law):
    """How many are in a station, a time u after they entered a pathway. Its `mean` is the area under that.

    Unlike a survival function it may rise, and its atoms may have either sign.
    """

    rises: ClassVar[bool] = True
    point_error: float = 0.0  # how far it may be off at any one time


def from_atoms(values: Floats, masses: Floats) -> Law:
    """The law with these masses, which sum to 1, at these rising values, none of them negative."""
    mean = float((values * masses).sum())
    if not mean > 0:
        raise ValueError("every stay has length zero; a service law needs a positive mean")
    cv = float(np.sqrt((masses * (values / mean - 1) ** 2).sum()))
    keep = (values > 0) & (masses > 0)
    at_zero = float(masses[0]) if values[0] == 0 else 0.0
    return Law(mean, cv, atoms=values[keep], masses=masses[keep], at_zero=at_zero)


def mixed(weights: Floats, laws: list[Law]) -> Law:
    """The mixture with these weights, which sum to 1."""
    means = np.array([law.mean for law in laws])
    mean = float(weights @ means)
    spreads = (np.array([law.cv for law in laws]) * means) ** 2 + (means - mean) ** 2
    edges = np.unique(np.concatenate([law.edges for law in laws]))
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * gauss.FRACTIONS
    values = np.zeros_like(nodes)
    for weight, law in zip(weights, laws, strict=True):
        panel = np.searchsorted(law.edges, edges[:-1, None], side="right") - 1
        values += weight * law.continuous(nodes, panel)
    atoms, which = np.unique(np.concatenate([law.atoms for law in laws]), return_inverse=True)
    masses = np.concatenate([weight * law.masses for weight, law in zip(weights, laws, strict=True)])
    mean_errors = weights * means * [law.mean_error for law in laws] / mean
    return Law(
        mean=mean,
        cv=float(np.sqrt(weights @ spreads)) / mean,
        edges=edges,
        coefs=gauss.interpolate(values),
        atoms=atoms,
        masses=np.bincount(which, masses, len(atoms)).astype(float),
        doubt=np.hstack(
            [law.doubt * [[weight], [1], [1]] for weight, law in zip(weights, laws, strict=True)]
        ),
        mean_error=float(mean_errors.sum()),
        at_zero=float(weights @ [law.at_zero for law in laws]),
        below_zero=float(weights @ [law.below_zero for law in laws]),
        weakness=max(laws, key=lambda law: (bool(law.weakness), law.mean_error)).weakness,
    )


def to_laws(laws: Sequence[Law]) -> Laws:
    sizes = [(len(law.coefs), len(law.atoms), law.doubt.shape[1]) for law in laws]
    arrays = (
        np.concatenate([getattr(law, name) for law in laws]) for name in ("edges", "coefs", "atoms", "masses")
    )
    edges, coefs, atoms, masses, doubt = map(
        np.ascontiguousarray, (*arrays, np.hstack([law.doubt for law in laws]))
    )
    means, errors = (np.array([getattr(law, name) for law in laws], float) for name in ("mean", "mean_error"))
    return Laws(
        edges,
        coefs,
        atoms,
        masses,
        doubt,
        np.cumsum([(0, 0, 0), *sizes], axis=0),
        means,
        errors,
        any(law.rises for law in laws),
    )
