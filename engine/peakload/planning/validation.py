"""How the model and the plan compare with what the records show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._units import DAY, WEEK
from peakload.planning.model import Model
from peakload.records.records import Records, Stays
from peakload.records.steps import Steps, fit_rates
from peakload.records.timeline import Timeline


class _Silence(NamedTuple):
    """For each tick, the last stretch without records: seconds since it ended, and its length."""

    since: np.ndarray
    length: np.ndarray


class Observed:
    """A log's occupancy by step.

    A log does not show those who came before it began, or during a gap, so it starts too empty. `settled`
    marks the ticks by which most of them have left.
    """

    def __init__(self, timeline: Timeline, stays: Stays, steps: Steps) -> None:
        self.timeline, self.stays, self.steps = timeline, stays, steps
        self.slots = timeline.slots(steps.period, steps.step)
        self.phases = timeline.slots(steps.period, timeline.tick)
        silence = self._silence()
        self.settled = self._settled(silence)
        # Each time that records resume, about one mean remaining stay's worth of occupancy is missing.
        remaining = 3600 * np.sum(stays.hours**2) / (2 * stays.hours.sum())
        missing = np.count_nonzero(timeline.covered & (silence.since < np.minimum(remaining, silence.length)))
        matters = missing > 0.01 * timeline.covered.sum()
        self.by_step = self.mean(self.settled if matters else timeline.covered)
        self.warm_up_days = matters * (timeline.covered & ~self.settled).sum() * timeline.tick / DAY

    def _silence(self) -> _Silence:
        starts, covered = self.timeline.edges[:-1], self.timeline.covered
        resumed = np.maximum.accumulate(np.where(covered, self.stays.since, starts))
        heard = np.maximum.accumulate(np.where(covered & (starts >= self.stays.since), starts, -np.inf))
        return _Silence(starts - resumed, resumed - np.maximum.accumulate(np.where(covered, -np.inf, heard)))

    def _settled(self, silence: _Silence) -> np.ndarray:
        timeline, hours = self.timeline, np.sort(self.stays.hours)
        beyond = np.cumsum(hours[::-1])[::-1] - hours * np.arange(hours.size, 0, -1)
        wait = 3600 * hours[np.argmax(beyond <= 0.02 * hours.sum())]
        while wait > timeline.tick:
            settled = timeline.covered & (silence.since >= np.minimum(wait, silence.length))
            if settled.sum() >= timeline.covered.sum() / 2 and np.isfinite(self.mean(settled)).all():
                return settled
            wait /= 1.5
        return timeline.covered

    def mean(self, ticks: np.ndarray) -> np.ndarray:
        """Every moment of a step weighs the same, even if the chosen ticks hold some more often."""
        count = self.steps.period // self.timeline.tick
        by_phase = self.timeline.mean(self.stays.mean_present, self.phases, count, ticks)
        by_phase = by_phase.reshape(self.steps.count, -1)
        seen = np.isfinite(by_phase).sum(axis=1)
        return np.nansum(by_phase, axis=1) / np.where(seen, seen, np.nan)

    def dispersion(self) -> float | None:
        """The variance of the number present at one time of the day or week, over its mean."""
        phase = self.phases[self.settled]
        present = self.stays.present[self.settled]
        seen = np.bincount(phase)
        mean = np.bincount(phase, present) / np.maximum(seen, 1)
        if np.median(seen) < 3 or not (poisson := np.sum(mean * np.maximum(seen - 1, 0))):
            return None
        return float(np.sum((present - mean[phase]) ** 2) / poisson)

    def exceeded(self, capacity: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of time in which more were present than the capacity: overall, and in each step."""
        over = self.stays.present > capacity[self.slots]
        by_step = self.timeline.mean(over, self.slots, capacity.size, self.settled)
        return float(over[self.settled].mean()), by_step


def held_out(
    records: Records, steps: Steps, observed: Observed | None, refit: Callable[[np.ndarray], Model | None]
) -> dict[str, object] | None:
    """Fit on alternate weeks, compare with the others, then swap. Without stays, the rates are compared."""
    timeline = records.timeline
    days = timeline.day[-1] + 1
    if records.typical is not None or days < (14 if steps.period == WEEK else 4):
        return None
    block = 7 if days >= 14 else 1
    odd = timeline.day // block % 2 == 1
    errors, peaks = [], []
    for half in (odd, ~odd):
        if observed is None:
            fitted = fit_rates(records, steps, half & timeline.covered)
            actual = fit_rates(records, steps, ~half & timeline.covered)
        elif model := refit(half & timeline.covered):
            fitted, actual = model.mean_load(), observed.mean(~half & observed.settled)
        else:
            continue
        if np.isfinite(fitted - actual).all() and actual.any():
            errors.append(fitted - actual)
            peaks.append(actual.max())
    if not errors:
        return None
    rmse = float(np.sqrt(np.mean(np.square(errors))))
    of, blocks = "arrival rate" if observed is None else "occupancy", "weeks" if block == 7 else "days"
    return {"of": of, "blocks": blocks, "rmse": rmse, "share_of_peak": rmse / float(np.mean(peaks))}
