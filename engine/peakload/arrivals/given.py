"""Arrivals as the verbs are given them: perhaps a dated Series, and perhaps several on different dates."""

from copy import copy
from typing import Any

import numpy as np

from peakload import _checks
from peakload.arrivals.arrivals import Arrivals
from peakload.arrivals.dates import Origin, index_of, stamps_in


def as_arrivals(name: str, given: Any, *, repeating: bool = False) -> Arrivals:
    """A Series of rates by date is steps, which repeat over its span if asked to."""
    if isinstance(given, Arrivals):
        return given
    index = index_of(given)
    if not hasattr(index, "to_timestamp") and stamps_in(name, index) is None:
        raise TypeError(
            f"{name}={_checks.shown(given)} must be an Arrivals, such as Arrivals.steps(rates, period=24), "
            "or a Series of rates with a DatetimeIndex"
        )
    once = Arrivals.steps(given)
    if not repeating:
        return once
    assert once._origin is not None
    edges, origin = once._arguments["edges"], once._origin._replace(repeats=True)
    equal = np.allclose(np.diff(edges), edges[1])
    repeated = Arrivals.steps(once._arguments["rates"], period=edges[-1], edges=None if equal else edges)
    repeated._origin = origin
    return repeated


def on_one_clock(several: list[Arrivals]) -> list[Arrivals]:
    """The same arrivals, with t = 0 at one date for all."""
    origins = [each._origin for each in several if each._origin]
    if not origins or len({each.period for each in several}) > 1:
        return several
    period = several[0].period
    if len(origins) < len(several) and period is None:
        raise ValueError("some arrivals have dates and others have none; give all of them dates as edges")
    shifts = [origins[0].hours("arrivals", each.stamp) for each in origins]
    origin = origins[int(np.argmin(shifts))]
    if len(origins) < len(several) and period is not None:
        origin = Origin.before(stamps_in("arrivals", origin.stamp), period)
    return [_counted_from(origin, each) for each in several]


def _counted_from(origin: Origin, arrivals: Arrivals) -> Arrivals:
    shift = origin.hours("arrivals", arrivals._origin.stamp) if arrivals._origin else 0.0
    given, period = arrivals._arguments, arrivals.period
    if (shift := shift % period if period else shift) == 0:
        moved = copy(arrivals)
    elif arrivals._kind == "linear":
        moved = Arrivals.linear(given["times"] + shift, given["rates"], period=period)
    else:
        edges = arrivals._profile.edges if given["edges"] is None else given["edges"]
        moved = Arrivals.steps(given["rates"], period=period, edges=edges + shift)
    moved._origin = origin
    return moved
