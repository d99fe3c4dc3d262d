"""A log with one row for each stay: parsed once, and then laid on a timeline, whole or in part."""

from dataclasses import dataclass

import numpy as np

from peakload._units import DAY
from peakload.records.columns import find_log_columns
from peakload.records.duplicates import skip_duplicates
from peakload.records.gaps import without_gaps
from peakload.records.reading import Reading
from peakload.records.records import Account, Records, Stays
from peakload.records.stays.open_stays import close_open_stays
from peakload.records.stays.spans import read_spans
from peakload.records.timeline import Timeline, Value, choose_days, skip_stray_dates
from peakload.tables.read import Source


@dataclass(frozen=True)
class Log(Value):
    """The sound rows of a log. Times are instants in seconds."""

    account: Account
    clock: str
    timeline: Timeline
    dates_only: bool
    taken: float  # when the log was taken, if open stays show it
    start: np.ndarray
    end: np.ndarray | None  # None if only the arrivals were read
    still_open: np.ndarray
    chosen: np.ndarray  # whether it starts on the timeline
    lines: np.ndarray

    def records(self, rows: np.ndarray | slice = slice(None)) -> Records:
        timeline, start, chosen = self.timeline, self.start[rows], self.chosen[rows]
        tick = timeline.index(start[chosen])
        arrivals = np.bincount(tick, None, timeline.size).astype(float)
        if self.dates_only:
            arrivals = (np.bincount(timeline.day, arrivals) / np.bincount(timeline.day))[timeline.day]
        else:
            timeline = timeline.covering((timeline.edges[:-1] <= self.taken) | (arrivals > 0))
        stays = None
        if self.end is not None:
            end = self.end[rows]
            own = ((end - start)[chosen] / 3600, self.still_open[rows][chosen], self.lines[rows][chosen])
            stays = Stays(tick, *own, *timeline.occupancy(start, end), since=start.min())
        return Records(self.account, self.clock, without_gaps(timeline, arrivals), arrivals, stays)


def read_log(source: Source, reading: Reading, *, stays: bool = True) -> Log:
    """Without `stays`, only the starts are read."""
    table = reading.table(source)
    columns = find_log_columns(table, reading.start, reading.end, reading.duration, stays=stays)
    spans = read_spans(table, columns, reading.unit, reading.zone)
    start, end, _, clock, columns = spans
    table.release(columns.names)
    days = clock.wall(start) / DAY
    timed = np.floor(days) != days
    np.floor(days, out=days)
    skip_stray_dates(table, days)
    dates_only = not (timed & table.used).any()
    if dates_only and reading.step_seconds < DAY:
        raise ValueError(
            f'{table.name}: "{columns.start or columns.end}" has dates but no times of day; pass '
            '--period week --step 1d to plan by day, or name a column of times with --start "DATE+TIME"'
        )
    if not reading.keep_duplicates:
        skip_duplicates(table, start, end, columns.names)
    still_open = np.zeros(start.size, bool)
    if stays:
        table.skip(end - start > reading.longest, "longer than --max-stay")
        table.require_rows()
        end, still_open = close_open_stays(table, spans)
        table.skip(end - start > reading.longest, "longer than --max-stay")
    sound = slice(None) if table.used.all() else table.used.copy()
    timeline = Timeline.over(*choose_days(table, days, reading), clock, reading.step_seconds)
    if dates_only:
        # Noon stands for a whole day: stays then overlap each day as much as if they were spread over it.
        start, end = start + DAY / 2, end + DAY / 2
    if stays and not (end != start)[table.used & ~still_open].any():
        raise ValueError(
            f"{table.name}: every stay lasts no time; name another column with --end or --duration"
        )
    if stays and clock.changes.size:
        crossing = np.searchsorted(clock.changes, start) != np.searchsorted(clock.changes, end)
        table.note(crossing & ~still_open, "spans a clock change, and is counted in real hours", None)
    names = {role: str(name) for role, name in zip(columns._fields[:3], columns, strict=False) if name}
    taken = end[still_open].max() if still_open.any() else np.inf
    rows = start[sound], end[sound] if stays else None, still_open[sound], table.used[sound]
    return Log(Account.of(table, names), clock.name, timeline, dates_only, taken, *rows, table.lines[sound])
