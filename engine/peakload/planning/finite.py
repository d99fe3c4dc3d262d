"""A plan's capacity judged, or found, in the finite system."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from peakload._findings import Finding, doubted, graded, noted
from peakload._progress import Meter
from peakload._units import DAY
from peakload.planning.choices import Choices
from peakload.planning.model import Model
from peakload.planning.validation import Seen
from peakload.queues.growth import GrowingQueue
from peakload.queues.measures import Estimate, labelled
from peakload.queues.solution import PRECISION, solve, tolerance_for
from peakload.queues.system import System
from peakload.results.dataset import to_dataset
from peakload.results.meanings import IN_A_FINITE_PLAN, SIMULATED
from peakload.service.service import Service


class Finite(NamedTuple):
    capacity: np.ndarray | None  # None is to be found
    patience: Service | None
    about: str | None  # the patience, as it was given
    meter: Meter
    among_others: bool  # a queue that grows must then not stop their plans


def in_finite_system(
    ds: xr.Dataset, model: Model, observed: Seen | None, choices: Choices, finite: Finite, day_cv: float
) -> tuple[xr.Dataset, list[Finding]]:
    """The plan with that capacity in place of its own, and what the user must hear."""
    count, hours, known, target = model.steps.count, model.steps.step / 3600, model.known, choices.in_queue
    patience = finite.patience._law if finite.patience else None
    system = System(
        model.scaled(choices.scale).problem,
        count,
        patience,
        choices.room,
        choices.wait or 0.0,
        day_cv,
        model.steps.period // DAY,
    )
    notes: list[Finding] = []
    try:
        capacity, found, weaknesses = solve(
            system, finite.capacity, target, PRECISION, 0, known, finite.meter
        )
        estimates = found.estimates
        notes += [graded("simulation", not found.settled, problem=each) for each in weaknesses]
    except GrowingQueue as error:
        if not finite.among_others or finite.capacity is None:
            raise GrowingQueue(f"--capacity: {error}") from None
        unknown = np.full(count + 1, np.nan)
        capacity, estimates = finite.capacity, dict.fromkeys(SIMULATED, Estimate(unknown, unknown))
        notes.append(doubted("simulation", problem=str(error)))

    formula = ds.variables["capacity"].values
    used, usual = hours * capacity[known].sum(), hours * formula[known].sum()
    share, exceeded = np.nan, np.full(count, np.nan)
    if observed and choices.scale == choices.stay_scale == 1:
        share, exceeded = observed.exceeded(capacity)
    by_step = {"capacity": capacity, "exceeded": exceeded, "capacity_formula": formula}
    figures = {"capacity_peak": capacity[known].max(), "exceeded_share": share}
    figures |= {"capacity_hours": used, "capacity_formula_hours": usual, "hours_saved": usual - used}
    variables: dict[str, Any] = {str(name): (each.dims, each.values) for name, each in ds.variables.items()}
    coords = {name: variables.pop(name) for name in ("start", "t")}
    variables |= {
        name: (("start",), each if known.all() else np.where(known, each, np.nan))
        for name, each in by_step.items()
    }
    variables |= {name: ((), value) for name, value in figures.items()} | labelled(estimates)
    about = {
        "capacity": "found" if finite.capacity is None else "given",
        "target": target and target.kind,
        "tolerance": tolerance_for(target, PRECISION) if target else PRECISION,
        "patience": finite.about,
        "room": choices.room,
        "day_cv": day_cv,
    }
    return to_dataset(variables, coords, ds.attrs | {"queue": json.dumps(about)}, IN_A_FINITE_PLAN), notes


def not_poisson(
    as_it_is: xr.Dataset, ds: xr.Dataset, dispersion: float | None, looks: float, day_cv: float
) -> Finding | None:
    """What a dispersion other than 1 means for the simulated figures. It rests on so many `looks`."""
    if dispersion is not None and dispersion > 1:
        # The busy days that are simulated explain so much of it. Longer stays span several, and even them
        # out.
        own, days = (
            np.nan_to_num(as_it_is.variables["L"].values) / as_it_is.attrs["scale"],
            float(as_it_is.mean_service) / 24,
        )
        dispersion = max(dispersion - day_cv**2 * (own @ own) / own.sum() / max(1, 2 * days), 1)
    if dispersion is None or abs(np.log(max(dispersion, 1e-9))) <= max(np.log(1.25), 3 * np.sqrt(2 / looks)):
        return None
    if dispersion < 1:
        return noted("vary_less", dispersion=dispersion)
    load, capacity = (ds.variables[name].values for name in ("L", "capacity"))
    busiest = np.nanargmax(load)
    # The margin that gives a chance of waiting grows with the standard deviation of the load.
    margin = max(capacity[busiest] - load[busiest], np.sqrt(load[busiest]) / 2)
    return doubted("vary_more", dispersion=dispersion, more=np.ceil(margin * (np.sqrt(dispersion) - 1)))
