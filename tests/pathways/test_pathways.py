"""Networks of stations, against the matrix exponential, closed forms, enumeration and simulation."""

import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from oracles import Atoms, Gamma, step_load
from pathway_oracles import counted, exponential_cycle, exponential_run, generator, journeys
from store.runs import watched
from strategies import decades, laws, steps

RATES, EDGES = np.array([2.0, 9, 6, 3]), np.arange(5) * 6.0
DAY, T = pl.Arrivals.steps(RATES, period=24), np.arange(0, 24, 1.3)
CARE = {"ed": "lognormal:mean=4,cv=0.6", "ward": "gamma:mean=120,cv=1.1", "icu": "weibull:mean=50,shape=0.8"}
ROUTES = {"ed": {"ward": 0.25, "icu": 0.02}, "ward": {"icu": 0.05}, "icu": {"ward": 0.85}}


def network(services, routes, enter=None):
    names = list("abcdefgh"[: len(services)])
    shares = None if enter is None else dict(zip(names, enter, strict=True))
    return pl.Pathway(
        dict(zip(names, services, strict=True)), routes=pd.DataFrame(routes, names, names), enter=shares
    )


def exponential(means, routes, enter=None):
    return network([f"exponential:mean={float(mean)!r}" for mean in means], routes, enter)


def assert_within(found, expected, ds, share=1e-10):
    assert (
        np.abs(np.asarray(found) - expected).reshape(len(ds.station), -1).max(axis=1)
        <= share * ds.L_peak.values
    ).all()


def assert_extremes(ds, curve, dense, share=1e-10):
    """`curve` gives [station, time]. The peak is a value of it, and nothing on a dense grid is beyond it."""
    values = curve(dense)
    assert (values.max(axis=1) <= ds.L_peak * (1 + share)).all()
    assert (values.min(axis=1) >= ds.L_trough - share * ds.L_peak).all()
    assert_within(np.diag(curve(np.nan_to_num(ds.t_peak.values, nan=dense[0]))), ds.L_peak.values, ds, share)


@st.composite
def networks(draw):
    count, rng = draw(st.integers(1, 4)), np.random.default_rng(draw(st.integers(0, 9999)))
    routes = rng.random((count, count)) * (rng.random((count, count)) < 0.5) + np.eye(count, k=1)
    routes *= rng.uniform(0.1, 0.9, (count, 1)) / np.maximum(routes.sum(axis=1, keepdims=True), 1e-9)
    enter = rng.dirichlet(np.ones(count)) if draw(st.booleans()) else np.eye(count)[0]
    return np.array([draw(decades(0.1, 50)) for _ in range(count)]), routes, enter


def test_erlang_r_is_its_two_linear_equations():
    means, routes, gamma = np.array([1.0, 2.0]), [[0, 2 / 3], [1, 0]], np.pi / 12
    ds = pl.sweep(exponential(means, routes), rate=30, ra=0.2, t=T)
    q = generator(means, routes)
    mean, wave = np.linalg.solve(-q, [30, 0]), np.linalg.solve(1j * gamma * np.eye(2) - q, [6, 0])
    assert_within(ds.L, mean[:, None] + (wave[:, None] * np.exp(1j * gamma * T)).imag, ds)
    np.testing.assert_allclose(ds.lag, -np.angle(wave) / gamma, rtol=1e-9)
    np.testing.assert_allclose(ds.L_peak, mean + abs(wave), rtol=1e-10)


