"""The one place where a method is chosen: by what a problem is like, and then by estimated cost.

Costs are microseconds of one core. They need only be right within a factor of two, and they depend on the
whole grid alone, so that every block makes the same choice.
"""

from typing import NamedTuple

import numpy as np

from peakload.problems.problem import Problem
from peakload.solve.batch import Batch, Family

TRANSFORM, STEPS, SEARCH = "the law's transform", "the response of one step", "a bounded search"
ALONG_MU, ALONG_SHAPE = "an interpolant in mu", "a series in the law's parameter"
# A family with fewer members cannot repay its nodes, and a sinusoid's series for more μ would not fit in
# cache.
LEAST_MEMBERS, _MOST_RATES = 50, 2**14
# Direct solves that an interpolant takes for each octave of μ, and what it costs besides for each term.
_SOLVES_PER_OCTAVE, _TO_INTERPOLATE = 100, 10_000
# What it costs to lay out one row of rates for a search.
_TO_SEARCH = 3000
# The terms times the steps of one row that a response may take, which bounds its memory.
_MOST_RATES_IN_A_ROW = 4e6


class Choice(NamedTuple):
    method: str
    along: str = ""  # what most cells are read from, instead of being solved
    by_row: bool = False  # whether each scenario is solved on its own

    def __str__(self) -> str:
        return f"{self.along}, fitted to {self.method}" if self.along else self.method


def choose(batch: Batch, problem: Problem, family: Family | None = None) -> Choice:
    """For a `family`, the problem is any one member's, and only a choice ALONG_SHAPE holds for them all."""
    whole, inflow = batch.whole, problem.inflow
    many = family is not None and len(family.values) >= LEAST_MEMBERS and not batch.relative
    if inflow.is_sinusoid and not batch.slices and (problem.station is None or problem.means[0] > 0):
        along = ALONG_SHAPE if many and whole.count <= _MOST_RATES else ALONG_MU if whole.density else ""
        return Choice(TRANSFORM, along)
    # Only other arrivals need these kernels, and a sinusoid should not wait for them to load.
    from peakload.solve.lattice import steps_of

    # One factor rescales all laws to a mean that depends on the mix, so each row then has its own.
    own_scale = batch.mu is not None and not problem.has_one_law
    # A load that jumps has no response.
    steps = None if problem.lumps and not problem.lumps.fall else steps_of(inflow, batch.window, batch.slices)
    search = _search_cost(batch, problem)
    costs = {Choice(SEARCH, by_row=True): _TO_SEARCH + whole.count * search}
    if steps and steps.size * len(problem.laws) <= _MOST_RATES_IN_A_ROW:
        response, row = _steps_cost(batch, problem, steps.size, steps.lattice.step)
        response /= 1 if own_scale else whole.scenarios
        costs[Choice(STEPS, by_row=own_scale)] = whole.count * (response + row)
        if family and many and len(inflow.flows) == 1:
            # About five spans of 16 nodes serve all members.
            shared = 80 * response / len(family.values)
            costs[Choice(STEPS, ALONG_SHAPE)] = whole.count * (shared + row + 2 / whole.scenarios)
    if whole.density and inflow.period and not batch.slopes:
        direct = min((each for each in costs if not each.along), key=costs.__getitem__).method
        octaves = 1 + np.log2(whole.density.quantiles[-1] / whole.density.quantiles[0])
        fit = _TO_INTERPOLATE * len(problem.laws) + _SOLVES_PER_OCTAVE * octaves * search
        # Without a response to fall back on, an interpolant is tried, and itself stops where it does not pay.
        costs[Choice(direct, ALONG_MU, True)] = fit + 0.1 * whole.count if direct == STEPS else 0.0
    return min(costs, key=costs.__getitem__)


def _sizes(problem: Problem) -> np.ndarray:
    """The panels, the atoms and the longest stay of each law."""
    return np.array([(len(law.coefs), len(law.atoms), law.reach) for law in problem.laws]).T


def _search_cost(batch: Batch, problem: Problem) -> float:
    """Of one cell."""
    (panels, atoms, _), (first, last) = _sizes(problem), problem.inflow.span
    pieces = sum(
        len(flow.shape.coefs) * max((last - first) / (flow.shape.period or np.inf), 1)
        for flow in problem.inflow.flows
    )
    point = (0.2 + 0.02 * panels + 0.03 * np.minimum(atoms, pieces)).sum()
    points = 30 + batch.slices + pieces * (10 if batch.turns else 0.3 if problem.inflow.period else 2)
    times = 0 if batch.whole.t is None else len(batch.whole.t)
    layout = 3 * pieces * len(panels) / batch.whole.count
    return float((0.4 * panels + 0.03 * atoms).sum() + point * (points + times / 10) + layout)


def _steps_cost(batch: Batch, problem: Problem, count: int, step: float) -> tuple[float, float]:
    """Of one response, and of one row under it."""
    panels, atoms, longest = _sizes(problem)
    slowest, terms, curved = batch.whole.slowest, len(panels), np.count_nonzero(panels)
    lags = np.minimum(longest / step / (1 if slowest is None else slowest * problem.means.mean()) + 1, count)
    # A law with panels has about four rough lags, and puts a dozen points into the mesh.
    mesh = (12 * curved + atoms.sum()) * (curved > 0)
    response = (0.7 * panels + 0.06 * atoms + 0.1 * lags * (panels > 0)).sum() + 0.03 * mesh * (
        8 + 4 * curved
    )
    reach = lags.mean() * len(problem.inflow.flows)
    outline = count * (0.03 + 0.005 * terms + min(0.0003 * reach, 0.2 * terms))
    inside = 0.004 * atoms.sum() + 0.05 * mesh + 0.001 * min(reach, 500)
    return float(response), float(outline + inside * (6 + count / 4 * batch.turns) * batch.peaks)
