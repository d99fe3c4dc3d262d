"""The laws of a problem: one for all, or one for each stream and each step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload.pathways.network import Network
from peakload.pathways.pathway import Endless
from peakload.problems.inflow import Run, Streams
from peakload.service.families import Member
from peakload.service.functions import InfiniteMean
from peakload.service.law import Law
from peakload.service.service import ByStep, ByStream, Service, law_in

# Every distinct law is looked at in every step.
MAX_STEPS_TIMES_LAWS = 20_000_000


class Stays(NamedTuple):
    laws: tuple[
        tuple[Any, ...], ...
    ]  # the distinct laws of each stream; an InfiniteMean until it is `fitted`
    steps: tuple[np.ndarray | None, ...] = (
        None,
    )  # the law of each of a stream's steps, if they have their own
    labels: tuple[str, ...] | None = None  # of the streams; None if the one entry serves every stream
    endless: bool = False  # whether a law has no finite mean, and stops only where the run does

    @property
    def stations(self) -> tuple[str, ...]:
        """Of all its pathways."""
        return tuple(
            dict.fromkeys(name for laws in self.laws for law in laws for name in getattr(law, "stations", ()))
        )

    def of(self, label: str) -> tuple[tuple[Law, ...], np.ndarray | None]:
        at = 0 if self.labels is None else self.labels.index(label)
        return self.laws[at], self.steps[at]


# One law stands for itself.
AnyStays = Law | Member | Stays


def checked_stays(service: object, time_unit: str) -> tuple[Law | Stays, Any]:
    """The laws in this unit; and their description: text, a list by step, or a dict of either by stream."""
    if isinstance(service, ByStream):
        found = {label: _of_stream(each, time_unit) for label, each in service._streams.items()}
        laws, steps, texts = zip(*found.values(), strict=True)
        if Stays(laws).stations:
            laws = tuple(
                tuple(_as_pathway(label, law) for law in own) for label, own in zip(found, laws, strict=True)
            )
        return Stays(laws, steps, tuple(found)), dict(zip(found, texts, strict=True))
    own, which, text = _of_stream(service, time_unit)
    return own[0] if which is None and isinstance(own[0], Law) else Stays((own,), (which,)), text


def _of_stream(service: object, time_unit: str) -> tuple[tuple[Any, ...], np.ndarray | None, Any]:
    if not isinstance(service, ByStep):
        law, text = law_in(service, time_unit)
        return (law,), None, text
    laws, texts = zip(*(law_in(each, time_unit) for each in service._distinct), strict=True)
    if len({hasattr(law, "stations") for law in laws}) > 1:
        raise ValueError(
            "service has pathways for some steps and plain laws for others; give each step a Pathway, which "
            "may have one station"
        )
    return laws, service._steps, [texts[i] for i in service._steps]


def _as_pathway(label: str, law: Any) -> Any:
    """Beside a pathway, a stream with a plain law has a station of its own name."""
    if hasattr(law, "stations"):
        return law
    network = Network.alone(label, law)
    return Endless(str(law), network) if isinstance(law, InfiniteMean) else network


def stations_of(stays: object) -> tuple[str, ...]:
    return stays.stations if isinstance(stays, Stays) else ()


def fitted(
    stays: Any, streams: Streams, labels: tuple[str, ...], run: Run | None, window: float, ending: bool = True
) -> Any:
    """Check that the laws go with these arrivals, and end any that has no finite mean where the run ends."""
    if not isinstance(stays, Stays):
        return stays
    if stays.labels is not None and set(stays.labels) != set(labels):
        raise ValueError(
            f"the stream keys do not match: arrivals has {_checks.shown(list(labels))}, and service has "
            f"{_checks.shown(list(stays.labels))}; give both the same keys"
        )
    for label, arrivals in zip(labels, streams, strict=True):
        (laws, steps), key = stays.of(label), f"[{label!r}]" * (stays.labels is not None)
        if steps is not None:
            _check_steps(f"service{key}", len(laws), len(steps), arrivals)
    endless = [law for laws in stays.laws for law in laws if isinstance(law, InfiniteMean)]
    if not (endless and ending):
        return stays
    if run is None or (run.steady and any(each.period or each._cycle for each in streams)):
        raise endless[0]
    plain = [law for each in endless for law in (each.network.laws if isinstance(each, Endless) else [each])]
    counted = np.any(run.present.initial) or any(group.ages is None for group in run.present.groups)
    if counted and any(isinstance(law, InfiniteMean) for law in plain):
        raise ValueError(
            "initial needs a law with a finite mean, which sets how long those present have left; start "
            "earlier, from empty"
        )
    # Nobody who comes in the run can be seen to stay longer.
    horizon = 2 * (run.end(window) - min(run.start, run.first) + run.present.oldest)
    ended = tuple(
        tuple(law.until(horizon) if isinstance(law, InfiniteMean) else law for law in laws)
        for laws in stays.laws
    )
    return stays._replace(laws=ended, endless=True)


def _check_steps(name: str, distinct: int, count: int, arrivals: Any) -> None:
    if arrivals._kind != "steps":
        raise ValueError(f"{name} is a list, one law for each step, so the arrivals must be Arrivals.steps")
    if count != (steps := len(arrivals._arguments["rates"])):
        raise ValueError(f"{name} has {count} laws for {steps} steps; give one law for each step")
    if distinct * steps > MAX_STEPS_TIMES_LAWS:
        raise ValueError(
            f"{distinct:,} different laws × {steps:,} steps is past the limit of "
            f"{MAX_STEPS_TIMES_LAWS:,}; let steps share a Service, such as one for each hour of the day"
        )


def composed(service: object) -> Any:
    """What a list and a dict of laws mean to a verb that takes one system."""
    if isinstance(service, Mapping):
        return Service.by_stream(dict(service))
    return Service.by_step(service) if isinstance(service, list | tuple) else service


def longest_mean(stays: AnyStays) -> float:
    """Of the laws that have one; else 0."""
    laws = [law for laws in stays.laws for law in laws] if isinstance(stays, Stays) else [stays]
    return max((law.mean for law in laws if not isinstance(law, InfiniteMean)), default=0.0)
