"""The load of people who are counted and not drawn: bookings, and those present at known places or ages.

It is a sum of shifted copies of survival functions, so it is a piecewise polynomial that may jump.
"""

from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.bookings import Booked
from peakload.arrivals.profile import MAX_PIECES, Profile
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.pathways import add_copy
from peakload.kernels.piecewise.fold import ABOVE, COEFS, HIGH
from peakload.kernels.piecewise.stays import folded_alone
from peakload.kernels.proxies import AT
from peakload.pathways.network import NOBODY, Network
from peakload.problems.problem import Lumps, Problem
from peakload.problems.shares import Share, shared
from peakload.service.law import Law, Presence, to_laws
from peakload.service.pieces import added_panels, doubt_at_a_point, pieces_of
from peakload.service.remaining import at_ages, excess

# Copies are added up in groups of this many, and then the groups, so that each meets few pieces of others.
_GROUP = 8
# So many solutions for those present are kept with a pathway, for its other stations.
_MOST_KEPT = 1024
# Edges within this many roundings of the largest time are one.
_SAME = 32 * EPS

# Edges, coefficients, a shift and a weight.
Copy = tuple[Floats, Floats, float, float]


def with_lumps(problem: Problem, window: float) -> Problem:
    """For the first row, which must speak for all."""
    inflow, run = problem.inflow, problem.inflow.run
    laws = [(kernel, weight) for kernel, weight, _ in _of_present(problem, window)]
    booked = bookings_of(problem)
    if not (laws or booked):
        return problem
    parts = [load_of(problem, law, each, each.counts * each.show, window) for law, each in booked]
    if run:
        everyone = Booked(np.array([run.start]), np.ones(1), 1.0, None)
        parts += [load_of(problem, law, everyone, np.array([weight]), window) for law, weight in laws]
    load = _united(parts, inflow.period or None)
    smooth = not booked and not any((law.atoms <= load.edges[-1] - load.edges[0]).any() for law, _ in laws)
    fall = _fall(laws, load.edges[-1] - load.edges[0]) if smooth else None
    return replace(problem, lumps=Lumps(load, fall))


def bookings_of(problem: Problem) -> list[tuple[Law, Booked]]:
    """Each list of the first row, with its law."""
    firsts = {
        flow.stream: int(np.argmax(problem.flow_of == i))
        for i, flow in list(enumerate(problem.inflow.flows))[::-1]
    }
    return [
        (problem.laws[firsts[i]], each)
        for i, stream in enumerate(problem.inflow.rows[0])
        for each in stream._booked
    ]


def exits_of_present(problem: Problem, window: float) -> float:
    """All exits from the station that the groups at the start will make."""
    return sum(exits for _, _, exits in _of_present(problem, window))


def load_of(problem: Problem, law: Law, booked: Booked, weights: Floats, window: float) -> Profile:
    """Σ weight · K(t − time), over the period, or over all of a run that matters."""
    run, period, error = problem.inflow.run, booked.period, doubt_at_a_point(law)
    if period and (run is None or run.steady):
        edges, coefs = _folded(law, period)
        copies = [
            (edges, coefs, time - lap, weight)
            for time, weight in zip(booked.times, weights, strict=True)
            for lap in (0, period)
        ]
        laps = 1 + min(law.mean / period, 1e3)
        cycle = replace(_sum_of(copies, 0.0, period), period=period, error=error * laps * weights.sum())
        if run:
            return cycle.between(min(run.start, run.first), _end(problem, window))
        return (
            cycle
            if period == problem.inflow.period
            else replace(cycle.between(0, problem.inflow.period), period=problem.inflow.period)
        )
    assert run
    begin, end = min(run.start, run.first), _end(problem, window)
    due = booked._replace(counts=weights).between(run.start, end)
    edges, coefs = _from_its_height(*pieces_of(law, end - begin), law, max(-begin, end))
    load = _sum_of([(edges, coefs, *each) for each in zip(due.times, due.counts, strict=True)], begin, end)
    # Only those who are there at one time can add their errors up.
    totals, reach = np.append(0, np.cumsum(due.counts)), 30 * law.mean if not law.rises else law.reach
    crowd = (totals[np.searchsorted(due.times, due.times + reach, side="right")] - totals[:-1]).max(
        initial=0.0
    )
    return replace(load, error=error * crowd)


