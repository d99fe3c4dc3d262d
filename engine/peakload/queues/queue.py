"""The steady cycle of a system with a finite capacity."""

from __future__ import annotations

import json
import secrets
import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._progress import Meter
from peakload._types import LawLike, Laws, Length, Rates
from peakload._units import UNSTATED, checked_unit, hours_per
from peakload._warnings import AccuracyWarning
from peakload.problems.present import Present
from peakload.problems.runs import checked_run
from peakload.problems.single import Single
from peakload.problems.stays import stations_of
from peakload.queues import arguments
from peakload.queues.measures import labelled
from peakload.queues.solution import PRECISION, solve
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, parse_target
from peakload.results.dataset import Labelled, dataset_attrs, to_dataset
from peakload.results.meanings import IN_A_QUEUE

if TYPE_CHECKING:
    import xarray as xr


def queue(
    arrivals: Rates,
    service: Laws,
    *,
    capacity: ArrayLike | None = None,
    target: str | None = None,
    wait: Length | str | None = None,
    patience: LawLike | None = None,
    room: int | None = None,
    steps: int | None = None,
    precision: float = PRECISION,
    seed: int | None = 0,
    day_cv: float = 0,
    time_unit: str = UNSTATED,
) -> xr.Dataset:
    """Who waits, gives up or is turned away in each step, first come, first served; by simulation.

    Parameters
    ----------
    arrivals, service
        As in `load`. The arrivals must repeat; a dated Series is one period.
    capacity
        A whole number or `inf`, or one for each equal step of the period; a Series is paired by its index.
        Nobody is interrupted when it falls.
    target
        In place of `capacity`: "delay=0.2", "service_level=0.8", "blocking=0.01" or "abandoned=0.03". The
        least capacity that meets it in every step is found.
    wait
        The wait that counts towards `service_level`; 0 unless given.
    patience
        The law of how long a customer will wait. None waits for ever.
    room
        The number of places to wait in. None has no limit, but is 0 under a `blocking` target.
    steps
        The number of equal steps, where `capacity` is no list: by default those of stepped arrivals; for
        uneven ones, the fewest that have all their edges, up to 336; else 24.
    precision
        The largest standard error of any share. If it is not reached, an `AccuracyWarning` says why.
    seed
        The same seed gives the same result, on any number of threads. None draws one.
    day_cv
        Each day's arrivals are multiplied by their own gamma factor, with mean 1 and this CV. A period that
        is no whole number of days counts as one day.
    time_unit
        The unit of every bare number. Dates, timedeltas and specs with units are converted to it.

    Returns
    -------
    xarray.Dataset
        Along `start`: `capacity`, `delay`, `blocking`, `abandoned`, `service_level`, `mean_wait` and
        more. Each simulated one has `NAME_se`, and `NAME_overall` for the whole cycle.

    Examples
    --------
    >>> day = pl.Arrivals.steps([2, 9, 6, 3], period=24)
    >>> ds = pl.queue(day, "lognormal:mean=1,cv=1", capacity=10, room=0)
    >>> print(f"{ds.blocking_overall:.1f} are turned away")
    0.1 are turned away
    """
    if (capacity is None) == (target is None):
        raise ValueError("give either capacity=, to judge it, or a target such as 'delay=0.2', to find one")
    precision = _checks.number("precision", precision)
    _checks.within("precision", np.array(precision), 1e-6, 0.5, "a standard error from 1e-6 to 0.5")
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer | None):
        raise TypeError(f"seed={_checks.shown(seed)} must be a whole number, or None")
    if not 0 <= (seed := secrets.randbits(31) if seed is None else int(seed)) < 2**63:
        raise ValueError(f"seed={seed} must be from 0 to 2**63 - 1")
    room = arguments.checked_room("room", room)
    unit = checked_unit(time_unit)
    impatience, within = arguments.checked_patience(patience), arguments.checked_wait(wait, unit)
    impatience = impatience and impatience._in_unit(unit)
    goal = None if target is None else parse_target(target, "target", "delay=0.2")
    if goal:
        room = arguments.room_for(goal, room, impatience is None)
        if TARGETS[goal.kind].waits and wait is None:
            raise ValueError(f"target {goal} needs wait=, the wait that it allows, such as '20s'")

    given = Single.checked(arrivals, service, unit, repeating=True)
    rates = list(given.named.values())
    if stations_of(given.stays):
        raise ValueError(
            "queue has one pool of places, and a pathway has one at each station, where a wait would hold up "
            "the others; give queue one station's arrivals and law, or size each station with load and "
            "capacity"
        )
    if any(each._booked for each in rates):
        raise ValueError(
            "queue draws Poisson arrivals, and these have bookings; give those as a rate, or use load"
        )
    if any(each.period is None for each in rates) or (period := rates[0].period) is None:
        raise ValueError("arrivals must repeat, because queue gives a steady cycle; give them a period=")
    problem = given.problem(checked_run(given.named, None, Present(), None, 0.0, period), period)
    count = arguments.step_count(rates, capacity, steps)
    levels = (
        None
        if goal
        else arguments.capacities("capacity", capacity, count, period, rates[0], unit, arguments.MAX_CAPACITY)
    )
    days, day_cv = period * (hours_per(unit) or 0) / 24, arguments.checked_day_cv("day_cv", day_cv)
    days = max(round(days), 1) if abs(days - round(days)) < 1e-9 else 1
    system = System(problem, count, impatience._law if impatience else None, room, within, day_cv, days)
    with Meter(delay=2) as meter:
        found = solve(system, levels, goal, precision, seed, np.ones(count, bool), meter)
    if found.weaknesses:
        warnings.warn("; and ".join(found.weaknesses), AccuracyWarning, stacklevel=2)

    levels = found.capacity
    if not goal and np.isinf(_checks.numbers("capacity", capacity)).any():
        levels = np.where(levels == arguments.MAX_CAPACITY, np.inf, levels)
    exact = {"capacity": levels, "L": system.load, "rate": system.arrivals / system.step}
    variables = {name: (("start",), values) for name, values in exact.items()} | labelled(
        found.judgement.estimates
    )
    starts, origin = np.arange(count) * period / count, rates[0]._origin
    coords: dict[str, Labelled] = {"start": (("start",), starts)}
    coords |= {"time": (("start",), origin.dates(starts))} if origin else {}
    inputs = given.attrs | {
        "title": "Steady cycle of a finite queue",
        "period": period,
        "target": goal and str(goal),
        "wait": within,
        "patience": impatience and impatience._description,
        "room": room,
        "day_cv": day_cv,
        "precision": precision,
        "seed": seed,
        "periods": float(found.judgement.periods),
        "customers": found.judgement.customers,
        "warnings": json.dumps(found.weaknesses),
        **(origin.attrs if origin else {}),
    }
    return to_dataset(variables, coords, dataset_attrs("queue", inputs, unit), IN_A_QUEUE)
