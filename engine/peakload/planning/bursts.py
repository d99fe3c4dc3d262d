"""The number present at the instants when people come, which a mean over a step hides."""

from typing import NamedTuple

import numpy as np

from peakload.records.records import Records
from peakload.records.steps import Steps


class Met(NamedTuple):
    """For some arrivals."""

    slots: np.ndarray
    present: np.ndarray  # the places that others hold then

    def over(self, capacity: np.ndarray) -> float:
        return float(np.mean(self.present > capacity[self.slots]))


def met(records: Records, steps: Steps, settled: np.ndarray) -> Met | None:
    if records.stays is None or records.interval or not (kept := settled[records.stays.met[0]]).any():
        return None
    ticks, present = records.stays.met
    return Met(records.timeline.slots(steps.period, steps.step)[ticks[kept]], present[kept])
