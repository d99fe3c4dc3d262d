"""Parameters of the law, and scenarios of arrivals. Each result is held to single calls."""

from functools import partial

import numpy as np
from scipy import stats

import baselines
import peakload as pl
from peakload.service.families import unit_law
from timing import Ratio, compare, held, peak_memory


def _shapes(count, rates):
    unit_law.cache_clear()
    return pl.sweep(
        "lognormal", params={"cv": np.geomspace(0.25, 4, count)}, mu=np.geomspace(0.01, 100, rates)
    )


def _check_shapes(ds):
    errors = []
    for i in (1, ds.sizes["cv"] // 3, -2):
        row, cv = ds.isel(cv=i), ds.cv.values[i]
        one = pl.sweep(f"lognormal:cv={cv}", mu=ds.mu.values)
        errors += [held(row[name], one[name].values, one.L_peak.values) for name in ("L_peak", "L_peak_hour")]
    return max(errors)


def _weeks(count):
    rates = np.random.default_rng(3).poisson(baselines.hospital_rates(7), (count, 168)).astype(float)
    return rates, [pl.Arrivals.steps(row, period=168) for row in rates]


def _band(weeks):
    unit_law.cache_clear()
    return pl.sweep("lognormal:cv=0.6,mean=4", arrivals=weeks, t=np.arange(672) / 4)


def _check_band(rates, weeks, ds):
    errors = []
    for i in (0, len(weeks) // 2, -1):
        row, one = ds.isel(scenario=i), _band(weeks[i])
        names = ("L", "L_peak", "L_trough", "L_peak_hour", "L_spha", "t_peak", "lag")
        errors += [held(row[name], one[name].values, one.L_peak.item()) for name in names]
        exact = baselines.steady_steps(rates[i], 168, 0.6, 4, np.array([row.t_peak.item()]))
        errors.append(held(row.L_peak, exact, exact))
    return max(errors)


def shapes(tiny):
    count = 100 if tiny else 1000
    closed = partial(baselines.exponential_summary, np.geomspace(0.01, 100, count * count))
    row = Ratio(f"{count:,} CVs × {count:,} μ, lognormal", "the closed forms on as many μ", 3)
    yield compare(row, partial(_shapes, count, count), closed, _check_shapes, 1 if tiny else 9)


def scenarios(tiny):
    rates, weeks = _weeks(20 if tiny else 2000)
    curves, spectrum = rates.repeat(4, axis=1), np.fft.rfft(np.exp(-np.arange(672) / 16))
    yield compare(
        Ratio(f"{len(weeks):,} weeks of 168 steps × 672 times", "rfft and irfft of the curves", 10),
        partial(_band, weeks),
        lambda: np.fft.irfft(np.fft.rfft(curves) * spectrum),
        partial(_check_band, rates, weeks),
        1 if tiny else 9,
    )


def own_families(tiny):
    values, mu = np.geomspace(0.6, 4, 5 if tiny else 1000), np.geomspace(0.01, 100, 100)

    def cdf(u, c):
        return -np.expm1(-(u**c))

    def check(ds):
        one = pl.sweep(f"weibull:shape={values[2]}", mu=mu).L_peak.values
        return held(ds.L_peak[2], one, one)

    for name, family, members in (
        ("a CDF", cdf, [partial(cdf, c=c) for c in values]),
        ("a SciPy family", stats.weibull_min, [stats.weibull_min(c) for c in values]),
    ):
        ours, listed = (
            partial(pl.sweep, family, params={"c": values}, mu=mu),
            partial(pl.sweep, members, mu=mu),
        )
        row = Ratio(f"{name}, {len(values):,} values × 100 μ", "the same laws as a list", 1)
        yield compare(row, ours, listed, check, 1 if tiny else 5)


def axes_growth(tiny):
    size = 10 if tiny else 1000
    (_, few), (rates, many) = _weeks(2 * size), _weeks(20 * size)
    for name, large, small, check in (
        ("CVs", partial(_shapes, 10 * size, size), partial(_shapes, size, size), _check_shapes),
        ("weeks", partial(_band, many), partial(_band, few), partial(_check_band, rates, many)),
    ):
        row = compare(
            Ratio(f"ten times the {name}", "a tenth of them", 12), large, small, check, 1 if tiny else 3
        )
        row.note = f"memory {peak_memory(small) / 1e6:,.0f} to {peak_memory(large) / 1e6:,.0f} MB"
        yield row


CASES = [shapes, scenarios, own_families, axes_growth]
