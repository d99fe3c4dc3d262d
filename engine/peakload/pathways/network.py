"""A pathway as plain arrays, and its solution: how many are in each station, a time after they entered."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import TERMS
from peakload.kernels.pathways import Stay
from peakload.kernels.sinusoid.transform import HEIGHT, START, WIDTH
from peakload.pathways import instants
from peakload.pathways.instants import MOST_ATOMS, Atoms
from peakload.pathways.marching import LEVEL, Curve, Station, marched
from peakload.service.kinks import kinks
from peakload.service.law import Law, Presence
from peakload.service.pieces import BLUR, added_panels, doubt_at_a_point, joined

NOBODY = Presence(0.0, 0.0)
# The error of a fit swings about this many times its height within one box of doubt.
_SWINGS = 32


class Solution(NamedTuple):
    """For each station."""

    inside: list[Law]
    to_leave: list[Law]  # the exits that are still to come
    visits: Floats  # all exits, of which those are a part


@dataclass(frozen=True, eq=False)
class Network:
    stations: tuple[str, ...]
    laws: tuple[Law, ...]
    routes: Floats  # [from, to]
    entry: Floats
    horizon: float = np.inf  # nothing later is seen
    kept: dict = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"kept": {}}

    @classmethod
    def alone(cls, station: str, law: Law) -> "Network":
        return cls((station,), (law,), np.zeros((1, 1)), np.ones(1))

    @cached_property
    def visits(self) -> Floats:
        if self.horizon < np.inf:
            return self.solution.visits
        return np.linalg.solve(np.eye(len(self.laws)) - self.routes.T, self.entry) * reached(
            self.routes, self.entry > 0
        )

    @property
    def mean(self) -> float:
        """Of a whole journey."""
        return float(self.visits @ [law.mean for law in self.laws])

    @cached_property
    def solution(self) -> Solution:
        return _solved(self)


def reached(routes: Floats, first: np.ndarray) -> np.ndarray:
    """The stations that routes lead to from the `first`, with those."""
    while ((more := first | (first @ (routes > 0))) != first).any():
        first = more
    return first


def as_stay(law: Law) -> Stay:
    """With panels that join exactly, so that their slopes add up to their whole mass."""
    coefs = joined(law)
    falls = np.zeros_like(coefs)
    falls[:, :-1] = -coefs[:, 1:] * np.arange(1, TERMS)
    zero = [law.at_zero] * (law.at_zero > 0)
    return Stay(
        np.array(law.edges),
        coefs,
        falls,
        np.append([0.0] * len(zero), law.atoms),
        np.append(zero, law.masses),
    )


def _solved(network: Network) -> Solution:
    laws, routes, horizon, count = network.laws, network.routes, network.horizon, len(network.laws)
    stays, used = [as_stay(law) for law in laws], reached(routes, network.entry > 0)
    entries, exits = instants.traffic([Atoms(*stay[3:]) for stay in stays], routes, network.entry, horizon)
    smooth = np.array([law.smooth_mass for law in laws])
    waiting, means = np.zeros(count), np.array([law.mean for law in laws])
    if horizon == np.inf:
        turned = np.array([each.masses.sum() for each in entries]) * smooth
        waiting = routes.T @ np.linalg.solve(np.eye(count) - routes.T, turned) * used
    scales = means[used].min(), horizon if horizon < np.inf else network.mean / network.entry.sum()
    curves, doubts, moved = [LEVEL] * count, [np.zeros((3, 0))] * count, sum(each.moved for each in exits)
    for group in _loops(routes, used):
        outside = routes * ~np.isin(np.arange(count), group)[:, None]
        upstream = [_sum(curves, outside[:, j]) for j in group]
        if not routes[:, group].any():
            curves[group[0]] = _entered(laws[group[0]], stays[group[0]], network.entry[group[0]], horizon)
        elif smooth[group].any() or any(len(each.coefs) for each in upstream):
            stations = [
                Station(stays[j], smooth[j], _breaks(laws[j]), entries[j], curve, waiting[j])
                for j, curve in zip(group, upstream, strict=True)
            ]
            found = marched(stations, routes[np.ix_(group, group)], scales, horizon, moved / scales[1] / 100)
            for j, curve, doubt in zip(group, *found, strict=True):
                curves[j], doubts[j] = curve, doubt

    visits = network.visits if horizon == np.inf else _visits_until(curves, exits)
    # How often the exits of one station pass on to the entries of another.
    onward = np.array([reached(routes, row > 0) for row in routes]) * (1 + visits / network.entry.sum())
    if horizon == np.inf:
        onward = np.abs(routes @ np.linalg.inv(np.eye(count) - routes)) * (onward > 0)
    points = np.zeros(count)
    for j in np.flatnonzero(used):
        points[j] = doubts[j][HEIGHT, doubts[j][WIDTH] > BLUR * scales[0]].max(initial=0.0) + visits[
            j
        ] * doubt_at_a_point(laws[j])
        # An atom that has moved is wholly absent at some times.
        points[j] += exits[j].masses.max(initial=0.0) * 4 * (exits[j].moved > 1e-12 * scales[1])
        rounded = [[exits[j].moved / scales[0] * 2**20], [scales[0] / 2**20], [0.0]]
        doubts[j] = np.hstack([doubts[j], laws[j].doubt * [[visits[j]], [1], [1]], rounded])
    worst = max((laws[j] for j in np.flatnonzero(used)), key=lambda law: (bool(law.weakness), law.mean_error))
    about: dict[str, Any] = {
        "mean_error": worst.mean_error,
        "weakness": _weakness(exits, doubts, scales[1]) or worst.weakness,
    }
    inside: list[Law] = [NOBODY] * count
    to_leave = inside.copy()
    for j in np.flatnonzero(used):
        if network.entry[j] == 1 and not routes[:, j].any():
            inside[j] = to_leave[j] = laws[j]
            visits[j] = 1.0
            continue
        earlier = np.hstack([doubt * [[onward[i, j]], [1], [1]] for i, doubt in enumerate(doubts)])
        # An error in the entries is one in the exits too, and only a stay's worth of it is in between.
        passing = earlier * [[1], [2], [1]]
        passing[WIDTH] = np.minimum(passing[WIDTH], _SWINGS * means[j])
        about["point_error"] = float(points[j] + 2 * points @ onward[:, j])
        curve = _sum(curves, np.eye(count)[j] - routes[:, j])
        atoms = instants.merged([exits[j], entries[j].times(-1)])
        inside[j] = _presence(
            curve, atoms, -atoms.masses.sum(), horizon, np.hstack([doubts[j], passing]), about
        )
        level = visits[j] - exits[j].masses.sum()
        to_leave[j] = _presence(curves[j], exits[j], level, horizon, np.hstack([doubts[j], earlier]), about)
        if horizon == np.inf:
            inside[j] = replace(inside[j], mean=visits[j] * means[j])
    return Solution(inside, to_leave, visits)


def _loops(routes: Floats, used: np.ndarray) -> list[np.ndarray]:
    """Groups of stations that all lead to each other, each after those that lead to it."""
    ahead = np.array([reached(routes, row) for row in np.eye(len(routes), dtype=bool)])
    groups = {tuple(np.flatnonzero(ahead[j] & ahead[:, j])) for j in np.flatnonzero(used)}
    return [np.array(group) for group in sorted(groups, key=lambda group: (-ahead[group[0]].sum(), group))]


def _breaks(law: Law) -> Floats:
    return np.unique(np.concatenate([[0.0], kinks(law), law.atoms]))


def _entered(law: Law, stay: Stay, share: float, horizon: float) -> Curve:
    """The exits of a station that is entered only from outside."""
    curve = Curve(stay.edges, stay.coefs * share, np.append(0.0, kinks(law)))
    if horizon == np.inf or not len(stay.coefs):
        return curve
    level = Curve(np.array([0.0, max(horizon, stay.edges[-1])]), np.eye(1, TERMS), np.zeros(0))
    return _sum([curve, level], np.array([1.0, -share * law.smooth_mass]))


def _sum(curves: Sequence[Curve], weights: Floats) -> Curve:
    parts = [
        (curve, weight) for curve, weight in zip(curves, weights, strict=True) if weight and len(curve.coefs)
    ]
    if not parts:
        return LEVEL
    edges, coefs = added_panels([(curve.edges, curve.coefs, weight) for curve, weight in parts])
    return Curve(edges, coefs, np.unique(np.concatenate([curve.breaks for curve, _ in parts])))


def _visits_until(curves: list[Curve], exits: list[Atoms]) -> Floats:
    return np.array(
        [each.masses.sum() - curve.coefs[-1:].sum() for curve, each in zip(curves, exits, strict=True)]
    )


def _presence(
    curve: Curve, atoms: Atoms, level: float, horizon: float, doubt: Floats, about: dict
) -> Presence:
    """`level` is added up to a finite horizon."""
    later = atoms.at > 0
    at, masses, edges, coefs = atoms.at[later], atoms.masses[later], curve.edges, curve.coefs
    if horizon < np.inf and len(coefs):
        edges, coefs = added_panels(
            [(edges, coefs, 1.0), (np.array([0.0, horizon]), np.eye(1, TERMS), level)], horizon
        )
    elif horizon < np.inf:
        at, masses, _ = instants.merged([Atoms(at, masses), Atoms(np.array([horizon]), np.array([level]))])
    area = max(float(np.diff(edges) @ (coefs @ gauss.MEAN) + at @ masses), 0.0)
    # Masses of both signs cancel, and leave their rounding.
    rounding = [
        [4 * gauss.EPS * np.abs(masses).sum()],
        [np.abs(masses) @ at / (np.abs(masses).sum() or 1.0)],
        [0.0],
    ]
    return Presence(
        area, np.nan, edges, coefs, at, masses, _fewer_boxes(np.hstack([doubt, rounding])), **about
    )


def _fewer_boxes(doubt: Floats) -> Floats:
    """Boxes of about one width and start, as one."""
    doubt = doubt[:, doubt[HEIGHT] * doubt[WIDTH] > 0]
    classes = np.floor(np.log2(doubt[WIDTH]) / 2) * 4096 + np.floor(np.log2(doubt[START] + 1e-300) / 2)
    which = np.unique(classes, return_inverse=True)[1]
    heights, starts = np.bincount(which, doubt[HEIGHT]), np.full(which.max(initial=-1) + 1, np.inf)
    np.minimum.at(starts, which, doubt[START])
    return np.array([heights, np.bincount(which, doubt[HEIGHT] * doubt[WIDTH]) / heights, starts])


def _weakness(exits: list[Atoms], doubts: list[Floats], journey: float) -> str:
    remedy = "round the observed stays to a common unit, such as whole hours, or fit a smooth law to them"
    if sum(each.moved for each in exits) > 1e-12 * journey:
        return f"the stays along the pathway add up in more than {MOST_ATOMS:,} ways; {remedy}"
    rough = any(each.shape[1] > 500 for each in doubts)
    return f"the stays along the pathway leave too many kinks to follow; {remedy}" * rough
