"""Specs from what papers report."""

import numpy as np
import pytest
from scipy import stats

import peakload as pl

LAWS = {
    "gamma": stats.gamma(1.7, scale=3),
    "lognormal": stats.lognorm(0.7, scale=4),
    "weibull": stats.weibull_min(1.4, scale=5),
    "lomax": stats.lomax(4.5, scale=9),
}
U = np.array([0.2, 1, 4, 9, 30])


def figure(law, key):
    known = {
        "mean": law.mean(),
        "sd": law.std(),
        "cv": law.std() / law.mean(),
        "median": law.median(),
        "shape": law.args[0],
        "scale": law.kwds["scale"],
    }
    return float(known[key] if key in known else law.ppf(int(key[1:]) / 100))


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(
    "keys",
    [
        "mean sd",
        "mean median",
        "median q95",
        "q25 q75",
        "cv q10",
        "sd median",
        "shape scale",
        "shape median",
        "median q25 q75",
    ],
)
def test_two_figures_of_a_law_give_that_law(name, keys):
    spec = f"{name}:" + ",".join(f"{key}={figure(LAWS[name], key)!r}" for key in keys.split())
    np.testing.assert_allclose(pl.Service(spec).survival(U), LAWS[name].sf(U), atol=1e-11)


def test_lengths_may_be_in_years_and_weeks():
    assert pl.Service("exponential:median=2weeks").mean == pytest.approx(336 / np.log(2))
    ds = pl.sweep("weibull:shape=2,scale=30y", time_unit="year")
    assert float(ds.L_mean) == pytest.approx(30 * np.pi**0.5 / 2)
    assert float(pl.sweep(pl.Service("gamma:mean=2d,sd=12h"), time_unit="d").L_mean) == pytest.approx(2)


def test_a_mean_beside_an_sd_changes_the_shape():
    ds = pl.sweep("gamma:sd=2", params={"mean": [2, 4]})
    np.testing.assert_allclose(
        ds.lag, [pl.sweep(spec).lag for spec in ("exponential:mean=2", "erlang:k=4,mean=4")], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        (
            "lognormal:mean=3,median=4",
            "no lognormal has median/mean = 1.333; in that family it runs from .* to 1;",
        ),
        ("uniform:mean=1,sd=1", "runs from .* to 0.5774"),
        ("gamma:median=3", "needs two of"),
        ("gamma:mean=3,sd=1,cv=2", "fixed by two figures"),
        ("gamma:mean=3d,sd=1", "one length has a unit"),
        ("exponential:mean=3,sd=1", "no shape to set"),
    ],
)
def test_figures_that_fix_no_law_are_refused(spec, says):
    with pytest.raises(ValueError, match=says):
        pl.Service(spec)


def test_quartiles_that_the_family_cannot_have_and_figures_that_two_laws_have_draw_a_warning():
    with pytest.warns(UserWarning, match="no lognormal has all of"):
        pl.Service("lognormal:median=5,q25=4.5,q75=12")
    with pytest.warns(UserWarning, match="two lognormal laws"):
        pl.Service("lognormal:mean=1,q75=1.2")
