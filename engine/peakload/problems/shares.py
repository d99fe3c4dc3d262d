"""Those present, shared among the terms of a problem and the stations of each."""

from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.pathways.network import Network
from peakload.problems.present import Group
from peakload.problems.problem import Problem
from peakload.service.law import Law
from peakload.service.remaining import still_there

# A law's fit ends about here, so nothing is known of those who stay longer.
_LEAST_SURVIVAL = 1e-15


class Share(NamedTuple):
    term: int
    place: int  # of the station, in the term's pathway; 0 under a plain law
    law: Law  # of that station, before any rescaling
    chances: Floats  # that one of the group, at each of its ages, belongs here


def shared(problem: Problem, group: Group) -> list[Share]:
    """For the first row. People are shared as the load is, among those of their age if that is known."""
    found, weights, names = [], [], set()
    for term, source in enumerate(problem.sources):
        if group.stream not in (
            None,
            problem.inflow.labels[problem.inflow.flows[problem.flow_of[term]].stream],
        ):
            continue
        network = source if isinstance(source, Network) else Network.alone("", source)
        for place, (name, law) in enumerate(zip(network.stations, network.laws, strict=True)):
            if group.station in (None, name):
                found.append((term, place, law))
                weights.append(problem.arrived[0, term] * network.visits[place])
                names.add(name)
    if not found:
        raise ValueError(f"some are in {group.station!r} at the start, but their pathway has no such station")
    arrived = np.array(weights) + (not any(weights))
    if group.ages is None:
        loads = (arrived * [law.mean for _, _, law in found])[:, None]
    elif len(names) > 1:
        raise ValueError(
            f"initial_ages must say in which station each is; give a dict with keys such as {min(names)!r}"
        )
    else:
        chances = np.array([still_there(law, group.ages / problem.scale) for _, _, law in found])
        chances[chances < _LEAST_SURVIVAL] = 0
        _check_ages(problem, group, chances.any(axis=0), max(law.reach for _, _, law in found))
        loads = _first_of(
            arrived[:, None] * chances * _came_in(problem, group.ages, found),
            arrived[:, None] * chances,
            chances,
        )
    return [
        Share(*each, row) for each, row in zip(found, loads / loads.sum(axis=0), strict=True) if row.any()
    ]


def _came_in(problem: Problem, ages: Floats, found: list[tuple[int, int, Law]]) -> Floats:
    """Under a law for each step, an age tells the step: a factor on each term's weight."""
    factors, start = np.ones((len(found), len(ages))), problem.inflow.run.start if problem.inflow.run else 0.0
    for row, (term, _, _) in zip(factors, found, strict=True):
        flow = int(problem.flow_of[term])
        if (owners := problem.by_flow[flow][1]) is not None:
            pieces = problem.inflow.flows[flow].shape.piece_at(start - ages)
            own = owners.take(pieces, mode="clip") == term - np.argmax(problem.flow_of == flow)
            whole = problem.arrived[0, problem.flow_of == flow].sum() / (problem.arrived[0, term] or 1.0)
            row[:] = np.where((pieces >= 0) & (pieces < len(owners)), own * whole, 1.0)
    return factors


def _first_of(*choices: Floats) -> Floats:
    """In each column, the first choice that is not all 0."""
    found = choices[-1]
    for choice in choices[-2::-1]:
        found = np.where(choice.any(axis=0), choice, found)
    return found


def _check_ages(problem: Problem, group: Group, possible: Any, reach: float) -> None:
    if not possible.all() and group.ages is not None:
        where = f" in {group.station or group.stream!r}" * bool(group.station or group.stream)
        age, longest = group.ages[possible.argmin()], reach * problem.scale
        end = f"the longest stay is {longest:g}" if age >= longest * (1 - 1e-12) else "nobody stays so long"
        rescaled = f", once mu has made stays {problem.scale:g} times as long" * (problem.scale != 1)
        raise ValueError(
            f"initial_ages has an age of {age:g}{where}, which is beyond the end of the law: "
            f"{end}{rescaled}; check the unit, or use a law with a longer tail"
        )
