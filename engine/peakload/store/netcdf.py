"""A job's netCDF-4 file, laid out first and then filled block by block."""

import errno
import hashlib
import os
from collections.abc import Collection, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from peakload.store.batch import Batch, Region
from peakload.store.interrupts import uninterrupted
from peakload.store.job import Job, Receipt, Run, Values
from peakload.store.locks import hdf5_lock
from peakload.store.space import require_space

# The superblock holds the file's length, and has a checksum of its own.
_SUPERBLOCK = 96
_FLAT_AS_NAN = ("t_peak", "t_peak_hour", "lag")


class NetCDFStore:
    """Blocks are solved anywhere, and written by the caller's thread."""

    def __init__(self, job: Job, path: Path, run: Run) -> None:
        self.job, self.path, self.run = job, path, run

    def verified(self, seal: dict, claimed: Iterable[int]) -> Iterator[Receipt | None]:
        """The receipt of what the file holds for each block, or None where that cannot be read."""
        job, path = self.job, self.path
        # The library may crash on a damaged header, so it never sees one.
        if not path.is_file() or _digest(path, seal["header"]) != seal["digest"]:
            return
        # It also refuses a file that ends early, as one does that met a full disk.
        os.truncate(path, path.stat().st_size + 2 * job.block_bytes + 2**20 if job.compress else seal["size"])
        with ExitStack() as stack:
            try:
                file = stack.enter_context(_opened(path, "r"))
            except OSError:
                return
            for index in claimed:
                try:
                    yield job.receipt(index, _read(job, file, index))
                except OSError:
                    yield None

    def prepare(self, seal: dict, kept: Collection[int]) -> dict:
        if not kept:
            return _create(self.job, self.path)
        return _rebuild(self.job, self.path, kept) if self.job.compress else seal

    def filled(self, missing: Iterable[int]) -> Generator[Receipt, None, None]:
        """Solve and write the blocks, and yield the receipt of each once the file has all of it."""
        with _opened(self.path, "r+") as file, closing(self.run(Job.solve, missing)) as solved:
            batch = Batch(self.job, partial(_write, file))

            def flushed() -> list[Receipt]:
                receipts = batch.flush()
                with _library():
                    file.sync()
                return receipts

            try:
                for receipt, values in solved:
                    # Stopping short of a full disk leaves a file that the library can still close.
                    size = batch.nbytes + sum(each.nbytes for each in values.values())
                    require_space(self.path, size, "free some")
                    batch.add(receipt, values)
                    if self.job.compress or batch.is_due:
                        yield from flushed()
            except (Exception, KeyboardInterrupt):
                with suppress(OSError):
                    yield from flushed()
                raise
            yield from flushed()


def _create(job: Job, path: Path) -> dict[str, object]:
    """Lay out the file. The seal that comes back tells later whether its header is still the same."""
    with _opened(path, "w") as file, _library():
        _define(job, file)
    header = path.stat().st_size
    # The first write to a variable puts its address into the header, which from then on never changes.
    with _opened(path, "r+") as file, _library():
        for name, dims in job.study.grid.variables.items():
            file[name][(-1,) * len(dims)] = 0
    return {"header": header, "digest": _digest(path, header), "size": path.stat().st_size}


def _rebuild(job: Job, path: Path, kept: Iterable[int]) -> dict[str, object]:
    """Move the kept blocks to a new file: a kill may leave a compressed file's index unsafe to add to."""
    require_space(path, path.stat().st_size, "a compressed file is copied to resume it")
    fresh = path.with_name(f"{path.name}-new")
    try:
        seal = _create(job, fresh)
        with _opened(path, "r") as source, _opened(fresh, "r+") as copy:
            for index in kept:
                values = _read(job, source, index)
                for name, region in job.regions(index).items():
                    _write(copy, name, region, values[name])
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)
    return seal


def _define(job: Job, file: netCDF4.Dataset) -> None:
    study = job.study
    file.setncatts(study.attrs)
    for dim in study.grid.dims:
        file.createDimension(dim, job.blocks.sizes[dim])
    for name, (dims, values) in job.coords.items():
        attrs = job.attrs_of(name)
        if values.dtype == object:
            labels = np.array([label.encode() for label in values])
            values = labels.view("S1").reshape(len(labels), -1)
            dims += (f"string{labels.itemsize}",)
            if dims[-1] not in file.dimensions:
                file.createDimension(dims[-1], labels.itemsize)
            attrs["_Encoding"] = "utf-8"
        variable = file.createVariable(name, values.dtype, dims, fill_value=False)
        variable[...] = values
        variable.setncatts(attrs)
    for name, dims in study.grid.variables.items():
        layout: dict[str, Any] = {}
        if job.compress and dims:
            chunks = [job.blocks.shape[dim] for dim in dims]
            layout = {"compression": "zlib", "complevel": 1, "shuffle": True, "chunksizes": chunks}
        # A fill value makes the library write the whole variable twice.
        fill: Any = np.nan if name in _FLAT_AS_NAN else False
        variable = file.createVariable(name, job.type_of(name), dims, fill_value=fill, **layout)
        variable.setncatts(job.attrs_of(name))


def _read(job: Job, file: netCDF4.Dataset, index: int) -> Values:
    with _library():
        return {name: np.asarray(file[name][region or ...]) for name, region in job.regions(index).items()}


def _write(file: netCDF4.Dataset, name: str, region: Region, values: np.ndarray) -> None:
    with _library():
        file.variables[name][region or ...] = values


@contextmanager
def _opened(path: Path, mode: Any) -> Iterator[netCDF4.Dataset]:
    with _library():
        file = netCDF4.Dataset(path, mode)
    try:
        with _library():
            file.set_auto_maskandscale(False)
            for variable in file.variables.values():
                if variable.filters()["zlib"]:
                    # Each chunk is visited once, and a cache for every variable would add up.
                    variable.set_var_chunk_cache(size=1024)
        yield file
    except BaseException:
        with suppress(OSError), _library():
            file.close()
        raise
    with _library():
        file.close()


@contextmanager
def _library() -> Iterator[None]:
    try:
        with uninterrupted(), hdf5_lock():
            yield
    except RuntimeError as error:
        raise OSError(errno.EIO, f"{error}, as when the disk is full or limits the size of a file") from None


def _digest(path: Path, header: int) -> str:
    total = hashlib.sha256()
    with path.open("rb") as raw:
        raw.seek(_SUPERBLOCK)
        while piece := raw.read(min(header - raw.tell(), 2**22)):
            total.update(piece)
    return total.hexdigest()
