"""Rule out that an extreme leaves its hump, and comes back, between two nodes of a series.

At any one time the load stays within a known bend of its chord, so a hump that is further behind than that
at both nodes cannot win between them. A nearer one is followed by a series of its own. So are the slopes at
the jumps and kinks of the rate on each side, where the extreme could come to rest or break away.
"""

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.fitting.chebyshev import transformed
from peakload.kernels.piecewise.rivals import BEHIND, LEFT, RIGHT
from peakload.solve.interpolants.series import NODES, fitted

# Each gap between nodes is looked at in these places.
_GAP, _SHARE = np.repeat(np.arange(len(NODES) - 1), 7), np.tile(np.arange(1, 8) / 8, len(NODES) - 1)
_WIDTHS = np.diff(NODES)
WIDEST_GAP = _WIDTHS.max() / 2
_POWERS = (NODES[_GAP] + _SHARE * _WIDTHS[_GAP])[:, None] ** np.arange(len(NODES))
_BENDS = 4 * _SHARE * (1 - _SHARE) * _WIDTHS[_GAP] / _WIDTHS.max()


def unrivalled(
    heights: Floats, extremes: Floats, bend: Floats, reach: Floats, tolerance: Floats
) -> np.ndarray:
    """For each span, whether its extremes hold between the nodes. `bend` is that over the widest gap.

    `heights` are [span, extreme, node], with troughs negated; `extremes` are [span, extreme, column, node].
    """
    bend, reach, tolerance = (each[:, None, None] for each in (bend, reach, tolerance))
    slopes = extremes[:, :, LEFT : RIGHT + 1]
    # Where the curve rises towards an edge, a trough lies between, and the edge is a rival like any other.
    settled = (slopes.min(axis=-1) < -tolerance) | (_lowest(slopes) >= -tolerance)
    good = settled.all(axis=(1, 2))
    lead = transformed(_POWERS, fitted(heights)[0]) - _chords(heights) - bend * _BENDS
    for rank in range(BEHIND, extremes.shape[2]):
        behind = extremes[:, :, rank]
        near = (lead + _chords(behind) < -tolerance).any(axis=-1) & good[:, None]
        if not near.any():
            return good
        followed = (behind < reach).all(axis=-1) & (_lowest(behind) >= -tolerance[..., 0])
        good &= (followed | ~near).all(axis=1)
    return good & ~near.any(axis=1)


def clear_of_corners(times: Floats, stays: Floats, breaks: Floats, rate: Profile) -> np.ndarray:
    """For each span, whether an extreme that no corner passes at the nodes is passed by none between them."""
    good, period = np.ones(len(times), bool), rate.edges[-1]
    joints = rate.edges[:-1][rate.joints[:-1]]
    joints = np.concatenate([joints[-1:] - period, joints, joints[:1] + period])
    for age in breaks if len(joints) else ():
        # When those arrived who leave by this break at the extreme. It can only hide a pass if it turns.
        came = times - stays * age
        steps = np.diff(came, axis=1)
        turns = np.flatnonzero(np.minimum(steps.max(axis=1), -steps.min(axis=1)) > 1e-12 * period)
        came = came[turns] - np.floor(came[turns, :1] / period) * period
        after = np.minimum(np.searchsorted(joints, came[:, :1], side="right"), len(joints) - 1)
        room = np.array([came - joints[after - 1], joints[after] - came])
        good[turns] &= (room.min(axis=(0, 2)) <= 0) | (_lowest(room).min(axis=0) >= 0)
    return good


def _chords(values: Floats) -> Floats:
    return values[..., _GAP] * (1 - _SHARE) + values[..., _GAP + 1] * _SHARE


def _lowest(values: Floats) -> Floats:
    """A floor under the series through values at the nodes, between them."""
    coefs, miss = fitted(values)
    # The places are so close that a dip between them is a sixtieth of one between the nodes.
    between = transformed(_POWERS, coefs)
    dips = np.maximum(_chords(values) - between, 0) / 16
    return np.minimum((between - dips).min(axis=-1), values.min(axis=-1)) - miss
