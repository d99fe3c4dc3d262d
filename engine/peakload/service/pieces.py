"""A law as one piecewise polynomial, and sums of such."""

from collections.abc import Sequence

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import TERMS
from peakload.kernels.pathways import add_copy
from peakload.kernels.sinusoid.transform import HEIGHT, WIDTH
from peakload.service.law import Law, Presence

# A box of doubt that is narrower than this share of the mean only blurs the time of a steep fall.
BLUR = 1e-9


def added_panels(parts: Sequence[tuple[Floats, Floats, float]], end: float = np.inf) -> tuple[Floats, Floats]:
    """The edges and coefficients of a weighted sum, up to an end. Each part is 0 outside its own edges."""
    edges = np.unique(np.minimum(np.concatenate([own for own, _, _ in parts]), end))
    coefs = np.zeros((len(edges) - 1, TERMS))
    for own, panels, weight in parts:
        if len(panels):
            add_copy(np.array(own), np.ascontiguousarray(panels), 0.0, float(weight), edges, coefs)
    return edges, coefs


def pieces_of(law: Law, end: float = np.inf) -> tuple[Floats, Floats]:
    """The whole survival function, with a jump at each atom."""
    steps = np.append(0.0, law.atoms)
    levels = np.zeros((len(law.atoms), TERMS))
    levels[:, 0] = law.stepped(steps[:-1])
    return added_panels([(law.edges, law.coefs, 1.0), (steps, levels, 1.0)], end)


def joined(law: Law) -> Floats:
    """The law's panels, tilted by their own error so that they join exactly, from its whole smooth mass to
    0.
    """
    coefs = np.array(law.coefs)
    left, right = coefs @ gauss.AT_LEFT[:, 0], coefs.sum(axis=1)
    # The narrower of two panels gives way, since it has the less area.
    narrower = np.diff(law.edges)[:-1] < np.diff(law.edges)[1:]
    wanted = np.concatenate([[law.smooth_mass], np.where(narrower, left[1:], right[:-1]), [0.0]])[
        : len(coefs) + 1
    ]
    early, late = wanted[:-1] - left, wanted[1:] - right
    coefs[:, 0] += (early + late) / 2
    coefs[:, 1] += (late - early) / 2
    return coefs


def doubt_at_a_point(law: Law) -> float:
    """How far the survival function may be off at any one time."""
    if isinstance(law, Presence):
        return law.point_error
    return float(law.doubt[HEIGHT, law.doubt[WIDTH] > BLUR * law.mean].sum()) + 4 * gauss.EPS
