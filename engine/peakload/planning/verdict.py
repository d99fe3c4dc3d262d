"""Reasons to doubt a plan: a check that fails by more than chance allows."""

import numpy as np
from scipy import special

from peakload.planning.validation import HeldOut
from peakload.records.records import Doubt

# A check fails by chance this seldom, and must also miss by this share of the peak to matter.
_RARE, _MATERIAL = 1e-3, 0.1


def failed_check(check: HeldOut | None, pooled: bool) -> Doubt | None:
    if check is None or check.share_of_peak <= _MATERIAL:
        return None
    if check.rmse**2 <= check.allowed**2 * special.chdtri(check.freedom, _RARE) / check.freedom:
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
    return Doubt(
        f"the held-out check fails: it misses by {100 * check.share_of_peak:.0f} % of the peak, "
        f"{check.rmse / check.chance:.1f} times what chance would give. Likely cause: {cause}"
    )


def often_exceeded(share: float, target: float, looks: float) -> Doubt | None:
    """`looks` is about the number of independent times at which the log shows the number present."""
    if not share > 2 * target + 0.02 or share - target <= 4 * np.sqrt(target * (1 - target) / looks):
        return None
    return Doubt(
        f"the log was above this plan {100 * share:.0f} % of the time, and the target is {100 * target:.3g} "
        "%; some days are far busier than others, so pass --period week, --from and --to, or a higher "
        "--dispersion"
    )
