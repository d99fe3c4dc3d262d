"""From a log of stays, or counts of arrivals, to a capacity plan."""

import inspect
import json
import os
import warnings
from datetime import date, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from peakload._units import DAY
from peakload.planning.choices import Choices
from peakload.planning.laws import GivenLaw, given_law
from peakload.planning.model import fit
from peakload.planning.sizing import size_capacity
from peakload.planning.validation import Observed, held_out
from peakload.queues.targets import TARGETS
from peakload.records.cautions import cautions, count_dispersion
from peakload.records.gaps import find_gaps
from peakload.records.reading import Reading
from peakload.records.records import Records
from peakload.records.sources import Source, Sources
from peakload.records.steps import Steps, cover_every_step


def plan(
    log: Source | None = None,
    *,
    arrivals: Source | None = None,
    service: Any = None,
    target: str = "overflow=0.05",
    wait: str | timedelta | None = None,
    period: str | None = None,
    step: str | timedelta = "1h",
    pooled: bool = False,
    date_from: str | date | None = None,
    date_to: str | date | None = None,
    tz: str | None = None,
    scale: float = 1,
    dispersion: float | None = None,
    start: str | None = None,
    end: str | None = None,
    duration: str | None = None,
    unit: str | None = None,
    count: str | None = None,
    column: str | None = None,
    censored: str | None = None,
    max_stay: str | timedelta | None = None,
    keep_duplicates: bool = False,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """The load and the capacity needed in each step of a day or a week. Times are in hours.

    Each argument is the `peakload plan` option of that name, and messages call it by the option.

    Parameters
    ----------
    log
        A path or DataFrame with one row for each stay: a start, and an end or a duration.
    arrivals
        In place of `log`, a path or DataFrame of counts per interval, long or as a grid.
    service
        The stays, for `arrivals` or in place of the log's own: a spec whose mean has a unit, a path or
        DataFrame of durations, or anything that `Service` takes, in hours.
    target
        "overflow=0.05", or "blocking=", "delay=" or "service_level=" with a share.
    wait
        The wait that a service level allows, such as "20s".
    period
        "day" or "week". The default is a day, but a week for a table by weekday.
    step
        The length of a step; it must divide a day.
    pooled
        Fit one law of stay, not one for each step of arrival.
    date_from, date_to
        The first and last day of arrival to use (`--from`, `--to`).
    tz
        The time zone to plan in. Stamps with no offset are taken to be in it.
    scale
        A factor on demand.
    dispersion
        The variance of occupancy over its mean. By default a log's is measured.
    start, end, duration
        The log's columns, by name or number; "date+time" joins two.
    unit
        The unit of durations that state none: "s", "min", "h" or "d".
    count
        The column of counts in `arrivals`.
    column, censored
        The durations in a `service` table, and "COLUMN=VALUE" for those cut short.
    max_stay
        Skip longer stays.
    keep_duplicates
        Count identical rows as separate arrivals.
    dayfirst, decimal, sheet
        How to read 03/04/2025 and 1,234, and which sheet of a workbook.
    """
    reading = Reading(
        period=period, step=step, date_from=date_from, date_to=date_to, tz=tz, start=start, end=end,
        duration=duration, unit=unit, count=count, column=column, censored=censored, max_stay=max_stay,
        keep_duplicates=keep_duplicates, dayfirst=dayfirst, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    sources = Sources(log, arrivals, service, reading)
    choices = Choices.checked(target, wait, pooled, scale, dispersion)
    law, records = given_law(sources), sources.records()
    steps = Steps(reading.period_seconds or records.typical or DAY, reading.step_seconds)
    ds = _plan_of(records, steps, law, choices)
    asked = {"target": target, "wait": wait, "pooled": pooled, "scale": scale, "dispersion": dispersion}
    ds.attrs["options"] = _recorded(vars(sources) | vars(reading) | asked)
    for note in json.loads(ds.attrs["warnings"]):
        warnings.warn(note, stacklevel=2)
    return ds


def _plan_of(records: Records, steps: Steps, law: GivenLaw, choices: Choices) -> xr.Dataset:
    """Fit, size and check. Attributes with a structure are JSON, which netCDF can hold."""
    records, notes = cover_every_step(records, steps)
    account, timeline = records.account, records.timeline
    model = fit(records, steps, timeline.covered, law.service, choices.pooled)
    assert model is not None
    observed = None if records.stays is None else Observed(timeline, records.stays, steps)
    ds = size_capacity(model, observed, choices)

    gaps = find_gaps(timeline)
    notes = [*account.messages, *law.notes, *notes, *cautions(records, steps, gaps)]
    if observed is None and TARGETS[choices.kind].disperses and choices.dispersion is None:
        notes += filter(None, [count_dispersion(records, steps, model.mean_service)])
    refit = partial(fit, records, steps, service=law.service, pooled=choices.pooled)
    check = held_out(records, steps, observed, refit)

    # A name that the file system could not decode has no UTF-8 form.
    ds.attrs |= {"source": account.name.encode(errors="replace").decode(), "clock": records.clock}
    if records.typical is None:
        ds.attrs["date_from"], ds.attrs["date_to"] = timeline.dates
        ds.attrs["days"] = float(timeline.covered.sum() * timeline.tick / DAY)
    stays = law.about or {"law": "pooled" if choices.pooled else "one for each step"}
    accounts = {"stays": stays, "gaps": gaps, "held_out": check, "warnings": notes}
    accounts |= {"columns": account.columns, "rows": account.rows}
    ds.attrs |= {name: json.dumps(each) for name, each in accounts.items()}
    return ds


def _recorded(options: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, timedelta):
            return f"{value.total_seconds():g}s"
        if isinstance(value, os.PathLike | date | ZoneInfo):
            return str(value)
        return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"

    names = inspect.signature(plan).parameters
    return json.dumps({name: plain(options[name]) for name in names if options[name] is not None})
