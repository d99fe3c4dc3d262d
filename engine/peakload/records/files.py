"""A file of durations as a `Service`, and a file of rates or counts as `Arrivals`."""

import warnings

from peakload.arrivals.arrivals import Arrivals
from peakload.records.counts.layouts import has_days
from peakload.records.counts.mean_period import mean_period
from peakload.records.counts.rates import names_a_rate, read_rates
from peakload.records.reading import Reading
from peakload.records.stays.durations import read_stays
from peakload.service.service import Service
from peakload.tables.read import Source

# Options that only counts have.
_COUNTING = ("count", "start", "step", "date_from", "date_to", "tz", "keep_duplicates")


def service_from_file(path: Source, reading: Reading, time_unit: str) -> Service:
    """The law of the durations in a file. Bare numbers stay as they are; the rest go into `time_unit`."""
    stays = read_stays(path, reading, time_unit, "")
    _warn(stays.account.messages)
    return Service.from_samples(stays.lengths, censored=stays.cut_short if stays.cut_short.any() else None)


def arrivals_from_file(
    path: Source, reading: Reading, period: float | None, time_unit: str
) -> tuple[Arrivals, str | None]:
    """Stepped arrivals; and for counts, a phrase that says what was made of them.

    A file that can be one period of rates is that, unless an option of counts says otherwise.
    """
    table, fault = reading.table(path), None
    if not any(getattr(reading, name) for name in _COUNTING):
        trial, length = table.copy(), 24.0 if period is None else period
        try:
            rates, edges = read_rates(trial, length, time_unit)
        except ValueError as error:
            fault = error
        else:
            _warn(trial.messages())
            return Arrivals.steps(rates, period=length, edges=edges), None
    # A fault in a plain list of rates is reported as that, and never averaged away.
    plain = not has_days(table)
    if fault and plain and any(names_a_rate(column) for column in table.columns):
        raise fault
    try:
        arrivals, read_as, notes = mean_period(table, reading, period, time_unit)
    except ValueError as error:
        raise (fault if fault and plain else error) from None
    _warn(notes)
    return arrivals, read_as


def _warn(messages: tuple[str, ...] | list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
