"""Digests of the numbers that decide a study's result."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from peakload.arrivals.arrivals import Arrivals
from peakload.kernels.sinusoid.response import window_start
from peakload.problems.problem import Problem
from peakload.service.families import Member
from peakload.sweeps.study import Study


def fingerprints(study: Study) -> dict[str, str]:
    """One digest for each input, under the name that a user knows it by."""
    inputs: dict[str, Any] = {name: axis[1:] for name, axis in study.grid.axes.items()}
    inputs |= {"service": (study.laws.ravel(), *inputs["service"]), "arrivals": _arrivals(study)}
    if study.rescaled:
        # The description and the parameters say all of such laws.
        del inputs["service"]
    if run := study.scenarios.run:
        inputs["start"] = run.steady
    if study.grid.include:
        inputs["include"] = study.grid.include
    return {name: digest((inputs.get(name), study.attrs.get(name))) for name in inputs | study.attrs}


def _arrivals(study: Study) -> Any:
    """Unfinished runs of earlier releases hold these digests, so the names and the values must stay."""
    scenarios, window = study.scenarios, study.attrs["window"]

    def plain(each: Arrivals) -> Any:
        if each._booked:
            return each._profile, each._cycle and each._cycle._profile, each._booked
        if each._kind != "sinusoid":
            return (each._profile, each._cycle._profile) if each._cycle else each._profile
        origin = {"_origin": each._origin[:2]} if each._origin else {}
        return {"_kind": each._kind, "_arguments": each._arguments} | origin

    if scenarios.run or scenarios.labels or "scenario" in study.grid.axes or scenarios.first._booked:
        return [plain(each) for row in scenarios.given for each in row]
    period, rate = scenarios.period, float(scenarios.rates[0])
    if scenarios.first._kind == "sinusoid":
        best = window_start(window / period)
        known = {"arrivals": plain(scenarios.first), "rtol": study.rtol, "_window": best, "spha": best[1]}
        return known | {"rate": rate, "period": period}
    from peakload.solve.rates import laid_out

    profile, given = scenarios.solved[0][0]._profile, scenarios.first._profile
    layout = laid_out(Problem(scenarios.inflows[0], Member("deterministic")), window, study.rtol)
    (_, top, busiest), rates, level = layout.rate_peaks.tolist(), layout.rates, given.mean or 1.0
    spea, own = (
        (top - given.mean) / level,
        0.0 if np.isnan(given.extremes.t_peak) else given.extremes.peak - given.mean,
    )
    known = {
        "rate": given.mean,
        "period": period,
        "profile": profile,
        "weakness": profile.weakness,
        "spea": spea,
    }
    return known | {
        "ra": own / level if scenarios.widest is None else scenarios.widest,
        "spha": min((busiest - given.mean) / level, spea),
        "excursion": max(spea, (given.mean - profile.extremes.low) / level),
        "_arrivals": (*rates[:2], rates.times, rates.steps, level, 1 + spea, 2 * profile.error, rates.share),
    }


def digest(value: object) -> str:
    total = hashlib.sha256()
    for piece in _pieces(value):
        total.update(piece)
    return total.hexdigest()[:16]


def _pieces(value: object) -> Iterator[Any]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield f"{value!a},".encode()
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, tuple | list | np.ndarray):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield from _pieces(_state(value))


def _state(value: object) -> dict[str, object]:
    """An object's attributes, less the cached ones, which come and go with use."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    cached = {name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)}
    return {name: item for name, item in vars(value).items() if name not in cached}
