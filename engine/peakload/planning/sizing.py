"""A fitted model to the plan's Dataset: its loads, its capacities, and an account of how it was made."""

import json
import os
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from peakload.planning.model import Model
from peakload.planning.validation import Observed
from peakload.queues.capacity import capacity
from peakload.records.reading import Options
from peakload.records.records import Records
from peakload.results.dataset import provenance
from peakload.scenarios.load import steady_cycle
from peakload.tables.clocks import DAY
from peakload.tables.stamps import day_name

_LABELS = {
    "start": ("start of the step, from midnight or from Monday 00:00", "h"),
    "t": ("time, from midnight or from Monday 00:00", "h"),
    "rate": ("arrival rate", "h-1"),
    "mean_stay": ("mean stay of those who arrive in the step", "h"),
    "L": ("mean load in the step", "1"),
    "L_max": ("highest load in the step", "1"),
    "observed": ("mean observed occupancy in the step", "1"),
    "capacity": ("least capacity that meets the target throughout the step", "1"),
    "exceeded": ("share of time in which the log was above the plan", "1"),
    "L_curve": ("load", "1"),
    "L_peak": ("peak load", "1"),
    "t_peak": ("time of the peak load", "h"),
    "lag": ("time from the end of the busiest step of arrivals to the peak load", "h"),
    "L_mean": ("mean load", "1"),
    "mean_service": ("mean stay", "h"),
    "busiest_hour": ("start of the clock hour with the highest mean load", "h"),
    "L_busiest_hour": ("mean load in the busiest hour", "1"),
    "L_spea": ("peak rate times mean stay", "1"),
    "spea_error": ("error of peak rate times mean stay against the peak load", "percent"),
    "capacity_peak": ("capacity needed at the peak", "1"),
    "dispersion": ("variance over mean of occupancy that the capacity allows for", "1"),
    "dispersion_observed": ("variance over mean of observed occupancy", "1"),
    "exceeded_share": ("share of all time in which the log was above the plan", "1"),
}


def size_capacity(model: Model, observed: Observed | None, options: Options) -> xr.Dataset:
    """Loads come from the engine at today's demand; they are linear in it, so `scale` multiplies them."""
    cycle, scale = model.cycle, options.scale
    period = cycle.period / 3600
    points = max(2, cycle.step // (120 if cycle.period == DAY else 600))
    t = np.linspace(0, period, cycle.count * points + 1)
    solved = steady_cycle(model.arrivals, model.service, t)
    curve, peak, t_peak = (
        np.maximum(solved["L"], 0),
        float(solved["L_peak"]),
        float(solved["t_peak"]) % period,
    )
    means = model.mean_load()
    highest = np.maximum.reduce([curve[:-1].reshape(-1, points).max(axis=1), curve[points::points], means])
    crests = (solved["t_local_peak"] * 3600 / cycle.step).astype(int) % cycle.count
    np.maximum.at(highest, crests, solved["L_local_peak"])
    highest = np.minimum(highest, peak)
    hourly = means if cycle.step == 3600 else model.mean_load(np.arange(period + 1))

    measured = observed.dispersion() if observed else None
    needed, allowed = _capacities(highest, model, options, measured, scale)
    share, by_step = np.nan, np.full(cycle.count, np.nan)
    if observed:
        share, by_step = observed.exceeded(_capacities(highest, model, options, measured, 1)[0])
    steps = {
        "rate": scale * model.rates,
        "mean_stay": model.mean_stays,
        "L": scale * means,
        "L_max": scale * highest,
        "observed": observed.by_step if observed else np.full(cycle.count, np.nan),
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
        "spea_error": 100 * (rule - peak) / peak,
        "capacity_peak": needed.max(),
        "dispersion": allowed,
        "dispersion_observed": np.nan if measured is None else measured,
        "exceeded_share": share,
    }
    variables: dict[str, Any] = {name: ("start", values) for name, values in steps.items()}
    ds = xr.Dataset(
        variables | {"L_curve": ("t", scale * curve)} | figures, {"start": cycle.edges[:-1], "t": t}
    )
    for name, (long_name, units) in _LABELS.items():
        ds[name].attrs = {"long_name": long_name, "units": units}
    for name in ("start", "t"):
        ds[name].encoding["_FillValue"] = None
    target = options.target
    ds.attrs = {
        **provenance("plan", "Capacity plan"),
        "period": cycle.name,
        "step_hours": cycle.step / 3600,
        "target": target.kind,
        "target_share": target.share,
        "scale": scale,
        "warm_up_days": float(observed.warm_up_days) if observed else 0.0,
    }
    if target.wait is not None:
        ds.attrs["wait_hours"] = target.wait
    return ds


def _capacities(
    loads: np.ndarray, model: Model, options: Options, measured: float | None, scale: float
) -> tuple[np.ndarray, float]:
    """The capacity for each load at this scale of demand, and the dispersion that it allows for."""
    target, dispersion = options.target, 1.0
    if target.kind == "overflow":
        # Demand that varies from day to day adds a variance that grows with the square of its level.
        dispersion = options.dispersion or min(1 + max((measured or 1) - 1, 0) * max(scale, 1), 1e6)
    else:
        # Erlang's formulas ask for one server at any load above 0, even for a tail hours after closing.
        loads = np.where((model.rates == 0) & (scale * loads < 0.01), 0, loads)
    arguments: dict[str, Any] = {target.kind: target.share, "dispersion": dispersion}
    if target.wait is not None:
        arguments |= {"wait": target.wait, "mean_service": model.mean_service}
    return capacity(scale * loads, **arguments), dispersion


def describe(records: Records, given: dict[str, Any], **accounts: Any) -> dict[str, Any]:
    """Attributes that say what was read and how. Those with a structure are JSON, which netCDF can hold."""
    timeline = records.timeline
    attrs: dict[str, Any] = {"source": records.table.name, "clock": records.clock}
    if records.cycle is None:
        attrs["date_from"], attrs["date_to"] = (day_name(wall // DAY) for wall in timeline.wall[[0, -1]])
        attrs["days"] = float(timeline.covered.sum() * timeline.tick / DAY)
    options = {name: _recorded(value) for name, value in given.items() if value is not None}
    accounts |= {"columns": records.columns, "rows": records.table.account(), "options": options}
    # A name that the file system could not decode has no UTF-8 form.
    attrs["source"] = attrs["source"].encode(errors="replace").decode()
    return attrs | {name: json.dumps(account) for name, account in accounts.items()}


def _recorded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():g}s"
    if isinstance(value, os.PathLike | date | ZoneInfo):
        return str(value)
    return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"
