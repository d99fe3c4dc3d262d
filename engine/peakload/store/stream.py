"""Write a job block by block: keep what an earlier run left, solve the rest, then take the final name."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from peakload._memory import readable
from peakload.store import netcdf, zarr_store
from peakload.store.cluster import on_cluster
from peakload.store.job import Job, Receipt
from peakload.store.local import Task, on_threads
from peakload.store.partial import Partial
from peakload.store.progress import progress_bar
from peakload.store.space import free_space, require_space

Run = Callable[[Task, Iterable[int]], Generator[Any, None, None]]

_SMALLER = "free some, leave out t, or store float32 (--dtype float32)"
# Smooth floats compress to 0.4 to 0.8 of their size. A disk with less than this share is not worth a try.
_BEST_COMPRESSION = 0.1


def stream(
    job: Job,
    target: Path,
    *,
    zarr: bool,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[np.ndarray, int]:
    """Give the worst error of each law, and the number of blocks that an earlier run had done."""
    growing = Partial(target, job.fingerprints)
    with growing.held(), _resumable(growing), ExitStack() as stack:
        earlier = growing.has_blocks
        if earlier and not resume:
            raise ValueError(
                f"{growing.folder} holds an unfinished run; add --resume (resume=True) to finish it, or "
                "delete that folder to start again"
            )
        seal, claims = growing.claims() if earlier else ({}, {})
        if not claims:
            growing.clear()
            _check_space(job, target, 1.0)
        claims = {index: checksum for index, checksum in claims.items() if index < len(job.blocks)}
        local = workers is None and scheduler is None
        run = stack.enter_context(
            nullcontext(partial(on_threads, job)) if local else on_cluster(job, workers, scheduler)
        )
        store = _Zarr(job, growing.data, run) if zarr else _NetCDF(job, growing.data, run)

        kept = {}
        with progress_bar("Checking", len(claims), wanted=progress) as advance:
            for receipt in store.verified(seal, claims) if claims else ():
                if receipt is not None and receipt.checksum == claims[receipt.block]:
                    kept[receipt.block] = receipt
                advance()
        if earlier and (not claims or len(kept) < len(claims)):
            lost = f"{len(claims) - len(kept):,} of its {len(claims):,} blocks" if kept else "all of it"
            warnings.warn(f"{growing.folder} is damaged; computing {lost} again", stacklevel=4)
        if claims:
            if not kept:
                growing.clear()
            _check_space(job, target, 1 - len(kept) / len(job.blocks))
        growing.begin(store.prepare(seal, kept), {index: each.checksum for index, each in kept.items()})

        worst = np.zeros(len(job.study.laws))
        for receipt in kept.values():
            _note(job, receipt, worst)
        missing = (index for index in range(len(job.blocks)) if index not in kept)
        with (
            progress_bar(target.name, len(job.blocks), len(kept), wanted=progress) as advance,
            closing(store.filled(missing)) as receipts,
        ):
            for receipt in receipts:
                growing.record(receipt.block, receipt.checksum)
                _note(job, receipt, worst)
                advance()
        growing.finish()
    return worst, len(kept)


class _NetCDF:
    """Blocks are solved anywhere and written by this thread."""

    def __init__(self, job: Job, path: Path, run: Run) -> None:
        self.job, self.path, self.run = job, path, run

    def verified(self, seal: dict, claims: dict[int, int]) -> Iterator[Receipt | None]:
        return netcdf.verified(self.job, self.path, seal, claims)

    def prepare(self, seal: dict, kept: dict[int, Receipt]) -> dict:
        if not kept:
            return netcdf.create(self.job, self.path)
        if self.job.compress:
            require_space(self.path, self.path.stat().st_size, "a compressed file is copied to resume it")
            return netcdf.rebuild(self.job, self.path, kept)
        return seal

    def filled(self, missing: Iterable[int]) -> Generator[Receipt, None, None]:
        with netcdf.writing(self.job, self.path) as write, closing(self.run(Job.solve, missing)) as solved:
            for receipt, values in solved:
                # Stopping short of a full disk leaves a file that the library can still close.
                require_space(self.path, sum(each.nbytes for each in values.values()), "free some")
                write(receipt.block, values)
                yield receipt


class _Zarr:
    """Each block is written, and checked, by the thread or worker that it falls to."""

    def __init__(self, job: Job, path: Path, run: Run) -> None:
        self.job, self.path, self.run = job, path, run

    def verified(self, seal: dict, claims: dict[int, int]) -> Iterator[Receipt | None]:
        zarr_store.create(self.job, self.path)
        return self.run(partial(zarr_store.read_block, path=self.path), claims)

    def prepare(self, seal: dict, kept: dict[int, Receipt]) -> dict:
        if not kept:
            zarr_store.create(self.job, self.path)
        return {}

    def filled(self, missing: Iterable[int]) -> Generator[Receipt, None, None]:
        yield from self.run(partial(zarr_store.write_block, path=self.path), missing)
        zarr_store.tidy(self.path)


def _note(job: Job, receipt: Receipt, worst: np.ndarray) -> None:
    if receipt.worst is not None:
        laws = worst[job.blocks[receipt.block]["service"]]
        np.maximum(laws, receipt.worst, out=laws)


def _check_space(job: Job, target: Path, share: float) -> None:
    size = share * job.nbytes
    require_space(target, size, _SMALLER, least=_BEST_COMPRESSION if job.compress else 1.0)
    if size > (free := free_space(target.parent)):
        warnings.warn(
            f"{target} may not fit: it is {readable(size)} uncompressed, and {readable(free)} is free",
            stacklevel=5,
        )


@contextmanager
def _resumable(growing: Partial) -> Iterator[None]:
    """Tell whoever sees a failure that the work so far is kept."""
    advice = f"the blocks so far are in {growing.folder}; run the same with --resume (resume=True) to go on"
    try:
        yield
    except KeyboardInterrupt as stop:
        if growing.has_blocks:
            stop.add_note(advice)
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).replace(str(growing.data), "its next part")
        if str(growing.target) not in cause:
            cause = f"could not finish {growing.target}: {cause}"
        cause += f"; {advice}" * growing.has_blocks
        raise (OSError(error.errno, cause) if error.errno else type(error)(cause)) from error
