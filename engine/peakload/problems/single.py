"""The arrivals and the laws of one system, as `load` and `queue` are given them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from peakload.arrivals.arrivals import Arrivals
from peakload.arrivals.given import as_arrivals, described, stream_labels
from peakload.arrivals.sums import on_one_clock
from peakload.problems.inflow import Inflow, Run
from peakload.problems.problem import Problem
from peakload.problems.stays import Stays, checked_stays, composed, fitted
from peakload.service.law import Law
from peakload.service.service import ByStream


class Single(NamedTuple):
    named: dict[str, Arrivals]  # the streams, as a message names them
    labels: tuple[str, ...] | None  # None for a lone stream
    stays: Law | Stays
    described: Any

    @classmethod
    def checked(cls, arrivals: Any, service: Any, time_unit: str, *, repeating: bool = False) -> Single:
        several = isinstance(arrivals, Mapping)
        named = (
            {f"arrivals[{key!r}]": each for key, each in arrivals.items()}
            if several
            else {"arrivals": arrivals}
        )
        named = {
            name: as_arrivals(name, each, time_unit, repeating=repeating) for name, each in named.items()
        }
        if several != isinstance(service, Mapping | ByStream):
            has, lacks = ("arrivals", "service") if several else ("service", "arrivals")
            raise ValueError(
                f"{has} is a dict but {lacks} is not; streams need two dicts with the same keys"
                + ", and scenarios are for sweep" * several
            )
        labels = stream_labels("arrivals", arrivals) if several else None
        named = dict(zip(named, on_one_clock(list(named.values())), strict=True))
        return cls(named, labels, *checked_stays(composed(service), time_unit))

    @property
    def first(self) -> Arrivals:
        return next(iter(self.named.values()))

    def problem(self, run: Run | None, window: float) -> Problem:
        streams, labels = tuple(self.named.values()), self.labels or ("",)
        return Problem(Inflow([streams], labels, run), fitted(self.stays, streams, labels, run, window))

    @property
    def attrs(self) -> dict[str, str]:
        """Those of a result that record its laws and its arrivals."""
        laws = {label: self.described[label] for label in self.labels} if self.labels else self.described
        return {
            "service_law": laws if isinstance(laws, str) else json.dumps(laws, ensure_ascii=False),
            "arrivals": described(self.labels, self.named.values()),
        }
