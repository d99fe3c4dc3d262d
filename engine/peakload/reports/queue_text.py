"""How a plan's capacity fares in the finite system, in plain words."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from peakload.queues.targets import TARGETS, Target
from peakload.reports.phrases import amount, goal, length, stretch

_TOLD = ("delay", "abandoned", "blocking", "service_level", "mean_wait", "utilisation")


def queue_of(ds: xr.Dataset) -> dict[str, Any]:
    """What was simulated; empty for a plan from the offered load alone."""
    return json.loads(ds.attrs.get("queue", "{}"))


def shares_of(ds: xr.Dataset) -> dict[str, str]:
    """The shares that can occur in this system, each with the words for those whom it counts."""
    queue, wait = queue_of(ds), length(ds.attrs["wait_hours"]) if "wait_hours" in ds.attrs else None
    return possible_shares(queue["room"], queue["patience"] is not None, wait)


def possible_shares(room: int | None, impatient: bool, wait: str | None) -> dict[str, str]:
    shares = {
        "delay": "wait" * bool(room != 0),
        "abandoned": "give up" * (bool(room != 0) and impatient),
        "blocking": "are turned away" * (room is not None),
        "service_level": f"are served within {wait}" * (wait is not None),
    }
    return {name: words for name, words in shares.items() if words}


def share(value: float) -> str:
    """No more figures than a simulation gives, and never 0 or 100 for what is only near them."""
    if math.isnan(value):
        return ""
    if 0 < min(value, 1 - value) < 5e-5:
        return "under 0.01 %" if value < 0.5 else "over 99.99 %"
    near = min(value, 1 - value)
    return f"{100 * value:.{0 if near >= 0.095 or near <= 0 else 1 if near >= 0.0095 else 2}f} %"


def risks(ds: xr.Dataset) -> np.ndarray:
    """The share who fare badly in each step: by the target, or else by not being served in time."""
    kind = queue_of(ds)["target"] or "service_level"
    return (
        1 - ds.service_level.values
        if TARGETS[kind].waits
        else np.max([ds[name] for name in TARGETS[kind].holds], axis=0)
    )


def capacity_lines(ds: xr.Dataset) -> list[tuple[str, str]]:
    queue, period = queue_of(ds), ds.attrs["period"]
    most, least = int(ds.capacity_peak), int(ds.capacity.min())
    levels = f"{most:,} at all times" if most == least else f"{most:,} at the peak, {least:,} at the quietest"
    aim = ", as given" if queue["capacity"] == "given" else f": {goal(ds)}, in every step"
    lines = [("Capacity", levels + aim), ("Hours", _hours(ds))]
    if np.isnan(risk := risks(ds)).all():
        return [*lines, ("Queue", "it grows without end")]
    if queue["target"] and queue["capacity"] == "given":
        limit = Target(queue["target"], ds.attrs["target_share"]).risk
        missed, steps = (risk > limit + queue["tolerance"]).sum(), np.isfinite(risk).sum()
        lines.append(
            (
                "Target",
                f"{goal(ds)}: "
                + (f"missed in {missed:,} of {steps:,} steps" if missed else "met in every step"),
            )
        )
    lines.append((f"Over the {period}", _fates(ds, {name: float(ds[f"{name}_overall"]) for name in _TOLD})))
    if np.nanmax(risk) > 0:
        # Where all wait, the longest wait tells the steps apart.
        worst = ds.isel(
            start=int(np.lexsort((ds.mean_wait.values, np.nan_to_num(risk, nan=-1).round(3)))[-1])
        )
        when = stretch(float(worst.start), ds.attrs["step_hours"], period)
        lines.append(("Worst step", f"{when}: {_fates(ds, {name: float(worst[name]) for name in _TOLD})}"))
    if (stranded := _stranded(ds)) is not None:
        lines.append(
            ("At closing", f"{amount(stranded)} are still waiting, on average, and wait until it opens again")
        )
    return lines


def _fates(ds: xr.Dataset, values: dict[str, float]) -> str:
    parts = [", ".join(f"{share(values[name])} {words}" for name, words in shares_of(ds).items())]
    parts += [f"the mean wait is {length(values['mean_wait'])}"] if values["mean_wait"] > 0 else []
    parts += (
        [f"the capacity is {100 * values['utilisation']:.0f} % in use"] if values["utilisation"] >= 0 else []
    )
    return "; ".join(parts)


def _stranded(ds: xr.Dataset) -> float | None:
    closed = (ds.capacity.values == 0) & (ds.rate.values == 0)
    most = float(ds.waiting.values[closed].max(initial=0))
    return most if most >= 0.05 and queue_of(ds)["patience"] is None else None


def _hours(ds: xr.Dataset) -> str:
    used, usual = float(ds.capacity_hours), float(ds.capacity_formula_hours)
    hours = f"{used:,.10g} a {ds.attrs['period']}"
    if not usual > 0:
        return hours
    other = f"the plan for {Target(ds.attrs['target'], ds.attrs['target_share'])} from the offered load alone"
    if used == usual:
        return f"{hours}, the same as {other}"
    apart = f"{abs(usual - used):,.6g} ({100 * abs(1 - used / usual):.1f} %)"
    if used > usual:
        return f"{hours}, which is {apart} more than the {usual:,.10g} of {other}"
    return f"{hours}, which saves {apart} against the {usual:,.10g} of {other}"


def simulation_line(ds: xr.Dataset) -> tuple[str, str]:
    queue = queue_of(ds)
    room = {None: "no limit to the queue", 0: "no room to wait"}.get(
        queue["room"]
    ) or f"room for {queue['room']:,} to wait"
    patience = f"patience {queue['patience']}" if queue["patience"] else "nobody gives up"
    text = f"first come, first served; {room}" + f"; {patience}" * (queue["room"] != 0)
    text += f"; days differ by {100 * queue.get('day_cv', 0):.0f} %, as a CV" * bool(queue.get("day_cv"))
    error = np.nanmax([np.append(ds[f"{name}_se"], 0) for name in shares_of(ds)])
    return "Simulated", text + f"; a step's shares are good to ±{200 * error:.1f} points" * bool(error)
