"""A problem is a sum of terms, each a rate with a law, as a steady cycle or as a run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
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


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row of the inflow is a scenario. All have the same terms, at their own rates."""

    inflow: Inflow
    stays: AnyStays

    @cached_property
    def by_flow(self) -> list[tuple[tuple[Law, ...], np.ndarray | None]]:
        """The laws of each flow, which are a term each; and if it has several, the law of each piece."""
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
        return np.repeat(np.arange(len(self.by_flow)), [len(laws) for laws, _ in self.by_flow])

    @cached_property
    def masses(self) -> Floats:
        """The arrivals over [row, term], in a period or in all."""
        columns = []
        for flow, (laws, owners) in zip(self.inflow.flows, self.by_flow, strict=True):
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
        counts = _or_even(self.masses)
        return (counts * self.means).sum(axis=1) / counts.sum(axis=1)

    @property
    def has_one_law(self) -> bool:
        return all(law is self.laws[0] for law in self.laws)

    @property
    def endless(self) -> bool:
        return isinstance(self.stays, Stays) and self.stays.endless

    @cached_property
    def present(self) -> Floats:
        """How many of each [row, term] are there at the start. They are shared as the mean load is."""
        initial = self.inflow.run.initial if self.inflow.run else 0.0
        present = np.zeros((len(self.inflow.rows), len(self.laws)))
        if not np.any(initial):
            return present
        streams = np.array([flow.stream for flow in self.inflow.flows])[self.flow_of]
        for stream, count in enumerate(initial) if isinstance(initial, tuple) else [(streams, initial)]:
            loads = _or_even((self.masses * self.means)[:, streams == stream])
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
        return (
            worst.weakness
            or max(flow.shape.weakness for flow in self.inflow.flows)
            or faded * (rtol >= 1e-12)
        )


def _or_even(weights: Floats) -> Floats:
    return weights + ~weights.any(axis=1, keepdims=True)