@settings(max_examples=25)
@given(networks(), steps(), st.booleans())
def test_an_exponential_network_is_its_matrix_exponential(net, day, run):
    (means, routes, enter), (rates, edges) = net, day
    rates, edges = rates[:6], np.append(edges[: min(len(rates), 6)], 24)
    rates[0] += 1
    present, names = 10.0 * np.arange(len(means)) * run, "abcd"
    arrivals = pl.Arrivals.steps(rates, edges=edges, period=None if run else 24)
    ds = pl.load(
        arrivals, exponential(*net), t=T * (1 + run), initial=dict(zip(names, present, strict=False))
    )

    def curve(t):
        return (
            exponential_run(*net, rates, edges, t, present)
            if run
            else exponential_cycle(*net, rates, edges, t)
        )

    expected = curve(ds.t.values)
    assert_within(ds.L, expected, ds)
    assert_extremes(ds, curve, np.linspace(0, float(ds.t[-1]), 40))
    np.testing.assert_allclose(
        ds.departure_rate, expected / means[:, None], atol=1e-9 * float(ds.departure_rate.max())
    )
    arrived = np.interp(ds.t, edges, np.append(0, np.cumsum(rates * np.diff(edges))))
    change = enter[:, None] * arrived + (routes.T - np.eye(len(means))) @ ds.departed.values
    np.testing.assert_allclose(change, expected - expected[:, :1], atol=1e-9 * expected.max())


@pytest.mark.parametrize("edges", [EDGES, np.array([0, 5.1234, 11.98765, np.pi * 6, 24])])
@pytest.mark.parametrize("shapes", [(0.3, 0.5, 2.2), (40, 100, 25)])
def test_gamma_laws_of_one_scale_in_tandem_are_differences_of_their_sums(shapes, edges):
    scale = 9 / sum(shapes)
    tandem = network([Gamma(k**-0.5, k * scale).service for k in shapes], np.eye(3, k=1))
    sums = [Gamma(k**-0.5, k * scale) for k in np.cumsum(shapes).tolist()]

    def curve(t):
        return np.diff([step_load(law, RATES, edges, t, 24) for law in sums], axis=0, prepend=0)

    ds = pl.load(pl.Arrivals.steps(RATES, edges=edges, period=24), tandem, t=T)
    assert_within(ds.L, curve(T), ds)
    assert_extremes(ds, curve, np.arange(0, 24, 0.01))


@settings(max_examples=30)
@given(st.integers(0, 9999), st.sampled_from([1, 3, 12]), st.booleans(), steps())
def test_samples_in_tandem_are_all_their_sums(seed, count, whole, day):
    stays = np.random.default_rng(seed).gamma(2, 3, (3, count))
    stays, (rates, edges) = np.ceil(stays * 4) / 4 if whole else stays, day
    sums = [Atoms([sum(each) for each in product(*stays[: i + 1])]) for i in range(3)]

    def curve(t):
        return np.diff([step_load(law, rates, edges, t, 24) for law in sums], axis=0, prepend=0)

    tandem = network([pl.Service.from_samples(each) for each in stays], np.eye(3, k=1))
    ds = pl.load(pl.Arrivals.steps(rates, edges=edges, period=24), tandem, t=T)
    assert_within(ds.L, curve(T), ds)
    assert_extremes(ds, curve, np.arange(0, 24, 0.02))
    windows = curve(np.arange(0, 25, 0.01) + 0.005)
    best = np.array([np.convolve(row, np.ones(100) / 100, "valid").max() for row in windows])
    np.testing.assert_allclose(ds.L_peak_hour, best, rtol=3e-3)


def test_a_fixed_delay_may_put_the_peak_most_of_a_period_late():
    ds = pl.sweep(network(["deterministic:mean=17", "deterministic:mean=2"], np.eye(2, k=1)))
    np.testing.assert_allclose([ds.lag, ds.t_peak], [[8.5, 18], [14.5, 0]], atol=1e-9)


