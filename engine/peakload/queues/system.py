"""A finite system, less its capacity: what the simulation reads, and what is known of it beforehand."""

from functools import cached_property
from typing import Any

import numpy as np

from peakload._checks import Floats
from peakload.problems.problem import Problem
from peakload.queues.sampling import arrival_pieces, day_ends, joined, law_cells
from peakload.service.law import Law
from peakload.service.service import Service
from peakload.solve.batch import Batch
from peakload.solve.driver import solve

MAX_ARRIVALS, MAX_LOAD, MAX_PERIODS = 3e7, 1e6, 1e5
# Days that differ by less would not show in any simulation.
_LEAST_CV = 1e-3


class System:
    """Lengths of time are in steps, except `step` itself."""

    def __init__(
        self,
        problem: Problem,
        steps: int,
        patience: Law | None,
        room: int | None,
        wait: float,
        day_cv: float,
        days: int,
    ) -> None:
        parts = [(term.rate, term.law) for term in problem.terms]
        self.problem, self.parts = problem, parts
        self.steps, self.patient, self.room = steps, patience is None, room
        self.step = float(parts[0][0].edges[-1]) / steps
        self.wait, self.day_cv, self.days = wait / self.step, day_cv, days
        works = np.array([profile.masses.sum() * law.mean / self.step for profile, law in parts])
        self.work, count = float(works.sum()), sum(profile.masses.sum() for profile, _ in parts)
        if not count > 0:
            raise ValueError("the arrival rate is zero all through the period, so there is no queue to judge")
        self.mean_stay = self.work / count
        self.come_in_a_patience = count * patience.mean / self.step / steps if patience else np.inf
        for what, value, limit in (
            ("the arrivals in one period", count, MAX_ARRIVALS),
            ("the mean load", self.work / steps, MAX_LOAD),
            ("the mean stay, in periods", self.mean_stay / steps, MAX_PERIODS),
            ("the periods between arrivals", 1 / count, 1e9),
            ("the days between arrivals, with day_cv", days / count * (day_cv > 0), 1e3),
            (
                "the mean patience, in periods",
                patience.mean / self.step / steps if patience else 0,
                MAX_PERIODS,
            ),
        ):
            if value > limit:
                raise ValueError(
                    f"{what}, {value:.3g}, is past the limit of {limit:.0e} for a simulation; check the "
                    "units of time, or size the system from its load with `capacity`"
                )

        pieces = arrival_pieces([profile for profile, _ in parts], steps)
        laws = [law_cells(law, self.step) for _, law in parts]
        self.arrivals, self.draws = pieces.arrivals, float(pieces.cells.mass.sum())
        factors = [law_cells(Service(f"gamma:cv={day_cv!r}")._law, 1.0)] if day_cv >= _LEAST_CV else []
        self.arguments: tuple[Any, ...] = (
            *joined([pieces.cells, *laws, *([law_cells(patience, self.step)] if patience else []), *factors]),
            pieces.first_rows,
            pieces.rows,
            1 / self.draws,
            len(laws) + 1 if patience else -1,
            -1 if room is None else room,
            self.wait,
            day_ends(pieces.cells, steps, days) if factors else np.zeros(0),
        )
        # The stays of those who are found in service: each length counts by its share of the load.
        lengths = np.concatenate([each.means for each in laws])
        loads = lengths * np.concatenate(
            [each.mass * profile.masses.sum() for each, (profile, _) in zip(laws, parts, strict=True)]
        )
        order = np.argsort(lengths, kind="stable")
        self._lengths, self._shares = lengths[order], loads[order].cumsum() / self.work

    def unlimited(self) -> "System":
        """The same, if all would wait for ever."""
        return System(self.problem, self.steps, None, None, self.wait * self.step, 0.0, 1)

    @property
    def limits(self) -> list[str]:
        """What keeps its queue short."""
        return ["patience"] * (not self.patient) + ["room"] * (self.room is not None)

    @cached_property
    def load(self) -> Floats:
        """The mean offered load in each step."""
        return solve(Batch([[self.problem]], window=self.step, peaks=False, slices=self.steps))[
            "L_slice"
        ].ravel()

    @property
    def clump(self) -> Floats:
        """About how many share one rare mishap, such as a full house four deviations above the load."""
        return 1 + self.load / 8 + self.arrivals * min(self.day_cv, 1) / 8

    @cached_property
    def memory(self) -> float:
        """The length of stay, in periods, below which the stays hold 95 % of the load."""
        place = np.searchsorted(self._shares, 0.95)
        return float(self._lengths[place]) / self.steps if place < len(self._shares) else np.inf

    def stays_left(self, uniforms: Floats) -> Floats:
        """What is left of stays that are under way, from a pair of uniform numbers for each."""
        found = np.searchsorted(self._shares, uniforms[..., 0] * self._shares[-1])
        return self._lengths[found] * uniforms[..., 1]
