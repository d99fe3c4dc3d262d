import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

import peakload as pl
from oracles import Atoms, Blend, Gamma, Lognormal, Uniform, exponential_ramp_load, harmonic_load, step_load
from strategies import decades, laws, steps

DAY = np.linspace(0, 24, 97)
DENSE = np.arange(9600) / 400
STAYS = laws(decades(0.01, 60))


def assert_close(found, expected, result, share=1e-10):
    assert np.abs(np.asarray(found) - expected).max() <= share * float(result.L_peak)


def assert_peaks_hold(arrivals, service, result, grid, **options):
    """The peaks are values of the curve, and no value of a dense grid passes them or shows another."""
    curve = pl.load(arrivals, service, t=grid, **options).L.values
    assert float(result.L_trough) <= curve.min() <= curve.max() <= float(result.L_peak)
    if result.status == 1:
        assert np.ptp(curve) <= 1e-10 * curve.max()
        return
    assert_close(result.L_local_peak.max(), float(result.L_peak), result)
    at = np.concatenate([[grid[0], grid[-1], float(result.t_peak)], result.t_local_peak])
    assert_close(
        pl.load(arrivals, service, t=at, **options).L[2:], [result.L_peak, *result.L_local_peak], result
    )
    for index in find_peaks(curve, prominence=1e-9 * curve.max())[0]:
        level = grid[np.abs(curve - curve[index]) <= 1e-9 * curve.max()]
        distance = np.abs(result.t_local_peak.values[:, None] - level)
        assert np.minimum(distance, np.abs(distance - 24)).min() <= 1.01 * (grid[1] - grid[0])


@given(steps(), STAYS)
def test_steps_match_sums_of_expected_stays_within_the_reported_error(day, law):
    rates, edges = day
    arrivals, t = pl.Arrivals.steps(rates, edges=edges, period=24), np.append(DAY, [-3.3, 0.123, 77.7])
    expected = step_load(law, rates, edges, t, 24)
    for result in (pl.load(arrivals, law.service, t=t), pl.sweep(law.service, arrivals=arrivals, t=t)):
        assert result.status <= 1
        # The oracle's own differences round at about this level.
        rounding = 4e-16 * rates.sum() * (law.reach + 100) / float(result.L_peak)
        assert_close(result.L, expected, result, min(float(result.error) + rounding, 1e-10))


@pytest.mark.parametrize("period", [24, None])
@pytest.mark.parametrize("count", [300, 5000, 14_000])
@pytest.mark.parametrize("smooth", [False, True])
def test_thousands_of_equal_masses_do_not_add_up_their_roundings(count, period, smooth):
    law = Atoms(np.random.default_rng(count).gamma(2, 0.0015, count))
    law = Blend(0.9, law, Gamma(1, 0.001)) if smooth else law
    rates, edges = np.array([6.8, 10.2, 0.2, 1.0, 5.5, 16.3]), 4.0 * np.arange(7)
    arrivals = pl.Arrivals.steps(rates, edges=edges, period=period)
    # Times with one offset into their steps share a row of weights, and others do not.
    for t in (edges[1:] - 0.01, np.random.default_rng(0).uniform(0, 24, 200)):
        t = np.sort([0, *t, 24])
        result = pl.load(arrivals, law.service, t=t, window=0.5)
        assert_close(result.L, step_load(law, rates, edges, t, period), result, float(result.error))
        # Every stay is over long before its step is.
        for name in ("L_peak", "L_peak_hour"):
            assert_close(result[name], rates.max() * law.mean, result, float(result.error))


@given(steps(), STAYS)
def test_no_point_of_a_dense_grid_passes_the_peaks_of_steps(day, law):
    arrivals = pl.Arrivals.steps(day[0], edges=day[1], period=24)
    assert_peaks_hold(arrivals, law.service, pl.load(arrivals, law.service), DENSE)


