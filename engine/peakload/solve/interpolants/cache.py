"""The interpolants of one sweep, built on first use and shared by all of its blocks.

An interpolant depends on the whole grid and never on the block that asks for it. Threads, chunks, workers and
resumed runs therefore all read the same one, wherever it is built.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from peakload._checks import Floats
from peakload.solve.interpolants.pieces import Density

T = TypeVar("T")

# Past this many bytes the oldest interpolants go. Blocks come law by law, so these are seldom wanted again.
_KEPT_BYTES = 2**26
_LOCKS = 64


class _Shelf:
    def __init__(self, items: dict[Any, tuple[Any, int]] | None = None) -> None:
        self._items, self._guard = OrderedDict(items or {}), threading.Lock()
        self._size = sum(size for _, size in self._items.values())
        self._locks = [threading.RLock() for _ in range(_LOCKS)]

    def __reduce__(self) -> tuple[Any, ...]:
        with self._guard:
            return _Shelf, (dict(self._items),)

    def get(self, law: int, name: str, build: Callable[[], T]) -> T:
        with self._locks[law % _LOCKS]:
            if (item := self._items.get((law, name))) is None:
                value = build()
                item = value, _size(value)
                with self._guard:
                    self._items[law, name], self._size = item, self._size + item[1]
                    while self._size > _KEPT_BYTES and next(iter(self._items))[0] != law:
                        self._size -= self._items.popitem(last=False)[1][1]
            return item[0]


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_size, value)) if isinstance(value, tuple) else 1000


@dataclass(frozen=True, eq=False)
class Interpolants:
    density: Density
    t: Floats  # all times of the sweep
    # Where the block in hand starts.
    first_law: int = 0
    first_t: int = 0
    shelf: _Shelf = field(default_factory=_Shelf)

    def moved(self, laws: int, times: int = 0) -> "Interpolants":
        return replace(self, first_law=self.first_law + laws, first_t=self.first_t + times)

    def get(self, name: str, build: Callable[[], T]) -> T:
        """What the first law of the block keeps under this name."""
        return self.shelf.get(self.first_law, name, build)
