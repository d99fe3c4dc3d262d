"""The options that say what to plan for, checked before any file is read."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from peakload.queues.arguments import checked_day_cv, checked_room, room_for
from peakload.queues.targets import TARGETS, Target, parse_target
from peakload.records.reading import seconds_of


@dataclass(frozen=True)
class Choices:
    kind: str  # of target
    share: float
    wait: float | None  # in hours
    pooled: bool
    scale: float
    dispersion: float | None
    finite: bool  # whether a queue is simulated
    in_queue: Target | None  # the target there
    room: int | None
    stay_scale: float
    day_cv: float | None  # None is to be measured

    @classmethod
    def checked(
        cls,
        *,
        target: str,
        wait: str | timedelta | None,
        pooled: bool,
        scale: float,
        dispersion: float | None,
        capacity: Any,
        patience: Any,
        room: int | None,
        least: bool,
        stay_scale: float,
        day_cv: float | None,
    ) -> "Choices":
        kind, share = goal = parse_target(target, "--target", "overflow=0.05")
        finite = bool(least) or any(each is not None for each in (capacity, patience, room))
        if least and capacity is not None:
            raise ValueError("--capacity judges a capacity, and --least finds one; pass one of them")
        room = checked_room("--room", room)
        in_queue = goal if TARGETS[kind].holds else None
        if capacity is None:
            # In a finite system nobody overflows: they find no free place, and wait or are turned away.
            in_queue = in_queue or Target("blocking" if room == 0 else "delay", share)
        if in_queue and (finite or TARGETS[kind].risk is None):
            room = room_for(in_queue, room, patience is None, "--")
        if TARGETS[kind].waits and wait is None:
            raise ValueError(f"--target {target} needs --wait, the wait that it allows, such as --wait 20s")
        if not TARGETS[kind].waits and wait is not None and not finite:
            raise ValueError(f"--wait goes only with --target service_level=, not {kind}=; leave it out")
        if dispersion is not None and not TARGETS[kind].disperses:
            raise ValueError(f"--dispersion goes only with --target overflow=, not {kind}=; leave it out")
        hours = None if wait is None else seconds_of(wait, "--wait") / 3600
        scale = _within(scale, "--scale", 1e-6, "such as 1.2 for 20 % more demand")
        if dispersion is not None:
            dispersion = _within(dispersion, "--dispersion", 1, "1 being Poisson")
        stay_scale = _within(stay_scale, "--stay-scale", 1e-6, "such as 1.1 for stays that are 10 % longer")
        if day_cv is not None:
            if not finite:
                raise ValueError("--day-cv goes with a simulated queue; without one, pass --dispersion")
            day_cv = checked_day_cv("--day-cv", day_cv)
        return cls(kind, share, hours, pooled, scale, dispersion, finite, in_queue, room, stay_scale, day_cv)


def _within(value: Any, flag: str, low: float, example: str) -> float:
    if not low <= _number(value) <= 1e6:
        raise ValueError(f"{flag} {value!r} must be a number from {low:g} to 1e6, {example}")
    return float(value)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
