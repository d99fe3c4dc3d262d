"""Several arrivals on one clock, and their sum."""

from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from peakload._warnings import warn_caller
from peakload.arrivals.dates import Origin, stamps_in
from peakload.arrivals.profile import Profile, summed, wrapped

# An `Arrivals`, whose own `+` needs this module.
Arrivals = TypeVar("Arrivals", bound=Any)

# Two periods have a common one if it is at most this many of the shorter.
_MOST_LAPS = 1000


def on_one_clock(several: list[Arrivals]) -> list[Arrivals]:
    """The same arrivals, with t = 0 at one date for all: the first of those that happen once, if any do."""
    origins = list(
        {(each._origin, each._origin.stamp.tz): each._origin for each in several if each._origin}.values()
    )
    undated = [each for each in several if not each._origin]
    if not origins or (len(origins) == 1 and not undated):
        return several
    if any(each.period is None for each in undated):
        raise ValueError("some arrivals have dates and others have none; give all of them dates as edges")
    for each in origins:
        origins[0].numbers("arrivals", each.stamp)
    origin = min([each for each in origins if not each.repeats] or origins, key=lambda each: each.stamp)
    if undated and origin.repeats:
        origin = origin.of_cycle(max(each.period or 0.0 for each in undated))
    if not origin.repeats and any(each.period for each in several):
        _warn_of_clock_change(origin, several)
    return [_counted_from(origin, each) for each in several]


def added(parts: list[Arrivals]) -> Arrivals:
    """The sum of rates that are no sums themselves."""
    moved, first = on_one_clock(parts), parts[0]
    cycles, once = ([each for each in moved if bool(each.period) == repeats] for repeats in (True, False))
    period = _common_period([each.period for each in cycles if each.period]) if cycles else None
    origin, cycle = moved[0]._origin, None
    if period:
        laps = [
            each._profile if each.period == period else each._profile.between(0, period) for each in cycles
        ]
        cycle = first._of("sum", replace(summed(laps), period=period), origin, parts=parts, period=period)
    booked = tuple(each for part in moved for each in part._booked)
    if cycle and not once:
        cycle._booked = booked
        return cycle
    # Bookings have no rate, and need no edges of their own within the span of the others.
    rates = [each._profile for each in once if each._kind != "scheduled"]
    low, high = (
        min((each.edges[0] for each in rates), default=np.inf),
        max((each.edges[-1] for each in rates), default=0),
    )
    rates += [
        each._profile
        for each in once
        if each._kind == "scheduled" and not low <= each._profile.edges[0] < each._profile.edges[-1] <= high
    ]
    total = first._of("sum", summed(rates), origin, parts=parts, period=None)
    total._cycle, total._booked = cycle, booked
    return total


def _common_period(periods: list[float]) -> float:
    common = periods[0]
    for period in periods[1:]:
        ratio = Fraction(period / common).limit_denominator(_MOST_LAPS)
        if abs(ratio / (period / common) - 1) > 1e-14 or ratio.numerator > _MOST_LAPS:
            raise ValueError(
                f"rates with the periods {common:.10g} and {period:.10g} do not repeat together within "
                f"{_MOST_LAPS:,} of either; give them periods such as a day and a week"
            )
        common = period if ratio.denominator == 1 else common * ratio.numerator
    return common


def _counted_from(origin: Origin, arrivals: Arrivals) -> Arrivals:
    given, period, own = arrivals._arguments, arrivals.period, arrivals._origin
    if period:
        # What repeats follows the clock on the wall.
        wall = origin._replace(repeats=True)
        shift = wall.numbers("arrivals", (own or wall.of_cycle(period)).stamp) % period
    else:
        shift = origin.numbers("arrivals", own.stamp) if own else 0.0
    if shift == 0:
        moved = copy(arrivals)
    elif arrivals._kind == "linear":
        moved = arrivals.linear(given["times"] + shift, given["rates"], period=period)
    elif arrivals._kind == "scheduled":
        moved = arrivals.scheduled(**given | {"times": given["times"] + shift})
    elif arrivals._kind == "steps":
        edges = arrivals._profile.edges if given["edges"] is None else given["edges"]
        moved = arrivals.steps(given["rates"], period=period, edges=edges + shift)
    else:
        moved = arrivals._of(
            "sum", _later(arrivals._profile, shift), parts=[arrivals], shift=shift, period=period
        )
        if cycle := arrivals._cycle:
            moved._cycle = cycle._of("sum", _later(cycle._profile, shift), parts=[], period=cycle.period)
    moved._origin, moved._booked = origin, tuple(each.later(shift) for each in arrivals._booked)
    return moved


def _later(rate: Profile, shift: float) -> Profile:
    if rate.period is None:
        return replace(rate, edges=rate.edges + shift)
    return replace(wrapped(rate.edges + shift, rate.coefs, rate.period), error=rate.error)


def _warn_of_clock_change(origin: Origin, several: list[Arrivals]) -> None:
    if origin.stamp.tz is None:
        return
    length = max(
        each._profile.edges[-1] + origin.numbers("", each._origin.stamp) for each in several if each._origin
    )
    stamps = stamps_in("arrivals", origin.dates(np.linspace(0, length, 64))).tz_localize("UTC")
    if len({each.utcoffset() for each in stamps.tz_convert(origin.stamp.tz)}) > 1:
        warn_caller(
            f"the clocks of {origin.stamp.tz} change during these arrivals, and those that repeat keep the "
            "time of the first date; to follow the clock, give them as dated counts too",
        )
