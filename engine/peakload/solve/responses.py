"""Scenarios of the same equal steps, under one law at one μ: the law is folded once, and serves them all."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import step_profile
from peakload.arrivals.profile import LEVEL
from peakload.kernels import gauss
from peakload.kernels.fill import ERROR, HOUR, LAG, PEAK, SPEA, SPHA, SUMMARY_ROWS, T_HOUR, T_PEAK, TROUGH
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.piecewise.cycles import put_in_order
from peakload.kernels.piecewise.fold import NEGLIGIBLE
from peakload.kernels.piecewise.lattice import lattice_values
from peakload.kernels.piecewise.responses import Response, solve_responses
from peakload.service.law import Law
from peakload.solve.equal_steps import placed, step_rows
from peakload.solve.layout import cycle_doubt, cycle_lag, to_stay, within_period
from peakload.solve.tolerance import level_share

# With more panels times steps, a response would not stay in cache, and direct solves are as fast.
_MOST_PANELS = 200_000
# Direct solves tell a curve that is all but flat from one that is.
_LEAST_RANGE = 1e-6


class Responses(NamedTuple):
    load: Response
    window: Response
    at_times: tuple[Floats, np.ndarray, np.ndarray]
    error: float  # of a swing, for each unit of the highest rate over the mean
    period: float
    window_steps: float
    rtol: float

    @classmethod
    def of(
        cls, law: Law, count: int, period: float, window: float, t: Floats, rtol: float
    ) -> "Responses | None":
        """The law is at its scale. None if it has too many breaks, or the window is lost in a step."""
        step, slack = period / count, 4 * EPS * period
        breaks = np.append(law.edges, law.atoms) % step
        offsets = _offsets(breaks, step, slack)
        if len(offsets) * max(count, 64) > _MOST_PANELS or window < step / 100:
            return None
        unit = step_profile(np.eye(1, count)[0], period, None)
        stay, rows = to_stay([(unit, law)])[0], step_rows(unit)

        def response_at(x: Floats) -> Floats:
            return (
                lattice_values(rows, stay, period, x.ravel())[:, :count].reshape(*x.shape, count) / law.mean
            )

        coefs, miss = _fitted(response_at(_nodes(offsets)), 1.0)
        shifted = _offsets(np.append(breaks, (breaks - window) % step), step, slack)
        means, window_miss = _fitted(
            _window_means(offsets, coefs, _nodes(shifted), window), 1 + step / window
        )
        times = placed(within_period(t, period), unit.edges, slack, 0)
        at_times = (_padded(response_at(times.offsets)[:, ::-1]), times.which, times.step)
        level = step_profile(np.ones(1), period, None)
        doubt = cycle_doubt(law, np.ones(1), level)[0] / law.mean + 4 * NEGLIGIBLE
        rounding = 16 * EPS * (1 + step / law.mean + step / window)
        responses = _laid_out(offsets, coefs, -1), _laid_out(shifted, means, -1 - int(np.ceil(window / step)))
        return cls(*responses, at_times, doubt + rounding + miss + window_miss, period, window / step, rtol)

    def solve(self, swings: Floats) -> tuple[Floats, Floats]:
        """A summary and the waves for rows of the rates' swings. An error of NaN marks one left unsolved."""
        summary, waves = np.empty((SUMMARY_ROWS, len(swings))), np.empty((len(swings), len(self.at_times[1])))
        share, count = level_share(self.rtol), swings.shape[1]
        solve_responses(self.load, self.window, self.at_times, swings, self.period, share, summary, waves)
        top = summary[SPEA] = swings.max(axis=1)
        summary[SPHA] = np.minimum(_busiest_windows(swings, self.window_steps), top)
        error = self.error * (1 + top) + 2 * share * (1 + summary[PEAK])
        sound = (summary[PEAK] - summary[TROUGH] > _LEAST_RANGE) & (summary[HOUR] > _LEAST_RANGE)
        sound &= np.isfinite(summary[T_PEAK] + summary[T_HOUR]) & (error <= self.rtol / 4)
        summary[ERROR] = np.where(sound, error, np.nan)
        put_in_order(summary, waves, self.period)
        # The rate peaks at the end of a plateau, and at the first of several.
        level = swings >= (top - LEVEL * (1 + top))[:, None]
        ends = (np.roll(level, 1, axis=1) & ~level).argmax(axis=1)
        summary[LAG] = cycle_lag(summary[T_PEAK], self.period * ends / count, self.period)
        return summary, waves


def _offsets(breaks: Floats, step: float, slack: float) -> Floats:
    inner = np.unique(breaks[(breaks > slack) & (breaks < step - slack)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > slack], [step]])


def _nodes(offsets: Floats) -> Floats:
    return offsets[:-1, None] + np.diff(offsets)[:, None] * gauss.FRACTIONS


