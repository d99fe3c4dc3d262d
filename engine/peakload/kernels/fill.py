"""From one solve per μ to every RA and t. L is linear in RA, so this runs at the speed of memory.

All loads come from the one expression mean + mean · stretch · swing, where a swing is a share of the mean.
Rounding is monotone, so L_trough ≤ L ≤ L_peak ≤ L_spea holds to the last bit.
"""

from math import fmod

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline, kernel
from peakload.kernels.turns import sine_versine

OK, FLAT, INEXACT = range(3)


@inline
def _load(mean: float, stretch: float, swing: float) -> float:
    return max(mean + (mean * stretch) * swing, 0.0)


@inline
def _percent(stretch: float, approximate: float, exact: float) -> float:
    return 100 * stretch * (approximate - exact) / (1 + stretch * exact)


@kernel
def fill_peaks(
    mean: Floats, stretch: Floats, swing: Floats, factor: float, rule: float, exact: Floats, approximate: Floats, percent: Floats
) -> None:
    """A peak of height factor · swing, a rule of thumb of height `rule`, and the rule's error, over (μ, RA)."""
    if len(stretch) == 1:
        # With one RA the loop over μ is the one to vectorise.
        for i in range(len(mean)):
            exact[i] = _load(mean[i], stretch[0], factor * swing[i])
            approximate[i] = _load(mean[i], stretch[0], rule)
            percent[i] = _percent(stretch[0], rule, factor * swing[i])
        return
    for i in range(len(mean)):
        first = np.uint64(i * len(stretch))
        for j in range(np.uint64(len(stretch))):
            exact[first + j] = _load(mean[i], stretch[j], factor * swing[i])
            approximate[first + j] = _load(mean[i], stretch[j], rule)
            percent[first + j] = _percent(stretch[j], rule, factor * swing[i])
