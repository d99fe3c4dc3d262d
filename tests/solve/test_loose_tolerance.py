"""A loose rtol buys a coarser law and a shorter search, and the promise about `error` still holds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peakload as pl
from oracles import Atoms, Gamma, step_load
from peakload.solve.tolerance import coarsened
from strategies import decades, laws, steps

TIMES = np.linspace(0, 24, 1201)


@given(steps(), laws(decades(0.05, 40)), decades(1e-8, 1e-2), st.sampled_from(["load", "run", "sweep"]))
def test_every_load_and_the_time_of_the_peak_are_within_the_reported_error(day, law, rtol, verb):
    (rates, edges), period = day, None if verb == "run" else 24
    arrivals = pl.Arrivals.steps(rates, edges=edges, period=period)

    def solved(rtol):
        if verb == "sweep":
            return pl.sweep(law.service, arrivals=arrivals, t=TIMES, rtol=rtol)
        return pl.load(arrivals, law.service, t=TIMES, rtol=rtol)

    loose, tight = solved(rtol), solved(1e-10)
    assert loose.error <= rtol
    assert loose.status == tight.status
    allowed = float((loose.error + 1e-10) * loose.L_peak)
    assert abs(loose.L[::40] - step_load(law, rates, edges, TIMES[::40], period)).max() <= allowed
    for name in ("L_peak", "L_trough", "L_peak_hour"):
        assert abs(loose[name] - tight[name]) <= allowed
    if loose.status == 0:
        assert abs(step_load(law, rates, edges, loose.t_peak.values, period) - loose.L_peak) <= allowed


@pytest.mark.parametrize(
    "service",
    [
        "lognormal:cv=2",
        "gamma:cv=3",
        "lomax:alpha=1.5",
        Atoms(np.random.default_rng(0).gamma(2, 1, 10**5)).service,
    ],
)
def test_a_loose_rtol_solves_a_much_smaller_law(service):
    law, profile = pl.Service(service)._law, pl.Arrivals.steps([1, 5, 2], period=24)._profile
    coarse, _ = coarsened(law, profile, 1.0, 1e-4)
    assert len(coarse.coefs) + len(coarse.atoms) <= (len(law.coefs) + len(law.atoms)) / 3
    assert coarsened(law, profile, 1.0, 1e-10) == (law, 0.0)


def test_a_run_that_stays_far_below_its_mean_load_is_not_flagged_for_a_coarse_law():
    t, law = np.linspace(0, 1e-3, 2000), Gamma(3, 1000)
    result = pl.load(pl.Arrivals.steps([1], edges=[0, 1]), law.service, t=t, rtol=1e-4)
    assert result.status == 0
    assert abs(result.L - law.served(t)).max() <= result.error * result.L_peak
