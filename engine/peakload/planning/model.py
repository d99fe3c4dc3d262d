"""The model that is fitted to records: a rate and a law of stay for each step of a day or a week."""

from dataclasses import dataclass, replace

import numpy as np

from peakload.arrivals.arrivals import Arrivals
from peakload.problems.problem import Problem
from peakload.problems.single import Single
from peakload.records.records import Records
from peakload.records.steps import Steps, fit_rates
from peakload.service.observed import laws_by_step, pooled_law, with_means
from peakload.service.service import Service


@dataclass(frozen=True)
class Model:
    steps: Steps
    seen: np.ndarray  # arrivals per hour; NaN in a step that no records cover
    rates: np.ndarray  # places asked for per hour; an unknown step goes on like the next known one
    service: Service | list[Service]
    mean_service: float  # of all stays, with no borrowing
    stated: bool = False  # whether the records state each step's mean stay

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.seen)

    @property
    def problem(self) -> Problem:
        arrivals = Arrivals.steps(self.rates, period=self.steps.period / 3600)
        return Single.checked(arrivals, self.service, "h").problem(None, 1.0)

    @property
    def mean_stays(self) -> np.ndarray:
        """Of those who arrive in each step; NaN where nobody does."""
        means = [law.mean for law in self.service] if isinstance(self.service, list) else self.service.mean
        return np.where(self.seen > 0, means, np.nan)

    def stretched(self, factor: float) -> "Model":
        """With stays so many times as long."""
        if factor == 1:
            return self
        laws = self.service if isinstance(self.service, list) else [self.service]
        longer = {id(each): Service._of(each._law.scaled(factor), each._description) for each in laws}
        service = (
            [longer[id(each)] for each in laws]
            if isinstance(self.service, list)
            else longer[id(self.service)]
        )
        return replace(self, service=service, mean_service=factor * self.mean_service)

    def scaled(self, factor: float) -> "Model":
        return replace(self, seen=factor * self.seen, rates=factor * self.rates)


def fit(
    records: Records, steps: Steps, ticks: np.ndarray, service: Service | None, pooled: bool
) -> Model | None:
    """The model of the chosen ticks, with `service` if one is given; None if they do not determine one."""
    seen = fit_rates(records, steps, ticks)
    if not (seen > 0).any():
        return None
    known = np.flatnonzero(np.isfinite(seen))
    like = known[np.searchsorted(known, np.arange(steps.count)) % len(known)]
    rates = (seen if records.places is None else fit_rates(records, steps, ticks, records.places))[like]
    if records.work is not None:
        work = fit_rates(records, steps, ticks, records.work)[like]
        mean = float(work[known].sum() / rates[known].sum())
        means = np.divide(work, rates, out=np.full(steps.count, mean), where=(rates > 0) & (not pooled))
        return Model(steps, seen, rates, with_means(service or Service("exponential"), means), mean, True)
    if service is not None:
        return Model(steps, seen, rates, service, service.mean)
    stays = records.stays
    assert stays is not None
    rows = ticks[stays.tick]
    hours, still_open = stays.hours[rows], stays.still_open[rows]
    if not hours[~still_open].any():
        return None
    sizes = np.ones(hours.size) if stays.sizes is None else stays.sizes[rows]
    law = pooled_law(hours, still_open, sizes)
    if pooled:
        return Model(steps, seen, rates, law, law.mean)
    slots = records.timeline.slots(steps.period, steps.step)[stays.tick[rows]]
    laws = laws_by_step(slots, seen > 0, hours, still_open, sizes)
    return Model(steps, seen, rates, [laws[step] for step in like], law.mean)
