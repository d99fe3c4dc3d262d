"""Holidays: those of a country, or the dates in a table."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from peakload import _checks
from peakload._units import DAY
from peakload.records.moments import moments
from peakload.records.names import side_of
from peakload.records.reading import Reading
from peakload.tables.read import is_source
from peakload.tables.table import listing

# A closure is no longer than this, in days.
_LONGEST = 366


def read_holidays(given: Any, reading: Reading, first: int, last: int) -> np.ndarray:
    """Those from the first day to the last, all counted from 1970."""
    if isinstance(given, str) and not os.path.exists(given) and not re.search(r"[./\\]", given):
        years = np.array([first, last], "datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        days = np.array(list(_of_country(given, range(years[0], years[1] + 1))), "datetime64[D]").astype(
            np.int64
        )
    elif is_source(given):
        days = _of_table(given, reading)
    else:
        days = (
            _of_table(pd.DataFrame({"date": list(map(str, given))}), reading)
            if len(given)
            else np.zeros(0, int)
        )
    return np.unique(days[(days >= first) & (days <= last)]).astype(np.int64)


def _of_country(name: str, years: range) -> Any:
    import holidays
    from holidays.registry import COUNTRIES

    codes = {re.sub(r"\W|_", "", each.lower()): entry[1] for entry in COUNTRIES.values() for each in entry}
    whole, (country, _, part) = re.sub(r"\W|_", "", name.lower()), name.replace("_", "-").partition("-")
    country, part = (whole, "") if whole in codes else (country.strip().lower(), part.strip())
    if country not in codes:
        raise ValueError(
            f"--holidays {name!r} is no country and no file{_checks.nearest(whole, codes)}; give a code such "
            "as GB, one with its region such as DE-BY, or a file of dates"
        )
    regions = {each.lower(): each for each in holidays.country_holidays(codes[country]).subdivisions}
    if part and part.lower() not in regions:
        known = listing(list(regions.values())) or "none"
        raise ValueError(f"--holidays {name!r}: {codes[country]} has no region {part!r}; it has {known}")
    return holidays.country_holidays(codes[country], subdiv=regions.get(part.lower()), years=years)


def _of_table(given: object, reading: Reading) -> np.ndarray:
    """A row with a start and an end is all the days between."""
    table = Reading(dayfirst=reading.dayfirst).table(given)
    if not (found := moments(table)):
        raise ValueError(f"--holidays {table.name} has no column of dates among {listing(table.columns)}")
    found.sort(key=lambda each: side_of(each.title) == "end")
    first = found[0].read(table)
    table.refuse(np.isnan(first.wall) & ~first.blank, found[0].column, "is not a date; correct it")
    last = found[-1].read(table).wall if side_of(found[-1].title) == "end" else first.wall
    rows = table.used & ~first.blank
    starts, ends = first.wall[rows] // DAY, np.fmax(last, first.wall)[rows] // DAY
    if (ends - starts).max(initial=0) > _LONGEST:
        raise ValueError(f"--holidays {table.name} has a row that lasts over a year; correct its end")
    return np.concatenate([np.zeros(0), *map(np.arange, starts, ends + 1)])
