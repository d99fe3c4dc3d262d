"""A fitted model to the plan's Dataset: its loads and its capacities."""

from typing import Any

import numpy as np
import xarray as xr

from peakload._units import DAY
from peakload.kernels.rules import overstatement
from peakload.planning.choices import Choices
from peakload.planning.loads import Cycle
from peakload.planning.model import Model
from peakload.planning.validation import Seen
from peakload.queues.capacity import capacity
from peakload.queues.targets import TARGETS
from peakload.results.dataset import provenance, to_dataset
from peakload.results.meanings import IN_A_PLAN


def size_capacity(
    model: Model,
    cycle: Cycle,
    observed: Seen | None,
    choices: Choices,
    weekday: tuple[float, float] | None,
    interval: int,
    lumps: float,
) -> xr.Dataset:
    """Loads come from the engine at today's demand; they are linear in it, so `scale` multiplies them.

    `interval` and `lumps` are those of the records.
    """
    steps, scale = model.steps, choices.scale
    period = steps.period / 3600
    t, curve, means, hourly, solved, t_local_peaks, local_peaks = cycle
    points, peak, t_peak = (len(t) - 1) // steps.count, solved["L_peak"], solved["t_peak"]
    highest = np.maximum.reduce([curve[:-1].reshape(-1, points).max(axis=1), curve[points::points], means])
    crests = (t_local_peaks * 3600 / steps.step).astype(int) % steps.count
    np.maximum.at(highest, crests, local_peaks)
    highest = np.minimum(highest, peak)
    known, lag, mean = model.known, solved["lag"], solved["L_mean"]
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
    by_hour = interval < 0.95 * DAY

    measured = observed.dispersion if observed else None
    needed, allowed = _capacities(highest, model, choices, measured, lumps, scale)
    share, by_step = np.nan, np.full(steps.count, np.nan)
    if observed:
        today = needed if scale == 1 else _capacities(highest, model, choices, measured, lumps, 1)[0]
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
