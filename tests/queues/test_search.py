"""The capacity that `queue` finds, against the forward equations."""

import numpy as np
import pytest

import peakload as pl
from peakload import Arrivals
from queues.forward import erlang, exact

RATES = [4, 14, 28, 18, 24, 8]


def risk(kind, rates, capacity, mean, **options):
    found = exact(rates, capacity, mean, period=12, longest=30 if "patience" in options else 90, **options)[
        kind
    ]
    return (1 - found if kind == "service_level" else found)[np.array(rates) > 0].max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "share", "rates", "mean", "options"),
    [
        ("delay", 0.2, RATES, 0.5, {}),
        ("delay", 0.6, RATES, 0.5, {"patience": 0.3}),
        ("delay", 0.2, RATES, 0.5, {"room": 8}),
        ("service_level", 0.8, RATES, 0.5, {"wait": 1 / 12}),
        ("service_level", 0.9, [0, 6, 12, 4, 0, 0], 0.5, {"wait": 3}),
        ("blocking", 0.01, RATES, 0.5, {"room": 0}),
        ("blocking", 0.001, RATES, 0.5, {"room": 0}),
        ("blocking", 0.05, RATES, 0.5, {"room": 3}),
        ("blocking", 0.05, np.divide(RATES, 40), 30, {"room": 0}),
        ("abandoned", 0.03, RATES, 0.5, {"patience": 1 / 3}),
    ],
)
def test_the_capacity_found_meets_its_target_and_one_fewer_does_not(kind, share, rates, mean, options):
    given = options | (
        {"patience": f"exponential:mean={options['patience']}"} if "patience" in options else {}
    )
    ds = pl.queue(
        Arrivals.steps(rates, period=12), f"exponential:mean={mean}", target=f"{kind}={share}", **given
    )
    limit, capacity = 1 - share if kind == "service_level" else share, ds.capacity.values
    precision = min(0.005, limit / 10)
    assert ds[f"{kind}_se"].max() <= precision
    assert risk(kind, rates, capacity, mean, **options) <= limit + precision
    for fewer in (capacity - np.eye(len(rates), dtype=int))[capacity > 0]:
        assert risk(kind, rates, fewer, mean, **options) > limit - precision


@pytest.mark.parametrize(
    ("load", "kind", "share"), [(0.1, "delay", 0.2), (30, "delay", 0.3), (30, "blocking", 0.3)]
)
def test_at_a_constant_rate_it_is_erlangs(load, kind, share):
    ds = pl.queue(Arrivals.steps([load], period=24), "exponential", target=f"{kind}={share}")
    room = 0 if kind == "blocking" else None
    assert ds.capacity.item() == next(n for n in range(1, 99) if erlang(load, n, room=room)[kind] <= share)
    assert ds.attrs.get("room") == room


def test_turning_everyone_away_is_no_way_to_meet_a_target_for_waiting():
    ds = pl.queue(Arrivals.steps([30], period=24), "exponential", target="delay=0.3", room=1)
    assert ds.capacity.item() == next(n for n in range(1, 99) if erlang(30, n, room=1)["blocking"] <= 0.3)


def test_closed_hours_get_no_capacity_though_stays_go_on():
    ds = pl.queue(Arrivals.steps([0, 2, 0, 0], period=24), "deterministic:mean=8", target="blocking=0.02")
    assert list(ds.capacity > 0) == [False, True, False, False]
    assert ds.present[2] > 5
