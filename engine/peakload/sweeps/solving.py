"""Solve a study: share the work that its laws or its scenarios have in common, and fill every variable."""

from collections.abc import Callable
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from peakload._checks import Floats
from peakload.kernels.fill import (
    ERROR,
    HOUR,
    PEAK,
    SPEA,
    SPHA,
    SUMMARY_ROWS,
    TROUGH,
    fill_cube,
    fill_peaks,
    fill_times,
)
from peakload.kernels.gauss import EPS
from peakload.results.meanings import PEAKS, TIMES, type_of
from peakload.service.families import Member
from peakload.solve import families, threads
from peakload.solve.interpolants.cache import Interpolants
from peakload.solve.sinusoid import SinusoidCycle, Solver, Waves
from peakload.solve.tolerance import series_share
from peakload.sweeps.study import Study

# A task fills about this many cells of L, from this many swings at a time, which stay in cache.
_TASK_CELLS, _WAVE_CELLS = 2**20, 2**15
# Each variable over law, scenario, μ, RA and t, as far as it has them.
Arrays = dict[str, np.ndarray]


def solve(study: Study) -> Arrays:
    """Every variable, with the dimensions that the grid gives."""
    sizes, dims = study.grid.sizes, study.grid.variables
    return {
        name: each.reshape([sizes[dim] for dim in dims[name]]) for name, each in solve_flat(study).items()
    }


def solve_flat(study: Study) -> Arrays:
    grid, scenarios = study.grid, study.scenarios
    out = {}
    for name in grid.variables:
        outer = [study.laws.size] * (name != "arrival_rate") + [len(scenarios.rates)]
        inner = [grid.sizes[axis] for axis in grid.along(name) if axis in ("mu", "ra", "t")]
        out[name] = np.empty(outer + inner, type_of(name))
    if shares_steps(study):
        _solve_steps(study, out)
    else:
        threads.run(partial(_solve_scenario, study, out), range(len(scenarios.rates)))
    return out


def prepare(study: Study) -> None:
    """Build the first interpolants on all threads, before blocks ask for them on one each."""
    if not (shares_steps(study) or _family(study, 0, cycle := study.scenarios.cycle(0)[0])):
        _solver(study, 0, 0, cycle)


def shares_steps(study: Study) -> bool:
    """Whether there are scenarios enough to repay one response for each law and μ."""
    steps, sizes = study.scenarios.steps, study.whole.grid.sizes
    if steps is None or sizes["mu"] > 4096 or steps.shape[1] > 8192 or sizes["t"] * steps.shape[1] > 2**24:
        return False
    return sizes["scenario"] >= 8 * min(sizes["mu"], 8)


def _solver(study: Study, law: int, scenario: int, cycle: Any) -> Solver:
    whole, interpolants = study.whole, None
    if whole.density:
        places = [*map(int, np.unravel_index(law, study.laws.shape)), scenario]
        firsts = [study.first.get(axis, 0) for axis in (*study.law_axes, "scenario")]
        key = tuple(place + first for place, first in zip(places, firsts, strict=True))
        times = whole.grid.axes["t"].values
        interpolants = Interpolants(whole.density, times, key, study.first.get("t", 0), whole.shelf)
    return cycle.solver(study.law(law), whole.slowest, interpolants, study.t is not None)


def _rates(study: Study, law: int) -> Floats:
    return np.array([1 / study.laws.flat[law].mean]) if study.mu is None else study.mu


def _times(study: Study) -> Floats:
    return np.zeros(0) if study.t is None else study.t


