"""Parameters of the law as axes."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from peakload.service.families import unit_law
from store.runs import GAMMA

DAY = pl.Arrivals.steps([2, 1, 1, 6, 14, 12, 9, 11, 13, 8, 5, 3], period=24)
MU = np.geomspace(0.01, 100, 40)


def weibull(u, k):
    return 1 - np.exp(-(u**k))


def test_a_long_axis_of_gamma_shapes_matches_the_closed_form_from_few_laws():
    unit_law.cache_clear()
    ds = pl.sweep("gamma", params={"cv": np.geomspace(0.5, 3, 600)}, mu=MU, t=[0, 5.5])
    assert unit_law.cache_info().misses < 150
    s, shape = 1j * GAMMA / ds.mu, ds.cv**-2
    h = -np.expm1(-shape * (np.log1p((s.imag / shape) ** 2) / 2 + 1j * np.arctan(s.imag / shape))) / s
    assert ds.L.dims == ("cv", "mu", "t")
    assert (abs(ds.L_peak - (1 + abs(h)) / ds.mu) <= ds.error * ds.L_peak).all()
    assert (abs(ds.L - (1 + (h * np.exp(1j * GAMMA * ds.t)).imag) / ds.mu) <= ds.error * ds.L_peak).all()
    assert (ds.status == 0).all()
    assert abs(ds.lag * GAMMA / -np.arctan2(h.imag, h.real) - 1).max() < 1e-9


FAMILIES = [
    ("lognormal", "cv", 0.01, 20),
    ("uniform", "cv", 0.01, 0.57),
    ("weibull", "shape", 0.4, 30),
    ("lomax", "alpha", 1.05, 50),
    ("hyperexponential", "cv", 1, 9),
]


@pytest.mark.parametrize(("name", "key", "low", "high"), FAMILIES)
@settings(max_examples=3)
@given(seed=st.integers(0, 99), rtol=st.sampled_from([1e-10, 1e-5]))
def test_every_member_of_a_long_axis_agrees_with_a_call_of_its_own(name, key, low, high, seed, rtol):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.uniform(*np.sort(rng.uniform(np.log(low), np.log(high), 2)), 300))
    ds = pl.sweep(name, params={key: values}, mu=MU, ra=[0.3, 1], rtol=rtol)
    for i in rng.choice(300, 12):
        one, part = pl.sweep(f"{name}:{key}={values[i]}", mu=MU, ra=[0.3, 1]), ds.isel({key: i})
        for each in ("L_peak", "L_trough", "L_peak_hour"):
            assert (
                abs(part[each] - one[each]).values <= ((part.error + one.error) * one.L_peak).values
            ).all()


@pytest.mark.parametrize("arrivals", [None, DAY])
@pytest.mark.parametrize(
    ("service", "params", "member"),
    [
        ("erlang:mean=3", {"k": [1, 2, 5]}, lambda k: f"erlang:mean=3,k={k}"),
        ("lognormal", {"mean": [1, 4], "cv": [2, 0.5]}, lambda mean, cv: f"lognormal:cv={cv},mean={mean}"),
        ("scipy.burr12:d=4", {"c": [2, 3]}, lambda c: stats.burr12(c, 4)),
        (stats.burr12, {"c": [2, 3], "d": [1.5, 4]}, stats.burr12),
        (stats.poisson, {"mu": [2.0, 3.5]}, stats.poisson),
        (stats.Uniform, {"a": 1.0, "b": [2.0, 5.0]}, stats.Uniform),
        (weibull, {"k": [0.7, 2]}, lambda k: stats.weibull_min(k)),
    ],
)
def test_each_kind_of_family_gives_its_members(service, params, member, arrivals):
    ds = pl.sweep(service, params=params, arrivals=arrivals, t=[1, 9])
    names = [f"service_{key}" if key == "mu" else key for key in params]
    assert ds.L.dims == (
        *(name for name, key in zip(names, params, strict=True) if np.ndim(params[key])),
        "t",
    )
    last = {key: np.ravel(values)[-1] for key, values in params.items()}
    one = pl.sweep(member(**last), arrivals=arrivals, t=[1, 9])
    part = ds.isel({name: -1 for name in names if name in ds.dims}).drop_vars(names)
    xr.testing.assert_allclose(part, one, rtol=1e-9, atol=1e-9)


def test_a_function_that_jumps_at_one_value_of_its_parameter_is_seen_to():
    values = np.linspace(1, 2, 101)
    ds = pl.sweep(lambda u, k: 1 - np.exp(-u / (5 if k == values[37] else k)), params={"k": values})
    np.testing.assert_allclose(ds.L_mean, np.where(values == values[37], 5, values), rtol=1e-10)


def test_axes_come_in_the_order_of_the_manual():
    ds = pl.sweep(
        ["gamma", "lognormal"], params={"cv": [1, 2, 3]}, arrivals=[DAY, DAY], mu=[1], ra=[0.5], t=[0, 1]
    )
    assert ds.L.dims == ("service", "cv", "scenario", "mu", "ra", "t")
    assert ds.arrival_rate.dims == ("scenario", "ra", "t")


@pytest.mark.parametrize(
    ("service", "params", "error", "words"),
    [
        ("lognormal:cv=1", {"cv": [2]}, ValueError, "in the spec and in params"),
        ("lognormal", {"cw": [2]}, ValueError, "did you mean 'cv'"),
        ("lognormal", {"cv": [2, -1]}, ValueError, "cv=-1 must be from"),
        ("lognormal", {"cv": [2, np.nan]}, ValueError, r"params\['cv'\]\[1\]=nan"),
        ("lognormal", {"cv": []}, ValueError, "is empty"),
        ("lognormal", {"cv": None}, TypeError, "must be a number"),
        ("lognormal", [1, 2], TypeError, "must be a dict"),
        ("erlang", {"k": [1, 1.5]}, ValueError, "whole number"),
        (stats.gamma(2), {"a": [1]}, TypeError, "parameters fixed"),
        (stats.gamma, {"b": [1]}, TypeError, "at params b=1"),
        (stats.gamma, {"a": [1, -1]}, ValueError, "at params a=-1.*outside the range"),
        (weibull, {"shape": [1]}, TypeError, "does not fit params"),
        ("scipy.beta", {"a": np.ones(2000), "b": np.ones(2000)}, ValueError, "past the limit"),
        ("gamma", {"cv": range(1, 10**8)}, ValueError, "past the limit"),
        ("gamma:cv=1", {"mean": range(1, 10**8)}, ValueError, "past the limit"),
    ],
)
def test_bad_params_are_refused_with_their_cause(service, params, error, words):
    with pytest.raises(error, match=words):
        pl.sweep(service, params=params)


def test_the_warning_names_the_worst_member():
    with pytest.warns(pl.AccuracyWarning, match="for a=1.5"):
        pl.sweep(lambda u, a: 1 - (1 + u) ** -a, params={"a": [9, 1.5]})
