"""How far the variance of the number present is below its mean.

A Poisson count has its mean as its variance. One person who is there with chance p adds p − p².
"""

from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS
from peakload.kernels.pathways import add_convolved, add_shifted
from peakload.pathways.network import Network, as_stay
from peakload.problems.lumps import bookings_of, load_of
from peakload.problems.present import Group
from peakload.problems.problem import Problem
from peakload.problems.shares import Share, shared
from peakload.service.law import Law, Presence
from peakload.service.pieces import added_panels, pieces_of
from peakload.service.remaining import at_one_age, excess, still_there

_ONE, _ZERO = np.ones(1), np.zeros(1)


def squared_chances(problem: Problem, t: Floats, window: float) -> Floats:
    """Σ p² over all who are booked or there at the start, for the first row."""
    run, total = problem.inflow.run, np.zeros(len(t))
    slack = 4 * EPS * max(np.abs(t).max(), problem.inflow.period, run.end(window) if run else 0.0)
    for law, booked in bookings_of(problem):
        load = load_of(problem, _squared(law), booked, booked.counts * booked.show**2, window)
        times = t % load.period if load.period else t
        rows = np.clip(load.piece_at(times + slack), 0, len(load.coefs) - 1)
        times = np.where(times + slack >= (load.period or np.inf), 0.0, times)
        total += gauss.evaluate(load.coefs, rows, np.clip(load.local(rows, times), -1, 1))
    if not run:
        return total
    initial, since = (
        run.present.initial,
        (np.maximum(t - run.start, 0) + slack * (t > run.start)) / problem.scale,
    )
    plain = (
        zip(problem.inflow.labels, initial, strict=True) if isinstance(initial, tuple) else [(None, initial)]
    )
    for group in (
        *run.present.groups,
        *(Group(label, None, np.array([count])) for label, count in plain if count),
    ):
        followers = [_Follower(problem, share, since) for share in shared(problem, group)]
        for i, count in enumerate(group.counts):
            age = None if group.ages is None else group.ages[i] / problem.scale
            total += (
                count
                * sum(each.share.chances[i] * each.chance(age) for each in followers if each.share.chances[i])
                ** 2
            )
    return total


def _squared(law: Law) -> Law:
    """Its panels jump, and are halved, since a square needs more terms."""
    edges, coefs = pieces_of(law)
    if not len(coefs):
        return law
    if len(law.coefs):
        edges, coefs = added_panels([(edges, coefs, 1.0), ((edges[1:] + edges[:-1]) / 2, coefs[:0], 0.0)])
    squares = gauss.interpolate((coefs @ gauss.AT_NODES) ** 2)
    if not law.rises and edges[1] < 1e-12 * law.mean:
        squares[0] = np.eye(1, gauss.TERMS) * (1 - law.at_zero) ** 2
    return Presence(float(np.diff(edges) @ (squares @ gauss.MEAN)), np.nan, edges, squares)


class _Follower:
    """The chance that one person of a share is in the problem's station, so long after the start."""

    def __init__(self, problem: Problem, share: Share, since: Floats) -> None:
        self.share, self._since, source = share, since, problem.sources[share.term]
        self._own, self._onward = True, None
        self._pieces = pieces_of(share.law)
        if isinstance(source, Network):
            self._own = source.stations[share.place] == problem.station
            if problem.station in source.stations and source.routes[share.place].any():
                onward = replace(source, entry=source.routes[share.place])
                onward = source.kept.setdefault(("onward", share.place), onward)
                self._onward = pieces_of(onward.solution.inside[source.stations.index(problem.station)])

    def chance(self, age: float | None) -> Floats:
        law, t, found = self.share.law, self._since, np.zeros(len(self._since))
        if self._own:
            edges, coefs = pieces_of(excess(law)) if age is None else self._pieces
            weight = 1.0 if age is None else 1 / still_there(law, np.array([age]))
            add_shifted(
                edges, coefs, len(coefs), _ZERO - (age or 0.0) * (1 + 8 * EPS), _ONE * weight, 0.0, t, found
            )
            found[t == 0] = 1.0
        if self._onward and len(self._onward[1]):
            (edges, coefs), stay = self._onward, as_stay(excess(law) if age is None else at_one_age(law, age))
            add_convolved(edges, coefs, len(coefs), stay, t, found)
            add_shifted(edges, coefs, len(coefs), stay.atoms, stay.masses, 0.0, t, found)
        return found
