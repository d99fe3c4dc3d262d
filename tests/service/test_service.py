import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import peakload as pl

U = np.array([0.01, 0.3, 0.77, 1.5, 4.2, 20.1])
SAMPLE = np.sort(np.random.default_rng(0).lognormal(size=300))
HISTOGRAM = stats.rv_histogram(np.histogram(SAMPLE, 30))


@pytest.mark.parametrize(
    "law",
    [
        stats.expon,
        stats.gamma(0.3, loc=0.2, scale=2),
        stats.beta(0.5, 0.5, scale=5),
        stats.triang(0.3, scale=5),
        stats.truncnorm(-1, 2, loc=1),
        stats.pareto(1.5),
        stats.fisk(1.5),
        stats.burr(3, 2),
        stats.invgauss(2),
        stats.poisson(3),
        stats.geom(0.01),
        stats.randint(2, 9),
        stats.nbinom(3, 0.2, loc=1),
        stats.logser(0.8),
        stats.rv_discrete(values=([0, 1.25, 4], [0.2, 0.3, 0.5])),
        HISTOGRAM,
        HISTOGRAM(loc=1, scale=2),
    ],
    ids=lambda law: getattr(law, "dist", law).name,
)
def test_a_classic_scipy_law_keeps_its_mean_and_survival(law):
    service = pl.Service(law)
    assert service.mean == pytest.approx(law.mean(), rel=1e-12)
    np.testing.assert_allclose(service.survival(U), 1 - law.cdf(U), atol=1e-12)
    assert pl.sweep(service).status == 0


@pytest.mark.parametrize(
    ("make", "classic"),
    [
        (lambda: stats.make_distribution(stats.gamma)(a=2.5), stats.gamma(2.5)),
        (lambda: 2 * stats.Uniform(a=1, b=2) + 1, stats.uniform(3, 2)),
        (lambda: stats.exp(stats.Normal()), stats.lognorm(1)),
        (lambda: stats.truncate(stats.Normal(mu=1, sigma=1), lb=0), stats.truncnorm(-1, np.inf, loc=1)),
        (lambda: stats.Binomial(n=9, p=0.3), stats.binom(9, 0.3)),
        (lambda: stats.make_distribution(stats.poisson)(mu=2), stats.poisson(2)),
        (
            lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=4)], weights=[0.25, 0.75]),
            stats.uniform(0, 4),
        ),
    ],
)
def test_a_new_style_scipy_law_equals_its_classic_twin(make, classic):
    if isinstance(classic.dist, stats.rv_discrete) and not hasattr(stats, "Binomial"):
        pytest.skip("discrete laws of the new style came with SciPy 1.16")
    service = pl.Service(make())
    assert (service.mean, service.cv) == pytest.approx(
        (classic.mean(), classic.std() / classic.mean()), rel=1e-11
    )
    np.testing.assert_allclose(service.survival(U), classic.sf(U), atol=1e-12)


def test_a_discrete_heavy_tail_keeps_its_mean():
    assert pl.Service(stats.yulesimon(3.5)).mean == pytest.approx(3.5 / 2.5, rel=1e-13)


@pytest.mark.parametrize(
    ("cdf", "mean"),
    [
        (lambda u: 1.0 if u >= 2.5 else 0, 2.5),
        (lambda u: u > 1e9, 1e9),
        (lambda u: 1 - math.exp(-u * 1e20), 1e-20),
        (lambda u: 0.3 + 0.7 * (1 - np.exp(-u)), 0.7),
        (lambda u: np.where(u < 3, 1 - np.exp(-u), 1), 1 - math.exp(-3)),
        (lambda u: min(max((u - 0.3) / 1.1, 0), 1), 0.85),
        (lambda u: 1 - math.exp(1 - math.exp(u)), 0.596347362323194),
        (lambda u: 0.5 + 0.5 * math.erf(math.log(u) / math.sqrt(2)), math.exp(0.5)),
        (lambda u: u**4 / (1 + u**4), math.pi / 4 / math.sin(math.pi / 4)),
        (lambda u: sum(0.1 * (1 - np.exp(-u / k)) for k in range(1, 11)), 5.5),
        (lambda u: np.mean(SAMPLE <= u), SAMPLE.mean()),  # noqa: SIM300
        (stats.ecdf(SAMPLE).cdf.evaluate, SAMPLE.mean()),
        (lambda u: np.interp(u, SAMPLE, np.linspace(0, 1, 300)), (SAMPLE[1:] + SAMPLE[:-1]).mean() / 2),
        (np.vectorize(lambda u: 0 if u < 1 else 1 - u**-5), 1.25),
        (lambda u: integrate.quad(lambda x: x * math.exp(-x), 0, u)[0], 2),
        (stats.geom(0.01).cdf, 100),
        (lambda u: 0.9999 * (1 - np.exp(-u)) + 1e-4 * stats.norm.cdf(u, 1e4, 1), 1.9999),
    ],
)
def test_a_bare_cdf_of_any_shape_needs_no_hints(cdf, mean):
    assert pl.Service(cdf).mean == pytest.approx(mean, rel=2e-12, abs=0)


