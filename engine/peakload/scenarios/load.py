"""One scenario as it is: a steady cycle, or a run from a given start."""

import json
from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._checks import Floats
from peakload._memory import check_fits
from peakload.arrivals.arrivals import Arrivals
from peakload.arrivals.profile import Profile, summed
from peakload.kernels.rules import INEXACT
from peakload.results.dataset import Labelled, dataset_attrs, to_dataset
from peakload.results.inexact import warn_inexact
from peakload.scenarios.scenario import Scenario, Term
from peakload.scenarios.streams import Stream, checked_streams, described
from peakload.scenarios.summary import summary
from peakload.solve.layout import check_window
from peakload.solve.tolerance import coarsened

if TYPE_CHECKING:
    import xarray as xr


def load(
    arrivals: Any,
    service: Any,
    *,
    t: Any = None,
    start: Any = None,
    initial: float | Mapping[Any, float] = 0,
    window: float | timedelta = 1,
    rtol: float = 1e-10,
) -> "xr.Dataset":
    """The offered load of one scenario, with every local peak.

    Parameters
    ----------
    arrivals
        An `Arrivals` or a Series of rates by date; or a dict of them: streams, which add up.
    service
        A `Service` or anything that makes one; a list with one for each step of stepped arrivals;
        or, for streams, a dict of either with the same keys.
    t
        Times at which to give `L`. None picks a grid. In a run, peaks are taken over the range of `t`.
    start
        When the run begins. None means the steady cycle, or the first edge of arrivals that do not repeat.
    initial
        Customers present at the start, whose remaining stays follow the stationary excess law. They are
        shared among streams and laws as the load is; a dict gives each stream its own number.
    window
        The length of the peak window.
    rtol
        Every load is within rtol × `L_peak`; otherwise `status` is 2 and an `AccuracyWarning` says why.
    """
    rtol, window = _checks.tolerance(rtol), _checks.length("window", window)
    streams = checked_streams(arrivals, service)
    origin = next(iter(streams.values())).arrivals._origin_for(start=start, t=t)
    t, start = (
        origin.hours(*each) if origin else _checks.hours(each[1]) for each in (("t", t), ("start", start))
    )
    whole = summed([stream.arrivals._profile for stream in streams.values()])
    shares = _load_shares(streams)
    present = _present(initial, streams, shares)
    anyone = any(part.any() for part in present.values())
    # An empty system stays empty until arrivals that do not repeat begin, so any earlier t has an answer.
    open_start = start is None and whole.period is None and not anyone
    start = _start(start, whole, anyone)
    mean_stay = _mean_stay(streams)
    grid = _default_times(whole, start, mean_stay) if t is None else _times(t, None if open_start else start)
    times = grid.reshape(-1)
    check_fits(8 * len(times) * (6 + len(streams)), "ask for fewer times")

    span = (0.0, float(whole.edges[-1])) if start is None else (float(times.min()), float(times.max()))
    end = max(span[1], max(span[0], -np.inf if start is None else start) + window)
    check_window(window, max(-span[0], span[1], abs(start or 0)))
    terms = {label: _terms(stream, present[label], start, end) for label, stream in streams.items()}
    coarse = {label: [_coarse(term, len(times), rtol) for term in part] for label, part in terms.items()}
    # A coarser law is judged against the mean load, which a short run may never reach.
    for used in (coarse, terms):
        every = [term for part in used.values() for term in part]
        scenario = Scenario(every, span, whole if start is None else None)
        values = summary(scenario, whole, times, mean_stay, window, rtol)
        if values["status"] != INEXACT or coarse == terms:
            break
    labelled = isinstance(arrivals, Mapping)
    if labelled:
        values["L_stream"] = np.array([Scenario(part, span).load(times) for part in used.values()])
    if values["status"] == INEXACT:
        faded = "L has all but died out in this range of t; include earlier times" * (start is not None)
        warn_inexact(values["error"], rtol, scenario.weakness() or faded * (rtol >= 1e-12))

    inputs = described(streams, labelled) | {
        "period": whole.period,
        "start": start,
        "initial": json.dumps({k: sum(v) for k, v in present.items()})
        if isinstance(initial, Mapping)
        else float(initial),
        "window": window,
        "rtol": rtol,
        **(origin.attrs if origin else {}),
    }
    coords: dict[str, Labelled] = {"t": (("t",) * grid.ndim, grid), "mu": ((), 1 / mean_stay)}
    if origin:
        coords["time"] = (coords["t"][0], origin.dates(grid))
    if labelled:
        coords["stream"] = (("stream",), np.array(list(streams), dtype=object))
    variables = {name: _labelled(name, value, grid.ndim > 0) for name, value in values.items()}
    return to_dataset(variables, coords, dataset_attrs("load", inputs, "h"))


