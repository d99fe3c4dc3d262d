"""Alternative arrivals as an axis."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peakload as pl
from oracles import Lognormal, step_load
from peakload.solve.search import Search
from store.runs import sweep, watched
from store.test_format import cf_faults
from strategies import decades, laws

A = pl.Arrivals
LOADS = ("L", "L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha", "L_mean")


def days(seed, count, steps=24, level=20):
    shape = level * (1.2 + np.sin(np.arange(steps) * 2 * np.pi / steps))
    return np.random.default_rng(seed).poisson(shape, (count, steps)).astype(float)


def assert_like_single_calls(ds, service, scenarios, **grid):
    for i, arrivals in enumerate(scenarios):
        one, part = pl.sweep(service, arrivals=arrivals, **grid), ds.isel(scenario=i)
        for name in LOADS:
            assert (abs(part[name] - one[name].values) <= (part.error + one.error.values) * part.L_peak).all()
        np.testing.assert_allclose(part.arrival_rate, one.arrival_rate, rtol=1e-12, atol=1e-12)
        np.testing.assert_allclose(part.ra, one.ra, rtol=1e-12)
        np.testing.assert_array_equal(part.status, one.status)
        for name in ("t_peak", "t_peak_hour", "lag"):
            np.testing.assert_allclose(part[name], one[name], atol=1e-5, err_msg=name)


def test_many_days_match_direct_sums_without_a_solve_of_their_own(monkeypatch):
    monkeypatch.setattr(Search, "fill", None)
    rates, law, t = days(1, 40), Lognormal(0.6, 3.0), np.linspace(0, 24, 481)
    ds = pl.sweep(law.service, arrivals=[A.steps(row, period=24) for row in rates], t=t)
    assert ds.scenario.values.tolist() == list(range(40))
    for i, row in enumerate(rates):
        part = ds.isel(scenario=i)
        exact = step_load(law, row, np.arange(25.0), np.append(t, part.t_peak), 24)
        assert np.abs(exact - np.append(part.L, part.L_peak)).max() <= part.error * part.L_peak
        assert exact.max() <= part.L_peak * (1 + part.error)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    laws(decades(0.02, 200)),
    st.integers(0, 999),
    st.sampled_from([1, 2, 7, 24]),
    st.sampled_from([0.3, 3, 300]),
    st.sampled_from([1, 0.25, 2.6, 24, 31, 1e-4]),
)
def test_shared_responses_agree_with_single_calls(law, seed, steps, level, window):
    scenarios = [A.steps(row, period=24) for row in days(seed, 10, steps, level)]
    grid = {"t": [-3, 0, 0.37, 12, 23.99, 50], "window": window}
    assert_like_single_calls(
        pl.sweep(law.service, arrivals=scenarios, **grid), law.service, scenarios, **grid
    )


@pytest.mark.parametrize("service", ["deterministic", "exponential", pl.Service.from_samples([1, 1, 2, 4])])
def test_plateaus_and_ties_follow_the_conventions_at_every_rate_and_amplitude(service):
    scenarios = [A.steps(row + 1, period=24) for row in days(3, 24, 12, 0.7)]
    grid = {"t": [0, 7.5], "mu": [0.25, 0.5, 30], "ra": [0, 0.1]}
    assert_like_single_calls(pl.sweep(service, arrivals=scenarios, **grid), service, scenarios, **grid)


def test_scenarios_may_be_of_any_kinds_and_keep_their_own_amplitudes():
    named = {
        "wave": A.sinusoid(3, 0.4),
        "ramp": A.linear([0, 9], [1, 4], period=24),
        "shut": A.steps([0], period=24),
    }
    ds = pl.sweep("erlang:k=2", arrivals=named, mu=[1, 2], t=[0, 5])
    assert ds.ra.sel(scenario=list(named)).values == pytest.approx([0.4, 0.6, 0])
    assert_like_single_calls(ds, "erlang:k=2", named.values(), mu=[1, 2], t=[0, 5])


GRIDS = {
    "family": {"params": {"cv": np.geomspace(0.5, 2, 150)}, "mu": np.geomspace(0.1, 9, 30), "t": [0, 3]},
    "shared": {
        "params": {"cv": [1, 2]},
        "arrivals": [A.steps(r, period=24) for r in days(2, 30)],
        "mu": [1, 2],
        "t": 3,
    },
    "long": {
        "params": {"cv": [1, 2], "mean": 2},
        "arrivals": {"é": A.sinusoid(2, 1), "=b": A.steps([1, 4], period=24)},
        "mu": np.geomspace(1, 2, 600),
        "ra": [0.1, 0.2],
    },
    "own": {
        "params": {"cv": [1, 2], "mean": [1, 3]},
        "arrivals": {2019: A.sinusoid(2, 1), 2020: A.sinusoid(1, 0.5)},
    },
}


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_memory_chunks_threads_and_resumed_files_hold_the_same_bits(grid, tmp_path, monkeypatch):
    ds = pl.sweep(["gamma", "lognormal"], **grid)
    chunks = {dim: -(-size // 2) for dim, size in ds.sizes.items()}
    xr.testing.assert_identical(pl.sweep(["gamma", "lognormal"], chunks=chunks, **grid).compute(), ds)
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    monkeypatch.setattr("peakload.sweeps.blocks._CELLS", sum(each.size for each in ds.values()) // 6)
    for name in ("a.nc", "a.zarr"):
        with watched(fail_at=2), pytest.raises(KeyboardInterrupt):
            pl.sweep_to_file(tmp_path / name, ["gamma", "lognormal"], **grid)
        with pytest.raises(ValueError, match="other inputs"):
            pl.sweep_to_file(
                tmp_path / name, ["gamma", "lognormal"], resume=True, **grid | {"params": {"cv": 3}}
            )
        with watched() as solved:
            pl.sweep_to_file(tmp_path / name, ["gamma", "lognormal"], resume=True, **grid)
        assert min(solved) == 2
        xr.testing.assert_identical(xr.load_dataset(tmp_path / name), ds)
    assert cf_faults(tmp_path / "a.nc") == []


@pytest.mark.slow
def test_workers_take_both_axes(tmp_path):
    path = pl.sweep_to_file(tmp_path / "a.zarr", "gamma", workers=2, **GRIDS["shared"])
    xr.testing.assert_identical(xr.load_dataset(path), pl.sweep("gamma", **GRIDS["shared"]))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"arrivals": []}, ValueError, "at least one scenario"),
        ({"arrivals": [1, 2]}, TypeError, "must be an Arrivals"),
        ({"arrivals": [A.sinusoid(1, 1), A.sinusoid(1, 1, period=12)]}, ValueError, r"arrivals\[1\] has 12"),
        ({"arrivals": pd.DataFrame([[1, 2]], columns=["x", "x"])}, ValueError, "two columns called 'x'"),
        (
            {"arrivals": [A.sinusoid(1, 1), A.steps([1, 3, 3], period=24)], "ra": 0.9},
            ValueError,
            "scenario 1: ra=0.9",
        ),
    ],
)
def test_bad_scenarios_are_refused_with_their_cause(arguments, error, words):
    with pytest.raises(error, match=words):
        pl.sweep("exponential", **arguments)


@pytest.mark.parametrize(
    ("files", "labels"),
    [
        ({"a.csv": "rate\n6\n2\n1\n", "b.csv": "rate\n3\n3\n9\n"}, ["a.csv", "b.csv"]),
        ({"a.csv": "summer,winter\n6,3\n2,3\n1,9\n"}, ["summer", "winter"]),
        ({"a.csv": "time;low;high\n00:00;6;3\n08:00;2;3\n16:00;1;9\n"}, ["low", "high"]),
        (
            {
                "a.csv": "at,x,y\n2025-01-01 00:00,48,24\n2025-01-01 08:00,16,24\n"
                "2025-01-01 16:00,8,72\n2025-01-02 00:00,48,24\n"
            },
            ["x", "y"],
        ),
    ],
)
def test_the_command_takes_params_and_scenarios_from_files_or_columns(files, labels, tmp_path, capsys):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    flags = [f"--arrivals={tmp_path / name}" for name in files]
    status, out, err = sweep(
        capsys, "--service=gamma", "--param=cv=1,2", *flags, "--mu=2", "-o", tmp_path / "r.nc"
    )
    assert status == 0, err
    ds = xr.load_dataset(tmp_path / "r.nc")
    assert ds.scenario.values.tolist() == labels
    np.testing.assert_allclose(ds.L_mean, [[1.5, 2.5]] * 2)
    assert "2 cv × 2 scenario" in out
    assert all(label in out for label in labels)
