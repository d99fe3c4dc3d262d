"""Capacities tried on the same customers, each for just as long as its verdict takes.

Two capacities that differ in a few steps fare nearly alike, so a short run gives their difference well. A
*path* is a long run of one capacity and shorter runs of others, each set against the one before it.
"""

from collections.abc import Sequence

import numpy as np

from peakload._checks import Floats
from peakload._progress import Meter
from peakload.kernels.queue.customers import LOOKS
from peakload.queues.chains import BUDGET, CHAINS, Chains, laps_for
from peakload.queues.growth import grows
from peakload.queues.measures import SHARES, Estimate, by_batch, unseen
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, Target

# A verdict stands when an error of this many standard errors would leave it right to within the tolerance.
SURE = 2.5
_FIRST_CUSTOMERS = 4e4


class Trial:
    def __init__(self, capacity: np.ndarray, chains: Chains | None) -> None:
        self.capacity, self.chains = capacity, chains  # no chains if the queue grows
        # For each rung of the ladder so far: the looks, and the counts of each share, by chain and step.
        self.totals: list[Floats] = []


class Trials:
    def __init__(
        self, system: System, target: Target, warm_up: int, seed: tuple[int, ...], meter: Meter
    ) -> None:
        self.system, self.target, self.warm_up, self.seed, self.meter = system, target, warm_up, seed, meter
        self.columns = [LOOKS, *(SHARES[name] for name in TARGETS[target.kind].holds)]
        first = max(laps_for(system, _FIRST_CUSTOMERS), warm_up)
        ladder = np.unique(np.rint(first * 2 ** np.arange(0, 30, 0.5)))
        # The lengths, in periods, at which a trial can be read.
        self.ladder = ladder[: max(1, int(np.searchsorted(ladder, laps_for(system, BUDGET), "right")))]

    def of(self, capacity: np.ndarray) -> Trial:
        if grows(self.system, capacity, self.meter):
            return Trial(capacity, None)
        return Trial(capacity, Chains(self.system, capacity, self.seed, self.meter))

    def risk(self, path: Sequence[Trial], tolerance: float, watched: np.ndarray | bool = True) -> Estimate:
        """The risk in each step under the path's last capacity, once the `watched` have a clear verdict."""
        live = self.system.arrivals > 0
        if any(trial.chains is None for trial in path):
            return Estimate(live.astype(float), np.zeros(len(live)))
        self._extend(path, len(path) - 1, 0)
        while True:
            risk, variances = self._read(path)
            room = ((np.abs(risk - self.target.risk) + tolerance) / SURE) ** 2
            excess = variances.sum(axis=0) / room * (live & watched)
            rungs = np.array([len(trial.totals) - 1 for trial in path])
            # Lengthen the run that buys the most precision for its cost.
            gains = variances[:, excess.argmax()] / self.ladder[rungs] * (rungs < len(self.ladder) - 1)
            if excess.max() <= 1 or not gains.any():
                return Estimate(risk, np.sqrt(variances.sum(axis=0)))
            link = int(gains.argmax())
            self._extend(path, link, min(rungs[link] + 1 + int(excess.max() > 4), len(self.ladder) - 1))

    def _extend(self, path: Sequence[Trial], link: int, rung: int) -> None:
        """Take a trial to this rung at least, and those before it as far as it."""
        for trial in path[link::-1]:
            assert trial.chains is not None
            if (have := len(trial.totals)) <= rung:
                laps = np.diff(self.ladder[: rung + 1], prepend=0)[have:]
                sums = trial.chains.advance(laps if have else np.append(self.warm_up, laps))
                totals = sums[:, -len(laps) :, :-1, self.columns].cumsum(axis=1).transpose(1, 3, 0, 2)
                trial.totals.extend(totals + (trial.totals[-1] if have else 0))
            rung = len(trial.totals) - 1

    def _read(self, path: Sequence[Trial]) -> tuple[Floats, Floats]:
        """The risk in each step, and the variance that each link adds to it."""
        links, floors = [], []
        for place, trial in enumerate(path):
            looks, counts = trial.totals[-1][0], trial.totals[-1][1:]
            if place:
                counts = counts - path[place - 1].totals[len(trial.totals) - 1][1:]
            links.append(by_batch(counts.swapaxes(0, 1), looks[:, None]))
            changed = place == 0 or trial.capacity != path[place - 1].capacity
            floors.append((changed * unseen(self.system, looks.sum(axis=0)) / 2) ** 2)
        risks = np.mean(links, axis=1).sum(axis=0)
        worst, steps = risks.argmax(axis=0), np.arange(self.system.steps)
        variances = np.var(links, axis=1, ddof=1)[:, worst, steps] / CHAINS + floors
        return np.clip(risks[worst, steps], 0, 1), variances
