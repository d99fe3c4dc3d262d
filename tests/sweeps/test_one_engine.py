"""Whatever `load` takes, `sweep` takes, with the same values; and both agree with sums over the steps."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peakload as pl
from oracles import Atoms, Gamma, Lognormal, Uniform, step_load
from store.runs import watched
from strategies import decades

LOADS = ("L_peak", "L_trough", "L_mean", "L_peak_hour", "L_spea", "L_spha", "L")
SHAPES = {
    "gamma": lambda mean: Gamma(1.4, mean),
    "lognormal": lambda mean: Lognormal(0.5, mean),
    "uniform": lambda mean: Uniform(0.4 * mean, 1.6 * mean),
    "fixed": lambda mean: Atoms([mean]),
    "samples": lambda mean: Atoms(mean * np.array([0.1, 0.35, 0.35, 0.9, 1.3, 3])),
}


class Case(NamedTuple):
    rates: np.ndarray  # [scenario, stream, step]
    edges: np.ndarray
    laws: list  # [stream][step]: a shape and a mean
    by_step: bool
    start: str  # "cycle", "once" or "from a start"
    initial: float
    mu: np.ndarray
    t: np.ndarray

    @property
    def options(self):
        run = {"start": 0} if self.start == "from a start" else {}
        return run | {"t": self.t, "initial": self.initial, "window": 1.5}

    def scaled(self, scenario, mu):
        """The oracles of each stream and step, with a mean stay of 1/mu over all arrivals."""
        means = np.array([[mean for _, mean in row] for row in self.laws])
        factor = 1 / (mu * np.average(means, weights=self.rates[scenario] * np.diff(self.edges))) if mu else 1
        made = {law: SHAPES[law[0]](float(law[1] * factor)) for row in self.laws for law in row}
        return [[made[law] for law in row] for row in self.laws]

    def arrivals(self, scenario):
        period = None if self.start == "once" else 24
        streams = [pl.Arrivals.steps(row, edges=self.edges, period=period) for row in self.rates[scenario]]
        return dict(zip("ab", streams, strict=True)) if len(streams) > 1 else streams[0]

    def service(self, laws):
        each = [
            pl.Service.by_step([law.service for law in row]) if self.by_step else row[0].service
            for row in laws
        ]
        return pl.Service.by_stream(dict(zip("ab", each, strict=True))) if len(each) > 1 else each[0]

    def expected(self, scenario, laws, t):
        laps, period = 1 + 2 * (self.start == "from a start"), 24 if self.start == "cycle" else None
        edges = np.append(np.add.outer(24 * np.arange(laps), self.edges[:-1]), 24 * laps)
        rates = self.rates[scenario]
        total = sum(
            step_load(row * laps, np.tile(own, laps), edges, t, period)
            for row, own in zip(laws, rates, strict=True)
        )
        flat, masses = [law for row in laws for law in row], (rates * np.diff(self.edges)).ravel()
        left = sum(
            mass * (law.mean - law.served(np.maximum(t, 0))) for law, mass in zip(flat, masses, strict=True)
        )
        return total + self.initial * left / (masses @ [law.mean for law in flat])

    def swept(self, verb: Any = pl.sweep, *first, **more):
        scenarios = [self.arrivals(i) for i in range(len(self.rates))]
        return verb(
            *first, self.service(self.scaled(0, None)), arrivals=scenarios, mu=self.mu, **self.options, **more
        )


@st.composite
def cases(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 9999))), draw(st.sampled_from([2, 6, 24]))
    streams, by_step = draw(st.integers(1, 2)), draw(st.booleans())
    rates = (
        rng.poisson(draw(st.sampled_from([1, 20])), (draw(st.sampled_from([1, 2, 9])), streams, count)) * 1.0
    )
    rates[..., 0] += 1
    edges = np.linspace(0, 24, count + 1)
    if draw(st.booleans()):
        edges[1:-1] += rng.uniform(-0.3, 0.3, count - 1)
    some = [(draw(st.sampled_from(list(SHAPES))), draw(decades(0.3, 10))) for _ in range(3)]
    laws = [[some[(stream + step * by_step) % 3] for step in range(count)] for stream in range(streams)]
    start = draw(st.sampled_from(["cycle", "once", "from a start"]))
    initial = draw(st.sampled_from([0, 40])) * (start != "cycle")
    t = draw(
        st.sampled_from([np.arange(49.0), np.sort(rng.uniform(0, [5] + [60] * 8)), np.arange(5, 30, 0.25)])
    )
    return Case(
        rates,
        edges,
        laws,
        by_step,
        start,
        initial,
        10 ** rng.uniform(-1.3, 1, draw(st.sampled_from([1, 12]))),
        t,
    )


def assert_cell(case, swept, scenario, i):
    cell, laws = swept.isel(scenario=scenario, mu=i), case.scaled(scenario, case.mu[i])
    alone = pl.load(case.arrivals(scenario), case.service(laws), **case.options)
    peak, within = float(alone.L_peak), float(cell.error + alone.error) + 1e-14
    assert within <= 2e-10
    for name in LOADS:
        np.testing.assert_allclose(cell[name], alone[name], rtol=1e-13, atol=within * peak, err_msg=name)
    np.testing.assert_allclose(cell.arrival_rate, alone.arrival_rate, rtol=1e-14)
    dense = np.linspace(*((0, 24) if case.start == "cycle" else case.t[[0, -1]]), 241)
    t = np.concatenate([case.t, np.nan_to_num([cell.t_peak, alone.t_peak], nan=dense[0]), dense])
    curve, at_peaks, between = np.split(case.expected(scenario, laws, t), [len(case.t), len(case.t) + 2])
    np.testing.assert_allclose(cell.L, curve, rtol=0, atol=1e-10 * peak)
    np.testing.assert_allclose(at_peaks, peak, rtol=1e-10)
    assert float(cell.L_trough) - 1e-10 * peak <= between.min() <= between.max() <= peak * (1 + 1e-10)
    return np.array([cell.t_peak, alone.t_peak])


@given(cases())
def test_a_cell_of_a_sweep_is_the_load_and_the_sum_over_the_steps(case):
    swept = case.swept()
    assert swept.L.dims == ("scenario", "mu", "t")
    assert_cell(case, swept, 0, 0)
    assert_cell(case, swept, len(case.rates) - 1, len(case.mu) - 1)


@pytest.mark.slow
@settings(max_examples=12)
@given(cases(), st.sampled_from(["nc", "zarr"]))
def test_streamed_resumed_and_lazy_sweeps_have_the_same_bits(case, suffix):
    case = case._replace(mu=np.geomspace(0.1, 5, 40))
    whole = case.swept()
    assert_cell(case, whole, len(case.rates) // 2, 17)
    with tempfile.TemporaryDirectory() as folder:
        streamed = xr.load_dataset(case.swept(pl.sweep_to_file, Path(folder, f"a.{suffix}")))
        with watched(fail_at=1), pytest.raises(KeyboardInterrupt):
            case.swept(pl.sweep_to_file, Path(folder, f"b.{suffix}"))
        with watched() as solved:
            resumed = xr.load_dataset(case.swept(pl.sweep_to_file, Path(folder, f"b.{suffix}"), resume=True))
    assert solved and 0 not in solved
    for other in (streamed, resumed, case.swept(chunks={"mu": 7, "scenario": 2, "t": 20}).compute()):
        xr.testing.assert_equal(other, whole)


@pytest.mark.parametrize("start", ["cycle", "once"])
def test_a_long_grid_of_a_law_for_each_step_holds_too(start, caplog):
    rates = np.random.default_rng(0).poisson(9, (1, 2, 6)) + 1.0
    laws = [[("lognormal", 1.0 + (step + stream) % 3) for step in range(6)] for stream in range(2)]
    case = Case(
        rates, np.arange(7) * 4.0, laws, True, start, 0, np.geomspace(0.5, 2, 20_000), np.arange(0.0, 30, 7)
    )
    caplog.set_level("INFO", "peakload")
    swept = case.swept()
    assert ("an interpolant in mu" in caplog.text) == (start == "cycle")
    for i in (0, 7777, 19_999):
        assert np.ptp(assert_cell(case, swept, 0, i)) < 1e-6


def test_the_members_of_a_family_under_steps_are_each_their_own_law(caplog):
    rates, cv, t = (
        np.random.default_rng(1).poisson(9, 24) * 1.0,
        np.geomspace(0.4, 0.9, 400),
        np.arange(0, 24, 1.7),
    )
    caplog.set_level("INFO", "peakload")
    ds = pl.sweep(
        "gamma", params={"cv": cv}, mu=[0.1, 1, 9], t=t, arrivals=pl.Arrivals.steps(rates, period=24)
    )
    assert "a series in the law's parameter" in caplog.text
    for i, j in ((0, 0), (123, 1), (399, 2)):
        cell = ds.isel(cv=i, mu=j)
        curve = step_load(
            Gamma(cv[i], 1 / float(cell.mu)), rates, np.arange(25), np.append(t, cell.t_peak), 24
        )
        np.testing.assert_allclose(np.append(cell.L, cell.L_peak), curve, rtol=0, atol=1e-10 * curve.max())


@pytest.mark.parametrize("rtol", [1e-10, 1e-4])
@pytest.mark.parametrize("law", ["deterministic", "exponential", "uniform:cv=0.3"])
@pytest.mark.parametrize(
    "rates", [[0, 5, 0, 0, 5, 0, 0, 0], [1, 4, 4, 2] * 3, [1, 1, 0, 2, 2, 0, 1, 2, 2, 1, 0, 0]]
)
def test_a_long_grid_names_the_peak_that_a_short_one_names(rates, law, rtol):
    arrivals = pl.Arrivals.steps(rates, period=24)
    long = pl.sweep(law, arrivals=arrivals, mu=np.geomspace(0.1, 1.7, 30_000), rtol=rtol).isel(
        mu=slice(0, None, 100)
    )
    short = pl.sweep(law, arrivals=arrivals, mu=long.mu.values, rtol=rtol)
    assert float(abs((long.t_peak - short.t_peak + 12) % 24 - 12).max()) < (1 if rtol > 1e-10 else 1e-6)


def test_a_plateau_that_is_reached_to_rounding_peaks_at_its_end():
    ds = pl.sweep(
        "exponential", arrivals=pl.Arrivals.steps([1, 3, 3] + [0] * 9, period=24), mu=np.linspace(8, 30, 400)
    )
    assert (ds.t_peak == 6).all()


def test_a_function_of_the_params_returns_a_service():
    def blend(p):
        return pl.Service.mixture([(p, "exponential:mean=1"), (1 - p, "exponential:mean=6")])

    ds = pl.sweep(blend, params={"p": [0.2, 0.7]}, t=[3.0])
    gamma = np.pi / 12
    short, long = (
        m + (m * np.sin(3 * gamma) - gamma * m * m * np.cos(3 * gamma)) / (1 + (gamma * m) ** 2)
        for m in (1, 6)
    )
    np.testing.assert_allclose(ds.L.isel(t=0), ds.p * short + (1 - ds.p) * long, rtol=1e-10)


def test_a_mean_is_mu_under_another_name_and_the_two_do_not_mix():
    means, day = np.array([0.5, 2, 30]), pl.Arrivals.steps([1, 5, 2], period=24)
    ds = pl.sweep("gamma:cv=2", params={"mean": means}, arrivals=day, t=[4.0])
    np.testing.assert_allclose(
        ds.L[:, 0], [step_load(Gamma(2, m), [1, 5, 2], [0, 8, 16, 24], 4.0, 24) for m in means]
    )
    with pytest.raises(ValueError, match="mu sets the mean stay"):
        pl.sweep("gamma:cv=2", params={"mean": [1, 2]}, mu=[1, 2])


def test_a_law_with_no_mean_has_a_load_in_a_run_and_none_in_a_cycle():
    steady = pl.Arrivals.steps([1], edges=[0, 20])
    assert float(pl.load(steady, lambda u: u / (1 + u), t=9).L) == pytest.approx(np.log(10), rel=1e-10)
    assert float(pl.sweep(lambda u: u / (1 + u), arrivals=steady).L_peak) == pytest.approx(
        np.log(21), rel=1e-10
    )
    with pytest.raises(ValueError, match="mean"):
        pl.load(pl.Arrivals.sinusoid(1, 1), lambda u: u / (1 + u))


def test_loads_with_different_numbers_of_peaks_can_be_joined():
    loads = [
        pl.load(pl.Arrivals.steps(rates, period=24), "exponential", t=[0]) for rates in ([1, 5], [1, 5, 1, 4])
    ]
    joined = xr.concat(loads, "case", join="outer")
    np.testing.assert_array_equal(joined.t_local_peak, [[0, np.nan], [0, 12]])


def test_a_label_too_large_for_an_integer_is_written_as_text(tmp_path):
    day = pl.Arrivals.steps([1, 5], period=24)
    ds = xr.load_dataset(
        pl.sweep_to_file(tmp_path / "a.nc", "exponential", arrivals={2**64: day, 1: 2 * day})
    )
    assert ds.L_mean.to_series().to_dict() == {str(2**64): 3, "1": 6}


def test_a_shifted_count_keeps_its_mean():
    assert pl.Service("scipy.poisson:mu=3,loc=0.1").mean == pytest.approx(3.1, rel=1e-12)
