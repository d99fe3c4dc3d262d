"""Moving all times by a constant moves every answer by that constant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peakload as pl


def test_a_plateau_late_in_a_run_peaks_at_its_end():
    arrivals = pl.Arrivals.steps([1, 0, 2, 2, 0], edges=8760 + np.arange(6))
    result = pl.load(arrivals, "deterministic:mean=16", t=8760 + np.arange(23))
    assert [float(result[name]) for name in ("t_peak", "t_peak_hour", "lag")] == pytest.approx(
        [8776, 8775, 12], abs=1e-9
    )


def test_of_equal_peaks_late_in_a_run_the_first_is_named():
    arrivals = pl.Arrivals.steps([0, 3, 0], edges=[0, 7.1, 7.3, 24], period=24)
    result = pl.load(arrivals, "deterministic:mean=0.7", start=87_600, t=87_600 + np.arange(240))
    np.testing.assert_allclose(result.t_local_peak, 87_607.8 + 24 * np.arange(10), atol=1e-8, rtol=0)
    assert float(result.t_peak) == pytest.approx(87_607.8, abs=1e-8)


@given(
    st.lists(st.integers(0, 3), min_size=2, max_size=8).filter(any),
    st.sampled_from([1, 0.1, 1 / 3]),
    st.sampled_from([0.5, 1, 2.3, 16]),
    st.sampled_from(["deterministic:mean={}", "uniform:cv=0.2,mean={}", "exponential:mean={}"]),
    st.sampled_from([8760, 8760.1, -5000.3, 1e6 / 3]),
    st.booleans(),
)
def test_a_shifted_run_has_shifted_peaks(rates, step, stay, law, shift, ramps):
    def solved(origin):
        edges = origin + step * np.arange(len(rates) + 1)
        arrivals = pl.Arrivals.linear(edges[:-1], rates) if ramps else pl.Arrivals.steps(rates, edges=edges)
        return pl.load(arrivals, law.format(stay * step), t=origin + step * np.arange(40), window=step)

    early, late = solved(0), solved(shift)
    for name in ("t_peak", "t_peak_hour", "t_local_peak"):
        np.testing.assert_allclose(late[name] - shift, early[name], atol=1e-4, rtol=0)
    assert float(late.lag) == pytest.approx(float(early.lag), abs=1e-4)
