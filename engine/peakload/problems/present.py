"""Who is there at the start: so many in a stream or a station, and perhaps for how long."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._types import Initial
from peakload._units import in_unit
from peakload.pathways.pathway import place_of


class Group(NamedTuple):
    stream: str | None  # None is any
    station: str | None
    counts: Floats  # at each age
    ages: Floats | None = None  # rising; None for the ages of a steady system


class Present(NamedTuple):
    # In all, or in each stream. Under plain laws these are a rate since forever, which every method takes.
    initial: float | tuple[float, ...] = 0.0
    groups: tuple[Group, ...] = ()  # any others

    @property
    def total(self) -> float:
        return float(np.sum(self.initial) + sum(group.counts.sum() for group in self.groups))

    @property
    def oldest(self) -> float:
        return max((group.ages[-1] for group in self.groups if group.ages is not None), default=0.0)

    def attrs(self, labels: tuple[str, ...]) -> dict[str, Any]:
        if not self.groups:
            by_stream = isinstance(self.initial, tuple)
            return {
                "initial": json.dumps(dict(zip(labels, np.ravel(self.initial).tolist(), strict=False)))
                if by_stream
                else self.initial
            }
        groups = [
            {key: value for key, value in each._asdict().items() if value is not None} for each in self.groups
        ]
        return {
            "initial": self.total,
            "initial_groups": json.dumps(groups, default=np.ndarray.tolist, ensure_ascii=False),
        }


def checked_present(
    initial: Initial, ages: object, labels: tuple[str, ...], stations: tuple[str, ...], time_unit: str
) -> Present:
    counts = [
        Group(stream, station, np.array([_checks.number(name, value, _checks.not_negative)]))
        for name, stream, station, value in _entries("initial", initial, labels, stations, True)
    ]
    counts = [group for group in counts if group.counts.any()]
    if ages is None and stations:
        return Present(groups=tuple(counts))
    if ages is None:
        given = {group.stream: group.counts.item() for group in counts}
        return Present(
            tuple(given.get(label, 0.0) for label in labels)
            if hasattr(initial, "items")
            else given.get(None, 0.0)
        )
    if counts:
        raise ValueError(
            "initial_ages stands in place of initial, and says how many are there; leave initial out"
        )
    groups = []
    for name, stream, station, value in _entries("initial_ages", ages, labels, stations, False):
        if np.ndim(value := in_unit(name, value, time_unit)) == 0:
            raise TypeError(
                f"{name}={_checks.shown(value)} must be a sequence, with one age for each who is present"
            )
        distinct, many = np.unique(
            _checks.sequence(name, value, _checks.not_negative, least=0), return_counts=True
        )
        groups += [Group(stream, station, many.astype(float), distinct)] * bool(len(distinct))
    return Present(groups=tuple(groups))


def _entries(
    name: str, given: Any, labels: tuple[str, ...], stations: tuple[str, ...], by_label: bool
) -> Iterator[tuple[str, str | None, str | None, Any]]:
    """Each value with its name in a message, its stream and its station.

    A Series of numbers is `by_label`.
    """
    if not (isinstance(given, Mapping) or (by_label and hasattr(given, "items"))):
        yield name, None, None, given
        return
    for key, value in given.items():
        spoken = f"{name}[{key!r}]"
        if isinstance(value, Mapping) and stations and str(key) in labels:
            for station, each in value.items():
                yield f"{spoken}[{station!r}]", str(key), stations[place_of(spoken, station, stations)], each
        elif stations and (str(key) in stations or str(key) not in labels):
            yield spoken, None, stations[place_of(name, key, stations)], value
        elif str(key) in labels:
            yield spoken, str(key), None, value
        else:
            raise ValueError(f"{name} has the key {str(key)!r}, which is no stream; use the keys of arrivals")
