"""Fit a function on adaptive panels of 16 terms, with an edge at each jump and kink."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS, FRACTIONS, TERMS, TO_LEGENDRE, TO_POWERS

MAX_PANELS = 200_000
# This many panels that all miss by less than this share of the function's size are fitting its noise.
_NOISY_PANELS, _NOISE_SHARE = 8192, 1e-6
_SIGNS = (-1.0) ** np.arange(TERMS)
_SECTIONS = np.linspace(0, 1, 17)


class TooRough(Exception):
    """The function needs more than MAX_PANELS panels."""


class Fit(NamedTuple):
    edges: Floats
    coefs: Floats
    errors: Floats  # how far each panel may be from the function
    ends: Floats  # the function just inside each panel's two ends


class Goal(NamedTuple):
    """When a panel is good enough."""

    tolerance: Callable[[Floats, Floats, Floats], Floats]  # of a panel's ends and its largest value
    size: float  # the function's largest value
    origin: float  # rounding of the argument is relative to the larger of this and the argument


def fit_panels(function: Callable[[Floats], Floats], edges: Floats, goal: Goal) -> Fit:
    """Split the panels between `edges` until each meets the goal. `function` gets one row per panel."""
    a, b = edges[:-1], edges[1:]
    parent_error, sibling = np.full(len(a), np.inf), np.arange(len(a))
    kept: list[tuple[Floats, ...]] = []
    count = 0
    while True:
        if count + len(a) > MAX_PANELS:
            raise TooRough
        values = function(_sample_points(a, b, goal.origin))
        series, error = _series(values)
        top = np.abs(values).max(axis=1)
        grain = EPS * np.maximum(np.maximum(-a, b), goal.origin)
        # The rounding of the points, and the inset of the two at the ends, show as noise in the values.
        jitter = (2 * grain + 8 * EPS * goal.origin) * np.ptp(values, axis=1) / (b - a)
        # Noise is what does not shrink, in either half, when a panel is split.
        stalled = (np.minimum(error, error[sibling]) > parent_error / 8) & (
            error <= 1e-11 * top + 2e-15 * goal.size
        )
        good = stalled | (error <= goal.tolerance(a, b, top) + jitter) | (b - a <= 16 * grain)
        failed = np.flatnonzero(~good)
        if len(failed) > _NOISY_PANELS and error[failed].max() <= _NOISE_SHARE * goal.size:
            good[:], failed = True, failed[:0]
        kept.append((a[good], series[good], error[good], values[good][:, [0, -1]]))
        count += len(a) - len(failed)
        if len(failed) == 0:
            return _in_order(kept, edges[-1])
        cut = a[failed] + (b[failed] - a[failed]) / 2
        alone = (error[sibling] < error / 100)[failed]
        if alone.any():
            lone = failed[alone]
            found = _singular_points(function, a[lone], b[lone], goal.origin)
            cut[alone] = np.where(np.isnan(found), cut[alone], found)
        a, b, parent_error, sibling = _split(a[failed], b[failed], cut, error[failed], goal.origin == 0)


def _sample_points(a: Floats, b: Floats, origin: float) -> Floats:
    """The Gauss nodes, between the two ends. A monotone function then has no jump to hide."""
    points = np.empty((len(a), TERMS + 2))
    points[:, 1:-1] = a[:, None] + (b - a)[:, None] * FRACTIONS
    inset = np.clip(2 * EPS * origin, (b - a) * 1e-18, (b - a) / 256)
    points[:, 0] = np.maximum(np.nextafter(a, b), a + inset)
    points[:, -1] = np.minimum(np.nextafter(b, a), b - inset)
    return points


def _series(values: Floats) -> tuple[Floats, Floats]:
    """Legendre coefficients, and the larger of their last two and their miss at the ends."""
    level = values[:, -1]
    series = (values[:, 1:-1] - level[:, None]) @ TO_LEGENDRE
    miss = np.maximum(np.abs(series @ _SIGNS - (values[:, 0] - level)), np.abs(series.sum(axis=1)))
    series[:, 0] += level
    return series, np.maximum(miss, np.abs(series[:, -2:]).sum(axis=1))


def _split(a: Floats, b: Floats, cut: Floats, error: Floats, graded: bool) -> tuple[np.ndarray, ...]:
    index = np.arange(len(a))
    lows, highs, errors, siblings = [a, cut], [cut, b], [error, error], [index + len(a), index]
    if graded and (first := np.flatnonzero(a == 0)).size:
        # Powers of the argument are common at zero: take eight octaves of them in one round.
        octaves = cut[first[0]] * 0.5 ** np.arange(9)
        highs[0] = np.where(a == 0, octaves[-1], cut)
        lows.append(octaves[1:])
        highs.append(octaves[:-1])
        errors.append(np.full(8, np.inf))
        siblings.append(2 * len(a) + np.arange(8))
    return tuple(np.concatenate(part) for part in (lows, highs, errors, siblings))


def _singular_points(function: Callable[[Floats], Floats], a: Floats, b: Floats, origin: float) -> Floats:
    """The jump or kink in each panel, or NaN.

    Zoom in on the largest second difference. At eight times the zoom it keeps its size at a jump,
    an eighth of it at a kink, and a sixty-fourth where the function is smooth.
    """
    found = np.full(len(a), np.nan)
    low, high = _sample_points(a, b, origin)[:, [0, -1]].T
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


def _in_order(kept: list[tuple[Floats, ...]], end: float) -> Fit:
    starts, series, errors, ends = (np.concatenate(part) for part in zip(*kept, strict=True))
    order = np.argsort(starts)
    return Fit(np.append(starts[order], end), series[order] @ TO_POWERS, errors[order], ends[order])
