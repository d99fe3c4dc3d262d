"""From records to one plan: fit, size and check."""

import json
from dataclasses import replace
from functools import partial
from math import lcm

import numpy as np
import xarray as xr

from peakload._units import DAY, WEEK
from peakload.planning import verdict
from peakload.planning.choices import Choices
from peakload.planning.finite import Finite, in_finite_system, not_poisson
from peakload.planning.laws import GivenLaw
from peakload.planning.model import Model, fit
from peakload.planning.sizing import size_capacity
from peakload.planning.validation import Observed, held_out
from peakload.queues.targets import TARGETS
from peakload.records.cautions import cautions, count_dispersion, varying_counts, weekday_pattern
from peakload.records.gaps import find_gaps
from peakload.records.records import Doubt, Records
from peakload.records.steps import MAX_STEPS, Steps, fit_rates, on_open_days, unknown_steps
from peakload.scenarios.load import steady_cycle

# Where stays are longer than this, in hours, a day without arrivals is not a day without load.
_SHORT_STAY = 12


def open_days(records: Records, steps: Steps, law: GivenLaw) -> tuple[Records, list[str]]:
    if records.work is not None:
        mean = records.work.sum() / records.arrivals.sum()
    else:
        mean = law.service.mean if law.service else records.stays.hours.mean() if records.stays else 0
    return on_open_days(records) if steps.period == DAY and mean <= _SHORT_STAY else (records, [])


def plan_of(
    records: Records, steps: Steps, law: GivenLaw, choices: Choices, finite: Finite | None, notes: list[str]
) -> xr.Dataset:
    """`notes` are the warnings so far. Attributes with a structure are JSON, which netCDF can hold."""
    account, timeline = records.account, records.timeline
    notes = notes + unknown_steps(records, steps, "unknown")
    refit = partial(fit, records, steps, service=law.service, pooled=choices.pooled)
    if (model := refit(timeline.covered)) is None:
        raise ValueError(f"{account.name} has no stay that both starts and ends within the days of the plan")
    observed = None if records.stays is None else Observed(timeline, records.stays, steps)
    gaps, pattern = find_gaps(timeline), steps.period == DAY and weekday_pattern(records)
    notes += cautions(records, steps, gaps, pattern)
    ds = size_capacity(
        model, records, observed, choices, _busiest_weekday(records, model) if pattern else None
    )
    disperses = TARGETS[choices.kind].disperses and not finite
    varying = None
    if observed is None and choices.dispersion is None and (finite or disperses):
        varying = count_dispersion(records, steps, model.mean_service)
    if finite:
        ds, said = in_finite_system(ds, model, observed, choices, finite)
        measured = observed.dispersion if observed else varying[1] if varying else None
        looks = observed.looks if observed and not choices.dispersion else np.inf
        notes += filter(None, [*said, not_poisson(ds, choices.dispersion or measured, looks)])
    elif varying:
        notes.append(varying_counts(*varying))
    check = held_out(records, steps, observed, refit)
    notes += filter(None, [verdict.failed_check(check, choices.pooled), _too_short(model)])
    if observed and disperses:
        share = ds.variables["exceeded_share"].values.item()
        notes += filter(None, [verdict.often_exceeded(share, choices.share, observed.looks)])

    doubts = [note for note in notes if isinstance(note, Doubt)]
    ds.attrs |= {"verdict": "doubtful" if doubts else "ok", "source": account.name, "clock": records.clock}
    if records.typical is None:
        ds.attrs["date_from"], ds.attrs["date_to"] = timeline.dates
        ds.attrs["days"] = float(timeline.covered.sum() * timeline.tick / DAY)
    stays = law.about or {"law": "pooled" if choices.pooled else "one for each step"}
    accounts: dict = {"stays": stays, "gaps": gaps, "held_out": check and check.account, "warnings": notes}
    accounts |= {"columns": account.columns, "rows": account.rows, "doubts": doubts}
    ds.attrs |= {name: json.dumps(each) for name, each in accounts.items()}
    return ds


def _too_short(model: Model) -> Doubt | None:
    if model.known.all() or model.mean_service < model.known.sum() * model.steps.step / 3600 / 4:
        return None
    return Doubt(
        "stays are long against the time that the records cover, so the load depends on hours that they do "
        "not show; use a whole day of records or more"
    )


def _busiest_weekday(records: Records, model: Model) -> tuple[float, float]:
    """The peak of a week with the day's stays, and its weekday from 0."""
    day, timeline = model.steps, records.timeline
    steps = Steps(WEEK, day.step if 7 * day.count <= MAX_STEPS else lcm(day.step, 300))
    ticks = timeline.covered if timeline.recorded is None else timeline.recorded
    like = np.arange(steps.count) * steps.step % DAY // day.step
    rates = fit_rates(records, steps, ticks, records.places)
    rates = np.where(np.isnan(rates), model.rates[like], rates)
    laws = model.service
    if isinstance(laws, list):
        # A step that is empty on open days has no law of its own.
        rates, laws = rates * (model.rates[like] > 0), [laws[step] for step in like]
    solved = steady_cycle(replace(model, steps=steps, rates=rates).arrivals, laws, np.zeros(1))
    # A peak at midnight is the end of the day before.
    return float(solved["L_peak"]), float((solved["t_peak"] - 1e-6) % 168 // 24)