def steady_cycle(arrivals: Arrivals, service: Any, t: Floats) -> dict[str, Any]:
    """The variables of `load` for periodic arrivals, with the peak itself in place of the busiest window."""
    streams = checked_streams(arrivals, service)
    whole = arrivals._profile
    scenario = Scenario([Term(*part) for part in streams[""].parts], (0.0, float(whole.edges[-1])), whole)
    values = summary(scenario, whole, t, _mean_stay(streams), None, 1e-10)
    if values["status"] == INEXACT:
        warn_inexact(values["error"], 1e-10, scenario.weakness())
    return values


def mean_load(arrivals: Arrivals, service: Any, edges: ArrayLike) -> Floats:
    """The mean of the steady cycle between each pair of neighbouring `edges`."""
    times = _checks.sequence("edges", edges, least=2)
    [stream] = checked_streams(arrivals, service).values()
    if arrivals.period is None or not (np.diff(times) > 0).all():
        raise ValueError("a mean load needs periodic arrivals and rising edges")
    scenario = Scenario([Term(*part) for part in stream.parts], (0.0, arrivals.period))
    widths, means = np.diff(times), np.empty(len(times) - 1)
    kinds = np.rint(np.log(widths) * 1e11)
    for kind in np.unique(kinds):
        alike = kinds == kind
        means[alike] = scenario.window_means(times[:-1][alike], float(widths[alike].mean()))
    return means


def _labelled(name: str, value: Any, along_t: bool) -> Labelled:
    value = np.asarray(value)
    dims = ("peak",) if "local" in name else ("stream", "t")[2 - value.ndim :]
    return (dims[:-1], value[..., 0]) if "t" in dims and not along_t else (dims, value)


def _load_shares(streams: dict[str, Stream]) -> dict[str, Floats]:
    """Each law's part of the mean load. With no arrivals at all, each law has the same number."""
    shares = {
        label: np.array([profile.masses.sum() * law.mean for profile, law in stream.parts])
        for label, stream in streams.items()
    }
    return shares if any(part.any() for part in shares.values()) else {k: v + 1 for k, v in shares.items()}


def _mean_stay(streams: dict[str, Stream]) -> float:
    parts = [part for stream in streams.values() for part in stream.parts]
    counts, means = np.array([(profile.masses.sum(), law.mean) for profile, law in parts]).T
    return float(means[0] if len(parts) == 1 else np.average(means, weights=counts if counts.any() else None))


def _present(initial: Any, streams: dict[str, Stream], shares: dict[str, Floats]) -> dict[str, Floats]:
    """How many customers of each law are there at the start."""
    if not isinstance(initial, Mapping):
        count = _checks.number("initial", initial, _checks.not_negative)
        total = sum(part.sum() for part in shares.values())
        return {label: count * part / total for label, part in shares.items()}
    given = {
        str(key): _checks.number(f"initial[{key!r}]", count, _checks.not_negative)
        for key, count in initial.items()
    }
    if unknown := [label for label in given if label not in streams]:
        raise ValueError(f"initial has the key {unknown[0]!r}, which is no stream; use the keys of arrivals")
    weights = {label: part if part.any() else part + 1 for label, part in shares.items()}
    return {label: given.get(label, 0.0) * part / part.sum() for label, part in weights.items()}


def _start(start: Any, whole: Profile, anyone: bool) -> float | None:
    if start is not None:
        return _checks.number("start", start)
    if whole.period is None:
        return float(whole.edges[0])
    if anyone:
        raise ValueError("initial needs a start: a steady cycle has no beginning; pass start=0, for example")
    return None


def _times(t: Any, start: float | None) -> Floats:
    grid = np.array(_checks.numbers("t", t))
    _checks.sequence("t", np.atleast_1d(grid))
    if start is not None and grid.min() < start:
        raise ValueError(f"t={grid.min():g} is before start={start:g}; ask for later times, or start earlier")
    return grid


def _default_times(whole: Profile, start: float | None, mean_stay: float) -> Floats:
    """One period; or the way into the cycle; or the arrivals' span, and the time to drain after it."""
    per_span = max(288, min(4 * len(whole.coefs), 200_000))
    if whole.period is None:
        assert start is not None
        last = max(whole.edges[-1], start)
        return np.linspace(start, last + max(3 * mean_stay, 1e-9 * abs(last)), per_span + 1)
    if start is None:
        return np.linspace(0, whole.period, per_span + 1)
    periods = int(np.clip(np.ceil(5 * mean_stay / whole.period) + 1, 2, max(2, 200_000 // per_span)))
    return np.linspace(start, start + periods * whole.period, periods * per_span + 1)


def _coarse(term: Term, times: int, rtol: float) -> Term:
    # Merging panels costs about as much as this many values of L.
    if times + 4 * len(term.profile.coefs) + len(term.law.atoms) < 1000:
        return term
    law, coarseness = coarsened(term.law, term.profile, 1.0, rtol, term.initial / term.law.mean)
    return term._replace(law=law, coarseness=coarseness)


def _terms(stream: Stream, present: Floats, start: float | None, end: float) -> list[Term]:
    if start is None:
        return [Term(*part) for part in stream.parts]
    return [
        Term(profile.between(start, end).merged(), law, float(count))
        for (profile, law), count in zip(stream.parts, present, strict=True)
    ]
