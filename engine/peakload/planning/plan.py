"""From a log of stays, or counts of arrivals, to a capacity plan."""

import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from datetime import date, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from peakload._findings import Finding, errors_spelled, noted, spelled
from peakload._progress import Meter
from peakload._units import DAY
from peakload.planning.additions import with_shifts
from peakload.planning.ahead import MAX_DAYS, Horizon, days_ahead, first_day_ahead, horizon_of
from peakload.planning.choices import Choices
from peakload.planning.finite import Finite
from peakload.planning.groups import joined
from peakload.planning.laws import GivenLaw, given_law, given_patience
from peakload.planning.planner import Cover, Fitted, fitted, open_days, plan_of, solved
from peakload.planning.shifts import checked_shrinkage
from peakload.records.calendars import read_holidays
from peakload.records.cautions import lost_rows
from peakload.records.forecasts import read_forecast
from peakload.records.reading import Reading
from peakload.records.records import Records
from peakload.records.rosters import read_roster
from peakload.records.shift_lists import ShiftList, read_shifts
from peakload.records.sources import Parsed, Source, Sources
from peakload.records.steps import Steps, like_days, without_days
from peakload.solve import threads

_MOST_SAID = 10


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
    by: str | None = None,
    where: str | Sequence[str] | None = None,
    size: str | None = None,
    handle_time: str | None = None,
    id: str | None = None,
    event: str | None = None,
    capacity: Any = None,
    patience: Any = None,
    room: int | None = None,
    least: bool = False,
    day_cv: float | None = None,
    ahead: str | timedelta | None = None,
    forecast: Source | None = None,
    holidays: Source | Sequence[str | date] | None = None,
    stay_scale: float = 1,
    shifts: Source | Sequence[float | str] | None = None,
    shrinkage: float = 0,
) -> xr.Dataset:
    """The load and the capacity needed in each step of a day or a week. Times are in hours.

    Each argument is the `peakload plan` option of that name.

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
        "overflow=0.05", or "blocking=", "delay=", "service_level=" or "abandoned=" with a share.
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
    by
        A column: a plan for each of its values, along `group`. Those of one shared pool end in "_shared".
    where
        "COLUMN=A,B" or "COLUMN!=A", or a list of these: use only the rows that meet them all.
    size
        The column of places that each stay takes.
    handle_time
        In counts, the column of each interval's mean stay. `service` then gives only the shape.
    id, event
        For a log of events: the column that tells who, and "COLUMN=IN,OUT".
    capacity
        Judge this capacity in the finite system: a number, one for each step, a file, or a dict by group.
    patience, room
        As for `queue`; `patience` may be a table of durations. With either, `queue` finds the capacity.
    least
        Let `queue` find the least capacity that meets the target.
    day_cv
        As for `queue`. By default it is measured.
    ahead
        Also plan each dated step of this time, such as "8w", from the day after the records end.
    forecast
        Your own totals by day, week or month, for `ahead`. Several columns are equally likely paths.
    holidays
        Days that are fitted and planned apart: a country such as "GB" or "DE-BY", a file, or dates.
    stay_scale
        A factor on the length of stays.
    shifts, shrinkage
        Cover the capacity with shifts, as `shifts` does: "8h,6h", or a path or DataFrame.

    Returns
    -------
    xarray.Dataset
        `rate`, `L`, `observed` and `capacity` along `start`, and `L_peak`; with `ahead`, `L_ahead`
        and `capacity_ahead` along `time`. Read the attribute `verdict` first.

    Examples
    --------
    >>> start = pd.date_range("2026-01-05", periods=2016, freq="10min")
    >>> ds = pl.plan(pd.DataFrame({"start": start, "end": start + pd.Timedelta("2h")}))
    >>> print(f"load {ds.L_peak:.0f}, capacity {ds.capacity_peak:d}: {ds.verdict}")
    load 12, capacity 18: ok
    """
    given = dict(locals())
    with errors_spelled():
        ds, notes = _planned(given)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return ds


# With their types, so many arguments would fill the screen before `help` says a word.
_arguments = inspect.signature(plan)
plan.__signature__ = _arguments.replace(  # type: ignore[attr-defined]
    parameters=[each.replace(annotation=each.empty) for each in _arguments.parameters.values()],
    return_annotation="xr.Dataset",
)


