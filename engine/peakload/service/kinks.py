"""Where a law's density jumps or bends."""

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.sinusoid.transform import HEIGHT, WIDTH
from peakload.service.law import Law

_SLIVER = 1e-4


def kinks(law: Law) -> Floats:
    """Where the law's panels do not join smoothly. One that is missed makes the law count as rough."""
    if len(law.coefs) == 0:
        return np.zeros(0)
    # A kink that the fit could not place to the last bit lies among slivers, which are left out.
    wide = np.flatnonzero(np.diff(law.edges) > _SLIVER * law.mean)
    noise = law.doubt[HEIGHT, law.doubt[WIDTH] > _SLIVER * law.mean].max(initial=0.0)
    # With a last piece of zeros.
    edges = np.append(law.edges[wide], law.edges[-1] * np.array([1, 2]))
    joints = gauss.joints(edges, np.pad(law.coefs[wide], ((0, 1), (0, 0))), noise)[1:]
    starts, stops = law.edges[wide + 1], edges[1:-1]
    return ((starts + stops) / 2)[joints & (stops - starts < 4 * _SLIVER * law.mean)]
