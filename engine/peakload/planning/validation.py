"""How the model and the plan compare with what the records show."""

from collections.abc import Callable

import numpy as np

from peakload.planning.model import Cycle, Model, fit_rates
from peakload.planning.options import WEEK
from peakload.planning.records import Records, Stays
from peakload.planning.timeline import Timeline
from peakload.tables.clocks import DAY


class Observed:
    """A log's occupancy by step.

    A log does not show those who came before it began, or during a gap, so it starts too empty. `settled`
    marks the ticks by which most of them have left.
    """

    def __init__(self, timeline: Timeline, stays: Stays, cycle: Cycle) -> None:
        self.timeline, self.stays, self.cycle = timeline, stays, cycle
        self.slots = timeline.slots(cycle.period, cycle.step)
        self.settled = self._settled()
        everything, settled = self.mean(timeline.covered), self.mean(self.settled)
        # The share of occupancy that is missing is the mean remaining stay over the length of each run.
        runs = np.count_nonzero(np.diff(np.r_[False, timeline.covered])) // 2 + 1
        remaining = np.sum(stays.hours**2) / (2 * stays.hours.sum())
        matters = runs * remaining * 3600 > 0.01 * timeline.covered.sum() * timeline.tick
        self.by_step = settled if matters else everything
        self.warm_up_days = matters * (timeline.covered & ~self.settled).sum() * timeline.tick / DAY

    def _settled(self) -> np.ndarray:
        timeline, starts = self.timeline, self.timeline.edges[:-1]
        hours = np.sort(self.stays.hours)
        beyond = np.cumsum(hours[::-1])[::-1] - hours * np.arange(hours.size, 0, -1)
        wait = 3600 * hours[np.argmax(beyond <= 0.02 * hours.sum())]
        resumed = np.maximum.accumulate(np.where(timeline.covered, self.stays.since, starts))
        while wait > timeline.tick:
            settled = timeline.covered & (starts >= resumed + wait)
            if settled.sum() >= timeline.covered.sum() / 2 and np.isfinite(self.mean(settled)).all():
                return settled
            wait /= 1.5
        return timeline.covered

    def mean(self, ticks: np.ndarray) -> np.ndarray:
        return self.timeline.mean(self.stays.mean_present, self.slots, self.cycle.count, ticks)

    def dispersion(self) -> float | None:
        """The variance of the number present at one time of the cycle, from cycle to cycle, over its mean."""
        phase = self.timeline.slots(self.cycle.period, self.timeline.tick)[self.settled]
        present = self.stays.present[self.settled]
        seen = np.bincount(phase)
        mean = np.bincount(phase, present) / np.maximum(seen, 1)
        if np.median(seen) < 3 or not (poisson := np.sum(mean * np.maximum(seen - 1, 0))):
            return None
        return float(np.sum((present - mean[phase]) ** 2) / poisson)

    def exceeded(self, capacity: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of time in which more were present than the capacity: overall, and in each step."""
        over = self.stays.present > capacity[self.slots]
        return float(over[self.settled].mean()), self.timeline.mean(
            over, self.slots, capacity.size, self.settled
        )


def held_out(
    records: Records, cycle: Cycle, observed: Observed | None, refit: Callable[[np.ndarray], Model | None]
) -> dict[str, object] | None:
    """Fit on alternate weeks, compare with the others, then swap. Without stays, the rates are compared."""
    timeline = records.timeline
    days = timeline.day[-1] + 1
    if records.cycle is not None or days < (14 if cycle.period == WEEK else 4):
        return None
    block = 7 if days >= 14 else 1
    odd = timeline.day // block % 2 == 1
    errors, peaks = [], []
    for half in (odd, ~odd):
        if observed is None:
            fitted = fit_rates(records, cycle, half & timeline.covered)
            actual = fit_rates(records, cycle, ~half & timeline.covered)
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
    return {
        "of": "arrival rate" if observed is None else "occupancy",
        "blocks": "weeks" if block == 7 else "days",
        "rmse": rmse,
        "share_of_peak": rmse / float(np.mean(peaks)),
    }
