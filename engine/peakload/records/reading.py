"""The options that say how to read a file, checked before any is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

from peakload._units import DAY, WEEK, hours_per, parse_time
from peakload.records.selection import parse_condition
from peakload.tables.dates import read_date
from peakload.tables.read import Source, read_table
from peakload.tables.table import Table
from peakload.tables.zones import find_zone

PERIODS = {"day": DAY, "week": WEEK}


@dataclass(frozen=True)
class Reading:
    """Each field is the option of that name, as it was given."""

    period: str | None = None
    step: str | timedelta | None = None
    date_from: str | date | None = None
    date_to: str | date | None = None
    tz: str | None = None
    start: str | None = None
    end: str | None = None
    duration: str | None = None
    unit: str | None = None
    count: str | None = None
    column: str | None = None
    censored: str | None = None
    max_stay: str | timedelta | None = None
    keep_duplicates: bool = False
    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    by: str | None = None
    where: str | Sequence[str] | None = None
    size: str | None = None
    handle_time: str | None = None
    id: str | None = None
    event: str | None = None

    def __post_init__(self) -> None:
        if self.period is not None and not self.period_seconds:
            raise ValueError(f"--period {self.period!r} must be day or week")
        if not (step := self.step_seconds) or step % 60 or DAY % step:
            raise ValueError(
                f"--step {self.step} must be a whole number of minutes that divides a day, "
                "such as 15min, 1h or 1d"
            )
        first, last = self.days
        if first is not None and last is not None and first > last:
            raise ValueError(f"--from {self.date_from} is after --to {self.date_to}; swap them")
        if self.unit is not None and not hours_per(str(self.unit)):
            raise ValueError(f"--unit {self.unit!r} is not a unit of time; use s, min, h or d")
        if (self.id is None) != (self.event is None):
            raise ValueError("--id COLUMN and --event COLUMN=IN,OUT go together; pass both")
        _ = (
            self.zone,
            self.longest,
            list(map(parse_condition, self.conditions)),
            self.event is None or self.events,
        )

    @property
    def period_seconds(self) -> int | None:
        return PERIODS.get(str(self.period).lower())

    @property
    def step_seconds(self) -> int:
        seconds = 3600.0 if self.step is None else round(seconds_of(self.step, "--step"), 3)
        return 0 if seconds % 1 else int(seconds)

    @property
    def days(self) -> tuple[int | None, int | None]:
        """The first and the last, counted from 1970."""
        return _day(self.date_from, "--from", self.dayfirst), _day(self.date_to, "--to", self.dayfirst)

    @property
    def zone(self) -> tzinfo | None:
        return None if self.tz is None else find_zone(str(self.tz))

    @property
    def longest(self) -> float:
        """The longest stay to keep, in seconds."""
        return math.inf if self.max_stay is None else seconds_of(self.max_stay, "--max-stay")

    @property
    def conditions(self) -> list:
        return (
            list(self.where)
            if isinstance(self.where, list | tuple)
            else [self.where] * (self.where is not None)
        )

    @property
    def events(self) -> tuple[str, str, str]:
        """The column, and the values that open and close a stay."""
        column, _, values = str(self.event).partition("=")
        if len(parts := [part.strip() for part in values.split(",")]) != 2 or parts[0] == parts[1]:
            raise ValueError(f"--event {self.event!r} is not COLUMN=IN,OUT, such as action=admitted,released")
        return column.strip(), parts[0], parts[1]

    def table(self, source: Source | None) -> Table:
        table = read_table(source, sheet=self.sheet, dayfirst=self.dayfirst, decimal=self.decimal)
        table.zone = self.zone
        return table


def seconds_of(value: str | timedelta, flag: str) -> float:
    """A length of time with its unit, such as `90s`, `1h 30min` or a timedelta."""
    seconds = 0.0 if str(value).strip() == "0" else math.nan
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif pairs := parse_time(str(value)):
        seconds = sum(number * hours * 3600 for number, hours in pairs)
    if not 0 <= seconds < math.inf:
        raise ValueError(
            f"{flag} {value!r} must be a length of time with its unit, such as 20s, 15min, 1h or 3d"
        )
    return seconds


def _day(value: str | date | None, flag: str, dayfirst: bool | None) -> int | None:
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
