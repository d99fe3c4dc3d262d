"""Which kind of interpolant pays for a steady cycle, and where its first pieces lie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.gauss import EPS, TERMS
from peakload.solve.interpolants.crossings import Crossings
from peakload.solve.interpolants.lines import LineSpans
from peakload.solve.interpolants.pieces import Density, subdivided
from peakload.solve.interpolants.smoothness import Together
from peakload.solve.tolerance import line_share, looseness, series_share

# A span must hold this many μ to be worth a series.
LEAST = 2 * TERMS
# About the solves that a series spends in an octave on the moves of its extremes.
MOVES = 100
_MOST_LINES, _MOST_SERIES = 200_000, 30_000
# The share of a line's tolerance that is set aside for the time of its peak.
_FOR_TIMES = 0.3


class SeriesSpans(NamedTuple):
    low: Floats
    high: Floats
    widths: Floats  # the widest series that the law allows there, as a share of μ
    breaks: Floats  # the law's, in means, if the spans are cut at the crossings of their corners


class Layout(NamedTuple):
    spans: SeriesSpans | LineSpans
    share: float  # of the peak, that a piece may miss
    allowance: float  # the same, with what a coarser law may add to a curve between the pieces


def laid_out(
    smoothness: Together,
    rates: tuple[Profile, Profile],
    density: Density,
    rtol: float,
    peaks: Callable[[Floats], Floats],
) -> Layout | None:
    """Series or lines, whichever takes fewer solves; None if neither saves any.

    `rates` have the joints of the arrival rates and of their moving means; `peaks` solves for the swing of
    the peak.
    """
    share = line_share(rtol)
    series = _series_spans(rates, smoothness, density, series_share(rtol))
    moves = MOVES * np.log2(series.high / series.low)
    saved = np.maximum(density.count(series.low, series.high) - TERMS - moves, 0).sum()
    low, high = density.spans(4)
    lines = _line_spans(smoothness, density, low, high, np.full(len(low), share))
    # Lines use up the whole tolerance, so they must do clearly better.
    left = density.size - (density.count(low, high) - 2 * lines.pairs)[lines.pairs > 0].sum()
    if left < 0.8 * (density.size - saved):
        swings = peaks(np.append(low, high[-1]))
        lowest = np.maximum(np.minimum(swings[:-1], swings[1:]) - 2 * smoothness.bend(low, high), 0)
        return Layout(_line_spans(smoothness, density, low, high, share * (1 + lowest)), share, share)
    share = series_share(rtol)
    return Layout(series, share, share + 2 * looseness(rtol)) if len(series.low) else None


def _series_spans(
    rates: tuple[Profile, Profile], smoothness: Together, density: Density, share: float
) -> SeriesSpans:
    low, high = density.spans(1)
    most = density.count(low, high) / max(LEAST, density.size / _MOST_SERIES)
    breaks = smoothness.breaks
    listed = rates[0].joints.any() and Crossings.listable(breaks, rates)
    crossings = Crossings(breaks, rates) if listed else None
    least = (high / low - 1) / np.maximum(most, EPS)
    widths = smoothness.widest(low, least, share, crossings is not None)
    parts = np.where(widths > 0, np.ceil((high / low - 1) / np.maximum(widths, EPS)), 0).astype(int)
    if crossings is None:
        low, high, source = subdivided(low, high, parts)
        return SeriesSpans(low, high, widths[source], np.zeros(0))
    low, high, source = subdivided(low, high, parts * (crossings.count(low, high) <= most))
    low, high, part = crossings.between(low, high)
    return SeriesSpans(low, high, widths[source][part], breaks)


def _line_spans(
    smoothness: Together, density: Density, low: Floats, high: Floats, allowed: Floats
) -> LineSpans:
    """The fewest lines for each span; none where they would serve too few μ."""

    def bends(pairs: Floats) -> Floats:
        # The first line of a span has the largest ratio, and the longest stays.
        return smoothness.bend(low, low + (high - low) / (2 * pairs))

    counts, limit = density.count(low, high), (1 - _FOR_TIMES) * allowed
    few = np.full(len(low), 0.5)
    many = np.maximum(np.floor(counts / max(4, 2 * density.size / _MOST_LINES)), 1)
    bend = bends(many)
    worth = (counts >= 8) & (bend <= limit)
    for _ in range(8 if worth.any() else 0):
        pairs = np.ceil(np.sqrt(few * many))
        enough = (tried := bends(pairs)) <= limit
        few, many = np.where(enough, few, pairs), np.where(enough, pairs, many)
        bend = np.where(enough, tried, bend)
    return LineSpans(low, high, np.where(worth, many, 0).astype(int), bend, allowed)
