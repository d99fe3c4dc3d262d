"""A capacity to be judged: a number, a list or a file, for one pool or for each group."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from peakload._findings import Finding, noted
from peakload._text import parse_number
from peakload._units import DAY, WEEK
from peakload.arrivals.dates import index_of
from peakload.queues.arguments import MAX_CAPACITY, capacities
from peakload.records.columns import is_label
from peakload.records.names import HOURS, STAFF, WEEKDAY, rank, side_of
from peakload.records.reading import Reading
from peakload.records.selection import cells_of, groups_of, label_key
from peakload.records.steps import Steps
from peakload.tables.clocks import read_clock
from peakload.tables.numbers import read_numbers
from peakload.tables.read import is_source
from peakload.tables.table import Table, listing
from peakload.tables.words import weekdays

_LIST, _MOST_ROWS = r"[-+\d\s.,;e]+", 200_000
# A roster with more rows than this, of which this share are one interval apart, lists every interval.
_FEW_ROWS, _EVEN = 4, 0.8


class Roster(NamedTuple):
    """Each array has a capacity for every step."""

    pool: np.ndarray  # of all the groups together
    groups: dict[str, np.ndarray]
    notes: list[Finding]


def read_roster(given: object, reading: Reading, steps: Steps, labels: list[str]) -> Roster:
    """A capacity that names no group is that of each."""
    notes: list[Finding] = []
    if isinstance(given, str) and not os.path.isfile(given) and ("=" in given or re.fullmatch(_LIST, given)):
        given = _typed(given)
    if (index := index_of(given)) is not None:
        if {label_key(str(each)) for each in index} == set(map(label_key, labels)):
            given = dict(zip(index, np.asarray(given), strict=True))
    elif is_source(given):
        table = replace(reading, sheet=None).table(given)
        given = _from_table(table, reading.by, steps, labels)
        notes = table.all_findings()
    if not isinstance(given, Mapping):
        levels = capacities("--capacity", given, steps.count, steps.period / 3600)
        return Roster(levels * max(len(labels), 1), dict.fromkeys(labels, levels), notes)
    if not labels:
        raise ValueError("--capacity is given for each of several groups; pass --by, or give one capacity")
    own = {label_key(str(label)): each for label, each in given.items()}
    if missing := [label for label in labels if label_key(label) not in own]:
        raise ValueError(
            f"--capacity gives none for {listing(missing)}, and names {listing(list(map(str, given)))}; give "
            "one for every group, or choose some with --where"
        )
    groups = {
        label: capacities(
            f'--capacity for "{label}"', own[label_key(label)], steps.count, steps.period / 3600
        )
        for label in labels
    }
    return Roster(np.sum(list(groups.values()), axis=0), groups, notes)


def _typed(text: str) -> Any:
    try:
        if "=" in text:
            pairs = (each.rpartition("=") for each in re.split(r"(?<=\d)\s*,", text))
            return {label.strip(): parse_number(value) for label, _, value in pairs}
        values = [parse_number(each) for each in re.split(r"\s*[,;\s]\s*", text.strip())]
    except ValueError as error:
        raise ValueError(
            f"--capacity: {error}; give a number, one for each step as 4,4,9, one for each group as A=4,B=9, "
            "or a file"
        ) from None
    return values[0] if len(values) == 1 else values


def _from_table(table: Table, by: str | None, steps: Steps, labels: list[str]) -> Any:
    """The capacities by step; or those of each group, if a column or the headings name the groups."""
    if table.used.size > _MOST_ROWS:
        raise ValueError(
            f"--capacity {table.name} has {table.used.size:,} rows, past the limit of {_MOST_ROWS:,}"
        )
    table.lacks = ("--start", "--end", "--duration", "--tz", "--scale", "--size", "--unit")
    who = (by and table.find(by)) or table.find("group")
    days = {c: day for c in table.columns if (day := weekdays([c])[0]) is not None}
    headed = [c for c in table.columns if label_key(c) in map(label_key, labels)] * (not who)
    times = [
        c
        for c in table.columns
        if c not in (who, *headed, *days)
        and (table.kind(c) in ("clock", "duration") or rank(c, f"{HOURS}|from|to|end|until"))
        and not rank(c, *STAFF)
    ]
    start = next((c for c in times if side_of(c) != "end"), None)
    end = next((c for c in times if side_of(c) == "end"), None) if start else None
    if headed:
        return {c: _by_step(table, table.used, {c: None}, start, end, steps) for c in headed}
    columns: Mapping[str, int | None] = days or {_capacity_column(table, [who, *times]): None}
    if not who:
        return _by_step(table, table.used, columns, start, end, steps)
    names, codes = groups_of(table, who)
    return {
        name: _by_step(table, table.used & (codes == code), columns, start, end, steps)
        for code, name in enumerate(names)
    }


def _capacity_column(table: Table, taken: list[str | None]) -> str:
    numbers = [c for c in table.columns if c not in taken and table.kind(c) == "number"]
    named = sorted((c for c in numbers if rank(c, *STAFF)), key=lambda c: (-rank(c, *STAFF), len(c)))
    plain = numbers if len(numbers) == 1 else [c for c in numbers if not is_label(table, c)]
    if table.find("capacity") in numbers or len(named) == 1 or (not named and len(plain) == 1):
        return (named or plain)[0]
    raise ValueError(
        f"{table.name}: it is not clear which of {listing(table.columns)} holds the capacity; name it "
        '"capacity"'
    )


def _by_step(
    table: Table,
    rows: np.ndarray,
    columns: Mapping[str, int | None],
    start: str | None,
    end: str | None,
    steps: Steps,
) -> np.ndarray:
    """`columns` hold capacities, each for a weekday or for any."""
    values = np.concatenate(
        [_levels(table, rows, column, day is not None) for column, day in columns.items()]
    )
    days = _weekdays(table, rows, columns)
    if start is None and days is None:
        return values[0] if len(values) == 1 else values
    seconds = np.zeros(len(values)) if start is None else np.tile(_seconds(table, rows, start), len(columns))
    # Hours from 1 to 24 name ends, as they do in counts.
    seconds -= 3600 * (end is None and set(seconds) == set(3600 * np.arange(1, 25)))
    period = DAY if days is None and seconds.max() < DAY else WEEK
    opens = seconds + (0 if days is None else days * DAY)
    if period > steps.period or opens.max() >= period:
        raise ValueError(
            f"{table.name} runs past one {steps.name}; pass --period week, or give one {steps.name}"
        )
    if end is None:
        closes = _until_next(table, opens, period)
    else:
        # A shift that ends at or before its start runs past midnight.
        lengths = np.tile(_seconds(table, rows, end), len(columns)) - seconds
        closes = opens + np.where(lengths > 0, lengths, lengths + (period if seconds.max() >= DAY else DAY))
    minutes = np.arange(0, steps.period, 60)
    levels = np.zeros(len(minutes))
    for first, last, value in zip(opens, closes, values, strict=True):
        levels[(minutes - first) % period < last - first] += value
    if (off := minutes[levels != np.roll(levels, 1)] % steps.step).any():
        finer = np.gcd.reduce(np.append(off, steps.step)) // 60
        raise ValueError(f"{table.name} changes the capacity within a step; pass --step {finer}min")
    return levels[:: steps.step // 60]


def _until_next(table: Table, opens: np.ndarray, period: int) -> np.ndarray:
    """Each capacity holds until the next; but a table with a row for every interval is closed between."""
    times, place = np.unique(opens, return_inverse=True)
    if len(times) < len(opens):
        raise ValueError(
            f"{table.name} has two capacities for one time; give one, or name their groups as --by does, or "
            "give shifts a column of ends so that they add up"
        )
    lengths = np.diff(times, append=times[0] + period)
    if (
        len(times) > _FEW_ROWS
        and np.mean(lengths == lengths.min()) >= _EVEN
        and lengths.max() > 2 * lengths.min()
    ):
        table.findings.append(noted("roster_gaps", file=table.name))
        lengths = np.where(lengths > 2 * lengths.min(), lengths.min(), lengths)
    return opens + lengths[place]


def _levels(table: Table, rows: np.ndarray, column: str, blank_is_closed: bool) -> np.ndarray:
    found = read_numbers(table, column)
    values = np.where(found.blank & blank_is_closed, 0, found.values)
    if (bad := rows & ~((values >= 0) & (values <= MAX_CAPACITY) & (values == np.rint(values)))).any():
        raise ValueError(
            f"{table.where(np.argmax(bad), column)} is no capacity; give a whole number from 0 up"
        )
    return values[rows]


def _seconds(table: Table, rows: np.ndarray, column: str) -> np.ndarray:
    seconds = read_clock(table, column).values
    if table.kind(column) == "number" and np.nanmax(hours := read_numbers(table, column).values) <= 168:
        seconds = hours * 3600
    if (bad := rows & ~(seconds >= 0)).any():
        raise ValueError(f"{table.where(np.argmax(bad), column)} is no time of day; give one such as 08:00")
    return np.rint(seconds[rows])


def _weekdays(table: Table, rows: np.ndarray, columns: Mapping[str, int | None]) -> np.ndarray | None:
    if None not in columns.values():
        return np.repeat(np.array(list(columns.values())), rows.sum())
    for column in table.columns:
        if table.kind(column) == "text" or rank(column, WEEKDAY):
            cells, index = cells_of(table, column)
            if np.isfinite(days := np.array(weekdays(cells), float)[index[rows]]).all():
                return days
    return None
