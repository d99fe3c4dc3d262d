"""A study to the arrays of its variables."""

import numpy as np

from peakload._checks import Floats
from peakload.problems.inflow import Inflow
from peakload.solve import driver
from peakload.solve.filling import Arrays, fill_tiles
from peakload.solve.flows import solve_with
from peakload.sweeps.study import Study


def solve(study: Study) -> Arrays:
    """Every variable, with the dimensions that the grid gives."""
    sizes, axes = study.grid.sizes, list(study.grid.axes)
    if "station" in axes and "scenario" in axes:
        # The driver has each station as a law of its own.
        axes.insert(axes.index("scenario"), axes.pop(axes.index("station")))
    if study.rescaled:
        # The driver has the axis that rescales in the place of μ.
        axes.remove(study.rescaled)
        axes.insert(axes.index("mu"), study.rescaled)
    found = {}
    for name, values in solve_flat(study).items():
        wanted = study.grid.variables[name]
        dims = [dim for dim in axes if dim in wanted]
        found[name] = values.reshape([sizes[dim] for dim in dims]).transpose(
            [dims.index(dim) for dim in wanted]
        )
    return found


def solve_flat(study: Study) -> Arrays:
    """Each variable over law and station as one, scenario, μ, RA and t, as far as it has them."""
    batch = study.batch
    out = solve_with(batch, study.grid.include * (study.t is not None))
    if study.t is not None:
        rates = out["arrival_rate"] = np.empty((len(study.scenarios.rates), len(batch.stretch), len(study.t)))
        first = 0
        for problem in batch.problems[0]:
            rows = slice(first, first := first + len(problem.inflow.rows))
            _fill_rates(problem.inflow, study.t, batch.stretch, rates[rows])
    return out


def prepare(study: Study) -> None:
    """What the blocks of a study share, before they ask for it."""
    first = [
        axis for axis in (*study.law_axes, "scenario") if axis != study.rescaled and axis in study.grid.axes
    ]
    driver.prepare(study.part(**dict.fromkeys(first, slice(1))).batch)


def _fill_rates(inflow: Inflow, t: Floats, stretch: Floats, out: Floats) -> None:
    if inflow.is_sinusoid:
        wave = inflow.rows[0][0]
        swings = wave._sine(t)[None]
        fill_tiles(1.0, inflow.mean_rates, stretch * wave._arguments["ra"], lambda part: swings[:, part], out)
    elif len(stretch) == 1 and (stretch[0] == 1 or inflow.run):
        inflow.rates_at(t, out[:, 0])
    else:
        means = inflow.mean_rates[:, None]
        swings = (inflow.rates_at(t) - means) / np.where(means > 0, means, 1.0)
        fill_tiles(1.0, inflow.mean_rates, stretch, lambda part: swings[:, part], out)
