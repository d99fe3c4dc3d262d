"""The model that is fitted to records: a rate and a law of stay for each step of the cycle."""

from dataclasses import dataclass

import numpy as np

from peakload.arrivals.arrivals import Arrivals
from peakload.planning.laws import laws_by_step, pooled_law
from peakload.records.reading import MAX_STEPS, WEEK
from peakload.records.records import Records
from peakload.scenarios.load import mean_load
from peakload.service.service import Service


@dataclass(frozen=True)
class Cycle:
    """A day or a week in equal steps, both in seconds."""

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


@dataclass(frozen=True)
class Model:
    cycle: Cycle
    rates: np.ndarray
    """Per hour."""
    service: Service | list[Service]
    mean_service: float
    """Of all stays, with no borrowing."""

    @property
    def arrivals(self) -> Arrivals:
        return Arrivals.steps(self.rates, period=self.cycle.period / 3600)

    @property
    def mean_stays(self) -> np.ndarray:
        """Of those who arrive in each step; NaN where nobody does."""
        means = [law.mean for law in self.service] if isinstance(self.service, list) else self.service.mean
        return np.where(self.rates > 0, means, np.nan)

    def mean_load(self, edges: np.ndarray | None = None) -> np.ndarray:
        found = mean_load(self.arrivals, self.service, self.cycle.edges if edges is None else edges)
        return np.maximum(found, 0)


def fit_rates(records: Records, cycle: Cycle, ticks: np.ndarray) -> np.ndarray:
    """Arrivals per hour in each step, over the chosen ticks."""
    timeline = records.timeline
    slots = timeline.slots(cycle.period, cycle.step)
    rates = timeline.mean(records.arrivals, slots, cycle.count, ticks) * 3600 / timeline.tick
    # In a single day or week, a clock change may skip a step altogether. It takes the rate before it.
    for skipped in np.flatnonzero(np.bincount(slots, None, cycle.count) == 0):
        rates[skipped] = rates[skipped - 1]
    return rates


def cover_every_step(records: Records, cycle: Cycle) -> list[str]:
    """Make sure that each step has a rate. One that only ever fell in gaps is taken as closed."""
    timeline = records.timeline
    if cycle.period == WEEK and (days := int(timeline.day[-1]) + 1) < 7:
        raise ValueError(
            f"{records.table.name} covers only {days} day{'s' * (days > 1)}, too few for --period week; pass "
            "--period day, or --from and --to round a whole week if the other days were closed"
        )
    unseen = np.isnan(fit_rates(records, cycle, timeline.covered))
    if not unseen.any():
        return []
    timeline.covered |= unseen[timeline.slots(cycle.period, cycle.step)]
    return [
        f"no records cover {unseen.sum()} of the {cycle.count} steps of the {cycle.name}, which are taken to "
        "have no arrivals; use more records"
    ]


def fit(
    records: Records, cycle: Cycle, ticks: np.ndarray, service: Service | None, pooled: bool
) -> Model | None:
    """The model of the chosen ticks, with `service` if one is given; None if they do not determine one."""
    rates = fit_rates(records, cycle, ticks)
    if np.isnan(rates).any() or not rates.any():
        return None
    if service is not None:
        return Model(cycle, rates, service, service.mean)
    stays = records.stays
    assert stays is not None
    rows = ticks[stays.tick]
    hours, still_open = stays.hours[rows], stays.still_open[rows]
    if not hours[~still_open].any():
        return None
    law = pooled_law(hours, still_open)
    if pooled:
        return Model(cycle, rates, law, law.mean)
    slots = records.timeline.slots(cycle.period, cycle.step)[stays.tick[rows]]
    return Model(cycle, rates, laws_by_step(slots, rates > 0, hours, still_open), law.mean)
