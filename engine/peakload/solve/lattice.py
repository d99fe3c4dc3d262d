"""Find equal steps on which all the edges of an inflow fall, and place times and windows on them."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.gauss import EPS
from peakload.kernels.steps.response import Lattice
from peakload.problems.inflow import Flow, Inflow

_MOST_STEPS = 2**22
# Months lie on days, and days with a clock change on hours: the shortest piece may hold this many steps.
_FINEST = 400
# Edges that miss the steps by more than this share of one would cost too much of the tolerance.
_MOST_DRIFT = 1e-11


class Steps(NamedTuple):
    lattice: Lattice  # with the folds of the flows, not yet of the terms
    pieces: list[np.ndarray]  # of each flow in each step; −1 where it has none
    slack: float  # times closer than this differ by rounding alone

    @property
    def size(self) -> int:
        return len(self.lattice.edges) - 1

    def placed(self, t: Floats) -> tuple[np.ndarray, Floats]:
        """The step of each time, and its offset. The last edge counts as a step."""
        edges = self.lattice.edges
        t = t % self.lattice.period if self.lattice.period else t
        steps = np.searchsorted(edges, t + self.slack, side="right") - 1
        offsets = t - edges[steps]
        return steps, np.where(offsets > self.slack, offsets, 0.0)


def steps_of(inflow: Inflow, window: float, slices: int) -> Steps | None:
    """None if the rates are no steps, or their edges have no common step."""
    if (key := ("steps", window, slices)) not in inflow.kept:
        stepped = all(flow.shape.coefs.shape[1] == 1 for flow in inflow.flows)
        inflow.kept[key] = _found(inflow, window, slices) if stepped else None
    return inflow.kept[key]


def _found(inflow: Inflow, window: float, slices: int) -> Steps | None:
    (first, last), run, period, flows = inflow.span, inflow.run, inflow.period, inflow.flows
    begin, end, marks = 0.0, period, [np.linspace(0, period, slices + 1)]
    if run:
        begin, end = min(run.start, first), run.end(window)
        # A folded law looks back one period.
        begin = min([begin, *(first - (flow.shape.period or 0.0) for flow in flows if flow.steady)])
        begun = any(
            not flow.steady and (flow.shape.period or flow.shape.edges[0] < run.start) for flow in flows
        )
        marks = [np.array([run.start] if begun or run.present.total else [])]
    if any(
        (end - begin) / (flow.shape.period or np.inf) * len(flow.shape.coefs) > _MOST_STEPS for flow in flows
    ):
        return None
    marks += [_edges(flow.shape, begin, end) if run else flow.shape.edges for flow in flows]
    marks = [each for each in marks if len(each)]
    points = marks[0] if len(marks) == 1 else np.unique(np.concatenate(marks))
    size = max(-min(points[0], begin), points[-1], end)
    if (step := _common_step(points, size)) is None:
        return None
    numbers = np.rint((points - points[0]) / step)
    drift = float(np.abs((points - points[0]) - numbers * step).max())
    # Dates are exactly on their steps, however their hours are rounded.
    dated = inflow.rows[0][0]._origin is not None and drift <= 4 * EPS * size
    slack = 4 * EPS * size if dated else min(4 * EPS * size, _MOST_DRIFT * step)
    low, high = 0, int(numbers[-1])
    if run:
        # One more step holds the end of the last window.
        low, high = (
            int(np.floor((begin - points[0] + slack) / step)),
            int(np.ceil((end - points[0]) / step)) + 1,
        )
    if high - low > _MOST_STEPS or not (
        dated or max(drift, 2 * EPS * size * (step % 2**-10 > 0)) <= _MOST_DRIFT * step
    ):
        return None
    edges, inside = points[0] + step * np.arange(low, high + 1), (numbers >= low) & (numbers <= high)
    edges[numbers[inside].astype(np.intp) - low] = points[inside]

    def place(t: float, closing: bool) -> tuple[int, float]:
        j = max(int(np.searchsorted(edges, t + slack, side="right")) - 1, 0)
        offset = float(t - edges[j]) if t - edges[j] > slack else 0.0
        return (j - 1, step) if closing and offset == 0 else (j, offset)

    whole = round(window / step)
    length = (
        (whole, 0.0)
        if abs(window - whole * step) <= 4 * EPS * window
        else (int(window // step), window % step)
    )
    opening, latest = place(first, False), last if period else last - window
    closing, last_window = (place(t, True) if t > first + 2 * slack else opening for t in (last, latest))
    folds = np.array([flow.shape.period if flow.steady else np.inf for flow in flows], float)
    lattice = Lattice(
        edges, step, period, folds, opening, closing, length, last_window, 0.0 if dated else drift
    )
    middles = edges[:-1] + step / 2
    return Steps(lattice, [_pieces(flow, middles, run.start if run else 0.0) for flow in flows], slack)


def _edges(rate: Profile, begin: float, end: float) -> Floats:
    """The edges between two times, and the nearest outside them."""
    edges = rate.edges
    if rate.period:
        shifts = rate.period * np.arange(np.floor(begin / rate.period), np.floor(end / rate.period) + 2)
        edges = (shifts[:, None] + edges[:-1]).ravel()
    first, stop = np.searchsorted(edges, begin, side="right") - 1, np.searchsorted(edges, end) + 1
    return edges[max(min(first, len(edges) - 2), 0) : max(stop, 2)]


def _common_step(points: Floats, size: float) -> float | None:
    gaps = np.diff(points)
    if not len(gaps := gaps[gaps > 8 * EPS * size]):
        return None
    least, parts = gaps.min(), 1
    if gaps.max() > least * (1 + 1e-7):
        lengths = np.unique(np.round(gaps / least, 9))[:_FINEST] * np.arange(1, _FINEST + 1)[:, None]
        fits = (np.abs(lengths - np.rint(lengths)) < 1e-6).all(axis=1)
        if not fits.any():
            return None
        parts = int(fits.argmax()) + 1
    return float((points[-1] - points[0]) / np.rint(gaps * parts / least).sum())


def _pieces(flow: Flow, middles: Floats, start: float) -> np.ndarray:
    rate = flow.shape
    pieces = np.searchsorted(rate.edges, middles % rate.period if rate.period else middles, side="right") - 1
    return np.where((pieces < len(rate.coefs)) & (flow.steady | (middles > start)), pieces, -1)
