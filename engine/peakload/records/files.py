"""A file of durations as a `Service`, and a file of rates or counts as `Arrivals`."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from peakload._findings import Finding
from peakload.arrivals.arrivals import Arrivals
from peakload.records.bookings import read_bookings
from peakload.records.counts.layouts import SeveralCounts, has_days
from peakload.records.counts.mean_period import mean_period
from peakload.records.counts.rates import names_a_rate, rate_columns, read_rates
from peakload.records.counts.series import dated_counts
from peakload.records.derived import derive_times
from peakload.records.reading import Reading
from peakload.records.stays.durations import read_stays
from peakload.service.service import Service
from peakload.tables.read import Source

# Options that only counts have.
_COUNTING = ("count", "start", "step", "date_from", "date_to", "tz", "keep_duplicates")


def service_from_file(path: Source, reading: Reading, time_unit: str) -> Service:
    """The law of the durations in a file. Bare numbers stay as they are; the rest go into `time_unit`."""
    stays = read_stays(path, reading, time_unit, "")
    _warn(stays.account.findings)
    return Service.from_samples(stays.lengths, censored=stays.cut_short if stays.cut_short.any() else None)


def lengths_from_file(path: Source, reading: Reading, time_unit: str) -> np.ndarray:
    """The same durations, as they are."""
    stays = read_stays(path, reading, time_unit, "", zeros=True)
    _warn(stays.account.findings)
    return stays.lengths


def bookings_from_file(
    path: Source, reading: Reading, show: float, period: float | None, time_unit: str
) -> Arrivals:
    found = read_bookings(table := reading.table(path), reading, show, period, time_unit)
    _warn(table.all_findings())
    return found


def arrivals_from_file(
    path: Source, reading: Reading, period: float | None, time_unit: str
) -> tuple[dict[str, Arrivals], str | None]:
    """Stepped arrivals by column, the only one being ""; and a phrase that says what was made of the file.

    A file that can be one period of rates is that, unless an option of counts says otherwise.
    """
    table, fault = reading.table(path), None
    derive_times(table, [], None, weekly=period is not None and period > 24)
    if not any(getattr(reading, name) for name in _COUNTING):
        trial, length = table.copy(), 24.0 if period is None else period
        try:
            time, columns = rate_columns(trial, several=not has_days(table))
            steps = {column: read_rates(trial, time, column, length, time_unit) for column in columns}
        except ValueError as error:
            fault = error
        else:
            _warn(trial.all_findings())
            return _named(
                {c: Arrivals.steps(rates, period=length, edges=edges) for c, (rates, edges) in steps.items()},
                None,
            )
    # A fault in a plain list of rates is reported as that, and never averaged away.
    plain = not has_days(table)
    if fault and plain and any(names_a_rate(column) for column in table.columns):
        raise fault
    try:
        try:
            found = {"": mean_period(table.copy(), reading, period, time_unit)}
        except SeveralCounts as several:
            found = {
                column: mean_period(table.copy(), replace(reading, count=column), period, time_unit)
                for column in several.columns
            }
    except ValueError as error:
        raise (fault if fault and plain else error) from None
    _warn([note for _, _, notes in found.values() for note in notes])
    return _named({column: each[0] for column, each in found.items()}, next(iter(found.values()))[1])


def counts_from_file(
    path: Source, reading: Reading, missing: str | None
) -> tuple[dict[str, Arrivals], str | None]:
    """As `arrivals_from_file`, for dated counts that happen once."""
    table = reading.table(path)
    derive_times(table, [reading.start], None, weekly=False)
    found = dated_counts(table, reading, missing)
    _warn(table.all_findings())
    return _named(*found)


def has_column(path: Source, reading: Reading, name: str) -> bool:
    """Whether a table has a column of that name or number, or two that are joined by a plus."""
    table = reading.table(path)
    numbered = name.isdecimal() and 1 <= int(name) <= len(table.columns)
    return numbered or any(table.find(part.strip()) for part in (name, *name.split("+")))


def _named(columns: dict[str, Arrivals], read_as: str | None) -> tuple[dict[str, Arrivals], str | None]:
    if len(columns) == 1:
        return {"": next(iter(columns.values()))}, read_as
    return columns, "; ".join(filter(None, [f"a scenario for each of {len(columns):,} columns", read_as]))


def _warn(findings: Iterable[Finding]) -> None:
    for message in dict.fromkeys(each.words for each in findings):
        warnings.warn(message, stacklevel=3)
