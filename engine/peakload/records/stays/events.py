"""A log with one row for each event: an IN and the next OUT of its id make a stay."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakload.records.columns import find_log_columns
from peakload.records.reading import Reading
from peakload.records.selection import matching
from peakload.records.stays.spans import Spans, read_spans
from peakload.tables.clocks import distinct
from peakload.tables.table import PADDING, Table, to_mask


def pair_events(table: Table, reading: Reading) -> Spans:
    """Each IN row becomes a stay, and the other rows are accounted for as skipped."""
    name, opens, closes = reading.events
    column, who = table.column(name, "--event"), table.column(reading.id, "--id")
    ins, outs = (matching(table, column, [value], f"--event {reading.event}") for value in (opens, closes))
    table.skip(~ins & ~outs, "another event", None)
    table.skip(to_mask(pc.is_null(table.text(who))), "missing id")
    columns = find_log_columns(table, reading.start, None, None, stays=False)
    spans = read_spans(table, columns, reading.unit, reading.zone)
    ids, times = distinct(pc.utf8_trim(pc.cast(table.cells(who), pa.string()), PADDING))[1], spans.start
    rows = np.flatnonzero(table.used)
    # Events of one instant keep the order of the file, which may list the newest first.
    rows = rows[::-1] if np.sum(np.sign(np.diff(times[rows]))) < 0 else rows
    rows = rows[np.lexsort((times[rows], ids[rows]))]
    again = np.zeros(len(times), bool)
    again[rows[1:]] = (
        (np.diff(ids[rows]) == 0) & (np.diff(times[rows]) == 0) & (ins[rows[1:]] == ins[rows[:-1]])
    )
    table.skip(again, "duplicate")
    rows = rows[~again[rows]]
    pairs = np.flatnonzero(ins[rows[:-1]] & outs[rows[1:]] & (np.diff(ids[rows]) == 0))
    if not pairs.size:
        raise ValueError(
            f'{table.name}: no "{opens}" is followed by a "{closes}" with the same "{who}"; check --id'
        )
    end, paired = np.full(len(times), np.nan), np.zeros(len(times), bool)
    end[rows[pairs]], paired[rows[pairs + 1]] = times[rows[pairs + 1]], True
    table.skip(paired, "the end of a stay", None)
    early = times <= times[rows].min() + np.nanmax(end - times)
    table.skip(outs & early, "the end of a stay from before the log", None)
    table.skip(outs, "an end with no start")
    return spans._replace(end=end)
