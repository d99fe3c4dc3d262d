"""A user's own forecast: the totals of dated intervals, for one path or several."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from peakload._checks import Floats
from peakload._findings import Finding
from peakload.arrivals.arrivals import Arrivals
from peakload.records.counts.series import dated_counts
from peakload.records.derived import derive_times
from peakload.records.reading import Reading
from peakload.tables.read import is_source

MAX_PATHS = 1000


class Forecast(NamedTuple):
    edges: Floats  # in hours from 1970, on the wall's clock
    totals: Floats  # over [path, interval]
    notes: list[Finding]


def read_forecast(given: object, reading: Reading) -> Forecast:
    notes: list[Finding] = []
    try:
        if not is_source(given) or isinstance(
            getattr(given, "index", 0), pd.DatetimeIndex | pd.PeriodIndex | pd.IntervalIndex
        ):
            found = Arrivals.counts(given)
        else:
            table = Reading(dayfirst=reading.dayfirst, decimal=reading.decimal).table(given)
            derive_times(table, [], None, weekly=False)
            found, notes = dated_counts(table, Reading(), None)[0], table.all_findings()
    except (TypeError, ValueError) as error:
        text = re.sub(
            r"; pass (--missing|missing=).*", "; fill that gap, with 0 if nobody will come", str(error)
        )
        text = re.sub(r"--once (needs .*?); .*", r"it \1", text)
        raise type(error)("--forecast: " + re.sub(r"^counts\b", "it", text)) from None
    paths = list(found.values()) if isinstance(found, dict) else [found]
    if len(paths) > MAX_PATHS:
        raise ValueError(f"--forecast: it has {len(paths):,} columns, past the limit of {MAX_PATHS:,}")
    origin, edges = paths[0]._origin, paths[0]._profile.edges
    dates = pd.DatetimeIndex(origin.dates(edges))
    if origin.stamp.tz is not None:
        dates = dates.tz_localize("UTC").tz_convert(reading.zone or origin.stamp.tz).tz_localize(None)
    hours = np.maximum.accumulate(dates.to_numpy().astype("datetime64[s]").astype(float) / 3600)
    return Forecast(hours, np.array([each._profile.masses for each in paths]), notes)
