"""The choices behind a plan, checked before any file is read."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

from peakload.tables.clocks import DAY
from peakload.tables.dates import read_date
from peakload.tables.kinds import amounts, plain
from peakload.tables.words import unit_hours
from peakload.tables.zones import find_zone

WEEK = 7 * DAY
MAX_STEPS = 2016
_TARGETS = ("overflow", "blocking", "delay", "service_level")


@dataclass(frozen=True)
class Target:
    kind: str
    share: float
    wait: float | None
    """In hours."""

    @classmethod
    def parse(cls, text: str, wait: str | timedelta | None) -> "Target":
        if not isinstance(text, str):
            raise TypeError(f"target must be text such as 'overflow=0.05', not {text!r}")
        name, _, value = (part.strip() for part in text.lower().partition("="))
        kind = re.sub("[- ]", "_", name)
        if kind not in _TARGETS:
            near = get_close_matches(kind, _TARGETS, 1)
            hint = f"did you mean {near[0]}=?" if near else f"use {'=, '.join(_TARGETS)}="
            raise ValueError(f"--target {text!r} is not KIND=SHARE, such as overflow=0.05; {hint}")
        try:
            share = float(value.removesuffix("%").replace(",", ".")) / (100 if value.endswith("%") else 1)
        except ValueError:
            share = math.nan
        if not 1e-100 <= share < 1:
            raise ValueError(f"--target {text!r} needs one share between 0 and 1, such as 0.05 or 5%")
        if kind == "service_level" and wait is None:
            raise ValueError(f"--target {text} needs --wait, the wait that it allows, such as --wait 20s")
        if kind != "service_level" and wait is not None:
            raise ValueError(f"--wait goes only with --target service_level=, not {kind}=; leave it out")
        return cls(kind, share, None if wait is None else seconds_of(wait, "--wait") / 3600)


@dataclass(frozen=True)
class Options:
    """Times are in seconds, and days are counted from 1970."""

    period: int | None
    step: int
    first_day: int | None
    last_day: int | None
    zone: ZoneInfo | None
    scale: float
    dispersion: float | None
    target: Target
    unit: str | None
    max_stay: float | None
    keep_duplicates: bool

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        period = given["period"] and {"day": DAY, "week": WEEK}.get(str(given["period"]).lower(), 0)
        if period is not None and not period:
            raise ValueError(f"--period {given['period']!r} must be day or week")
        step = round(seconds_of(given["step"], "--step"), 3)
        if step < 60 or step % 60 or DAY % step:
            raise ValueError(
                f"--step {given['step']} must be a whole number of minutes that divides a day, "
                "such as 15min, 1h or 1d"
            )
        first, last = (
            _day(given[key], f"--{key[5:]}", given["dayfirst"]) for key in ("date_from", "date_to")
        )
        if first is not None and last is not None and first > last:
            raise ValueError(f"--from {given['date_from']} is after --to {given['date_to']}; swap them")
        if given["unit"] is not None and not unit_hours(str(given["unit"])):
            raise ValueError(f"--unit {given['unit']!r} is not a unit of time; use s, min, h or d")
        target = Target.parse(given["target"], given["wait"])
        if given["dispersion"] is not None and target.kind != "overflow":
            raise ValueError(
                f"--dispersion goes only with --target overflow=, not {target.kind}=; leave it out"
            )
        return cls(
            period=period,
            step=int(step),
            first_day=first,
            last_day=last,
            zone=None if given["tz"] is None else find_zone(str(given["tz"])),
            scale=_within(given["scale"], "--scale", 1e-6, "such as 1.2 for 20 % more demand"),
            dispersion=_optional(given["dispersion"]),
            target=target,
            unit=given["unit"],
            max_stay=None if given["max_stay"] is None else seconds_of(given["max_stay"], "--max-stay"),
            keep_duplicates=bool(given["keep_duplicates"]),
        )


def seconds_of(value: str | timedelta, flag: str) -> float:
    """A length of time with its unit, such as `90s`, `1h 30min` or a timedelta."""
    seconds = math.nan
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif (text := plain(str(value))) == "0":
        seconds = 0
    elif (pairs := amounts(text)) and all(re.fullmatch(r"\d*[.,]?\d+", number) for number, _ in pairs):
        seconds = sum(float(number.replace(",", ".")) * hours * 3600 for number, hours in pairs)
    if not 0 <= seconds < math.inf:
        raise ValueError(
            f"{flag} {value!r} must be a length of time with its unit, such as 20s, 15min, 1h or 3d"
        )
    return seconds


def _within(value: Any, flag: str, low: float, example: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= 1e6:
        raise ValueError(f"{flag} {value!r} must be a number from {low:g} to 1e6, {example}")
    return number


def _optional(dispersion: Any) -> float | None:
    return None if dispersion is None else _within(dispersion, "--dispersion", 1, "1 being Poisson")


def _day(value: Any, flag: str, dayfirst: bool | None) -> int | None:
    if value is None:
        return None
    if isinstance(value, date):
        return ((value.date() if isinstance(value, datetime) else value) - date(1970, 1, 1)).days
    readings = read_date(str(value))[:2]
    days = {day for day in (readings if dayfirst is None else [readings[not dayfirst]]) if day == day}
    if len(days) != 1:
        problem = "could be day first or month first" if days else "is not a date"
        raise ValueError(f"{flag} {value!r} {problem}; write it as year-month-day, such as 2025-03-04")
    return int(days.pop())
