"""The least capacity that meets a target in every step.

As in the iterative staffing of Feldman, Mandelbaum, Massey and Whitt (2008), it starts from the offered load
and moves all steps at once by what a simulation shows. It ends by trying one fewer wherever that might do.
"""

import numpy as np
from scipy import special

from peakload._checks import Floats
from peakload.queues.capacity import least_capacity
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, Target
from peakload.queues.trials import Trial, Trials

# The first rounds are judged to this many times the tolerance.
_ROUGH, _MOST_ROUNDS = 5, 30


def first_guess(system: System, target: Target) -> np.ndarray:
    """Erlang's formula at the offered load. Those who gave up at once would be Erlang's lost calls."""
    kind = TARGETS[target.kind] if TARGETS[target.kind].risk else TARGETS["blocking"]
    wait = np.full(system.steps, system.wait / system.mean_stay)
    return least_capacity(kind, system.load * (system.arrivals > 0), wait, target.risk)


class Search:
    def __init__(self, trials: Trials, tolerance: float, budget: float) -> None:
        """It gives up lowering once the meter has passed `budget`."""
        system, self.budget = trials.system, budget
        self.trials, self.tolerance, self.limit = trials, tolerance, trials.target.risk
        self.live, self.stride = system.arrivals > 0, np.maximum(np.sqrt(system.load), 1)
        # How far one more server in every step lowers the risk, on the scale of normal deviates.
        self.slope = 1 / self.stride
        # What one fewer in a step adds to its own risk, and the capacity and the risk at which that was seen.
        self.cost, self.seen_at, self.seen_risk = np.zeros((3, system.steps))
        # So many later steps bear on the risk of those who arrive in one.
        waits = system.wait if TARGETS[trials.target.kind].waits else 0
        self.ahead = int(min(np.ceil(waits), system.steps // 2)) + (trials.target.kind == "abandoned")
        # Steps that are this far apart are tried together.
        self.spacing = max(4, 2 * self.ahead)
        self.finished = True

    def least(self, capacity: np.ndarray) -> np.ndarray:
        anchor = self._roughly(capacity)
        self.trials.risk([anchor], 2 * self.tolerance)
        left = self.live & (anchor.capacity > 0)
        while (group := _spaced(left, self.spacing, np.zeros(len(left)))).any():
            self._one_fewer([anchor], group, group)
            left &= ~group
        risk = self.trials.risk([anchor], self.tolerance).value
        moves = self._moves(risk, np.maximum(self.slope, self._own_slope()))
        moves = np.where(np.abs(moves) > 1, moves, (risk > self.limit) * 1 - (risk + self.cost <= self.limit))
        # With a wait of several steps, all that share one margin would take it at once.
        moves = np.clip(moves, -np.ceil(self.stride), np.ceil(self.stride)) * self.live * (self.ahead <= 1)
        return self._exactly(anchor, np.maximum(anchor.capacity + moves.astype(np.int64), 0))

    def _deviate(self, risk: Floats) -> Floats:
        """A risk of 0 or 1 counts as far from the limit, but not endlessly."""
        return special.ndtri(np.clip(risk, self.limit / 100, 1 - (1 - self.limit) / 100))

    def _moves(self, risk: Floats, slope: Floats) -> Floats:
        return np.ceil((self._deviate(risk) - special.ndtri(self.limit)) / slope) * self.live

    def _own_slope(self) -> Floats:
        return self._deviate(self.seen_risk + self.cost) - self._deviate(self.seen_risk)

    def _roughly(self, capacity: np.ndarray) -> Trial:
        """Newton's method on short runs, with each step's move held within a radius."""
        trials, radius, last = self.trials, np.ceil(self.stride), np.zeros(len(capacity))
        probe = np.ceil(self.stride / 4).astype(np.int64) * self.live
        for turn in range(_MOST_ROUNDS):
            trial = trials.of(capacity)
            risk, se = trials.risk([trial], _ROUGH * self.tolerance)
            if trial.chains is not None and (turn == 0 or (np.abs(last) > 2 * probe).any()):
                more = trials.risk([trial, trials.of(capacity + probe)], 2 * _ROUGH * self.tolerance)
                fall = self._deviate(risk) - self._deviate(more.value)
                self.slope = np.where(fall > 0, fall / np.maximum(probe, 1), self.slope)
            wanted = np.clip(self._moves(risk, self.slope), -radius, radius)
            # A step serves the arrivals of those before it too, as far as they may wait.
            wanted = np.max([np.roll(wanted, back) for back in range(max(self.ahead, 1))], axis=0) * self.live
            radius = np.where(wanted * last < 0, np.ceil(np.abs(last) / 2), radius)
            last = np.maximum(np.clip(wanted, -radius, radius), -capacity).astype(np.int64)
            radius *= 1 + (np.abs(last) >= np.maximum(radius, self.stride))
            if not last.any() and trial.chains is not None:
                return trial
            capacity = capacity + last
            far = (np.abs(last) > 1) & (np.abs(risk - self.limit) > 2 * se)
            if not far.any() and trial.chains is not None:
                break
        while (trial := trials.of(capacity)).chains is None:
            capacity = capacity + self.live
        return trial

    def _one_fewer(
        self, path: list[Trial], group: np.ndarray, watched: np.ndarray
    ) -> tuple[Trial, Floats, Floats]:
        """A trial with one fewer in a group of steps; its risks; and those if each member acted alone."""
        capacity = path[-1].capacity
        trial = self.trials.of(capacity - group)
        tried = self.trials.risk([*path, trial], self.tolerance, watched).value
        risk = self.trials.risk(path, np.inf).value
        # What the other members add shows in the steps before those that a member acts on.
        others = np.maximum(np.roll(tried - risk, self.ahead + 1), 0) * (group.sum() > 1)
        alone = tried - others[self._owners(group)]
        self.cost[group] = np.maximum(alone - risk, 0)[group]
        self.seen_at[group], self.seen_risk[group] = capacity[group], risk[group]
        return trial, tried, alone

    def _owners(self, group: np.ndarray) -> np.ndarray:
        """For each step, the member of the group that acts on it most."""
        members = np.flatnonzero(group)
        return members[
            np.searchsorted(members, (np.arange(len(group)) + self.ahead) % len(group), "right") - 1
        ]

    def _least_cost(self, capacity: np.ndarray, risk: Floats) -> Floats:
        """One fewer costs at least this, as far as that is known."""
        moved = np.abs(capacity - self.seen_at)
        fallen = np.minimum(risk / np.maximum(self.seen_risk, 1e-300), 1)
        return self.cost * np.select([moved == 0, moved == 1], [fallen, 0.7 * fallen], 0)

    def _exactly(self, anchor: Trial, capacity: np.ndarray) -> np.ndarray:
        """Raise the steps that fail, and lower any other as long as no step fails for it."""
        trials, steps = self.trials, np.arange(len(capacity))
        # A step that is just at the limit must not be a reason to keep every other.
        limit, slack = self.limit, self.tolerance / 4
        kept, lowered = np.zeros((2, len(capacity)), bool)
        path = [anchor] if np.array_equal(capacity, anchor.capacity) else [anchor, trials.of(capacity)]
        while True:
            capacity, risk = path[-1].capacity, trials.risk(path, self.tolerance).value
            if (fails := risk > limit + slack).any():
                kept |= fails & lowered
                moves = self._moves(risk, np.maximum(self.slope, self._own_slope()))
                path[1:] = [trials.of(capacity + fails * np.clip(moves, 1, self.stride).astype(np.int64))]
                continue
            likely = risk + self._least_cost(capacity, risk)
            group = _spaced(~kept & (capacity > 0) & (likely <= limit), self.spacing, likely)
            self.finished = not group.any()
            if self.finished or trials.meter.done > self.budget:
                return capacity
            trial, tried, alone = self._one_fewer(path, group, self.live)
            owners, fails = self._owners(group), tried > limit + slack * ~group
            stuck = np.isin(steps, owners[fails & (alone > limit - slack)])
            good = group & ~np.isin(steps, owners[fails])
            kept, lowered = kept | stuck, lowered | good
            if good.any():
                path[1:] = [trials.of(capacity - good) if fails.any() else trial]
            elif not stuck.any():
                self.spacing *= 2


def _spaced(wanted: np.ndarray, spacing: int, order: Floats) -> np.ndarray:
    """Some of the wanted steps, lowest `order` first, that are `spacing` apart round the cycle."""
    free, chosen = wanted.copy(), np.zeros(len(wanted), bool)
    for step in np.argsort(order, kind="stable"):
        if free[step]:
            chosen[step] = True
            free[(step + np.arange(1 - spacing, spacing)) % len(free)] = False
    return chosen
