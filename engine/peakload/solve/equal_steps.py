"""Lay out equal steps, and the times and atoms that go with them, for a circular convolution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.piecewise.fold import Stay
from peakload.kernels.piecewise.lattice import PADDING, Times
from peakload.kernels.piecewise.walk import Corners
from peakload.kernels.proxies import AT, MASS

NO_STEPS = np.zeros((0, PADDING))
# A search visits each slot for every value. With this many slots a walk is faster for any number of atoms.
_MANY_SLOTS = 64
# With fewer, it is faster up to this many atoms, as long as they and the terms are not met in too many steps.
_FEW_ATOMS, _FEW_VISITS, _MOST_RATES = 50_000, 2e7, 2e6


def are_equal_steps(profile: Profile) -> bool:
    count, period = len(profile.coefs), profile.edges[-1]
    even = np.abs(profile.edges - period * np.arange(count + 1) / count).max() <= 2 * EPS * period
    return bool(even and profile.period and profile.coefs.shape[1] == 1)


def step_rows(profile: Profile) -> Floats:
    """The step rows of a periodic rate; none unless it is equal steps."""
    if not are_equal_steps(profile):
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


class Walk(NamedTuple):
    edges: Floats
    corners: Corners
    steps: Floats  # step rows if values come faster from a convolution; else none


def walk_of(stay: Stay, rates: Sequence[Profile], whole: Profile, slack: float) -> Walk | None:
    """The layout for a walk of folded laws under rates that add up to `whole`; None to search instead."""
    if not are_equal_steps(whole):
        return None
    edges = whole.edges
    at, masses, count = stay.atoms[AT, :-TERMS], stay.atoms[MASS, :-TERMS], len(edges) - 1
    few = len(at) <= min(_FEW_ATOMS, _FEW_VISITS / count)
    if (
        len(stay.cells)
        or not len(at)
        or len(rates) * count > _MOST_RATES
        or not (few or count >= _MANY_SLOTS)
    ):
        return None
    terms = np.repeat(np.arange(len(rates)), np.diff(stay.terms[:, 1]))
    lags = np.maximum(np.searchsorted(edges, at - slack) - 1, 0)
    opens = np.diff(terms * count + lags, prepend=-1) > 0
    firsts = np.flatnonzero(opens)
    if not few and len(firsts) < _MANY_SLOTS * len(rates):
        return None
    offsets = at - edges[lags]
    # An atom of whole steps bends L at the edges alone.
    order = np.argsort(offsets)[: np.count_nonzero(offsets < edges[1] - slack)]
    offsets = np.append(offsets[order], edges[1])
    offsets = np.maximum.accumulate(np.where(np.diff(offsets, prepend=-np.inf) > slack, offsets, 0))
    middles = (edges[1:] + edges[:-1]) / 2
    corners = Corners(
        rates=np.tile([rate.coefs[np.searchsorted(rate.edges, middles) - 1, 0] for rate in rates], 2).ravel(),
        starts=(2 * terms[firsts] + 1) * count,
        lags=lags[firsts],
        slot_masses=np.add.reduceat(masses, firsts),
        offsets=offsets,
        gaps=np.diff(offsets, prepend=0),
        slots=np.append(np.cumsum(opens)[order] - 1, 0).astype(np.uint32),
        masses=np.append(masses[order], 0),
    )
    # A convolution visits every step in reach, though for far less than a single value pays for a slot.
    convolved = len(rates) == 1 and len(firsts) >= max(_MANY_SLOTS, lags[-1] / 256)
    return Walk(edges, corners, step_rows(rates[0].on(edges)) if convolved else NO_STEPS)
