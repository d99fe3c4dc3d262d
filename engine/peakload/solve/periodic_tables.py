"""The tables of one law under a periodic rate: which kind pays, and how each is checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.cycles import Cycles
from peakload.kernels.fill import ERROR, HOUR, PEAK, T_HOUR, T_PEAK
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.rivals import PLACE, WHEN
from peakload.service.law import Law
from peakload.solve.lines import Solved, Spans, line_table
from peakload.solve.rivals import WIDEST_GAP, unrivalled
from peakload.solve.series import Trial, fitted, series_table
from peakload.solve.smoothness import Smoothness
from peakload.solve.table import Density, Tabled, subdivided
from peakload.solve.tolerance import line_share, looseness, series_share

# A table of curves takes at most this many bytes, and one of lines has at most this many.
_CURVE_BYTES, _MOST_LINES = 2**25, 200_000
# A span of a series must hold this many μ to be worth a try. Only those of extremes often fail.
_LEAST_FOR_CURVES, _LEAST_FOR_EXTREMES = 2 * TERMS, 3 * TERMS
# About the solves that a series spends in an octave on the moves of its extremes.
_MOVES = 200
# The share of a line's tolerance that is set aside for the time of its peak.
_FOR_TIMES = 0.3
_SIGNS = np.array([1.0, -1.0, 1.0])[:, None]


class Direct(NamedTuple):
    """Direct solves on all threads. `exact` ones ignore a loose rtol, whose noise would spoil a series."""

    # (μ, exact, reach, probes): a cycle table, the extremes and the probed swings
    extremes: Callable[[Floats, bool, Floats, Floats], tuple[Cycles, Floats, Floats]]
    # (μ, exact): a row of swings at every time of the sweep
    curves: Callable[[Floats, bool], Floats]


class Layout(NamedTuple):
    """Where a law's tables have their first pieces."""

    lines: Spans | None  # None for series
    low: Floats
    high: Floats
    widths: Floats  # the widest series that each span allows, as a share of μ
    share: float  # of the peak, that a piece may miss
    allowance: float  # the same, with what direct solves between the pieces may add


def laid_out(law: Law, profile: Profile, density: Density, rtol: float, direct: Direct) -> Layout | None:
    """Series or lines, whichever takes fewer solves; None if neither saves any."""
    smoothness, share = Smoothness(law, profile), series_share(rtol)
    low, high = density.spans(1)
    counts = density.count(low, high)
    widths = smoothness.widest(low, _LEAST_FOR_CURVES * (high / low - 1) / np.maximum(counts, 1), share)
    parts = np.where(widths > 0, np.ceil((high / low - 1) / np.maximum(widths, EPS)), 0).astype(int)
    by_series = np.minimum(
        np.where(parts > 0, TERMS * parts + _MOVES * np.log2(high / low), np.inf), counts
    ).sum()
    ends = density.spans(4)
    spans = _line_spans(smoothness, density, *ends, np.full(len(ends[0]), line_share(rtol)))
    if np.where(spans.pairs > 0, 2 * spans.pairs, density.count(*ends)).sum() < 0.9 * by_series:
        nodes = np.append(ends[0], ends[1][-1])
        peaks = direct.extremes(nodes, False, np.zeros(len(nodes)), np.zeros((len(nodes), 3, 0)))[0].summary[
            PEAK
        ]
        lowest = np.maximum(np.minimum(peaks[:-1], peaks[1:]) - 2 * smoothness.bend(*ends), 0)
        spans = _line_spans(smoothness, density, *ends, line_share(rtol) * (1 + lowest))
        return Layout(spans, low, high, widths, line_share(rtol), line_share(rtol))
    if not parts.any():
        return None
    low, high, source = subdivided(low, high, parts)
    return Layout(None, low, high, widths[source], share, share + 2 * looseness(rtol))


def _line_spans(
    smoothness: Smoothness, density: Density, low: Floats, high: Floats, allowed: Floats
) -> Spans:
    """The fewest lines for each span; none where they would serve too few μ."""

    def bends(pairs: Floats) -> Floats:
        # The first line of a span has the largest ratio, and the longest stays.
        return smoothness.bend(low, low + (high - low) / (2 * pairs))

    counts = density.count(low, high)
    few, many = (
        np.full(len(low), 0.5),
        np.maximum(np.floor(counts / max(4, 2 * density.size / _MOST_LINES)), 1),
    )
    worth = (counts >= 8) & (bends(many) <= (1 - _FOR_TIMES) * allowed)
    for _ in range(8 if worth.any() else 0):
        pairs = np.ceil(np.sqrt(few * many))
        enough = bends(pairs) <= (1 - _FOR_TIMES) * allowed
        few, many = np.where(enough, few, pairs), np.where(enough, pairs, many)
    return Spans(
        low, high, np.where(worth, many, 0).astype(int), bends(many) if worth.any() else many, allowed
    )


