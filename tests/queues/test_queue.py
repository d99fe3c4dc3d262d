"""A given capacity, against exact results and an independent simulator."""

import math
import tracemalloc
import warnings

import ciw
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from oracles import ciw_arrivals, reference
from peakload import Arrivals
from queues.forward import erlang, exact

RATES = np.array([8, 4, 4, 24, 56, 48, 36, 44, 52, 32, 20, 12.0])
STAFF = np.array([7, 5, 5, 16, 32, 29, 23, 26, 30, 21, 14, 10])
DAY, HALF_HOUR = Arrivals.steps(RATES, period=24), "exponential:mean=0.5"
SHARES = ("delay", "blocking", "abandoned", "service_level")
SAMPLES = pl.Service.from_samples([0, 0.2, 0.3, 0.5, 1, 4])
CASES = {
    "patient": {},
    "impatient": {"patience": 1 / 3},
    "loss": {"room": 0},
    "level": {"patience": 1 / 3},
}


def steady(rate):
    return Arrivals.steps([rate], period=24)


def simulated(arrivals, service, capacity, patience=None, **options):
    patience = patience and f"exponential:mean={patience!r}"
    return pl.queue(arrivals, service, capacity=capacity, patience=patience, **options)


def assert_near(ds, expected):
    for name, value in expected.items():
        found, error = ds[name].values, ds[f"{name}_se"].values
        known = np.isfinite(found)
        assert known.all() or (ds.rate.values[~known] == 0).all(), name
        assert (np.abs(found - value)[known] <= 4 * error[known] + 1e-12).all(), (name, found, value, error)


@pytest.mark.parametrize("case", CASES)
def test_every_reference_row_is_within_four_standard_errors(case):
    rows = reference("queue.csv").query("case == @case").dropna(axis=1).drop(columns="case")
    ds = simulated(DAY, HALF_HOUR, rows.pop("capacity").values, wait=5 / 60, **CASES[case])
    assert (list(ds.start), list(ds.rate)) == (list(rows.pop("start")), pytest.approx(list(rows.pop("rate"))))
    assert_near(ds, {name: rows[name].values for name in rows})
    assert max(ds[f"{name}_se"].max() for name in SHARES) <= 0.005
    whole = {f"{name}_overall": np.average(rows[name], weights=RATES) for name in ("delay", "blocking")}
    assert_near(ds, whole | {"present_overall": rows.present.mean()})


@pytest.mark.parametrize("case", ["patient", "loss"])
def test_the_forward_equations_of_the_tests_give_the_reference(case):
    rows = reference("queue.csv").query("case == @case")
    for name, values in exact(RATES, STAFF, 0.5, longest=100, **CASES[case]).items():
        np.testing.assert_allclose(values, rows[name], atol=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        "deterministic",
        "lognormal:cv=3",
        "lomax:alpha=2.5",
        "uniform:cv=0.3",
        "gamma:cv=4",
        SAMPLES,
        stats.poisson(1),
        pl.Service.mixture([(1, "deterministic:mean=0.5"), (1, stats.expon(scale=1.5))]),
    ],
)
def test_a_loss_system_follows_erlang_b_under_any_law(law):
    lost = erlang(8, 10, room=0)["blocking"]
    ds = pl.queue(steady(8), law, capacity=10, room=0)
    assert_near(
        ds, {"blocking": lost, "delay": 0, "present": 8 * (1 - lost), "utilisation": 0.8 * (1 - lost)}
    )


@pytest.mark.parametrize(
    ("load", "servers", "options"),
    [
        (0.7, 1, {}),
        (10, 13, {}),
        (10, 9, {"patience": 2.0}),
        (10, 9, {"room": 4}),
        (10, 8, {"patience": 0.5, "room": 3}),
    ],
)
def test_a_constant_rate_follows_erlang_c_and_erlang_a(load, servers, options):
    ds, expected = (
        simulated(steady(load), "exponential", servers, wait=0.2, **options),
        erlang(load, servers, **options),
    )
    assert_near(ds, expected)
    if not options:
        assert_near(ds, {"service_level": 1 - expected["delay"] * math.exp(-(servers - load) * 0.2)})