def test_a_very_rare_mode_far_out_is_found_in_a_survival_function():
    law = pl.Service.from_survival(lambda u: (1 - 1e-12) * np.exp(-u) + 1e-12 * (u < 1e12))
    assert law.mean == pytest.approx(2, rel=1e-11)


@pytest.mark.parametrize("alpha", [1.001, 1.05, 1.9, 2.5])
def test_a_power_tail_is_summed_to_its_end(alpha):
    law = pl.Service.from_survival(lambda u: (1 + u) ** -alpha)
    assert law.mean == pytest.approx(1 / (alpha - 1), rel=1e-11)
    assert law.cv == pytest.approx(math.sqrt(alpha / (alpha - 2)) if alpha > 2 else math.inf, rel=1e-9)


def test_breaks_change_nothing():
    def cdf(u):
        return np.clip(u / 3, 0, 0.5) + 0.5 * (u >= 2.2)

    plain, hinted = pl.Service(cdf), pl.Service.from_cdf(cdf, breaks=[1.5, 2.2, 7])
    assert plain.mean == pytest.approx(hinted.mean, rel=1e-14) == 0.5 * 0.75 + 0.5 * 2.2


def test_single_precision_is_flagged_with_an_error_that_covers_it():
    with pytest.warns(pl.AccuracyWarning, match="noisy"):
        result = pl.sweep(lambda u: (1 - np.exp(-u)).astype(np.float32))
    assert abs(result.L_peak / (1 + 1 / math.hypot(1, math.pi / 12)) - 1) <= result.error < 1e-4


def test_survival_is_one_below_zero_and_drops_at_an_atom():
    law = pl.Service.from_samples([0, 1, 1, 3])
    np.testing.assert_equal(
        law.survival([-1, 0, 0.5, 1, 3, np.inf, np.nan]), [1, 0.75, 0.75, 0.25, 0, 0, np.nan]
    )
    assert pl.Service("gamma:cv=9").survival(0) == 1


def test_a_law_from_a_lambda_can_be_pickled():
    assert pickle.loads(pickle.dumps(pl.Service(lambda u: 1 - np.exp(-u / 2)))).mean == pytest.approx(2)


def test_a_mixture_has_the_weighted_survival_of_its_parts():
    law = pl.Service.mixture(
        [(2, "exponential:mean=2"), (1, stats.uniform(1, 2)), (1, "deterministic"), (0, "erlang:k=2")]
    )
    np.testing.assert_allclose(
        law.survival(U), np.exp(-U / 2) / 2 + stats.uniform.sf(U, 1, 2) / 4 + (U < 1) / 4, atol=1e-13
    )
    assert (law.mean, law.cv) == pytest.approx((1.75, math.sqrt(4 + 13 / 12 + 0.25 - 1.75**2) / 1.75))


def test_weights_count_as_repeats():
    weighted, repeated = (
        pl.Service.from_samples([3, 1, 9], weights=[2, 1, 0]),
        pl.Service.from_samples([1, 3, 3]),
    )
    assert (weighted.mean, weighted.cv) == pytest.approx((7 / 3, repeated.cv))


def test_censored_stays_follow_kaplan_and_meier():
    stays, censored = np.ceil(SAMPLE * 4), np.random.default_rng(1).random(300) < 0.3
    censored[-1] = False
    expected = stats.ecdf(stats.CensoredData.right_censored(stays, censored)).sf.evaluate(U)
    np.testing.assert_allclose(
        pl.Service.from_samples(stays, censored=censored).survival(U), expected, atol=1e-14
    )


def test_a_law_ends_at_its_longest_stay_if_that_is_censored():
    with pytest.warns(UserWarning, match="longest stay, 4, is censored"):
        assert pl.Service.from_samples([2, 4], censored=[0, 1]).mean == 3