def _planned(given: dict[str, Any]) -> tuple[xr.Dataset, list[str]]:
    """Each value takes the arguments that are its own."""
    given["least"] = given["least"] or None
    reading = Reading(**{each.name: given[each.name] for each in fields(Reading)})
    sources = Sources(given["log"], given["arrivals"], given["service"], reading, given["patience"])
    asked = {name: given[name] for name in inspect.signature(Choices.checked).parameters}
    capacity = given["capacity"]
    choices = Choices.checked(**asked)
    if choices.finite and reading.size is not None:
        raise ValueError(
            "--size does not go with --capacity, --patience, --room or --least, because the simulated queue "
            "gives each customer one place; leave it out, or plan each size on its own with --by"
        )
    days, dated = days_ahead(given["ahead"]), given["ahead"] is not None or given["forecast"] is not None
    if dated and choices.finite:
        raise ValueError(
            "--ahead does not go with --capacity, --patience, --room or --least, because the simulated queue "
            "repeats one day or week; for the queue of a coming week, pass --scale with that week's level"
        )
    forecast = None if given["forecast"] is None else read_forecast(given["forecast"], reading)
    shifts = _shifts(given, reading)
    impatience = given_patience(sources)
    parsed = sources.parsed(blind=dated)
    law = given_law(sources, parsed.whole.account.columns.get("handle time"))
    steps = Steps(reading.period_seconds or parsed.whole.typical or DAY, reading.step_seconds)
    roster = None if capacity is None else read_roster(capacity, reading, steps, list(parsed.groups))
    first = first_day_ahead(parsed.whole, reading.days[1] if dated else None)
    holidays, attrs, said = _holidays(
        given["holidays"], parsed.whole, reading, first + (days or MAX_DAYS * dated)
    )
    horizon = (
        horizon_of(parsed.whole, first, days, steps.step, holidays, forecast, len(parsed.groups))
        if dated
        else None
    )
    law = law._replace(
        notes=[
            *law.notes,
            *said,
            *(note for each in (impatience, roster, forecast, shifts) if each for note in each.notes),
        ]
    )
    cover = shifts and partial(
        with_shifts, given=shifts, shrinkage=float(given["shrinkage"]), others=len(parsed.groups)
    )
    with Meter(delay=2) as meter:

        def finite(label: str | None) -> Finite | None:
            levels = None if roster is None else roster.pool if label is None else roster.groups[label]
            own = Finite(levels, impatience.service, impatience.about.get("law"), meter, bool(parsed.groups))
            return own if choices.finite else None

        ds, notes = _plans(parsed, steps, law, choices, finite, holidays, horizon, cover or None)
    ds.attrs |= attrs | {"options": _recorded(given)}
    return ds, notes


def _shifts(given: dict[str, Any], reading: Reading) -> ShiftList | None:
    if checked_shrinkage("--shrinkage", given["shrinkage"]) and given["shifts"] is None:
        raise ValueError("--shrinkage goes with --shifts; pass them, as in --shifts 8h,6h")
    period = (reading.period_seconds or DAY) / 3600
    return None if given["shifts"] is None else read_shifts(given["shifts"], reading, period, "--shifts")


def _holidays(
    given: Any, whole: Records, reading: Reading, stop: int
) -> tuple[np.ndarray, dict[str, str], list[Finding]]:
    """Those from the first record up to the day `stop`, and the attribute that lists them."""
    if given is None:
        return np.zeros(0, int), {}, []
    if whole.typical is not None:
        raise ValueError(f"{whole.account.name} has no dates, so --holidays does not apply; leave it out")
    first, last = (whole.timeline.wall[[0, -1]] // DAY).tolist()
    days = read_holidays(given, reading, first, stop - 1)
    listed = json.dumps(days.astype("datetime64[D]").astype(str).tolist())
    return days, {"holidays": listed}, [noted("no_holiday_seen")] * bool(len(days) and days[0] > last)


def _plans(
    parsed: Parsed,
    steps: Steps,
    law: GivenLaw,
    choices: Choices,
    finite: Callable[[str | None], Finite | None],
    holidays: np.ndarray,
    horizon: Horizon | None,
    cover: Cover | None,
) -> tuple[xr.Dataset, list[str]]:
    """The plan of the whole and of each group, and what the user must hear."""
    whole, closed = open_days(parsed.whole, steps, law)
    common = [*whole.account.findings, *filter(None, [lost_rows(whole.account)]), *law.notes, *closed]
    fits: dict[str | None, Fitted] = {
        None: fitted(without_days(whole, holidays), steps, law, choices, common, horizon)
    }
    plans: dict[str, xr.Dataset | str] = dict.fromkeys(parsed.groups, "")

    @contextmanager
    def excused(label: str) -> Iterator[None]:
        """A group that cannot be planned does not stop the others."""
        try:
            yield
        except ValueError as error:
            plans[label] = spelled(f"no plan: {error}")

    def fit_group(label: str) -> None:
        with excused(label):
            records = parsed.groups[label]()
            records = without_days(like_days(records, whole) if closed else records, holidays)
            fits[label] = fitted(records, steps, law, choices, common, horizon)

    threads.run(fit_group, list(plans))
    found = dict(zip(fits, solved(list(fits.values()), choices.stay_scale), strict=True))
    pool = plan_of(fits[None], found[None], choices, finite(None), cover)
    notes = json.loads(pool.attrs["warnings"])
    if not parsed.groups:
        return pool, notes
    for label in filter(fits.__contains__, parsed.groups):
        with excused(label):
            plans[label] = plan_of(fits[label], found[label], choices, finite(label), cover)
    own = [
        f'"{label}": {note}'
        for label, each in plans.items()
        for note in ([each] if isinstance(each, str) else json.loads(each.attrs["doubts"]))
        if note not in notes
    ]
    more = [f"{len(own) - _MOST_SAID:,} more warnings about groups are in the result"] * (
        len(own) > _MOST_SAID
    )
    return joined(pool, plans), notes + own[:_MOST_SAID] + more


def _recorded(options: dict[str, object]) -> str:
    def plain(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        if isinstance(value, dict):
            return {str(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        if isinstance(value, timedelta):
            return f"{value.total_seconds():g}s"
        if isinstance(value, os.PathLike | date | ZoneInfo):
            return str(value)
        return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"

    names = _arguments.parameters
    return json.dumps({name: plain(options[name]) for name in names if options[name] is not None})
