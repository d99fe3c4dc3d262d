"""The model that is fitted to records: a rate and a law of stay for each step of a day or a week."""

from dataclasses import dataclass

import numpy as np

from peakload.arrivals.arrivals import Arrivals
from peakload.planning.laws import laws_by_step, pooled_law
from peakload.records.records import Records
from peakload.records.steps import Steps, fit_rates
from peakload.scenarios.load import mean_load
from peakload.service.service import Service


@dataclass(frozen=True)
class Model:
    steps: Steps
    rates: np.ndarray  # per hour
    service: Service | list[Service]
    mean_service: float  # of all stays, with no borrowing

    @property
    def arrivals(self) -> Arrivals:
        return Arrivals.steps(self.rates, period=self.steps.period / 3600)

    @property
    def mean_stays(self) -> np.ndarray:
        """Of those who arrive in each step; NaN where nobody does."""
        means = [law.mean for law in self.service] if isinstance(self.service, list) else self.service.mean
        return np.where(self.rates > 0, means, np.nan)

    def mean_load(self, edges: np.ndarray | None = None) -> np.ndarray:
        found = mean_load(self.arrivals, self.service, self.steps.edges if edges is None else edges)
        return np.maximum(found, 0)


def fit(
    records: Records, steps: Steps, ticks: np.ndarray, service: Service | None, pooled: bool
) -> Model | None:
    """The model of the chosen ticks, with `service` if one is given; None if they do not determine one."""
    rates = fit_rates(records, steps, ticks)
    if np.isnan(rates).any() or not rates.any():
        return None
    if service is not None:
        return Model(steps, rates, service, service.mean)
    stays = records.stays
    assert stays is not None
    rows = ticks[stays.tick]
    hours, still_open = stays.hours[rows], stays.still_open[rows]
    if not hours[~still_open].any():
        return None
    law = pooled_law(hours, still_open)
    if pooled:
        return Model(steps, rates, law, law.mean)
    slots = records.timeline.slots(steps.period, steps.step)[stays.tick[rows]]
    return Model(steps, rates, laws_by_step(slots, rates > 0, hours, still_open), law.mean)