@pytest.mark.filterwarnings("ignore::peakload.AccuracyWarning")
@settings(max_examples=25)
@given(laws(decades(0.3, 20)), laws(decades(0.3, 20)), steps())
def test_the_first_station_is_its_law_and_a_second_keeps_its_mean_and_its_bounds(first, second, day):
    arrivals, dense = pl.Arrivals.steps(day[0], edges=day[1], period=24), np.arange(0, 24, 0.05)
    if isinstance(first, Atoms) and len(first.values) > 300:
        first = Atoms(first.values[::50])
    ds = pl.load(arrivals, network([first.service, second.service], [[0, 0.5], [0, 0]]), t=dense)
    np.testing.assert_allclose(ds.L[0], step_load(first, *day, dense, 24), atol=1e-10 * float(ds.L_peak[0]))
    np.testing.assert_allclose(ds.L[1].mean(), 0.5 * second.mean * day[0] @ np.diff(day[1]) / 24, rtol=5e-3)
    assert (ds.L_peak >= ds.L).all() and (ds.L_trough <= ds.L).all()
    # The order of two stays does not change their sum.
    both, swapped = (
        pl.load(arrivals, network([a.service, b.service], np.eye(2, k=1)), t=T)
        for a, b in ((first, second), (second, first))
    )
    allowed = sum(float((each.error * each.L_peak).sum()) for each in (both, swapped))
    np.testing.assert_allclose(both.L.sum("station"), swapped.L.sum("station"), atol=allowed, rtol=1e-13)


def test_the_stations_of_a_loop_sum_to_the_load_of_the_whole_journey():
    # A geometric number of exponential stays is exponential, and of fixed stays geometric.
    ds = pl.load(DAY, exponential([2, 2], [[0.3, 0.5], [0.4, 0.4]]), t=T)
    np.testing.assert_allclose(ds.L.sum("station"), step_load(Gamma(1, 10), RATES, EDGES, T, 24), rtol=1e-10)
    ds = pl.load(DAY, network(["deterministic:mean=1.7"] * 2, [[0.3, 0.5], [0.4, 0.4]]), t=T)
    whole = sum(0.2 * 0.8**k * step_load(Atoms([1.7 * (k + 1)]), RATES, EDGES, T, 24) for k in range(170))
    np.testing.assert_allclose(ds.L.sum("station"), whole, rtol=1e-10)


def test_a_pathway_of_one_station_is_its_law():
    law = pl.Service.from_samples([0, 1, 2.5, 7])
    one, plain = (pl.sweep(each, arrivals=DAY, mu=[0.2, 3], t=T) for each in (pl.Pathway({"only": law}), law))
    xr.testing.assert_allclose(one.isel(station=0, drop=True), plain, rtol=1e-13)


@pytest.mark.slow
def test_a_network_with_loops_bookings_ages_and_mixed_laws_matches_a_simulation():
    rng, days, t = np.random.default_rng(1), 40_000, np.array([0.5, 4, 9, 20])
    observed, ages = np.array([0.5, 1, 1, 2.5, 6]), np.array([0.0, 0.7, 2, 2, 5])
    frozen = [stats.lognorm(0.6, scale=2), stats.gamma(0.7, scale=5)]
    draws = [
        *(lambda rng, n, law=law: law.rvs(n, random_state=rng) for law in frozen),
        lambda rng, n: rng.choice(observed, n),
    ]
    routes = np.array([[0, 0.5, 0.2], [0.1, 0, 0.3], [0, 0.6, 0.1]])
    arrivals = pl.Arrivals.steps([1.5], edges=[0, 6]) + pl.Arrivals.scheduled([3, 8], [4, 6], show=0.8)
    ds = pl.load(
        arrivals,
        network([*frozen, pl.Service.from_samples(observed)], routes),
        t=t,
        initial_ages={"b": ages, "c": ages},
        rtol=1e-7,
    )

    day_of = np.concatenate(
        [
            np.repeat(np.arange(days), n)
            for n in (rng.poisson(9, days), rng.binomial(4, 0.8, days), rng.binomial(6, 0.8, days))
        ]
    )
    kind = np.cumsum(np.diff(day_of, prepend=0) < 0)
    came = np.choose(kind, [rng.uniform(0, 6, len(kind)), 3, 8])
    there, gone = counted(journeys(draws, routes, np.zeros(len(came), int), came, rng), day_of, days, 3, t)
    for station, age in product((1, 2), ages):
        longer = (
            frozen[1].isf(frozen[1].sf(age) * rng.random(days))
            if station == 1
            else rng.choice(observed[observed > age], days)
        )
        visits = journeys(draws, routes, np.full(days, station), np.zeros(days), rng, longer - age)
        there, gone = np.add([there, gone], counted(visits, np.arange(days), days, 3, t))
    squares = (there - there.mean(axis=2, keepdims=True)) ** 2
    for name, values in (("L", there), ("departed", gone), ("variance", squares)):
        assert (np.abs(ds[name] - values.mean(axis=2)) <= 4 * values.std(axis=2) / days**0.5).all(), name
    assert (ds.variance < 0.9 * ds.L).any()


