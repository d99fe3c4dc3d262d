"""From a log of stays, or counts of arrivals, to a capacity plan."""

import os
import warnings
from datetime import date, timedelta
from typing import Any

import numpy as np
import xarray as xr

from peakload.planning.laws import pooled_law
from peakload.planning.model import Cycle, cover_every_step, fit
from peakload.planning.sizing import describe, size_capacity
from peakload.planning.validation import Observed, held_out
from peakload.records import cautions
from peakload.records.columns import find_log_columns
from peakload.records.counts.counts import read_counts
from peakload.records.gaps import find_gaps
from peakload.records.reading import Options
from peakload.records.stays.durations import read_stays
from peakload.records.stays.log import read_log
from peakload.service.service import Service
from peakload.service.specs import has_unit, looks_like_spec, parse_spec, stated_mean
from peakload.tables.clocks import DAY
from peakload.tables.read import Source, is_source, read_table
from peakload.tables.words import unit_hours

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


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
    given = dict(locals())
    _check_sources(given)
    options = Options.checked(given)
    law, about_law, notes = _given_law(given, options)
    table = read_table(log if arrivals is None else arrivals, sheet=sheet, dayfirst=dayfirst, decimal=decimal)  # type: ignore[arg-type]
    if arrivals is None:
        records = read_log(table, find_log_columns(table, start, end, duration, stays=law is None), options)
    else:
        records = read_counts(table, start, count, options)
    cycle = Cycle(options.period or records.cycle or DAY, options.step)
    notes = [*table.messages(), *notes, *cover_every_step(records, cycle)]

    model = fit(records, cycle, records.timeline.covered, law, pooled)
    assert model is not None
    observed = None if records.stays is None else Observed(records.timeline, records.stays, cycle)
    ds = size_capacity(model, observed, options)

    gaps = find_gaps(records.timeline)
    notes += cautions.cautions(records, cycle, gaps)
    if observed is None and options.target.kind == "overflow" and dispersion is None:
        notes += filter(None, [cautions.count_dispersion(records, cycle, model.mean_service)])
    check = held_out(records, cycle, observed, lambda ticks: fit(records, cycle, ticks, law, pooled))
    stays = about_law or {"law": "pooled" if pooled else "one for each step"}
    ds.attrs |= describe(records, given, stays=stays, gaps=gaps, held_out=check, warnings=notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return ds


def _check_sources(given: dict[str, Any]) -> None:
    """Refuse options that would otherwise be passed over in silence."""

    def refuse(names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if given[name] is not None:
                raise ValueError(f"--{name.replace('_', '-')} {reason}; leave it out")

    service = given["service"]
    if (given["log"] is None) == (given["arrivals"] is None):
        raise ValueError("give either a LOG of stays or --arrivals COUNTS with --service")
    if given["arrivals"] is None:
        refuse(("count",), "names a column of --arrivals, and a LOG has none")
    elif service is None:
        raise ValueError(
            "--arrivals needs --service: a spec such as lognormal:mean=4min,cv=1.2, or a file of durations"
        )
    if service is not None:
        refuse(("end", "duration"), "names the stays of a LOG, but --service gives them")
    if not _is_table(service):
        refuse(
            ("column", "censored"),
            "goes with a --service file; a LOG's columns are --start, --end, --duration",
        )
        if service is not None:
            refuse(("max_stay",), "applies to stays in a file, not to a law")


def _is_table(service: Any) -> bool:
    if isinstance(service, str):
        return os.path.isfile(service) or not looks_like_spec(service)
    return is_source(service)


def _given_law(given: dict[str, Any], options: Options) -> tuple[Service | None, dict[str, Any], list[str]]:
    """The law of `service` in hours, an account of it, and what the user must hear about its file."""
    service = given["service"]
    if service is None:
        return None, {}, []
    if not _is_table(service):
        law = _spec_in_hours(service, options.unit) if isinstance(service, str) else Service(service)
        return law, {"law": service if isinstance(service, str) else repr(law)}, []
    # --sheet belongs to the log or the counts if they are a workbook.
    taken = str(given["arrivals"] if given["log"] is None else given["log"]).lower().endswith(_WORKBOOKS)
    table = read_table(
        service, sheet=None if taken else given["sheet"], dayfirst=given["dayfirst"], decimal=given["decimal"]
    )
    longest = np.inf if options.max_stay is None else options.max_stay / 3600
    hours, cut_short, source = read_stays(
        table, given["column"], given["censored"], "h", options.unit, longest
    )
    notes = table.messages()
    if hours[cut_short].max(initial=0) >= hours.max():
        notes.append(
            f"{table.name}: the longest stay was cut short, so the law ends there and its mean is too low"
        )
    notes += filter(None, [cautions.extreme_stays(table, hours)])
    about = {"law": table.name, "column": source, "censored": int(cut_short.sum()), "rows": table.account()}
    return pooled_law(hours, cut_short), about, notes


def _spec_in_hours(spec: str, unit: str | None) -> Service:
    law, mean = parse_spec(spec), stated_mean(spec)
    if has_unit(mean):
        return law
    if unit is None or not (mean or spec.strip().lower().startswith("scipy.")):
        raise ValueError(
            f"--service {spec!r} does not say how long a stay is; give a mean with its unit, as in "
            "lognormal:mean=4min,cv=1.2, or pass --unit for a mean that has none"
        )
    return Service._of(law._law.scaled(unit_hours(unit) or 1), f"{law._description}, in {unit}")
