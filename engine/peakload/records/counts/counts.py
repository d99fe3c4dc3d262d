"""Counts of arrivals per interval, as records."""

from math import gcd

import numpy as np
import pandas as pd

from peakload._findings import noted
from peakload._units import DAY, DAY_NAMES, WEEK, day_name
from peakload.records.counts.amounts import NEVER_ZERO, fill_beside_others, holes, refuse_measures, work_of
from peakload.records.counts.layouts import Entries, read_entries
from peakload.records.counts.readings import readings
from peakload.records.duplicates import row_hashes
from peakload.records.gaps import without_gaps
from peakload.records.reading import Reading
from peakload.records.records import Account, Records
from peakload.records.timeline import MONDAY, Timeline, choose_days, skip_stray_dates
from peakload.tables.clocks import distinct
from peakload.tables.stamps import is_placeholder
from peakload.tables.table import Table, listing
from peakload.tables.words import is_total
from peakload.tables.zones import LocalClock, local_clock

# The name of the clock, the timeline, each amount in each tick, and the seconds that one count covers.
_LaidOut = tuple[str, Timeline, list[np.ndarray], int]
# A repeated hour holds two if it has this share of the sum of its neighbours, halfway from one to two.
_DOUBLED = 0.75
# Totals beside their parts are at most about half of the rows.
_MOST_TOTALS = 0.6
# Times that are shared more often than this share belong to several series, and are no duplicates.
_SHARED = 0.05
# Intervals are alike within this share, which allows for a clock change and for late stamps.
_ALIKE = 0.05
# The least share of equal intervals in an even typical day, and of times on the grid in any counts.
_EVEN, _ON_GRID = 0.6, 0.8


def read_counts(table: Table, reading: Reading, handle: str | None = None) -> Records:
    """The table is used up: its rows are marked as they are skipped. `handle` is its column of mean stays."""
    entries = read_entries(table, reading.start, reading.count, handle)
    table.require_rows()
    refuse_measures(table, [column for column in entries.others if column != table.find(reading.by or "")])
    amounts = entries.counts[None]
    if handle is not None:
        amounts = np.array([entries.counts, work_of(table, entries, handle, reading.unit)])
        entries.columns["handle time"] = handle
    lay_out = _dated if entries.typical is None else _typical
    clock, timeline, totals, interval = lay_out(table, entries, amounts, reading)
    if not totals[0].any():
        raise ValueError(f"{table.name}: every count is zero or empty; name another column with --count")
    account, work = Account.of(table, entries.columns), None if handle is None else totals[1]
    return Records(account, clock, timeline, totals[0], typical=entries.typical, interval=interval, work=work)