def test_mu_rescales_the_whole_journey_on_short_grids_and_long():
    net = np.array([1.0, 6, 3]), np.array([[0, 0.4, 0.1], [0, 0, 0.2], [0, 0.7, 0]]), np.eye(3)[0]
    journey, mu = np.linalg.solve(np.eye(3) - net[1].T, net[2]) @ net[0], np.geomspace(0.05, 5, 40_000)
    long = pl.sweep(exponential(*net), arrivals={"x": DAY, "y": 2 * DAY}, mu=mu, t=T[:3])
    assert long.L.dims == ("scenario", "station", "mu", "t")
    np.testing.assert_allclose(long.L_mean.sum("station"), np.outer([5, 10], 1 / mu), rtol=1e-12)
    for i in (0, 12_345, 39_999):
        cell = long.isel(scenario=1, mu=i)

        def curve(t, i=i):
            return exponential_cycle(net[0] / journey / mu[i], *net[1:], 2 * RATES, EDGES, t)

        assert_within(cell.L, curve(T[:3]), cell)
        assert_extremes(cell, curve, np.arange(0, 24, 0.25))


def test_streams_share_stations_and_a_plain_law_is_a_station_of_its_own():
    means, routes = [2, 5], np.eye(2, k=1) / 2
    services = {
        "x": exponential(means, routes),
        "y": pl.Pathway({"b": "exponential:mean=5"}),
        "z": "exponential",
    }
    ds = pl.load(dict.fromkeys(services, DAY), services, t=T)
    alone = [exponential_cycle([mean], [[0]], [1], RATES, EDGES, T)[0] for mean in (5, 1)]
    expected = np.vstack(
        [exponential_cycle(means, routes, [1, 0], RATES, EDGES, T) + np.outer([0, 1], alone[0]), alone[1]]
    )
    assert list(ds.station) == ["a", "b", "z"]
    assert_within(ds.L, expected, ds)
    assert_within(ds.L_stream.sum("stream"), expected, ds)
    np.testing.assert_allclose(ds.departure_rate, expected / [[2], [5], [1]], rtol=1e-9)


def test_a_pathway_that_nobody_leaves_has_a_run_and_no_cycle():
    net = [2, 5], [[0, 1], [1, 0]], [1, 0]
    with pytest.raises(ValueError, match=r"nobody who reaches \['a', 'b'\] ever leaves"):
        pl.load(DAY, exponential(*net))
    ds = pl.load(pl.Arrivals.steps(RATES, edges=EDGES), exponential(*net), t=2 * T, initial={"b": 4})
    expected = exponential_run(*net, RATES, EDGES, 2 * T, [0, 4])
    assert_within(ds.L, expected, ds)
    np.testing.assert_allclose(ds.departure_rate, expected / [[2], [5]], atol=1e-8)


