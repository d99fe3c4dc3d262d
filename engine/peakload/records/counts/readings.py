"""Numbers that are readings of how many are present, and no counts of arrivals."""

import numpy as np

from peakload._findings import Finding, doubted
from peakload._units import DAY, WEEK
from peakload.records.names import ARRIVED, PRESENT, rank

# Counts of arrivals change from one interval to the next by at least as much as Poisson's do. Readings share
# most of their people, so they change by less than this share of that, yet hang together this closely.
_CALM, _PERSISTENT = 0.6, 0.5
# With fewer intervals, or fewer in each, chance would do as much.
_LEAST_INTERVALS, _LEAST_MEAN = 50, 1
# A usual level needs so many days or weeks.
_LEAST_PERIODS = 3


def readings(file: str, column: str, wall: np.ndarray, counts: np.ndarray) -> Finding | None:
    if rank(column, PRESENT) and not rank(column, ARRIVED):
        return doubted("readings", file=file, column=column, sign="by its name")
    if len(counts) < _LEAST_INTERVALS or counts.mean() < _LEAST_MEAN or (counts % 1).any():
        return None
    period = WEEK if np.ptp(wall) >= 4 * WEEK else DAY
    _, slots, seen = np.unique(wall % period, return_inverse=True, return_counts=True)
    if np.median(seen) < _LEAST_PERIODS:
        return None
    off = (counts - (np.bincount(slots, counts) / seen)[slots]) * np.sqrt(seen / np.maximum(seen - 1, 1))[
        slots
    ]
    change, spread = np.mean(np.diff(off) ** 2) / 2, np.mean(off**2)
    if change < _CALM * counts.mean() and change < (1 - _PERSISTENT) * spread:
        return doubted("readings", file=file, column=column, sign="as it changes too slowly for arrivals")
    return None