@pytest.mark.parametrize("law", ["deterministic", "lognormal:cv=1.5", "weibull:shape=0.7", SAMPLES])
def test_one_server_follows_pollaczek_and_khinchine(law):
    wait = 0.7 / 0.3 * (1 + pl.Service(law).cv ** 2) / 2
    assert_near(
        pl.queue(steady(0.7), law, capacity=1), {"delay": 0.7, "mean_wait": wait, "waiting": 0.7 * wait}
    )


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (Arrivals.sinusoid(10, 1), "lognormal:cv=2,mean=3"),
        (Arrivals.linear([2, 9, 15], [0, 30, 4], period=24), SAMPLES),
        (
            Arrivals.from_function(lambda t: 40 * np.maximum(np.sin(t * np.pi / 12), 0), period=24),
            "deterministic",
        ),
        (Arrivals.steps([5, 9], edges=[21.5, 23, 30], period=24), ["exponential:mean=4", "deterministic"]),
        (DAY, "gamma:cv=0.5,mean=100"),
        (Arrivals.sinusoid(1e-3, 0.5), "exponential:mean=5"),
        ({"a": DAY, "b": Arrivals.sinusoid(9, 0.8)}, {"a": HALF_HOUR, "b": "lognormal:cv=1,mean=6"}),
    ],
    ids=["sinusoid", "ramps", "function", "a law each", "long stays", "rare", "streams"],
)
def test_with_ample_capacity_the_number_present_is_the_offered_load(arrivals, service):
    ds = pl.queue(arrivals, service, capacity=10**9)
    count = ds.sizes["start"]
    load = pl.load(arrivals, service, t=(np.arange(count * 400) + 0.5) * 24 / count / 400).L.values
    np.testing.assert_allclose(ds.L, load.reshape(count, -1).mean(axis=1), rtol=1e-3, atol=1e-4)
    assert_near(ds, {"present": ds.L.values, "waiting": 0, "delay": 0})
    assert (ds.present_se < 0.02 * ds.L.max()).all()


@pytest.mark.slow
def test_ciw_agrees_on_lognormal_stays_with_abandonment():
    days, sigma, servers = 150, math.log(2) ** 0.5, 20
    ciw.seed(5)
    network = ciw.create_network(
        arrival_distributions=[ciw_arrivals(RATES, np.arange(0, 25, 2), 24 * (days + 3))],
        service_distributions=[ciw.dists.Lognormal(math.log(0.5) - sigma**2 / 2, sigma)],
        reneging_time_distributions=[ciw.dists.Uniform(0, 0.5)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(24 * (days + 2))
    log = pd.DataFrame(simulation.get_all_records()).query("24 <= arrival_date < 24 * (@days + 1)")
    fates = {
        "delay": log.waiting_time > 0,
        "abandoned": log.record_type == "renege",
        "mean_wait": log.waiting_time,
    }
    fates["service_level"] = ~fates["abandoned"] & (log.waiting_time <= 0.1)
    ds = pl.queue(DAY, "lognormal:cv=1,mean=0.5", capacity=servers, patience=stats.uniform(0, 0.5), wait=0.1)
    by_day = (
        pd.DataFrame(fates).assign(n=1).groupby([log.arrival_date % 24 // 2, log.arrival_date // 24]).sum()
    )
    for step in range(4, 10):
        each = by_day.loc[step]
        for name in fates:
            theirs = each[name].sum() / each.n.sum()
            error = (each[name] - theirs * each.n).std() / each.n.mean() / days**0.5
            assert abs(ds[name][step] - theirs) < 4 * math.hypot(error, ds[f"{name}_se"][step])


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0.05, 1, 3]), st.integers(0, 4)), min_size=2, max_size=4),
    st.sampled_from([0.3, 2, 9]),
    st.sampled_from([{"room": 0}, {"room": 3}, {"patience": 1.0}, {"patience": 2.0, "room": 2}]),
)
def test_any_small_system_follows_the_forward_equations(steps, mean, options):
    rates, capacity = np.array([(2, 1), *steps]).T
    ds = simulated(Arrivals.steps(rates, period=6), f"exponential:mean={mean}", capacity, **options)
    assert_near(ds, exact(rates, capacity.astype(int), mean, period=6, longest=25, **options))


