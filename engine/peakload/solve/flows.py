"""The variance of the number present, and the departures: what follows from loads and their slopes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload.problems.inflow import Inflow
from peakload.problems.problem import Problem
from peakload.solve import threads
from peakload.solve.batch import Batch
from peakload.solve.driver import cells_of, solve
from peakload.solve.filling import Arrays


def solve_with(batch: Batch, include: Collection[str]) -> Arrays:
    """As `solve`, with these of `variance`, `departure_rate` and `departed` in the shape of `L`."""
    problems = [problem for row in batch.problems for problem in row]
    leaving = "departure_rate" in include or "departed" in include
    run = problems[0].inflow.run
    # Departures count from a time at which a steady system is not empty.
    steady = any(flow.steady for problem in batch.problems[0] for flow in problem.inflow.flows)
    origin = [run.start if run else 0.0] * (steady and "departed" in include)
    # A lone cell under plain laws gets its slopes on the way. A grid must not change with what is included.
    at_once = leaving and batch.turns and problems[0].station is None and not (run and origin)
    out = second = solve(_with_slopes(batch, origin) if at_once else batch)
    if leaving and not at_once:
        inflows = {id(problem.inflow): _from_start(problem.inflow) for problem in batch.problems[0]}
        others = [
            [replace(each, inflow=inflows[id(each.inflow)], leaving=True) for each in row]
            for row in batch.problems
        ]
        second = solve(replace(_with_slopes(batch, origin), problems=others, peaks=False, turns=False))
    if leaving:
        out |= _departures(batch, second["L"], second["slope"], origin, include)
        out["L"] = np.ascontiguousarray(out["L"][..., : len(batch.times)])
    if "variance" in include:
        out["variance"] = _variance(batch, out["L"])
    out.pop("slope", None)
    return out


def _with_slopes(batch: Batch, origin: list[float]) -> Batch:
    t, whole = (np.append(each if each is not None else [], origin) for each in (batch.t, batch.whole.t))
    return replace(batch, t=t, whole=replace(batch.whole, t=whole), slopes=True)


def _from_start(inflow: Inflow) -> Inflow:
    run = inflow.run
    return (
        replace(inflow, run=run._replace(first=run.start))
        if run and run.steady and run.start < run.first
        else inflow
    )


def _departures(
    batch: Batch, loads: Floats, slopes: Floats, origin: list[float], include: Collection[str]
) -> Arrays:
    """Each arrival has some exits to make. `loads` are those that are still to come."""
    count, t = len(batch.times), batch.times
    found = {
        name: np.empty(loads[..., :count].shape) for name in ("departure_rate", "departed") if name in include
    }
    for law, row in enumerate(batch.problems):
        first = 0
        for problem in row:
            rows, run = slice(first, first := first + len(problem.inflow.rows)), problem.inflow.run
            rates, totals = (each[:, None, None] for each in problem.exits_due(t))
            if not run and (batch.stretch != 1).any():
                mean = (
                    problem.exits_due(np.array([problem.inflow.period]))[1][:, None, None]
                    / problem.inflow.period
                )
                rates = mean + batch.stretch[:, None] * (rates - mean)
                totals = mean * t + batch.stretch[:, None] * (totals - mean * t)
            if "departure_rate" in found:
                np.subtract(rates, slopes[law, rows, ..., :count], out=found["departure_rate"][law, rows])
            if "departed" in found:
                departed = np.subtract(
                    totals, loads[law, rows, ..., :count], out=found["departed"][law, rows]
                )
                departed += loads[law, rows, ..., count:] if origin else 0.0
                _add_counted(batch, problem, departed, bool(origin))
                np.maximum(departed, 0, out=departed, where=t >= (run.start if run else 0.0))
    if "departure_rate" in found:
        np.maximum(found["departure_rate"], 0, out=found["departure_rate"])
    return found


def _add_counted(batch: Batch, problem: Problem, departed: Floats, after_origin: bool) -> None:
    """The exits that are due from bookings, and from those who are there at the start."""
    run = problem.inflow.run
    start = np.array([run.start if run else 0.0])
    departed += np.sum(run.present.initial) if run else 0.0
    for row, streams in enumerate(problem.inflow.rows if problem.is_counted else ()):
        for stream, arrivals in enumerate(streams):
            visits = problem.visits[[problem.inflow.flows[i].stream for i in problem.flow_of].index(stream)]
            for booked in arrivals._booked:
                # One that comes just at the origin is in the load there, if that is taken off.
                before = (
                    booked.up_to(start)
                    - (not after_origin) * booked.show * booked.between(*start.repeat(2)).counts.sum()
                )
                departed[row] += visits * (booked.up_to(batch.times) - before)
    if run and run.present.groups:
        from peakload.problems.lumps import exits_of_present

        for rows, mu, cell in cells_of(batch, replace(problem, leaving=True)):
            departed[rows, mu] += exits_of_present(cell, batch.window)


def _variance(batch: Batch, loads: Floats) -> Floats:
    variance, cells = loads.copy(), []
    for law, row in enumerate(batch.problems):
        first = 0
        for problem in row:
            own = variance[law, first : (first := first + len(problem.inflow.rows))]
            if problem.is_counted or (problem.inflow.run and problem.inflow.run.present.total):
                cells += [(own[rows, mu], cell) for rows, mu, cell in cells_of(batch, problem)]
    if cells:
        from peakload.problems.certainty import squared_chances

        def lower(each: tuple[Floats, Problem]) -> None:
            np.maximum(each[0] - squared_chances(each[1], batch.times, batch.window), 0, out=each[0])

        threads.run(lower, cells)
    return variance
