"""Records as a table of days and steps on the wall's clock, which can be cut off at any earlier day."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload._units import DAY
from peakload.records.records import Everyone, Records

# The number present is looked at so often in each step, in the middles of equal parts.
LOOKS = 4
HOLIDAY = 7  # a kind of day, after the weekdays from Monday


class Stays(NamedTuple):
    """In hours from the first midnight, in the order of their starts.

    One that is open ends with the records.
    """

    start: Floats
    end: Floats
    still_open: np.ndarray
    sizes: Floats


@dataclass(frozen=True)
class History:
    first_day: int  # from 1970
    places: Floats  # that arrivals ask for, over [day, step]
    seen: Floats  # the share of each step that records cover
    known: float  # the hour up to which there are records
    holidays: np.ndarray  # days from 1970
    lumps: float  # the dispersion that sizes alone cause
    stays: Stays | None
    work: Floats | None  # the hours of stay that arrivals bring, where counts state them
    present: Floats | None  # over [day, step, look]; NaN where it is not known

    @classmethod
    def of(cls, records: Records, step: int, holidays: np.ndarray) -> "History":
        timeline, count = records.timeline, DAY // step
        first, days = int(timeline.wall[0] // DAY), int(timeline.day[-1]) + 1
        recorded = timeline.on_record
        cell = (timeline.wall - first * DAY) // step

        def by_step(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell, values * recorded, days * count).reshape(days, count)

        seen = by_step(np.full(timeline.size, timeline.tick / step))
        known = (timeline.wall[np.flatnonzero(recorded)[-1]] + timeline.tick - first * DAY) / 3600
        places = by_step(records.arrivals if records.places is None else records.places)
        stays = records.stays and _on_the_wall(records.stays.everyone, first)
        work = None if records.work is None else by_step(records.work)
        present = stays and np.where(seen[..., None] > 0, _present(stays, days, count), np.nan)
        history = cls(first, places, seen, known, holidays, records.lumps, stays, work, present)  # type: ignore[arg-type]
        return history.until(known)

    @property
    def step(self) -> float:
        """In hours."""
        return 24 / self.places.shape[1]

    @property
    def now(self) -> int:
        """The first step that the records do not cover to its end."""
        return int(self.known / self.step + 1e-9)

    @property
    def block(self) -> int:
        """The steps that share a law: about an hour's."""
        count = self.places.shape[1]
        return next(each for each in range(max(count // 24, 1), count + 1) if count % each == 0)

    def until(self, hour: float) -> "History":
        """As it stood then."""
        days, stays, present = int(np.ceil(hour / 24)), self.stays, self.present
        if stays is not None:
            start, end, still_open, sizes = (each[: np.searchsorted(stays.start, hour)] for each in stays)
            still_open = np.logical_or(still_open, end > hour)
            stays = Stays(start, np.where(still_open, hour, end), still_open, sizes)
        if present is not None:
            present = present[:days].copy()
            present.reshape(-1)[int(hour / self.step * LOOKS) :] = np.nan
        work = None if self.work is None else self.work[:days]
        return replace(
            self,
            places=self.places[:days],
            seen=self.seen[:days],
            known=hour,
            stays=stays,
            work=work,
            present=present,
        )


def _on_the_wall(everyone: Everyone, first_day: int) -> Stays:
    clock, start, end, still_open, sizes = everyone
    order = np.argsort(start := clock.wall(start), kind="stable")
    start, end = (start[order] / 3600 - 24 * first_day, clock.wall(end)[order] / 3600 - 24 * first_day)
    return Stays(
        start,
        np.maximum(start, end),
        still_open[order],
        np.ones(len(start)) if sizes is None else sizes[order],
    )


def _present(stays: Stays, days: int, count: int) -> Floats:
    size = days * count * LOOKS

    def by_look(times: Floats) -> np.ndarray:
        first = np.clip(np.ceil(times * (count * LOOKS / 24) - 0.5), 0, size).astype(np.intp)
        return np.bincount(first, stays.sizes, size + 1)[:-1]

    net = by_look(stays.start) - by_look(np.where(stays.still_open, np.inf, stays.end))
    return np.maximum(np.cumsum(net), 0).round(6).reshape(days, count, LOOKS)