def _end(problem: Problem, window: float) -> float:
    """A little past the last time that matters, so that a jump at that time is inside."""
    run = problem.inflow.run
    assert run
    return (
        run.end(window)
        + 1e-6 * (run.end(window) - min(run.start, run.first))
        + 1e3 * EPS * abs(run.end(window))
    )


def _from_its_height(edges: Floats, coefs: Floats, law: Law, size: float) -> tuple[Floats, Floats]:
    """A fall at 0 that is too steep for times of this size becomes a straight one, from the exact height."""
    if len(coefs) < 2 or edges[1] >= (sliver := 16 * _SAME * size):
        return edges, coefs
    first = min(int(np.searchsorted(edges, sliver)), len(coefs) - 1)
    start, stop = coefs[[0, first]] @ gauss.AT_LEFT[:, 0]
    # The fit of such a fall starts a little low.
    start += 0.0 if law.rises else law.smooth_mass - float(law.continuous(np.zeros(1))[0])
    straight = np.pad([[(start + stop) / 2, (stop - start) / 2]], ((0, 0), (0, TERMS - 2)))
    return np.append(0.0, edges[first:]), np.vstack([straight, coefs[first:]])


def _folded(law: Law, period: float) -> tuple[Floats, Floats]:
    """Σ K(x + lap · period), over one period."""
    stay, areas = folded_alone(to_laws([law]), period)
    at = stay.atoms[AT, : stay.terms[1, 1]]
    steps = np.eye(1, TERMS) * stay.atoms[ABOVE, : len(at), None]
    rest = (np.array([0.0, period]), np.eye(1, TERMS), (law.mean - areas[0]) / period)
    edges, coefs = added_panels(
        [
            (np.append(0.0, stay.cells[:, HIGH]), stay.cells[:, COEFS:], 1.0),
            (np.append(0.0, at), steps, 1.0),
            rest,
        ]
    )
    return _from_its_height(edges, coefs, law, period)


