"""A table of bookings: a row for each time, and perhaps how many come then."""

import numpy as np
import pandas as pd

from peakload._findings import noted
from peakload.arrivals.arrivals import Arrivals
from peakload.records.moments import moments
from peakload.records.names import side_of
from peakload.records.reading import Reading
from peakload.tables.clocks import label_seconds
from peakload.tables.durations import in_seconds, read_durations
from peakload.tables.numbers import read_numbers
from peakload.tables.table import Table, listing
from peakload.tables.words import seconds_in
from peakload.tables.zones import local_clock

_COUNTS = ("count", "counts", "n", "number", "booked", "bookings", "patients", "people", "admissions")


def read_bookings(
    table: Table, reading: Reading, show: float, period: float | None, time_unit: str
) -> Arrivals:
    """Dates happen once. Numbers and times of day repeat, if there is a period."""
    table.require_rows()
    table.lacks = ("--where", "--tz")
    named = [column for column in table.columns if table.named(column, *_COUNTS)]
    if len(named) > 1:
        raise ValueError(f"{table.name}: any of {listing(named)} could hold how many are booked; keep one")
    if dated := moments(table):
        moment = min(dated, key=lambda each: (side_of(str(each)) == "end", not each.timed))
        when, column, keys, period = moment.read(table), moment.column, moment.names, None
        times = local_clock(table, when, reading.zone).instants(when)
        zone = reading.zone or (None if when.offset is None or np.isnan(when.offset).all() else "UTC")
    else:
        if not (others := [each for each in table.columns if each not in named]):
            raise ValueError(f"{table.name} has only {listing(named)}; give it a column of times")
        column = next((each for each in others if table.named(each, "time", "t", "hour", "day")), others[0])
        times, keys = _times(table, column, time_unit), [column]
    counts = read_numbers(table, named[0]).values if named else np.ones(len(times))
    table.refuse(~np.isfinite(times), column, "is not a time; correct it")
    if named:
        table.refuse(~(counts >= 0), named[0], "is not a count; correct it")
    if not named and (
        numbers := [each for each in table.columns if each not in keys and table.kind(each) == "number"]
    ):
        table.findings.append(noted("rows_are_bookings", file=table.name, column=numbers[0]))
    at = times[table.used]
    if dated:
        stamps = pd.DatetimeIndex(np.rint(at * 1e6).astype("datetime64[us]"))
        return Arrivals.scheduled(
            stamps.tz_localize("UTC").tz_convert(zone) if zone else stamps, counts[table.used], show=show
        )
    return Arrivals.scheduled(at, counts[table.used], period=period, show=show)


def _times(table: Table, column: str, time_unit: str) -> np.ndarray:
    """Times of day, lengths with a unit, or plain numbers."""
    if table.kind(column) == "clock":
        seconds = label_seconds([str(cell) for cell in table.text(column).to_pylist()])
        return np.where(seconds >= 0, seconds, np.nan) / seconds_in(time_unit)
    found = read_durations(table, column)
    if np.isnan(found.seconds).all():
        return found.plain
    return in_seconds(found, table, column, None) / seconds_in(time_unit)
