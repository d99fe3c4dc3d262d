"""The axes of a sweep. Blocks, chunks, files and fingerprints know them only from here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload.results.meanings import CURVES, FLOWS, PEAKS, PER_SOLVE


class Kind(NamedTuple):
    varies: tuple[str, ...]  # the variables that have this axis
    check: Callable[[str, Any], None] = lambda name, values: None


# In the order of a result's dimensions.
AXES = {
    "service": Kind(("L", *FLOWS, *PEAKS, *PER_SOLVE)),
    "param": Kind(
        ("L", *FLOWS, *PEAKS, *PER_SOLVE), _checks.finite
    ),  # any number of these, named by the user
    "scenario": Kind((*CURVES, *FLOWS, *PEAKS, *PER_SOLVE)),
    "station": Kind(("L", *FLOWS, *PEAKS, *PER_SOLVE)),
    "mu": Kind(("L", *FLOWS, *PEAKS, *PER_SOLVE), _checks.positive),
    "ra": Kind((*CURVES, *FLOWS, *PEAKS)),
    "t": Kind((*CURVES, *FLOWS), _checks.finite),
}


class Axis(NamedTuple):
    kind: str
    values: Any  # a flat array of numbers or labels; None if the axis was left out
    is_dimension: bool = True  # a scalar makes none

    @property
    def given(self) -> Any:
        return self.values if self.is_dimension or self.values is None else self.values.reshape(())

    @classmethod
    def checked(cls, kind: str, value: Any, name: str = "") -> "Axis":
        if value is None and not name:
            return cls(kind, None, False)
        # A copy, so that the result's coordinates do not change with the caller's array.
        array = np.array(_checks.numbers(name := name or kind, value), order="C")
        (_checks.sequence if array.ndim else _checks.number)(name, array, AXES[kind].check)
        return cls(kind, array.reshape(-1), array.ndim > 0)


@dataclass(frozen=True, eq=False)
class Grid:
    axes: dict[str, Axis]
    include: tuple[str, ...] = ()

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of every axis: 1 for a scalar, or for one that was left out."""
        return {name: 1 if axis.values is None else len(axis.values) for name, axis in self.axes.items()}

    @cached_property
    def dims(self) -> tuple[str, ...]:
        return tuple(name for name, axis in self.axes.items() if axis.is_dimension)

    def along(self, variable: str) -> tuple[str, ...]:
        """A variable's axes, scalar ones too."""
        return tuple(name for name, axis in self.axes.items() if variable in AXES[axis.kind].varies)

    @cached_property
    def variables(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each variable of the result."""
        names = (CURVES + self.include) * (self.axes["t"].values is not None) + PEAKS + PER_SOLVE
        return {name: tuple(dim for dim in self.along(name) if dim in self.dims) for name in names}

    @property
    def nbytes(self) -> int:
        return 8 * sum(prod(self.sizes[dim] for dim in dims) for dims in self.variables.values())

    def using(self, /, **values: object) -> "Grid":
        """The same grid with other values on some axes; None leaves one out."""
        changed = {name: self.axes[name]._replace(values=each) for name, each in values.items()}
        return Grid(self.axes | changed, self.include)

    def part(self, where: dict[str, slice]) -> "Grid":
        given = {name: axis.values for name, axis in self.axes.items() if axis.values is not None}
        return self.using(**{name: given[name][part] for name, part in where.items() if name in given})