def _typical(table: Table, entries: Entries, amounts: np.ndarray, reading: Reading) -> _LaidOut:
    """A day or a week with no dates, laid over one week. What it leaves out is closed."""
    if reading.days != (None, None) or reading.zone is not None:
        raise ValueError(f"{table.name} has no dates, so --from, --to and --tz do not apply; leave them out")
    typical, wall = entries.typical or WEEK, entries.when.wall
    amounts = fill_beside_others(table, entries, amounts, wall, typical)
    blank = np.isnan(amounts[0])
    # Among several days of one time, a blank is just left out of their mean.
    kept = ~(blank & np.isin(wall, wall[~blank]))
    times, totals, first = _merged(
        table, entries, wall, np.where(kept, np.nan_to_num(amounts), np.nan), reading
    )
    width = _widths(table, times, reading, typical) if entries.width is None else entries.width[first]
    unknown = holes(times, totals[0], blank[first])
    table.note(
        _rows(table, entries, np.isin(wall, times[unknown])), "empty count amid others", "took it as unknown"
    )
    closed = np.isin(wall, times[blank[first] & ~unknown])
    table.note(_rows(table, entries, closed), "empty count", "took it for no arrivals")
    if typical == WEEK and (
        absent := [name[:3] for i, name in enumerate(DAY_NAMES) if i not in times // DAY]
    ):
        table.findings.append(noted("days_without_counts", file=table.name, days=", ".join(absent)))
    # One period more in front lets an interval run over midnight.
    repeats = np.arange(-1, WEEK // typical)
    starts, widths = MONDAY + (repeats[:, None] * typical + times).ravel(), np.tile(width, repeats.size)
    clock = LocalClock("as written", np.zeros(0), np.zeros(1))
    timeline = Timeline.over(MONDAY // DAY, MONDAY // DAY + 6, clock, reading.step_seconds)
    *spread, lost = (
        _spread(timeline, starts, widths, np.tile(row, repeats.size)) for row in (*totals, unknown * width)
    )
    return (
        clock.name,
        timeline.covering(lost < timeline.tick / 2),
        spread,
        int(np.gcd.reduce(np.rint(width).astype(int))),
    )


def _dated(table: Table, entries: Entries, amounts: np.ndarray, reading: Reading) -> _LaidOut:
    when = entries.when
    table.skip(_rows(table, entries, is_placeholder(when.wall)), "placeholder date")
    amounts = fill_beside_others(table, entries, amounts, when.wall, WEEK)
    blank = np.isnan(amounts[0]) & table.used[entries.row]
    table.skip(~_rows(table, entries, np.isfinite(amounts[0])), "missing count")
    clock = local_clock(table, when, reading.zone)
    instants = clock.instants(when)
    if (unsure := clock.unsure(when)).any():
        # An hour that the clocks repeat is listed twice, and its second listing is the later one.
        keys = pd.DataFrame({"wall": when.wall[unsure]})
        labels = [column for column in entries.others if table.kind(column) == "text"]
        keys["label"] = row_hashes(table, entries.row[unsure], labels) if labels else 0
        again = np.flatnonzero(unsure)[keys.duplicated().to_numpy()]
        instants[again] = clock.instants(when, later=True)[again]
        table.note(_rows(table, entries, unsure), "in an hour that a clock change skips or repeats", None)
    days = np.floor(clock.wall(instants) / DAY)
    skip_stray_dates(table, days[:: days.size // table.used.size])
    first_day, last_day = choose_days(table, days, reading, entries.row)
    times, totals, _ = _merged(table, entries, instants, amounts, reading)
    times, totals = _with_repeated_hours(table, clock, times, totals)
    table.findings += filter(
        None, [readings(table.name, entries.columns["counts"], clock.wall(times), totals[0])]
    )
    width = _widths(table, times, reading, None)
    usual = int(np.median(width))
    tick = reading.step_seconds if usual % 60 else gcd(reading.step_seconds, usual)
    timeline = Timeline.over(first_day, last_day, clock, tick)
    *spread, seconds = (_spread(timeline, times, width, row) for row in (*totals, width))
    listed, arrivals = seconds > timeline.tick / 2, spread[0]
    covered = listed | (arrivals > 0)
    if times[-1] + width[-1] - times[0] < DAY:
        return clock.name, timeline.covering(covered), spread, usual
    covered |= _left_out_as_zero(timeline, listed, arrivals, totals[0], usual)
    if entries.row.size == table.used.size and (blank := blank & np.isfinite(instants)).any():
        unknown = np.unique(instants[blank])
        spans = np.full(unknown.size, usual)
        covered &= listed | (_spread(timeline, unknown, spans, spans) < timeline.tick / 2)
    return clock.name, without_gaps(timeline.covering(covered), arrivals), spread, usual


def _with_repeated_hours(
    table: Table, clock: LocalClock, times: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An hour that the clocks repeat may be listed once, with the counts of both its rounds."""
    for change, shift in zip(clock.changes, -np.diff(clock.offsets), strict=True):
        before, first, second, after = (
            np.abs(times - change - k * shift + 0.5) < shift / 2 for k in (-1.5, -0.5, 0.5, 1.5)
        )
        if (
            first.any()
            and not second.any()
            and totals[0, first].sum() > _DOUBLED * totals[0, before | after].sum() > 0
        ):
            totals[:, first] /= 2
            at = np.flatnonzero(first)[-1] + 1
            times = np.insert(times, at, times[first] + shift)
            totals = np.hstack([totals[:, :at], totals[:, first], totals[:, at:]])
            table.findings.append(
                noted("repeated_hour", file=table.name, day=day_name(clock.wall(change) // DAY))
            )
    return times, totals


def _left_out_as_zero(
    timeline: Timeline, listed: np.ndarray, arrivals: np.ndarray, counts: np.ndarray, width: int
) -> np.ndarray:
    """Ticks for which no row means no arrivals: closed hours, and quiet ones in a table that omits zeros."""
    slots = timeline.slots(WEEK if timeline.weekly else DAY, timeline.tick)
    size = slots.max() + 1
    closed = timeline.mean(listed, slots, size, timeline.covered) < 0.5
    quiet = timeline.mean(arrivals, slots, size, listed) * width / timeline.tick < NEVER_ZERO
    return (closed | (quiet & counts.all()))[slots]


def _rows(table: Table, entries: Entries, flags: np.ndarray) -> np.ndarray:
    """The rows of the table that hold a flagged entry."""
    return np.bincount(entries.row, flags, table.used.size) > 0


def _merged(
    table: Table, entries: Entries, times: np.ndarray, amounts: np.ndarray, reading: Reading
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct times in order, the amounts of each, and an entry that has that time."""
    for column in (column for column in entries.others if table.kind(column) == "text"):
        labels, index = distinct(table.text(column))
        totals = np.array([is_total(label or "") for label in labels.to_pylist()])[index]
        table.skip(totals & (totals[table.used].mean() < _MOST_TOTALS), "total row")
    live = np.flatnonzero(table.used[entries.row] & np.isfinite(amounts[0]))
    if np.unique(times[live]).size < live.size and not reading.keep_duplicates:
        rows = np.flatnonzero(table.used)
        keys = pd.DataFrame({"cells": row_hashes(table, rows, table.columns)})
        keys["time"] = times[np.searchsorted(entries.row, rows)]
        repeated = np.isin(np.arange(table.used.size), rows[keys.duplicated().to_numpy()])
        # Several weeks of one weekday and hour may well have equal counts.
        if (
            entries.typical is None
            or repeated.sum() * entries.row.size / table.used.size == live.size - np.unique(times[live]).size
        ):
            table.skip(repeated, "duplicate", "pass --keep-duplicates to add them up")
            live = live[table.used[entries.row[live]]]
    starts, first, index = np.unique(times[live], return_index=True, return_inverse=True)
    total, shared = np.array([np.bincount(index, row[live]) for row in amounts], float), np.bincount(index)
    if starts.size < live.size:
        weeks = entries.typical and any(table.named(c, "week", "wk", "day", "month") for c in entries.others)
        several = (shared > 1).mean() > _SHARED and any(table.kind(c) != "blank" for c in entries.others)
        if reading.keep_duplicates or (several and not weeks) or (reading.by is not None and not weeks):
            apart = f", whatever their {listing(entries.others)}" if entries.others else ""
            if reading.by is None:
                choose = table.remedy("; choose among them with --where or --by", "") * bool(apart)
                table.findings.append(noted("rows_added", file=table.name, apart=apart, remedy=choose))
        else:
            total = total / shared
            flags = np.isin(np.arange(times.size), live[shared[index] > 1])
            advice = "took their mean; pass --keep-duplicates to add them up"
            advice += ", or --tz if the clocks went back" * (entries.typical is None and not reading.zone)
            table.note(_rows(table, entries, flags), "same time as another row", advice)
    return starts, total, live[first]


def _widths(table: Table, times: np.ndarray, reading: Reading, typical: int | None) -> np.ndarray:
    """How long each interval lasts: as long as most do, or up to the next if they follow no rule."""
    if times.size < 2:
        raise ValueError(
            f"{table.name} has counts for only one time, so the interval is unknown; add more rows"
        )
    apart = np.round(np.diff(times))
    lengths, often = np.unique(apart, return_counts=True)
    usual = lengths[np.argmax(often >= often.max() / 3)]
    if usual > (1 + _ALIKE) * DAY or (usual > (1 - _ALIKE) * DAY and reading.step_seconds < DAY):
        remedy = (
            "pass --period week --step 1d"
            if usual < (1 + _ALIKE) * DAY
            else "counts by day or finer are needed"
        )
        raise ValueError(
            f"{table.name} has one count every {usual / 3600:g} h, which says nothing of the hours; {remedy}"
        )
    if typical and np.mean(apart == usual) < _EVEN:
        return np.r_[apart, times[0] + typical - times[-1]]
    if np.mean(np.minimum(apart % usual, -apart % usual) <= usual * _ALIKE) < _ON_GRID:
        raise ValueError(
            f"{table.name}: the times are not evenly spaced, so the rows are no intervals; if each row is "
            "one arrival, pass the file as the LOG, without --arrivals"
        )
    return np.r_[np.where(apart < (1 + _ALIKE) * usual, apart, usual), usual]


def _spread(timeline: Timeline, starts: np.ndarray, widths: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Share each interval's amount evenly among the ticks that it overlaps."""
    ends = np.minimum(starts + widths, np.r_[starts[1:], np.inf])
    after = np.cumsum(amounts)
    before = np.r_[0, after[:-1]]
    so_far = np.interp(timeline.edges, np.c_[starts, ends].ravel(), np.c_[before, after].ravel())
    return np.maximum(np.diff(so_far), 0)
