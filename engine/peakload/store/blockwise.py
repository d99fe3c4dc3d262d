"""Write a job block by block: keep what an earlier run left, solve the rest, then take the final name."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from peakload._memory import readable
from peakload._progress import progress_bar
from peakload.store.cluster import on_cluster
from peakload.store.job import Job, Receipt, Run
from peakload.store.local import on_threads
from peakload.store.partial import Partial
from peakload.store.space import free_space, require_space
from peakload.store.zarr_store import ZarrStore, users_files
from peakload.sweeps.solving import prepare

if TYPE_CHECKING:
    from peakload.store.netcdf import NetCDFStore

_SMALLER = "free some, leave out t, or store float32 (--dtype float32)"
# Smooth floats compress to 0.4 to 0.8 of their size. A disk with less than this share is not worth a try.
_BEST_COMPRESSION = 0.1


def write_blocks(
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
        prepare(job.study)
        local = workers is None and scheduler is None
        run = stack.enter_context(
            nullcontext(partial(on_threads, job)) if local else on_cluster(job, workers, scheduler)
        )
        store = _store(job, growing.data, run, zarr)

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

        worst = np.zeros(job.study.laws.shape)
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
        growing.finish(users_files(target) if zarr else [])
    return worst, len(kept)


def _store(job: Job, path: Path, run: Run, zarr: bool) -> "NetCDFStore | ZarrStore":
    if zarr:
        return ZarrStore(job, path, run)
    # The netCDF library, and xarray for its lock, take a second to load.
    from peakload.store.netcdf import NetCDFStore

    return NetCDFStore(job, path, run)


def _note(job: Job, receipt: Receipt, worst: np.ndarray) -> None:
    if receipt.worst is not None:
        laws = worst[job.study.laws_at(job.blocks[receipt.block])]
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
