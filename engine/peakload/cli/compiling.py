"""Say why a first run is slow."""

import sys
from contextlib import AbstractContextManager

from numba.core import event


class _Notice(event.Listener):
    said = False

    def on_start(self, event: event.Event) -> None:
        if not self.said:
            self.said = True
            print("Compiling for this machine; later runs start at once.", file=sys.stderr, flush=True)

    def on_end(self, event: event.Event) -> None:
        pass


def announced() -> AbstractContextManager[object]:
    """Within this block, the first kernel that is not in the cache prints one line."""
    return event.install_listener("numba:compile", _Notice())
