"""Reasons to doubt a plan: a check that fails by more than chance allows."""

import numpy as np
from scipy import special

from peakload._findings import Finding, doubted, graded
from peakload.planning.bursts import Met
from peakload.planning.validation import HeldOut
from peakload.records.records import Stays
from peakload.records.stays.rivals import Moved

# A check fails by chance this seldom, and must also miss by this share of the peak to matter.
_RARE, _MATERIAL = 1e-3, 0.1
# Busy and quiet days excuse a miss up to the first share of the peak, and a small log up to the second.
_LARGE, _USELESS = 0.5, 1.0
_MOST_OF_THE_TIME = 0.5
# Steady arrivals meet what holds at any other time. These must meet a full system this much more often.
_BUNCHED, _LEAST_MET = 0.15, 200
# The last few stays decide nothing about how many outlast the rest.
_FEW = 5


def failed_check(check: HeldOut | None, pooled: bool) -> Finding | None:
    if check is None or check.share_of_peak <= _MATERIAL:
        return None
    excused = check.allowed if check.share_of_peak <= _LARGE else check.chance
    by_chance = check.rmse**2 <= excused**2 * special.chdtri(check.freedom, _RARE) / check.freedom
    if by_chance and check.share_of_peak <= _USELESS:
        return None
    if abs(check.bias) > 0.7 * check.rmse:
        cause = (
            f"the model is too {'high' if check.bias > 0 else 'low'} all through, as when a file lacks some "
            "stays or long ones outlast it; check how its rows were chosen, and the columns that were read"
        )
    elif pooled and check.of == "occupancy":
        cause = "stays may depend on the hour, so leave out --pooled; or choose a steady time with --from"
    else:
        cause = (
            f"the {check.blocks} differ, as when demand or stays changed, or dates were misread; check the "
            "dates, and choose a steady time with --from and --to, or one kind of row with --where"
        )
    return doubted(
        "held_out", percent=100 * check.share_of_peak, times=check.rmse / check.chance, cause=cause
    )


def often_exceeded(share: float, target: float, looks: float, disperses: bool) -> Finding | None:
    """`looks` is about the number of independent times at which the log shows the number present."""
    by_chance = share - target <= 4 * np.sqrt(target * (1 - target) / looks)
    # Any other target lets the offered load pass the capacity, but not most of the time.
    if not (
        share > max(_MOST_OF_THE_TIME, target + 0.25)
        or (disperses and share > 2 * target + 0.02 and not by_chance)
    ):
        return None
    remedy = (
        "some days are far busier than others, so pass --period week, or --from and --to"
        + ", or a higher --dispersion" * disperses
    )
    if share > _MOST_OF_THE_TIME:
        remedy = (
            "the model is too low all through; check how the file's rows were chosen, and the columns "
            "that were read"
        )
    return doubted("often_exceeded", percent=100 * share, target=100 * target, remedy=remedy)


def bursts(
    met: Met | None, capacity: np.ndarray, share: float, target: float, by_day: bool
) -> Finding | None:
    """`share` is that of all time in which the log was above the plan."""
    if (
        met is None
        or len(met.slots) < _LEAST_MET
        or (over := met.over(capacity)) <= 2 * max(share, target) + _BUNCHED
    ):
        return None
    needed = int(np.quantile(met.present, 1 - target, method="higher")) + 1
    return doubted(
        "bursts",
        percent=100 * over,
        needed=needed,
        remedy="pass --period day --step 1min" if not by_day else "pass --step 1min",
    )


def rival(moved: Moved, source: str, peak: float, simulated: bool) -> Finding:
    """A queue that is simulated adds a wait of its own, so one in the stays would count twice."""
    each = moved.rival
    serious = not each.unlikely or (simulated and each.code == "rival_served")
    return graded(
        each.code,
        serious,
        file=source,
        option=each.option,
        value=each.value,
        peak=peak * moved.ratio,
        own=peak,
        hour=f"{int(moved.hour):02}:{round(moved.hour % 1 * 60):02}",
    )


def cut_short(stays: Stays) -> Finding | None:
    """Where many outlast the records, the law of their stays ends too soon."""
    if stays.still_open.mean() < _MATERIAL / 2:
        return None
    order = np.lexsort((stays.still_open, stays.hours))
    left = float(
        np.prod(
            1 - ~stays.still_open[order] / np.arange(len(order), 0, -1),
            where=np.arange(len(order)) < len(order) - _FEW,
        )
    )
    return (
        doubted("stays_outlast_records", percent=100 * left, days=stays.hours.max() / 24)
        if left > _MATERIAL + 2 * _FEW / len(order)
        else None
    )
