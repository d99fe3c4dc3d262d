"""Long grids of μ, which are read from interpolants, against direct solves and closed forms."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import peakload as pl
from oracles import Atoms, Gamma, Uniform, exponential_edge_loads, step_load, transform
from peakload.kernels.fill import ERROR
from peakload.solve.interpolants.smoothness import Smoothness
from peakload.solve.search import Search
from peakload.solve.steps import Stepper
from peakload.solve.tolerance import LONG_GRID
from peakload.sweeps.solving import prepare, solve
from peakload.sweeps.study import Study
from strategies import decades, laws, steps

HOURS = np.arange(24) + 0.5
RATES = 2 + 12 * np.exp(-(((HOURS - 9) / 2.5) ** 2)) + 10 * np.exp(-(((HOURS - 17) / 3) ** 2))
DAY = pl.Arrivals.steps(RATES, period=24)
MU = np.geomspace(0.02, 50, 60_000)
SAMPLES = np.random.default_rng(3).lognormal(0, 0.8, 150)
LOADS = ("L_peak", "L_trough", "L_peak_hour")


def unserved(service, **options):
    """The share of a grid that its interpolant of summaries leaves to direct solves."""
    study = Study.checked(service, **options)
    prepare(study)
    fit = study.whole.shelf.get((0, 0), "summary", lambda: None)
    return fit.unserved if fit else 1.0


@st.composite
def rival_profiles(draw):
    """Two rushes, one tall and one wide, so that each has the peak for some μ."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    first, width, height = rng.uniform(0, 24), rng.uniform(0.7, 2), rng.uniform(0.6, 1)
    second = first + rng.uniform(7, 17)

    def rate(t):
        def rush(at, spread):
            return np.exp((np.cos((t - at) * np.pi / 12) - 1) * 30 / spread**2)

        return 0.1 + rush(first, width) + height * rush(second, 2 * width)

    noisy = rate(HOURS) * rng.lognormal(0, 0.1, 24)
    edges = np.append(0, np.sort(rng.uniform(0, 24, 7)))
    return {
        "steps": lambda: pl.Arrivals.steps(noisy, period=24),
        "ties": lambda: pl.Arrivals.steps(np.round(3 * rate(HOURS[::2])), period=24),
        "equal days": lambda: pl.Arrivals.steps(np.tile(noisy[::2], 3), period=24),
        "uneven": lambda: pl.Arrivals.steps(rate(edges), edges=np.append(edges, 24), period=24),
        "ramps": lambda: pl.Arrivals.linear(HOURS[::2], noisy[::2], period=24),
        "function": lambda: pl.Arrivals.from_function(rate, period=24),
    }[draw(st.sampled_from(["steps", "ties", "equal days", "uneven", "ramps", "function"]))]()


