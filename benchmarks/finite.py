"""The finite queue: against Ciw, on two threads, and a search against one judgement."""

import math
import os
from functools import partial
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np

import baselines
import peakload as pl
from timing import Ratio, compare, held, peak_memory

# Simulated results are held to this many standard errors.
LIMIT = 4.5
RATES = baselines.hospital_rates(1)
DAY, MEAN, SERVERS = pl.Arrivals.steps(RATES, period=24), 2.0, 52
SIGMA = math.log(2) ** 0.5
SAMPLES = np.random.default_rng(0).gamma(1.5, MEAN / 1.5, 5000)
LAWS = {
    "exponential": (lambda: f"exponential:mean={MEAN}", lambda dists: dists.Exponential(1 / MEAN)),
    "lognormal": (
        lambda: f"lognormal:cv=1,mean={MEAN}",
        lambda dists: dists.Lognormal(math.log(MEAN) - SIGMA**2 / 2, SIGMA),
    ),
    "sampled": (lambda: pl.Service.from_samples(SAMPLES), lambda dists: dists.Empirical(SAMPLES.tolist())),
}


def _in_service(ds):
    """Nobody is lost, so over a cycle the number in service is the offered load."""
    expected = ds.L.mean().item() / ds.capacity.mean().item()
    return held(ds.utilisation_overall, expected, ds.utilisation_overall_se.item(), LIMIT)


def _ciw(law, days):
    import ciw

    ciw.seed(0)
    arrivals = ciw.dists.PoissonIntervals(RATES.tolist(), list(range(1, 25)), 24.0 * days + 24)
    # Python 3.14 cannot copy the iterator that Ciw makes.
    arrivals.generator = iter([*arrivals.sequence, np.inf])
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[arrivals],
            service_distributions=[law(ciw.dists)],
            number_of_servers=[SERVERS],
        )
    )
    simulation.simulate_until_max_time(24 * days)
    return simulation


def _delay_by_day(simulation, days):
    came, waited = np.array(
        [(row.arrival_date, row.waiting_time > 0) for row in simulation.get_all_records()]
    ).T
    return (np.bincount((came // 24).astype(int), waited, days) / RATES.sum())[1:-1]


def against_ciw(tiny):
    days = 30 if tiny else 100
    for name, (ours, theirs) in LAWS.items():
        row = Ratio(f"a customer of a day with {SERVERS} servers, {name} stays", "Ciw", 1 / 300, limit=LIMIT)
        if find_spec("ciw") is None:
            row.note = "missing: pip install ciw"
            yield row
            continue
        delays = _delay_by_day(_ciw(theirs, days), days)

        def judged(law=ours):
            return pl.queue(DAY, law(), capacity=SERVERS, precision=0.02 if tiny else 0.005)

        def check(ds, delays=delays):
            return max(
                _in_service(ds),
                held(ds.delay_overall, delays.mean(), delays.std() / len(delays) ** 0.5, LIMIT),
            )

        customers = judged().customers
        compare(
            row,
            judged,
            lambda law=theirs: _ciw(law, days),
            check,
            1 if tiny else 5,
            customers / days / RATES.sum(),
        )
        row.note = f"{1e9 * row.ours / customers:.0f} ns against {1e6 * row.other / customers:.0f} µs"
        yield row


def queue_threads(tiny):
    def judged(threads, precision):
        with patch.dict(os.environ, PEAKLOAD_THREADS=str(threads)):
            return pl.queue(DAY, LAWS["lognormal"][0](), capacity=SERVERS, precision=precision)

    for precision in (0.005,) if tiny else (0.005, 0.001):
        row = Ratio(f"that day judged to {precision} on two threads", "itself on one", 0.6, limit=LIMIT)
        two, one = (partial(judged, threads, precision) for threads in (2, 1))
        compare(row, two, one, _in_service, 1 if tiny else 11)
        row.note = f"{two().customers:.1e} customers, peak memory {peak_memory(two) / 1e6:.1f} MB"
        yield row


def queue_search(tiny):
    law = LAWS["lognormal"][0]()
    week = pl.Arrivals.steps(baselines.hospital_rates(7), period=168)
    cases = [
        (DAY, "delay=0.2", {}),
        (DAY, "service_level=0.8", {"wait": 0.25}),
        (DAY, "blocking=0.01", {"room": 0}),
        (DAY, "blocking=0.01", {"room": 0, "precision": 0.001}),
        (DAY, "abandoned=0.03", {"patience": "exponential:mean=1"}),
        (week, "delay=0.2", {}),
    ]
    for arrivals, target, options in cases[2:3] if tiny else cases:
        seeds, found, (kind, share) = iter(range(99)), [], target.split("=")

        def search(arrivals=arrivals, target=target, options=options, seeds=seeds, found=found):
            found.append(pl.queue(arrivals, law, target=target, seed=next(seeds), **options))
            return found[-1]

        def judged(seed=0, arrivals=arrivals, options=options, found=found):
            return pl.queue(arrivals, law, capacity=found[-1].capacity, seed=seed, **options)

        def check(ds, kind=kind, share=float(share), judged=judged):
            """How far any step misses its target by more than the precision, on other random numbers."""
            other = judged(1000)
            missed = (other[kind] - share) * (-1 if kind == "service_level" else 1) - min(0.005, share / 10)
            return held(np.maximum(missed, 0), 0, other[f"{kind}_se"].values, LIMIT)

        row = Ratio(
            f"the least capacity for {target}, {len(arrivals._profile.coefs)} steps",
            f"judging it to {options.get('precision', 0.005)}",
            15,
            limit=LIMIT,
        )
        yield compare(row, search, judged, check, 1 if tiny else 3 if arrivals is week else 7)


CASES = [against_ciw, queue_threads, queue_search]
