"""Run a job's blocks on this process's threads, a few ahead of the one who takes them."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from peakload.solve import threads
from peakload.store.job import Job, Task

# Blocks in hand take at most this much memory, however many cores there are.
_IN_HAND = 2**27


def on_threads(job: Job, task: Task, indices: Iterable[int]) -> Generator[Any, None, None]:
    """Yield task(job, index) for each index, in order."""
    solved_bytes = job.study.part(**job.blocks[0]).grid.nbytes
    count = min(threads.thread_count(), max(_IN_HAND // solved_bytes - 2, 1))
    if count == 1 or len(job.blocks) == 1:
        yield from (task(job, index) for index in indices)
        return
    pool = ThreadPoolExecutor(count, thread_name_prefix="peakload-block")
    running: deque[Future] = deque()
    try:
        for index in indices:
            running.append(pool.submit(task, job, index))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
