"""What the numbers of a table of counts are: known or blank, one measure or several, and their work."""

import numpy as np
import pandas as pd

from peakload._units import DAY
from peakload.records.columns import is_amount
from peakload.records.counts.layouts import Entries
from peakload.records.duplicates import row_hashes
from peakload.records.names import COUNTS, HANDLE_TIMES, MEASURED, MEASURES, NOT_A_LENGTH, rank
from peakload.records.selection import cells_of
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.table import Table, listing
from peakload.tables.words import is_total

# A Poisson count with this mean is zero once in 3,000 times, so a blank there is no zero.
NEVER_ZERO = 8
# In hours; a century is a placeholder.
_LONGEST = 1e6


def refuse_measures(table: Table, columns: list[str]) -> None:
    """Queues add up, but visits and waiting times do not."""
    for column in (column for column in columns if table.kind(column) == "text"):
        cells, index = cells_of(table, column)
        labels = [cells[i] for i in np.unique(index[table.used])[:50] if cells[i]]
        measured = any(rank(label, MEASURED) or "%" in label for label in labels if not is_total(label))
        if len(labels) > 1 and (
            rank(column, MEASURES) or (measured and any(rank(c, *COUNTS) for c in labels))
        ):
            best = max(labels, key=lambda label: (not rank(label, MEASURED), rank(label, *COUNTS)))
            raise ValueError(
                f'{table.name}: "{column}" holds several measures, {listing(labels)}, which do not add up; '
                + table.remedy(f'choose one, as in --where "{column}={best}"', "keep the rows of one")
            )


def fill_beside_others(
    table: Table, entries: Entries, amounts: np.ndarray, wall: np.ndarray, period: int
) -> np.ndarray:
    """A blank beside another queue's count is unknown, so it gets its own queue's usual count then."""
    live, blank = table.used[entries.row] & np.isfinite(wall), np.isnan(amounts[0])
    labels = [column for column in entries.others if table.kind(column) in ("text", "number")]
    labels = [
        c for c in labels if len(set(sample := table.sample(c))) <= len(sample) / 2 or table.kind(c) == "text"
    ]
    if not (
        labels
        and (blank & live).any()
        and (wanted := blank & live & np.isin(wall, wall[live & ~blank])).any()
    ):
        return amounts
    frame, queue = pd.DataFrame(np.where(live, amounts, np.nan).T), row_hashes(table, entries.row, labels)
    usual = frame.groupby([queue, wall % period]).transform("mean")
    usual = usual.fillna(frame.groupby([queue, wall % DAY]).transform("mean")).fillna(0)
    rows = np.bincount(entries.row, wanted, table.used.size) > 0
    table.note(rows, "empty count beside another's", "took the usual count of its kind at that time")
    return np.where(wanted, usual.to_numpy().T, amounts)


def holes(times: np.ndarray, counts: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """Blanks of a typical day that lie amid busy times. At its edges, or amid quiet ones, a blank is none."""
    known = pd.Series(np.where(blank, np.nan, counts)).groupby(times // DAY)
    least = np.minimum(known.ffill(limit=2), known.bfill(limit=2)).to_numpy()
    return blank & (least >= (0 if (counts[~blank] == 0).any() else NEVER_ZERO))


def find_handle_time(table: Table) -> str | None:
    """The column whose name says that it holds the mean stay of each interval."""
    merits = {
        c: rank(c, *HANDLE_TIMES) for c in table.columns if not rank(c, NOT_A_LENGTH, "total|sum|handled")
    }
    merits = {column: merit for column, merit in merits.items() if merit and is_amount(table, column)}
    return max(merits, key=merits.__getitem__, default=None)


def work_of(table: Table, entries: Entries, column: str, unit: str | None) -> np.ndarray:
    """The hours of stay in each entry. One with no handle time gets the mean of the others."""
    if entries.row.size != table.used.size:
        raise ValueError(
            f"{table.name} is a grid, which has no place for --handle-time; give a row for each interval"
        )
    hours = in_seconds(read_durations(table, column, unit), table, column, unit) / 3600
    busy = table.used & (entries.counts > 0)
    if not (known := busy & (hours > 0) & (hours < _LONGEST)).any():
        raise ValueError(
            f"{table.where(np.argmax(table.used), column)} is no handle time; name one with --handle-time"
        )
    table.note(busy & ~known, "no handle time", "took the mean of the others")
    return entries.counts * np.where(known, hours, np.average(hours[known], weights=entries.counts[known]))
