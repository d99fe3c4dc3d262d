"""How a given capacity fares: simulate until the runs have settled and the shares are precise.

Sixteen independent chains share the threads. Each starts with those whom the mean load would have in
service, and is a row of up to 32 batches, of which two are warm-up. As the run grows, batches are merged in
pairs, so memory stays the same. It has settled once a batch outlasts the stays that hold 95 % of the load,
and is not correlated with the next. A run that was slow to settle goes on to four times that length,
because one that has met no long queue looks settled first. Where the chains differ more than their batches
imply, their own spread is used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload._progress import Meter
from peakload.kernels.queue import customers
from peakload.queues.chains import BUDGET, CHAINS, Chains, laps_for
from peakload.queues.measures import Estimate, measured, time_in
from peakload.queues.system import System

_FEWEST, _MOST = 8, 32
# A shorter run would save milliseconds, and its batch means would be too skewed to trust. The first look is
# at the most batches, unless those would take more than the second number.
_LEAST_CUSTOMERS, _MANY_CUSTOMERS = 1e6, 3e7
# Batches that resemble the one before by this many standard errors are short against the queue's memory.
_MOST_ALIKE = 2.2
# A run that has met none of the long queues looks settled first, and is too low. So one that took time to
# settle goes on to this many times that length.
_BEYOND = 4
# Over the whole cycle, chains vary this much more than their batches imply, by chance, one time in twenty.
_CHAINS_DIFFER = 1.67

Estimates = dict[str, Estimate]


class Judgement(NamedTuple):
    estimates: Estimates  # by step, and last for the whole cycle
    settled: bool
    shortfall: float  # the largest standard error over the one that was wanted
    settling: int  # a number of periods that was found long enough for a batch
    periods: int
    customers: int


def judge(
    system: System,
    capacity: np.ndarray,
    shortfall: Callable[[Estimates], float],
    counted: np.ndarray,
    seed: tuple[int, ...],
    meter: Meter,
) -> Judgement:
    allowed = max(4, int(BUDGET / CHAINS / system.draws))
    length = max(1, laps_for(system, _LEAST_CUSTOMERS / _MOST), min(system.memory, allowed / 256))
    length, chains = int(np.ceil(length)), Chains(system, capacity, seed, meter)
    sums = np.zeros((CHAINS, _MOST, system.steps + 1, customers.SUMS))
    first = int(np.clip(laps_for(system, _MANY_CUSTOMERS) // length, _FEWEST, _MOST))
    count, wanted, settling, least = 0, min(first * length, allowed), 0, 0.0

    def extend(to: int) -> int:
        if to > count:
            chains.advance(np.full(to - count, length), sums[:, count:to])
        return to

    while True:
        meter.expect((wanted - count * length) * CHAINS * system.draws)
        while wanted > _MOST * length:
            count, length = extend(count + count % 2) // 2, 2 * length
            sums[:, :count] = sums[:, 0 : 2 * count : 2] + sums[:, 1 : 2 * count : 2]
            sums[:, count:] = 0
        count = extend(2 * int(np.ceil(wanted / length / 2)))
        alike = _likeness(sums[:, 2:count])
        settled = alike <= _MOST_ALIKE / np.sqrt(CHAINS * (count - 3)) and length >= system.memory
        if settled and not settling:
            settling, least = length, _BEYOND * count * length * bool(least)
        elif not settling:
            least = np.inf
        pairs = sums[:, 2:count:2] + sums[:, 3:count:2]
        found = measured(system, capacity, pairs.reshape(-1, *pairs.shape[2:]), 2 * length, counted)
        estimates = {name: _estimate(*each, alike, settled) for name, each in found.items()}
        short, done = shortfall(estimates), count * length
        if (settled and short <= 1 and done >= least) or done >= allowed:
            drawn = round(done * CHAINS * system.arrivals.sum())
            return Judgement(estimates, settled, short, settling or length, done * CHAINS, drawn)
        growth = np.clip(max(1.05 * short**2, least / done) if settled else 2, 1.1, 8)
        wanted = min(int(done * growth) + 1, allowed)


def _likeness(sums: Floats) -> float:
    """The correlation of each batch with the next, in the queue's length or the work done.

    It is taken about the mean of all chains, so a drift shows as well as a long memory.
    """
    totals = [sums[..., customers.WAIT].sum(axis=-1), time_in(sums, customers.SERVING).sum(axis=-1)]
    apart = np.array(totals) - np.mean(totals, axis=(1, 2), keepdims=True)
    # Totals that are fixed, as in a system that is always full, differ only by rounding.
    spread = np.mean(apart**2 + 1e-12 * np.square(totals), axis=(1, 2)) + 1e-300
    return float(np.max(np.mean(apart[..., 1:] * apart[..., :-1], axis=(1, 2)) / spread, initial=0))


def _estimate(values: Floats, floor: Floats, alike: float, settled: bool) -> Estimate:
    # Pairs of batches are half as alike, and each has two neighbours.
    variance = values.var(axis=0, ddof=1) / len(values) * (1 + alike)
    # Whole chains are independent however long the memory, but too few to judge by unless they say otherwise.
    chains = values.reshape(CHAINS, -1, values.shape[-1])
    apart = chains.mean(axis=1).var(axis=0, ddof=1) / CHAINS
    if not settled or apart[-1] > _CHAINS_DIFFER * variance[-1]:
        variance = np.maximum(variance, apart)
    if not settled:
        variance += (chains[:, -1] - chains[:, 0]).mean(axis=0) ** 2
    return Estimate(np.maximum(values.mean(axis=0), 0), np.sqrt(variance + floor**2))
