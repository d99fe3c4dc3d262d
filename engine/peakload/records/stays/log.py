"""A log with one row for each stay, as records."""

import numpy as np

from peakload.records.columns import LogColumns
from peakload.records.duplicates import skip_duplicates
from peakload.records.gaps import leave_out_gaps
from peakload.records.reading import Options
from peakload.records.records import Records, Stays
from peakload.records.stays.open_stays import close_open_stays
from peakload.records.stays.spans import Spans, read_spans
from peakload.records.timeline import Timeline, choose_days, skip_stray_dates
from peakload.tables.clocks import DAY
from peakload.tables.table import Table


def read_log(table: Table, columns: LogColumns, options: Options) -> Records:
    spans = read_spans(table, columns, options.unit, options.zone)
    columns, clock = spans.columns, spans.clock
    table.release(columns.names)
    days = clock.wall(spans.start) / DAY
    timed = np.floor(days) != days
    np.floor(days, out=days)
    skip_stray_dates(table, days)
    dates_only = not (timed & table.used).any()
    if dates_only and options.step < DAY:
        raise ValueError(
            f'{table.name}: "{columns.start or columns.end}" has dates but no times of day; pass '
            '--period week --step 1d to plan by day, or name a column of times with --start "DATE+TIME"'
        )
    has_stays = columns.end is not None or columns.duration is not None
    if not options.keep_duplicates:
        skip_duplicates(table, spans.start, spans.end, columns.names)
    end, still_open = _ends(table, spans, options) if has_stays else (spans.end, table.used)
    sound = table.used.copy()
    timeline = Timeline.over(*choose_days(table, days, options), clock, options.step)
    # Noon stands for a whole day: stays then overlap each day as much as if they were spread over it.
    start, end = (spans.start + DAY / 2, end + DAY / 2) if dates_only else (spans.start, end)
    tick = timeline.index(start[table.used])
    arrivals = np.bincount(tick, None, timeline.size).astype(float)
    if dates_only:
        arrivals = (np.bincount(timeline.day, arrivals) / np.bincount(timeline.day))[timeline.day]
    elif has_stays and still_open.any():
        timeline.covered[(timeline.edges[:-1] > end[still_open].max()) & (arrivals == 0)] = False
    leave_out_gaps(timeline, arrivals)
    names = {role: str(name) for role, name in zip(columns._fields[:3], columns, strict=False) if name}
    if not has_stays:
        return Records(table, names, clock.name, timeline, arrivals)
    hours = (end - start)[table.used] / 3600
    if not hours[~still_open[table.used]].any():
        raise ValueError(
            f"{table.name}: every stay lasts no time; name another column with --end or --duration"
        )
    if clock.changes.size:
        crossing = np.searchsorted(clock.changes, start) != np.searchsorted(clock.changes, end)
        table.note(crossing & ~still_open, "spans a clock change, and is counted in real hours", None)
    occupancy = timeline.occupancy(start[sound], end[sound])
    stays = Stays(tick, hours, still_open[table.used], *occupancy, since=start[sound].min())
    return Records(table, names, clock.name, timeline, arrivals, stays)


def _ends(table: Table, spans: Spans, options: Options) -> tuple[np.ndarray, np.ndarray]:
    if options.max_stay is not None:
        table.skip(spans.end - spans.start > options.max_stay, "longer than --max-stay")
        table.require_rows()
    end, still_open = close_open_stays(table, spans)
    if options.max_stay is not None:
        table.skip(end - spans.start > options.max_stay, "longer than --max-stay")
    return end, still_open
