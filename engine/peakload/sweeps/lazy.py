"""A sweep as a Dataset of dask arrays, each chunk solved when it is asked for."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from math import prod
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._memory import check_fits
from peakload.results.dataset import to_dataset
from peakload.results.inexact import warning_through
from peakload.results.meanings import CURVES, FLOWS, type_of
from peakload.solve import threads
from peakload.sweeps import solving
from peakload.sweeps.blocks import Block, Blocks, regions
from peakload.sweeps.fingerprint import digest, fingerprints
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr

# The graph takes about 8 kB and 0.1 ms for each chunk.
MAX_CHUNKS = 200_000
# A chunk of L up to this size is cheap enough to fill even when only its peaks are asked for.
_SHARED_CELLS = 2**20


def require_cluster(wanted: str, *modules: str) -> None:
    """Say how to install the `cluster` extra if one of its modules is missing."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise ModuleNotFoundError(
            f'{wanted} needs {" and ".join(missing)}, from the cluster extra: run `pip install ".[cluster]"` '
            'in the peakload checkout, or `pip install "dask[array,distributed]" zarr`',
            name=missing[0],
        )


def lazy_dataset(study: Study, chunks: object) -> "xr.Dataset":
    require_cluster("chunks=", "dask")
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

    blocks = _chunked(study, chunks)
    token = digest((fingerprints(study), blocks.shape))
    # A warning from another process may never be seen, so a few μ of each law are tried here.
    sample = corners(study)
    worst = probe(sample)
    sample.warn(worst, stacklevel=5)
    root, warn = f"study-{token}", bool(worst.max() <= study.rtol)
    shared = blocks.counts[-1] == 1 and prod(blocks.shape.values()) <= _SHARED_CELLS
    curves = {name: dims for name, dims in study.grid.variables.items() if name in CURVES + FLOWS}
    peaks = {name: dims for name, dims in study.grid.variables.items() if name not in curves}
    groups = {"solve": study.grid.variables} if shared or not curves else {"curves": curves, "peaks": peaks}

    variables = {}
    for group, members in groups.items():
        solved, timed = f"{group}-{token}", group != "peaks"
        grid = blocks if timed else Blocks(blocks.sizes, blocks.shape | {"t": blocks.sizes["t"]})
        tasks: dict[Any, Any] = {}
        picks: dict[str, dict[Any, Any]] = {name: {} for name in members}
        for index in range(len(grid)):
            block = grid[index]
            tasks[solved, index] = (partial(_solve_chunk, block=block, timed=timed, warn=warn), root)
            for name in regions(members, block):
                place = (block[dim].start // grid.shape[dim] for dim in members[name])
                picks[name][f"{name}-{token}", *place] = (getitem, (solved, index), name)
        layers = {root: MaterializedLayer({root: study}), solved: MaterializedLayer(tasks)}
        for name, dims in members.items():
            key = f"{name}-{token}"
            graph = HighLevelGraph(layers | {key: picks[name]}, {root: set(), solved: {root}, key: {solved}})
            meta = np.empty((0,) * len(dims), type_of(name))
            lengths, shape = (tuple(along[dim] for dim in dims) for along in (grid.shape, grid.sizes))
            variables[name] = (dims, da.Array(graph, key, lengths, meta=meta, shape=shape))
    in_order = {name: variables[name] for name in study.grid.variables}
    return to_dataset(in_order, study.coords, dict(study.attrs), study.meanings)


def corners(study: Study) -> Study:
    """Every service, at the first and last of its parameters and of the scenarios."""
    sizes, axes = study.grid.sizes, study.grid.axes
    thinned = [name for name, axis in axes.items() if axis.kind in ("param", "scenario")]
    return study.part(**{name: slice(0, None, max(sizes[name] - 1, 1)) for name in thinned})


def probe(study: Study) -> Floats:
    """The worst error of each law at the lowest and the highest μ."""
    mu = None if study.mu is None else np.unique([study.mu.min(), study.mu.max()])
    return study.worst(solving.solve(study.part(ra=slice(1)).at(mu=mu, t=None))["error"])


def _solve_chunk(study: Study, *, block: Block, timed: bool, warn: bool) -> dict[str, np.ndarray]:
    part = (study if timed else replace(study, grid=study.grid.using(t=None))).part(**block)
    check_fits(part.grid.nbytes, 'that is one chunk, so pass shorter chunks, or chunks="auto"')
    # The scheduler already runs a task on every core.
    with threads.alone():
        values = solving.solve(part)
    if warn and "error" in regions(study.grid.variables, block):
        # On a worker, distributed.warn passes a warning on to the clients.
        with warning_through(getattr(sys.modules.get("distributed"), "warn", None)):
            part.warn(part.worst(values["error"]), stacklevel=2)
    return values


def _chunked(study: Study, chunks: object) -> Blocks:
    """As in xarray: a dimension that is not named stays whole, as with -1 or None."""
    auto = Blocks.of(study)
    if isinstance(chunks, str | int | np.integer):
        chunks = dict.fromkeys(study.grid.dims, chunks)
    if not isinstance(chunks, Mapping):
        raise TypeError(f'chunks={_checks.shown(chunks)} must be a dict such as {{"mu": 10_000}}, or "auto"')
    shape = dict(auto.sizes)
    for dim, length in chunks.items():
        if dim not in study.grid.dims:
            has = f"it has {', '.join(study.grid.dims)}" if study.grid.dims else "a sequence makes one"
            raise ValueError(f"chunks names {dim!r}, which is not a dimension of this sweep; {has}")
        number = isinstance(length, int | float | np.number) and not isinstance(length, bool)
        if isinstance(length, str) and length == "auto":
            shape[dim] = auto.shape[dim]
        elif number and length >= 1 and float(length).is_integer():
            shape[dim] = min(int(length), shape[dim])
        elif not (length is None or (number and length == -1)):
            raise ValueError(
                f"chunks[{dim!r}]={_checks.shown(length)} must be a whole number from 1 up, "
                '-1 for the whole dimension, or "auto"'
            )
    blocks = Blocks(auto.sizes, shape)
    if (count := prod(blocks.counts)) > MAX_CHUNKS:
        raise ValueError(f"chunks gives {count:,} chunks, past the limit of {MAX_CHUNKS:,}; make them longer")
    return blocks
