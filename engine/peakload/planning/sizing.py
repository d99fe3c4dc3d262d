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
from peakload.records.records import Records
from peakload.results.dataset import provenance, to_dataset
from peakload.results.meanings import IN_A_PLAN
from peakload.scenarios.load import steady_cycle


def size_capacity(
    model: Model,
    records: Records,
    observed: Observed | None,
    choices: Choices,
    weekday: tuple[float, float] | None,
) -> xr.Dataset:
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
    known, lag, mean = model.known, float(solved["lag"]), float(solved["L_mean"])
    if not known.all():
        curve = np.where(
            np.append(known.repeat(points), known[-1]) | np.append(known[0], known.repeat(points)),
            curve,
            np.nan,
        )
        if highest[known].max() < peak or not np.isfinite(np.interp(t_peak, t, curve)):
            peak, t_peak, lag = float(highest[known].max()), float(t[np.nanargmax(curve)]) % period, np.nan
        in_hour = (
            np.bincount(steps.edges[:-1].astype(int), known, len(hourly))
            if steps.step < 3600
            else known[np.arange(len(hourly)) * 3600 // steps.step]
        )
        hourly, mean = np.where(in_hour, hourly, -1), float(means[known].mean())
    by_hour = records.interval < 0.95 * DAY

    measured = observed.dispersion if observed else None
    needed, allowed = _capacities(highest, model, choices, measured, records.lumps, scale)
    share, by_step = np.nan, np.full(steps.count, np.nan)
    if observed:
        today = needed if scale == 1 else _capacities(highest, model, choices, measured, records.lumps, 1)[0]
        share, by_step = observed.exceeded(today)
    by_start = {
        "rate": scale * model.seen,
        "mean_stay": model.mean_stays,
        "L": scale * means,
        "L_max": scale * highest,
        "observed": observed.by_step if observed else np.full(steps.count, np.nan),
        "capacity": needed,
        "exceeded": by_step,
    }
    if not known.all():
        by_start = {name: np.where(known, values, np.nan) for name, values in by_start.items()}
    rule = model.rates.max() * model.mean_service
    figures = {
        "L_peak": scale * peak,
        "t_peak": t_peak,
        "lag": lag if by_hour else np.nan,
        "L_mean": scale * mean,
        "mean_service": model.mean_service,
        "busiest_hour": float(hourly.argmax()) if by_hour else np.nan,
        "L_busiest_hour": scale * hourly.max() if by_hour else np.nan,
        "L_spea": scale * rule,
        "spea_error": overstatement(rule, peak, 0.0, 1.0),
        "capacity_peak": needed[known].max(),
        "dispersion": allowed,
        "dispersion_observed": np.nan if measured is None else measured,
        "exceeded_share": share,
        "L_peak_weekday": scale * weekday[0] if weekday else np.nan,
        "busiest_weekday": weekday[1] if weekday else np.nan,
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
    loads: np.ndarray, model: Model, choices: Choices, measured: float | None, lumps: float, scale: float
) -> tuple[np.ndarray, float]:
    """The capacity for each load at this scale of demand, and the dispersion that it allows for."""
    dispersion, lump = 1.0, 1.0
    if TARGETS[choices.kind].risk is None:
        return np.full(len(loads), np.nan), 1.0
    if TARGETS[choices.kind].disperses:
        # Demand that varies from day to day adds a variance that grows with the square of its level.
        dispersion = choices.dispersion or min(
            max(lumps + max((measured or 1) - lumps, 0) * max(scale, 1), 1), 1e6
        )
    else:
        # Erlang's formulas ask for one server at any load above 0, even for a tail hours after closing.
        loads = np.where((model.rates == 0) & (scale * loads < 0.01), 0, loads)
        # Hayward's approximation: places that come in lumps are counted in lumps.
        lump = lumps
    arguments: dict[str, Any] = {choices.kind: choices.share, "dispersion": dispersion}
    if TARGETS[choices.kind].waits:
        stays = (
            np.nan_to_num(model.mean_stays, nan=model.mean_service) if model.stated else model.mean_service
        )
        arguments |= {"wait": choices.wait, "mean_service": stays}
    return np.ceil(lump * capacity(scale * loads / lump, **arguments) - 1e-9).astype(
        np.int64
    ), dispersion * lump
