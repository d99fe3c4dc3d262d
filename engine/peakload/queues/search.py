"""The least capacity that meets a target in every step.

As in the iterative staffing of Feldman, Mandelbaum, Massey and Whitt (2008), it starts from the offered load
and moves all steps at once by what a simulation shows. It ends by trying one fewer wherever that might do.
"""

import numpy as np
from scipy import special

from peakload._checks import Floats
from peakload.queues.capacity import least_capacity
from peakload.queues.chains import BUDGET
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, Target
from peakload.queues.trials import Trial, Trials

_ROUGH, _MOST_ROUNDS = 5, 30
# Steps that are this far apart are tried together.
_SPACING = 4
SEARCH_BUDGET = 10 * BUDGET


def first_guess(system: System, target: Target, wait: float) -> np.ndarray:
    """Erlang's formula at the offered load. Those who give up at once would be Erlang's lost calls."""
    kind = TARGETS[target.kind] if TARGETS[target.kind].risk else TARGETS["blocking"]
    extra = np.full(system.steps, wait / system.step / system.mean_stay)
    return least_capacity(kind, system.load * (system.arrivals > 0), extra, target.risk)


class Search:
    def __init__(self, trials: Trials, tolerance: float) -> None:
        self.trials, self.tolerance, self.limit = trials, tolerance, trials.limit
        self.live = trials.system.arrivals > 0
        self.stride = np.maximum(np.sqrt(trials.system.load), 1)
        # How far one more server in every step lowers the risk, on the scale of normal deviates.
        self.slope = 1 / self.stride
        self.finished = True

    def least(self, capacity: np.ndarray) -> np.ndarray:
        anchor = self._roughly(capacity)
        risk = self.trials.risk([anchor], 2 * self.tolerance, _unclear).value
        cost = self._costs_of_one_fewer(anchor)
        moves = self._moves(risk)
        moves = np.where(np.abs(moves) > 1, moves, (risk > self.limit) * 1 - (risk + cost <= self.limit))
        return self._exactly(anchor, np.maximum(anchor.capacity + moves * self.live, 0), cost)

    def _moves(self, risk: Floats) -> np.ndarray:
        return np.ceil((_deviate(risk, self.limit) - special.ndtri(self.limit)) / self.slope).astype(np.int64)

    def _roughly(self, capacity: np.ndarray) -> Trial:
        """Newton's method on short runs, with each step's move held within a radius."""
        trials, radius, last = self.trials, np.ceil(self.stride), np.zeros(len(capacity))
        for turn in range(_MOST_ROUNDS):
            trial = trials.of(capacity)
            risk, se = trials.risk([trial], _ROUGH * self.tolerance, _unclear)
            probe = np.ceil(self.stride / 4).astype(np.int64) * self.live
            if trial.chains is not None and (turn == 0 or (np.abs(last) > 2 * probe).any()):
                more = trials.risk(
                    [trial, trials.of(capacity + probe)], 2 * _ROUGH * self.tolerance, _unclear
                )
                fall = _deviate(risk, self.limit) - _deviate(more.value, self.limit)
                self.slope = np.where(fall > 0, fall / np.maximum(probe, 1), self.slope)
            wanted = self._moves(risk) * self.live
            radius = np.where(
                wanted * last < 0, np.ceil(np.abs(last) / 2), radius * (1 + (np.abs(last) >= radius))
            )
            last = np.maximum(np.clip(wanted, -radius, radius), -capacity).astype(np.int64)
            far = (np.abs(last) > 1) & (np.abs(risk - self.limit) > 2 * se)
            if not last.any():
                return trial
            capacity = capacity + last
            if not far.any() and trial.chains is not None:
                break
        while (trial := trials.of(capacity)).chains is None:
            capacity = capacity + self.live
        return trial

    def _costs_of_one_fewer(self, anchor: Trial) -> Floats:
        """What one server fewer in a step adds to that step's own risk."""
        cost, left = np.zeros(len(self.live)), self.live & (anchor.capacity > 0)
        while (group := _spaced(left, _SPACING, np.zeros(len(left)))).any():
            path = [anchor, self.trials.of(anchor.capacity - group)]
            tried = self.trials.risk(path, self.tolerance, lambda unclear, _: unclear & group).value
            rise = tried - self.trials.risk([anchor], np.inf, _unclear).value
            cost[group] = np.maximum(rise - _from_others(rise, group), 0)[group]
            left &= ~group
        return cost

    def _exactly(self, anchor: Trial, capacity: np.ndarray, cost: Floats) -> np.ndarray:
        """Raise the steps that fail, and lower any other as long as no step fails for it."""
        trials, limit, spacing = self.trials, self.limit, _SPACING
        kept, lowered = np.zeros((2, len(capacity)), bool)
        cost, current = np.where(capacity == anchor.capacity, cost, 0.75 * cost), None
        if not np.array_equal(capacity, anchor.capacity):
            current = trials.of(capacity)
        while True:
            path = [anchor, current] if current else [anchor]
            capacity, risk = path[-1].capacity, trials.risk(path, self.tolerance, _unclear).value
            if (fails := risk > limit).any():
                kept |= fails & lowered
                current = trials.of(
                    capacity + fails * np.clip(self._moves(risk), 1, self.stride).astype(np.int64)
                )
                continue
            group = _spaced(~kept & (capacity > 0) & (risk + cost <= limit), spacing, risk + cost)
            self.finished = not group.any()
            if self.finished or trials.meter.done > SEARCH_BUDGET:
                return capacity
            trial = trials.of(capacity - group)
            tried = trials.risk([*path, trial], self.tolerance, _unclear).value
            rise, owner = tried - trials.risk(path, np.inf, _unclear).value, _nearest(group)
            blamed = np.isin(np.arange(len(group)), owner[tried > limit])
            alone = tried - _from_others(rise, group)[owner] > np.where(
                tried > limit, limit - self.tolerance / 2, 1
            )
            stuck = np.isin(np.arange(len(group)), owner[alone])
            kept |= stuck
            lowered |= group & ~blamed
            cost[group] = np.maximum(rise - _from_others(rise, group), 0)[group]
            if (group & ~blamed).any():
                current = trials.of(capacity - (group & ~blamed)) if blamed.any() else trial
            elif not stuck.any():
                spacing *= 2


def _unclear(unclear: np.ndarray, fails: np.ndarray) -> np.ndarray:
    return unclear


def _deviate(risk: Floats, limit: float) -> Floats:
    """A risk of 0 or 1 counts as far from the limit, but not endlessly."""
    return special.ndtri(np.clip(risk, limit / 100, 1 - (1 - limit) / 100))


def _spaced(wanted: np.ndarray, spacing: int, order: Floats) -> np.ndarray:
    """Some of the wanted steps, lowest `order` first, that are `spacing` apart round the cycle."""
    free, chosen = wanted.copy(), np.zeros(len(wanted), bool)
    for step in np.argsort(order, kind="stable"):
        if free[step]:
            chosen[step] = True
            free[(step + np.arange(1 - spacing, spacing)) % len(free)] = False
    return chosen


def _nearest(group: np.ndarray) -> np.ndarray:
    """For each step, the member of the group that acts on it most: the next step, or else the last before."""
    members = np.flatnonzero(group)
    return members[np.searchsorted(members, (np.arange(len(group)) + 1) % len(group), "right") - 1]


def _from_others(rise: Floats, group: np.ndarray) -> Floats:
    """The part of a rise in risk that other members of the group cause: it shows just before each."""
    return np.maximum(np.minimum(np.roll(rise, 1), np.roll(rise, 2)), 0) * (group.sum() > 1)
