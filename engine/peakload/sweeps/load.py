"""One cell of a sweep, with every local peak."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._memory import check_fits
from peakload._types import Ages, Initial, Laws, Length, Rates, Times
from peakload._units import UNSTATED, checked_unit, in_unit
from peakload.kernels.rules import INEXACT
from peakload.problems.inflow import Inflow, Run
from peakload.problems.present import Group, Present, checked_present
from peakload.problems.problem import Problem
from peakload.problems.runs import checked_run, points_for, run_attrs
from peakload.problems.single import Single
from peakload.problems.stays import stations_of
from peakload.results.dataset import Labelled, dataset_attrs, to_dataset
from peakload.results.inexact import warn_inexact
from peakload.results.meanings import FLOWS, PEAKS, PER_SOLVE
from peakload.solve.batch import Batch, Whole
from peakload.solve.driver import solve
from peakload.solve.flows import solve_with

if TYPE_CHECKING:
    import xarray as xr

# The default times follow arrivals that happen once for this many mean stays after their end.
_STAYS_TO_DRAIN = 3


def load(
    arrivals: Rates,
    service: Laws,
    *,
    t: Times | None = None,
    start: Times | None = None,
    initial: Initial = 0,
    initial_ages: Ages | None = None,
    window: Length = 1,
    rtol: float = 1e-10,
    time_unit: str = UNSTATED,
) -> xr.Dataset:
    """The offered load of one scenario, with every local peak.

    Parameters
    ----------
    arrivals
        An `Arrivals` or a Series of rates by date; or a dict of them: streams, which add up.
    service
        A `Service`, anything that makes one, or a `Pathway`; a list with one for each step of stepped
        arrivals; or, for streams, a dict of either with the same keys.
    t
        Times at which to give `L`. None picks one period, the way into the cycle, or the arrivals' span
        and three mean stays. In a run, peaks are taken over the range of `t`.
    start
        When the run begins. None means the steady cycle, or the first edge of arrivals that do not repeat.
    initial
        Customers present at the start, whose remaining stays follow the stationary excess law. They are
        shared among streams and laws as the load is; a dict gives each stream or station its own number.
    initial_ages
        In place of `initial`, how long each of them has stayed so far; or a dict of these by stream or
        station.
    window
        The length of the peak window.
    rtol
        Every load is within rtol × `L_peak`; otherwise `status` is 2 and an `AccuracyWarning` says why.
    time_unit
        The unit of every bare number. Dates, timedeltas and specs with units are converted to it.

    Returns
    -------
    xarray.Dataset
        As from `sweep`, with `t_local_peak`, `L_local_peak`, `variance`, `departure_rate` and
        `departed`; and for streams, `L_stream`.

    Examples
    --------
    >>> day = pl.Arrivals.steps([2, 9, 6, 3], period=24)
    >>> ds = pl.load(day, "deterministic:mean=6")
    >>> print(f"peak {ds.L_peak:g} at {ds.t_peak:g} h")
    peak 54 at 12 h
    """
    unit, rtol = checked_unit(time_unit), _checks.tolerance(rtol)
    window = _checks.length("window", in_unit("window", window, unit))
    system = Single.checked(arrivals, service, unit)
    origin, labels = system.first._origin_for(unit, start=start, t=t), system.labels or ("",)
    t, start = (
        origin.numbers(*each) if origin else in_unit(*each, unit) for each in (("t", t), ("start", start))
    )
    stations = stations_of(system.stays)
    present = checked_present(initial, initial_ages, labels, stations, unit)
    grid = _default_times(system, start, present, window) if t is None else np.array(_checks.numbers("t", t))
    times = _checks.sequence("t", np.atleast_1d(grid))
    check_fits(8 * len(times) * (12 + len(labels)) * max(len(stations), 1), "ask for fewer times")
    problem = system.problem(run := checked_run(system.named, start, present, times, 0.0, window), window)

    problems = [replace(problem, station=station) for station in stations] or [problem]
    batch = Batch(
        [[each] for each in problems], Whole(t=times), t=times, window=window, rtol=rtol, turns=True
    )
    out = solve_with(batch, FLOWS)
    if (out["status"] == INEXACT).any():
        worst = problems[int(out["error"].argmax())]
        warn_inexact(
            out["error"].max(), rtol, worst.weakness(rtol), where=f" for {worst.station!r}" * bool(stations)
        )
    along, across, shape = (
        ("t",) * grid.ndim,
        ("station",) * bool(stations),
        (len(stations),) * bool(stations),
    )
    variables: dict[str, Labelled] = {
        "L": ((*across, *along), out["L"].reshape((*shape, *grid.shape))),
        "arrival_rate": (along, problem.inflow.rates_at(times).reshape(grid.shape)),
    }
    variables |= {name: (across, out[name].reshape(shape)) for name in PEAKS + PER_SOLVE}
    most = max(map(len, out["t_local_peak"]))
    for name in ("t_local_peak", "L_local_peak"):
        rows = [np.append(row, np.full(most - len(row), np.nan)) for row in out[name]]
        variables[name] = ((*across, "peak"), np.reshape(rows, (*shape, most)))
    variables |= {name: ((*across, *along), out[name].reshape((*shape, *grid.shape))) for name in FLOWS}
    # With an index, results that have different numbers of peaks can be joined.
    coords: dict[str, Labelled] = {"t": (along, grid), "peak": (("peak",), np.arange(most, dtype=np.int32))}
    coords["mu"] = ((), 0.0 if problem.endless else 1 / problems[0].journeys[0])
    if stations:
        coords["station"] = (across, np.array(stations, dtype=object))
    if origin:
        coords["time"] = (along, origin.dates(grid))
    if system.labels:
        streams = [
            [replace(stream, station=each.station)] for stream in _streams(problems[0]) for each in problems
        ]
        curves = solve(replace(batch, problems=streams, peaks=False, turns=False))["L"]
        variables["L_stream"] = (("stream", *across, *along), curves.reshape(-1, *shape, *grid.shape))
        coords["stream"] = (("stream",), np.array(labels, dtype=object))
    periods = {each.period for each in system.named.values()}
    inputs = system.attrs | {"period": periods.pop() if len(periods) == 1 else None}
    inputs |= run_attrs(run, labels) | {"window": window, "rtol": rtol} | (origin.attrs if origin else {})
    return to_dataset(variables, coords, dataset_attrs("load", inputs, unit))


def _default_times(system: Single, start: object, initial: Present, window: float) -> Floats:
    """One period; or the way into the cycle; or the arrivals' span, and the time to drain after it."""
    count, once = (
        points_for(system.named.values()),
        any(each.period is None for each in system.named.values()),
    )
    if (run := checked_run(system.named, start, initial, None, 0.0, window)) is None:
        return np.linspace(0, system.first.period or 0.0, count + 1)
    problem = system.problem(run, window)
    # Stays with no finite mean are followed for as long again.
    mean = (
        (run.last - run.first) / _STAYS_TO_DRAIN
        if problem.endless
        else float(replace(problem, station=(*stations_of(problem.stays), None)[0]).journeys[0])
    )
    if once:
        return np.linspace(run.first, run.last + max(_STAYS_TO_DRAIN * mean, 1e-9 * abs(run.last)), count + 1)
    run = checked_run(system.named, start, initial, None, mean, window) or run
    periods = round((run.last - run.first) / max(each.period or 0.0 for each in system.named.values()))
    return np.linspace(run.first, run.last, periods * count + 1)


def _streams(problem: Problem) -> list[Problem]:
    """Each stream as a problem of its own."""
    inflow, streams = (
        problem.inflow,
        np.array([flow.stream for flow in problem.inflow.flows])[problem.flow_of],
    )

    def run_of(stream: int) -> Run | None:
        if inflow.run is None:
            return None
        groups = []
        for group in inflow.run.present.groups:
            from peakload.problems.shares import shared

            for share in shared(problem, group):
                source, there = problem.sources[share.term], share.chances > 0
                station = getattr(source, "stations", [None])[share.place]
                ages = None if group.ages is None else group.ages[there]
                groups += [Group(None, station, (group.counts * share.chances)[there], ages)] * int(
                    streams[share.term] == stream
                )
        return inflow.run._replace(
            present=Present(float(problem.present[0, streams == stream].sum()), tuple(groups))
        )

    return [
        replace(problem, inflow=Inflow([(arrivals,)], (label,), run_of(stream)))
        for stream, (arrivals, label) in enumerate(zip(inflow.rows[0], inflow.labels, strict=True))
    ]
