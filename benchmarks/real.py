"""What users bring: a day or a week of counts, samples of stays, a first plan. All inputs are synthetic."""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import baselines
import peakload as pl
from baselines import GAMMA
from targets import unseen
from timing import Ratio, compare, held, peak_memory

DAY, WEEK = baselines.hospital_rates(1), baselines.hospital_rates(7)
SINES, COSINES = [-4.7, -1.2, 1.0], [-6.5, 2.7, 0.0]
# Whole days in hospital, and taxi trips to the second.
STAYS = np.ceil(np.random.default_rng(5).lognormal(1.8, 1.1, 201))
TRIPS = np.ceil(np.random.default_rng(6).lognormal(6.5, 0.75, 6433)) / 3600


def _grid(tiny):
    return 10 ** np.random.default_rng(1).uniform(-2, 2, 3000 if tiny else 10**6)


def _checker(curve, period, limit=1e-10, count=6):
    """Holds some peaks of a sweep to `curve(mean stay, t)`: each is a value of it, and none is above."""
    grid = np.arange(48) * (period / 48)

    @cache
    def expected(mu, t_peak):
        return curve(1 / mu, np.append(grid, t_peak))

    def check(result):
        errors = []
        for i in range(count):
            row = result.isel(mu=i)
            values, peak = expected(row.mu.item(), row.t_peak.item()), row.L_peak.item()
            found = [peak, max(peak, values.max()), row.L_trough.item()]
            errors.append(held(found, [values[-1], peak, min(found[2], values.min())], peak, limit))
        return max(errors)

    return check


def _with_memory(row, ours):
    row.note = f"peak memory {peak_memory(ours) / 1e6:,.0f} MB for a result of {ours().nbytes / 1e6:,.0f} MB"
    return row


def _waves(t):
    angles = GAMMA * np.outer(t, [1, 2, 3])
    return 15 + np.sin(angles) @ SINES + np.cos(angles) @ COSINES


def _rushes(t):
    return (
        5 + 17 * np.exp(2.6 * np.cos(GAMMA * (t - 11)) - 2.6) + 15 * np.exp(2 * np.cos(GAMMA * (t - 19)) - 2)
    )


def profiles(tiny):
    mu = _grid(tiny)
    cases = [
        (
            "a day of 24 steps",
            pl.Arrivals.steps(DAY, period=24),
            2,
            2,
            partial(baselines.steady_steps, DAY, 24),
        ),
        (
            "a week of 168 steps",
            pl.Arrivals.steps(WEEK, period=168),
            0.6,
            1,
            partial(baselines.steady_steps, WEEK, 168),
        ),
        (
            "three harmonics",
            pl.Arrivals.harmonics(15, sin=SINES, cos=COSINES),
            2,
            3,
            partial(baselines.steady_waves, _waves),
        ),
        (
            "a day of 24 ramps",
            pl.Arrivals.linear(np.arange(24), DAY, period=24),
            2,
            3,
            partial(baselines.steady_ramps, DAY, 24),
        ),
        (
            "a function",
            pl.Arrivals.from_function(_rushes, period=24),
            2,
            3,
            partial(baselines.steady_waves, _rushes),
        ),
    ]
    for name, arrivals, cv, target, curve in cases:
        rates, against = (WEEK, "the week") if arrivals.period == 168 else (DAY, "the day")

        def ours(arrivals=arrivals, cv=cv):
            return pl.sweep(unseen(cv), arrivals=arrivals, mu=mu)

        row = Ratio(f"{len(mu):,} μ, {name}, lognormal CV {cv}", f"the recursion for {against}", target)
        check = _checker(partial(curve, cv), arrivals.period, count=2 if tiny else 6)
        compare(row, ours, partial(baselines.recursion, rates, mu), check, 1 if tiny else 9)
        yield _with_memory(row, ours)
    # The baseline is held to the engine too, or it could be fast by being wrong.
    exact = pl.sweep("exponential", arrivals=pl.Arrivals.steps(DAY, period=24), mu=mu[:20])
    held(baselines.recursion(DAY, mu[:20])[0], exact.L_peak.values, exact.L_peak.values)


def observed_stays(tiny):
    mu, arrivals = _grid(tiny), pl.Arrivals.steps(DAY, period=24)

    def ours():
        return pl.sweep(pl.Service.from_samples(STAYS), arrivals=arrivals, mu=mu, rtol=1e-4)

    row = Ratio(f"{len(mu):,} μ, the day, 201 stays, rtol=1e-4", "the recursion for the day", 5, limit=1e-4)
    check = _checker(
        lambda mean, t: baselines.steady_samples(DAY, 24, STAYS * (mean / STAYS.mean()), t),
        24,
        row.limit,
        200,
    )
    compare(row, ours, partial(baselines.recursion, DAY, mu), check, 1 if tiny else 9)
    yield _with_memory(row, ours)


