"""A table of durations, some of them perhaps cut short."""

from dataclasses import dataclass

import numpy as np

from peakload._findings import noted
from peakload._units import hours_per
from peakload.records.columns import duration_by_name, find_log_columns, is_amount, is_label
from peakload.records.moments import Moment, moments
from peakload.records.reading import Reading
from peakload.records.records import Account
from peakload.records.selection import mark
from peakload.records.stays.open_stays import close_open_stays
from peakload.records.stays.spans import read_spans, skip_unreadable
from peakload.records.timeline import Value
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.numbers import skip_unlabelled_total
from peakload.tables.read import Source
from peakload.tables.table import Table, listing
from peakload.tables.words import seconds_in, unit_in

_YES, _NO = ("1", "true", "t", "yes", "y", "x", "censored"), ("0", "false", "f", "no", "n", "")
_FOR_A_LOG = ("--start", "--end", "--duration", "--tz", "--scale", "--size")
_OUTCOMES = ("status", "event", "observed", "delta")


@dataclass(frozen=True)
class Lengths(Value):
    account: Account
    lengths: np.ndarray
    cut_short: np.ndarray
    lines: np.ndarray


def read_stays(
    file: Source, reading: Reading, time_unit: str, unit: str | None, zeros: bool = False
) -> Lengths:
    """The usable durations in `time_unit`.

    Bare numbers are in `unit`. If that is None the header must state one; if "", they stay as they are.
    `zeros` allows all of them to be 0.
    """
    table, column, censored = reading.table(file), reading.column, reading.censored
    table.lacks = _FOR_A_LOG + ("--unit",) * (unit == "")
    marker, cut_short = _censoring(table, censored)
    column = _duration_column(table, marker) if column is None else table.column(column, "--column")
    if column is None:
        spans = read_spans(table, find_log_columns(table, None, None, None), unit or None, None)
        end, still_open = close_open_stays(table, spans)
        stays, cut_short = (end - spans.start) / seconds_in(time_unit), cut_short | still_open
        source = f"{spans.columns.start} to {spans.columns.end or spans.columns.duration}"
    else:
        stays, source = _durations(table, column, time_unit, unit), column
    table.skip(stays > reading.longest / 3600, "longer than --max-stay")
    table.require_rows()
    if not (zeros or (stays[table.used] > 0).any()):
        raise ValueError(f'{table.name}: every duration in "{source}" is zero; name another with --column')
    if cut_short[table.used].all():
        raise ValueError(f'--censored "{censored}" marks every row of {table.name}; pass COLUMN=VALUE')
    hints = [c for c in table.columns if table.named(c, "status", "event") and table.kind(c) == "number"]
    hints += [c for c in table.columns if table.named(c, "censored", "cens")]
    if hints and marker is None:
        table.findings.append(noted("censoring_unused", file=table.name, column=hints[-1]))
    used = table.used
    return Lengths(Account.of(table, {"duration": source}), stays[used], cut_short[used], table.lines[used])


def _duration_column(table: Table, marker: str | None) -> str | None:
    """The only plausible column of durations, or None for a log of starts and ends."""
    found = moments(table)
    taken = {marker, *(name for moment in found for name in moment.names)}
    if named := duration_by_name(table, taken, "--column"):
        return named
    if len(found) > 1:
        return None
    amounts = [c for c in table.columns if c not in taken and is_amount(table, c)]
    amounts = [c for c in amounts if len(table.columns) == 1 or not is_label(table, c)]
    timed = [c for c in amounts if table.kind(c) != "number" or table.named(c, "time", "times", "futime")]
    for choice in (amounts, timed):
        if len(choice) == 1:
            return choice[0]
    problem = (
        f"any of {listing(amounts)} could hold" if amounts else f"none of {listing(table.columns)} holds"
    )
    raise ValueError(f"{table.name}: {problem} the durations; name the column with --column")


def _durations(table: Table, column: str, time_unit: str, unit: str | None) -> np.ndarray:
    found = read_durations(table, column, unit or None)
    stays, stated = found.plain, unit or unit_in(column)
    if unit != "" or np.isfinite(found.seconds).any():
        stays = in_seconds(found, table, column, unit or None) / seconds_in(time_unit)
    elif stated and hours_per(time_unit) not in (None, hours_per(stated)):
        table.findings.append(
            noted("unit_differs", file=table.name, column=column, stated=stated, unit=time_unit)
        )
    table.skip(found.blank, "missing duration")
    skip_unreadable(table, np.isnan(stays), Moment(column), "duration")
    table.skip(stays < 0, "negative duration")
    skip_unlabelled_total(table, stays)
    return stays


def _censoring(table: Table, flag: str | None) -> tuple[str | None, np.ndarray]:
    """The column that `--censored COLUMN[=VALUE]` names, and the rows that it marks."""
    if flag is None:
        return None, np.zeros(len(table.frame), bool)
    name, equals, value = (flag, "", "") if flag in table.columns or "=" not in flag else flag.rpartition("=")
    column = table.column(name, "--censored")
    raw = table.cells(column).to_pylist()
    labels, index = np.unique(["" if cell is None else str(cell) for cell in raw], return_inverse=True)
    marks = [mark(label) for label in labels]
    shown = listing(sorted(set(marks)))
    if equals:
        wanted = [mark(value)]
        wanted = next((list(same) for same in (_YES[:2], _NO[:2]) if wanted[0] in same), wanted)
        if not set(wanted) & set(marks):
            table.findings.append(noted("censored_none", value=flag, file=table.name, values=shown))
    elif table.named(column, *_OUTCOMES) or not set(marks) <= {*_YES, *_NO}:
        raise ValueError(
            f'--censored "{column}": it is not clear which of {shown} marks a stay that was cut short; '
            f'pass --censored "{column}=VALUE"'
        )
    else:
        wanted = list(_YES)
    return column, np.isin(marks, wanted)[index]
