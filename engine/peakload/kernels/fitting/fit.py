"""One round of adaptive fitting. Between rounds, Python samples the function."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import EPS, FRACTION, RULE, TERMS, TO_LEGENDRE, TO_POWERS
from peakload.kernels.jit import inline, kernel
from peakload.kernels.lanes import load, spread, store, total

# Columns of a panel: its ends and its error (until it is judged, its parent's); the row of its other half;
# where to cut it, and whether its other half was far better; the function at its ends; its coefficients.
LOW, HIGH, ERROR, SIBLING, CUT, ALONE, ENDS, COEFS = 0, 1, 2, 3, 4, 5, 6, 8
COLUMNS = COEFS + TERMS
# Powers of the argument are common at zero, so a panel there is cut into this many octaves at once.
_OCTAVES = 12
_SIGNS = np.array([(-1.0) ** np.arange(TERMS)])


class Goal(NamedTuple):
    """A panel is good enough if its error is within any of `relative`, `absolute` and `share`."""

    relative: float  # of the panel's largest value
    absolute: float
    share: float  # times the panel's width, of the area that it must be compared with
    scale: float  # the whole area, for `share`
    size: float  # the function's largest value
    origin: float  # rounding of the argument is relative to the larger of this and the argument


@kernel
def sample_points(panels: Floats, origin: float) -> Floats:
    """The Gauss nodes of each panel, between its two ends. A monotone function then has no jump to hide."""
    points = np.empty((len(panels), TERMS + 2))
    for i in range(len(panels)):
        a, b = panels[i, LOW], panels[i, HIGH]
        store(points, i, 1, a + (b - a) * load(RULE, FRACTION, 0))
        inset = min(max(2 * EPS * origin, (b - a) * 1e-18), (b - a) / 256)
        points[i, 0] = max(np.nextafter(a, b), a + inset)
        points[i, -1] = min(np.nextafter(b, a), b - inset)
    return points


@inline
def _interpolate(panels: Floats, i: int, values: Floats) -> None:
    """Fill in a panel. Its error is the larger of its last two terms and its miss at the ends."""
    first, level, series = values[i, 0], values[i, TERMS + 1], spread(0.0)
    for k in range(TERMS):
        series = series + (values[i, k + 1] - level) * load(TO_LEGENDRE, k, 0)
    store(panels, i, COEFS, series)
    miss = max(abs(total(series * load(_SIGNS, 0, 0)) - (first - level)), abs(total(series)))
    panels[i, ERROR] = max(miss, abs(panels[i, COLUMNS - 1]) + abs(panels[i, COLUMNS - 2]))
    powers = spread(0.0)
    for k in range(TERMS - 1, -1, -1):
        powers = powers + panels[i, COEFS + k] * load(TO_POWERS, k, 0)
    store(panels, i, COEFS, powers)
    panels[i, COEFS] += level
    panels[i, ENDS], panels[i, ENDS + 1] = first, level


@kernel
def judge(panels: Floats, values: Floats, goal: Goal) -> np.ndarray:
    """Fit each panel to its row of values, and say which are good enough."""
    good = np.empty(len(panels), np.bool_)
    for i in range(len(panels)):
        panels[i, CUT] = panels[i, ERROR]
        _interpolate(panels, i, values)
    for i in range(len(panels)):
        a, b, error = panels[i, LOW], panels[i, HIGH], panels[i, ERROR]
        other, least, most = panels[int(panels[i, SIBLING]), ERROR], np.inf, -np.inf
        for k in range(TERMS + 2):
            least, most = min(least, values[i, k]), max(most, values[i, k])
        top, grain = max(most, -least), EPS * max(-a, b, goal.origin)
        allowed = max(goal.relative * top, goal.absolute)
        if goal.share > 0:
            # Early panels decide a short run from empty, and late ones weigh on the lag by their distance.
            area = min(max(b, 1e-10 * goal.scale), goal.scale * goal.scale / b)
            allowed = max(allowed, goal.share * area / (b - a))
        # The rounding of the points, and the inset of the two at the ends, show as noise in the values.
        allowed += (2 * grain + 8 * EPS * goal.origin) * (most - least) / (b - a)
        # Other noise is what does not shrink, in either half, when a panel is split.
        stalled = min(error, other) > panels[i, CUT] / 8 and error <= 1e-11 * top + 2e-15 * goal.size
        good[i] = stalled or error <= allowed or b - a <= 16 * grain
        panels[i, CUT], panels[i, ALONE] = a + (b - a) / 2, other < error / 100
    return good


@kernel
def split(panels: Floats, graded: bool) -> Floats:
    """The two parts of each panel; if `graded`, more than two for a panel that starts at zero."""
    parts, count = np.empty((2 * len(panels) + _OCTAVES, COLUMNS)), 2 * len(panels)
    for i in range(len(panels)):
        parts[2 * i, LOW], parts[2 * i + 1, HIGH] = panels[i, LOW], panels[i, HIGH]
        parts[2 * i, HIGH] = parts[2 * i + 1, LOW] = panels[i, CUT]
        parts[2 * i, ERROR] = parts[2 * i + 1, ERROR] = panels[i, ERROR]
        parts[2 * i, SIBLING], parts[2 * i + 1, SIBLING] = 2 * i + 1, 2 * i
        for _ in range(_OCTAVES if graded and panels[i, LOW] == 0 else 0):
            parts[count, HIGH], parts[count, ERROR], parts[count, SIBLING] = parts[2 * i, HIGH], np.inf, count
            parts[count, LOW] = parts[2 * i, HIGH] = parts[2 * i, HIGH] / 2
            count += 1
    return parts[:count]


@kernel
def first_fault(values: Floats, slack: float) -> int:
    """The flat index of the first value that is NaN, outside [0, 1] or rising along its row; or −1."""
    for i in range(len(values)):
        lowest = 1.0
        for k in range(values.shape[1]):
            if not -slack <= values[i, k] <= lowest + slack:
                return i * values.shape[1] + k
            lowest = min(lowest, values[i, k])
    return -1