def test_steps_with_no_arrivals_or_no_capacity_are_ordinary():
    rates, capacity = [3, 0, 2, 0], [4, 2, 0, 0]
    ds = pl.queue(Arrivals.steps(rates, period=8), HALF_HOUR, capacity=capacity, wait=3)
    assert_near(ds, exact(rates, capacity, 0.5, period=8, wait=3, longest=60))
    assert list(ds.delay.isnull()) == [False, True, False, True]
    assert list(ds.utilisation.isnull()) == [False, False, True, True]
    assert ds.delay[2] == 1
    assert_near(ds, {"utilisation_overall": 5 * 0.5 / 6})


def test_with_no_capacity_at_all_everyone_gives_up_or_is_turned_away():
    assert_near(simulated(steady(5), HALF_HOUR, 0, 2.0), {"abandoned": 1, "mean_wait": 2, "waiting": 10})
    assert_near(simulated(steady(5), HALF_HOUR, 0, room=0), {"blocking": 1, "present": 0})


def test_a_service_that_ends_with_the_step_starts_no_other():
    # One server, open for one hour in two, serves exactly three who each take 20 minutes.
    ds = pl.queue(Arrivals.steps([40], period=2), "deterministic:mean=1/3", capacity=[1, 0], room=30)
    assert_near(ds, {"blocking_overall": 1 - 3 / 80})


@pytest.mark.slow
def test_ten_thousand_servers_are_ordinary():
    assert_near(pl.queue(steady(9850), "exponential", capacity=10_000, precision=0.01), erlang(9850, 10_000))