@given(steps(), STAYS)
def test_no_point_of_a_dense_grid_passes_the_peaks_of_ramps(day, law):
    arrivals = pl.Arrivals.linear(day[1][:-1], day[0], period=24)
    assert_peaks_hold(arrivals, law.service, pl.load(arrivals, law.service), DENSE)


@pytest.mark.slow
@given(steps(), STAYS, st.sampled_from([0, 30]), st.booleans())
def test_no_point_of_a_dense_grid_passes_the_peaks_of_a_run(day, law, initial, ramps):
    rates, edges = day
    arrivals = pl.Arrivals.linear(edges[:-1], rates) if ramps else pl.Arrivals.steps(rates, edges=edges)
    result = pl.load(arrivals, law.service, t=DENSE[[0, -1]], initial=initial)
    assert_peaks_hold(arrivals, law.service, result, DENSE, initial=initial)


@pytest.mark.slow
@given(steps(), STAYS, st.sampled_from([0.25, 1, 2, 7.5, 24, 30.5]), st.booleans())
def test_the_busiest_window_has_the_largest_mean_of_the_curve(day, law, window, ramps):
    rates, edges = day
    kind = (
        pl.Arrivals.linear(edges[:-1], rates, period=24)
        if ramps
        else pl.Arrivals.steps(rates, edges=edges, period=24)
    )
    result = pl.load(kind, law.service, window=window, t=(np.arange(48000) + 0.5) / 2000)
    sums = np.cumsum(np.tile((result.L - result.L_peak_hour).values, 3))
    count = round(window * 2000)
    # The midpoint rule is off by at most a quarter of a spacing times the curve's variation.
    variation = np.abs(np.diff(result.L.values)).max() * (len(rates) / count + 1 / (8 * window))
    assert abs((sums[count:] - sums[:-count]).max() / count) <= variation + 1e-10
    if result.status == 0:
        inside = pl.load(
            kind, law.service, t=float(result.t_peak_hour) + window * (np.arange(count) + 0.5) / count
        )
        assert abs(float(inside.L.mean() - result.L_peak_hour)) <= variation + 1e-10


@given(steps(), STAYS, st.sampled_from([0.5, 1, 3.3]), st.booleans())
def test_sweep_finds_the_peaks_that_load_finds(day, law, window, ramps):
    rates, edges = day
    kind = (
        pl.Arrivals.linear(edges[:-1], rates, period=24)
        if ramps
        else pl.Arrivals.steps(rates, edges=edges, period=24)
    )
    one, many = pl.load(kind, law.service, window=window), pl.sweep(law.service, arrivals=kind, window=window)
    for name in ("L_peak", "L_trough", "L_peak_hour", "L_mean", "L_spea", "L_spha"):
        assert_close(many[name], float(one[name]), one, 1e-11)
    assert many.status == one.status
    assert many.L_trough <= many.L_peak_hour <= many.L_peak <= many.L_spea
    if one.status == 0:
        assert_close(pl.load(kind, law.service, t=many.t_peak).L, float(one.L_peak), one, 1e-11)


@pytest.mark.slow
@given(st.integers(1, 12), st.integers(0, 999), laws(decades(1e-6, 1e3), with_transform=True))
def test_harmonics_match_the_laplace_transform(count, seed, law):
    sines, cosines = np.random.default_rng(seed).normal(size=(2, count))
    rate = np.hypot(sines, cosines).sum()
    arrivals = pl.Arrivals.harmonics(rate, sin=sines, cos=cosines)
    result = pl.load(arrivals, law.service, t=DAY)
    assert_close(result.L, harmonic_load(law, rate, sines, cosines, 24, DAY), result, float(result.error))
    assert_peaks_hold(arrivals, law.service, result, DENSE)


@given(steps(), decades(0.01, 30))
def test_ramps_solve_the_differential_equation_of_exponential_stays(day, mean):
    rates, times = day[0], day[1][:-1]
    t = np.append(DAY, times)
    result = pl.load(pl.Arrivals.linear(times, rates), f"exponential:mean={mean}", t=t)
    assert_close(result.L, exponential_ramp_load(mean, times, rates, t), result)


