"""A file of durations as a `Service`, and a file of rates as `Arrivals`."""

from peakload.arrivals.arrivals import Arrivals
from peakload.planning.rate_tables import read_rates
from peakload.planning.stay_tables import read_stays
from peakload.service.service import Service
from peakload.tables.read import Source, read_table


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
    period: float,
    time_unit: str = "h",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Arrivals:
    """Stepped arrivals from a column of rates over `period`, or from (time, rate) rows."""
    table = read_table(path, sheet=sheet, dayfirst=dayfirst, decimal=decimal)
    rates, edges = read_rates(table, period, time_unit)
    table.warn()
    return Arrivals.steps(rates, period=period, edges=edges)
