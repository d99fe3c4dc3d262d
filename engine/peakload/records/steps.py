"""A day or a week in equal steps, and the arrival rate that records show in each."""

from dataclasses import dataclass, replace

import numpy as np

from peakload._units import WEEK
from peakload.records.records import Records

MAX_STEPS = 2016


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


def fit_rates(records: Records, steps: Steps, ticks: np.ndarray) -> np.ndarray:
    """Arrivals per hour in each step, over the chosen ticks."""
    timeline = records.timeline
    slots = timeline.slots(steps.period, steps.step)
    rates = timeline.mean(records.arrivals, slots, steps.count, ticks) * 3600 / timeline.tick
    # In a single day or week, a clock change may skip a step altogether. It takes the rate before it.
    for skipped in np.flatnonzero(np.bincount(slots, None, steps.count) == 0):
        rates[skipped] = rates[skipped - 1]
    return rates


def cover_every_step(records: Records, steps: Steps) -> tuple[Records, list[str]]:
    """Records with a rate for each step, and a warning if one that only fell in gaps is taken as closed."""
    timeline = records.timeline
    if steps.period == WEEK and (days := int(timeline.day[-1]) + 1) < 7:
        raise ValueError(
            f"{records.account.name} covers only {days} day{'s' * (days > 1)}, too few for --period week; "
            "pass --period day, or --from and --to round a whole week if the other days were closed"
        )
    unseen = np.isnan(fit_rates(records, steps, timeline.covered))
    if not unseen.any():
        return records, []
    timeline = timeline.covering(timeline.covered | unseen[timeline.slots(steps.period, steps.step)])
    return replace(records, timeline=timeline), [
        f"no records cover {unseen.sum()} of the {steps.count} steps of the {steps.name}, which are taken to "
        "have no arrivals; use more records"
    ]
