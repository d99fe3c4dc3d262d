"""The shifts that may be worked: some lengths, or a table of starts and ends."""

import os
import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._findings import Finding
from peakload._units import parse_time
from peakload.records.names import LENGTHS, WEEKDAY, rank, side_of
from peakload.records.reading import Reading
from peakload.records.selection import cells_of
from peakload.tables.clocks import read_clock
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.numbers import read_numbers
from peakload.tables.read import is_source
from peakload.tables.table import Table, listing
from peakload.tables.words import weekdays

MAX_SHIFTS = 20_000
# Text that starts with a number, and is no path.
_TYPED = r"\s*[-\d.]+(?!.*\.[a-z]{3,}$)[^/\\]*"


class Shift(NamedTuple):
    name: str
    parts: tuple[tuple[float, float], ...]  # each from a start to a later end
    cost: float
    weekday: int | None = None  # on which alone it is worked


class ShiftList(NamedTuple):
    lengths: tuple[float, ...] = ()  # of shifts that may begin at any step
    fixed: tuple[Shift, ...] = ()
    notes: tuple[Finding, ...] = ()


def read_shifts(given: Any, reading: Reading, period: float, flag: str) -> ShiftList:
    """Bare numbers are hours, or else in the unit of `period`."""
    if isinstance(given, str) and not os.path.isfile(given) and re.fullmatch(_TYPED, given.lower()):
        given = re.split(r"\s*[,;]\s*", given.strip())
    if is_source(given) and getattr(given, "ndim", 2) == 2:
        table = Reading(decimal=reading.decimal).table(given)
        table.lacks = ("--start", "--end", "--duration", "--unit")
        return ShiftList(fixed=_from_table(table, period), notes=tuple(table.all_findings()))
    if not (lengths := [_length(each, flag) for each in (given if np.ndim(given) else [given])]):
        raise ValueError(f"{flag} is empty; give lengths such as 8h and 6h, or a table of starts and ends")
    return ShiftList(tuple(dict.fromkeys(lengths)))


def _length(given: object, flag: str) -> float:
    try:
        parts = parse_time(given) if isinstance(given, str) else []
        hours = sum(number * unit for number, unit in parts) if parts else float(_checks.hours(given))
    except (TypeError, ValueError):
        hours = np.nan
    if not 0 < hours < np.inf:
        raise ValueError(
            f"{flag} has {_checks.shown(given)}, which is no length of a shift; give one such as 8h"
        )
    return hours


def _from_table(table: Table, period: float) -> tuple[Shift, ...]:
    if (rows := np.flatnonzero(table.used)).size > MAX_SHIFTS:
        raise ValueError(f"{table.name} has {rows.size:,} shifts, past the limit of {MAX_SHIFTS:,}")
    start, end = (next((c for c in table.columns if side_of(c) == side), None) for side in ("start", "end"))
    length, cost, name, day = (
        next((c for c in table.columns if c not in (start, end) and rank(c, pattern)), None)
        for pattern in (f"{LENGTHS[0]}|length", r"costs?|price|pay|wages?", r"names?|shifts?|label", WEEKDAY)
    )
    if start is None or (end or length) is None:
        raise ValueError(
            f'{table.name} needs the columns "start" and "end", and has {listing(table.columns)}'
        )
    opens = _times(table, start, period)
    if end:
        closes = _times(table, end, period)
    else:
        found = read_durations(table, str(length))
        closes = opens + np.where(
            np.isfinite(found.plain), found.plain, in_seconds(found, table, str(length), "h") / 3600
        )
        table.refuse(~(closes > opens), str(length), "is no length of a shift")
    # A shift that ends at or before its start runs past midnight.
    lap = 24 if period % 24 == 0 and opens[rows].max() < 24 else period
    closes = np.where(closes > opens, closes, closes + lap)
    table.refuse(~(closes > opens), str(end or length), "is before the start of its shift")
    costs = np.full(len(opens), np.nan)
    if cost:
        costs, blank = read_numbers(table, cost)
        sound = blank | ((costs >= 0) & (costs < _checks.LARGEST))
        table.refuse(~sound, cost, "is no cost; give a number from 0 up")
    names, days = _labels(table, name if name not in (length, cost, day) else None), _weekdays(table, day)
    together: dict[tuple[Any, int | None], list[int]] = {}
    for row in rows.tolist():
        together.setdefault((names[row] or row, days[row]), []).append(row)
    shifts = []
    for own in together.values():
        # A part that starts before the first does is on the next day, if the first runs into the night.
        later = lap * (
            (opens[own] < opens[own[0]]) & (opens[own] + lap - closes[own[0]] < opens[own[0]] - closes[own])
        )
        parts = sorted(zip((opens[own] + later).tolist(), (closes[own] + later).tolist(), strict=True))
        if any(after[0] < before[1] for before, after in pairwise(parts)):
            raise ValueError(
                f'{table.name}: the parts of the shift "{names[own[0]]}" overlap; give other shifts other '
                "names"
            )
        paid = np.nansum(costs[own]) if np.isfinite(costs[own]).any() else np.sum(closes[own] - opens[own])
        shifts.append(Shift(names[own[0]], tuple(parts), float(paid), days[own[0]]))
    return tuple(shifts)


def _times(table: Table, column: str, period: float) -> np.ndarray:
    """Plain numbers are as they are, unless only times such as 1730 can be so large."""
    if table.kind(column) != "number" or np.nanmax(times := read_numbers(table, column).values) > max(
        2 * period, 99
    ):
        times = read_clock(table, column).values / 3600
    table.refuse(~(times >= 0), column, "is no time of day; give one such as 08:00")
    return times


def _labels(table: Table, column: str | None) -> list[str]:
    if column is None:
        return [""] * len(table.used)
    cells, index = cells_of(table, column)
    return [cells[i] if i >= 0 else "" for i in index]


def _weekdays(table: Table, column: str | None) -> list[int | None]:
    labels = _labels(table, column)
    days = weekdays(labels)
    sound = np.array([day is not None or not label for day, label in zip(days, labels, strict=True)])
    table.refuse(~sound, column or "", "is no weekday; give its name, or none for every day")
    return days
