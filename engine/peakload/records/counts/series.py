"""A table of dated counts that happen once, with a scenario for each column of them."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from peakload._findings import noted
from peakload._units import DAY
from peakload.arrivals.arrivals import Arrivals
from peakload.records.counts.layouts import GRID_COLUMNS, count_columns, read_entries
from peakload.records.moments import moments, named_moment
from peakload.records.names import side_of
from peakload.records.reading import Reading
from peakload.tables.clocks import label_seconds
from peakload.tables.numbers import read_numbers
from peakload.tables.stamps import Stamps
from peakload.tables.table import Table, listing, to_mask
from peakload.tables.words import is_total
from peakload.tables.zones import local_clock


def dated_counts(table: Table, reading: Reading, missing: str | None) -> tuple[dict[str, Arrivals], str]:
    """The arrivals by column, and a phrase that says what they are."""
    # A run has no hours of the day to get wrong.
    table.lacks = ("--where", "--tz")
    when, columns = _entries(table, reading)
    clock = local_clock(table, when, reading.zone)
    instants, unsure = clock.instants(when), np.flatnonzero(clock.unsure(when))
    # An hour that the clocks repeat is listed twice, and its second listing is the later one.
    again = unsure[pd.Index(when.wall[unsure]).duplicated()]
    instants[again] = clock.instants(when, later=True)[again]
    days, (since, until) = np.floor(clock.wall(instants) / DAY), reading.days
    kept = (days >= (-np.inf if since is None else since)) & (days <= (np.inf if until is None else until))
    if not kept.any():
        raise ValueError(f"{table.name} has no row between --from and --to; choose other dates")
    zone = reading.zone or (None if when.offset is None or np.isnan(when.offset).all() else "UTC")
    wall = clock.wall(instants[kept])
    # With no zone to name, whole days follow the stamps' own clock.
    by_day = reading.zone is None and not np.ptp(wall % DAY)
    index = pd.DatetimeIndex(np.rint((wall if by_day else instants[kept]) * 1e6).astype("datetime64[us]"))
    index = index if by_day or zone is None else index.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame({name: values[kept] for name, values in columns.items()}, index)
    try:
        found = Arrivals.counts(frame, missing=missing)
    except ValueError as error:
        text = (
            str(error)
            .replace("missing='zero'", "--missing zero")
            .replace("missing='interpolate'", "--missing interpolate")
        )
        text = text.replace("give a time zone", "pass --tz").replace(
            "give it an IntervalIndex, or resample it", "correct that date"
        )
        raise ValueError(f"{table.name}: {text.replace('counts has', 'it has')}") from None
    return found, f"{len(frame):,} counts that happen once"


def _entries(table: Table, reading: Reading) -> tuple[Stamps, dict[str, Any]]:
    """When each count starts, and the counts of each column."""
    if not (found := moments(table)):
        raise ValueError(
            f"--once needs a column of dates, and {table.name} has {listing(table.columns)}; for a day or a "
            "week that repeats, leave --once out"
        )
    hours = [
        name for name, second in zip(table.columns, label_seconds(table.columns), strict=True) if second >= 0
    ]
    if (
        reading.count is None
        and len(hours) >= GRID_COLUMNS
        and (len(hours) == 24 or all(":" in name for name in hours))
    ):
        # A row for each day, and a column for each time of day.
        entries = read_entries(table, reading.start, None, None)
        table.findings.append(noted("hours_across", file=table.name, columns=entries.columns["counts"]))
        used = table.used[entries.row]
        return Stamps(entries.when.wall[used], None, used[used] & False), {"": entries.counts[used]}
    first = min(found, key=lambda moment: (side_of(str(moment)) == "end", not moment.timed))
    moment = first if reading.start is None else named_moment(table, reading.start, "--start-column")
    keys = [name for each in (moment, *found) for name in each.names]
    names = (
        [table.column(reading.count, "--count")]
        if reading.count
        else count_columns(table, keys, several=True)
    )
    when, counts = moment.read(table), {name: read_numbers(table, name) for name in names}
    untimed = np.isnan(when.wall) & table.used
    cells = table.text(moment.column)
    notes = ~np.any([np.isfinite(each.values) for each in counts.values()], axis=0)
    # A sum below the last row has no date, or says what it is.
    notes |= to_mask(pc.is_null(cells)) & (
        np.arange(len(notes)) > np.flatnonzero(~untimed & table.used).max(initial=-1)
    )
    notes[
        [row for row in np.flatnonzero(untimed & ~notes)[:100] if is_total(str(cells[int(row)].as_py()))]
    ] = True
    if (wrong := untimed & ~notes).any():
        raise ValueError(f"{table.where(np.argmax(wrong), moment.column)} is not a date; correct it")
    table.skip(untimed, "no date")
    table.require_rows()
    for name, each in counts.items():
        table.refuse(each.unreadable | (each.values < 0), name, "is not a count; give a number of at least 0")
    used = table.used
    stamps = Stamps(*(None if each is None else each[used] for each in when))  # type: ignore[arg-type]
    return stamps, {name: each.values[used] for name, each in counts.items()}
