"""All that is taken from `numba.core`, which numba may change. `tests/test_internals.py` says if it has."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import cgutils, event

item_pointer = cgutils.get_item_pointer
declared = cgutils.get_or_insert_function


def on_compiling(call: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this block, `call` is made whenever a function is about to be compiled."""

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            call()

        def on_end(self, event: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