def _sum_of(copies: list[Copy], begin: float, end: float) -> Profile:
    """Edges that only rounding keeps apart become one, or a leaver and a newcomer would be there together."""
    copies = [copy for copy in copies if len(copy[1]) and copy[3]]
    size = max(-begin, end)
    counts = [
        int(np.searchsorted(edges, end - shift) - np.searchsorted(edges, begin - shift))
        for edges, _, shift, _ in copies
    ]
    _check_pieces(sum(counts) // 20)
    while True:
        groups = [copies[first : first + _GROUP] for first in range(0, len(copies), _GROUP)] or [[]]
        last = len(groups) == 1
        copies = [(*_added(group, begin, end, size, last), 0.0, 1.0) for group in groups]
        if last:
            edges, coefs = copies[0][:2]
            return Profile(edges, coefs if coefs[:, 1:].any() else coefs[:, :1].copy(), None)


def _added(copies: list[Copy], begin: float, end: float, size: float, whole: bool) -> tuple[Floats, Floats]:
    times = np.clip(
        np.concatenate([[begin, end][: 2 * whole], *(edges + shift for edges, _, shift, _ in copies)]),
        begin,
        end,
    )
    times = np.unique(times)
    edges = times[np.diff(times, prepend=-np.inf) > _SAME * size]
    edges[-1] = times[-1]
    _check_pieces(len(edges))
    coefs = np.zeros((len(edges) - 1, TERMS))
    for own, panels, shift, weight in copies if len(coefs) else ():
        if len(panels):
            add_copy(own, panels, float(shift), float(weight), edges, coefs)
    return edges, coefs


def _check_pieces(count: int) -> None:
    if count > MAX_PIECES:
        raise ValueError(
            f"the load of the bookings and of those present has more than the limit of {MAX_PIECES:,} "
            "pieces; round their times and the observed stays to a common unit, or ask for a shorter run"
        )


def _united(parts: list[Profile], period: float | None) -> Profile:
    if len(parts) == 1:
        return parts[0]
    begin, end = parts[0].edges[[0, -1]]
    copies = [
        (part.edges, np.pad(part.coefs, ((0, 0), (0, TERMS - part.coefs.shape[1]))), 0.0, 1.0)
        for part in parts
    ]
    return replace(_sum_of(copies, begin, end), period=period, error=sum(part.error for part in parts))


def _fall(laws: list[tuple[Law, float]], length: float) -> Law | None:
    """A load with no jump is the one that a rate of 1 since forever leaves under this kernel: −L′."""
    edges, coefs = added_panels([(*pieces_of(law, length), weight) for law, weight in laws])
    if not len(coefs) or edges[1] < 1e-7 * edges[-1]:
        return None
    slopes = np.zeros_like(coefs)
    slopes[:, :-1] = -coefs[:, 1:] * np.arange(1, TERMS) * (2 / np.diff(edges))[:, None]
    return Presence(max(float(coefs[0] @ gauss.AT_LEFT[:, 0]), 0.0), np.nan, edges, slopes)


def _of_present(problem: Problem, window: float) -> list[tuple[Law, float, float]]:
    """What is left of the groups at the start: kernels, each with its weight and the exits that it makes."""
    run, found = problem.inflow.run, []
    if not (run and run.present.groups):
        return []
    horizon = 1.01 * (_end(problem, window) - run.start) / problem.scale
    by_source: dict[int, list[tuple[Share, Floats, Floats | None]]] = {}
    for group in run.present.groups:
        for share in shared(problem, group):
            there, counts = share.chances > 0, group.counts * share.chances
            ages = None if group.ages is None else group.ages[there] / problem.scale
            by_source.setdefault(id(problem.sources[share.term]), []).append((share, counts[there], ages))
    for people in by_source.values():
        source = problem.sources[people[0][0].term]
        if isinstance(source, Network):
            found += _in_pathway(problem, source, people, horizon)
        else:
            found += [
                (_left(share.law, counts, ages, horizon), counts.sum(), counts.sum())
                for share, counts, ages in people
            ]
    return [(law.scaled(problem.scale), weight, exits) for law, weight, exits in found]


def _left(law: Law, counts: Floats, ages: Floats | None, horizon: float) -> Law:
    return excess(law) if ages is None else at_ages(law, ages, counts, horizon)


def _in_pathway(
    problem: Problem, network: Network, people: list[tuple[Share, Floats, Floats | None]], horizon: float
) -> list[tuple[Law, float, float]]:
    """Those in a station are a station of their own, with the stays that are left to them and its routes."""
    if problem.station not in network.stations:
        return []
    key = (
        horizon,
        *((share.place, counts.tobytes(), ages is None or ages.tobytes()) for share, counts, ages in people),
    )
    size, places = len(network.stations), [share.place for share, _, _ in people]
    total = sum(counts.sum() for _, counts, _ in people)
    if (wider := network.kept.get(key)) is None:
        laws = [_left(share.law, counts, ages, horizon) for share, counts, ages in people]
        routes = np.pad(np.vstack([network.routes, network.routes[places]]), ((0, 0), (0, len(people))))
        entry = np.append(np.zeros(size), [counts.sum() / total for _, counts, _ in people])
        wider = Network(
            (*network.stations, *(network.stations[i] for i in places)),
            (*network.laws, *laws),
            routes,
            entry,
            horizon,
        )
        if len(network.kept) < _MOST_KEPT:
            wider = network.kept.setdefault(key, wider)
    solution = wider.solution
    kernels = solution.to_leave if problem.leaving else solution.inside
    own = [j for j, name in enumerate(wider.stations) if name == problem.station and kernels[j] is not NOBODY]
    return [(kernels[j], total, total * solution.visits[j]) for j in own]
