"""Whether a queue grows from cycle to cycle, and so has no steady cycle."""

import numpy as np

from peakload._progress import Meter
from peakload.kernels.queue import customers
from peakload.queues.chains import BUDGET, CHAINS, Chains, laps_for
from peakload.queues.measures import time_in
from peakload.queues.system import System
from peakload.queues.work import too_deep


class GrowingQueue(ValueError):
    """More work is offered than the capacity can do."""


def grows(system: System, capacity: np.ndarray, meter: Meter) -> bool:
    """Nobody is interrupted, so capacity that falls does more work than its sum, up to its highest level."""
    if system.limits and capacity.any() and too_deep(system, capacity):
        system = system.unlimited()
    if not system.patient or system.room == 0:
        return False
    if system.room is not None:
        return not capacity.any()
    work = system.work * (1 + 1e-12)
    if not capacity.sum() <= work < capacity.max() * system.steps:
        return bool(work >= capacity.sum())
    # In between, see how long a queue that never empties takes over one period's arrivals.
    chains, most = Chains(system, capacity, (0,), meter), laps_for(system, BUDGET / 20)
    laps = min(max(laps_for(system, 3e4), int(min(4 * system.memory, most)), 8), most)
    while True:
        chains.states[:, customers.CLOCK] += 3 * laps * system.steps
        chains.advance(np.array([laps]))
        before = _clock(chains)
        done = time_in(chains.advance(np.array([2 * laps])), customers.SERVING).sum(axis=(1, 2))
        taken = _clock(chains) - before
        strain = system.work * taken.sum() / system.steps / max(done.sum(), 1e-300)
        spread = np.std(taken - done * taken.sum() / max(done.sum(), 1e-300)) / taken.mean() / CHAINS**0.5
        # A queue that is closed for part of the period can be a whole period out at either end.
        if (clear := abs(strain - 1) > 5 * strain * spread + 0.5 / laps) or laps >= most:
            return bool(clear and strain > 1)
        laps = min(4 * laps, most)


def _clock(chains: Chains) -> np.ndarray:
    states = chains.states
    return (
        states[:, customers.CLOCK]
        - states[:, customers.BASE]
        + states[:, customers.LAP] * chains.system.steps
    )


def refuse_growth(system: System, capacity: np.ndarray, meter: Meter) -> None:
    if grows(system, capacity, meter):
        remedy = "limit the queue with patience or room"
        if system.limits:
            remedy = f"give less {' or '.join(system.limits)}, since this much takes too long to fill"
        raise GrowingQueue(
            f"the queue grows from cycle to cycle: the work offered is {system.work * system.step:,.6g} in "
            f"each period (a mean load of {system.work / system.steps:,.6g}), and the capacity is "
            f"{capacity.sum() * system.step:,.6g} (a mean of {capacity.mean():,.6g}); add capacity, or "
            + (remedy if capacity.any() else "let people give up, with patience")
        )