def _most_rows(study: Study) -> int:
    count, amplitudes = len(_times(study)), study.grid.sizes["ra"]
    return max(min(_TASK_CELLS // (amplitudes * max(count, 7)), 8 * _WAVE_CELLS // max(count, 1)), 1)


def _solve_scenario(study: Study, out: Arrays, scenario: int) -> None:
    (cycle, widest), t = study.scenarios.cycle(scenario), _times(study)
    ra = np.array([widest]) if study.ra is None else study.ra
    stretch = ra / cycle.ra if cycle.ra else np.zeros(len(ra))
    if study.t is not None:
        swing, rates = cycle.arrival_swing(t)[None], out["arrival_rate"][scenario, None]
        _fill_tiles(np.array([cycle.rate]), stretch, lambda part: swing[:, part], rates)
    stretch, widest = (stretch, widest / cycle.ra) if cycle.ra and cycle.rate else (0 * stretch, 0.0)

    def solve_law(index: int) -> None:
        mu, (rows, solve_block) = _rates(study, index), _solver(study, index, scenario, cycle)
        # Rescaling makes the mean load exact, but an error in the law's mean then shifts its time scale.
        doubt = study.law(index).mean_error
        errors = (doubt * (cycle.rate > 0), 0.0) if study.mu is None else (0.0, 3 * doubt * cycle.excursion)

        def fill(block: slice) -> None:
            solved, where = solve_block(mu[block], t), (index, scenario, block)
            _fill(study, out, where, cycle.rate / mu[block], *solved, stretch, widest, *errors)

        threads.run(fill, threads.blocks(len(mu), min(rows, _most_rows(study))))

    def solve_members(spans: list[families.Span], members: range) -> None:
        assert isinstance(cycle, SinusoidCycle)
        mu, first = _rates(study, members[0]), study.first.get("mu", 0)
        summary = np.empty((SUMMARY_ROWS, len(members), len(mu)))
        values = np.array([study.laws.flat[index].value for index in members])
        families.read_family(spans, values, slice(first, first + len(mu)), summary)
        for row in np.flatnonzero(np.isnan(summary[ERROR]).any(axis=1)):
            left = np.isnan(summary[ERROR, row])
            summary[:, row, left] = cycle.solver(study.law(members[row]), None, None, False)[1](mu[left], t)[
                0
            ]
        solved = cycle.completed(summary.reshape(SUMMARY_ROWS, -1), t)
        where = (slice(members.start, members.stop), scenario, slice(None))
        _fill(study, out, where, np.tile(cycle.rate / mu, len(members)), *solved, stretch, widest, 0.0, 0.0)

    tasks: list[Callable[[], None]] = []
    count, size = study.laws[0, ...].size, max(min(_most_rows(study), 32_000) // study.grid.sizes["mu"], 1)
    for service in range(len(study.laws)):
        members = range(service * count, (service + 1) * count)
        if spans := _family(study, service, cycle):
            tasks += [partial(solve_members, spans, members[part]) for part in threads.blocks(count, size)]
        else:
            tasks += [partial(solve_law, index) for index in members]
    threads.run(lambda task: task(), tasks)


def _family(study: Study, service: int, cycle: Any) -> list[families.Span]:
    """The interpolant of a named family whose one long axis is its shape; empty for any other service."""
    whole, member = study.whole, study.laws[service, ...].flat[0]
    if not (isinstance(member, Member) and isinstance(cycle, SinusoidCycle)):
        return []
    sizes, mu = whole.grid.sizes, whole.grid.axes["mu"].values
    count = prod(sizes[axis] for axis in study.law_axes[1:])
    if not families.LEAST_VALUES <= count == sizes.get(member.key) or sizes["mu"] > families.MOST_RATES:
        return []
    rates = np.array([1 / member.mean]) if mu is None else mu

    def solve_member(values: Floats, some: Floats) -> Floats:
        return cycle.solve_many([Member(member.name, member.key, value) for value in values.tolist()], some)

    values, key = whole.grid.axes[member.key].values, (service + study.first.get("service", 0),)
    fit = partial(families.fit_family, values, rates, solve_member, cycle.period, series_share(study.rtol))
    return whole.shelf.get(key, "family", fit)


def _solve_steps(study: Study, out: Arrays) -> None:
    from peakload.solve.layout import within_period
    from peakload.solve.periodic import PeriodicCycle
    from peakload.solve.responses import Responses

    scenarios, t, steps = study.scenarios, _times(study), study.scenarios.steps
    assert steps is not None
    period, window, count = scenarios.period, scenarios.window, steps.shape[1]
    swings = np.zeros_like(steps)
    np.divide(
        steps - scenarios.rates[:, None],
        scenarios.rates[:, None],
        swings,
        where=scenarios.own_ra[:, None] > 0,
    )
    # Swings are brought to an RA of 1, so that one stretch serves all scenarios.
    stretch, units = np.ones(1), np.ones(len(steps))
    if study.ra is not None:
        stretch, units = study.ra, 1 / np.where(scenarios.own_ra > 0, scenarios.own_ra, np.inf)
    widest = 1.0 if scenarios.widest is None else scenarios.widest
    blocks = threads.blocks(len(steps), min(_most_rows(study), 128))

    def fill_rates(block: slice) -> None:
        rates = swings[block] * units[block, None]
        _fill_tiles(
            scenarios.rates[block], stretch, lambda part: rates[:, step[part]], out["arrival_rate"][block]
        )

    def solve_rate(law_and_rate: tuple[int, int]) -> None:
        index, column = law_and_rate
        law, mu = study.law(index), _rates(study, index)[column : column + 1]
        scaled = law if study.mu is None else law.scaled(1 / (mu[0] * law.mean))
        responses = Responses.of(scaled, count, period, window, t, study.rtol / max(widest * units.max(), 1))

        def fill(block: slice) -> None:
            rows = swings[block]
            unsolved = np.full((SUMMARY_ROWS, len(rows)), np.nan), np.empty((len(rows), len(t)))
            summary, waves = responses.solve(rows) if responses else unsolved
            for row in np.flatnonzero(np.isnan(summary[ERROR])):
                cycle = PeriodicCycle(
                    scenarios.arrivals[block.start + row]._profile, None, window, study.rtol
                )
                one, wave = cycle.solver(law, study.whole.slowest, None, len(t) > 0)[1](mu, t)
                summary[:, row], waves[row] = one[:, 0], wave(slice(None))[0]
            summary[ERROR] += 3 * law.mean_error * np.abs(rows).max(axis=1) * (study.mu is not None)
            summary[ERROR] *= scenarios.own_ra[block] > 0
            if study.ra is not None:
                summary[[PEAK, TROUGH, HOUR, ERROR, SPEA, SPHA]] *= units[block]
                waves *= units[block, None]
            means, doubt = scenarios.rates[block] / mu, law.mean_error * (study.mu is None)
            _fill(
                study,
                out,
                (index, block, column),
                means,
                summary,
                lambda part: waves[:, part],
                stretch,
                widest,
                doubt,
                0.0,
            )

        threads.run(fill, blocks)

    if study.t is not None:
        edges = scenarios.arrivals[0]._profile.edges
        step = np.minimum(np.searchsorted(edges, within_period(t, period), side="right"), count) - 1
        threads.run(fill_rates, blocks)
    threads.run(solve_rate, list(product(range(study.laws.size), range(study.grid.sizes["mu"]))))


def _fill(
    study: Study,
    out: Arrays,
    where: tuple,
    means: Floats,
    summary: Floats,
    waves: Waves,
    stretch: Floats,
    widest: float,
    mean_error: float,
    swing_error: float,
) -> None:
    """Fill the solves at `where`, a place among the laws, the scenarios and μ."""
    parts = {name: values[where] for name, values in out.items() if name != "arrival_rate"}
    flat = {
        name: part.reshape(-1) if part.flags.c_contiguous else np.empty(part.size, part.dtype)
        for name, part in parts.items()
    }
    flat["L_mean"][:] = means
    fill_peaks(means, stretch, summary, tuple(flat[name] for name in PEAKS))
    times = tuple(flat[name] for name in TIMES)
    fill_times(summary, widest, 4 * EPS + mean_error, swing_error, study.rtol, times, flat["status"])
    if "L" in flat:
        _fill_tiles(means, stretch, waves, flat["L"].reshape(len(means), len(stretch), -1))
    for name, part in parts.items():
        if not part.flags.c_contiguous:
            part[...] = flat[name].reshape(part.shape)


def _fill_tiles(mean: Floats, stretch: Floats, waves: Waves, cube: Floats) -> None:
    count = cube.shape[2]
    amplitudes = max(_TASK_CELLS // (len(mean) * min(count, _WAVE_CELLS)), 1)
    tiles = list(product(threads.blocks(count, _WAVE_CELLS), threads.blocks(len(stretch), amplitudes)))

    def fill(tile: tuple[slice, slice]) -> None:
        t, ra = tile
        fill_cube(mean, stretch[ra], np.ascontiguousarray(waves(t)), cube, ra.start, t.start)

    threads.run(fill, tiles)
