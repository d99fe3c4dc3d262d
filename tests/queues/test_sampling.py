"""The tables from which the simulation draws."""

import numpy as np
import pytest
from scipy import stats

import peakload as pl
from peakload.kernels.queue.draws import uniform
from peakload.queues.sampling import law_cells


@pytest.mark.parametrize(
    "law",
    [
        stats.expon(),
        stats.lognorm(1.5),
        stats.lognorm(0.01),
        stats.gamma(0.2),
        stats.gamma(0.02),
        stats.weibull_min(0.3),
        stats.lomax(4),
        stats.uniform(2, 1),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_the_cells_keep_the_cdf_the_mean_and_the_variance(law):
    cells = law_cells(pl.Service(law)._law, 1.0)
    f, weights = np.polynomial.legendre.leggauss(5)
    f = (f[:, None] + 1) / 2
    stays, chance = (
        cells.origin + cells.width * f * (1 + cells.bend * (1 - f)),
        weights[:, None] / 2 * cells.mass,
    )
    # A compiled law does not tell apart stays that are too short to add to any load.
    assert np.abs(law.sf(stays) - (cells.mass.cumsum() - f * cells.mass))[stays > 1e-12].max() < 1e-5
    assert np.sum(chance * stays) == pytest.approx(law.mean(), rel=1e-6)
    assert np.sum(chance * (stays - law.mean()) ** 2) == pytest.approx(law.var(), rel=1e-4)


def test_the_random_numbers_are_those_of_numpys_sfc64():
    source = np.random.SFC64(7)
    bits, drawn = tuple(source.state["state"]["state"]), []
    with np.errstate(over="ignore"):
        for _ in range(100):
            u, bits = uniform.py_func(bits)
            drawn.append(u)
    np.testing.assert_allclose(drawn, np.random.Generator(source).random(100), rtol=0, atol=2**-52)
