"""Arrivals as the verbs are given them: in the unit of the call, and perhaps as a bare dated Series."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from peakload import _checks
from peakload._units import UNSTATED, hours_in
from peakload._warnings import warn_caller
from peakload.arrivals.arrivals import Arrivals
from peakload.arrivals.dates import dated_edges, index_of, stamps_in

_DAY_AND_WEEK, _SHORTEST_DAY = (24, 168), 23


def as_arrivals(name: str, given: Any, time_unit: str, *, repeating: bool = False) -> Arrivals:
    """A Series of rates by date is steps, which repeat over its span if asked to."""
    if isinstance(given, Arrivals):
        if time_unit is UNSTATED:
            _warn_of_days(name, given)
        return given._in_unit(time_unit)
    index = index_of(given)
    if not hasattr(index, "to_timestamp") and stamps_in(name, index) is None:
        raise TypeError(
            f"{name}={_checks.shown(given)} must be an Arrivals, such as Arrivals.steps(rates, period=24), "
            "or a Series of rates with a DatetimeIndex"
        )
    if len(index) < 2:
        raise ValueError(f"{name} has only {len(index)} dates; give at least 2, or use Arrivals.counts")
    stamps, doubts = dated_edges(index, given.dtype, None if time_unit is UNSTATED else time_unit)
    once = Arrivals.steps(np.asarray(given), edges=stamps)
    assert once._origin is not None
    edges = once._arguments["edges"]
    if repeating and not np.isclose(edges[-1], _DAY_AND_WEEK).any():
        doubts.append(f"it is taken as one period of {edges[-1]:g} h, which is neither a day nor a week")
    if doubts:
        advice = ", which happen once unless they have a period" * repeating
        warn_caller(
            f"arrivals are a bare dated Series: {'; and '.join(doubts)}. For the numbers who arrive in each "
            f"interval, use Arrivals.counts{advice}",
        )
    once = once._in_unit(time_unit)
    if not repeating:
        return once
    edges, unit = once._arguments["edges"], hours_in(time_unit, "dates")
    equal = np.allclose(np.diff(edges), edges[1], rtol=1e-9, atol=0)
    repeated = Arrivals.steps(once._arguments["rates"], period=edges[-1], edges=None if equal else edges)
    repeated._origin = once._origin and once._origin._replace(repeats=True, unit=unit)
    return repeated


def _warn_of_days(name: str, given: Arrivals) -> None:
    """A number for each date is seldom a rate per hour."""
    edges = given._arguments.get("edges")
    if (
        given._origin
        and edges is not None
        and "rates" not in (given._hourly or ())
        and (step := np.median(np.diff(edges))) >= _SHORTEST_DAY
    ):
        warn_caller(
            f"{name} has steps of {step:g} h between dates, and its rates are taken per hour; say what they "
            "are per with time_unit=, or for the numbers who arrive in each interval, use Arrivals.counts",
        )


def stream_labels(name: str, streams: Mapping[Any, Any]) -> tuple[str, ...]:
    if not streams:
        raise ValueError(f"{name} is empty; give at least one stream")
    if len(set(labels := tuple(map(str, streams)))) < len(streams):
        raise ValueError(f"the stream keys {_checks.shown(list(streams))} must differ as text")
    return labels


def described(labels: Iterable[str] | None, streams: Iterable[Arrivals]) -> str:
    """As JSON: a lone stream, or all by their labels."""
    texts = [each._description for each in streams]
    return texts[0] if labels is None else json_object(labels, texts)


def json_object(keys: Iterable[str], texts: Iterable[str]) -> str:
    """Of values that are JSON already. Parsing long rates again would take longer than their solve."""
    pairs = (f"{json.dumps(key, ensure_ascii=False)}: {text}" for key, text in zip(keys, texts, strict=True))
    return "{" + ", ".join(pairs) + "}"
