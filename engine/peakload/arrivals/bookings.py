"""Arrivals at exact times."""

from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import paired
from peakload.arrivals.dates import Origin, index_of, stamps_in

MAX_BOOKINGS = 100_000


class Booked(NamedTuple):
    times: Floats  # rising; within the period, if there is one
    counts: Floats
    show: float
    period: float | None

    def later(self, shift: float) -> "Booked":
        return booked(self.times + shift, self.counts, self.show, self.period)

    def between(self, start: float, stop: float) -> "Booked":
        """Those from start to stop, as bookings that do not repeat."""
        times, counts = self.times, self.counts
        if self.period:
            first, last = np.floor(start / self.period) - 1, np.floor(stop / self.period) + 1
            _check_count((last - first - 2) * len(times), "the run spans")
            shifts = self.period * np.arange(first, last + 1)
            times, counts = np.add.outer(shifts, times).ravel(), np.tile(counts, len(shifts))
        slack = _slack(start, stop)
        kept = (times >= start - slack) & (times <= stop + slack)
        return Booked(times[kept], counts[kept], self.show, None)

    def up_to(self, t: Floats) -> Floats:
        """The mean number who have come by each time, from that instant on; from 0, if they repeat."""
        t, totals = t + _slack(t.min(), t.max()), np.append(0.0, np.cumsum(self.counts)) * self.show
        laps, t = np.divmod(t, self.period) if self.period else (0.0, t)
        return laps * totals[-1] + totals[np.searchsorted(self.times, t, side="right")]


def booked(times: Floats, counts: Floats, show: float, period: float | None) -> Booked:
    times, which = np.unique(times % period if period else times, return_inverse=True)
    return Booked(times, np.bincount(which, counts).astype(float), show, period)


def checked_bookings(
    times: Any, counts: Any, show: Any, period: float | None
) -> tuple[Booked, Origin | None]:
    index = index_of(times)
    if stamps_in("times", index) is not None and times.dtype.kind in "iuf" and np.ndim(counts) == 0:
        times, counts = index, counts * times.to_numpy()
    counts = paired("counts", counts, "times", times)
    if (stamps := stamps_in("times", times)) is not None and len(stamps):
        # From midnight, as counts of the same days are.
        origin = Origin(stamps.min().normalize(), period is not None)
        hours = origin.numbers("times", stamps)
    else:
        hours, origin = _checks.hours(times), None
    at = _checks.sequence("times", np.atleast_1d(_checks.numbers("times", hours)))
    many = _checks.numbers("counts", counts)
    _checks.not_negative("counts", many)
    if many.ndim and many.shape != at.shape:
        raise ValueError(
            f"counts has {many.size} values for {len(at)} times; give one for each, or one for all"
        )
    chance = _checks.number("show", show)
    _checks.within("show", np.array(chance), 0, 1, "a chance from 0 to 1, such as 0.9 for 90 %")
    found = booked(at, np.broadcast_to(many, at.shape), chance, period)
    _check_count(len(found.times), "times has")
    return found, origin


def _check_count(count: float, what: str) -> None:
    if count > MAX_BOOKINGS:
        raise ValueError(
            f"{what} {count:,.0f} different times of bookings, past the limit of {MAX_BOOKINGS:,}; round the "
            "times, or give them as Arrivals.counts"
        )


def _slack(start: float, stop: float) -> float:
    return 2.0**-50 * max(abs(start), abs(stop))
