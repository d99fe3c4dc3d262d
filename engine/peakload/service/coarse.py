"""A law with fewer panels or atoms, for a loose tolerance."""

from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.service.law import Law

_CHECKS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])


def with_fewer_panels(law: Law, area: float) -> Law:
    """Drop the tail and merge neighbours, so that the survival function moves by at most this area."""
    if len(law.coefs) < 8 or law.rises:
        return law
    edges, boxes = law.edges, [law.doubt]
    beyond = np.cumsum(np.abs(np.diff(edges) * (law.coefs @ gauss.MEAN))[::-1])[::-1]
    count = max(int(np.count_nonzero(beyond > area / 2)), 1)
    if count < len(law.coefs):
        heights = np.abs(law.coefs[count:] @ gauss.MEAN)
        boxes.append(np.array([heights, np.diff(edges)[count:], edges[count:-1]]))
    # A run of panels is replaced if one polynomial comes close to them all. Runs that fail are halved.
    points = edges[:count, None] + np.diff(edges)[:count, None] * (_CHECKS + 1) / 2
    values = gauss.evaluate(law.coefs, np.arange(count)[:, None], _CHECKS)
    coefs, kept, size = law.coefs[:count].copy(), np.ones(count, bool), 1 << count.bit_length()
    open_panels = np.ones(count, bool)
    while (size := size // 2) > 1 and open_panels.any():
        starts = np.arange(0, count, size)
        run, low, high = np.arange(count) // size, edges[starts], edges[np.minimum(starts + size, count)]
        merged = gauss.interpolate(law.continuous(low[:, None] + (high - low)[:, None] * gauss.FRACTIONS))
        z = 2 * (points - low[run, None]) / (high - low)[run, None] - 1
        misses = np.abs(gauss.evaluate(merged, run[:, None], z) - values).max(axis=1)
        miss = np.maximum.reduceat(misses, starts)
        good = open_panels[starts] & (4 * miss * (high - low) <= area * min(size, count) / count)
        boxes.append(np.array([2 * miss, high - low, low])[:, good])
        kept[good[run]], open_panels[good[run]] = False, False
        coefs[starts[good]], kept[starts[good]] = merged[good], True
    edges = np.append(edges[:count][kept], edges[count])
    return replace(law, edges=edges, coefs=coefs[kept], doubt=np.hstack(boxes))


def with_fewer_atoms(law: Law, limit: float) -> Law:
    """Merge neighbours at their mean, so that no group's mass times its width passes `limit`.

    Only a change of the rate within a group's span shows the merger, by at most a quarter of that product.
    """
    at, masses = law.atoms, law.masses
    if len(at) < 64 or law.rises:
        return law
    group = (np.cumsum(np.sqrt(np.diff(at, prepend=at[0]) * masses)) / np.sqrt(limit / 2)).astype(np.int64)
    first = np.diff(group, prepend=-1) > 0
    starts = np.flatnonzero(first)
    sizes = np.diff(starts, append=len(at))
    too_much = np.add.reduceat(masses, starts) * (at[starts + sizes - 1] - at[starts]) > limit
    starts = np.flatnonzero(first | np.repeat(too_much, sizes))
    merged: Floats = np.add.reduceat(masses, starts)
    sizes = np.diff(starts, append=len(at))
    past_first = np.add.reduceat(masses * (at - np.repeat(at[starts], sizes)), starts) / merged
    return replace(law, atoms=at[starts] + past_first, masses=merged)
