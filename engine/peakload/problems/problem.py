"""A problem is a sum of terms, each a rate with a law, as a steady cycle or as a run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.pathways.network import NOBODY, Network
from peakload.problems.inflow import Inflow
from peakload.problems.stays import AnyStays, Stays
from peakload.service.families import Member
from peakload.service.law import Law


class Term(NamedTuple):
    """Customers who share one law."""

    rate: Profile
    law: Law
    present: float  # at the start
    steady: bool  # whether the rate has repeated forever


class Lumps(NamedTuple):
    """The load of those who are booked, or present at known places or ages."""

    load: Profile
    fall: Law | None  # its slope, negated, if it only starts with a jump


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row of the inflow is a scenario. All have the same terms, at their own rates."""

    inflow: Inflow
    stays: AnyStays
    station: str | None = None  # of its pathways, whose load is wanted
    leaving: bool = False  # whether that is, instead, the exits from there that are still to come
    scale: float = 1.0  # on every stay
    lumps: Lumps | None = None  # once they are worked out, at that scale

    @cached_property
    def sources(self) -> list[Law | Network]:
        """The law or the pathway of each term."""
        return [source for sources, _ in self._by_flow for source in sources]

    @cached_property
    def by_flow(self) -> list[tuple[tuple[Law, ...], np.ndarray | None]]:
        """The laws of each flow, which are a term each; and if it has several, the law of each piece."""
        if self.station is None and self.scale == 1:
            return self._by_flow
        laws = {id(source): self._law_of(source).scaled(self.scale) for source in self.sources}
        return [(tuple(laws[id(each)] for each in sources), owners) for sources, owners in self._by_flow]

    def _law_of(self, source: Law | Network) -> Law:
        if isinstance(source, Law):
            return source
        if self.station not in source.stations:
            return NOBODY
        return source.solution[self.leaving][source.stations.index(self.station)]

    @cached_property
    def _by_flow(self) -> list[tuple[tuple[Any, ...], np.ndarray | None]]:
        if not isinstance(stays := self.stays, Stays):
            return [((stays.compiled() if isinstance(stays, Member) else stays,), None)] * len(
                self.inflow.flows
            )
        found = []
        for flow in self.inflow.flows:
            laws, steps = stays.of(self.inflow.labels[flow.stream])
            found.append((laws, None if steps is None or len(laws) == 1 else steps[flow.steps]))
        return found

    @cached_property
    def laws(self) -> list[Law]:
        return [law for laws, _ in self.by_flow for law in laws]

    @cached_property
    def flow_of(self) -> np.ndarray:
        """For each term."""
        return np.repeat(np.arange(len(self.by_flow)), [len(laws) for laws, _ in self._by_flow])

    @cached_property
    def masses(self) -> Floats:
        """The arrivals over [row, term], in a period or in all."""
        columns = []
        for flow, (laws, owners) in zip(self.inflow.flows, self._by_flow, strict=True):
            if owners is None:
                columns.append(flow.masses.sum(axis=1, keepdims=True))
            else:
                columns.append(np.array([np.bincount(owners, row, len(laws)) for row in flow.masses]))
        return np.hstack(columns)

    @cached_property
    def means(self) -> Floats:
        return np.array([law.mean for law in self.laws])

    @cached_property
    def mean_stays(self) -> Floats:
        """Over all arrivals of each row; with none, over the laws."""
        if self.has_one_law:
            return np.full(len(self.inflow.rows), self.means[0])
        return self._over_arrivals(self.means)

    @cached_property
    def journeys(self) -> Floats:
        """Likewise the mean time in all stations, which μ sets."""
        if self.station is None:
            return self.mean_stays
        return self._over_arrivals(np.array([source.mean for source in self.sources])) * self.scale

    def _over_arrivals(self, means: Floats) -> Floats:
        counts = _or_even(self.arrived)
        return (
            np.full(len(counts), means[0])
            if not np.ptp(means)
            else (counts * means).sum(axis=1) / counts.sum(axis=1)
        )

    @cached_property
    def arrived(self) -> Floats:
        """The `masses`, with the bookings."""
        arrived, streams = self.masses.copy(), [self.inflow.flows[i].stream for i in self.flow_of]
        for stream, arrivals in enumerate(self.inflow.rows[0]):
            for booked in arrivals._booked:
                laps = arrivals.period / booked.period if arrivals.period and booked.period else 1.0
                arrived[:, streams.index(stream)] += booked.counts.sum() * booked.show * laps
        return arrived

    @property
    def mean_rates(self) -> Floats:
        """Of each row in a cycle: the mean load over the mean stay."""
        if self.lumps is None or not self.mean_stays.all():
            return self.inflow.mean_rates
        return self.inflow.mean_rates + self.lumps.load.mean / self.mean_stays

    @property
    def is_counted(self) -> bool:
        """Whether it has lumps to work out."""
        run = self.inflow.run
        return bool(run and run.present.groups) or any(stream._booked for stream in self.inflow.rows[0])

    @property
    def shares_people(self) -> bool:
        """Whether some who are there at the start may belong to several terms, in shares that depend on the
        row.
        """
        if not (self.inflow.run and (present := self.inflow.run.present).total):
            return False
        unnamed = any(group.stream is None for group in present.groups) or not (
            present.groups or isinstance(present.initial, tuple)
        )
        return unnamed or len(self.sources) > len(self.inflow.labels)

    @cached_property
    def visits(self) -> Floats:
        """For each term, the exits from the station that one arrival makes."""
        return np.array(
            [
                1.0
                if isinstance(each, Law)
                else each.solution.visits[each.stations.index(self.station)]
                if self.station in each.stations
                else 0.0
                for each in self.sources
            ]
        )

    def exits_due(self, t: Floats) -> tuple[Floats, Floats]:
        """The rate at which exits fall due, over [row, time]; and their total since the start, or since 0."""
        times, found = np.append(t, self.inflow.run.start if self.inflow.run else 0.0), []
        for i, (flow, (_, owners)) in enumerate(zip(self.inflow.flows, self._by_flow, strict=True)):
            visits = self.visits[self.flow_of == i]
            found.append(
                flow.brought(
                    times, visits[np.zeros(len(flow.shape.coefs), int) if owners is None else owners]
                )
            )
        rates, totals = found[0] if len(found) == 1 else np.sum(found, axis=0)
        return rates[:, :-1], totals[:, :-1] - totals[:, -1:]

    @property
    def has_one_law(self) -> bool:
        return all(law is self.laws[0] for law in self.laws)

    @property
    def endless(self) -> bool:
        return isinstance(self.stays, Stays) and self.stays.endless

    @cached_property
    def present(self) -> Floats:
        """How many of each [row, term] are there at the start. They are shared as the mean load is."""
        initial = self.inflow.run.present.initial if self.inflow.run else 0.0
        present = np.zeros((len(self.inflow.rows), len(self.laws)))
        if not np.any(initial):
            return present
        streams = np.array([flow.stream for flow in self.inflow.flows])[self.flow_of]
        for stream, count in enumerate(initial) if isinstance(initial, tuple) else [(streams, initial)]:
            loads = _or_even((self.arrived * self.means)[:, streams == stream])
            present[:, streams == stream] = count * loads / loads.sum(axis=1, keepdims=True)
        return present

    @cached_property
    def terms(self) -> list[Term]:
        """Of the first row."""
        terms: list[Term] = []
        for flow, (laws, owners) in zip(self.inflow.flows, self.by_flow, strict=True):
            for i, law in enumerate(laws):
                rate = flow.shape
                if owners is not None:
                    rate = replace(rate, coefs=rate.coefs * (owners == i)[:, None]).merged()
                terms.append(Term(rate, law, float(self.present[0, len(terms)]), flow.steady))
        return terms

    def weakness(self, rtol: float) -> str:
        """What limits the accuracy, and the remedy."""
        worst = max(self.laws, key=lambda law: (bool(law.weakness), law.mean_error))
        faded = "L has all but died out in this range of t; include earlier times" * bool(self.inflow.run)
        if faded and self.station:
            faded = f"hardly anyone is in {self.station!r} in this range of t; widen the range"
        if self.is_counted:
            faded = (
                f"{faded}; or "
                * bool(faded)
                + "an age lies far out in a law's tail, or observed stays leave more kinks and jumps than "
                "can be followed; round them to a common unit"
            )
        return (
            worst.weakness
            or max(flow.shape.weakness for flow in self.inflow.flows)
            or faded * (rtol >= 1e-12)
        )


def _or_even(weights: Floats) -> Floats:
    return weights + ~weights.any(axis=1, keepdims=True)
