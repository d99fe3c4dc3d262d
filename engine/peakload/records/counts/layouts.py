"""Tables of counts in their several layouts, as one list of (time, count) entries."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from peakload._findings import noted
from peakload._units import DAY, WEEK
from peakload.records.columns import is_label
from peakload.records.moments import Moment, moments, named_moment
from peakload.records.names import COUNTS, HOURS, WEEKDAY, rank, side_of
from peakload.tables.clocks import clock_seconds, distinct, label_seconds, read_clock
from peakload.tables.kinds import kind_of
from peakload.tables.numbers import read_numbers
from peakload.tables.read import read_table
from peakload.tables.stamps import Stamps, read_stamps
from peakload.tables.table import Table, listing, to_mask
from peakload.tables.words import is_total, weekdays

_CALENDAR = rf"year|yr|month|mnth|week|minute|quarter|{WEEKDAY}|{HOURS}"
# Two headings may look like times by chance, but so many are a grid.
GRID_COLUMNS = 3
# A larger number is a placeholder or an id.
_MOST_COUNT = 1e12


class SeveralCounts(ValueError):
    columns: list[str]


class Entries(NamedTuple):
    row: np.ndarray  # the row of the table that each entry comes from
    when: Stamps  # with no dates, seconds from the start of the day or week
    counts: np.ndarray  # NaN where the cell is empty
    width: np.ndarray | None  # seconds, where the table says when each interval ends
    typical: int | None  # with no dates, the length of the day or week
    columns: dict[str, str]
    others: list[str]  # columns that may tell rows of one interval apart


def read_entries(table: Table, start: str | None, count: str | None, handle: str | None) -> Entries:
    """Read a grid if the headings are weekdays, times of day or dates, and else a long table."""
    labels = [column for column in table.columns if not is_total(column)]
    if count is None:
        days = {
            c: float(day * DAY) for c, day in zip(labels, weekdays(labels), strict=True) if day is not None
        }
        if len(days) >= GRID_COLUMNS:
            return _grid(table, days, "weekday", start)
        hours = {c: s for c, s in zip(labels, label_seconds(labels), strict=True) if np.isfinite(s)}
        if len(hours) >= GRID_COLUMNS:
            return _grid(table, hours, "hour", start)
        if len(dates := [label for label in labels if kind_of(label) in ("date", "stamp")]) >= GRID_COLUMNS:
            heads = read_table(pd.DataFrame({"heading": dates}), dayfirst=table.dayfirst)
            heads.name = table.name
            walls = read_stamps(heads, "heading").wall
            return _grid(table, dict(zip(dates, walls, strict=True)), "date", start)
    return _long(table, start, count, handle)


def has_days(table: Table) -> bool:
    """Whether the rows or the headings name dates or weekdays, or the headings times of day."""
    heads = zip(table.columns, weekdays(table.columns), label_seconds(table.columns), strict=True)
    across = sum(
        day is not None or np.isfinite(hour) or kind_of(c) in ("date", "stamp") for c, day, hour in heads
    )
    return across >= GRID_COLUMNS or bool(
        moments(table) or _weekday_column(table, table.columns, any_name=False)
    )


def _grid(table: Table, heads: dict[str, float], across: str, start: str | None) -> Entries:
    rest = [column for column in table.columns if column not in heads and not is_total(column)]
    rest = rest if start is None else [table.column(start, "--start")]
    typical: int | None = WEEK if across == "weekday" else None
    width, label = None, None
    if across != "hour":
        label = _clock_column(table, rest, any_name=True)
        down, width = _times_of_day(table, label, DAY)
    elif dated := [moment for moment in moments(table) if moment.column in rest]:
        label = dated[0].column
        down = read_stamps(table, label).wall
    elif label := _weekday_column(table, rest, any_name=True):
        down, typical = _weekday_seconds(table, label), WEEK
    else:
        down, typical = np.zeros(len(table.frame)), DAY
    if label:
        _skip_notes(table, np.isnan(down), label, list(heads))
    counts = np.column_stack([_counts(table, column, strict=True) for column in heads])
    offsets = np.array(list(heads.values()))
    if across == "hour":
        offsets = _wrapped(table, offsets)
    rows = np.repeat(np.arange(len(table.frame)), len(heads))
    when = Stamps((down[:, None] + offsets).ravel(), None, np.zeros(rows.size, bool))
    names = {"rows": label or "in order", "counts": f"{next(iter(heads))} to {list(heads)[-1]}"}
    others = [column for column in rest if column != label]
    return Entries(rows, when, counts.ravel(), None if width is None else width[rows], typical, names, others)


def _long(table: Table, start: str | None, count: str | None, handle: str | None) -> Entries:
    found = moments(table)
    chosen = None if count is None else table.column(count, "--count")
    found = [moment for moment in found if not {chosen, handle} & set(moment.names)]
    width, typical = None, None
    if found:
        first = min(found, key=lambda m: (side_of(str(m)) == "end", not m.timed))
        moment = first if start is None else named_moment(table, start, "--start")
        when, keys = moment.read(table), [name for m in (moment, *found) for name in m.names]
        when = _hours_ending(table, moment, when)
        label = str(moment)
    else:
        free = [column for column in table.columns if column not in (chosen, handle)]
        day = _weekday_column(table, free, any_name=False)
        free = [column for column in free if column != day]
        clock = table.column(start, "--start") if start else _clock_column(table, free)
        typical = WEEK if day or (clock is None and len(table.frame) % 168 == 0) else DAY
        seconds, width = (0.0, None) if day and not clock else _times_of_day(table, clock, typical)
        if day and clock:
            _skip_notes(
                table, np.isnan(seconds), clock, [chosen or _count_column(table, [day, clock, handle])]
            )
        if day:
            days = _weekday_seconds(table, day)
            if clock:
                # A pivot table names each day only on its first row.
                named = ~to_mask(pc.is_null(table.text(day)))
                days = days[np.maximum.accumulate(np.where(named, np.arange(days.size), 0))]
            seconds = seconds + days
        when = Stamps(np.asarray(seconds), None, np.zeros(len(table.frame), bool))
        keys = [key for key in (day, clock) if key]
        label = " + ".join(keys) or "in order"
    chosen = chosen or _count_column(table, [*keys, handle])
    if keys:
        _skip_notes(table, np.isnan(when.wall), keys[0], [chosen], strict=typical is not None)
    counts = _counts(table, chosen, strict=typical is not None)
    others = [column for column in table.columns if column not in (*keys, chosen, handle)]
    names = {"start": label, "counts": chosen}
    return Entries(np.arange(counts.size), when, counts, width, typical, names, others)


def _hours_ending(table: Table, moment: Moment, when: Stamps) -> Stamps:
    if not moment.clock or table.kind(moment.clock) != "number":
        return when
    seconds = read_clock(table, moment.clock).values
    return when._replace(wall=when.wall - seconds + _wrapped(table, seconds)) if np.nanmin(seconds) else when


def _wrapped(table: Table, seconds: np.ndarray) -> np.ndarray:
    """Times of day that run up to 24:00 and not from 00:00 name the end of their interval."""
    times = np.unique(seconds[np.isfinite(seconds)])
    if times.size > 1 and times[-1] == DAY and times[0] == times[1] - times[0] > 0:
        table.findings.append(noted("interval_ends", file=table.name))
        return seconds - times[0]
    return seconds % DAY


def _weekday_column(table: Table, columns: list[str], *, any_name: bool) -> str | None:
    for column in columns:
        if (
            table.kind(column) == "text"
            and weekdays(cells := table.sample(column)).count(None) < len(cells) / 2
        ):
            return column
    numbered = (c for c in columns if table.kind(c) == "number" and (any_name or rank(c, WEEKDAY)))
    small = (c for c in numbered if np.nanmax(read_numbers(table, c).values) <= 7)
    return next((c for c in small if not table.named(c, "hour")), None)


def _weekday_seconds(table: Table, column: str) -> np.ndarray:
    if table.kind(column) == "number":
        numbers = read_numbers(table, column).values
        monday = 0 if np.nanmin(numbers) == 0 else 1
        table.findings.append(noted("numbered_weekdays", file=table.name, monday=monday, column=column))
        return np.where(np.isin(numbers - monday, range(7)), (numbers - monday) * DAY, np.nan)
    names, index = distinct(table.text(column))
    return np.array(weekdays([name or "" for name in names.to_pylist()]), float)[index] * DAY


def _clock_column(table: Table, columns: list[str], *, any_name: bool = False) -> str | None:
    clocks = [column for column in columns if table.kind(column) == "clock"]
    numbers = [column for column in columns if table.kind(column) == "number"]
    clocks += [column for column in numbers if rank(column, HOURS) and not table.named(column, "per")]
    clocks.sort(key=lambda column: not rank(column, HOURS))
    if not clocks and numbers and (any_name or (len(numbers) == 2 and numbers[0].startswith("column "))):
        return numbers[0]
    return next(iter(clocks), None)


def _times_of_day(table: Table, column: str | None, typical: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's time, and its interval's length if the label is a range such as 06:00-09:00."""
    if column is None:
        if (rows := len(table.frame)) % 24 or typical // 60 % rows:
            raise ValueError(
                f"{table.name} has no column of times among {listing(table.columns)}, and its {rows} "
                "rows are not the hours of a day or a week; add a column of times, or name it with --start"
            )
        return np.arange(rows) * (typical / rows), None
    seconds = read_clock(table, column).values
    if table.kind(column) == "number":
        return _wrapped(table, seconds), None
    text = table.text(column)
    ends = clock_seconds(pc.struct_field(pc.extract_regex(text, r"(?:-|–|to) ?(?P<end>[0-9].*)$"), "end"))
    if np.isnan(ends).all():
        return _wrapped(table, seconds), None
    # 08:00-08:59 is a whole hour.
    return seconds % DAY, (np.ceil(ends / 300) * 300 - seconds - 1) % DAY + 1


