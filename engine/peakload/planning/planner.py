"""From records to plans: fit each, solve them together, then size and check each."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import lcm
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from peakload._findings import Finding, Severity, doubted, verdict_of
from peakload._units import DAY, WEEK
from peakload.planning import loads, verdict
from peakload.planning.additions import extended
from peakload.planning.ahead import Ahead, Horizon, plan_ahead
from peakload.planning.bursts import Met, met
from peakload.planning.choices import Choices
from peakload.planning.finite import Finite, in_finite_system, not_poisson
from peakload.planning.laws import GivenLaw
from peakload.planning.model import Model, fit
from peakload.planning.sizing import size_capacity
from peakload.planning.validation import HeldOut, Observed, Seen, Split, split
from peakload.queues.targets import TARGETS
from peakload.records.cautions import busy_days, cautions, count_dispersion, varying_counts, weekday_pattern
from peakload.records.gaps import find_gaps
from peakload.records.records import Account, Records
from peakload.records.stays.rivals import Moved
from peakload.records.steps import MAX_STEPS, Steps, fit_rates, on_open_days, unknown_steps

# Where stays are longer than this, in hours, a day without arrivals is not a day without load.
_SHORT_STAY = 12
# Adds the shifts to a plan.
Cover = Callable[[xr.Dataset], tuple[xr.Dataset, list[Finding]]]


def open_days(records: Records, steps: Steps, law: GivenLaw) -> tuple[Records, list[Finding]]:
    if records.work is not None:
        mean = records.work.sum() / records.arrivals.sum()
    else:
        mean = law.service.mean if law.service else records.stays.hours.mean() if records.stays else 0
    return on_open_days(records) if steps.period == DAY and mean <= _SHORT_STAY else (records, [])


class Fitted(NamedTuple):
    """All that a plan takes from its records, which can then be let go."""

    model: Model
    observed: Seen | None
    split: Split | None
    week: Model | None  # where weekdays differ
    varying: tuple[float, float] | None  # as `count_dispersion` gives it
    interval: int
    lumps: float
    notes: list[Finding]  # the warnings so far
    attrs: dict[str, Any]
    account: Account
    met: Met | None
    moved: tuple[Moved, ...]
    day_cv: float
    ahead: Ahead | None


class Solved(NamedTuple):
    """What the engine says of a plan's models."""

    cycle: loads.Cycle  # of the stays as they are
    stretched: loads.Cycle | None  # and as long as was asked
    check: HeldOut | None
    weekday: tuple[float, float] | None  # the peak of the week, and its weekday from 0


def fitted(
    records: Records,
    steps: Steps,
    law: GivenLaw,
    choices: Choices,
    notes: list[Finding],
    horizon: Horizon | None,
) -> Fitted:
    account, timeline = records.account, records.timeline
    notes = notes + unknown_steps(records, steps, "unknown")
    refit = partial(fit, records, steps, service=law.service, pooled=choices.pooled)
    if (model := refit(timeline.covered)) is None:
        raise ValueError(f"{account.name} has no stay that both starts and ends within the days of the plan")
    observed = None if records.stays is None else Observed(timeline, records.stays, steps)
    gaps, pattern = find_gaps(timeline), steps.period == DAY and weekday_pattern(records)
    notes += cautions(records, steps, gaps, pattern)
    if records.stays is not None and law.service is None:
        notes += filter(None, [verdict.cut_short(records.stays)])
    ahead = horizon and plan_ahead(records, horizon, law.service, choices)
    if ahead:
        # The steps ahead follow a trend.
        notes = [each for each in notes if each.code != "trend"] + ahead.notes
    day_cv = busy_days(records, steps) if choices.finite and choices.day_cv is None else choices.day_cv or 0.0
    varying = None
    if (
        observed is None
        and choices.dispersion is None
        and (choices.finite or TARGETS[choices.kind].disperses)
    ):
        varying = count_dispersion(records, steps, model.mean_service)
    attrs: dict[str, Any] = {"source": account.name, "clock": records.clock}
    if records.typical is None:
        attrs["date_from"], attrs["date_to"] = timeline.dates
        attrs["days"] = float(np.count_nonzero(timeline.covered) * timeline.tick / DAY)
    stays = law.about or {"law": "pooled" if choices.pooled else "one for each step"}
    attrs |= {"stays": json.dumps(stays), "gaps": json.dumps(gaps)}
    attrs |= {"meaning": json.dumps(records.meaning)} if records.meaning else {}
    halves, week = split(records, steps, observed, refit), _week_of(records, model) if pattern else None
    seen = observed.seen() if observed else None
    return Fitted(
        model,
        seen,
        halves,
        week,
        varying,
        records.interval,
        records.lumps,
        notes,
        attrs,
        account,
        met(records, steps, observed.settled) if observed else None,
        records.moved,
        day_cv,
        ahead or None,
    )


