"""Many problems at once: paths of forecasts, long runs, families, means, weeks, and a law for each step.

Each result is held to sums over the steps, in closed form. All inputs are synthetic.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

import baselines
import peakload as pl
from targets import unseen
from timing import Ratio, compare, held, peak_memory

DAY, WEEK = baselines.hospital_rates(1), baselines.hospital_rates(7)


def _run_error(found, rates, cv, mean):
    """Of a run from empty under steps of length 1: some values, and the peak as a value with none above
    it.
    """
    t, excess = found.t.values[:: len(found.t) // 20], partial(baselines.lognormal_excess, cv, mean)
    exact = baselines.direct_steps(rates, np.arange(len(rates) + 1), excess, np.append(t, found.t_peak))
    peak = found.L_peak.item()
    values = [*found.L.sel(t=t).values, peak, max(peak, found.L.max().item())]
    return held(values, [*exact, peak], peak)


def _cycle_error(found, curve, period):
    """The peak is a value of the curve, and no value is above it, or under the trough."""
    values, peak = curve(np.append(np.arange(48) * period / 48, found.t_peak)), found.L_peak.item()
    trough = found.L_trough.item()
    return held([peak, max(peak, values.max()), trough], [values[-1], peak, min(trough, values.min())], peak)


def with_memory(row, ours):
    row.note = f"peak memory {peak_memory(ours) / 1e6:,.0f} MB for a result of {ours().nbytes / 1e6:,.0f} MB"
    return row


def forecast_of(count, days):
    level = (
        25
        * (1 + 0.2 * np.sin(2 * np.pi * np.arange(days) / 365))
        * np.tile([1.1] * 5 + [0.75] * 2, days)[:days]
    )
    counts = np.random.default_rng(7).poisson(level[:, None], (days, count)).astype(float)
    return pd.DataFrame(counts, pd.date_range("2027-01-04", periods=days))


def _beds(forecast):
    paths = pl.Arrivals.counts(forecast)
    return pl.sweep(f"{unseen(0.9)},mean=8", arrivals=paths, time_unit="d", t=forecast.index)


def _check_beds(forecast, ds):
    return max(_run_error(ds.isel(scenario=i), forecast.iloc[:, i].to_numpy(), 0.9, 8) for i in (0, 1, -1))


def _kernel(cv, mean, count):
    return -np.diff(baselines.lognormal_excess(cv, mean, np.arange(count + 1.0)))


def paths(tiny):
    forecast = forecast_of(10 if tiny else 1000, 365)
    rates, kernel = np.ascontiguousarray(forecast.to_numpy().T), _kernel(0.9, 8, 365)[None]
    ours, row = partial(_beds, forecast), Ratio(f"{len(rates):,} paths of 365 daily counts", "the FFT", 10)
    other = partial(fftconvolve, rates, kernel, axes=1)
    yield with_memory(compare(row, ours, other, partial(_check_beds, forecast), 1 if tiny else 15), ours)


def years(tiny):
    rates = np.random.default_rng(8).poisson(np.tile(WEEK, 5 if tiny else 261)).astype(float)
    counts = pd.Series(rates, pd.date_range("2021-01-04", periods=len(rates), freq="h"))
    for cv in (0.7, 2):

        def ours(cv=cv):
            return pl.load(pl.Arrivals.counts(counts), f"{unseen(cv)},mean=4", t=counts.index)

        row = Ratio(f"one load of {len(rates):,} hourly counts, CV {cv}", "the FFT", 30)
        other, check = (
            partial(fftconvolve, rates, _kernel(cv, 4, len(rates))),
            partial(_run_error, rates=rates, cv=cv, mean=4),
        )
        yield compare(row, ours, other, check, 1 if tiny else 15)


def families(tiny):
    count, day = 100 if tiny else 1000, pl.Arrivals.steps(DAY, period=24)
    cv, mu = np.geomspace(0.25, 4, count), np.geomspace(0.01, 100, 5 if tiny else count)

    def ours():
        return pl.sweep(unseen(None), params={"cv": cv}, mu=mu, arrivals=day)

    def check(ds):
        # The reference follows the tail far enough up to a CV of 2.
        places = zip(
            count * np.array([1, 3, 5, 7]) // 10, len(mu) * np.array([2, 4, 6, 8]) // 10, strict=True
        )
        curves = [
            (ds.isel(cv=i, mu=j), partial(baselines.steady_steps, DAY, 24, cv[i], 1 / mu[j]))
            for i, j in places
        ]
        return max(_cycle_error(*each, 24) for each in curves)

    row, cells = Ratio(f"{count:,} CVs × {len(mu):,} μ, a day", "the recursion", 25), np.tile(mu, count)
    yield with_memory(
        compare(row, ours, partial(baselines.recursion, DAY, cells), check, 1 if tiny else 3), ours
    )


def means(tiny):
    stays, day = (
        10 ** np.random.default_rng(1).uniform(-2, 2, 3000 if tiny else 10**6),
        pl.Arrivals.steps(DAY, period=24),
    )

    def ours():
        return pl.sweep(unseen(2), params={"mean": stays}, arrivals=day)

    def check(ds):
        return max(
            _cycle_error(ds.isel(mean=i), partial(baselines.steady_steps, DAY, 24, 2, stays[i]), 24)
            for i in range(4)
        )

    row = Ratio(f"{len(stays):,} means as params, a day", "the recursion", 2)
    yield with_memory(
        compare(row, ours, partial(baselines.recursion, DAY, 1 / stays), check, 1 if tiny else 7), ours
    )


def weeks(tiny):
    rates = np.random.default_rng(3).poisson(WEEK, (8 if tiny else 200, 168)).astype(float)
    mu, scenarios = (
        np.geomspace(0.01, 100, 5 if tiny else 100),
        [pl.Arrivals.steps(row, period=168) for row in rates],
    )

    def check(ds):
        curves = (
            (i, partial(baselines.steady_steps, rates[i], 168, 0.6, 1 / mu[i * len(mu) // 4]))
            for i in range(4)
        )
        return max(_cycle_error(ds.isel(scenario=i, mu=i * len(mu) // 4), curve, 168) for i, curve in curves)

    row = Ratio(f"{len(rates):,} weeks × {len(mu)} μ", "the recursion", 20)
    other = partial(baselines.recursion, WEEK, np.tile(mu, len(rates)))
    yield compare(
        row, lambda: pl.sweep(unseen(0.6), arrivals=scenarios, mu=mu), other, check, 1 if tiny else 9
    )


def laws_by_step(tiny):
    hours, day = np.arange(24), pl.Arrivals.steps(DAY, period=24)
    cvs, stays = 0.9 + 0.3 * np.cos(hours * np.pi / 12), 4 + 1.5 * np.sin(hours * np.pi / 12)
    mu = 10 ** np.random.default_rng(1).uniform(-2, 2, 20 if tiny else 10**6)

    def ours():
        laws = [f"{unseen(cv)},mean={mean!r}" for cv, mean in zip(cvs.tolist(), stays.tolist(), strict=True)]
        return pl.sweep(pl.Service.by_step(laws), arrivals=day, mu=mu)

    def curve(rate, t):
        scaled = stays / np.average(stays, weights=DAY) / rate
        return sum(baselines.steady_steps(DAY * (hours == k), 24, cvs[k], scaled[k], t) for k in hours)

    def check(ds):
        return max(_cycle_error(ds.isel(mu=i), partial(curve, mu[i]), 24) for i in (0, 2, 4))

    row = Ratio(f"a law for each of 24 steps × {len(mu):,} μ", "the recursion", 25)
    yield with_memory(
        compare(row, ours, partial(baselines.recursion, DAY, mu), check, 1 if tiny else 3), ours
    )


def paths_growth(tiny):
    count = 3 if tiny else 1000
    for name, large in (("paths", forecast_of(10 * count, 365)), ("steps", forecast_of(count, 3650))):
        ours, small = partial(_beds, large), partial(_beds, forecast_of(count, 365))
        row = Ratio(f"ten times the {name} of a forecast", "a tenth of them", 15)
        yield with_memory(compare(row, ours, small, partial(_check_beds, large), 1 if tiny else 5), ours)


def stocks(tiny):
    count = 5 if tiny else 200
    inflows, edges = np.random.default_rng(9).gamma(20, 1, (200, count)), np.arange(201)
    row = Ratio(f"{count} series of 200 years", "flodym's inflow-driven stock model", None)
    if not find_spec("flodym"):
        row.note = "flodym is missing"
        yield row
        return
    import flodym as fd

    def ours():
        series = [pl.Arrivals.steps(column, edges=edges) for column in inflows.T]
        return pl.sweep(f"{unseen(0.4)},mean=30", arrivals=series, t=edges[1:], time_unit="year")

    def theirs():
        axes = [("time", "t", range(1900, 2100)), ("series", "s", range(count))]
        dims = fd.DimensionSet(
            dim_list=[fd.Dimension(name=n, letter=s, items=list(items)) for n, s, items in axes]
        )
        lifetime = fd.LogNormalLifetime(dims=dims, mean=30, std=12)
        model = fd.InflowDrivenDSM(
            dims=dims, inflow=fd.StockArray(dims=dims, values=inflows), lifetime_model=lifetime
        )
        model.compute()
        return model.stock.values

    compare(
        row,
        ours,
        theirs,
        lambda ds: _run_error(ds.isel(scenario=0), inflows[:, 0], 0.4, 30),
        1 if tiny else 5,
    )
    ds = ours()
    row.note = (
        f"flodym is off by {np.abs(theirs().T - ds.L.values).max() / ds.L_peak.max().item():.0e} of the peak"
    )
    yield row


CASES = [paths, years, families, means, weeks, laws_by_step, paths_growth, stocks]