@pytest.mark.slow
@given(steps(), st.lists(STAYS, min_size=2, max_size=3), st.booleans())
def test_each_step_keeps_its_own_law(day, choices, repeats):
    rates, edges = day
    each, period = [choices[i % len(choices)] for i in range(len(rates))], 24 if repeats else None
    arrivals, services = (
        pl.Arrivals.steps(rates, edges=edges + 5, period=period),
        [law.service for law in each],
    )
    result = pl.load(arrivals, services, t=DENSE[::50] + 5)
    assert_close(result.L, step_load(each, rates, edges, DENSE[::50], period), result)
    if repeats:
        assert_peaks_hold(arrivals, services, result, DENSE)


@given(steps(), STAYS, st.floats(-50, 50))
def test_shifting_arrivals_shifts_the_load(day, law, shift):
    rates, edges = day
    plain = pl.load(pl.Arrivals.steps(rates, edges=edges, period=24), law.service, t=DAY)
    moved = pl.load(pl.Arrivals.steps(rates, edges=edges + shift, period=24), law.service, t=DAY + shift)
    for name in ("L", "L_peak", "L_trough", "L_peak_hour"):
        assert_close(moved[name], plain[name].values, plain)


@pytest.mark.slow
@given(steps(), steps(), STAYS, STAYS)
def test_streams_add_up(day, other_day, law, other_law):
    arrivals = {
        "walk-in": pl.Arrivals.steps(day[0], edges=day[1], period=24),
        "booked": pl.Arrivals.linear(other_day[1][:-1], other_day[0], period=24),
    }
    services = {"booked": other_law.service, "walk-in": law.service}
    both = pl.load(arrivals, services, t=DAY)
    alone = [pl.load(arrivals[key], services[key], t=DAY).L.values for key in arrivals]
    assert_close(both.L_stream, alone, both)
    assert_close(both.L, sum(alone), both)
    assert_peaks_hold(arrivals, services, both, DENSE)


@given(steps(), STAYS, st.floats(0.05, 0.95))
def test_splitting_a_step_changes_nothing(day, law, where):
    rates, edges = day
    whole = pl.load(pl.Arrivals.steps(rates, edges=edges, period=24), law.service, t=DAY)
    finer = pl.Arrivals.steps(
        np.insert(rates, 0, rates[0]), edges=np.insert(edges, 1, where * edges[1]), period=24
    )
    split = pl.load(finer, law.service, t=DAY)
    for name in ("L", "L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha"):
        assert_close(split[name], whole[name].values, whole)
    assert split.sizes["peak"] == whole.sizes["peak"]


@given(steps(), STAYS, st.sampled_from([0, 50]))
def test_any_start_tends_to_the_steady_cycle(day, law, initial):
    arrivals = pl.Arrivals.steps(day[0], edges=day[1], period=24)
    steady, later = pl.load(arrivals, law.service, t=DAY), 24 * np.ceil(law.reach / 24)
    run = pl.load(arrivals, law.service, t=DAY + 48, start=48 - later, initial=initial)
    assert_close(run.L, steady.L.values, steady)
    assert_close(run.L_peak, float(steady.L_peak), steady)
    assert_close(run.L_mean, float(steady.L_mean), steady)


@given(decades(0.01, 1), laws(decades(1e-3, 10)))
def test_a_sinusoid_given_as_a_function_equals_the_built_in_one(ra, law):
    arrivals = pl.Arrivals.from_function(lambda t: 3 * (1 + ra * np.sin(np.pi * t / 12)), period=24)
    built_in = pl.sweep(law.service, rate=3, ra=ra, t=DAY)
    for result in (pl.sweep(law.service, arrivals=arrivals, t=DAY), pl.load(arrivals, law.service, t=DAY)):
        for name in ("L", "L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha"):
            assert_close(result[name], built_in[name].values, built_in)
        if built_in.L_peak > 1.001 * built_in.L_mean:
            for name in ("t_peak", "t_peak_hour", "lag"):
                assert float(result[name]) == pytest.approx(float(built_in[name]), abs=1e-7)


