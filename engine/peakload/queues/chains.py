"""Independent runs of one system, which share the threads and can be taken further."""

import numpy as np

from peakload._checks import Floats
from peakload._progress import Meter
from peakload.kernels.queue import customers
from peakload.queues.system import System
from peakload.solve.threads import run

# A fixed number, so that any number of threads gives the same bits.
CHAINS = 16
# The most customers that one judgement simulates, and one search.
BUDGET, SEARCH_BUDGET = 1e9, 1e10
# Each run comes back to Python after this many, which shows progress and lets Ctrl-C through.
_QUOTA = 1 << 20


class Chains:
    """Runs from one `seed` see the same customers under any capacity.

    Each starts with those whom the mean load would have in service, so that long stays need no long warm-up.
    """

    def __init__(self, system: System, capacity: np.ndarray, seed: tuple[int, ...], meter: Meter) -> None:
        self.system, self.capacity, self.meter = system, capacity.astype(np.int64), meter
        self.laps = 0
        rng = np.random.default_rng(seed)
        self._seeds = rng.integers(2**64, size=(CHAINS, 4), dtype=np.uint64)
        present = np.minimum(rng.poisson(system.work / system.steps, CHAINS), capacity.max())
        left = system.stays_left(rng.random((present.max(), CHAINS, 2)))
        self.states = np.zeros((CHAINS, customers.STATE))
        self.states[:, customers.SERVED], self.states[:, customers.FACTOR] = present, 1.0
        self._heaps = [
            [_widened(np.sort(left[:count, i])), _widened(np.zeros(0))] for i, count in enumerate(present)
        ]

    def advance(self, laps: Floats, sums: Floats | None = None) -> Floats:
        """Go on for batches of so many periods, and add to their sums by chain, batch, step and kind."""
        system = self.system
        if sums is None:
            sums = np.zeros((CHAINS, len(laps), system.steps + 1, customers.SUMS))
        ends, done = self.laps + np.cumsum(laps, dtype=float), np.zeros(CHAINS, bool)

        def go_on(i: int) -> None:
            heaps, state = self._heaps[i], self.states[i]
            own = self.capacity, state, self._seeds[i], *heaps, ends, sums[i], _QUOTA
            done[i] = customers.serve(*system.arguments, *own)
            for place, size in enumerate(state[customers.SERVED :]):
                if size >= len(heaps[place]) - 1:
                    heaps[place] = _widened(heaps[place])

        while not done.all():
            run(go_on, np.flatnonzero(~done).tolist())
            reached = np.minimum(
                self.states[:, customers.LAP] + self.states[:, customers.PLACE], ends[-1]
            ).mean()
            self.meter.advance((reached - self.laps) * CHAINS * system.draws)
            self.laps = reached
        return sums


def laps_for(system: System, customers: float) -> int:
    """The whole periods in which all chains together draw so many."""
    return int(np.ceil(customers / CHAINS / system.draws))


def _widened(heap: Floats) -> Floats:
    return np.append(heap, np.full(len(heap) + 64, np.inf))
