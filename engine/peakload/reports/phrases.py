"""Times, amounts and targets as a plan words them."""

import json
import math

import xarray as xr

from peakload._units import DAY_NAMES
from peakload.queues.targets import TARGETS


def clock_time(hours: float, period: str) -> str:
    """Hours from the start of the period as `18:30`, or as `Tue 18:30` in a week."""
    day, minutes = divmod(round(hours * 60), 1440)
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    return f"{DAY_NAMES[day % 7][:3]} {clock}" if period == "week" else clock


def stretch(start: float, hours: float, period: str) -> str:
    return clock_time(start, period) + f" to {clock_time(start + hours, 'day')}" * bool(hours < 24)


def amount(value: float) -> str:
    """Three figures or more, and never an exponent."""
    return f"{value:,.{min(6, max(0, 2 - math.floor(math.log10(abs(value))))) if value else 0}f}"


def length(hours: float) -> str:
    units = (1 / 60, 3600, "s"), (1, 60, "min"), (72, 1, "h"), (math.inf, 1 / 24, "days")
    value, unit = next((hours * factor, unit) for limit, factor, unit in units if hours < limit)
    return f"{float(f'{value:.3g}'):g} {unit}"


def percent(share: float) -> str:
    return f"{100 * share:.4g} %"


def goal(ds: xr.Dataset) -> str:
    """The target in words."""
    share, wait = percent(ds.attrs["target_share"]), length(ds.attrs.get("wait_hours", 0))
    kind = json.loads(ds.attrs.get("queue", "{}")).get("target") or ds.attrs["target"]
    return TARGETS[kind].goal.format(share=share, wait=wait)
