"""Progress and time left on a terminal. Elsewhere, long work that was foreseen is logged."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from peakload._text import printable

_log = logging.getLogger("peakload")
# In seconds: work that takes less than this needs no word.
_LONG = 15.0


class Meter:
    """Counts work, and shows it within a `with` block once that has run for `delay` seconds."""

    def __init__(self, title: str = "", done: float = 0, *, delay: float = 0, wanted: bool = True) -> None:
        self.title, self.done, self._total = title, done, done
        self._from = time.monotonic() + delay
        self._wanted = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._bar: Any = None
        self._began, self._word_at = time.monotonic(), float("inf")

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def expect(self, more: float) -> None:
        """Say how much work is left, as far as that is known."""
        self._total = self.done + more
        self.advance(0)

    def foresee(self, more: float, per_second: float) -> None:
        """Where no bar shows, say that this work will be long; and then that it goes on, ever more seldom."""
        self.expect(more)
        if not self._wanted and self._word_at == float("inf"):
            self._word_at = _LONG
            if (seconds := more / per_second) > _LONG:
                length = f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
                _log.warning("%s may take about %s; fewer steps would be quicker", self.title, length)

    def advance(self, amount: float = 1) -> None:
        self.done += amount
        if (spent := time.monotonic() - self._began) > self._word_at:
            self._word_at = 2 * spent
            _log.warning("%s, after %.0f s and %.2g customers", self.title, spent, self.done)
        if self._wanted and time.monotonic() >= self._from:
            self._bar = self._bar or _started_bar(self.done)
            total = self._total if self._total >= self.done else 2 * self.done
            self._bar.update(0, description=printable(self.title), total=total, completed=self.done)


@contextmanager
def progress_bar(
    title: str, total: int, done: int = 0, *, wanted: bool = True
) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps."""
    with Meter(title, done, wanted=wanted and total > 1) as meter:
        meter.expect(total - done)
        yield meter.advance


def _started_bar(done: float) -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    # The default of 30 s would give no estimate when blocks are slower than that.
    bar = progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=600,
        redirect_stdout=False,
    )
    bar.add_task("", completed=int(done))
    bar.start()
    return bar
