"""How the model and the plan compare with what the records show."""

from collections.abc import Callable, Sequence
from functools import cached_property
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
        self.looks = max(self.settled.sum() * timeline.tick / (2 * remaining + steps.step + 3 * 3600), 1.0)
        missing = np.count_nonzero(timeline.covered & (silence.since < np.minimum(remaining, silence.length)))
        matters = missing > 0.01 * timeline.covered.sum()
        self.by_step = self.mean(self.settled if matters else timeline.covered)
        self.warm_up_days = matters * (timeline.covered & ~self.settled).sum() * timeline.tick / DAY

    def _silence(self) -> _Silence:
        covered = self.timeline.on_record
        # The groups of a log all have the same.
        if (key := ("silence", self.stays.since, hash(covered.tobytes()))) not in self.timeline.known:
            self.timeline.known[key] = self._silence_in(covered)
        return self.timeline.known[key]

    def _silence_in(self, covered: np.ndarray) -> _Silence:
        starts = self.timeline.edges[:-1]
        resumed = np.maximum.accumulate(np.where(covered, self.stays.since, starts))
        heard = np.maximum.accumulate(np.where(covered & (starts >= self.stays.since), starts, -np.inf))
        return _Silence(starts - resumed, resumed - np.maximum.accumulate(np.where(covered, -np.inf, heard)))

    def _settled(self, silence: _Silence) -> np.ndarray:
        timeline, hours = self.timeline, np.sort(self.stays.hours)
        beyond = np.cumsum(hours[::-1])[::-1] - hours * np.arange(hours.size, 0, -1)
        wait = 3600 * hours[np.argmax(beyond <= 0.02 * hours.sum())]
        known = np.isfinite(self.mean(timeline.covered))
        while wait > timeline.tick:
            settled = timeline.covered & (silence.since >= np.minimum(wait, silence.length))
            if settled.sum() >= timeline.covered.sum() / 2 and np.isfinite(self.mean(settled)[known]).all():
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

    @cached_property
    def dispersion(self) -> float | None:
        """The variance of the number present at one time of the day or week, over its mean."""
        timeline, present = self.timeline, self.stays.present
        count = self.phases.max(where=self.settled, initial=0) + 1
        totals, seen = timeline.totals(present, self.phases, count, self.settled)
        mean = totals / np.maximum(seen, 1)
        if np.median(seen) < 3 or not (poisson := np.sum(mean * np.maximum(seen - 1, 0))):
            return None
        return float(
            np.sum((present - mean.take(self.phases, mode="clip")) ** 2, where=self.settled) / poisson
        )

    def seen(self) -> "Seen":
        """What the checks of a finished plan need, without the ticks."""
        present, slots = np.ceil(self.stays.present[self.settled]).astype(np.int64), self.slots[self.settled]
        levels = int(present.max(initial=0)) + 1
        keys = slots * levels + np.maximum(present, 0)
        if levels * self.steps.count <= len(keys):
            ticks = np.bincount(keys)
            keys, ticks = np.flatnonzero(ticks), ticks[ticks > 0]
        else:
            keys, ticks = np.unique(keys, return_counts=True)
        slots, present = np.divmod(keys, levels)
        return Seen(self.by_step, self.dispersion, self.looks, self.warm_up_days, slots, present, ticks)


