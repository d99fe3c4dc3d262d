"""The part of a pathway's traffic that moves at exact instants: sums of the atoms of its laws."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS

# Sums are listed one by one up to this many pairs at a time, and kept up to this many for a station.
MOST_PAIRS, MOST_ATOMS = 2_000_000, 2**17
# A loop is followed until less than this share of those who entered is still going round.
_LEFT_OVER = 1e-17
_MOST_ROUNDS = 20_000
# Later rounds of a loop weigh less, so they get a grid of so many points times the root of their share.
_LEAST_POINTS = 256


class Atoms(NamedTuple):
    at: Floats  # rising
    masses: Floats
    moved: float = 0.0  # Σ mass × distance, by which rounding onto a grid may have changed them

    def times(self, factor: float) -> "Atoms":
        return Atoms(self.at, self.masses * factor, self.moved * abs(factor))


NONE = Atoms(np.zeros(0), np.zeros(0))


def merged(parts: Sequence[Atoms]) -> Atoms:
    """Their sum. Times that only rounding keeps apart are one."""
    at, masses = (np.concatenate([part[i] for part in (NONE, *parts)]) for i in (0, 1))
    order = np.argsort(at, kind="stable")
    at, masses = at[order], masses[order]
    starts = np.flatnonzero(np.diff(at, prepend=-np.inf) > 32 * EPS * at)
    masses = np.add.reduceat(masses, starts) if len(at) else masses
    return Atoms(at[starts][masses != 0], masses[masses != 0], sum(part.moved for part in parts))


def traffic(
    laws: Sequence[Atoms], routes: Floats, entry: Floats, horizon: float
) -> tuple[list[Atoms], list[Atoms]]:
    """For each station, the entries and the exits up to the horizon."""
    step, count, whole = _common_step(laws), len(laws), float(entry.sum())
    coming = [Atoms(np.zeros(1), entry[j, None]) if entry[j] else NONE for j in range(count)]
    exits: list[list[Atoms]] = [[] for _ in laws]
    entries = [[each] for each in coming]
    for _ in range(_MOST_ROUNDS):
        going = [_within(_summed(coming[j], laws[j], step, whole), horizon) for j in range(count)]
        for j, each in enumerate(going):
            exits[j].append(each)
            if sum(len(part.at) for part in exits[j][-64:]) > MOST_PAIRS:
                exits[j] = [_fewer(merged(exits[j]), step, 4 * MOST_ATOMS)]
        coming = [
            merged([going[i].times(routes[i, j]) for i in np.flatnonzero(routes[:, j])]) for j in range(count)
        ]
        if sum(each.masses.sum() for each in coming) <= _LEFT_OVER * whole:
            break
    else:
        raise ValueError(
            f"people go round this pathway more than the limit of {_MOST_ROUNDS:,} times in stays of fixed "
            "lengths; let more of them leave, or join the loop into one station"
        )
    left = [_fewer(merged(parts), step, MOST_ATOMS) for parts in exits]
    for j in range(count):
        entries[j] += [left[i].times(routes[i, j]) for i in np.flatnonzero(routes[:, j])]
    return [merged(parts) for parts in entries], left


def _within(atoms: Atoms, horizon: float) -> Atoms:
    kept = atoms.at <= horizon
    return Atoms(atoms.at[kept], atoms.masses[kept], atoms.moved)


def _summed(first: Atoms, law: Atoms, step: float, whole: float) -> Atoms:
    """The times at which those leave who come at the first."""
    if not (len(first.at) and len(law.at)):
        return NONE
    points = max(int(MOST_ATOMS * np.sqrt(first.masses.sum() / whole)), _LEAST_POINTS)
    pairs, reach = len(first.at) * len(law.at), first.at[-1] + law.at[-1]
    exact = step and reach / step <= 8 * MOST_ATOMS
    if pairs <= (4 * reach / step if exact else MOST_PAIRS if not first.moved else points):
        at, masses = np.add.outer(first.at, law.at).ravel(), np.outer(first.masses, law.masses).ravel()
        at = np.rint(at / step) * step if exact else at
        found = merged([Atoms(at, masses, first.moved * law.masses.sum())])
        return _fewer(found, step, MOST_ATOMS)
    from scipy.signal import fftconvolve

    step = step if exact else reach / points
    (one, moved), (other, more) = _on_grid(first, step), _on_grid(law, step)
    masses = fftconvolve(one, other)
    # What is left where nothing should be is the rounding of the transform.
    real = masses > 4 * EPS * np.sqrt((one @ one) * (other @ other))
    at, mass = step * np.flatnonzero(real), float(one.sum() * other.sum())
    moved = moved * other.sum() + more * one.sum() + abs(mass - masses[real].sum()) * reach
    return Atoms(at.astype(float), masses[real], float(moved))


def _on_grid(atoms: Atoms, step: float) -> tuple[Floats, float]:
    """Each mass is shared between the two nearest points, so that the mean stays."""
    places = atoms.at / step
    places = np.where(np.abs(places - np.rint(places)) <= 64 * EPS * places, np.rint(places), places)
    below, past = places.astype(np.intp), places % 1
    size = below[-1] + 2
    masses = np.bincount(below, atoms.masses * (1 - past), size) + np.bincount(
        below + 1, atoms.masses * past, size
    )
    return masses.astype(float), atoms.moved + float(2 * step * atoms.masses @ (past * (1 - past)))


def _fewer(atoms: Atoms, step: float, most: int) -> Atoms:
    """At most about so many; or eight times as many, if that keeps them exact."""
    if len(atoms.at) <= most * (8 if step and not atoms.moved > 1e-12 * atoms.at[-1:].sum() else 1):
        return atoms
    masses, moved = _on_grid(atoms, step := atoms.at[-1] / most)
    return Atoms(step * np.flatnonzero(masses), masses[masses != 0], moved)


def _common_step(laws: Sequence[Atoms]) -> float:
    """Of which every atom is a multiple, as with stays in whole minutes; 0 if there is none."""
    at = np.concatenate([law.at for law in laws])
    if not len(at := at[at > 0]):
        return 0.0
    ratios, parts = at / at.min(), 1
    while parts * ratios.max() <= 8 * MOST_ATOMS:
        scaled = ratios * parts
        if not (off := np.abs(scaled - np.rint(scaled)) > 8 * EPS * scaled).any():
            return float(at.min() / parts)
        more = lcm(parts, Fraction(ratios[off.argmax()]).limit_denominator(100_000).denominator)
        if more == parts:
            break
        parts = more
    return 0.0