def summary_table(
    law: Law, profile: Profile, density: Density, layout: Layout, direct: Direct
) -> Tabled | None:
    """A table of the first five rows of a cycle table."""
    if layout.lines is not None:

        def solve(mu: Floats, probes: Floats | None) -> Solved:
            asked = np.zeros((len(mu), 3, 2)) * np.nan if probes is None else probes
            cycles, extremes, probed = direct.extremes(mu, False, np.zeros(len(mu)), asked)
            times = extremes[..., WHEN].copy()
            times[:, [PEAK, HOUR]] = cycles.summary[[T_PEAK, T_HOUR]].T
            return Solved(cycles.summary[: HOUR + 1].T, times, cycles.summary[ERROR], probed)

        return line_table(density, layout.lines, solve, [PEAK, HOUR])

    smoothness, period = Smoothness(law, profile), profile.edges[-1]
    swing = (profile.extremes.peak - profile.extremes.low) / (profile.mean or 1.0)

    def surveyed(mu: Floats, reach: Floats) -> tuple[Floats, Floats, np.ndarray]:
        cycles, extremes, _ = direct.extremes(mu, True, reach, np.zeros((len(mu), 3, 0)))
        places = np.nan_to_num(extremes[..., PLACE], nan=-1).astype(np.int64)
        return cycles.summary, extremes, (places[:, 0] * 2**22 + places[:, 1]) * 2**22 + places[:, 2]

    def trial(mu: Floats) -> Trial:
        low, gap = mu[:, 0], WIDEST_GAP * (mu[:, -1] - mu[:, 0])
        bend = smoothness.bend(low, low + gap)
        # A peak that moves bends by more than the load at a fixed time, and must still be clear of the rest.
        reach = 4 * bend + 0.02 * swing * gap / low
        summary, extremes, places = surveyed(mu.ravel(), np.repeat(reach, TERMS))
        nodes = summary.reshape(-1, *mu.shape).swapaxes(0, 1)
        coefs, miss = fitted(nodes[:, : T_HOUR + 1])
        tolerance = layout.share * (1 + nodes[:, PEAK].min(axis=1))
        # A time that is off by d loses about (d / the width of the peak)² of the load.
        widths = layout.widths[np.searchsorted(layout.low, low, side="right") - 1]
        sharpest = np.minimum(widths / mu[:, -1], period / len(profile.coefs))
        off = np.maximum(
            np.minimum(500 * layout.share * period, layout.share**0.5 * sharpest), 64 * EPS * period
        )
        good = (miss[:, : HOUR + 1].max(axis=1) <= tolerance) & (miss[:, T_PEAK:].max(axis=1) <= off)
        extremes = np.moveaxis(extremes.reshape(*mu.shape, *extremes.shape[1:])[good], 1, -1)
        good[good] = unrivalled(
            nodes[good, : HOUR + 1] * _SIGNS, extremes, bend[good], reach[good], tolerance[good]
        )
        return Trial(
            coefs, np.where(good, 1.25 * nodes[:, ERROR].max(axis=1), np.nan), places.reshape(mu.shape)
        )

    if density.size < 2 * _MOVES * np.log2(layout.high / layout.low).sum():
        return None
    return series_table(
        density, layout.low, layout.high, _LEAST_FOR_EXTREMES, trial, lambda mu: surveyed(mu, 0 * mu)[2]
    )


def curve_table(times: int, density: Density, layout: Layout, direct: Direct) -> Tabled | None:
    """A table of the swing at each time of the sweep. No extreme moves in it, so it has few pieces."""
    if layout.lines is not None:

        def solve(mu: Floats, probes: Floats | None) -> Solved:
            none = np.zeros((len(mu), 0, 2))
            return Solved(direct.curves(mu, False), none[..., 0], np.zeros(len(mu)), none)

        fits = 32 * times * layout.lines.pairs.sum() <= _CURVE_BYTES
        return line_table(density, layout.lines, solve, []) if fits else None

    room = _CURVE_BYTES // (8 * TERMS * times)

    def trial(mu: Floats) -> Trial:
        nonlocal room
        if len(mu) > room:
            return Trial(np.empty((len(mu), times, 0)), np.full(len(mu), np.nan))
        coefs, miss = fitted(direct.curves(mu.ravel(), True).reshape(*mu.shape, times).swapaxes(1, 2))
        good = miss.max(axis=1) <= layout.share
        room -= good.sum()
        return Trial(coefs, np.where(good, 0.0, np.nan))

    return series_table(density, layout.low, layout.high, _LEAST_FOR_CURVES, trial)
