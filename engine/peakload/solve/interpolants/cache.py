"""The interpolants of one sweep, built on first use and shared by all of its blocks.

An interpolant depends on the whole grid and never on the block that asks for it. Threads, chunks, workers and
resumed runs therefore all read the same one, wherever it is built.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from peakload.solve.interpolants.pieces import Density

T = TypeVar("T")

# Past this many bytes the oldest interpolants go. Blocks come law by law, so these are seldom wanted again.
_KEPT_BYTES = 2**26
_LOCKS = 64


class Shelf:
    def __init__(self, items: dict[Any, tuple[Any, int]] | None = None) -> None:
        self._items, self._guard = OrderedDict(items or {}), threading.Lock()
        self._size = sum(size for _, size in self._items.values())
        self._locks = [threading.RLock() for _ in range(_LOCKS)]

    def __reduce__(self) -> tuple[Any, ...]:
        with self._guard:
            return Shelf, (dict(self._items),)

    def get(self, key: tuple, name: str, build: Callable[[], T]) -> T:
        with self._locks[hash(key) % _LOCKS]:
            if (item := self._items.get((key, name))) is None:
                value = build()
                item = value, _size(value)
                with self._guard:
                    self._items[key, name], self._size = item, self._size + item[1]
                    while self._size > _KEPT_BYTES and next(iter(self._items))[0] != key:
                        self._size -= self._items.popitem(last=False)[1][1]
            return item[0]


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_size, value)) if isinstance(value, tuple | list) else 1000


@dataclass(frozen=True, eq=False)
class Interpolants:
    density: Density
    t: Any  # all times of the sweep
    key: tuple = ()  # the place of the law and the scenario in it
    first_t: int = 0  # where the block in hand starts
    shelf: Shelf = field(default_factory=Shelf)

    def get(self, name: str, build: Callable[[], T]) -> T:
        return self.shelf.get(self.key, name, build)
