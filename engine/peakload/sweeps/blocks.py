"""Cut a study's grid into blocks that are solved, stored and resumed one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from peakload.results.dataset import OVER_MU, OVER_RA
from peakload.solve.sinusoid import SinusoidCycle
from peakload.sweeps.study import AXES, Study

# 16 MB: the allocator reuses blocks of this size, where larger ones come as fresh pages each time.
_CELLS = 2**21
# A sweep of few bytes may still be slow, so it too is cut up, for workers to share and a resume to keep.
_PARTS = 48

Block = dict[str, slice]


@dataclass(frozen=True)
class Blocks:
    """A regular grid of blocks, numbered with the last axis running fastest."""

    sizes: dict[str, int]
    shape: dict[str, int]

    @classmethod
    def of(cls, study: Study) -> "Blocks":
        """Blocks that depend on the study alone, so that every run of it gives the same bits."""
        sizes = {axis: max(size, 1) for axis, size in study.sizes.items()}
        # Fewer μ than this would spend more time on the block than on its solves.
        least = 2048 if isinstance(study.cycle, SinusoidCycle) else 16
        rows = max(sizes["service"] * sizes["mu"] // _PARTS, least)
        wanted = sizes | {"mu": rows, "service": max(min(rows // sizes["mu"], sizes["service"] // 8), 1)}
        beside = {"t": len(OVER_RA), "ra": len(OVER_MU)}
        shape, cells = dict.fromkeys(AXES, 1), 1
        for axis in reversed(AXES):
            count = -(-sizes[axis] // max(min(wanted[axis], _CELLS // cells), 1))
            shape[axis] = -(-sizes[axis] // count)
            if count > 1:
                break
            cells = cells * shape[axis] + beside.get(axis, 0)
        return cls(sizes, shape)

    @property
    def counts(self) -> list[int]:
        return [-(-self.sizes[axis] // self.shape[axis]) for axis in AXES]

    def __len__(self) -> int:
        return prod(self.counts)

    def __getitem__(self, index: int) -> Block:
        places = zip(AXES, np.unravel_index(index, self.counts), strict=True)
        starts = {axis: int(place) * self.shape[axis] for axis, place in places}
        return {axis: slice(at, min(at + self.shape[axis], self.sizes[axis])) for axis, at in starts.items()}


def regions(variables: Mapping[str, tuple[str, ...]], block: Block) -> dict[str, tuple[slice, ...]]:
    """Where a block's values go. A variable that lacks an axis belongs to the first block along it."""
    return {
        name: tuple(block[dim] for dim in dims)
        for name, dims in variables.items()
        if not any(block[axis].start for axis in AXES if axis not in dims)
    }
