"""From the summaries of a block to every variable, at every RA and time."""

from collections.abc import Callable
from itertools import product

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import AVERAGE, PEAK, SPEA, SPHA, fill_cube, fill_peaks, fill_times
from peakload.kernels.gauss import EPS
from peakload.problems.problem import Problem
from peakload.results.meanings import PEAKS, PER_SOLVE, TIMES, type_of
from peakload.service.families import Member
from peakload.solve import threads
from peakload.solve.batch import Batch, Solved

# A task fills about this many cells of L, from this many swings at a time, which stay in cache.
_TASK_CELLS, _WAVE_CELLS = 2**20, 2**15
Arrays = dict[str, np.ndarray]


def allocated(batch: Batch, scenarios: int) -> Arrays:
    solves = (len(batch.problems), scenarios, 1 if batch.mu is None else len(batch.mu))
    out = {name: np.empty(solves, type_of(name)) for name in PER_SOLVE}
    out |= {name: np.empty((*solves, len(batch.stretch))) for name in PEAKS}
    if batch.t is not None:
        out["L"] = np.empty((*solves, len(batch.stretch), len(batch.t)))
    if batch.slopes:
        out["slope"] = np.empty(out["L"].shape)
    if batch.slices:
        out["L_slice"] = np.empty((*solves, batch.slices))
    if batch.turns:
        out["t_local_peak"], out["L_local_peak"] = np.empty((2, len(batch.problems)), object)
    return out


def most_cells(batch: Batch) -> int:
    """How many solves a block may have, for its curves to stay in cache."""
    count = len(batch.times)
    return max(min(_TASK_CELLS // (len(batch.stretch) * max(count, 7)), 8 * _WAVE_CELLS // max(count, 1)), 1)


def fill(
    batch: Batch,
    out: Arrays,
    problem: Problem,
    place: tuple[int, int],
    block: tuple[slice, ...],
    solved: Solved,
    amplitude: float,
) -> None:
    """Fill a block of members, rows and μ, for the problem that starts at this law and scenario."""
    (members, rows, mu), inflow, summary = block, problem.inflow, solved.summary
    where = (*(slice(at + part.start, at + part.stop) for at, part in zip(place, block, strict=False)), mu)
    parts = {name: values[where] for name, values in out.items() if values.dtype != object}
    flat = {
        name: part.reshape(-1) if part.flags.c_contiguous else np.empty(part.size, part.dtype)
        for name, part in parts.items()
    }
    base, stretch, means, mean_error = (
        float(inflow.period > 0),
        batch.stretch * amplitude,
        flat["L_mean"],
        0.0,
    )
    if base:
        rates, named = problem.mean_rates[rows, None], isinstance(problem.stays, Member)
        own = problem.stays.mean if isinstance(problem.stays, Member) else problem.mean_stays[rows, None]
        loads = means.reshape(members.stop - members.start, len(rates), -1)
        if batch.mu is None:
            np.multiply(rates, own, out=loads)
        else:
            np.divide(rates, batch.mu[mu], out=loads)
        # Rescaling makes the mean load exact.
        if rates.any() and not named and (batch.mu is None or batch.relative or problem.station):
            mean_error = max(law.mean_error for law in problem.laws)
    else:
        np.maximum(summary[AVERAGE], 0, out=means)
        means = np.ones(len(means))
        if problem.endless:
            summary[[SPEA, SPHA]] = np.where(summary[[SPEA, SPHA]] > 0, np.inf, 0)
    fill_peaks(base, means, stretch, summary, tuple(flat[name] for name in PEAKS))
    times = tuple(flat[name] for name in TIMES)
    fill_times(base, summary, amplitude, 4 * EPS + mean_error, batch.rtol, times, flat["status"])
    if "L" in flat:
        fill_tiles(base, means, stretch, solved.waves, flat["L"].reshape(len(means), len(stretch), -1))
    if solved.slopes is not None:
        flat["slope"][:] = (np.outer(means, stretch)[..., None] * solved.slopes[:, None]).ravel()
    if solved.slices is not None:
        flat["L_slice"][:] = np.maximum(means[:, None] * (base + amplitude * solved.slices), 0).ravel()
    if solved.turns is not None:
        when, swings = solved.turns[: len(solved.turns) * bool(np.isfinite(times[0][0]))].T
        # The highest of them is the peak, to the last bit.
        heights = np.minimum(means[0] * (base + amplitude * swings), flat["L_peak"][0])
        heights[swings >= min(summary[PEAK, 0], swings.max(initial=0))] = flat["L_peak"][0]
        out["t_local_peak"][place[0]], out["L_local_peak"][place[0]] = when.copy(), heights
    for name, part in parts.items():
        if not part.flags.c_contiguous:
            part[...] = flat[name].reshape(part.shape)


def fill_tiles(
    base: float, mean: Floats, stretch: Floats, waves: Callable[[slice], Floats], cube: Floats
) -> None:
    count = cube.shape[2]
    amplitudes = max(_TASK_CELLS // (len(mean) * min(count, _WAVE_CELLS)), 1)
    tiles = list(product(threads.blocks(count, _WAVE_CELLS), threads.blocks(len(stretch), amplitudes)))

    def fill_tile(tile: tuple[slice, slice]) -> None:
        t, ra = tile
        fill_cube(base, mean, stretch[ra], np.ascontiguousarray(waves(t)), cube, ra.start, t.start)

    threads.run(fill_tile, tiles)
