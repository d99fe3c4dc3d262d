"""How `rtol` is spent. At the default, every part works to near rounding; a looser one buys speed."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.kernels.gauss import EPS
from peakload.kernels.sinusoid.transform import HEIGHT, WIDTH
from peakload.problems.problem import Problem
from peakload.service.coarse import with_fewer_atoms, with_fewer_panels
from peakload.service.law import Law

# A shorter grid is solved directly.
LONG_GRID = 512


def level_share(rtol: float) -> float:
    """Loads closer than this share of the peak are level: ties, plateaus and flat curves."""
    return float(np.clip(rtol / 16, 64 * EPS, 5e-13))


def looseness(rtol: float) -> float:
    """The share of a curve's swing that a search may miss, and of its mean that a coarser law may move."""
    return max(rtol - 1e-10, 0.0) / 32


def series_share(rtol: float) -> float:
    """The share of the peak that a series in μ may miss."""
    return min(rtol / 10, max(rtol / 50, 2e-12))


def line_share(rtol: float) -> float:
    """The same for straight lines, whose number grows fast with accuracy. They take what is left."""
    return 0.75 * rtol


def spare(rtol: float, law: Law, profile: Profile) -> float:
    """What the fits of the law and the rate leave of rtol; all of it, if they take next to none or all."""
    peakiness = max(profile.extremes.peak / (profile.mean or 1.0), 2.0)
    taken = (law.doubt[HEIGHT] @ law.doubt[WIDTH] / law.mean + 3 * law.mean_error) * peakiness
    taken += 4 * profile.error / (profile.mean or 1.0)
    return rtol - taken if 0.01 * rtol < taken < 0.99 * rtol else rtol


def coarsened(
    law: Law, profile: Profile, longest_scale: float, rtol: float, before: float = 0.0
) -> tuple[Law, float]:
    """A law that is faster to solve. Its `doubt` leaves out this share of mean rate × mean stay.

    `before` is the rate that came before a profile that does not repeat.
    """
    share = looseness(rtol)
    if share < 1e-11 or not profile.variation * profile.mean > 0:
        return law, 0.0
    law = with_fewer_panels(law, share * law.mean * profile.mean / profile.extremes.peak)
    laps = 1 + longest_scale * law.atoms.max(initial=0.0) / (profile.period or np.inf)
    fewer = with_fewer_atoms(law, 4 * share * law.mean * profile.mean / (laps * profile.variation + before))
    return (fewer, share) if len(fewer.atoms) < len(law.atoms) else (law, 0.0)


class Coarse(NamedTuple):
    """What a loose rtol allows."""

    laws: list[Law]
    errors: Floats  # for each term a rate: times its mean stay, what its coarser law may move a load by
    rtol: float  # that the fits of laws and rates leave


def coarse_laws(
    problem: Problem, rtol: float, window: float, slowest: float | None, count: int, scenarios: int
) -> Coarse:
    """For `count` values of μ from the `slowest` up. Scenarios keep the laws as they are, to share them."""
    plain = Coarse(problem.laws, np.zeros(len(problem.laws)), rtol)
    if (
        scenarios > 1
        or problem.lumps
        or not (problem.means.all() and (looseness(rtol) or count >= LONG_GRID))
    ):
        return plain
    terms, run = problem.terms, problem.inflow.run
    rates = [
        term.rate.between(run.start, run.end(window)) if run and not term.steady else term.rate
        for term in terms
    ]
    left = min(spare(rtol, term.law, rate) for term, rate in zip(terms, rates, strict=True))
    longest, found = 1.0 if slowest is None else 1 / (slowest * problem.mean_stays[0]), []
    for term, rate in zip(terms, rates, strict=True):
        # Merging panels costs about as much as this many values of L.
        worth = 30 * count + 4 * len(rate.coefs) + len(term.law.atoms) >= 1000 and not (
            term.present and slowest
        )
        before = term.present / term.law.mean
        found.append(coarsened(term.law, rate, longest, left, before) if worth else (term.law, 0.0))
    if all(law is term.law for (law, _), term in zip(found, terms, strict=True)):
        return plain._replace(rtol=left)
    errors = np.array([share * rate.mean for (_, share), rate in zip(found, rates, strict=True)])
    return Coarse([law for law, _ in found], errors, left)