def test_real_durations_give_their_published_figures(real_data):
    trips = pd.read_csv(real_data / "taxis.csv", parse_dates=["pickup", "dropoff"])
    taxis = pl.sweep(pl.Service.from_samples((trips.dropoff - trips.pickup) / pd.Timedelta("1h")), ra=0.5)
    assert [taxis.L_mean, taxis.L_peak, taxis.lag] == pytest.approx(
        [0.23916028, 0.35858583, 0.19814485], abs=5e-9
    )
    ward = pl.sweep(pl.Service.from_samples(pd.read_csv(real_data / "los.csv").dat), ra=0.5, period=7)
    assert [ward.L_mean, ward.L_peak, ward.lag] == pytest.approx([11.248756, 11.913497, 1.7532761], abs=5e-7)
    icu = pd.read_csv(real_data / "icu_stays.txt", sep=" ")
    assert pl.Service.from_samples(icu.time, censored=icu.status == 0).mean == pytest.approx(
        14.956593, abs=5e-7
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda u: np.exp(-u / 3), "decreasing.*looks like a survival function"),
        (stats.gamma(2).pdf, "looks like a density"),
        (stats.expon(scale=0.5).pdf, r"outside \[0, 1\].*looks like a density"),
        (stats.uniform(1, 1).pdf, "looks like a density"),
        (lambda u: u / 3, r"cdf\(4\) = 1.33.* is outside \[0, 1\]"),
        (lambda u: 0.9 * (1 - np.exp(-u)), "never reaches 1"),
        (lambda u: 0, "never reaches 1"),
        (lambda u: 1, "positive mean"),
        (lambda u: np.where((u > 1.1) & (u < 1.4), np.nan, 1 - np.exp(-u)), "NaN"),
        (lambda u: math.sqrt(u - 1), "raises ValueError"),
        (lambda u: 1 - np.exp(-u) - 0.1 * ((u > 1.1) & (u < 1.4)), "decreasing"),
        (lambda u: u / (1 + u), "infinite mean"),
        (lambda u: 1 - (1 + u) ** -0.6, "infinite mean"),
        (stats.halfcauchy(), "infinite mean"),
        (stats.levy(), "infinite mean"),
        (stats.yulesimon(0.9), "infinite mean"),
        (stats.norm(1, 1), "0.159 of its mass below zero"),
        (stats.norm(1, 1).cdf, "0.159 of its mass below zero"),
        (stats.randint(-1, 3), "0.25 of its mass below zero"),
        (stats.gamma(-1), "parameters outside"),
        (stats.gamma([1, 2]), "arrays as parameters"),
        (stats.gamma, "needs its parameters"),
        (lambda u: np.clip(np.floor(u * 3e5) / 3e5, 0, 1), "too rough.*200,000 panels"),
    ],
)
def test_what_is_no_service_law_is_refused_with_the_cause(given, message):
    with pytest.raises(ValueError, match=message):
        pl.Service(given)


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: pl.Service(np.ones(3)), TypeError, "from_samples"),
        (lambda: pl.Service(lambda u: None), TypeError, "returned None"),
        (lambda: pl.Service.from_cdf("exponential"), TypeError, "must be a function"),
        (lambda: pl.Service.from_survival(stats.expon.cdf), ValueError, "looks like a CDF"),
        (lambda: pl.Service.from_survival(lambda u: 1 / (1 + u), mean=3), ValueError, "infinite mean"),
        (lambda: pl.Service.from_cdf(stats.expon.cdf, mean=2), ValueError, "is not the mean"),
        (lambda: pl.Service.from_cdf(stats.expon.cdf, breaks=[np.nan]), ValueError, "breaks"),
        (lambda: pl.Service.from_samples([]), ValueError, "empty"),
        (lambda: pl.Service.from_samples([1, -2]), ValueError, r"durations\[1\]=-2"),
        (lambda: pl.Service.from_samples([1, np.nan]), ValueError, r"durations\[1\]=nan"),
        (lambda: pl.Service.from_samples([0, 0]), ValueError, "positive mean"),
        (lambda: pl.Service.from_samples(np.array([1], "M8[h]")), TypeError, "timedelta64"),
        (lambda: pl.Service.from_samples([1, 2], weights=[1]), ValueError, "1 values for 2"),
        (lambda: pl.Service.from_samples([1, 2], weights=[0, 0]), ValueError, "all zero"),
        (lambda: pl.Service.from_samples([1, 2], censored=[1, 1]), ValueError, "every duration"),
        (lambda: pl.Service.from_samples([1, 2], censored=[0, 2]), ValueError, "True"),
        (lambda: pl.Service.mixture([]), ValueError, "empty"),
        (lambda: pl.Service.mixture(["exponential"]), TypeError, "pairs"),
        (lambda: pl.Service.mixture([(-1, "exponential")]), ValueError, "not negative"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(make, kind, message):
    with pytest.raises(kind, match=message):
        make()
