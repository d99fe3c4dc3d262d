"""Fit a function on adaptive panels of 16 terms, with an edge at each jump and kink."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fitting.fit import (
    ALONE,
    COEFS,
    COLUMNS,
    CUT,
    ENDS,
    ERROR,
    HIGH,
    LOW,
    SIBLING,
    Goal,
    judge,
    sample_points,
    split,
)
from peakload.kernels.gauss import EPS

MAX_PANELS = 200_000
# This many panels that all miss by less than this share of the function's size are fitting its noise.
_NOISY_PANELS, NOISE_SHARE = 8192, 1e-6
# Most smooth functions are done after this many rounds, and are spared the search for jumps and kinks.
_PLAIN_ROUNDS = 3
_SECTIONS = np.linspace(0, 1, 17)


class TooRough(Exception):
    """The function needs more than MAX_PANELS panels."""


class Fit(NamedTuple):
    edges: Floats
    coefs: Floats
    errors: Floats  # how far each panel may be from the function
    ends: Floats  # the function just inside each panel's two ends


def fit_panels(function: Callable[[Floats], Floats], edges: Floats, goal: Goal) -> Fit:
    """Split the panels between `edges` until each meets the goal. `function` gets one row per panel."""
    panels, kept, count = _unfitted(edges[:-1], edges[1:]), [], 0
    for done in itertools.count():
        if count + len(panels) > MAX_PANELS:
            raise TooRough
        good = judge(panels, function(sample_points(panels, goal.origin)), goal)
        failed = panels[~good]
        if not len(failed) or (
            len(failed) > _NOISY_PANELS and failed[:, ERROR].max() <= NOISE_SHARE * goal.size
        ):
            break
        kept.append(panels[good])
        count += len(kept[-1])
        if done >= _PLAIN_ROUNDS and len(lone := np.flatnonzero(failed[:, ALONE])):
            found = _singular_points(function, failed[lone], goal.origin)
            failed[lone, CUT] = np.where(np.isnan(found), failed[lone, CUT], found)
        panels = split(failed, goal.origin == 0)
    panels = np.concatenate([*kept, panels])
    panels = panels[panels[:, LOW].argsort()]
    edges = np.concatenate([panels[:, LOW], edges[-1:]])
    return Fit(edges, panels[:, COEFS:].copy(), panels[:, ERROR].copy(), panels[:, ENDS : ENDS + 2].copy())


def rough_share(function: Callable[[Floats], Floats], low: Floats, high: Floats, goal: Goal) -> float:
    """The share of these panels that miss the function by more than noise that a fit would accept."""
    panels = _unfitted(low, high)
    good = judge(panels, function(sample_points(panels, goal.origin)), goal)
    return float(np.mean(~good & (panels[:, ERROR] > NOISE_SHARE * goal.size)))


def _unfitted(low: Floats, high: Floats) -> Floats:
    panels = np.empty((len(low), COLUMNS))
    panels[:, LOW], panels[:, HIGH] = low, high
    panels[:, ERROR], panels[:, SIBLING] = np.inf, np.arange(len(panels))
    return panels


def _singular_points(function: Callable[[Floats], Floats], panels: Floats, origin: float) -> Floats:
    """The jump or kink in each panel, or NaN.

    Zoom in on the largest second difference. At eight times the zoom it keeps its size at a jump,
    an eighth of it at a kink, and a sixty-fourth where the function is smooth.
    """
    a, b, found = panels[:, LOW], panels[:, HIGH], np.full(len(panels), np.nan)
    low, high = sample_points(panels, origin)[:, [0, -1]].T
    rows, previous = np.arange(len(a)), np.zeros(len(a))
    for zoom in range(24):
        points = low[:, None] + (high - low)[:, None] * _SECTIONS
        points[:, -1] = high
        values = function(points)
        steps = np.diff(values, axis=1)
        bends = np.abs(np.diff(steps, axis=1))
        each, at = np.arange(len(rows)), bends.argmax(axis=1)
        bend = bends[each, at]
        last_bit = high - low <= 8 * EPS * np.maximum(np.maximum(-low, high), origin / 1024)
        jump = last_bit & (bend > 0.9 * previous)
        drowned = bend <= 4 * EPS * np.abs(values).max(axis=1)
        finished = (last_bit | drowned) & (zoom > 1)
        place = points[each, np.where(jump, np.abs(steps).argmax(axis=1), 7) + 1]
        found[rows[finished]] = place[finished]
        at_end = (zoom >= 2) & ((at == 0) | (at == 14)) & _touches(low, high, a[rows], b[rows])
        go = ~(finished | last_bit | at_end) & (bend > previous / 24)
        if not go.any():
            break
        rows, previous, low, high = rows[go], bend[go], points[each, at][go], points[each, at + 2][go]
    return np.where((found > a) & (found < b), found, np.nan)


def _touches(low: Floats, high: Floats, a: Floats, b: Floats) -> np.ndarray:
    return np.minimum(low - a, b - high) < (high - low) / 16