@pytest.mark.parametrize("capacity", [14, STAFF // 2, 0])
def test_a_queue_that_grows_is_refused_with_the_work_and_the_capacity(capacity):
    with pytest.raises(
        ValueError, match=f"grows.* work offered is 340 .* capacity is {24 * np.mean(capacity):g} "
    ):
        pl.queue(DAY, HALF_HOUR, capacity=capacity)


def test_service_that_runs_past_closing_counts_as_capacity():
    # Four are admitted in the one open hour of each day, and stay for five hours: 4 hours of capacity do 20.
    def clinic(daily):
        return pl.queue(
            Arrivals.steps([daily / 24], period=24), "deterministic:mean=5", capacity=[4] + [0] * 23
        )

    assert_near(clinic(3), {"utilisation_overall": 15 / 4})
    with pytest.raises(ValueError, match="grows from cycle to cycle"):
        clinic(4.2)


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr("peakload.queues.judgement.BUDGET", 4e6)


@pytest.mark.parametrize("seed", range(3))
def test_a_queue_that_settles_too_slowly_says_so(small_budget, seed):
    with pytest.warns(pl.AccuracyWarning, match="did not settle within the budget"):
        ds = pl.queue(steady(0.997), "exponential", capacity=1, seed=seed)
    assert_near(ds, {"delay": 0.997, "mean_wait": 0.997 / 0.003})


def test_a_precision_that_is_not_reached_is_said_and_the_errors_hold(small_budget):
    with pytest.warns(pl.AccuracyWarning, match="times the precision wanted"):
        assert_near(pl.queue(steady(10), "exponential", capacity=13, precision=1e-5), erlang(10, 13))


@pytest.mark.slow
@pytest.mark.long
def test_a_few_very_long_stays_show_in_the_standard_error():
    runs = [pl.queue(steady(8), "lognormal:cv=30", capacity=10, room=0, seed=seed) for seed in range(20)]
    lost = erlang(8, 10, room=0)["blocking"]
    assert np.sqrt(np.mean([((ds.blocking - lost) / ds.blocking_se) ** 2 for ds in runs])) < 1.5


def test_a_mean_wait_that_may_be_infinite_is_said():
    with pytest.warns(pl.AccuracyWarning, match="no finite variance"):
        pl.queue(steady(5), "lomax:alpha=1.9", capacity=12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "servers", "seeds"),
    [
        (0.9, 1, 60),
        pytest.param(10, 13, 150, marks=pytest.mark.long),
        pytest.param(0.95, 1, 100, marks=pytest.mark.long),
    ],
)
def test_two_standard_errors_cover_the_exact_value_nineteen_times_in_twenty(load, servers, seeds):
    expected = erlang(load, servers)
    runs = [pl.queue(steady(load), "exponential", capacity=servers, seed=seed) for seed in range(seeds)]
    for name in ("delay", "mean_wait", "present"):
        deviates = np.array([((ds[name] - expected[name]) / ds[f"{name}_se"]).item() for ds in runs])
        assert stats.binomtest(int((np.abs(deviates) < 2).sum()), seeds, 0.95).pvalue > 0.01
        assert 0.8 < deviates.std() < 1.2


def test_a_seed_gives_the_same_bits_on_any_number_of_threads(monkeypatch):
    both = pl.queue(DAY, HALF_HOUR, target="blocking=0.05", seed=3)
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    monkeypatch.setattr("peakload.queues.chains._QUOTA", 5000)
    xr.testing.assert_identical(pl.queue(DAY, HALF_HOUR, target="blocking=0.05", seed=3), both)
    drawn = pl.queue(DAY, HALF_HOUR, capacity=STAFF, room=0, seed=None)
    xr.testing.assert_identical(pl.queue(DAY, HALF_HOUR, capacity=STAFF, room=0, seed=drawn.seed), drawn)
    assert not drawn.blocking.equals(
        pl.queue(DAY, HALF_HOUR, capacity=STAFF, room=0, seed=drawn.seed + 1).blocking
    )


def test_memory_does_not_grow_with_the_run():
    peaks, customers = [], []
    for precision in (0.01, 0.01, 0.0008):
        tracemalloc.start()
        customers.append(pl.queue(DAY, HALF_HOUR, capacity=STAFF, room=0, precision=precision).customers)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert customers[2] > 10 * customers[1]
    assert peaks[2] < 2 * peaks[1] < 5e6


@pytest.mark.parametrize(
    ("arrivals", "options", "count"),
    [
        (DAY, {}, 12),
        (DAY, {"steps": 5}, 5),
        (DAY, {"capacity": [40, 50, 60]}, 3),
        (Arrivals.sinusoid(5, 1), {}, 24),
        (Arrivals.steps([5, 5, 5], period=24), {}, 3),
        (Arrivals.steps([5, 9], edges=[8, 12, 17.5], period=24), {}, 48),
        (Arrivals.steps([5, 9], edges=[0, np.pi, 24], period=24), {}, 24),
    ],
)
def test_the_steps_are_those_of_the_capacity_or_of_the_arrivals(arrivals, options, count):
    ds = pl.queue(arrivals, HALF_HOUR, **({"capacity": 60} | options))
    np.testing.assert_allclose(ds.start, np.arange(count) * 24 / count)


def test_a_labelled_capacity_goes_to_the_steps_that_it_names():
    hours = np.arange(0, 24, 2)
    dates = pd.Timestamp("2025-03-03") + pd.to_timedelta(hours, "h")
    for index in (hours, [f"{hour}:00" for hour in hours], dates, np.arange(12), np.arange(1, 13)):
        ds = pl.queue(DAY, HALF_HOUR, capacity=pd.Series(STAFF, index)[::-1], room=0)
        assert list(ds.capacity) == list(STAFF)
    dated = pl.queue(
        pd.Series(RATES, dates), HALF_HOUR, capacity=ds.capacity, room=0, wait=pd.Timedelta("5min")
    )
    assert (list(dated.time.values), list(dated.blocking)) == (list(dates.values), list(ds.blocking))


def test_a_result_is_stored_whole(tmp_path):
    ds = pl.queue(
        Arrivals.steps([5, 0], period=24), HALF_HOUR, target="abandoned=10%", patience=HALF_HOUR, wait="20s"
    )
    ds.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), ds)
    assert (ds.target, ds.wait) == ("abandoned=0.1", pytest.approx(1 / 180))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"capacity": None}, "either capacity=.* or a target"),
        ({"target": "delay=0.2"}, "either capacity=.* or a target"),
        ({"capacity": 30.5}, "capacity=30.5 must be a whole number"),
        ({"capacity": [30, -1]}, r"capacity\[1\]=-1"),
        ({"capacity": np.nan}, "capacity=nan"),
        ({"capacity": []}, "capacity is empty"),
        ({"capacity": "30"}, "capacity='30' must be a number"),
        ({"capacity": [30] * 3, "steps": 4}, "3 values, but steps=4"),
        ({"capacity": pd.Series([30, 40, 30], [0, 8, 17])}, "index of capacity is not the starts"),
        ({"steps": 10**6}, "steps=1e.06 must be .* to 2,016"),
        ({"room": -1}, "room=-1"),
        ({"wait": "soon"}, "wait='soon' is no length"),
        ({"wait": -1}, "wait=-1"),
        ({"patience": 2}, "patience=2 must be a law"),
        ({"patience": "exponentail"}, "patience: .*exponential"),
        ({"precision": 0}, "precision=0"),
        ({"seed": -1}, "seed=-1"),
        ({"seed": 0.5}, "seed=0.5"),
        ({"arrivals": Arrivals.steps([1], edges=[0, 1])}, "must repeat"),
        ({"arrivals": steady(0)}, "rate is zero"),
        ({"arrivals": steady(1e9)}, "arrivals in one period, 2.4e.10, is past the limit"),
        ({"arrivals": steady(1e-9), "service": "exponential:mean=1e9"}, "mean stay.* past the limit"),
        *[
            ({"capacity": None} | options, words)
            for options, words in [
                ({"target": "dealy=0.2"}, "did you mean delay="),
                ({"target": {"delay": 0.2}}, "must be text"),
                ({"target": "overflow=0.05"}, "in which nobody waits"),
                ({"target": "service_level=0.8"}, "needs wait="),
                ({"target": "abandoned=0.03"}, "needs patience"),
                ({"target": "delay=0.2", "room": 0}, "use blocking=0.2"),
                ({"target": "blocking=1e-9"}, "too rare to simulate"),
            ]
        ],
    ],
)
def test_bad_input_names_the_cause(options, words):
    with warnings.catch_warnings(action="error"), pytest.raises((ValueError, TypeError), match=words):
        pl.queue(**({"arrivals": DAY, "service": HALF_HOUR, "capacity": 30} | options))


