"""A day or a week in equal steps, and the arrival rate that records show in each."""

from dataclasses import dataclass, replace

import numpy as np

from peakload._findings import Finding, noted
from peakload._units import DAY, DAY_NAMES, WEEK
from peakload.records.gaps import with_closures
from peakload.records.records import Records

MAX_STEPS = 2016
# A weekday is surely open above this share of the busiest, and closed below this share of an open one.
_OPEN, _CLOSED = 0.1, 0.03
# Were it open, a closed day would have brought so many: far too many to have none by chance.
_MISSED = 12


@dataclass(frozen=True)
class Steps:
    """Both lengths are in seconds."""

    period: int
    step: int

    def __post_init__(self) -> None:
        if self.count > MAX_STEPS:
            raise ValueError(
                f"--step {self.step // 60}min makes {self.count:,} steps, and the limit is {MAX_STEPS:,}; "
                "pass --step 5min or longer"
            )

    @property
    def count(self) -> int:
        return self.period // self.step

    @property
    def edges(self) -> np.ndarray:
        """In hours."""
        return np.arange(self.count + 1) * self.step / 3600

    @property
    def name(self) -> str:
        return "week" if self.period == WEEK else "day"


def fit_rates(records: Records, steps: Steps, ticks: np.ndarray, of: np.ndarray | None = None) -> np.ndarray:
    """Arrivals, or another amount `of` each tick, per hour in each step. NaN where no tick is chosen."""
    timeline = records.timeline
    slots = timeline.slots(steps.period, steps.step)
    rates = (
        timeline.mean(records.arrivals if of is None else of, slots, steps.count, ticks)
        * 3600
        / timeline.tick
    )
    # In a single day or week, a clock change may skip a step altogether. It takes the rate before it.
    for skipped in (
        np.flatnonzero(np.bincount(slots, None, steps.count) == 0) if np.isnan(rates).any() else ()
    ):
        rates[skipped] = rates[skipped - 1]
    return rates


def unknown_steps(records: Records, steps: Steps, treatment: str) -> list[Finding]:
    """A warning if the records do not cover every step."""
    timeline = records.timeline
    if steps.period == WEEK and (days := int(timeline.day[-1]) + 1) < 7:
        raise ValueError(
            f"{records.account.name} covers only {days} day{'s' * (days > 1)}, too few for --period week; "
            "pass --period day, or --from and --to round a whole week if the other days were closed"
        )
    unseen = np.isnan(fit_rates(records, steps, timeline.covered)).sum()
    return [
        noted("unknown_steps", unseen=unseen, count=steps.count, period=steps.name, treatment=treatment)
    ] * bool(unseen)


def like_days(records: Records, whole: Records) -> Records:
    """A group's records, less the weekdays on which the whole is closed."""
    timeline, slots = records.timeline, whole.timeline.slots(WEEK, DAY)
    is_open = np.bincount(slots, whole.timeline.covered, 7) > 0
    covered = timeline.covered & is_open[timeline.slots(WEEK, DAY)]
    return replace(records, timeline=replace(timeline, covered=covered, recorded=timeline.covered))


def without_days(records: Records, days: np.ndarray) -> Records:
    """Less these days, counted from 1970, unless they are all that it has."""
    timeline = records.timeline
    if (
        not len(days)
        or not (covered := timeline.covered & ~(apart := np.isin(timeline.wall // DAY, days))).any()
    ):
        return records
    return replace(
        records, timeline=replace(timeline, covered=covered, recorded=with_closures(timeline, apart))
    )


def on_open_days(records: Records) -> tuple[Records, list[Finding]]:
    """Leave out the weekdays on which next to nobody comes, and say so."""
    timeline = records.timeline
    slots = timeline.slots(WEEK, DAY)
    seen, came = (
        np.bincount(slots, timeline.covered, 7),
        np.bincount(slots, records.arrivals * timeline.covered, 7),
    )
    rates = came / np.maximum(seen, 1)
    usual = np.median(rates[rates > _OPEN * rates.max()]) if came.any() else 0.0
    closed = (rates <= _CLOSED * usual) & (usual * seen >= _MISSED) & (seen * timeline.tick > DAY / 2)
    if not closed.any():
        return records, []
    timeline = replace(timeline, covered=timeline.covered & ~closed[slots], recorded=timeline.covered)
    names = " and ".join(f"{DAY_NAMES[day]}s" for day in np.flatnonzero(closed)).replace(
        " and", ",", max(closed.sum() - 2, 0)
    )
    return replace(records, timeline=timeline), [noted("closed_days", days=names)]
