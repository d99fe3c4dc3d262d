"""Run a job's blocks on dask workers: new ones on loopback, or those of a scheduler that is running."""

import logging
import time
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from importlib import import_module
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from peakload._version import __version__
from peakload.store.job import Job, Task
from peakload.sweeps.lazy import corners, probe

_CONNECT_SECONDS, _WORKERLESS_SECONDS = 10, 60
# Ctrl-C reaches every process of a terminal; the caller's closes the workers, without their tracebacks.
# Collecting garbage while the libraries load, and again at the end, would cost each worker over a second.
_WORKER_SETUP = """
import atexit, gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(200_000)
atexit.register(gc.freeze)
"""


def check_cluster(workers: Any, scheduler: Any) -> None:
    if workers is not None and scheduler is not None:
        raise ValueError(
            "give workers (a new cluster on this machine) or scheduler (a running one), not both"
        )
    if workers is not None and (
        isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1
    ):
        raise ValueError(f"workers={workers!r} must be a whole number from 1 up")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ValueError(f"scheduler={scheduler!r} must be an address, such as tcp://127.0.0.1:8786")


@contextmanager
def on_cluster(job: Job, workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield a function that runs a task on blocks, and gives the results as they come."""
    import dask
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    with ExitStack() as stack:
        if workers is not None:
            # Compiled here once, the kernels are in the cache for every worker.
            probe(corners(job.study))
            # What dask logs of a failed task reaches the user as one error.
            stack.enter_context(dask.config.set({"logging.distributed": "critical"}))
            scheduler = stack.enter_context(_local_cluster(workers)).scheduler_address
        client = stack.enter_context(_connect(str(scheduler)))
        stack.enter_context(_quiet("distributed"))
        try:
            _check_versions(client)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task's result the job is sent once, and unlike scattered data outlives any worker.
                shared = client.submit(copy, job, key=f"job-{uuid.uuid4().hex}")
            yield partial(_as_completed, client, shared)
        except KilledWorker:
            raise OSError("one block killed several workers in a row; give them more memory") from None
        except (CancelledError, CommClosedError):
            raise ConnectionError(f"the scheduler at {scheduler} went away") from None


def _local_cluster(workers: int) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    if workers > CPU_COUNT:
        warnings.warn(f"starting {CPU_COUNT} workers, one for each core, and not {workers}", stacklevel=2)
    return LocalCluster(
        n_workers=min(int(workers), CPU_COUNT),
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard a scheduler serves HTTP, by default on a port that another may hold.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        preload=[_WORKER_SETUP],
    )


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        with warnings.catch_warnings():
            # A table of every package that differs; the one version that matters is checked below.
            warnings.filterwarnings("ignore", "Mismatched versions")
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no dask scheduler answers at {address} ({error}); start one with `dask scheduler` and give "
            "the address that it prints"
        ) from None


def _check_versions(client: Any) -> None:
    # A nested function travels by value, so it also runs where peakload is missing.
    def installed() -> str:
        try:
            return import_module("peakload._version").__version__
        except ImportError:
            return "none"

    found = {"the scheduler": client.run_on_scheduler(installed)} | client.run(installed, on_error="ignore")
    for where, version in found.items():
        if version != __version__:
            raise ValueError(f"install peakload {__version__} on the whole cluster; {where} has {version}")


def _as_completed(client: Any, shared: Any, task: Task, indices: Iterable[int]) -> Generator[Any, None, None]:
    """Only a few blocks for each thread are asked for at a time, so finished ones never pile up."""
    waiting = iter(indices)
    finished: SimpleQueue = SimpleQueue()
    running: set[Any] = set()
    name, staffed, asked, threads = f"block-{uuid.uuid4().hex}", time.monotonic(), -float("inf"), 0
    while True:
        if client.status != "running":
            raise CancelledError
        if (now := time.monotonic()) > asked + 1:
            threads, asked = sum(client.nthreads().values()), now
        if threads:
            staffed = now
        elif now > staffed + _WORKERLESS_SECONDS:
            raise ConnectionError(
                f"the scheduler has had no workers for {_WORKERLESS_SECONDS} s; start some with `dask worker`"
            )
        for index in islice(waiting, max(3 * threads + 1 - len(running), 0)):
            running.add(future := client.submit(task, shared, index, key=(name, index)))
            future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=1)
        except Empty:
            continue
        running.remove(future)
        yield future.result()


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
