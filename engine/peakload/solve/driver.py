"""The one driver: choose a method for each problem of a batch, run its blocks, and fill every variable."""

import logging
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import accumulate, product

import numpy as np

from peakload.problems.problem import Problem
from peakload.solve import sinusoid, threads
from peakload.solve.batch import Batch, Family, Method
from peakload.solve.choice import ALONG_MU, ALONG_SHAPE, STEPS, TRANSFORM, Choice, choose
from peakload.solve.filling import Arrays, allocated, fill, most_cells

log = logging.getLogger("peakload")


def solve(batch: Batch) -> Arrays:
    """Each variable over [law, scenario, μ], and then over RA and t as far as it has them."""
    starts = [0, *accumulate(len(problem.inflow.rows) for problem in batch.problems[0])]
    out = allocated(batch, starts[-1])
    own_scale = (
        replace(batch, mu=None, relative=False, whole=replace(batch.whole, mu=None))
        if batch.mu is not None
        else batch
    )
    done: list[tuple[Choice, int]] = []

    def run(
        choice: Choice,
        problems: list[Problem],
        law: int,
        scenario: int,
        family: Family | None,
        mu: slice | None = None,
    ) -> None:
        """A problem that is already at the scale of one `mu` fills that alone."""
        asked = _asked(batch, problems[0]) if mu is None else own_scale
        into = (
            out
            if mu is None
            else {name: each[:, :, mu] if each.ndim > 1 else each for name, each in out.items()}
        )
        method = _method(asked, choice, problems, batch.key(law, scenario), family)
        sizes = len(problems), len(problems[0].inflow.rows), 1 if asked.mu is None else len(asked.mu)

        def solve_block(block: tuple[slice, ...]) -> None:
            fill(asked, into, problems[0], (law, scenario), block, method.solve(*block), method.amplitude)

        threads.run(solve_block, _blocks(sizes, method.shape, most_cells(batch)))
        done.append((choice, int(np.prod(sizes))))

    def solve_group(group: int) -> None:
        # Copies, so that what a problem works out is let go with it.
        problems, by_row = [row[group] for row in batch.problems], []

        def solve_family(family: Family) -> None:
            if (choice := _family_choice(batch, problems, family)).along == ALONG_SHAPE:
                run(choice, [problems[law] for law in family.laws], family.laws[0], starts[group], family)
                alone.difference_update(family.laws)

        def solve_law(law: int) -> None:
            problem = replace(problems[law])
            if _is_by_cell(batch, problem):
                threads.run(partial(solve_cell, law), cells_of(batch, problem))
                return
            choice = choose(_asked(batch, problem), problem)
            if choice.by_row and len(problem.inflow.rows) > 1:
                by_row.append((choice, law))
            else:
                run(choice, [problem], law, starts[group], None)

        def solve_cell(law: int, cell: tuple[slice, slice, Problem]) -> None:
            from peakload.problems.lumps import with_lumps

            (rows, mu, problem), first = cell, starts[group] + cell[0].start
            choice = choose(own_scale, problem := with_lumps(problem, batch.window))

            def solve_rows(part: slice) -> None:
                some = replace(problem, inflow=problem.inflow.part(part))
                run(choice, [some], law, first + part.start, None, mu)

            count = rows.stop - rows.start
            threads.run(solve_rows, threads.blocks(count, 1 if choice.by_row else count))

        def solve_row(row: int) -> None:
            inflow = problems[0].inflow.part(slice(row, row + 1))
            for choice, law in by_row:
                run(choice, [replace(problems[law], inflow=inflow)], law, starts[group] + row, None)

        alone = set(range(len(problems)))
        for family in () if problems[0].is_counted else batch.families:
            solve_family(family)
        threads.run(solve_law, sorted(alone))
        threads.run(solve_row, range(len(problems[0].inflow.rows) if by_row else 0))
        if len(starts) > 2:
            problems[0].inflow.kept.clear()

    threads.run(solve_group, range(len(starts) - 1))
    # A block of a larger grid leaves the word to `prepare`.
    if log.isEnabledFor(level := logging.DEBUG if batch.first else logging.INFO):
        cells: Counter[str] = Counter()
        for choice, count in done:
            cells[str(choice)] += count
        for name, count in sorted(cells.items()):
            log.log(level, "%s %s by %s", f"{count:,}", "solve" if count == 1 else "solves", name)
    return out


