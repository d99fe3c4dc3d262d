"""Pair arrivals with laws: streams, and one law for each step."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload.arrivals.arrivals import Arrivals, step_profile
from peakload.arrivals.given import as_arrivals, on_one_clock
from peakload.arrivals.profile import Profile
from peakload.service.law import Law
from peakload.service.service import Service

# Every distinct law is looked at in every step.
MAX_STEPS_TIMES_LAWS = 20_000_000


class Stream(NamedTuple):
    arrivals: Arrivals
    parts: list[tuple[Profile, Law]]  # the arrivals that follow each law
    described: str | list[str]


def checked_streams(arrivals: Any, service: Any) -> dict[str, Stream]:
    """The streams by label; a lone stream has the label ''."""
    if not isinstance(arrivals, Mapping):
        arrivals = as_arrivals("arrivals", arrivals)
        if isinstance(service, Mapping):
            raise ValueError(
                "service is a dict but arrivals is not; streams need two dicts with the same keys"
            )
        return {"": _stream(arrivals, service, "")}
    if not isinstance(service, Mapping):
        raise ValueError("arrivals is a dict but service is not; streams need two dicts with the same keys")
    if not arrivals:
        raise ValueError("arrivals is empty; give at least one stream")
    if set(arrivals) != set(service):
        raise ValueError(
            f"the stream keys do not match: arrivals has {_checks.shown(list(arrivals))}, and service has "
            f"{_checks.shown(list(service))}; give both the same keys"
        )
    given = on_one_clock([as_arrivals(f"arrivals[{key!r}]", each) for key, each in arrivals.items()])
    arrivals = dict(zip(arrivals, given, strict=True))
    streams = {str(key): _stream(arrivals[key], service[key], f"[{key!r}]") for key in arrivals}
    if len(streams) < len(arrivals):
        raise ValueError(f"the stream keys {_checks.shown(list(arrivals))} must differ as text")
    periods = {label: stream.arrivals.period for label, stream in streams.items()}
    if len(set(periods.values())) > 1:
        raise ValueError(f"the streams' periods do not match: {periods}; repeat each over one common period")
    return streams


def described(streams: dict[str, Stream], labelled: bool) -> dict[str, Any]:
    """The attributes of a result that record its laws and its arrivals."""

    def by_stream(items: dict[str, Any]) -> Any:
        return json.dumps(items if labelled else items[""], ensure_ascii=False)

    laws = {label: stream.described for label, stream in streams.items()}
    return {
        "service_law": laws[""] if isinstance(laws.get(""), str) and not labelled else by_stream(laws),
        "arrivals": by_stream(
            {label: json.loads(each.arrivals._description) for label, each in streams.items()}
        ),
    }


def _stream(arrivals: Any, service: Any, key: str) -> Stream:
    if not isinstance(service, list | tuple):
        law = Service(service)
        return Stream(arrivals, [(arrivals._profile, law._law)], law._description)
    if arrivals._kind != "steps":
        raise ValueError(
            f"service{key} is a list, one law for each step, so the arrivals must be Arrivals.steps"
        )
    rates, period, edges = (arrivals._arguments[name] for name in ("rates", "period", "edges"))
    if len(service) != len(rates):
        raise ValueError(
            f"service{key} has {len(service)} laws for {len(rates)} steps; give one law for each step"
        )
    distinct: dict[Any, int] = {}
    keys = (each if isinstance(each, str) else id(each) for each in service)
    which = np.array([distinct.setdefault(key, i) for i, key in enumerate(keys)])
    if len(distinct) * len(rates) > MAX_STEPS_TIMES_LAWS:
        raise ValueError(
            f"{len(distinct):,} different laws × {len(rates):,} steps is past the limit of "
            f"{MAX_STEPS_TIMES_LAWS:,}; let steps share a Service, such as one for each hour of the day"
        )
    laws = {i: Service(service[i]) for i in distinct.values()}
    # Which step each piece came from, once the steps are wrapped onto the period; 0 is the pause.
    owner = step_profile(which + 1.0, period, edges).coefs - 1
    whole = arrivals._profile
    parts = [(replace(whole, coefs=whole.coefs * (owner == i)).merged(), law._law) for i, law in laws.items()]
    return Stream(arrivals, parts, [laws[i]._description for i in which])
