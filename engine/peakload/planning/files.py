"""A file of durations as a `Service`, and a file of rates as `Arrivals`."""

from typing import TYPE_CHECKING

import numpy as np

from peakload.planning.columns import duration_by_name, find_log_columns, is_amount, is_label
from peakload.planning.moments import Moment, moments
from peakload.planning.open_stays import close_open_stays
from peakload.planning.spans import read_spans, skip_unreadable
from peakload.tables.clocks import read_clock
from peakload.tables.durations import read_durations
from peakload.tables.kinds import plain
from peakload.tables.numbers import read_numbers, skip_unlabelled_total
from peakload.tables.read import Source, read_table
from peakload.tables.stamps import read_stamps
from peakload.tables.table import Table, listing
from peakload.tables.words import unit_hours, unit_in

if TYPE_CHECKING:
    from peakload.arrivals.arrivals import Arrivals
    from peakload.service.service import Service

_YES, _NO = ("1", "true", "t", "yes", "y", "x", "censored"), ("0", "false", "f", "no", "n", "")
_OUTCOMES = ("status", "event", "observed", "delta")


def service_from_file(
    path: Source,
    *,
    column: str | None = None,
    censored: str | None = None,
    time_unit: str = "h",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "Service":
    """The law of the durations in a file. Bare numbers stay as they are; the rest go into `time_unit`."""
    from peakload.service.service import Service

    table = read_table(path, sheet=sheet, dayfirst=dayfirst, decimal=decimal)
    stays, cut_short, _ = read_stays(table, column, censored, time_unit)
    table.warn()
    return Service.from_samples(stays, censored=cut_short if cut_short.any() else None)


def read_stays(
    table: Table,
    column: str | None,
    censored: str | None,
    time_unit: str,
    unit: str | None = "",
    longest: float = np.inf,
) -> tuple[np.ndarray, np.ndarray, str]:
    """The usable durations in `time_unit`, which of them are censored, and where they came from.

    Bare numbers are in `unit`. If that is None the header must state one; if "", they stay as they are.
    """
    marker, cut_short = _censoring(table, censored)
    column = _duration_column(table, marker) if column is None else table.column(column, "--column")
    if column is None:
        spans = read_spans(table, find_log_columns(table, None, None, None), unit or None, None)
        end, still_open = close_open_stays(table, spans)
        stays, cut_short = (end - spans.start) / _seconds_in(time_unit), cut_short | still_open
        source = f"{spans.columns.start} to {spans.columns.end or spans.columns.duration}"
    else:
        stays, source = _durations(table, column, time_unit, unit), column
    table.skip(stays > longest, "longer than --max-stay")
    table.require_rows()
    if not (stays[table.used] > 0).any():
        raise ValueError(f'{table.name}: every duration in "{source}" is zero; name another with --column')
    if cut_short[table.used].all():
        raise ValueError(f'--censored "{censored}" marks every row of {table.name}; pass COLUMN=VALUE')
    hints = [c for c in table.columns if table.named(c, "status", "event") and table.kind(c) == "number"]
    hints += [c for c in table.columns if table.named(c, "censored", "cens")]
    if hints and marker is None:
        table.remarks.append(
            f'{table.name}: took every stay as complete; if "{hints[-1]}" marks some that were cut short, '
            f'pass --censored "{hints[-1]}=VALUE"'
        )
    return stays[table.used], cut_short[table.used], source


def _seconds_in(time_unit: str) -> float:
    if (hours := unit_hours(time_unit)) is None:
        raise ValueError(
            f"--time-unit {time_unit!r} is not a unit that times in a file can be converted to; "
            "pass s, min, h or d"
        )
    return 3600 * hours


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
    seconds, stays, blank = read_durations(table, column, unit or None)
    stated = unit or unit_in(column)
    bare, converted = np.isfinite(stays) & (stays != 0), np.isfinite(seconds)
    if unit != "" or converted.any():
        if stated is None and bare.sum() > converted.sum() / 10:
            remedy = (
                "pass --unit s, min, h or d" if unit is None else "put one in the header, as in stay (min)"
            )
            raise ValueError(
                f"{table.where(np.argmax(bare), column)} has no unit, in the cell or in the header; {remedy}"
            )
        seconds = np.where(bare, stays * (_seconds_in(stated) if stated else np.nan), seconds)
        stays = np.where(stays == 0, 0, seconds / _seconds_in(time_unit))
    elif stated and unit_hours(time_unit) not in (None, unit_hours(stated)):
        table.remarks.append(
            f'{table.name}: the numbers in "{column}" are taken as they are, in {stated} and not in '
            f"{time_unit}; give --period and the other times in {stated} too, and pass --time-unit {stated}"
        )
    table.skip(blank, "missing duration")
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
    marks = [_mark(label) for label in labels]
    shown = listing(sorted(set(marks)))
    if equals:
        wanted = [_mark(value)]
        wanted = next((list(same) for same in (_YES[:2], _NO[:2]) if wanted[0] in same), wanted)
        if not set(wanted) & set(marks):
            table.remarks.append(f'--censored "{flag}" marks no row of {table.name}; the values are {shown}')
    elif table.named(column, *_OUTCOMES) or not set(marks) <= {*_YES, *_NO}:
        raise ValueError(
            f'--censored "{column}": it is not clear which of {shown} marks a stay that was cut short; '
            f'pass --censored "{column}=VALUE"'
        )
    else:
        wanted = list(_YES)
    return column, np.isin(marks, wanted)[index]


def _mark(text: str) -> str:
    text = plain(text)
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text


def arrivals_from_file(
    path: Source,
    *,
    period: float,
    time_unit: str = "h",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> "Arrivals":
    """Stepped arrivals from a column of rates over `period`, or from (time, rate) rows."""
    from peakload.arrivals.arrivals import Arrivals

    table = read_table(path, sheet=sheet, dayfirst=dayfirst, decimal=decimal)
    time, rate = _profile_columns(table)
    rates = read_numbers(table, rate).values
    skip_unlabelled_total(table, rates)
    # A skipped row would stretch its neighbour or shift the whole profile, so none is skipped.
    _refuse(table, ~(rates >= 0), rate, "is not a rate; give a number of at least 0 for every step")
    if time is None:
        table.warn()
        return Arrivals.steps(rates[table.used], period=period)
    times = _times(table, time, time_unit)
    _refuse(table, np.isnan(times), time, "is not a time; give a number or a clock time for every step")
    rows = np.flatnonzero(table.used)
    rows = rows[np.argsort(times[rows], kind="stable")]
    if (
        rows.size > 1
        and np.isclose(times[rows[-1]], times[rows[0]] + period)
        and rates[rows[-1]] in (0, rates[rows[0]])
    ):
        # The row at 24:00 only closes the day.
        rows = rows[:-1]
    marked = np.isin(np.arange(times.size), rows[1:][np.diff(times[rows]) == 0])
    _refuse(
        table, marked, time, "comes twice; give one rate for each time, or use `peakload plan --arrivals`"
    )
    marked = np.isin(np.arange(times.size), rows) & (
        (times < 0) | (times > period) | (times >= times[rows[0]] + period)
    )
    _refuse(
        table,
        marked,
        time,
        f"lies outside one period of {period:g} {time_unit}; pass a --period that covers it",
    )
    times, rates = times[rows], rates[rows]
    if times.size > 2 and np.ptp(times) + 2 * np.diff(times).max() < period / 2:
        table.remarks.append(
            f"{table.name}: the times end at {times[-1]:g}, so the last rate holds for most of the period "
            f"of {period:g} {time_unit}; check --period"
        )
    table.warn()
    if times[0] > 0:
        # The last rate holds round the period's end, up to the first time.
        times, rates = np.r_[0, times], np.r_[rates[-1], rates]
    inside = times < period
    return Arrivals.steps(rates[inside], edges=np.r_[times[inside], period], period=period)


def _refuse(table: Table, rows: np.ndarray, column: str, problem: str) -> None:
    if (rows := rows & table.used).any():
        raise ValueError(f"{table.where(np.argmax(rows), column)} {problem}")


def _profile_columns(table: Table) -> tuple[str | None, str]:
    """The column of times, if there is one, and the column of rates."""
    numbers = [column for column in table.columns if table.kind(column) == "number"]
    times = [c for c in table.columns if table.kind(c) in ("clock", "duration", "stamp", "date")]
    rates = [
        c for c in numbers if table.named(c, "rate", "rates", "lambda", "λ", "arrivals", "calls", "count")
    ]
    named = (
        "time",
        "t",
        "hour",
        "hr",
        "h",
        "start",
        "from",
        "day",
        "minute",
        "zeit",
        "stunde",
        "heure",
        "hora",
    )
    times = times or [c for c in numbers if c not in rates and table.named(c, *named)]
    rest = [column for column in numbers if column not in times]
    if len(rest) > 1:
        # Row numbers under a name of their own are no times; under none, they are the first of a pair.
        unnamed = [c for c in rest if c.startswith("column ")]
        rest = [c for c in rest if not is_label(table, c) or len(unnamed) == len(rest) == 2] or rest
    if len(rest) == 2 and not times:
        times = [next(c for c in rest if c not in rates or len(rates) == 2)]
        rest.remove(times[0])
    rates = rest if len(rest) == 1 else [column for column in rest if column in rates]
    if len(rates) != 1:
        raise ValueError(
            f"{table.name} must hold a column of rates, or a column of times and one of rates, but has "
            f'{listing(table.columns)}; name the columns "time" and "rate"'
        )
    starts = [column for column in times if not table.named(column, "end", "to", "until")]
    return next(iter(starts or times), None), rates[0]


def _times(table: Table, column: str, time_unit: str) -> np.ndarray:
    kind = table.kind(column)
    if kind == "number":
        return read_numbers(table, column).values
    if kind in ("stamp", "date"):
        wall = read_stamps(table, column).wall
        seconds = wall - np.nanmin(wall) // 86400 * 86400
    else:
        seconds = read_clock(table, column).values
        seconds = np.where(np.isnan(seconds), read_durations(table, column, "h").seconds, seconds)
    return seconds / _seconds_in(time_unit)
