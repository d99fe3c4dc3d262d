"""What a log or a table of counts says, in the one form that the model is fitted to."""

from dataclasses import dataclass

import numpy as np

from peakload.records.timeline import Timeline
from peakload.tables.table import Table


@dataclass(frozen=True)
class Stays:
    """The stays that start on the timeline, and the occupancy that all stays cause there."""

    tick: np.ndarray
    hours: np.ndarray
    still_open: np.ndarray
    mean_present: np.ndarray
    present: np.ndarray
    """At the end of each tick."""
    since: float
    """The instant of the log's first record, which may lie before the timeline."""


@dataclass(frozen=True)
class Records:
    table: Table
    columns: dict[str, str]
    clock: str
    timeline: Timeline
    arrivals: np.ndarray
    """The number in each tick."""
    stays: Stays | None = None
    cycle: int | None = None
    """For a typical day or week with no dates, its length in seconds."""
    interval: int = 0
    """For counts, the seconds that one covers; if they differ, a length that divides them all."""
