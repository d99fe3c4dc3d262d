"""The arguments of `queue`, checked."""

from datetime import timedelta
from typing import Any

import numpy as np

from peakload import _checks
from peakload._units import hours_in, in_unit, parse_time
from peakload.arrivals.arrivals import Arrivals
from peakload.arrivals.dates import index_of, stamps_in, times_of
from peakload.queues.solution import LEAST_RISK
from peakload.queues.targets import TARGETS, Target
from peakload.service.service import Service

MAX_STEPS, MAX_CAPACITY, MAX_ROOM = 2016, 10**9, 10**6
MAX_DAY_CV = 3.0
# Uneven steps are judged on equal ones that have all their edges, if this many will do.
_MOST_TO_FIT = 336


def whole(name: str, value: object, low: int, high: float, wanted: str = "a whole number") -> np.ndarray:
    numbers, wanted = _checks.numbers(name, value), f"{wanted} from {low} to {high:,}"
    _checks.within(name, numbers, low, high, wanted)
    if (broken := numbers != np.rint(numbers)).any():
        raise ValueError(f"{name}={numbers[broken].flat[0]:g} must be {wanted}; round it")
    return numbers.astype(np.int64)


def one_whole(name: str, value: object, low: int, high: float) -> int:
    return int(whole(name, _checks.number(name, value), low, high))


def step_count(streams: list[Arrivals], capacity: Any, steps: Any) -> int:
    count = None if steps is None else one_whole("steps", steps, 1, MAX_STEPS)
    if capacity is not None and (levels := _checks.numbers("capacity", capacity)).ndim:
        if not len(_checks.sequence("capacity", np.minimum(levels, MAX_CAPACITY))) <= MAX_STEPS:
            raise ValueError(f"capacity has {len(levels):,} steps, past the limit of {MAX_STEPS:,}")
        if count not in (None, len(levels)):
            raise ValueError(f"capacity has {len(levels)} values, but steps={count}; leave steps out")
        return len(levels)
    if count is not None or any(each._kind != "steps" for each in streams):
        return count or 24
    edges = np.unique(np.concatenate([each._profile.edges / each._profile.edges[-1] for each in streams]))
    own = [len(each._arguments["rates"]) for each in streams if each._arguments["edges"] is None]
    least = max([*own, round(1 / np.diff(edges)[np.diff(edges) > 1e-9].min())])
    if max(own, default=0) > MAX_STEPS:
        raise ValueError(
            f"the arrivals have {max(own):,} steps, past the limit of {MAX_STEPS:,}; pass fewer as steps="
        )
    counts = range(least, max(_MOST_TO_FIT, min(least, MAX_STEPS)) + 1)
    return next((n for n in counts if np.abs(edges * n - np.rint(edges * n)).max() < 1e-6), 24)


def capacities(
    name: str,
    capacity: Any,
    count: int,
    period: float,
    arrivals: Arrivals | None = None,
    unit: str = "h",
    endless: float = np.inf,
) -> np.ndarray:
    """One for each step, and `endless` for inf.

    Those with labels go to the steps that their labels name.
    """
    given = _checks.numbers(name, capacity)
    levels = whole(name, np.where(given == np.inf, endless, given), 0, MAX_CAPACITY)
    if levels.ndim and levels.shape != (count,):
        raise ValueError(
            f"{name} has {levels.size:,} values for {count:,} steps; give one number, or one for each step"
        )
    return in_step_order(name, capacity, np.broadcast_to(levels, count).copy(), period, arrivals, unit)


def in_step_order(
    name: str,
    given: Any,
    levels: np.ndarray,
    period: float,
    arrivals: Arrivals | None = None,
    unit: str = "h",
) -> np.ndarray:
    """`levels` are the values of `given`, whose labels may name the steps."""
    count = len(levels)
    if (index := index_of(given)) is None:
        return levels
    if (stamps := stamps_in(name, index)) is not None:
        origin = (arrivals or Arrivals.sinusoid(1, 0, period=period))._origin_for(unit, capacity=stamps)
        assert origin is not None
        times = origin.numbers(name, stamps)
    elif (times := times_of(index)) is None:
        return levels
    elif getattr(index, "left", index).dtype.kind not in "iuf":
        times = times / hours_in(unit, f"the times in the index of {name}")
    places = times / period * count
    slots = np.rint(places) % count
    starts = np.allclose(places, np.rint(places), rtol=0, atol=1e-3) and len(set(slots)) == count
    numbered = index.dtype.kind in "iu" and np.array_equal(np.sort(times), times.min() + np.arange(count))
    # Labels from 1 up number the steps, even where they could be their starts.
    if starts and not (numbered and times.min() == 1):
        return levels[np.argsort(slots)]
    if numbered:
        return levels[np.argsort(times)]
    raise ValueError(
        f"the index of {name} is not the starts of {count} equal steps of the period, {period:g}; give one "
        f"value for each such step, or pass {name}.to_numpy() to take them in order"
    )


def checked_room(name: str, room: object) -> int | None:
    endless = room is None or (isinstance(room, float) and room == np.inf)
    return None if endless else one_whole(name, room, 0, MAX_ROOM)


def checked_day_cv(name: str, day_cv: object) -> float:
    cv = _checks.number(name, day_cv)
    _checks.within(
        name, np.array(cv), 0, MAX_DAY_CV, f"from 0 to {MAX_DAY_CV:g}, such as 0.1 for days 10 % apart"
    )
    return cv


def checked_wait(wait: object, unit: str) -> float:
    if isinstance(wait, str):
        if not (parts := parse_time(wait)):
            raise ValueError(
                f"wait={_checks.shown(wait)} is no length of time; give a number, or text such as '20s'"
            )
        wait = sum(number * hours for number, hours in parts) / hours_in(unit, f"wait={wait!r}")
    return 0.0 if wait is None else _checks.number("wait", in_unit("wait", wait, unit), _checks.not_negative)


def checked_patience(patience: Any) -> Service | None:
    if isinstance(patience, int | float | np.number | timedelta):
        raise TypeError(
            f"patience={_checks.shown(patience)} must be a law, such as 'exponential:mean=2min' for a mean "
            "or 'deterministic:mean=2min' for a fixed limit"
        )
    try:
        return None if patience is None else Service(patience)
    except (TypeError, ValueError) as error:
        raise type(error)(f"patience: {str(error).removeprefix('service=')}") from None


def room_for(target: Target, room: int | None, patient: bool, dash: str = "") -> int | None:
    """The room in which a search for this target makes sense. Options of a command start with `dash`."""
    if not TARGETS[target.kind].holds:
        raise ValueError(
            f"target {target} is for a system in which nobody waits; use delay=, service_level=, blocking= "
            "or abandoned= here, or `capacity` for this one"
        )
    if not LEAST_RISK * (1 - 1e-9) <= target.risk <= 1 - LEAST_RISK:
        raise ValueError(
            f"{dash}target {target} is too rare to simulate, and the limit is {LEAST_RISK:g}; at such a "
            "target next to nobody waits, so size the system from its load"
        )
    if target.kind == "abandoned" and patient:
        raise ValueError(
            f"{dash}target {target} needs {dash}patience, such as exponential:mean=2min; without it nobody "
            "gives up"
        )
    if room == 0 and target.kind in ("delay", "abandoned"):
        raise ValueError(
            f"with a {dash}room of 0 nobody waits, so any capacity meets {target}; use "
            f"blocking={target.share:g}"
        )
    return 0 if room is None and target.kind == "blocking" else room
