"""The start and end of every row of a log, with the rows that have neither accounted for."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from peakload._findings import noted
from peakload._units import DAY, weekday_of
from peakload.records.columns import LogColumns
from peakload.records.moments import Moment
from peakload.records.stays.slips import past_midnight, unswapped
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.stamps import Stamps, is_placeholder
from peakload.tables.table import Table
from peakload.tables.zones import LocalClock, local_clock

# Even a night shelter has fewer stays past midnight than this share.
_ALL_OVERNIGHT = 0.8
# An end at midnight is none if it makes stays so many times as long as this quantile of the others.
_FAR_LONGER, _LONG_STAY = 3, 0.95
# Clocks go back on a Sunday before this time of day.
_CLOCKS_CHANGED = 4 * 3600


class Spans(NamedTuple):
    """Instants in seconds, one for each row of the table. `end` is NaN where the log gives none."""

    start: np.ndarray
    end: np.ndarray
    placeholder: np.ndarray  # rows whose end is missing because it was a date such as 9999-12-31
    clock: LocalClock
    columns: LogColumns


def read_spans(table: Table, columns: LogColumns, unit: str | None, zone: tzinfo | None) -> Spans:
    anchor = columns.start or columns.end
    assert anchor is not None
    first = anchor.read(table)
    second = columns.end.read(table) if columns.start and columns.end else None
    if second is not None and columns.end is not None:
        if columns.end.column == anchor.column:
            overnight = second.wall < first.wall
            second = _without_false_midnights(table, first, past_midnight(table, first, second))
            if columns.guessed and overnight.mean() > _ALL_OVERNIGHT:
                remedy = table.remedy("name them with --start and --end")
                table.findings.append(
                    noted(
                        "all_overnight",
                        file=table.name,
                        start=str(anchor),
                        end=str(columns.end),
                        remedy=remedy,
                    )
                )
        first, second = unswapped(table, first, second)
    clock = local_clock(table, first, zone)
    what = "start" if columns.start else "end"
    if second is not None:
        table.skip(
            first.blank & second.blank, "neither a start nor an end", "took them for stays that never began"
        )
    table.skip(first.blank, f"missing {what}")
    skip_unreadable(table, np.isnan(first.wall), anchor, what)
    table.skip(is_placeholder(first.wall), f"placeholder date as {what}", "real dates lie from 1907 to 2078")
    start, unsure = clock.instants(first), clock.unsure(first)
    end, placeholder = np.full_like(start, np.nan), np.zeros(start.size, bool)
    if second is not None and columns.end is not None:
        skip_unreadable(table, np.isnan(second.wall) & ~second.blank, columns.end, "end")
        end, placeholder = _ends(table, start, second, clock)
        unsure |= clock.unsure(second)
    elif columns.duration is not None:
        found = read_durations(table, columns.duration, unit)
        seconds = in_seconds(found, table, columns.duration, unit)
        skip_unreadable(table, np.isnan(seconds) & ~found.blank, Moment(columns.duration), "duration")
        table.skip(seconds < 0, "negative duration")
        table.skip(seconds > 100 * 365 * DAY, "duration of over a century", table.remedy("check --unit", ""))
        start, end = (start, start + seconds) if columns.start else (start - seconds, start)
        table.skip(np.isnan(start), "missing duration")
    for column in columns.added:
        end = end + np.maximum(
            np.nan_to_num(in_seconds(read_durations(table, column, unit), table, column, unit)), 0
        )
    table.note(unsure, "in an hour that a clock change skips or repeats", "took the earliest time that fits")
    table.require_rows()
    return Spans(start, end, placeholder, clock, columns)


def _without_false_midnights(table: Table, first: Stamps, second: Stamps) -> Stamps:
    """Some systems write 0:00:00 for no end. It is that if it would make stays far longer than all others."""
    stays, midnight = second.wall - first.wall, second.wall % DAY == 0
    others = stays[~midnight & np.isfinite(stays)]
    if (
        midnight.sum() < 2
        or not others.size
        or not np.nanmedian(stays[midnight]) > _FAR_LONGER * np.quantile(others, _LONG_STAY)
    ):
        return second
    table.findings.append(noted("false_midnights", file=table.name, count=midnight.sum()))
    return second._replace(wall=np.where(midnight, np.nan, second.wall), blank=second.blank | midnight)


def skip_unreadable(table: Table, rows: np.ndarray, source: Moment, what: str) -> None:
    """Skip cells that cannot be read, unless they are so many that the column must be the wrong one."""
    if not (rows := rows & table.used).any():
        return
    first = np.argmax(rows)
    column = source.column
    if source.clock and np.isfinite(Moment(column).read(table).wall[first]):
        column = source.clock
    if rows.sum() > max(2, table.used.sum() / 2):
        raise ValueError(
            f"{table.where(first, column)} cannot be read as the {what}, nor can {rows.sum() - 1:,} more of "
            f"the {table.used.sum():,} rows; correct them, or name another column"
        )
    cell = table.where(first, column).partition("column ")[2]
    table.skip(rows, f"unreadable {what}", f"the first is {cell}")


def _ends(
    table: Table, start: np.ndarray, stamps: Stamps, clock: LocalClock
) -> tuple[np.ndarray, np.ndarray]:
    end = clock.instants(stamps)
    if clock.changes.size:
        end = np.where(end < start, clock.instants(stamps, later=True), end)
    starts = start[table.used]
    latest = starts.max() + max(5 * 365 * DAY, np.ptp(starts)) if starts.size else np.inf
    placeholder = is_placeholder(stamps.wall) | (end > latest)
    end[placeholder] = np.nan
    backwards = end < start
    wall = stamps.wall[backwards]
    sunday_night = (weekday_of(wall // DAY) == 6) & (wall % DAY < _CLOCKS_CHANGED)
    maybe_clocks = (sunday_night & ((start - end)[backwards] < 3600)).any() and not clock.changes.size
    advice = f"if the clocks went back then, {table.remedy('pass --tz')}" if maybe_clocks else ""
    table.skip(backwards, "end before start", advice)
    return end, placeholder
