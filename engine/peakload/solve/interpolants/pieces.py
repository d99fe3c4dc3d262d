"""A long grid of μ as an interpolant sees it, and the interpolant's pieces put together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload._ranges import ranges
from peakload.kernels.lookup import COEFS, ERROR, MIDDLE, SCALE, Lookup

# Spans narrower than this share of μ are not split: rounding would blur their nodes.
NARROWEST = 1e-11
_QUANTILES, _ENTRIES_PER_PIECE, _MOST_ENTRIES = 4096, 64, 2**16
# Enough that threads seldom meet at the GIL, and few enough that a block stays in cache.
_FITTED_ROWS = 16_000


@dataclass(frozen=True, eq=False)
class Density:
    """Where a grid's values lie. It only decides where an interpolant is worth its solves."""

    quantiles: Floats
    size: int

    @classmethod
    def of(cls, mu: Floats) -> "Density":
        # An odd stride falls in step with fewer patterns.
        sample = np.sort(mu[:: len(mu) // _QUANTILES | 1])
        sample[0], sample[-1] = mu.min(), mu.max()
        return cls(sample, len(mu))

    def count(self, low: Floats, high: Floats) -> Floats:
        """About how many values lie between each low and high."""
        ranks = np.arange(len(self.quantiles)) * (self.size / (len(self.quantiles) - 1))
        return np.interp(high, self.quantiles, ranks) - np.interp(low, self.quantiles, ranks, left=0.0)

    def spans(self, per_octave: float) -> tuple[Floats, Floats]:
        """The ends of spans of equal ratio that cover the grid."""
        low, high = self.quantiles[0] * (1 - 1e-9), self.quantiles[-1] * (1 + 1e-9)
        octaves = np.log2(high / low)
        count = int(np.ceil(per_octave * octaves))
        ends = low * 2 ** (np.arange(count + 1) * (octaves / count))
        return ends[:-1], ends[1:]


class Pieces(NamedTuple):
    low: Floats
    high: Floats
    coefs: Floats  # [piece, value, power of z], with z from −1 to 1
    errors: Floats


class Interpolant(NamedTuple):
    lookup: Lookup
    unserved: float  # the share of the grid that falls between the pieces


def subdivided(low: Floats, high: Floats, parts: np.ndarray) -> tuple[Floats, Floats, np.ndarray]:
    """Each span in its number of equal parts, and the span that each part came from."""
    source = np.repeat(np.arange(len(low)), parts)
    number = ranges(0, parts)
    starts = low[source] + (high - low)[source] * (number / parts[source])
    return starts, np.where(number + 1 == parts[source], high[source], np.roll(starts, -1)), source


def assembled(found: list[Pieces], density: Density) -> Interpolant | None:
    """The interpolant of pieces that do not overlap; None if there are none."""
    count = sum(len(each.low) for each in found)
    if count == 0:
        return None
    low, high = (np.concatenate([each[end] for each in found]) for end in range(2))
    _, values, terms = found[0].coefs.shape
    # The last row stands for every stretch without a piece.
    pieces, row = np.zeros((count + 1, COEFS + values * terms)), 0
    pieces[:-1, MIDDLE], pieces[:-1, SCALE], pieces[-1, ERROR] = (low + high) / 2, 2 / (high - low), np.nan
    for _, _, coefs, errors in found:
        rows = slice(row, row := row + len(errors))
        pieces[rows, ERROR], pieces[rows, COEFS:] = errors, coefs.reshape(len(errors), values * terms)
    order = np.argsort(low)
    starts, rows_of = np.zeros(2 * count + 2), np.full(2 * count + 1, count, np.uint32)
    starts[1:-1:2], starts[2::2], starts[-1], rows_of[1::2] = low[order], high[order], np.inf, order
    some = starts[1:] > starts[:-1]
    starts, rows_of = starts[:-1][some], rows_of[some]
    first, last = density.quantiles[[0, -1]].view(np.int64).tolist()
    entries = min(_ENTRIES_PER_PIECE * count, _MOST_ENTRIES, density.size // 8)
    shift = ((last - first) // entries).bit_length()
    marks = (np.arange(first >> shift, (last >> shift) + 2) << shift).view(np.float64)
    index = (np.searchsorted(starts, marks, side="right") - 1).astype(np.uint32)
    lookup = Lookup(starts, rows_of, pieces, terms, index, shift, first >> shift)
    return Interpolant(lookup, max(1 - density.count(low, high).sum() / density.size, 0.0))


def block_rows(direct_rows: int, fit: Interpolant | None) -> int:
    """How many μ make a block of work, if that many direct solves do."""
    if fit is None:
        return direct_rows
    return int(min(4 * direct_rows / max(fit.unserved, 1e-9), _FITTED_ROWS))
