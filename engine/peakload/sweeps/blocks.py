"""Cut a study's grid into blocks that are solved, stored and resumed one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from peakload.results.meanings import PEAKS, PER_SOLVE
from peakload.sweeps.study import Study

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
        grid, sizes = study.grid, study.grid.sizes
        order = list(sizes)
        if shared := _shares_steps(study):
            # What the scenarios share is made once in each block, so a block keeps them together.
            order.insert(order.index("mu"), order.pop(order.index("scenario")))
        *outer, inner = (axis for axis in order if axis in grid.along("error"))
        # Fewer μ than this would spend more time on the block than on its solves.
        least = 2048 if shared or ("scenario" not in sizes and study.scenarios.inflows[0].is_sinusoid) else 16
        rows = max(prod(sizes[axis] for axis in (*outer, inner)) // _PARTS, least)
        wanted, rows = sizes | {inner: rows}, rows // sizes[inner]
        for axis in reversed(outer):
            wanted[axis], rows = max(min(rows, sizes[axis] // 8), 1), rows // sizes[axis]
        ending = [max(grid.along(name), key=order.index) for name in (*PEAKS, *PER_SOLVE)]
        shape, cells = dict.fromkeys(sizes, 1), 1
        for axis in reversed(order):
            cells += ending.count(axis)
            count = -(-sizes[axis] // max(min(wanted[axis], _CELLS // cells), 1))
            shape[axis] = -(-sizes[axis] // count)
            if count > 1:
                break
            cells *= shape[axis]
        return cls(sizes, shape)

    @property
    def counts(self) -> list[int]:
        return [-(-self.sizes[axis] // self.shape[axis]) for axis in self.sizes]

    def __len__(self) -> int:
        return prod(self.counts)

    def __getitem__(self, index: int) -> Block:
        places = zip(self.sizes, np.unravel_index(index, self.counts), strict=True)
        starts = {axis: int(place) * self.shape[axis] for axis, place in places}
        return {axis: slice(at, min(at + self.shape[axis], self.sizes[axis])) for axis, at in starts.items()}


def _shares_steps(study: Study) -> bool:
    """Whether there are scenarios enough on the same steps for a block to keep them together."""
    steps, sizes = study.scenarios.shared, study.whole_grid.sizes
    if not steps or sizes["mu"] > 4096 or steps > 8192 or sizes["t"] * steps > 2**24:
        return False
    return sizes["scenario"] >= 8 * min(sizes["mu"], 8)


def regions(variables: Mapping[str, tuple[str, ...]], block: Block) -> dict[str, tuple[slice, ...]]:
    """Where a block's values go. A variable that lacks an axis belongs to the first block along it."""
    return {
        name: tuple(block[dim] for dim in dims)
        for name, dims in variables.items()
        if not any(part.start for axis, part in block.items() if axis not in dims)
    }
