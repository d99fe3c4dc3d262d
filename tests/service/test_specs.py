import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from peakload._text import parse_grid
from peakload.service.families import FAMILIES
from peakload.service.service import parse_spec

U = np.array([0.05, 0.7, 2.3, 9.0])


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ("exponential", stats.expon()),
        (" Exponential : Mean = 1/4 ", stats.expon(scale=0.25)),
        ("erlang:k=3,mean=6", stats.gamma(3, scale=2)),
        ("gamma:cv=2", stats.gamma(0.25, scale=4)),
        ("lognormal:cv=1,mean=2", stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
        ("weibull:shape=0.5", stats.weibull_min(0.5, scale=0.5)),
        (f"weibull:cv={5**0.5}", stats.weibull_min(0.5, scale=0.5)),
        (f"uniform:cv={3**-0.5}", stats.uniform(0, 2)),
        ("hyperexponential:cv=1", stats.expon()),
        ("lomax:alpha=3", stats.lomax(3, scale=2)),
        ("scipy.lognorm:s=0.5,scale=3", stats.lognorm(0.5, scale=3)),
        ("scipy.binom:n=5,p=0.5", stats.binom(5, 0.5)),
        ("scipy.expon:mean=90min", stats.expon(scale=1.5)),
    ],
)
def test_a_spec_is_the_law_that_it_names(spec, law):
    service = pl.Service(spec)
    np.testing.assert_allclose(service.survival(U), law.sf(U), atol=1e-13)
    assert (service.mean, service.cv) == pytest.approx((law.mean(), law.std() / law.mean()), rel=1e-12)


@pytest.mark.parametrize(
    "spec",
    [
        f"{name}:{key}={end!r}"
        for name, keys in FAMILIES.items()
        for key, limits in keys.items()
        for end in limits[1:3]
    ],
)
def test_every_family_works_to_the_ends_of_its_stated_range(spec):
    # With stays this long, H(γ) = (1 − E exp(−iγS)) / iγ bounds the swing by 2/γ.
    result = pl.sweep(spec, mu=[1e-9, 1])
    assert (result.status <= 1).all()
    assert (result.L_peak - result.L_mean <= 24 / np.pi + result.error * result.L_peak).all()


def test_a_tail_that_ends_in_the_smallest_floats_compiles_without_a_warning():
    assert pl.Service("gamma:cv=0.020814183306963545").survival(1) == pytest.approx(0.4972, abs=1e-4)


def test_a_mean_with_a_unit_is_converted():
    assert parse_spec("lognormal:mean=4min,cv=1.2", time_unit="s").mean == pytest.approx(240)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lognorml:cv=2", "did you mean 'lognormal'"),
        ("exp", "did you mean 'exponential'"),
        ("gamma:cw=1", "did you mean 'cv'"),
        ("scipy.lognrm:s=1", "did you mean 'lognorm'"),
        ("scipy.lognorm:s=1,scael=2", "did you mean 'scale'"),
        ("scipy.lognorm", "needs s="),
        ("scipy.describe", "has no law"),
        ("gamma", "needs cv="),
        ("gamma:2", "not key=value"),
        ("gamma:cv=1,cv=2", "twice"),
        ("gamma:cv=0", "deterministic"),
        ("gamma:cv=nan", "not a finite number"),
        ("gamma:cv=__import__('os').getpid()", "not a finite number"),
        ("weibull:cv=1,shape=1", "not both"),
        ("erlang:k=2.5", "whole number"),
        ("uniform:cv=0.6", "could be negative"),
        ("hyperexponential:cv=0.5", "use gamma"),
        ("lomax:alpha=1", "infinite mean"),
        ("exponential:mean=0", "positive"),
        ("exponential:mean=3 parsecs", "not a unit of time"),
    ],
)
def test_a_bad_spec_is_refused_with_the_way_out(spec, message):
    with pytest.raises(ValueError, match=message):
        pl.Service(spec)


WORDS = [
    *FAMILIES,
    "scipy.",
    "gamma",
    "expon",
    "cv",
    "k",
    "a",
    "mean",
    "shape",
    "alpha",
    "loc",
    "scale",
    "log",
    "min",
]
MARKS = [*":::===,,/-. ", "0", "1", "2", "1e308", "1e-320", "nan", "inf", "9" * 400]
TEXTS = st.text() | st.lists(st.sampled_from(WORDS + MARKS), max_size=10).map("".join)


@settings(max_examples=500)
@given(TEXTS)
def test_the_spec_parser_raises_nothing_but_value_error(text):
    with contextlib.suppress(ValueError):
        assert pl.Service(text).mean > 0


@settings(max_examples=200)
@given(
    st.sampled_from(
        [f"{name}:{key}=" for name, keys in FAMILIES.items() for key in [*keys, "mean"]]
        + [
            "scipy.gamma:a=",
            "scipy.expon:loc=",
            "scipy.expon:scale=",
            "scipy.bernoulli:p=",
            "scipy.pareto:b=",
        ]
    ),
    st.floats() | st.floats(0, 10),
)
def test_any_parameter_gives_a_law_or_a_value_error(start, value):
    with contextlib.suppress(ValueError):
        assert pl.Service(f"{start}{value}").mean > 0


@settings(max_examples=500)
@given(TEXTS)
def test_the_grid_parser_raises_nothing_but_value_error(text):
    with contextlib.suppress(ValueError):
        assert np.isfinite(parse_grid("--mu", text)).all()


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("2", 2.0),
        ("1/24, 0.5,", [1 / 24, 0.5]),
        ("0:24:5", [0, 6, 12, 18, 24]),
        ("log:0.01:1:3", [0.01, 0.1, 1]),
    ],
)
def test_grids_read_as_written(text, grid):
    np.testing.assert_allclose(parse_grid("--t", text), np.array(grid, float), strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("0:1:0", "empty"),
        ("0:1", "a count"),
        ("0:24:0.5", "whole"),
        ("log:0:1:5", "positive"),
        ("0:1:1e12", "GB"),
    ],
)
def test_a_bad_grid_is_refused_with_the_forms_that_would_do(text, message):
    with pytest.raises(ValueError, match=f"--t .*{message}.*start:stop:count"):
        parse_grid("--t", text)
