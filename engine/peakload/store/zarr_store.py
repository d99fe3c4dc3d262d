"""A job's Zarr store. A block is one whole chunk of each of its variables, so writers never share one."""

import json
import re
import shutil
from collections.abc import Collection, Generator, Iterable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from peakload.results.meanings import MEANINGS
from peakload.store.job import Job, Receipt, Run
from peakload.store.partial import remove

_COORD_CHUNK = 2**21


def users_files(path: Path) -> list[Path]:
    """What a user has put into a store that we wrote. Anything else at this path is refused."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return []
    try:
        attrs, peaks = (json.loads((path / name).read_text()) for name in (".zattrs", "L_peak/.zarray"))
        # A result that xarray saved has our attributes too, but also a fill value.
        ours = "peakload_version" in attrs and peaks["fill_value"] is None
        arrays = {*MEANINGS, *json.loads(attrs.get("service_params", "{}"))}
    except (OSError, ValueError, TypeError, KeyError):
        ours = False
    if not ours:
        raise ValueError(
            f"{path} is not a Zarr store that peakload wrote, so it is not replaced; choose another name"
        )
    found = []
    for entry in path.iterdir():
        if entry.name in arrays and (entry / ".zarray").is_file():
            found += [
                each for each in entry.iterdir() if not re.fullmatch(r"\.z(array|attrs)|[0-9.]+", each.name)
            ]
        elif (entry / ".zarray").is_file() or (entry / ".zgroup").is_file():
            raise ValueError(f"{path} holds {entry.name}, which peakload did not write; choose another name")
        elif entry.name not in (".zgroup", ".zattrs", ".zmetadata"):
            found.append(entry)
    return found


class ZarrStore:
    """Each block is written, and checked, by the thread or worker that it falls to."""

    def __init__(self, job: Job, path: Path, run: Run) -> None:
        self.job, self.path, self.run = job, path, run

    def verified(self, seal: dict, claimed: Iterable[int]) -> Iterator[Receipt | None]:
        _create(self.job, self.path)
        return self.run(partial(read_block, path=self.path), claimed)

    def prepare(self, seal: dict, kept: Collection[int]) -> dict:
        if not kept:
            _create(self.job, self.path)
        return {}

    def filled(self, missing: Iterable[int]) -> Generator[Receipt, None, None]:
        yield from self.run(partial(write_block, path=self.path), missing)
        # A killed writer leaves its chunk under a temporary name.
        for leftover in self.path.glob("*/*.partial"):
            leftover.unlink(missing_ok=True)


def _create(job: Job, path: Path) -> None:
    """Write the metadata and the coordinates, over any that are there. Chunks of values stay."""
    import numcodecs
    import zarr

    study, fresh = job.study, path.with_name(f"{path.name}-new")
    # Version 2 of the format is the one that every reader knows, and the only one to specify strings.
    group = zarr.open_group(fresh, mode="w", zarr_format=2, attributes=_plain(study.attrs))
    squeeze = numcodecs.Blosc("zstd", 1, numcodecs.Blosc.SHUFFLE) if job.compress else None

    def define(name: str, dims: tuple[str, ...], chunks: list[int], dtype: Any) -> Any:
        return group.create_array(
            name,
            shape=tuple(job.blocks.sizes[dim] for dim in dims),
            chunks=tuple(chunks),
            dtype=dtype,
            compressors=squeeze,
            fill_value=None,
            attributes=_plain(job.attrs_of(name)) | {"_ARRAY_DIMENSIONS": list(dims)},
            config={"write_empty_chunks": True},
        )

    for name, (dims, values) in job.coords.items():
        chunks = [min(job.blocks.sizes[dim], _COORD_CHUNK) for dim in dims]
        define(name, dims, chunks, str if values.dtype == object else values.dtype)[...] = values
    for name, dims in study.grid.variables.items():
        define(name, dims, [job.blocks.shape[dim] for dim in dims], job.type_of(name))
    zarr.consolidate_metadata(fresh, zarr_format=2)
    shutil.copytree(fresh, path, dirs_exist_ok=True)
    remove(fresh)


def write_block(job: Job, index: int, path: Path) -> Receipt:
    """Solve a block and store it, wherever this runs."""
    _check_visible(path)
    receipt, values = job.solve(index)
    for name, region in job.regions(index).items():
        _array(path, name, "r+")[region or ...] = values[name]
    return receipt


def read_block(job: Job, index: int, path: Path) -> Receipt | None:
    """The receipt of what the store holds for a block, or None if that cannot be read."""
    _check_visible(path)
    try:
        regions = job.regions(index).items()
        return job.receipt(
            index, {name: np.asarray(_array(path, name, "r")[at or ...]) for name, at in regions}
        )
    except (OSError, ValueError, RuntimeError, TypeError, MemoryError):
        return None


def _check_visible(path: Path) -> None:
    if not (path / ".zgroup").is_file():
        raise OSError(
            f"a worker cannot see {path.parent}; write to a file system that every worker has at the same "
            "path, or to a .nc file, which this process writes"
        )


# Opening costs as much as writing a small chunk, and a path's metadata follows from its name.
@lru_cache(64)
def _array(path: Path, name: str, mode: Any) -> Any:
    import zarr

    return zarr.open_array(path / name, mode=mode, zarr_format=2).with_config({"write_empty_chunks": True})


def _plain(attrs: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(attrs, default=lambda value: value.tolist()))
