"""What the driver is asked, and what a method gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.problems.problem import Problem
from peakload.solve.interpolants.cache import Interpolants, Shelf
from peakload.solve.interpolants.pieces import Density
from peakload.solve.tolerance import LONG_GRID


@dataclass(frozen=True, eq=False)
class Whole:
    """What decides the method. Every block takes it from the whole grid, and so gives the same bits."""

    mu: Floats | None = None
    t: Floats | None = None
    scenarios: int = 1
    shelf: Shelf = field(default_factory=Shelf)
    offsets: dict[tuple, tuple[Floats, int]] = field(
        default_factory=dict, init=False
    )  # of t, on each lattice

    @property
    def count(self) -> int:
        return 1 if self.mu is None else len(self.mu)

    @cached_property
    def density(self) -> Density | None:
        """Of μ, if that grid is long."""
        return Density.of(self.mu) if self.mu is not None and len(self.mu) >= LONG_GRID else None

    @cached_property
    def slowest(self) -> float | None:
        return None if self.mu is None else float((self.density.quantiles if self.density else self.mu).min())


class Family(NamedTuple):
    """Laws of a batch that differ only in the shape of a named family."""

    laws: range
    values: Floats  # of that parameter, in the whole grid


@dataclass(frozen=True, eq=False)
class Batch:
    # Over [law, group]. The groups of each law have the same numbers of rows, which are the scenarios.
    problems: Sequence[Sequence[Problem]]
    whole: Whole = field(default_factory=Whole)
    mu: Floats | None = None  # None keeps each problem's own mean stay
    relative: bool = False  # whether μ is in units of each law's own
    stretch: Floats = field(default_factory=lambda: np.ones(1))  # of the rates about their means
    t: Floats | None = None
    window: float = 1.0
    rtol: float = 1e-10
    peaks: bool = True  # without them, only curves and slices hold
    busiest: bool = True  # whether the busiest window is among them
    turns: bool = False  # whether every local peak is wanted; each problem is then one cell
    slopes: bool = False  # whether L′ is wanted, just after each time
    slices: int = 0  # the number of equal parts of a period whose mean loads are wanted
    families: Sequence[Family] = ()
    # Where this block lies in the whole: the number of each law, and its first scenario, μ and time.
    numbers: Sequence[int] | None = None
    first: tuple[int, int, int] | None = None

    @property
    def times(self) -> Floats:
        return np.zeros(0) if self.t is None else self.t

    def for_mean(self, mean: float) -> "Batch":
        """With μ as the service rates of a law of this mean."""
        if self.mu is None or self.whole.mu is None:
            return self
        return replace(self, mu=self.mu / mean, whole=replace(self.whole, mu=self.whole.mu / mean))

    def key(self, law: int, scenario: int) -> tuple[int, int]:
        """What the shelf keeps a problem's interpolants under."""
        return law if self.numbers is None else int(self.numbers[law]), scenario + (self.first or (0,))[0]

    def fits(self, key: tuple[int, int]) -> Interpolants:
        assert self.whole.density
        return Interpolants(
            self.whole.density, self.whole.t, key, (self.first or (0, 0, 0))[2], self.whole.shelf
        )


class Solved(NamedTuple):
    """A block of cells, over [member, row, μ] made flat."""

    summary: Floats  # in the rows of `kernels.fill`
    waves: Callable[[slice], Floats]  # the swings at some of the times
    slices: Floats | None = None
    turns: Floats | None = None  # rows of the time and the swing of each local peak
    slopes: Floats | None = None  # of the swings


class Method(NamedTuple):
    """A way to solve one problem, or the members of one family, ready for its blocks."""

    shape: tuple[int, int, int]  # how many members, rows and μ make a block of work
    solve: Callable[[slice, slice, slice], Solved]
    amplitude: float = 1.0  # the factor that its swings still lack