def count_columns(table: Table, keys: Sequence[str | None], *, several: bool = False) -> list[str]:
    """Those that may hold the counts. If `several` may, a name does not decide among them."""
    numbers = [column for column in table.columns if column not in keys and table.kind(column) == "number"]
    if len(numbers) > 1:
        numbers = [c for c in numbers if not re.fullmatch(_CALENDAR, c.lower())]
        numbers = [c for c in numbers if not is_label(table, c)]
        numbers = [c for c in numbers if not (several and is_total(c))]
    # Of those who come and those who go, the first are the arrivals.
    if not several and [side_of(c) for c in numbers].count("start") == 1 and "end" in map(side_of, numbers):
        return [column for column in numbers if side_of(column) == "start"]
    for pattern in () if several else COUNTS:
        if len(numbers) > 1:
            numbers = [column for column in numbers if rank(column, pattern)] or numbers
    if not numbers:
        raise ValueError(
            f"{table.name} has no column of counts among {listing(table.columns)}; name it with --count. If "
            "each row is one arrival, pass the file as the LOG, without --arrivals"
        )
    return numbers


def _count_column(table: Table, keys: Sequence[str | None]) -> str:
    if len(numbers := count_columns(table, keys)) > 1:
        error = SeveralCounts(
            f"{table.name}: any of {listing(numbers)} could hold the counts; name one with --count"
        )
        error.columns = numbers
        raise error
    return numbers[0]