def prepare(batch: Batch) -> None:
    """Build the first problem's interpolants on all threads, before blocks ask for them on one each."""
    problems = [row[0] for row in batch.problems]
    if _is_by_cell(batch, problems[0]):
        log.info("each value of mu is solved as a problem of its own")
        return
    family = batch.families[0] if batch.families else None
    if not (family and (choice := _family_choice(batch, problems, family)).along == ALONG_SHAPE):
        choice = choose(_asked(batch, problems[0]), problems[0])
    log.info("the first blocks are solved by %s", choice)
    if choice.along == ALONG_MU:
        problem = replace(problems[0], inflow=problems[0].inflow.part(slice(1)))
        _method(_asked(batch, problem), choice, [problem], batch.key(0, 0), None)


def cells_of(batch: Batch, problem: Problem) -> list[tuple[slice, slice, Problem]]:
    """The problem at the scale of each μ, with its rows and that μ.

    Rows stay together if their lumps are the same.
    """
    count, cells = len(problem.inflow.rows), []
    together = len(problem.sources) == 1 or (batch.mu is None and not problem.shares_people)
    for rows in threads.blocks(count, count if together else 1):
        part = replace(problem, inflow=problem.inflow.part(rows))
        scales = [1.0] if batch.mu is None else 1 / (batch.mu * (1.0 if batch.relative else part.journeys[0]))
        cells += [
            (rows, slice(i, i + 1), replace(part, scale=float(scale))) for i, scale in enumerate(scales)
        ]
    return cells


def _is_by_cell(batch: Batch, problem: Problem) -> bool:
    """Lumps are no mere rescaling from one μ to the next, and a station that nobody reaches has no μ."""
    return problem.is_counted or (problem.station is not None and not problem.mean_stays.all())


def _asked(batch: Batch, problem: Problem) -> Batch:
    """With μ as one over the mean stay in the problem's own station."""
    if problem.station is not None:
        return batch.for_mean(problem.mean_stays[0] / problem.journeys[0])
    return batch.for_mean(problem.laws[0].mean) if batch.relative else batch


def _family_choice(batch: Batch, problems: list[Problem], family: Family) -> Choice:
    """By the member in the middle of the whole grid."""
    first = problems[family.laws[0]]
    middle = replace(first.stays, value=float(family.values[len(family.values) // 2]))  # type: ignore[type-var]
    return choose(batch, replace(first, stays=middle), family)


def _method(
    batch: Batch, choice: Choice, problems: list[Problem], key: tuple[int, int], family: Family | None
) -> Method:
    if choice.method == TRANSFORM:
        if family:
            return sinusoid.of_family(batch, problems, family, key)
        return sinusoid.of_law(batch, problems[0], batch.fits(key) if choice.along else None)
    from peakload.solve import piecewise

    if family:
        return piecewise.of_family(batch, problems, family)
    return piecewise.of_law(
        batch, problems[0], choice.method == STEPS, batch.fits(key) if choice.along else None
    )


def _blocks(sizes: tuple[int, ...], shape: tuple[int, ...], most: int) -> list[tuple[slice, ...]]:
    """Blocks of at most that shape, cut down until each has at most so many cells."""
    cuts = []
    for size, length in zip(sizes, shape, strict=True):
        cuts.append(threads.blocks(size, length := max(min(size, length, most), 1)))
        most //= length
    return list(product(*cuts))
