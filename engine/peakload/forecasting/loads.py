"""The load of dated arrivals, and of those who are there, from the engine."""

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.forecasting.history import LOOKS
from peakload.forecasting.stays import Ages, Laws
from peakload.problems.inflow import Inflow, Run
from peakload.problems.present import Group, Present
from peakload.problems.problem import Problem
from peakload.problems.stays import Stays
from peakload.solve.batch import Batch, Whole
from peakload.solve.driver import solve
from peakload.solve.flows import solve_with


def looks(first: int, stop: int, step: float) -> Floats:
    """The times at which these steps are looked at."""
    return (np.arange(first * LOOKS, stop * LOOKS) + 0.5) * (step / LOOKS)


def of_arrivals(places: Floats, first: int, step: float, laws: Laws, initial: float = 0.0) -> Floats:
    """From `places` over [path, step], which begin at step `first`, to loads over [path, look]."""
    count, per_day = places.shape[1], round(24 / step)
    edges, t = np.arange(count + 1.0), looks(0, count, 1.0)
    distinct = {id(law): law for law in laws.by_block}
    which = np.array([list(distinct).index(id(law)) for law in laws.by_block])
    which = which[(first + np.arange(count)) % per_day * len(which) // per_day]
    # In steps, every edge is a whole number.
    stays = Stays((tuple(law.scaled(1 / step) for law in distinct.values()),), (which,))
    run = Run(0.0, 0.0, float(count), False, Present(initial))
    inflow = Inflow([(Arrivals.steps(path, edges=edges),) for path in places], ("",), run)
    asked = Batch([[Problem(inflow, stays)]], Whole(t=t, scenarios=len(places)), t=t, peaks=False)
    return np.maximum(solve(asked)["L"].reshape(len(places), -1), 0)


def of_present(groups: list[Ages], since: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of how many are left after these times."""
    mean, variance = np.zeros((2, len(since)))
    reach = max((each.law.reach - each.ages[0] for each in groups), default=0.0)
    if not (count := int(np.searchsorted(since, reach))):
        return mean, variance
    t, labels = since[:count], tuple(map(str, range(len(groups))))
    present = Present(
        groups=tuple(
            Group(label, None, each.places, each.ages) for label, each in zip(labels, groups, strict=True)
        )
    )
    nobody = Arrivals.steps([0.0], edges=[0.0, t[-1]])
    inflow = Inflow([(nobody,) * len(groups)], labels, Run(0.0, 0.0, float(t[-1]), False, present))
    stays = Stays(tuple((each.law,) for each in groups), (None,) * len(groups), labels)
    asked = Batch([[Problem(inflow, stays)]], Whole(t=t), t=t, peaks=False)
    out = solve_with(asked, ["variance"])
    mean[:count], variance[:count] = out["L"].ravel(), out["variance"].ravel()
    return mean, variance
