"""A file of durations as a `Service`, and a file of rates or counts as `Arrivals`."""

from typing import Any

from peakload.arrivals.arrivals import Arrivals
from peakload.records.counts.layouts import has_days
from peakload.records.counts.mean_period import mean_cycle
from peakload.records.counts.rates import names_a_rate, read_rates
from peakload.records.stays.durations import read_stays
from peakload.service.service import Service
from peakload.tables.read import Source, read_table

_COUNTING = ("start", "count", "step", "date_from", "date_to", "tz", "keep_duplicates")


def service_from_file(
    path: Source,
    *,
    column: str | None = None,
    censored: str | None = None,
    time_unit: str = "h",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Service:
    """The law of the durations in a file. Bare numbers stay as they are; the rest go into `time_unit`."""
    table = read_table(path, sheet=sheet, dayfirst=dayfirst, decimal=decimal)
    stays, cut_short, _ = read_stays(table, column, censored, time_unit)
    table.warn()
    return Service.from_samples(stays, censored=cut_short if cut_short.any() else None)


def arrivals_from_file(
    path: Source,
    *,
    period: float | None = None,
    time_unit: str = "h",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    **counting: Any,
) -> tuple[Arrivals, str | None]:
    """Stepped arrivals; and for counts, a phrase that says what was made of them.

    A file that can be one period of rates is that, unless an option in `counting` says otherwise.
    """
    table = read_table(path, sheet=sheet, dayfirst=dayfirst, decimal=decimal)
    fault = None
    if not any(counting.values()):
        trial, length = table.copy(), 24.0 if period is None else period
        try:
            rates, edges = read_rates(trial, length, time_unit)
        except ValueError as error:
            fault = error
        else:
            trial.warn()
            return Arrivals.steps(rates, period=length, edges=edges), None
    # A fault in a plain list of rates is reported as that, and never averaged away.
    plain = not has_days(table)
    if fault and plain and any(names_a_rate(column) for column in table.columns):
        raise fault
    try:
        found = mean_cycle(table, period, time_unit, dict.fromkeys(_COUNTING) | counting)
    except ValueError as error:
        raise (fault if fault and plain else error) from None
    table.warn()
    return found