BUSY = pl.Arrivals.sinusoid(100, 0.5), "exponential:mean=6min"


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"target": "service_level=0.8", "wait": 20}, "200 mean stays.*'20s'"),
        ({"target": "delay=0.999"}, "99.9 %"),
        ({"target": "blocking=0.1", "room": 10**6}, "check the room"),
        ({"capacity": 5, "room": 10**6}, "give less room"),
        ({"capacity": 5, "patience": "exponential:mean=20000"}, "give less patience"),
    ],
)
def test_work_that_would_not_end_is_refused_before_any_is_done(monkeypatch, asked, cause):
    monkeypatch.setattr("peakload.queues.chains.Chains.advance", None)
    with pytest.raises(ValueError, match=cause):
        pl.queue(*BUSY, **asked)


def test_a_long_search_is_announced_first_and_a_short_one_is_not(monkeypatch, caplog):
    monkeypatch.setattr("peakload.queues.chains.Chains.advance", None)
    for rate, said in ((100, []), (1e5, ["Searching may take about"])):
        with pytest.raises(TypeError):
            pl.queue(pl.Arrivals.sinusoid(rate, 0.5), BUSY[1], target="delay=0.2")
        assert [text[:24] for text in caplog.messages] == said


def test_nobody_waits_for_an_endless_capacity():
    ds = pl.queue(*BUSY, capacity=np.inf)
    assert np.isinf(ds.capacity).all()
    assert ds.delay_overall == 0
    assert ds.present_overall == pytest.approx(10, abs=4 * float(ds.present_overall_se))
