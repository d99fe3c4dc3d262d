"""A log with one row for each stay: parsed once, and then laid on a timeline, whole or in part."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakload._units import DAY, WEEK
from peakload.records.columns import mention_sizes
from peakload.records.derived import derive_times
from peakload.records.duplicates import skip_duplicates, skip_job_steps
from peakload.records.gaps import without_gaps
from peakload.records.reading import Reading
from peakload.records.records import Account, Everyone, Records, Stays
from peakload.records.selection import groups_of, keep_where
from peakload.records.stays.events import pair_events
from peakload.records.stays.extracts import find_window, within_window
from peakload.records.stays.meaning import Meaning, infer, sample_of
from peakload.records.stays.nesting import nested_stays
from peakload.records.stays.open_stays import close_open_stays
from peakload.records.stays.rivals import Moved, moves
from peakload.records.stays.spans import Spans, read_spans
from peakload.records.timeline import Timeline, Value, choose_days, skip_stray_dates
from peakload.tables.numbers import read_numbers
from peakload.tables.read import Source
from peakload.tables.table import Table
from peakload.tables.zones import LocalClock

# So many arrivals, from the middle of a log, show what arrivals meet.
_MET = 20_000
# A larger size is a placeholder or an id.
_MOST_SIZE = 1e6
# A short trace has so many ticks at least, so that its ends blur 2 % of it.
_LEAST_TICKS = 50


@dataclass(frozen=True)
class Rows(Value):
    """Times are instants in seconds."""

    start: np.ndarray
    end: np.ndarray | None  # None if only the arrivals were read
    still_open: np.ndarray
    chosen: np.ndarray  # whether it starts on the timeline
    lines: np.ndarray
    sizes: np.ndarray | None
    groups: np.ndarray | None

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(*(None if each is None else each[rows] for each in vars(self).values()))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Log:
    account: Account
    clock: LocalClock
    timeline: Timeline  # with the gaps of the whole log
    dates_only: bool
    rows: Rows
    labels: list[str]  # of its groups
    meaning: Meaning | None
    moved: list[Moved]
    latest: int  # the day of the last arrival, even if that is not used

    def records(self, which: np.ndarray | None = None) -> Records:
        timeline, rows = self.timeline, self.rows if which is None else self.rows.take(which)
        chosen = slice(None) if rows.chosen.all() else rows.chosen
        tick, sizes = timeline.index(rows.start[chosen]), None if rows.sizes is None else rows.sizes[chosen]
        arrivals = _by_tick(timeline, tick, None, self.dates_only)
        records = Records(
            self.account,
            self.clock.name,
            timeline,
            arrivals,
            interval=DAY * self.dates_only,
            latest=self.latest,
        )
        if which is None:
            records = replace(records, meaning=self.meaning and self.meaning.account, moved=tuple(self.moved))
        hours = None if rows.end is None else (rows.end - rows.start)[chosen] / 3600
        if sizes is not None:
            held = sizes if hours is None else sizes * hours
            lumps = float((held * sizes).sum() / (held.sum() or 1))
            records = replace(records, places=_by_tick(timeline, tick, sizes, self.dates_only), lumps=lumps)
        if hours is None or rows.end is None:
            return records
        own = (hours, rows.still_open[chosen], rows.lines[chosen], sizes)
        occupancy = timeline.occupancy(rows.start, rows.end, rows.sizes)
        return replace(
            records,
            stays=Stays(
                tick,
                *own,
                *occupancy,
                met=_met(timeline, rows),
                since=self.since,
                everyone=self._everyone(rows),
            ),
        )

    def _everyone(self, rows: Rows) -> Everyone:
        assert rows.end is not None
        return Everyone(self.clock, rows.start, rows.end, rows.still_open, rows.sizes)

    @cached_property
    def since(self) -> float:
        return float(self.rows.start.min())

    def by_group(self) -> list[np.ndarray]:
        """The rows of each group."""
        assert self.rows.groups is not None
        order = np.argsort(self.rows.groups, kind="stable")
        return np.split(order, np.searchsorted(self.rows.groups[order], range(1, len(self.labels))))


def read_log(source: Source, reading: Reading, *, stays: bool = True, blind: bool = False) -> Log:
    """Without `stays`, only the starts are read. A `blind` reading sees nothing after the last day."""
    table = reading.table(source)
    keep_where(table, reading.conditions)
    derive_times(table, [reading.start, reading.end], reading.unit, weekly=reading.period_seconds == WEEK)
    if reading.event:
        spans, meaning, moved = pair_events(table, reading), None, []
    else:
        meaning = infer(table, reading, stays=stays)
        skip_job_steps(table)
        moved = moves(sample_of(table), meaning, reading) if meaning.rivals else []
        spans = read_spans(table, meaning.columns, reading.unit, reading.zone)
    midnight = np.inf
    if blind and (until := reading.days[1]) is not None:
        midnight = float(spans.clock.instant(np.array((until + 1.0) * DAY)))
        spans = _as_it_stood(table, spans, midnight)
    start, end, _, clock, columns = spans
    sizes = _sizes(table, reading.size, columns.names)
    table.release(columns.names - {reading.by and table.column(reading.by, "--by")})
    wall = clock.wall(start)
    days = np.floor(wall / DAY)
    dates_only = not ((wall != days * DAY) & table.used).any()
    if dates_only and reading.step_seconds < DAY:
        raise ValueError(
            f'{table.name}: "{columns.start or columns.end}" has dates but no times of day; pass '
            '--period week --step 1d to plan by day, or name a column of times with --start "DATE+TIME"'
        )
    used = table.used & np.isfinite(end)
    used = slice(None) if used.all() else used  # type: ignore[assignment]
    window = find_window(start[used], end[used], np.isnan(end) & table.used)
    # In an extract, an early start is just a long stay.
    skip_stray_dates(table, np.floor(np.fmax(end, start) / DAY) if np.isfinite(window.opens) else days)
    if not (reading.keep_duplicates or reading.event):
        skip_duplicates(table, start, end, columns.names)
    still_open = np.zeros(start.size, bool)
    if stays:
        table.findings += filter(None, [nested_stays(table, start, end)])
        table.skip(end - start > reading.longest, "longer than --max-stay")
        table.require_rows()
        end, still_open = close_open_stays(table, spans)
        if blind:
            # Records that reach into the last day are known to its end.
            end = np.where(still_open & (midnight - end < DAY), midnight, end)
        table.skip(end - start > reading.longest, "longer than --max-stay")
        if clock.changes.size:
            crossing = np.searchsorted(clock.changes, start) != np.searchsorted(clock.changes, end)
            table.note(crossing & ~still_open, "spans a clock change, and is counted in real hours", None)
    if dates_only:
        # Noon stands for a whole day: stays then overlap each day as much as if they were spread over it.
        start, end = start + DAY / 2, end + DAY / 2
    table.require_rows()
    sound = table.used.copy()
    latest = int(days.max(where=sound, initial=-np.inf))
    laps, length = within_window(table, window, days, end - start, end, clock, reading)
    days += laps * (length // DAY)
    sound &= table.used | (length == 0)
    first, last = choose_days(table, days, reading)
    if stays and not (end != start)[table.used & ~still_open].any():
        raise ValueError(
            f"{table.name}: every stay lasts no time; name another column with --end or --duration"
        )
    labels, codes = groups_of(table, reading.by) if reading.by is not None else ([], None)
    rows = Rows(start, end if stays else None, still_open, table.used.copy(), table.lines, sizes, codes)
    sound &= True if codes is None else codes >= 0
    rows = (
        _wrapped(rows.take(sound), laps[sound], length, clock)
        if length
        else rows
        if sound.all()
        else rows.take(sound)
    )
    taken = end[still_open].max() if still_open.any() and not dates_only else np.inf
    timeline = _timeline(rows.start[rows.chosen], first, last, clock, reading.step_seconds, dates_only, taken)
    names = {role: str(name) for role, name in zip(columns._fields[:3], columns, strict=False) if name}
    named = {"size": reading.size, "by": reading.by, "id": reading.id}
    names |= {role: table.column(name, f"--{role}") for role, name in named.items() if name is not None}
    return Log(Account.of(table, names), clock, timeline, dates_only, rows, labels, meaning, moved, latest)


def _as_it_stood(table: Table, spans: Spans, instant: float) -> Spans:
    table.skip(spans.start >= instant, "outside --from and --to", None)
    if not table.used.any():
        raise ValueError(f"{table.name} has no row up to --to; choose a later date")
    return spans._replace(end=np.where(spans.end >= instant, np.nan, spans.end))


def _met(timeline: Timeline, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Someone who leaves at an instant has made room for those who come then."""
    assert rows.end is not None
    some, reach = rows.start[:: len(rows.start) // _MET + 1], min(_MET / len(rows.start), 1) / 2
    low, high = np.quantile(some, [0.5 - reach, 0.5 + reach])
    near = np.flatnonzero((rows.start <= high) & (rows.end >= low))
    near = near[np.argsort(rows.start[near], kind="stable")]
    start, end, sizes = (
        rows.start[near],
        rows.end[near],
        np.ones(len(near)) if rows.sizes is None else rows.sizes[near],
    )
    order, sizes = np.argsort(end), sizes * (end > start)
    gone = np.append(0, np.cumsum(sizes[order]))[np.searchsorted(end[order], start, side="right")]
    kept = (start >= low) & rows.chosen[near]
    return timeline.index(start[kept]), (np.cumsum(sizes) - sizes - gone)[kept]


def _sizes(table: Table, name: str | None, taken: set[str]) -> np.ndarray | None:
    if name is None:
        mention_sizes(table, taken)
        return None
    column = table.column(name, "--size")
    sizes = read_numbers(table, column).values
    if not (sizes[table.used] > 0).any():
        raise ValueError(
            f"{table.where(np.argmax(table.used), column)} is not a size; --size needs numbers above 0"
        )
    table.skip(sizes == 0, "a size of zero", None)
    table.skip(~((sizes > 0) & (sizes <= _MOST_SIZE)), "missing or unreadable size")
    return sizes


def _wrapped(rows: Rows, laps: np.ndarray, length: int, clock: LocalClock) -> Rows:
    """Each stay moved on by whole windows until it starts within one. Its earlier rounds are only present."""
    source = np.repeat(np.arange(len(laps)), laps + 1)
    rounds = np.arange(len(source)) - (np.cumsum(laps + 1) - laps - 1)[source]
    rows = rows.take(source)
    assert rows.end is not None
    start = np.where(rounds > 0, clock.instant(clock.wall(rows.start) + rounds * length), rows.start)
    return replace(
        rows, start=start, end=rows.end + (start - rows.start), chosen=rows.chosen & (rounds == laps[source])
    )


def _timeline(
    start: np.ndarray, first: int, last: int, clock: LocalClock, step: int, dates_only: bool, taken: float
) -> Timeline:
    if dates_only or not 0 < (span := np.ptp(start)) < DAY:
        timeline = Timeline.over(first, last, clock, step)
        arrivals = _by_tick(timeline, timeline.index(start), None, dates_only)
        return without_gaps(timeline.covering((timeline.edges[:-1] <= taken) | (arrivals > 0)), arrivals)
    # A trace of less than a day says nothing of the other hours. Short ticks keep its two ends sharp.
    tick = next((tick for tick in (step, 60, 10) if _LEAST_TICKS * min(tick, 300) <= span), 1)
    timeline = Timeline.over(first, last, clock, tick)
    edges, reach = timeline.edges, span / (len(start) - 1) / 2
    return timeline.covering((edges[:-1] >= start.min() - reach) & (edges[1:] <= start.max() + reach))


def _by_tick(
    timeline: Timeline, tick: np.ndarray, weights: np.ndarray | None, dates_only: bool
) -> np.ndarray:
    totals = np.bincount(tick, weights, timeline.size).astype(float)
    return (
        (np.bincount(timeline.day, totals) / np.bincount(timeline.day))[timeline.day]
        if dates_only
        else totals
    )
