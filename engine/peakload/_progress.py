"""Progress and time left on a terminal, and nothing in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from peakload._text import printable


@contextmanager
def progress_bar(
    title: str, total: int, done: int = 0, *, wanted: bool = True
) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps."""
    if not (wanted and total > 1 and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda: None
        return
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
    with progress.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=600,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(title), total=total, completed=done)
        yield lambda: bar.advance(task)
