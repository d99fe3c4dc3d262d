"""Lay out equal steps, and the times and atoms that go with them, for a circular convolution."""

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.lattice import PADDING, Times
from peakload.kernels.proxies import AT, MASS
from peakload.kernels.walk import Corners

NO_STEPS = np.zeros((0, PADDING))
# A search visits each step that holds an atom, for thirty times what a walk pays for any step in reach.
_WALK_STEPS, _WALK_SPARSITY = 64, 30


def step_table(profile: Profile) -> Floats:
    """The table of a periodic rate; one without rows unless the rate is equal steps."""
    count, period = len(profile.coefs), profile.edges[-1]
    even = np.abs(profile.edges - period * np.arange(count + 1) / count).max() <= 2 * EPS * period
    if profile.coefs.shape[1] > 1 or not even:
        return NO_STEPS
    rates = profile.coefs[:, 0]
    changes = rates - np.roll(rates, 1)
    return np.pad(np.tile([rates, changes, np.abs(changes)], 2), ((0, 0), (0, PADDING)))


def placed(t: Floats, edges: Floats, slack: float, points_per_offset: float) -> Times:
    """Times within the period, by step and offset if that is cheaper: an offset costs so many points."""
    if len(t) >= points_per_offset:
        step = np.searchsorted(edges, t, side="right") - 1
        offset = t - edges[step]
        # Offsets that differ by the rounding of a time are one offset.
        _, first, which = np.unique(np.rint(offset / slack), return_index=True, return_inverse=True)
        if len(first) * points_per_offset <= len(t):
            return Times(t, offset[first], which, step)
    nowhere = np.zeros(0, np.intp)
    return Times(t, np.zeros(0), nowhere, nowhere)


def corners(atoms: Floats, edges: Floats, slack: float) -> Corners | None:
    """The corners of a folded atom table; None if a search would be faster than a walk."""
    at, masses, step = atoms[AT, :-TERMS], atoms[MASS, :-TERMS], edges[1]
    if min(len(at), len(edges) - 1) < _WALK_STEPS:
        return None
    lags = np.maximum(np.searchsorted(edges, at - slack) - 1, 0)
    held = np.flatnonzero(np.diff(lags, prepend=-1))
    if len(held) < max(_WALK_STEPS, lags[-1] / _WALK_SPARSITY):
        return None
    by_lag = np.zeros(lags[-1] + 1)
    by_lag[lags[held]] = np.add.reduceat(masses, held)
    offsets = at - edges[lags]
    # An atom of whole steps bends L at the edges alone.
    order = np.argsort(offsets)[: np.count_nonzero(offsets < step - slack)]
    offsets = np.append(offsets[order], step)
    apart = np.append(True, np.diff(offsets) > slack)
    offsets = np.maximum.accumulate(np.where(apart, offsets, 0))
    return Corners(
        offsets,
        np.diff(offsets, prepend=0),
        np.append(lags[order], 0).astype(np.uint32),
        np.append(masses[order], 0),
        by_lag,
    )
