"""Hold back the small variables of quick blocks, and write those of neighbours as one.

Every write to netCDF costs about as much as 200 kB of values do, and a block has a dozen small variables.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from peakload.store.job import Job, Receipt, Values

_SMALL_BYTES, _MOST_BYTES = 2**18, 2**23
# No more work than this is held back, because a kill loses it.
_MOST_SECONDS = 0.1

Region = tuple[slice, ...]
Write = Callable[[str, Region, np.ndarray], None]


class Batch:
    def __init__(self, job: Job, write: Write) -> None:
        self._job, self._write = job, write
        self._held: list[tuple[Receipt, dict[str, tuple[Region, np.ndarray]]]] = []
        self._started, self._seen = time.monotonic(), 0
        self.nbytes = 0

    def add(self, receipt: Receipt, values: Values) -> None:
        """Write a block's large variables, and hold the rest."""
        small = {}
        for name, region in self._job.regions(receipt.block).items():
            if values[name].nbytes > _SMALL_BYTES:
                self._write(name, region, values[name])
            else:
                small[name] = (region, values[name])
                self.nbytes += values[name].nbytes
        self._held.append((receipt, small))
        self._seen += 1

    @property
    def is_due(self) -> bool:
        # By the pace so far, and not by the clock: the next block of a slow sweep may be minutes away.
        pace = (time.monotonic() - self._started) / self._seen
        return len(self._held) * pace >= _MOST_SECONDS or self.nbytes >= _MOST_BYTES

    def flush(self) -> list[Receipt]:
        """Write what is held, and give the receipts of the blocks that are now whole."""
        held = sorted(self._held, key=lambda each: each[0].block)
        for name in self._job.study.grid.variables:
            for region, values in _joined([small[name] for _, small in held if name in small]):
                self._write(name, region, values)
        self._held, self.nbytes = [], 0
        return [receipt for receipt, _ in held]


def _joined(parts: list[tuple[Region, np.ndarray]]) -> Iterator[tuple[Region, np.ndarray]]:
    """Make one part of each run of parts that follow on along a single axis."""
    runs: list[tuple[list[slice], list[int], list[np.ndarray]]] = []
    for region, values in parts:
        if runs:
            span, along, pieces = runs[-1]
            apart = [axis for axis, part in enumerate(region) if part != span[axis]]
            if len(apart) == 1 and span[apart[0]].stop == region[apart[0]].start:
                along[:] = apart
                span[apart[0]] = slice(span[apart[0]].start, region[apart[0]].stop)
                pieces.append(values)
                continue
        runs.append((list(region), [], [values]))
    for span, along, pieces in runs:
        yield tuple(span), np.concatenate(pieces, along[0]) if along else pieces[0]