class Seen(NamedTuple):
    by_step: np.ndarray
    dispersion: float | None
    looks: float
    warm_up_days: float
    # For so many ticks of each of these steps, so many were present.
    slots: np.ndarray
    present: np.ndarray
    ticks: np.ndarray

    def exceeded(self, capacity: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of time in which more were present than the capacity: overall, and in each step."""
        over, every = (
            np.bincount(self.slots, ticks, capacity.size)
            for ticks in (self.ticks * (self.present > capacity[self.slots]), self.ticks)
        )
        return float(over.sum() / every.sum()), over / np.where(every, every, np.nan)


class HeldOut(NamedTuple):
    of: str
    blocks: str
    rmse: float
    share_of_peak: float
    chance: float  # the rmse that Poisson arrivals alone would give
    allowed: float  # the same, with the measured dispersion
    freedom: float  # about how many independent numbers it rests on
    bias: float

    @property
    def account(self) -> dict[str, object]:
        figures = dict(zip(self._fields[:5], self, strict=False))
        return figures | {
            "chance_share_of_peak": self.share_of_peak * self.chance / self.rmse if self.rmse else 0.0
        }


class Half(NamedTuple):
    fitted: Model | np.ndarray  # on one half of the records: a model whose mean loads are wanted, or rates
    actual: np.ndarray  # in the other
    scarcity: np.ndarray  # one over the periods that each step was seen for, summed over both


class Split(NamedTuple):
    """Fit on alternate weeks, compare with the others, then swap. Without stays, the rates are compared."""

    halves: list[Half]
    of: str
    blocks: str
    factor: float  # the variance of a step, over its mean, under Poisson arrivals
    extra: float  # and beyond that
    reach: float  # the steps over which it hangs together

    @property
    def models(self) -> list[Model]:
        return [half.fitted for half in self.halves if isinstance(half.fitted, Model)]

    def checked(self, loads: Sequence[np.ndarray] | np.ndarray) -> HeldOut:
        """`loads` are the mean loads of its models."""
        fitted = np.array(loads if self.models else [half.fitted for half in self.halves])
        actual, scarcity = np.array([half[1:] for half in self.halves]).swapaxes(0, 1)
        errors, spread = fitted - actual, ((fitted + actual) / 2 * scarcity).mean(axis=0)
        rmse, (factor, extra, reach) = float(np.sqrt(np.mean(np.square(errors)))), self[3:]
        # Busy and quiet days move all steps together.
        freedom = max(
            spread.sum() ** 2 / np.sum(spread**2) / (2 * reach) * (factor / (factor + extra)) ** 2, 1
        )
        chance, allowed = np.sqrt(spread.mean() * np.array([factor, factor + extra])).tolist()
        share = rmse / float(actual.max(axis=1).mean())
        return HeldOut(self.of, self.blocks, rmse, share, chance, allowed, freedom, float(np.mean(errors)))


def split(
    records: Records, steps: Steps, observed: Observed | None, refit: Callable[[np.ndarray], Model | None]
) -> Split | None:
    timeline = records.timeline
    days = timeline.day[-1] + 1
    if records.typical is not None or days < (14 if steps.period == WEEK else 4):
        return None
    block = 7 if days >= 14 else 1
    odd, slots = timeline.day // block % 2 == 1, timeline.slots(steps.period, steps.step)
    halves = []
    for half in (odd, ~odd):
        used, others = half & timeline.covered, ~half & (observed.settled if observed else timeline.covered)
        fitted: Model | np.ndarray
        if observed is None:
            fitted = fit_rates(records, steps, used)
            actual = fit_rates(records, steps, others) + 0 * fitted
        elif (model := refit(used)) and model.known.all():
            fitted, actual = model, observed.mean(others)
        else:
            continue
        if np.isfinite(actual).all() and actual.any():
            ticks = [
                timeline.totals(records.arrivals, slots, steps.count, each)[1] for each in (used, others)
            ]
            periods = np.array(ticks) * timeline.tick / steps.step
            halves.append(Half(fitted, actual, (1 / np.maximum(periods, 1)).sum(axis=0)))
    if not halves:
        return None
    if observed is None:
        factor, extra, reach = 3600 / max(steps.step, records.interval), _extra_variance(records, steps), 1.0
    else:
        factor, across, reach = _persistence(observed.stays, steps)
        extra = max((observed.dispersion or 1) - records.lumps, 0) * across / records.lumps
    of, blocks = "arrival rate" if observed is None else "occupancy", "weeks" if block == 7 else "days"
    return Split(halves, of, blocks, factor, extra, reach)


def _persistence(stays: Stays, steps: Steps) -> tuple[float, float, float]:
    """The variance, over its mean, of the occupancy summed over periods: in one step, and at one moment.

    Also the number of steps over which it hangs together. Each is a mean over the stays, at any phase.
    """
    some, period, step = (
        slice(None, None, len(stays.hours) // 100_000 + 1),
        steps.period / 3600,
        steps.step / 3600,
    )
    hours, sizes = stays.hours[some], np.ones(1) if stays.sizes is None else stays.sizes[some]
    (laps, rest), load = np.divmod(hours, period), np.sum(hours * sizes)
    less, more, mean = np.minimum(rest, step), np.maximum(rest, step), rest * step / period
    square = np.maximum(less**2 * (more - less / 3) / period, mean**2) + laps * step * (
        laps * step + 2 * mean
    )
    in_step = np.sum(square * sizes**2) * period / step**2 / load
    at_moment = np.sum((laps**2 * period + (2 * laps + 1) * rest) * sizes**2) / load
    return float(in_step), float(at_moment), 1 + float(np.sum(hours**2 * sizes) / load) / step


def _extra_variance(records: Records, steps: Steps) -> float:
    """What a step's rate varies by from period to period, beyond Poisson arrivals, over its mean."""
    timeline, span = records.timeline, max(steps.step, records.interval)
    slots, block = timeline.slots(steps.period, steps.step), (timeline.wall - timeline.wall[0]) // span
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, steps.count, timeline.covered))[slots]
    came, due = (np.bincount(block, each * timeline.covered) for each in (records.arrivals, usual))
    return max(float(np.sum((came - due) ** 2) / due.sum()) - 1, 0) * 3600 / span
