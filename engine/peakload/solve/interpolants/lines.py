"""Straight lines in μ, for any law at a loose tolerance. Its error is bounded, not estimated.

At each fixed time, the load is within some *bend* of its chord between two solves. The peak is then at most
a bend above the chord of the peaks. It is at least the load at the time of either end's peak, which a
solve at the other end measures. So no rival can pass unseen, and the time that is given is good enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.solve.interpolants.pieces import NARROWEST, Density, Interpolant, Pieces, assembled, subdivided

# Peaks that are this share of the period apart are two peaks, and not one that has moved.
_APART = 0.01


class Solved(NamedTuple):
    """A row for each μ."""

    loads: Floats
    times: Floats  # of the first few loads, each an extreme; NaN if the curve is flat
    errors: Floats
    probed: Floats  # [μ, extreme, probe]: the load that competes for each, at the times that were asked for


class LineSpans(NamedTuple):
    low: Floats
    high: Floats
    pairs: np.ndarray  # how many pairs of lines to begin with
    bend: Floats  # over one such line
    allowed: Floats


def fit_lines(
    density: Density,
    spans: LineSpans,
    solve: Callable[[Floats, Floats | None], Solved],
    timed: list[int],
    period: float,
) -> Interpolant | None:
    """Fit the loads, and then the times of those in `timed`. `solve` takes μ and times to probe."""
    low, high, source = subdivided(spans.low, spans.high, spans.pairs)
    if len(low) == 0:
        return None
    bend, allowed = spans.bend[source], spans.allowed[source]
    nodes, which = np.unique([low, high], return_inverse=True)
    first = solve(nodes, None)
    left, right = (_rows(first, each) for each in which.reshape(2, -1))
    found, spent = [], len(nodes)
    while len(low) and spent <= density.size / 2:
        middle = (low + high) / 2
        inner, spent = solve(middle, np.stack([left.times, right.times], axis=-1)), spent + len(middle)
        halves = []
        for side, (a, b, start, stop) in enumerate(
            [(low, middle, left, inner), (middle, high, inner, right)]
        ):
            # Each half keeps the times of its outer end.
            times = (left, right)[side].times
            lost = np.abs(inner.loads[:, : times.shape[1]] - inner.probed[..., side])
            lost = np.where(np.isnan(times) & np.isnan(inner.times), 0.0, lost + 0 * inner.times)
            # Of two peaks that are all but equal, a line must name the one that a direct solve names.
            moved = np.abs((inner.times - times + period / 2) % period - period / 2)[:, timed]
            good = (bend + lost.max(axis=1, initial=0.0) <= allowed) & ~(moved > _APART * period).any(axis=1)
            level = np.hstack([(start.loads + stop.loads)[good] / 2, times[good][:, timed]])
            tilt = np.pad((stop.loads - start.loads)[good] / 2, ((0, 0), (0, len(timed))))
            errors = np.maximum(start.errors, stop.errors)[good]
            found.append(Pieces(a[good], b[good], np.stack([level, tilt], axis=-1), errors))
            again = ~good & (density.count(a, b) > 3) & (b - a > NARROWEST * b)
            halves.append([each[again] for each in (a, b, bend / 2, allowed, *start, *stop)])
        low, high, bend, allowed, *ends = map(np.concatenate, zip(*halves, strict=True))
        left, right = Solved(*ends[:4]), Solved(*ends[4:])
    return assembled(found, density)


def _rows(solved: Solved, rows: np.ndarray) -> Solved:
    return Solved(*(each[rows] for each in solved))