ROUGH_RATES = {
    "cusp": lambda t: np.sqrt(abs(t - 7.7)),
    "cusp at the period's end": lambda t: np.sqrt(t * (24 - t)),
    "kinks": lambda t: np.maximum(0, np.sin(t)),
    "jumps on a curve": lambda t: 2 + np.cos(t) + np.floor(t / 3.3) % 2,
    "spike": lambda t: 1 + 50 * np.exp(-(((t - 15.1) / 0.01) ** 2)),
}


@pytest.mark.parametrize("name", ROUGH_RATES)
@pytest.mark.parametrize(
    "law",
    [Gamma(1, 1e-6), Gamma(3, 2), Lognormal(0.5, 40), Atoms([2.5]), Atoms(np.geomspace(1e-4, 9, 999))],
    ids=["short", "spread", "long", "fixed", "samples"],
)
def test_rough_functions_keep_their_peaks_and_their_accuracy(name, law):
    arrivals = pl.Arrivals.from_function(ROUGH_RATES[name], period=24)
    result = pl.load(arrivals, law.service)
    assert result.status == 0
    assert_peaks_hold(arrivals, law.service, result, DENSE[::2])


def test_a_cusp_matches_quadrature():
    def weighted(s):
        return mp.sqrt(abs(s - mp.mpf(7.7))) * mp.exp((s - 9) / 2)

    result = pl.load(pl.Arrivals.from_function(ROUGH_RATES["cusp"], span=(0, 24)), "exponential:mean=2", t=9)
    assert float(result.L) == pytest.approx(float(mp.quad(weighted, [0, 7.7, 9])), rel=1e-12)


def test_a_window_whose_mean_is_level_at_the_next_edge_keeps_its_crest():
    # The window's mean is a cubic from 0.3 to 0.4, with its top at 0.32 and a slope of 0 at the end.
    arrivals = pl.Arrivals.linear(0.1 * np.arange(6), [0, 0, 0, 2, 1, 2])
    result = pl.load(arrivals, "deterministic:mean=0.1", t=[0, 3.9], window=0.1)
    assert [float(result.t_peak_hour), float(result.L_peak_hour)] == pytest.approx(
        [0.32, 58 / 375], rel=1e-10
    )


@given(
    st.lists(st.integers(0, 3), min_size=3, max_size=7).filter(any),
    st.sampled_from([1, 0.1]),
    st.sampled_from([[1], [2], [0.5], [1, 2], [0.5, 3]]),
    st.sampled_from([0.5, 1, 2]),
    st.booleans(),
    st.booleans(),
)
def test_round_numbers_that_make_slopes_vanish_hide_no_peak(rates, step, stays, window, ramps, spread):
    period, stays = step * len(rates), step * np.array(stays)
    times = step * np.arange(len(rates))
    arrivals = (
        pl.Arrivals.linear(times, rates, period=period) if ramps else pl.Arrivals.steps(rates, period=period)
    )
    law = Uniform(stays[0], stays[-1] + step) if spread else Atoms(stays)
    t, count = (np.arange(1000 * len(rates)) + 0.5) * step / 1000, round(1000 * window)
    for result in (
        pl.load(arrivals, law.service, t=t, window=step * window),
        pl.sweep(law.service, arrivals=arrivals, t=t, window=step * window),
    ):
        curve = result.L.values
        sums = np.cumsum(np.tile(curve, 2))
        assert result.L_trough <= curve.min() <= curve.max() <= result.L_peak
        assert_close(result.L_peak_hour, (sums[count:] - sums[:-count]).max() / count, result, 1e-5)