KINDS = {
    "smooth": st.one_of(
        decades(0.4, 3).map("lognormal:cv={}".format), decades(0.4, 2).map("gamma:cv={}".format)
    ),
    "narrow": st.one_of(
        decades(0.05, 0.2).map("lognormal:cv={}".format),
        decades(0.05, 0.5).map("uniform:cv={}".format),
        st.just("deterministic"),
    ),
    "heavy": st.floats(1.2, 2.5).map("lomax:alpha={}".format),
    "sampled": st.sampled_from([2, 30, 150]).map(lambda count: pl.Service.from_samples(SAMPLES[:count])),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings.default.max_examples // 5)
@given(data=st.data(), arrivals=rival_profiles(), window=st.sampled_from([1, 0.4, 5]))
def test_an_interpolant_agrees_with_direct_solves_on_both_sides_of_each_jump(kind, data, arrivals, window):
    service = data.draw(KINDS[kind])
    rtol = data.draw(st.sampled_from([1e-3, 1e-4] if kind == "sampled" else [1e-10, 1e-10, 1e-7, 1e-4]))
    options = {"arrivals": arrivals, "window": window, "t": [0, 7.3, 18]}
    mu = np.geomspace(0.1, 5, 40_000)
    # Under the sharpest rushes, an interpolant of samples would take about as many solves as this grid has.
    assume(unserved(service, mu=mu, rtol=rtol, **options) < 0.8)
    long = pl.sweep(service, mu=mu, rtol=rtol, **options)

    rng = np.random.default_rng(0)
    jumps = rng.permutation(np.flatnonzero(np.abs(np.diff(long.t_peak)) > 0.05))[:30]
    beside = np.clip(jumps[:, None] + [-30, -8, -3, -1, 0, 1, 2, 4, 9, 31], 0, len(mu) - 1)
    picked = np.union1d(beside, rng.integers(len(mu), size=200))
    assert len(picked) < LONG_GRID
    long, short = long.isel(mu=picked), pl.sweep(service, mu=mu[picked], **options)
    allowed = (long.error + short.error) * short.L_peak
    assert (long.error <= rtol).all()
    for name in (*LOADS, "L"):
        assert (abs(long[name] - short[name]) <= allowed).all()
    assert ((long.L_trough <= long.L) & (long.L_peak >= long.L) & (long.L_peak_hour <= long.L_peak)).all()
    # Where the two name different times, the load at the interpolant's time is as good as the peak.
    for i in np.argsort(np.nan_to_num(-abs(long.t_peak - short.t_peak).values))[:4]:
        there = pl.sweep(service, mu=long.mu[i].item(), arrivals=arrivals, t=np.nan_to_num(long.t_peak[i]))
        assert abs(there.L - long.L_peak[i]) <= allowed[i]


@pytest.mark.parametrize("rtol", [1e-10, 1e-6, 1e-3])
def test_an_interpolated_day_matches_the_closed_form_of_exponential_stays(rtol):
    result = pl.sweep("exponential", mu=MU, arrivals=DAY, t=[5, 11], rtol=rtol).isel(mu=slice(0, None, 7))
    loads = exponential_edge_loads(RATES, np.arange(25.0), result.mu.values)
    allowed = (result.error * result.L_peak).values
    assert (abs(result.L_peak - loads.max(axis=1)) <= allowed).all()
    assert (abs(result.L_trough - loads.min(axis=1)) <= allowed).all()
    assert (abs(result.L - loads[:, [4, 10]]).max("t") <= allowed).all()
    at_peak = loads[np.arange(len(loads)), np.rint(result.t_peak.values).astype(int) - 1]
    assert (abs(result.L_peak - at_peak) <= allowed).all()


@pytest.mark.parametrize("slowest", [0.05, 0.0535, 0.0595])
def test_a_peak_that_moves_to_another_hump_and_back_between_two_nodes_is_seen(slowest):
    # A spike on a long plateau has the peak for short and for long stays. A block just beats it in between.
    edges, mu = np.array([0, 2, 11.8, 12, 19, 22, 48]), np.geomspace(slowest, 20, 100_000)

    def loads(block):
        return exponential_edge_loads(np.array([0, 7, 12, 0, block, 0]), edges, mu[::10])

    block = optimize.brentq(lambda rate: np.diff(loads(rate)[:, [2, 4]]).max() - 2e-5, 7, 9, xtol=1e-12)
    arrivals, expected = pl.Arrivals.steps([0, 7, 12, 0, block, 0], edges=edges, period=48), loads(block)
    assert 0 < (expected.argmax(axis=1) == 4).sum() < 30
    assert unserved("exponential", mu=mu, arrivals=arrivals) < 0.02
    result = pl.sweep("exponential", mu=mu, arrivals=arrivals).isel(mu=slice(0, None, 10))
    np.testing.assert_allclose(result.L_peak, expected.max(axis=1), rtol=1e-11)
    np.testing.assert_array_equal(result.t_peak, edges[1:][expected.argmax(axis=1)])


@pytest.mark.parametrize("slowest", [0.3, 0.31, 0.32])
def test_a_peak_that_leaves_an_edge_and_comes_back_between_two_nodes_is_seen(slowest):
    # The peak rests at 8 while more leave than arrive after it. Fewest leave if most came in the lull.
    edges, mu = np.array([0, 6, 6.5, 8, 10, 24]), np.geomspace(slowest, 1.5, 100_000)
    ages = np.maximum(8 - edges, 0)[:4, None] * mu
    leaving = -np.array([12, 2, 14]) @ np.diff(stats.gamma(9, scale=1 / 9).cdf(ages), axis=0)
    arrivals = pl.Arrivals.steps([12, 2, 14, leaving.min() + 1e-4, 0], edges=edges, period=24)
    away = leaving < leaving.min() + 0.9e-4
    assert 0 < away.sum() < LONG_GRID
    assert unserved("erlang:k=9", mu=mu, arrivals=arrivals) < 0.02
    long, short = (pl.sweep("erlang:k=9", mu=each, arrivals=arrivals) for each in (mu, mu[away]))
    assert (short.t_peak > 8).all()
    np.testing.assert_allclose(long.t_peak[away], short.t_peak, atol=1e-8, rtol=0)
    np.testing.assert_allclose(long.L_peak[away], short.L_peak, rtol=1e-11)


@pytest.mark.slow
@given(steps(), laws(st.just(1.0)), decades(0.05, 20), decades(1e-4, 0.2), st.floats(0.1, 0.9))
def test_the_load_at_any_time_is_within_a_bend_of_its_chord(day, law, low, width, part):
    (rates, edges), t = day, np.linspace(0, 24, 481)
    profile = pl.Arrivals.steps(rates, edges=edges, period=24)._profile
    mu = low * (1 + width * np.array([0, 1, part]))
    # Rescaling the law is the same as rescaling time.
    first, last, inside = (step_load(law, rates, edges * k, t * k, 24 * k) / law.mean for k in mu * law.mean)
    bend = Smoothness(pl.Service(law.service)._law, profile).bend(mu[:1], mu[1:2])[0]
    assert np.abs(inside - (1 - part) * first - part * last).max() <= (bend + 1e-9) * profile.mean


@pytest.mark.parametrize(
    "law", [Gamma(0.1, 1), Uniform(0.4, 1.6), Atoms([1]), Atoms(np.ceil(SAMPLES * 5))], ids=type
)
def test_narrow_and_discrete_laws_are_interpolated_under_a_sinusoid(law):
    mu = 10 ** np.random.default_rng(5).uniform(-2, 2, 200_000)
    assert unserved(law.service, mu=mu) < 0.01
    result = pl.sweep(law.service, mu=mu).isel(mu=np.argsort(mu)[:60_000:1500])
    omega = np.pi / 12 / (result.mu.values * law.mean)
    response = np.array([transform(law, each) for each in omega]) / law.mean
    assert (abs(result.L_peak / result.L_mean - 1 - abs(response)) <= result.error + 1e-14).all()
    np.testing.assert_allclose(result.lag, -np.angle(response) * 12 / np.pi, atol=1e-9)


def test_a_flat_curve_within_a_long_grid_has_no_peak_time():
    for arrivals in (None, DAY):
        result = pl.sweep("deterministic", mu=np.append(1 / 24, MU), arrivals=arrivals)
        assert result.status.values.tolist() == [1] + [0] * len(MU)
    constant = pl.sweep("gamma:cv=2", mu=MU, arrivals=pl.Arrivals.steps([3, 3], period=24), t=[1])
    assert (constant.status == 1).all()
    np.testing.assert_allclose(constant.L[:, 0], 3 / MU, rtol=1e-15)


@pytest.mark.parametrize(
    "mu",
    [
        np.full(2000, 0.7),
        np.repeat([0.1, 3], 1000),
        1 + np.arange(2000) * 1e-13,
        np.append(MU[:3000], [1e-9, 1e9]),
    ],
    ids=["one value", "two values", "a hair apart", "outliers"],
)
@pytest.mark.parametrize("rtol", [1e-10, 1e-4])
def test_a_grid_of_any_make_is_served(mu, rtol):
    result = pl.sweep("exponential", mu=mu, arrivals=DAY, rtol=rtol)
    expected = exponential_edge_loads(RATES, np.arange(25.0), mu).max(axis=1)
    assert (abs(result.L_peak - expected) <= (result.error + 1e-15) * expected).all()
    plain = pl.sweep("exponential", mu=mu, rtol=rtol)
    expected = 1 / mu + 1 / np.hypot(mu, np.pi / 12)
    assert (abs(plain.L_peak - expected) <= (plain.error + 1e-15) * expected).all()


@pytest.fixture
def solves(monkeypatch):
    """Counts the μ whose summary is solved directly."""
    counts, fill, step = [], Search.fill, Stepper.solve

    def counted(self, mu, times, cycles, *args):
        counts.append(np.isnan(cycles.summary[ERROR]).sum())
        fill(self, mu, times, cycles, *args)

    def stepped(self, laws, rows, scales, peaks):
        counts.append(len(scales) * peaks)
        return step(self, laws, rows, scales, peaks)

    monkeypatch.setattr(Search, "fill", counted)
    monkeypatch.setattr(Stepper, "solve", stepped)
    return counts


@pytest.mark.parametrize(
    ("service", "arrivals", "rtol", "most"),
    [
        ("lognormal:cv=2", DAY, 1e-10, 0.01),
        (
            "lognormal:cv=0.6",
            pl.Arrivals.steps(np.outer([1] * 5 + [0.4] * 2, RATES).ravel(), period=168),
            1e-10,
            0.02,
        ),
        ("weibull:cv=1.5", pl.Arrivals.linear(HOURS, RATES, period=24), 1e-10, 0.01),
        (pl.Service.from_samples(SAMPLES), pl.Arrivals.harmonics(9, sin=[3, 2], cos=[4, 1]), 1e-10, 0.02),
        ("deterministic", DAY, 1e-10, 0.05),
        (pl.Service.from_samples(SAMPLES), DAY, 1e-4, 0.1),
    ],
)
def test_a_long_grid_takes_few_direct_solves(solves, service, arrivals, rtol, most):
    mu = np.geomspace(0.02, 50, 300_000)
    pl.sweep(service, mu=mu, arrivals=arrivals, rtol=rtol)
    assert 0 < sum(solves) <= most * len(mu)


@pytest.mark.parametrize("service", ["lognormal:cv=2", "uniform:cv=0.3", pl.Service.from_samples(SAMPLES)])
def test_a_looser_rtol_takes_fewer_solves(solves, service):
    counts = []
    for rtol in (1e-10, 1e-3):
        solves.clear()
        pl.sweep(service, mu=MU[::3], arrivals=DAY, rtol=rtol)
        counts.append(sum(solves))
    assert counts[1] < 0.5 * counts[0]


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-10, 1e-4])
def test_threads_chunks_and_files_read_the_same_interpolant(monkeypatch, tmp_path, solves, rtol):
    mu = np.random.default_rng(0).permutation(MU)
    laws = {"a": "lognormal:cv=1", "b": "gamma:cv=0.7"}
    options = {"mu": mu, "arrivals": DAY, "t": [0, 9.5, 12, 20], "rtol": rtol}
    whole, once = pl.sweep(laws, **options), sum(solves)
    xr.testing.assert_equal(pl.sweep(laws, **options | {"t": None}), whole.drop_dims("t"))
    solves.clear()
    with xr.open_dataset(pl.sweep_to_file(tmp_path / "a.nc", laws, **options)) as stored:
        xr.testing.assert_equal(stored, whole)
    assert sum(solves) == once
    chunks = {"service": 1, "mu": 7000, "t": 3}
    xr.testing.assert_equal(pl.sweep(laws, **options, chunks=chunks).compute(scheduler="threads"), whole)
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    xr.testing.assert_identical(pl.sweep(laws, **options), whole)


def test_an_interpolant_travels_with_its_study(solves):
    study = Study.checked("lognormal:cv=2", mu=MU, arrivals=DAY)
    prepare(study)
    solves.clear()
    there = solve(pickle.loads(pickle.dumps(study)).part(mu=slice(100, 200)))
    assert sum(solves) == 0
    np.testing.assert_array_equal(there["L_peak"], solve(study)["L_peak"][100:200])
