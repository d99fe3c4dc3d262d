"""One finite system judged, at a given capacity or at the least that meets a target."""

from typing import NamedTuple

import numpy as np

from peakload._progress import Meter
from peakload.queues.chains import BUDGET, SEARCH_BUDGET, laps_for
from peakload.queues.growth import refuse_growth
from peakload.queues.judgement import Estimates, Judgement, judge
from peakload.queues.measures import SHARES, Estimate
from peakload.queues.search import Search, first_guess
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, Target
from peakload.queues.trials import SURE, Trials
from peakload.queues.work import customers_for, refuse_endless_search
from peakload.solve.threads import thread_count

PRECISION, LEAST_RISK = 0.005, 1e-5
_ATTEMPTS = 3
_CUSTOMERS_A_SECOND = 1.5e7  # on one thread


class Solution(NamedTuple):
    capacity: np.ndarray
    judgement: Judgement
    weaknesses: list[str]


def tolerance_for(target: Target, precision: float) -> float:
    """A small target is judged to a tenth of itself."""
    return min(precision, target.risk / 10, (1 - target.risk) / 10)


def solve(
    system: System,
    capacity: np.ndarray | None,
    target: Target | None,
    precision: float,
    seed: int,
    counted: np.ndarray,
    meter: Meter,
) -> Solution:
    """With both a capacity and a target, the target only sets the precision of its share."""
    tolerance = tolerance_for(target, precision) if target else precision
    searched = capacity is None

    def shortfall(estimates: Estimates) -> float:
        ratios = [estimates[name].se / precision for name in SHARES]
        if target:
            risk, se = _risk(estimates, target)
            # A capacity that was found, and now seems to miss, is looked at until that is sure.
            unsure = searched & (risk > target.risk + tolerance) & (SURE * se > tolerance)
            ratios.append(np.maximum(se / tolerance, 1.2 * unsure))
        return float(np.nanmax(ratios, initial=0))

    meter.title, budget = "Simulating", meter.done + SEARCH_BUDGET
    if capacity is not None:
        refuse_growth(system, capacity, meter)
        meter.foresee(customers_for(system, None, tolerance), _CUSTOMERS_A_SECOND * thread_count())
        found = judge(system, capacity, shortfall, counted, (seed,), meter)
        return Solution(capacity, found, _weaknesses(system, found))
    assert target is not None
    refuse_endless_search(system, target, tolerance)
    meter.title = "Searching"
    meter.foresee(customers_for(system, target, tolerance), _CUSTOMERS_A_SECOND * thread_count())
    capacity = first_guess(system, target)
    warm_up = max(laps_for(system, 1e4), int(np.ceil(min(system.memory, laps_for(system, BUDGET / 256)))))
    for attempt in range(_ATTEMPTS):
        meter.title = "Searching"
        search = Search(Trials(system, target, warm_up, (seed, 1, attempt), meter), tolerance, budget)
        capacity = search.least(capacity)
        meter.title = "Confirming"
        found = judge(system, capacity, shortfall, counted, (seed, 2, attempt), meter)
        misses = _risk(found.estimates, target).value[:-1] > target.risk + tolerance
        hasty = found.settling > 2 * max(warm_up, laps_for(system, 1e5))
        if not (misses.any() or hasty) or not found.settled or meter.done > budget:
            break
        warm_up = found.settling if hasty else warm_up
    weaknesses = _weaknesses(system, found)
    if misses.any():
        weaknesses.append(
            f"the capacity found seems to miss {target} in {misses.sum()} of the steps, on fresh random "
            "numbers; try another seed, or add a server there"
        )
    if not search.finished:
        weaknesses.append(
            f"the search stopped at its budget of {SEARCH_BUDGET:.0e} customers, so a step may have more "
            "than it needs; ask for fewer steps, or a larger precision"
        )
    return Solution(capacity, found, weaknesses)


def _risk(estimates: Estimates, target: Target) -> Estimate:
    kind = TARGETS[target.kind]
    values, errors = np.array([estimates[name] for name in kind.holds]).swapaxes(0, 1)
    return Estimate(1 - values[0] if kind.waits else values.max(axis=0), errors.max(axis=0))


def _weaknesses(system: System, found: Judgement) -> list[str]:
    spent, said = f"within the budget of {BUDGET:.0e} customers", []
    if not found.settled:
        long = found.settling < system.memory
        cause = (
            "the longest stays outlast the run; cut their tail"
            if long
            else "it is too near to growing for ever; add capacity"
        )
        limit = " or ".join(system.limits)
        remedy = f"give less {limit}" if limit else "limit the queue with patience or room"
        said.append(
            f"the queue did not settle {spent}, because {cause}, or {remedy}. "
            "The standard errors include the drift that was seen, but waits may be longer still"
        )
    elif found.shortfall > 1:
        said.append(
            f"a standard error is {found.shortfall:.2g} times the precision wanted, which is not reached "
            f"{spent}; the standard errors hold, and a larger precision or fewer steps would be reached"
        )
    if any(np.isinf(law.cv) for _, law in system.parts):
        endless = ", and the mean wait may be infinite" * (system.patient and system.room is None)
        said.append(
            f"the stays have no finite variance, so the mean numbers may be further off than their standard "
            f"errors say{endless}; rely on the shares, or cut the tail of the law"
        )
    return said
