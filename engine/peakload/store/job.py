"""A study on its way to a file: its blocks, in the form in which they are stored."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xxhash

from peakload._checks import Floats
from peakload.kernels.rules import INEXACT
from peakload.results.dataset import Labelled
from peakload.results.meanings import type_of, variable_attrs
from peakload.solve import threads
from peakload.sweeps import solving
from peakload.sweeps.blocks import Blocks, regions
from peakload.sweeps.fingerprint import digest, fingerprints
from peakload.sweeps.study import Study

# The most that rounding to float32 changes a number by, as a share of it.
_ROUNDING = 2.0**-24
_FLOAT32_RTOL, _FLOAT32_LEAST_RTOL = 1e-6, 1e-7

Values = dict[str, np.ndarray]
Task = Callable[["Job", int], Any]
# Runs a task on the blocks with the given numbers, on threads or on a cluster, and yields the results.
Run = Callable[[Task, Iterable[int]], Generator[Any, None, None]]


class Receipt(NamedTuple):
    """What is kept of a block once it is stored."""

    block: int
    checksum: int
    worst: Floats | None  # the worst error of each of its laws, if `error` belongs to it


def stored_type(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = ""
    if name not in ("float64", "float32"):
        raise ValueError(f"dtype={dtype!r} must be 'float64' or 'float32'")
    return name


def default_rtol(dtype: str) -> float:
    return _FLOAT32_RTOL if dtype == "float32" else 1e-10


@dataclass(frozen=True, eq=False)
class Job:
    study: Study
    blocks: Blocks
    dtype: str
    compress: bool

    @classmethod
    def checked(cls, study: Study, dtype: str, compress: bool) -> "Job":
        if dtype == "float32":
            _check_float32(study)
        return cls(study, Blocks.of(study), dtype, bool(compress))

    @property
    def fingerprints(self) -> dict[str, str]:
        own = {"dtype": self.dtype, "compress": self.compress, "block shape": self.blocks.shape}
        return fingerprints(self.study) | {name: digest(value) for name, value in own.items()}

    @property
    def nbytes(self) -> int:
        """The size of the stored values and coordinates, before compression."""
        sizes = self.blocks.sizes
        return 8 * sum(sizes.values()) + self._bytes(sizes)

    @property
    def block_bytes(self) -> int:
        return self._bytes(self.blocks.shape)

    @property
    def coords(self) -> dict[str, Labelled]:
        """With dates as whole numbers."""
        coords = self.study.coords
        if "time" in coords:
            dims, dates = coords["time"]
            coords["time"] = (dims, dates.astype("datetime64[us]").astype(np.int64))
        return coords

    def type_of(self, name: str) -> np.dtype:
        return type_of(name, self.dtype)

    def attrs_of(self, name: str) -> dict[str, Any]:
        """A variable's attributes, with CF's list of the coordinates that are not dimensions."""
        study = self.study
        attrs = variable_attrs(name, study.attrs["time_unit"], study.meanings)
        if name == "time":
            attrs |= {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
        if name in study.grid.variables:
            dims = set(study.grid.variables[name])
            beside = [key for key, (own, _) in study.coords.items() if own != (key,) and dims >= set(own)]
            attrs |= {"coordinates": " ".join(beside)} if beside else {}
        return attrs

    def regions(self, index: int) -> dict[str, tuple[slice, ...]]:
        return regions(self.study.grid.variables, self.blocks[index])

    def solve(self, index: int) -> tuple[Receipt, Values]:
        """Solve a block on this thread alone; whoever calls runs a block on every core."""
        with threads.alone():
            solved = solving.solve(self.study.part(**self.blocks[index]))
        if self.dtype == "float32":
            # Padded so that `error` is not itself rounded down.
            solved["error"] = np.asarray((solved["error"] + _ROUNDING) * (1 + 4 * _ROUNDING))
            solved["status"][~(solved["error"] <= self.study.rtol)] = INEXACT
        values = {
            name: solved[name].astype(self.type_of(name), order="C", copy=False)
            for name in self.regions(index)
        }
        return self.receipt(index, values), values

    def receipt(self, index: int, values: Values) -> Receipt:
        # CRC-32 would cost four times as much as solving the block.
        checksum = xxhash.xxh3_64(seed=index)
        for each in values.values():
            checksum.update(np.ascontiguousarray(each).data)
        worst = self.study.part(**self.blocks[index]).worst(values["error"]) if "error" in values else None
        return Receipt(index, checksum.intdigest(), worst)

    def _bytes(self, sizes: Mapping[str, int]) -> int:
        variables = self.study.grid.variables.items()
        return sum(self.type_of(name).itemsize * prod(sizes[dim] for dim in dims) for name, dims in variables)


def _check_float32(study: Study) -> None:
    if study.rtol < _FLOAT32_LEAST_RTOL:
        raise ValueError(
            f"rtol={study.rtol:g} is finer than the 7 digits of float32; leave rtol out, give "
            f"{_FLOAT32_LEAST_RTOL:g} or more, or store float64"
        )
    stays, rates = study.mean_stays() if study.mu is None else 1 / study.mu, study.scenarios.rates
    rates, stays = rates[rates > 0], stays[np.isfinite(stays)]
    short, long = (stays.min(), stays.max()) if len(stays) else (1.0, 1.0)
    scales = [max(map(abs, study.scenarios.span)) or 1.0, short, *rates, *rates * short, *rates * long]
    if not all(1e-30 <= scale <= 1e30 for scale in scales):
        raise ValueError("float32 holds loads, rates and times from 1e-30 to 1e30 only; store float64")
