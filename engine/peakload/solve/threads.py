"""Run serial kernels on every core that the process may use."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_local = threading.local()
_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="peakload")


_new_pool()
if hasattr(os, "register_at_fork"):
    # Threads do not outlive a fork.
    os.register_at_fork(after_in_child=_new_pool)


@cache
def _container_cores() -> int:
    with suppress(OSError, ValueError):
        quota, interval = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(interval))
    return os.cpu_count() or 1


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("PEAKLOAD_THREADS", "").strip() or str(cores)
    if not limit.isdecimal() or int(limit) < 1:
        raise ValueError(f"PEAKLOAD_THREADS={limit!r} must be a whole number from 1 up, or unset")
    return 1 if getattr(_local, "alone", False) else min(cores, _container_cores(), int(limit))


@contextmanager
def alone() -> Iterator[None]:
    """Keep this thread's work on this thread, because its siblings already fill the other cores."""
    before, _local.alone = getattr(_local, "alone", False), True
    try:
        yield
    finally:
        _local.alone = before


def blocks(count: int, size: int) -> list[slice]:
    """Slices that depend on the work alone, so that any number of threads gives the same bits."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def run(task: Callable[[T], object], items: Sequence[T]) -> None:
    """Call `task` on every item. The caller works too, so a busy pool never holds it up."""
    helpers = min(thread_count(), len(items)) - 1 if len(items) > 1 else 0
    if helpers <= 0:
        for item in items:
            task(item)
        return
    # Threads start far apart: two that first touch the same page of a result would both have to clear it.
    stride = math.ceil(len(items) / (helpers + 1))
    waiting = [item for first in range(stride) for item in items[first::stride]][::-1]

    def work() -> None:
        with alone():
            try:
                while waiting:
                    try:
                        item = waiting.pop()
                    except IndexError:
                        return
                    task(item)
            finally:
                waiting.clear()

    futures = []
    with suppress(RuntimeError):  # The pool takes no work once the main thread has ended.
        futures = [_pool.submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