def narrow_laws(tiny):
    mu = _grid(tiny)
    some = mu[:200]
    laws = {
        "lognormal CV 0.2": (partial(unseen, 0.2), baselines.lognormal_response(0.2, some)),
        "uniform": (
            partial(unseen, 3**-0.5, "uniform"),
            (1 - np.exp(-1j * GAMMA / some) * np.sinc(2 / (24 * some))) / (1j * GAMMA),
        ),
        "deterministic": (
            partial(unseen, None, "deterministic"),
            baselines.direct_response(np.ones(1), some),
        ),
        "201 stays": (partial(pl.Service.from_samples, STAYS), baselines.direct_response(STAYS, some)),
        "6,433 trips": (partial(pl.Service.from_samples, TRIPS), baselines.direct_response(TRIPS, some)),
    }
    for name, (law, response) in laws.items():
        peaks = 1 / some + np.abs(response)
        yield compare(
            Ratio(f"{len(mu):,} μ, a sinusoid, {name}", "exponential closed forms", 1.5),
            lambda law=law: pl.sweep(law(), mu=mu),
            partial(baselines.exponential_summary, mu),
            lambda result, peaks=peaks: held(result.L_peak[:200], peaks, peaks),
            1 if tiny else 15,
        )


def fine_steps(tiny):
    stays = np.random.default_rng(7).lognormal(0, 1, 1000 if tiny else 10**5)
    stays *= 120 / stays.mean()
    fine = np.repeat(WEEK, 12) * np.random.default_rng(8).lognormal(0, 0.1, 2016)

    def under(rates):
        return pl.load(pl.Arrivals.steps(rates, period=168), pl.Service.from_samples(stays))

    def check(result):
        t, found = np.append(result.t[::400], result.t_peak), np.append(result.L[::400], result.L_peak)
        return held(found, baselines.steady_samples(fine, 168, stays, t), found.max())

    row = Ratio(f"one load, {len(stays):,} stays of mean 120 h, 2,016 steps", "168 steps", 15)
    yield compare(row, partial(under, fine), partial(under, WEEK), check, 1 if tiny else 9)


def first_plan(tiny):
    if tiny:
        return
    log = Path(__file__).parents[1] / "examples" / "visits.csv"
    expected = np.array(pl.plan(log).observed)
    with tempfile.TemporaryDirectory() as folder:
        caches = []

        def plan(fresh):
            caches.extend([tempfile.mkdtemp(dir=folder)] * fresh)
            command = [sys.executable, "-m", "peakload", "plan", str(log), "--json"]
            env = os.environ | {"NUMBA_CACHE_DIR": caches[-1]}
            return subprocess.run(command, check=True, capture_output=True, env=env).stdout

        def check(printed):
            # The model's load against the occupancy that is counted from the log.
            found = [step["L"] for step in json.loads(printed)["steps"]]
            return held(found, expected, expected.max(), row.limit)

        row = Ratio("peakload plan, first run", "the second", 6, limit=0.05)
        yield compare(row, partial(plan, True), partial(plan, False), check, 5)


def loose_tolerance(tiny):
    """Where no table reaches: a short grid."""
    mu, arrivals = _grid(tiny)[: 20 if tiny else 400], pl.Arrivals.steps(DAY, period=24)
    laws = {
        "lognormal CV 2": (partial(unseen, 2), partial(baselines.steady_steps, DAY, 24, 2)),
    }
    for stays in (TRIPS, np.random.default_rng(9).lognormal(0, 1, 1000 if tiny else 10**5)):
        laws[f"{len(stays):,} samples"] = (
            partial(pl.Service.from_samples, stays),
            lambda mean, t, unit=stays / stays.mean(): baselines.steady_samples(DAY, 24, unit * mean, t),  # noqa: B008
        )
    for name, (law, curve) in laws.items():

        def at(rtol, law=law):
            return pl.sweep(law(), arrivals=arrivals, mu=mu, rtol=rtol)

        row = Ratio(f"{len(mu)} μ, the day, {name}, rtol=1e-4", "the default rtol", None, limit=1e-4)
        yield compare(
            row, partial(at, 1e-4), partial(at, 1e-10), _checker(curve, 24, 1e-4, 2), 1 if tiny else 9
        )


CASES = [profiles, observed_stays, narrow_laws, fine_steps, first_plan, loose_tolerance]
