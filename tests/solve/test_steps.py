"""Equal steps, which share the response of one step."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import peakload as pl
from oracles import Atoms, step_load


def noisy_week(count):
    hours = (np.arange(count) + 0.5) * 168 / count
    rates = np.random.default_rng(count).poisson(8 + 6 * np.sin(hours * np.pi / 12)) * 1.0
    return rates, 168 * np.arange(count + 1) / count


@given(
    st.sampled_from([3, 24, 100]),
    st.sampled_from([1, 7, 300]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_extremes_are_those_of_all_corners(count, atoms, on_grid, by_step, seed):
    rng = np.random.default_rng(seed)
    rates, edges = rng.integers(0, 5, count) + np.eye(count)[0], 24 * np.arange(count + 1) / count
    stays = rng.gamma(2, 6, (2, atoms))
    pair = [Atoms(np.ceil(each * count / 12) * 12 / count if on_grid else each) for each in stays]
    each = [pair[i % 2 * by_step] for i in range(count)]
    services = [law.service for law in each]
    result = pl.load(pl.Arrivals.steps(rates, period=24), services if by_step else services[0])
    # L is straight between the times at which a stay from an edge ends.
    ends = np.add.outer(edges, np.concatenate([[0], *(law.values for law in pair[: 1 + by_step])]))
    near = np.abs((ends - np.nan_to_num(float(result.t_peak)) + 12) % 24 - 12)
    times = ends.ravel()[np.argsort(near.ravel())[:: max(ends.size // 700, 1)]] % 24
    curve, peak = step_load(each, rates, edges, times, 24), float(result.L_peak)
    assert float(result.L_trough) - 1e-11 * peak <= curve.min()
    assert curve.max() == pytest.approx(peak, rel=1e-11)
    assert ends.size > 1400 or curve.min() == pytest.approx(float(result.L_trough), abs=1e-11 * peak)
    at_peaks = step_load(each, rates, edges, np.append(result.t_local_peak, 0), 24)[:-1]
    np.testing.assert_allclose(result.L_local_peak, at_peaks, rtol=1e-11)


def test_equal_steps_give_the_local_peaks_that_a_search_finds(caplog):
    (rates, edges), law = noisy_week(336), Atoms(np.random.default_rng(1).lognormal(3, 0.8, 3000))
    caplog.set_level("INFO", "peakload")
    stepped = pl.load(pl.Arrivals.steps(rates, period=168), law.service)
    # One step in two parts is the same rate, but no longer equal steps.
    split = pl.Arrivals.steps(
        np.insert(rates, 0, rates[0]), edges=np.insert(edges, 1, np.pi / 31), period=168
    )
    searched = pl.load(split, law.service, t=stepped.t)
    assert stepped.sizes["peak"] > 50
    assert caplog.messages == ["1 solve by the response of one step", "1 solve by a bounded search"]
    xr.testing.assert_allclose(
        stepped.drop_vars("error"), searched.drop_vars("error"), rtol=1e-11, atol=1e-10
    )


def test_a_week_of_five_minute_steps_under_many_samples_matches_the_direct_sum(monkeypatch):
    (rates, edges), law = noisy_week(2016), Atoms(np.random.default_rng(2).gamma(3, 40, 100_000))
    arrivals = pl.Arrivals.steps(rates, period=168)
    result = pl.load(arrivals, law.service)
    times = np.concatenate([result.t[::400], result.t_local_peak[:20], [result.t_peak]])
    found = np.concatenate([result.L[::400], result.L_local_peak[:20], [result.L_peak]])
    np.testing.assert_allclose(found, step_load(law, rates, edges, times, 168), rtol=1e-11)
    assert result.L_trough <= result.L.min() <= result.L.max() <= result.L_peak
    monkeypatch.setenv("PEAKLOAD_THREADS", "1")
    xr.testing.assert_identical(pl.load(arrivals, law.service), result)


@pytest.mark.parametrize("law", ["lognormal:cv=1", pl.Service.from_samples([0.3, 1.1, 4.7])])
def test_the_kernel_for_whole_blocks_changes_no_bit(monkeypatch, law):
    grid = {
        "arrivals": pl.Arrivals.steps([2, 9, 6, 3], period=24),
        "mu": np.geomspace(0.01, 99, 40),
        "t": [1, 7],
    }
    fused = pl.sweep(law, **grid)
    monkeypatch.setattr("peakload.solve.steps.fused_from", 99)
    assert pl.sweep(law, **grid).equals(fused)
