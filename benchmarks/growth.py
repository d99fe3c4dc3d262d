"""How time and memory grow when the work grows tenfold along one axis."""

import numpy as np

import baselines
import peakload as pl
from targets import check_lognormal, irregular, unseen
from timing import Ratio, compare, held, peak_memory


def _grid(mu=100, ra=100, t=100):
    rates, times = irregular(mu), np.linspace(0, 24, t)
    expected = baselines.sinusoid_curve(baselines.lognormal_response(2, rates[:1]), rates[0], times)
    return (
        lambda: pl.sweep(unseen(2), mu=rates, ra=np.linspace(1, 0, ra), t=times),
        lambda result: held(result.L[0, 0], expected, expected.max()),
    )


def _summaries(count):
    mu = irregular(count)
    return lambda: pl.sweep(unseen(2), mu=mu), check_lognormal


def _laws(count):
    mu = irregular(100)
    return (
        lambda: pl.sweep([unseen(cv) for cv in np.linspace(1, 2, count).tolist()], mu=mu),
        lambda result: check_lognormal(result.isel(service=-1)),
    )


def _week(count):
    rates, t = baselines.synthetic_rates(count, 7), np.arange(4 * count) * (42 / count)
    expected = baselines.folded_curves(rates, 168, 0.6, [3.0], 4 * count, tail=1e-15)[0]
    return (
        lambda: pl.load(pl.Arrivals.steps(rates, period=168), f"{unseen(0.6)},mean=3", t=t),
        lambda result: held(result.L, expected, expected.max()),
    )


def _quarter_hours(count):
    rates, edges = baselines.synthetic_rates(count, count / 96), np.arange(count + 1) / 4

    def check(result):
        t = np.append(result.t[:: count // 20], result.t_peak)
        expected = baselines.direct_steps(rates, edges, lambda x: 2 / np.sqrt(1 + x), t)
        return held(np.append(result.L[:: count // 20], result.L_peak), expected, expected.max())

    return lambda: pl.load(pl.Arrivals.steps(rates, edges=edges), "lomax:alpha=1.5,mean=2", t=edges), check


def _samples_by_day(count):
    stays, rates = np.random.default_rng(3).lognormal(1, 0.3, count), baselines.synthetic_rates(24, 1)

    def excess(ages):
        return np.array([np.maximum(stays - age, 0).mean() for age in ages])

    def check(result):
        expected = baselines.direct_steps(
            np.tile(rates, 2), np.arange(-24, 25), excess, [result.t_peak.item()]
        )
        return held(result.L_peak, expected, expected)

    return lambda: pl.load(pl.Arrivals.steps(rates, period=24), pl.Service.from_samples(stays)), check


AXES = {
    "μ, summaries only": (_summaries, [10**5, 10**6]),
    "μ, in a cube": (lambda count: _grid(mu=count), [1000, 10_000]),
    "RA, in a cube": (lambda count: _grid(ra=count), [1000, 10_000]),
    "times, in a cube": (lambda count: _grid(t=count), [1000, 10_000]),
    "laws": (_laws, [100, 1000]),
    "steps in a week, all peaks": (_week, [168, 1680, 16_800]),
    "quarter hours that never repeat, heavy tail": (_quarter_hours, [3504, 35_040]),
    "samples under a stepped day": (_samples_by_day, [10**5, 10**6]),
}


def growth(tiny):
    for axis, (case, sizes) in AXES.items():
        for small, large in zip(sizes, sizes[1:], strict=False):  # noqa: RUF007
            small, large = (small // 100 + 20, large // 100 + 20) if tiny else (small, large)
            (less, check_less), (more, check) = case(small), case(large)
            check_less(less())
            row = compare(Ratio(f"{large:,} {axis}", f"{small:,}", None), more, less, check, 1 if tiny else 5)
            row.note = f"peak memory {peak_memory(more) / 1e6:,.1f} MB / {peak_memory(less) / 1e6:,.1f} MB"
            yield row