def solved(every: Sequence[Fitted], stay_scale: float) -> list[Solved]:
    """The models of all plans go to the engine together."""
    halves = iter(loads.mean_loads([model for each in every if each.split for model in each.split.models]))
    weeks = iter(loads.peaks([each.week.stretched(stay_scale) for each in every if each.week]))
    longer = iter(
        loads.cycles([each.model.stretched(stay_scale) for each in every]) if stay_scale != 1 else ()
    )
    found = []
    for each, cycle in zip(every, loads.cycles([each.model for each in every]), strict=True):
        check = each.split.checked([next(halves) for _ in each.split.models]) if each.split else None
        peak = next(weeks) if each.week else None
        # A peak at midnight is the end of the day before.
        found.append(
            Solved(cycle, next(longer, None), check, peak and (peak[0], (peak[1] - 1e-6) % 168 // 24))
        )
    return found


def plan_of(
    fit: Fitted, found: Solved, choices: Choices, finite: Finite | None, cover: Cover | None
) -> xr.Dataset:
    """Attributes with a structure are JSON, which netCDF can hold."""
    model, observed, varying, check, notes = (
        fit.model,
        fit.observed,
        fit.varying,
        found.check,
        list(fit.notes),
    )
    ds = as_it_is = size_capacity(
        model, found.cycle, observed, choices, found.weekday, fit.interval, fit.lumps
    )
    if found.stretched:
        # The log is only ever set against the plan for its own stays.
        model = model.stretched(choices.stay_scale)
        ds = size_capacity(model, found.stretched, observed, choices, found.weekday, fit.interval, fit.lumps)
        checks = {
            name: (ds.variables[name].dims, as_it_is.variables[name].values)
            for name in ("exceeded", "exceeded_share")
        }
        ds = extended(ds, checks, {}, {"stay_scale": choices.stay_scale})  # type: ignore[arg-type]
    if finite:
        ds, said = in_finite_system(ds, model, observed, choices, finite, fit.day_cv)
        measured = observed.dispersion if observed else varying[1] if varying else None
        looks = observed.looks if observed and not choices.dispersion else np.inf
        notes += filter(
            None, [*said, not_poisson(as_it_is, ds, choices.dispersion or measured, looks, fit.day_cv)]
        )
    elif varying:
        notes.append(varying_counts(*varying))
    notes += filter(None, [verdict.failed_check(check, choices.pooled), _too_short(model)])
    if observed and not finite:
        share, disperses = ds.variables["exceeded_share"].values.item(), TARGETS[choices.kind].disperses
        notes += filter(None, [verdict.often_exceeded(share, choices.share, observed.looks, disperses)])
        today = as_it_is.variables["capacity"].values / choices.scale
        notes += filter(
            None, [verdict.bursts(fit.met, today, share, choices.share, model.steps.period == DAY)]
        )
    peak = ds.variables["L_peak"].values.item()
    notes += [verdict.rival(each, fit.account.name, peak, bool(finite)) for each in fit.moved]

    if fit.ahead:
        ds = extended(ds, *fit.ahead[:3])
    if cover:
        ds, said = cover(ds)
        notes += said
    ds.attrs |= {"verdict": verdict_of(notes)} | fit.attrs
    accounts: dict = {"held_out": check and check.account, "warnings": [each.words for each in notes]}
    accounts |= {"columns": fit.account.columns, "rows": fit.account.rows}
    accounts["doubts"] = [each.words for each in notes if each.severity is Severity.DOUBT]
    accounts["findings"] = [each._asdict() for each in notes]
    ds.attrs |= {name: json.dumps(each) for name, each in accounts.items()}
    return ds


def _too_short(model: Model) -> Finding | None:
    if model.known.all() or model.mean_service < model.known.sum() * model.steps.step / 3600 / 4:
        return None
    return doubted("too_short")


def _week_of(records: Records, model: Model) -> Model:
    """The rates of a week, with the day's stays."""
    day, timeline = model.steps, records.timeline
    steps = Steps(WEEK, day.step if 7 * day.count <= MAX_STEPS else lcm(day.step, 300))
    ticks = timeline.on_record
    like = np.arange(steps.count) * steps.step % DAY // day.step
    rates = fit_rates(records, steps, ticks, records.places)
    rates = np.where(np.isnan(rates), model.rates[like], rates)
    laws = model.service
    if isinstance(laws, list):
        # A step that is empty on open days has no law of its own.
        rates, laws = rates * (model.rates[like] > 0), [laws[step] for step in like]
    return replace(model, steps=steps, rates=rates, service=laws)