def _skip_notes(
    table: Table, untimed: np.ndarray, label: str, counts: list[str], *, strict: bool = True
) -> None:
    """Skip rows with no time. A typical day or week needs every row, so there it must be a note or a sum."""
    bare = to_mask(pc.is_null(table.text(label)))
    has_count = np.any([np.isfinite(read_numbers(table, column).values) for column in counts], axis=0)
    wrong = untimed & table.used & has_count & ~bare
    if wrong.sum() > (0 if strict else table.used.sum() / 2):
        raise ValueError(
            f"{table.where(np.argmax(wrong), label)} is not a day or a time; correct it, or pass --start"
        )
    table.skip(untimed & bare, "missing time")
    table.skip(untimed, "unreadable time")


def _counts(table: Table, column: str, *, strict: bool) -> np.ndarray:
    """A column of counts. Among dated rows a spoilt one can be skipped, as other days stand in for it."""
    counts = read_numbers(table, column)
    spoilt = (counts.unreadable | (counts.values < 0) | (counts.values > _MOST_COUNT)) & table.used
    if spoilt.sum() > (0 if strict else table.used.sum() / 2):
        raise ValueError(
            f"{table.where(np.argmax(spoilt), column)} is not a count; give a number from 0 to 1e12"
        )
    table.skip(spoilt, "unreadable or negative count")
    return counts.values
