"""Pathways and those who are already there. All inputs are synthetic."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import fft, special, stats

import baselines
import peakload as pl
from batches import DAY, WEEK, forecast_of, with_memory
from targets import unseen
from timing import Ratio, compare, held, timed

ROUTES = np.array([[0, 0.25, 0.02], [0, 0, 0.05], [0, 0.85, 0]])


def _pathway(specs, routes):
    names = [f"s{i}" for i in range(len(specs))]
    shares = {a: dict(zip(names, row, strict=True)) for a, row in zip(names, routes.tolist(), strict=True)}
    return pl.Pathway(dict(zip(names, specs, strict=True)), routes=shares)


def _fresh(value):
    """A law that has not been compiled before."""
    return repr(value * (1 + 1e-14 * np.random.default_rng().random()))


def _by_harmonics(transforms, routes, rates, t, count=40_000):
    """The loads of stations past the first, from the laws' Laplace transforms.

    Their harmonics fall off fast.
    """
    omega = 2 * np.pi * np.arange(1, count) / len(rates)
    laws = np.array([each(1j * omega) for each in transforms]).T
    first = np.broadcast_to(np.eye(len(routes))[0], laws.shape)[..., None]
    entries = np.linalg.solve(np.eye(len(routes)) - routes.T * laws[:, None], first)[..., 0]
    series = (
        fft.fft(rates)[np.arange(1, count) % len(rates)]
        * (1 - np.exp(-1j * omega))
        / (1j * omega * len(rates))
    )
    return (
        2
        * (
            np.exp(1j * np.outer(t, omega)) @ (entries * (1 - laws) * (series / (1j * omega))[:, None])
        ).real.T[1:]
    )


def _gamma(cv, mean):
    return lambda s: np.exp(-special.log1p(s * mean * cv**2) / cv**2)


def _held_to_harmonics(ds, transforms, routes, rates):
    """The peaks of the later stations, as values of their curves."""
    found = np.diag(_by_harmonics(transforms, routes, rates, ds.t_peak.values[1:]))
    return held((ds.L_peak - ds.L_mean).values[1:], found, ds.L_peak.values[1:])


def three_stations(tiny):
    mu, day = (
        10 ** np.random.default_rng(1).uniform(-2, 2, 20 if tiny else 10**6),
        pl.Arrivals.steps(DAY, period=24),
    )
    mu[0] = 0.1
    means = np.array([4.0, 120, 50])

    def ours():
        specs = [
            f"gamma:cv={_fresh(0.6)},mean=4",
            f"hyperexponential:cv={_fresh(1.5)},mean=120",
            "exponential:mean=50",
        ]
        return pl.sweep(_pathway(specs, ROUTES), arrivals=day, mu=mu)

    def check(ds):
        a, b, c = means * 10 / (np.linalg.solve(np.eye(3) - ROUTES.T, [1, 0, 0]) @ means)
        p = (1 - np.sqrt(1.25 / 3.25)) / 2
        transforms = [
            _gamma(0.6, a),
            lambda s: p / (1 + s * b / (2 * p)) + (1 - p) / (1 + s * b / (2 - 2 * p)),
            _gamma(1, c),
        ]
        return _held_to_harmonics(ds.isel(mu=0), transforms, ROUTES, DAY)

    row = Ratio(f"three stations with a loop × {len(mu):,} μ, a day", "one lognormal law", 10)
    yield with_memory(
        compare(row, ours, lambda: pl.sweep(unseen(2), arrivals=day, mu=mu), check, 1 if tiny else 5), ours
    )


def ten_stations(tiny):
    rng, week, count = np.random.default_rng(2), pl.Arrivals.steps(WEEK, period=168), 3 if tiny else 10
    cvs, means = np.append(0.5, rng.uniform(0.4, 1.3, count - 1)), np.geomspace(3, 120, count)
    chain = 0.6 * np.eye(count, k=1) + 0.15 * np.eye(count, k=2)

    def specs():
        return [
            f"gamma:cv={_fresh(cv)},mean={mean!r}"
            for cv, mean in zip(cvs.tolist(), means.tolist(), strict=True)
        ]

    for name, routes in (("in a chain", chain), ("all in one loop", chain + 0.1 * np.eye(count, k=-1))):
        check = partial(
            _held_to_harmonics, transforms=list(map(_gamma, cvs, means)), routes=routes, rates=WEEK
        )
        row = Ratio(f"one load of {count} stations {name}, a week", "a load of each law", 5)
        yield compare(
            row,
            lambda routes=routes: pl.load(week, _pathway(specs(), routes)),
            lambda: [pl.load(week, each) for each in specs()],
            check,
            1 if tiny else 7,
        )


def known_ages(tiny):
    forecast, ages = forecast_of(10 if tiny else 1000, 365), np.random.default_rng(4).gamma(1.2, 6, 500)
    sigma = np.sqrt(np.log1p(0.81))
    survival = stats.lognorm(sigma, scale=8 * np.exp(-(sigma**2) / 2)).sf

    def beds(**more):
        return pl.sweep(
            f"{unseen(0.9)},mean=8",
            arrivals=pl.Arrivals.counts(forecast),
            time_unit="d",
            t=forecast.index,
            **more,
        )

    def check(ds):
        t = np.arange(0.0, 60, 7)
        p = survival(ages + t[:, None]) / survival(ages)
        poisson = baselines.direct_steps(
            forecast[0].to_numpy(), np.arange(366), partial(baselines.lognormal_excess, 0.9, 8), t
        )
        found = ds.isel(scenario=0).sel(t=t)
        return held([found.L, found.variance], poisson + np.array([p, p * (1 - p)]).sum(axis=2), 500)

    row, ours = (
        Ratio(f"{forecast.shape[1]:,} paths with 500 ages and the variance", "the paths from empty", 2),
        partial(beds, initial_ages=ages, include=["variance"]),
    )
    yield with_memory(compare(row, ours, beds, check, 1 if tiny else 11), ours)


def network_and_ciw(tiny):
    row = Ratio("three stations with a loop, a day", "Ciw, to a standard error of 1 % of each peak", None)
    if not find_spec("ciw"):
        row.note = "ciw is missing"
        yield row
        return
    import ciw

    cvs, means, routes = (
        np.array([0.6, 1.1, 1]),
        np.array([4.0, 12, 6]),
        np.array([[0, 0.25, 0.1], [0, 0, 0.2], [0, 0.85, 0]]),
    )

    def ours():
        specs = [
            f"gamma:cv={_fresh(cv)},mean={mean!r}"
            for cv, mean in zip(cvs.tolist(), means.tolist(), strict=True)
        ]
        return pl.load(pl.Arrivals.steps(DAY, period=24), _pathway(specs, routes))

    def theirs(days, at):
        ciw.seed(days)
        arrivals = ciw.dists.PoissonIntervals(DAY.tolist(), list(range(1, 25)), 24 * (days + 20))
        arrivals.generator = iter([*arrivals.sequence, np.inf])
        laws = [
            ciw.dists.Gamma(cv**-2, mean * cv**2)
            for cv, mean in zip(cvs.tolist(), means.tolist(), strict=True)
        ]
        simulation = ciw.Simulation(
            ciw.create_network(
                arrival_distributions=[arrivals, None, None],
                service_distributions=laws,
                routing=routes.tolist(),
                number_of_servers=[np.inf] * 3,
            )
        )
        simulation.simulate_until_max_time(24 * (days + 20))
        node, came, left = np.array(
            [(each.node, each.arrival_date, each.exit_date) for each in simulation.get_all_records()]
        ).T
        times = at[:, None] + 24 * np.arange(10, days + 10)
        return np.array(
            [
                np.searchsorted(np.sort(came[node == j + 1]), t)
                - np.searchsorted(np.sort(left[node == j + 1]), t)
                for j, t in enumerate(times)
            ]
        )

    ours()
    (row.ours, ds), days = min((timed(ours) for _ in range(5)), key=lambda each: each[0]), 30
    while True:
        row.other, counts = timed(partial(theirs, days, ds.t_peak.values))
        error = counts.reshape(3, 15, -1).mean(axis=2).std(axis=1, ddof=1) / 15**0.5 / ds.L_peak.values
        if tiny or error.max() <= 0.01:
            break
        days = 15 * int(days * min((error.max() / 0.01) ** 2 * 1.1, 10) / 15 + 1)
    held(counts.mean(axis=1), ds.L_peak.values, ds.L_peak.values * error, 5)
    row.error = _held_to_harmonics(ds, list(map(_gamma, cvs, means)), routes, DAY)
    row.ratio = row.low = row.high = row.ours / row.other
    row.note = f"Ciw ran for {days:,} days"
    yield row


CASES = [three_stations, ten_stations, known_ages, network_and_ciw]