def test_sums_of_too_many_samples_are_flagged_with_an_error_that_covers_the_truth():
    stays = np.random.default_rng(0).gamma(2, 3, (2, 1500))
    with pytest.warns(pl.AccuracyWarning, match="add up in more than .* round the observed stays"):
        ds = pl.load(DAY, network(list(map(pl.Service.from_samples, stays)), np.eye(2, k=1)), t=T)
    exact = step_load(Atoms(np.add.outer(*stays).ravel()), RATES, EDGES, T, 24) - step_load(
        Atoms(stays[0]), RATES, EDGES, T, 24
    )
    assert list(ds.status) == [0, 2]
    assert np.abs(ds.L[1] - exact).max() <= ds.error[1] * ds.L_peak[1] < 1e-3 * ds.L_peak[1]
    whole = np.ceil(stays * 60) / 60
    ds = pl.load(DAY, network(list(map(pl.Service.from_samples, whole)), np.eye(2, k=1)), t=T)
    np.testing.assert_allclose(
        ds.L.sum("station"), step_load(Atoms(np.add.outer(*whole).ravel()), RATES, EDGES, T, 24), rtol=1e-10
    )


def test_a_station_that_nobody_reaches_is_named_and_only_drains():
    with pytest.warns(UserWarning, match="nobody reaches the station 'b'"):
        apart = exponential([1, 4], np.zeros((2, 2)))
    assert not pl.sweep(apart, arrivals=DAY, mu=[1, 2], t=T).L.sel(station="b").any()
    assert not pl.load(pl.Arrivals.sinusoid(1, 1), apart).L.sel(station="b").any()
    np.testing.assert_allclose(
        pl.load(DAY, apart, start=0, initial={"b": 9}, t=T).L[1], 9 * np.exp(-T / 4), rtol=1e-10
    )


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"routes": {"ed": {"ward": 0.8, "icu": 0.3}}}, r"routes\['ed'\] add up to 1.1"),
        ({"routes": {"ed": {"wrad": 0.8}}}, "'wrad', which is no station .did you mean 'ward'"),
        ({"routes": {"ed": {"ward": -0.1}}}, "not negative"),
        ({"enter": {"ed": 0.5}}, "add up to 0.5"),
        ({"enter": "door"}, "'door', which is no station"),
        ({"stations": dict.fromkeys(range(51), "exponential")}, "limit of 50"),
        ({"stations": {"ed": "lognormal"}}, "station 'ed': .*needs cv"),
    ],
)
def test_a_faulty_pathway_is_refused_by_name(options, says):
    with pytest.raises(ValueError, match=says):
        pl.Pathway(**{"stations": CARE} | options)


def test_what_cannot_take_a_pathway_says_why():
    care = pl.Pathway(CARE, routes=ROUTES)
    with pytest.raises(ValueError, match="one pool of places"):
        pl.queue(DAY, care, capacity=5)
    with pytest.raises(TypeError, match="no single law"):
        pl.Service.mixture([(1, care)])
    with pytest.raises(ValueError, match="pathways and plain laws"):
        pl.sweep([care, "exponential"])
    with pytest.raises(ValueError, match="in which station"):
        pl.load(DAY, care, start=0, initial_ages=[1, 2])


def test_a_pathway_pickles_is_recorded_and_guards_a_resumed_run(tmp_path):
    care, grid = (
        pl.Pathway(CARE, routes=ROUTES),
        {"arrivals": DAY, "mu": np.geomspace(0.01, 1, 40), "t": [0, 5], "include": ["departed"]},
    )
    whole = pl.sweep(care, **grid)
    for again in (pickle.loads(pickle.dumps(care)), pl.Pathway(**json.loads(whole.attrs["service_law"]))):
        xr.testing.assert_identical(pl.sweep(again, **grid), whole)
    with watched(fail_at=2), pytest.raises(KeyboardInterrupt):
        pl.sweep_to_file(tmp_path / "a.nc", care, **grid)
    with pytest.raises(ValueError, match="service"):
        pl.sweep_to_file(
            tmp_path / "a.nc", pl.Pathway(CARE, routes=ROUTES | {"icu": {"ward": 0.8}}), resume=True, **grid
        )
    xr.testing.assert_equal(
        xr.load_dataset(pl.sweep_to_file(tmp_path / "a.nc", care, resume=True, **grid)), whole
    )
    xr.testing.assert_equal(pl.sweep(care, chunks={"station": 1, "t": 1}, **grid).compute(), whole)
