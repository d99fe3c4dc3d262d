"""A job's netCDF-4 file, laid out first and then filled block by block."""

import errno
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

# The library crashes when two threads use it, even on separate files. xarray's lock keeps its users out too.
from xarray.backends.locks import HDF5_LOCK

from peakload.store.job import Job, Receipt, Values

# The superblock holds the file's length, and has a checksum of its own.
_SUPERBLOCK = 96
_FLAT_AS_NAN = ("t_peak", "t_peak_hour", "lag")


def create(job: Job, path: Path) -> dict[str, Any]:
    """Lay out the file. The seal that comes back tells later whether its header is still the same."""
    with _opened(path, "w") as file, _library():
        _define(job, file)
    header = path.stat().st_size
    # The first write to a variable puts its address into the header, which from then on never changes.
    with _opened(path, "r+") as file, _library():
        for name, dims in job.study.variables.items():
            file[name][(-1,) * len(dims)] = 0
    return {"header": header, "digest": _digest(path, header), "size": path.stat().st_size}


def verified(job: Job, path: Path, seal: dict[str, Any], claimed: Iterable[int]) -> Iterator[Receipt | None]:
    """The receipt of what the file holds for each block, or None where that cannot be read."""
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


def rebuild(job: Job, path: Path, kept: Iterable[int]) -> dict[str, Any]:
    """Move the kept blocks to a new file: a kill may leave a compressed file's index unsafe to add to."""
    fresh = path.with_name(f"{path.name}-new")
    try:
        seal = create(job, fresh)
        with _opened(path, "r") as source, writing(job, fresh) as write:
            for index in kept:
                write(index, _read(job, source, index))
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)
    return seal


@contextmanager
def writing(job: Job, path: Path) -> Iterator[Any]:
    """Yield a function that stores one block."""
    with _opened(path, "r+") as file:

        def write(index: int, values: Values) -> None:
            with _library():
                for name, region in job.regions(index).items():
                    file[name][region or ...] = values[name]
                file.sync()

        yield write


def _define(job: Job, file: netCDF4.Dataset) -> None:
    study = job.study
    file.setncatts(study.attrs)
    for dim in study.dims:
        file.createDimension(dim, job.blocks.sizes[dim])
    for name, (dims, values) in study.coords.items():
        attrs = job.attrs_of(name)
        if name == "service":
            labels = np.array([label.encode() for label in values])
            values = labels.view("S1").reshape(len(labels), -1)
            dims += (file.createDimension(f"string{labels.itemsize}", labels.itemsize).name,)
            attrs["_Encoding"] = "utf-8"
        variable = file.createVariable(name, values.dtype, dims, fill_value=False)
        variable[...] = values
        variable.setncatts(attrs)
    for name, dims in study.variables.items():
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
        with HDF5_LOCK:
            yield
    except RuntimeError as error:
        raise OSError(errno.EIO, f"{error}, as when the disk is full or limits the size of a file") from None


def _digest(path: Path, header: int) -> str:
    total = hashlib.sha256()
    with path.open("rb") as stream:
        stream.seek(_SUPERBLOCK)
        while piece := stream.read(min(header - stream.tell(), 2**22)):
            total.update(piece)
    return total.hexdigest()
