"""A fitted model to the plan's Dataset: its loads and its capacities."""

from typing import Any

import numpy as np
import xarray as xr

from peakload._units import DAY
from peakload.kernels.rules import overstatement
from peakload.planning.choices import Choices
from peakload.planning.model import Model
from peakload.planning.validation import Observed
from peakload.queues.capacity import capacity
from peakload.queues.targets import TARGETS
from peakload.results.dataset import provenance, to_dataset
from peakload.results.meanings import IN_A_PLAN
from peakload.scenarios.load import steady_cycle


def size_capacity(model: Model, observed: Observed | None, choices: Choices) -> xr.Dataset:
    """Loads come from the engine at today's demand; they are linear in it, so `scale` multiplies them."""
    steps, scale = model.steps, choices.scale
    period = steps.period / 3600
    points = max(2, steps.step // (120 if steps.period == DAY else 600))
    t = np.linspace(0, period, steps.count * points + 1)
    solved = steady_cycle(model.arrivals, model.service, t)
    curve, peak = np.maximum(solved["L"], 0), float(solved["L_peak"])
    t_peak = float(solved["t_peak"]) % period
    means = model.mean_load()
    highest = np.maximum.reduce([curve[:-1].reshape(-1, points).max(axis=1), curve[points::points], means])
    crests = (solved["t_local_peak"] * 3600 / steps.step).astype(int) % steps.count
    np.maximum.at(highest, crests, solved["L_local_peak"])
    highest = np.minimum(highest, peak)
    hourly = means if steps.step == 3600 else model.mean_load(np.arange(period + 1))

    measured = observed.dispersion() if observed else None
    needed, allowed = _capacities(highest, model, choices, measured, scale)
    share, by_step = np.nan, np.full(steps.count, np.nan)
    if observed:
        share, by_step = observed.exceeded(_capacities(highest, model, choices, measured, 1)[0])
    by_start = {
        "rate": scale * model.rates,
        "mean_stay": model.mean_stays,
        "L": scale * means,
        "L_max": scale * highest,
        "observed": observed.by_step if observed else np.full(steps.count, np.nan),
        "capacity": needed,
        "exceeded": by_step,
    }
    rule = model.rates.max() * model.mean_service
    figures = {
        "L_peak": scale * peak,
        "t_peak": t_peak,
        "lag": float(solved["lag"]),
        "L_mean": scale * float(solved["L_mean"]),
        "mean_service": model.mean_service,
        "busiest_hour": float(hourly.argmax()),
        "L_busiest_hour": scale * hourly.max(),
        "L_spea": scale * rule,
        "spea_error": overstatement(rule, peak, 0.0, 1.0),
        "capacity_peak": needed.max(),
        "dispersion": allowed,
        "dispersion_observed": np.nan if measured is None else measured,
        "exceeded_share": share,
    }
    variables: dict[str, Any] = {name: (("start",), values) for name, values in by_start.items()}
    variables |= {"L_curve": (("t",), scale * curve)} | {name: ((), value) for name, value in figures.items()}
    attrs = {
        **provenance("plan", "Capacity plan"),
        "period": steps.name,
        "step_hours": steps.step / 3600,
        "target": choices.kind,
        "target_share": choices.share,
        "scale": scale,
        "warm_up_days": float(observed.warm_up_days) if observed else 0.0,
    }
    if choices.wait is not None:
        attrs["wait_hours"] = choices.wait
    coords = {"start": (("start",), steps.edges[:-1]), "t": (("t",), t)}
    return to_dataset(variables, coords, attrs, IN_A_PLAN)


def _capacities(
    loads: np.ndarray, model: Model, choices: Choices, measured: float | None, scale: float
) -> tuple[np.ndarray, float]:
    """The capacity for each load at this scale of demand, and the dispersion that it allows for."""
    dispersion = 1.0
    if TARGETS[choices.kind].disperses:
        # Demand that varies from day to day adds a variance that grows with the square of its level.
        dispersion = choices.dispersion or min(1 + max((measured or 1) - 1, 0) * max(scale, 1), 1e6)
    else:
        # Erlang's formulas ask for one server at any load above 0, even for a tail hours after closing.
        loads = np.where((model.rates == 0) & (scale * loads < 0.01), 0, loads)
    arguments: dict[str, Any] = {choices.kind: choices.share, "dispersion": dispersion}
    if choices.wait is not None:
        arguments |= {"wait": choices.wait, "mean_service": model.mean_service}
    return capacity(scale * loads, **arguments), dispersion
