"""Days that differ, against Erlang B mixed over the day's factor."""

import numpy as np
import pytest
from scipy import stats

import peakload as pl
from planning.simulated import about, plan, simulate, warned


def mixed_erlang_b(servers, load, cv):
    """Over arrivals, of whom busy days have more: the factor is size-biased."""
    factors = stats.gamma(1 + 1 / cv**2, scale=cv**2).ppf((np.arange(4000) + 0.5) / 4000)
    blocked = np.ones(len(factors))
    for count in range(1, servers + 1):
        blocked = load * factors * blocked / (count + load * factors * blocked)
    return blocked.mean()


@pytest.mark.parametrize(("period", "steps", "cv"), [(24, 2, 0.3), (168, 1, 0.3), (10, 1, 0.6)])
def test_losses_are_erlang_b_mixed_over_the_factor(period, steps, cv):
    arrivals = pl.Arrivals.steps([200], period=period)
    ds = pl.queue(
        arrivals, "exponential:mean=0.02", capacity=7, room=0, steps=steps, day_cv=cv, precision=0.002
    )
    assert ds.blocking_overall == pytest.approx(
        mixed_erlang_b(7, 4, cv), abs=4 * float(ds.blocking_overall_se)
    )
    assert mixed_erlang_b(7, 4, cv) > mixed_erlang_b(7, 4, 0.01) + 10 * ds.blocking_overall_se


@pytest.mark.parametrize(("unit", "factors"), [("h", 7), ("min", 1)])
def test_each_day_of_a_week_has_its_own_factor(unit, factors):
    """Stays of a whole period hold all its arrivals, so their number varies as the sum of the factors."""
    ds = pl.queue(
        pl.Arrivals.steps([2], period=168),
        "deterministic:mean=168",
        capacity=504,
        room=0,
        day_cv=0.5,
        time_unit=unit,
    )
    assert (ds.blocking_overall < 0.01) == (factors == 7)


def test_the_mean_load_stays_as_it_is():
    ds = pl.queue(pl.Arrivals.steps([0, 30, 5], period=24), "exponential", capacity=np.inf, day_cv=0.5)
    np.testing.assert_array_less(abs(ds.present - ds.L), 4 * ds.present_se)


@pytest.mark.parametrize("day_cv", [-0.1, 10, np.nan])
def test_a_bad_cv_is_refused(day_cv):
    with pytest.raises(ValueError, match="day_cv"):
        pl.queue(pl.Arrivals.sinusoid(1, 0), "exponential", capacity=3, day_cv=day_cv)


def test_a_plan_measures_it_and_simulates_it():
    level = stats.gamma(1 / 0.09, scale=0.09).ppf(
        np.random.default_rng(0).permutation(np.arange(0.5, 60)) / 60
    )
    log = simulate(np.full(24, 40), days=60, stay=0.1, level=level)
    ds, calm = (plan(log, capacity=7, room=0, **how) for how in ({}, {"day_cv": 0}))
    assert about(ds, "queue")["day_cv"] == pytest.approx(0.3, abs=0.02)
    assert ds.blocking_overall == pytest.approx(mixed_erlang_b(7, 4, 0.3), abs=0.01)
    assert ("more will wait" in warned(ds), "more will wait" in warned(calm)) == (False, True)
    assert about(plan(simulate(days=60), capacity=25), "queue")["day_cv"] == 0
