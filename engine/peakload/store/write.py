"""A sweep straight to a file, in bounded memory."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from numpy.typing import ArrayLike, DTypeLike

from peakload._types import Ages, Initial, Laws, Length, Params, Rates, Times
from peakload._units import UNSTATED
from peakload.store.atomic import check_target
from peakload.store.blockwise import write_blocks
from peakload.store.cluster import check_cluster
from peakload.store.job import Job, default_rtol, stored_type
from peakload.store.zarr_store import users_files
from peakload.sweeps.lazy import require_cluster
from peakload.sweeps.study import Study


def sweep_to_file(
    path: str | os.PathLike[str],
    service: Laws,
    *,
    params: Params | None = None,
    mu: ArrayLike | None = None,
    ra: ArrayLike | None = None,
    t: Times | None = None,
    rate: float | None = None,
    period: Length | None = None,
    arrivals: Rates | None = None,
    start: Times | None = None,
    initial: Initial = 0,
    initial_ages: Ages | None = None,
    include: Collection[str] = (),
    window: Length = 1,
    rtol: float | None = None,
    time_unit: str = UNSTATED,
    dtype: DTypeLike = "float64",
    compress: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Path:
    """Write what `sweep` gives to `path`, block by block.

    The name appears only when the result is whole; until then the work is in the folder `path` + ".partial".

    Parameters
    ----------
    path
        A name that ends in ``.nc`` (netCDF-4) or ``.zarr`` (needs the `cluster` extra).
    service, params, mu, ra, t, rate, period, arrivals
        As for `sweep`.
    start, initial, initial_ages, include, window, time_unit
        As for `sweep`.
    rtol
        As for `sweep`; 1e-10 unless given, or 1e-6 with float32.
    dtype
        ``"float32"`` halves the file. `error` and `status` then count the rounding.
    compress
        Compress without loss: a smaller file, written more slowly.
    resume
        Keep the sound blocks of an unfinished run with the same inputs, and compute the rest.
    workers
        Start this many one-thread dask workers on this machine. A script that does so needs the usual
        ``if __name__ == "__main__":`` guard.
    scheduler
        Use the workers of the dask scheduler at this address.
    progress
        Show a bar if standard error is a terminal.

    Returns
    -------
    pathlib.Path
        That of the finished file.

    Examples
    --------
    >>> path = pl.sweep_to_file("peaks.nc", "lognormal:cv=2", mu=np.geomspace(0.1, 10, 100))
    >>> xr.load_dataset(path).lag.shape
    (100,)
    """
    target, stored = Path(path).expanduser(), stored_type(dtype)
    check_output(target, "path", workers, scheduler)
    rtol = default_rtol(stored) if rtol is None else rtol
    study = Study.checked(
        service, mu=mu, ra=ra, t=t, rate=rate, period=period, arrivals=arrivals, window=window, rtol=rtol,
        params=params, start=start, initial=initial, initial_ages=initial_ages, include=include,
        time_unit=time_unit,
    )  # fmt: skip
    job = Job.checked(study, stored, compress)
    write_job(job, target, resume=resume, workers=workers, scheduler=scheduler, progress=progress)
    return target


def check_output(path: Path, argument: str, workers: int | None, scheduler: str | None) -> None:
    """Refuse what cannot work, before any law is compiled."""
    check_target(path, (".nc", ".zarr"), argument)
    check_cluster(workers, scheduler)
    if path.suffix.lower() == ".zarr":
        require_cluster("a .zarr store", "zarr")
        users_files(path)
    if workers is not None or scheduler is not None:
        require_cluster("a cluster", "dask", "distributed")


def write_job(
    job: Job, path: Path, *, resume: bool, workers: int | None, scheduler: str | None, progress: bool = True
) -> int:
    """Write the file, warn if it is inexact, and give the number of blocks that a resume kept."""
    target, zarr = Path(os.path.realpath(path)), path.suffix.lower() == ".zarr"
    worst, kept = write_blocks(
        job, target, zarr=zarr, resume=resume, workers=workers, scheduler=scheduler, progress=progress
    )
    job.study.warn(worst, stacklevel=5)
    return kept
