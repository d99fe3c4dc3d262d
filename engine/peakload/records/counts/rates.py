"""A table of arrival rates over one period."""

import numpy as np

from peakload._findings import noted
from peakload._units import DAY
from peakload.records.columns import is_label
from peakload.records.names import COUNTS, HOURS, rank
from peakload.tables.clocks import read_clock
from peakload.tables.durations import read_durations
from peakload.tables.numbers import read_numbers, skip_unlabelled_total
from peakload.tables.stamps import read_stamps
from peakload.tables.table import Table, listing
from peakload.tables.words import seconds_in

_RATES = "rates?|lambda|λ|arrivals|calls|counts?"
_TIMES = f"{HOURS}|t|from|day|minute|zeit"


def read_rates(
    table: Table, time: str | None, rate: str, period: float, time_unit: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rate of each step, and the steps' edges unless they are equal."""
    rates = read_numbers(table, rate).values
    skip_unlabelled_total(table, rates)
    # A skipped row would stretch its neighbour or shift the whole profile, so none is skipped.
    table.refuse(~(rates >= 0), rate, "is not a rate; give a number of at least 0 for every step")
    if time is None:
        _doubt_counts(table, rate, np.array([period / max(table.used.sum(), 1)]), time_unit)
        return rates[table.used], None
    times = _times(table, time, time_unit)
    table.refuse(np.isnan(times), time, "is not a time; give a number or a clock time for every step")
    rows = np.flatnonzero(table.used)
    rows = rows[np.argsort(times[rows], kind="stable")]
    first, last = rows[0], rows[-1]
    # A row at 24:00 may only close the day.
    closes = np.isclose(times[last], times[first] + period) and rates[last] in (0, rates[first])
    rows = rows[:-1] if closes else rows
    twice, outside = np.zeros((2, times.size), bool)
    twice[rows[1:]] = np.diff(times[rows]) == 0
    table.refuse(twice, time, "comes twice; give one rate for each time, or use `peakload plan --arrivals`")
    outside[rows] = ((times < 0) | (times > period) | (times >= times[first] + period))[rows]
    length = f"{period:g} {time_unit}"
    table.refuse(outside, time, f"lies outside one period of {length}; pass a --period that covers it")
    times, rates = times[rows], rates[rows]
    if times.size > 2 and np.ptp(times) + 2 * np.diff(times).max() < period / 2 and rates[-1]:
        table.findings.append(noted("last_rate_holds", file=table.name, last=times[-1], period=length))
    _doubt_counts(table, rate, np.diff(np.r_[times, times[0] + period]), time_unit)
    if times[0] > 0:
        # The last rate holds round the period's end, up to the first time.
        times, rates = np.r_[0, times], np.r_[rates[-1], rates]
    inside = times < period
    return rates[inside], np.r_[times[inside], period]


def names_a_rate(column: str) -> bool:
    return bool(rank(column, "rates?|lambda|λ"))


def _doubt_counts(table: Table, column: str, lengths: np.ndarray, time_unit: str) -> None:
    """Counts and rates are the same only in steps of one unit."""
    if rank(column, "|".join(COUNTS)) and not names_a_rate(column) and not np.allclose(lengths, 1):
        table.findings.append(noted("rates_not_counts", file=table.name, column=column, unit=time_unit))


def rate_columns(table: Table, *, several: bool) -> tuple[str | None, list[str]]:
    """The column of times, if there is one, and that of rates; or one for each of `several` scenarios."""
    numbers = [column for column in table.columns if table.kind(column) == "number"]
    times = [c for c in table.columns if table.kind(c) in ("clock", "duration", "stamp", "date")]
    rates = [column for column in numbers if rank(column, _RATES)]
    times = times or [column for column in numbers if column not in rates and rank(column, _TIMES)]
    rest = [column for column in numbers if column not in times]
    if len(rest) > 1:
        # Row numbers under a name of their own are no times; under none, they are the first of a pair.
        unnamed = [c for c in rest if c.startswith("column ")]
        rest = [c for c in rest if not is_label(table, c) or len(unnamed) == len(rest) == 2] or rest
    if len(rest) == 2 and not times and (rates or _could_be_times(table, rest[0])):
        times = [next(c for c in rest if c not in rates or len(rates) == 2)]
        rest.remove(times[0])
    rates = rest if len(rest) == 1 else [column for column in rest if column in rates]
    if several and len(rates) != 1:
        rates = rest
    if not rates or (len(rates) > 1 and not several):
        raise ValueError(
            f"{table.name} must hold a column of rates, or a column of times and one of rates, but has "
            f'{listing(table.columns)}; name the columns "time" and "rate"'
        )
    starts = [column for column in times if not table.named(column, "end", "to", "until")]
    return next(iter(starts or times), None), rates


def _could_be_times(table: Table, column: str) -> bool:
    """Of two columns with no telling name, the first holds times if it rises, or is evenly spaced."""
    values = read_numbers(table, column).values[table.used]
    values = values[np.isfinite(values)]
    even = len(values) > 2 and np.ptp(np.diff(np.sort(values))) == 0 < np.ptp(values)
    return column.startswith("column ") or even or bool((np.diff(values) > 0).all())


def _times(table: Table, column: str, time_unit: str) -> np.ndarray:
    kind = table.kind(column)
    if kind == "number":
        return read_numbers(table, column).values
    if kind in ("stamp", "date"):
        wall = read_stamps(table, column).wall
        seconds = wall - np.nanmin(wall) // DAY * DAY
    else:
        seconds = read_clock(table, column).values
        seconds = np.where(np.isnan(seconds), read_durations(table, column, "h").seconds, seconds)
    return seconds / seconds_in(time_unit)