def _fitted(values: Floats, noisiness: float) -> tuple[Floats, float]:
    """From [panel, node, step] to [panel, step, power]; and the most that all steps together may miss."""
    level = values[:, -1, :, None]
    series = np.einsum("pns,nk->psk", values - values[:, -1:], gauss.TO_LEGENDRE)
    # Rounding must not bend a straight piece, or a plateau would lose its end.
    noise = np.abs(series) <= 8 * EPS * noisiness * np.abs(values).max(axis=(0, 1))[:, None]
    miss = (np.abs(series[..., -2:]).sum(axis=-1) + np.abs(series * noise).sum(axis=-1)).sum(axis=1).max()
    coefs = np.einsum("psk,kj->psj", series * ~noise, gauss.TO_POWERS)
    coefs[..., :1] += level
    return coefs, float(miss)


def _window_means(offsets: Floats, coefs: Floats, starts: Floats, window: float) -> Floats:
    """The response's mean over a window from each of the `starts` within each step."""
    step, halves, count, powers = offsets[-1], np.diff(offsets) / 2, coefs.shape[1], np.arange(1, TERMS + 1)
    areas = np.einsum("psk,k->ps", coefs, gauss.MEAN) * 2 * halves[:, None]
    before, whole = np.cumsum(areas, axis=0) - areas, areas.sum(axis=0)

    def so_far(x: Floats) -> Floats:
        """Each row of x lies within one panel."""
        panel = np.clip(np.searchsorted(offsets, x.mean(axis=1)) - 1, 0, len(halves) - 1)
        z = np.clip((x - offsets[panel, None]) / halves[panel, None] - 1, -1, 1)
        parts = (z[..., None] ** powers - (-1.0) ** powers) / powers * halves[panel, None, None]
        return before[panel, None] + np.einsum("pnk,psk->pns", parts, coefs[panel])

    steps, part = divmod(window, step)
    passes = starts.mean(axis=1) + part > step
    later = so_far(starts + part - step * passes[:, None])
    later[passes] = whole + np.roll(later[passes], -1, axis=-1)
    between = _moving_sums(whole[None], int(steps))[0]
    return (between + np.roll(later, -int(steps) % count, axis=-1) - so_far(starts)) / window


def _moving_sums(rows: Floats, length: int) -> Floats:
    """The sum of so many items from each one on, round the end of its row."""
    laps, length = divmod(length, rows.shape[1])
    sums, run, size = np.zeros_like(rows) + laps * rows.sum(axis=1, keepdims=True), rows, 1
    while length:
        if length % 2:
            sums = run + np.roll(sums, -size, axis=1)
        if length := length // 2:
            run, size = run + np.roll(run, -size, axis=1), 2 * size
    return sums


def _busiest_windows(swings: Floats, steps: float) -> Floats:
    """The best window starts or ends at an edge."""
    whole, part = divmod(steps, 1)
    beside = np.maximum(np.roll(swings, 1, axis=1), np.roll(swings, -int(whole), axis=1)) if part else 0.0
    return (_moving_sums(swings, int(whole)) + part * beside).max(axis=1) / steps


def _laid_out(offsets: Floats, coefs: Floats, quiet: int) -> Response:
    """A curve leaves its chord by at most Σ |jump of the rate| × the bulge of the running sum over steps.

    The jumps add up to zero, so that sum may start anywhere. It is least from after the `quiet` step.
    """

    def at_edges(pieces: Floats) -> Floats:
        return np.vstack([np.einsum("psk,k->ps", pieces, gauss.AT_LEFT[:, 0]), pieces[-1].sum(axis=-1)])

    running = np.cumsum(coefs, axis=1)
    running = running - running[:, quiet % coefs.shape[1], None]
    # Less its chord a polynomial is (1 − z²) r(z), and these sums are the coefficients of r.
    bulges = sum(np.abs(np.cumsum(running[..., last:1:-2], axis=-1)).sum(axis=-1) for last in (-1, -2))
    edges, share = at_edges(running), (offsets / offsets[-1])[:, None]
    off_chord = np.abs(edges - edges[0] * (1 - share) - edges[-1] * share)
    step_bulges = (np.maximum(off_chord[1:], off_chord[:-1]) + bulges).max(axis=0)
    values = at_edges(coefs)
    by_panel = np.vstack([values.T[::-1], np.pad(bulges, ((0, 1), (0, 0))).T[::-1]])
    by_step = np.array([values[0], step_bulges])[:, ::-1]
    return Response(offsets, _padded(by_step), _padded(by_panel), _padded(coefs[:, ::-1].reshape(-1, TERMS)))


def _padded(rows: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -rows.shape[1] % TERMS))))
