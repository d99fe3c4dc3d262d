import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from oracles import Atoms, Gamma, harmonic_load, reference, transform
from strategies import decades, laws

GAMMA = 2 * np.pi / 24
DAY = np.linspace(0, 24, 25)


@pytest.mark.parametrize(("spec", "rows"), list(reference("sinusoid.csv").groupby("service")))
@pytest.mark.parametrize("filler", [0, 20_000], ids=["solved", "interpolated"])
def test_loads_and_lags_match_thirty_digit_references(spec, rows, filler):
    mu = np.append(rows.mu, np.geomspace(0.0101, 1e5, filler))
    result = pl.sweep(spec, mu=mu, ra=0.5, t=0).isel(mu=slice(len(rows)))
    for name, column in (("L", "L_at_0"), ("L_peak", "L_peak"), ("L_peak_hour", "L_peak_hour")):
        assert (abs(result[name] - rows[column].values) <= result.error * rows.L_peak.values).all()
    assert (result.error <= 1e-10).all()
    np.testing.assert_allclose(result.lag, rows.lag, rtol=1e-9)


def test_a_period_of_a_day_in_seconds_keeps_the_lag_of_short_stays():
    assert float(pl.sweep("exponential", period=86_400).lag) == pytest.approx(0.9999999982, abs=5e-11)


def test_a_tail_without_variance_keeps_its_whole_mean():
    assert float(pl.sweep("lomax:alpha=1.5", rate=4).L_mean) == 4
    from_function = pl.Service.from_survival(lambda u: (1 + 2 * u) ** -1.5)
    assert float(pl.sweep(from_function, rate=4).L_mean) == pytest.approx(4, rel=1e-13)


def test_very_short_fixed_stays_are_not_lost():
    assert pl.sweep("deterministic", mu=512, rate=4).L_mean == 0.0078125
    assert float(pl.sweep(lambda u: u >= 1 / 512, rate=4).L_mean) == pytest.approx(0.0078125, rel=1e-14)


@pytest.mark.parametrize("mean", [1e-9, 1e-3, 1e3, 1e9])
def test_a_bare_cdf_needs_no_hint_of_its_scale(mean):
    result = pl.sweep(lambda u: 1 - math.exp(-u / mean))
    assert float(result.L_peak) == pytest.approx(mean + mean / math.hypot(1, GAMMA * mean), rel=1e-12)
    assert float(result.lag) == pytest.approx(math.atan(GAMMA * mean) / GAMMA, rel=1e-9)


@given(laws(st.just(1.0), with_transform=True), decades(1e-9, 1e9), st.floats(0, 1), decades(1e-2, 1e5))
def test_the_true_error_never_exceeds_the_reported_one(law, scale, ra, period):
    period, t = period * scale, DAY / 24 * period * scale
    result = pl.sweep(law.service, ra=ra, t=t, period=period)
    error = abs(result.L - harmonic_load(law, 1, [ra], [0], period, t)).max()
    assert error <= result.error * result.L_peak
    assert result.error <= 1e-10


@given(st.floats(1.05, 6), decades(0.01, 1000), st.booleans())
@pytest.mark.filterwarnings("ignore::peakload.AccuracyWarning")
def test_a_tail_lost_to_rounding_is_right_or_flagged_with_an_error_that_covers_it(alpha, mu, rescale):
    scale = (alpha - 1) / mu
    result = pl.sweep(lambda u: 1 - (1 + u / scale) ** -alpha, mu=mu if rescale else None, t=DAY)
    z = 1j * GAMMA * scale
    response = complex(scale * mp.exp(z) * mp.expint(alpha, z))
    truth = 1 / mu + (response * np.exp(1j * GAMMA * DAY)).imag
    assert abs(result.L - truth).max() <= result.error * (1 / mu + abs(response))
    assert result.status == (2 if result.error > 1e-10 else 0)


def test_an_inexact_sweep_warns_once_with_the_cause_and_a_remedy():
    services = {name: lambda u: 1 - (1 + u) ** -1.5 for name in ("a", "b")}
    with pytest.warns(pl.AccuracyWarning, match="lost the law's tail.*from_survival") as caught:
        result = pl.sweep(services, mu=[1, 2])
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.status == 2).all()


def test_a_known_mean_restores_a_lost_tail():
    law = pl.Service.from_cdf(lambda u: 1 - (1 + 5 * u) ** -1.2, mean=1)
    row = reference("sinusoid.csv").query("service == 'lomax:alpha=1.2' and mu == 1").iloc[0]
    assert float(pl.sweep(law, ra=0.5).L_peak) == pytest.approx(row.L_peak, rel=1e-11)


def test_a_tolerance_below_rounding_is_reported_as_missed():
    with pytest.warns(pl.AccuracyWarning, match="rounding"):
        assert pl.sweep("exponential", rtol=1e-17).status == 2


@given(laws(st.just(1.0)), decades(0.01, 100), decades(1e-6, 1e6))
def test_a_change_of_time_unit_changes_nothing(law, mu, unit):
    hours = pl.sweep(law.service, mu=mu, rate=3, t=DAY, ra=0.7)
    other = pl.sweep(
        law.service, mu=mu / unit, rate=3 / unit, t=DAY * unit, ra=0.7, period=24 * unit, window=unit
    )
    for name in ("L", "L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha", "L_mean"):
        np.testing.assert_allclose(other[name], hours[name], rtol=1e-12)
    if hours.L_peak > 1.0001 * hours.L_mean:
        assert float(other.lag) / unit == pytest.approx(float(hours.lag), rel=1e-9)


@given(laws(st.just(1.0)), st.lists(decades(1e-4, 1e9), min_size=1, max_size=9), st.floats(0, 1))
def test_the_load_averages_to_rate_over_mu_and_keeps_its_order(law, mu, ra):
    result = pl.sweep(law.service, mu=mu, ra=[ra, 1], rate=7, t=DAY[:-1])
    np.testing.assert_allclose(result.L.mean("t") * result.mu, 7, rtol=1e-13)
    order = [result.L_trough, result.L, result.L_peak, result.L_spea]
    assert all(
        (low.values[..., None] <= high.values[..., None]).all()
        for low, high in [(order[0], order[2]), order[2:]]
    )
    assert (result.L_trough.values[..., None] <= result.L.values).all()
    assert (result.L.values <= result.L_peak.values[..., None]).all()


@given(laws(st.just(1.0)), st.integers(0, 99))
def test_a_long_grid_gives_what_a_short_one_gives(law, seed):
    mu = 10 ** np.random.default_rng(seed).uniform(-2, 3, 5000)
    long, short = (
        pl.sweep(law.service, mu=mu, t=[0, 5]).isel(mu=slice(400)),
        pl.sweep(law.service, mu=mu[:400], t=[0, 5]),
    )
    allowed = ((long.error + short.error) * short.L_peak).values
    assert (abs(long.L.values - short.L.values).max(axis=1) <= allowed).all()
    np.testing.assert_allclose(long.lag, short.lag, rtol=1e-8)


def test_a_long_grid_keeps_the_narrow_resonance_of_a_lattice_law():
    count = 1e6
    mu = np.append(1 / (24 * count) * (1 + 1e-4), np.geomspace(0.9, 1.1, 2000) / (24 * count))
    result = pl.sweep(stats.poisson(count), mu=mu).isel(mu=0)
    omega = GAMMA / (mu[0] * count)
    expected = abs(1 - np.exp(count * np.expm1(-1j * omega))) / omega / count
    assert float(result.L_peak / result.L_mean - 1) == pytest.approx(expected, rel=1e-6)


def test_a_million_samples_match_the_direct_sum():
    stays = np.random.default_rng(1).lognormal(0, 1.3, 1_000_000)
    mu = np.array([1e-3, 0.1, 3, 1e4])
    result = pl.sweep(pl.Service.from_samples(stays), mu=mu)
    for rate, peak in zip(mu, result.L_peak.values, strict=True):
        swing = abs(np.expm1(-1j * GAMMA * stays / (stays.mean() * rate)).mean()) / GAMMA
        assert peak == pytest.approx(1 / rate + swing, rel=1e-13)


def test_fixed_stays_longer_than_a_period_wrap_their_lag():
    result = pl.sweep("deterministic", mu=1 / 30)
    assert float(result.lag) == pytest.approx(3)
    assert float(result.L_peak) == pytest.approx(30 + 2 / GAMMA * abs(math.sin(GAMMA * 15)))


@pytest.mark.parametrize("options", [{"mu": 1 / 24}, {"ra": 0}, {"rate": 0}])
def test_a_flat_curve_has_no_peak_time(options):
    result = pl.sweep("deterministic", t=DAY, **options)
    assert result.status == 1
    assert np.isnan([result.t_peak, result.t_peak_hour, result.lag]).all()
    assert (result.L_mean == result.L).all()
    assert np.isfinite(result.spea_error)


@pytest.mark.parametrize("window", [1e-9, 0.5, 23, 24, 30, 48, 59])
def test_the_peak_window_of_any_length_has_the_mean_of_a_sinusoid(window):
    result = pl.sweep("erlang:k=3", window=window)
    response, shrink = transform(Gamma(3**-0.5, 1), GAMMA), abs(np.sinc(window / 24))
    assert float(result.L_peak_hour) == pytest.approx(1 + abs(response) * shrink, rel=1e-13)
    assert float(result.L_spha) == pytest.approx(1 + shrink, rel=1e-13)
    middle = float(result.t_peak_hour) + window / 2
    assert 1 + np.sinc(window / 24) * (response * np.exp(1j * GAMMA * middle)).imag == pytest.approx(
        result.L_peak_hour
    )
    assert 0 <= result.t_peak_hour < 24


def test_peaks_do_not_depend_on_the_time_grid():
    without, coarse = pl.sweep("gamma:cv=2", mu=[1, 2]), pl.sweep("gamma:cv=2", mu=[1, 2], t=[0, 12])
    xr.testing.assert_identical(without, coarse.drop_dims("t"))


def test_far_times_lose_no_digits():
    result = pl.sweep("exponential", t=[7.25, 7.25 + 24e9, 7.25 - 24e9])
    np.testing.assert_allclose(result.L, result.L[0].item(), rtol=1e-14)


def test_sequences_make_dimensions_and_scalars_do_not():
    full = pl.sweep(["exponential", "erlang:k=2"], mu=[1], ra=(0.5, 1), t=range(3))
    assert full.L.dims == ("service", "mu", "ra", "t")
    assert (full.arrival_rate.dims, full.lag.dims) == (("ra", "t"), ("service", "mu"))
    np.testing.assert_allclose(full.arrival_rate, 1 + np.outer([0.5, 1], np.sin(GAMMA * np.arange(3))))
    point = pl.sweep("erlang:k=2", mu=Fraction(1), ra=0.5, t=2)
    assert not point.dims
    assert full.L.sel(service="erlang:k=2", mu=1, ra=0.5, t=2) == point.L
    assert all("long_name" in full[name].attrs and "units" in full[name].attrs for name in full.data_vars)


def test_each_law_keeps_its_own_mean_without_mu():
    result = pl.sweep({"short": "exponential:mean=2", "long": Atoms([4, 6]).service})
    assert result.mu.dims == ("service",)
    np.testing.assert_allclose(result.L_mean, [2, 5])


@pytest.mark.parametrize("shape", [(1, 1, 100_000), (1, 3000, 900), (70_000, 1, 3), (40, 50, 1100)])
def test_every_cell_of_a_cube_of_any_shape_is_filled(shape):
    mu, ra, t = np.geomspace(0.1, 9, shape[0]), np.linspace(1, 0, shape[1]), np.linspace(-30, 30, shape[2])
    wave = (np.exp(1j * GAMMA * t) / (mu[:, None] + 1j * GAMMA)).imag
    expected = 1 / mu[:, None, None] + ra[:, None] * wave[:, None]
    np.testing.assert_allclose(pl.sweep("exponential", mu=mu, ra=ra, t=t).L, expected, atol=1e-11, rtol=0)


@pytest.mark.parametrize(
    "service", ["exponential", {"Süd 病棟": "erlang:k=2", "=1+1": lambda u: u >= 24, "007": stats.expon()}]
)
def test_a_result_comes_back_from_netcdf_unchanged(service, tmp_path):
    result = pl.sweep(service, ra=[0.5, 1], t=DAY)
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        xr.testing.assert_identical(stored, result)
        assert stored.attrs["format_version"] == 1


def test_the_attributes_are_enough_to_run_it_again():
    first = pl.sweep(stats.gamma(2, scale=0.5), mu=[1, 3], ra=0.2, rate=5, period=7, window=0.5, rtol=1e-8)
    options = {name: first.attrs[name] for name in ("rate", "period", "window", "rtol")}
    xr.testing.assert_equal(pl.sweep(first.attrs["service_law"], mu=first.mu, ra=first.ra, **options), first)


@pytest.mark.parametrize("grid", [{}, {"mu": [2, 1], "ra": [1], "t": DAY}])
def test_the_quick_way_to_a_dataset_gives_what_the_public_one_gives(grid, monkeypatch):
    quick = pl.sweep(["exponential"], **grid)
    public = xr.Dataset(
        {name: quick.variables[name] for name in quick.data_vars}, quick.coords.variables, quick.attrs
    )
    xr.testing.assert_identical(quick, public)
    assert list(quick.xindexes) == list(public.xindexes)
    with monkeypatch.context() as patch:
        patch.delattr("xarray.indexes.PandasIndex")
        xr.testing.assert_identical(pl.sweep(["exponential"], **grid), quick)


def test_a_result_does_not_change_with_the_callers_arrays():
    mu = np.array([1.0, 2.0])
    result = pl.sweep("exponential", mu=mu)
    mu[0] = 9
    assert result.mu[0] == 1


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"mu": 0}, ValueError, "mu=0 must be positive"),
        ({"mu": [1, -2]}, ValueError, r"mu\[1\]=-2"),
        ({"mu": [1, np.nan]}, ValueError, r"mu\[1\]=nan"),
        ({"mu": np.inf}, ValueError, "mu=inf"),
        ({"mu": []}, ValueError, "mu is empty"),
        ({"mu": [[1, 2]]}, ValueError, "flat sequence"),
        ({"mu": "fast"}, TypeError, "mu='fast'"),
        ({"mu": 1j}, TypeError, "mu=1j"),
        ({"ra": 1.4}, ValueError, r"ra=1.4 takes the arrival rate below zero.*up to 1.0"),
        ({"ra": -0.1}, ValueError, "ra=-0.1"),
        ({"ra": np.nan}, ValueError, "ra=nan"),
        ({"ra": []}, ValueError, "ra is empty"),
        ({"t": [0, np.inf]}, ValueError, r"t\[1\]=inf"),
        ({"mu": np.array(["2020-01-01"], "M8[D]")}, TypeError, "dates"),
        ({"rate": -1}, ValueError, "rate=-1"),
        ({"rate": [1, 2]}, TypeError, "one number"),
        ({"period": 0}, ValueError, "period=0"),
        ({"window": 0}, ValueError, "window=0"),
        ({"rtol": 0}, ValueError, "rtol=0"),
        ({"arrivals": [1, 2]}, TypeError, "Arrivals.steps"),
        ({"arrivals": pl.Arrivals.sinusoid(1, 1), "rate": 2}, ValueError, "rate cannot be given"),
        (
            {"arrivals": pl.Arrivals.steps([1, 2], edges=[0, 1, 2]), "ra": [0, 0.1]},
            ValueError,
            "one number in a run",
        ),
        ({"mu": np.ones(10**5), "ra": np.ones(10**4), "t": np.ones(10**4)}, ValueError, "would take 80.1 TB"),
    ],
)
def test_bad_grids_are_refused_with_their_cause(options, kind, message):
    with pytest.raises(kind, match=message):
        pl.sweep("exponential", **options)


@pytest.mark.parametrize(
    ("service", "kind", "message"),
    [
        ([], ValueError, "empty"),
        (["exponential"] * 2, ValueError, "twice"),
        ([1.5, 2], TypeError, "from_samples"),
    ],
)
def test_bad_lists_of_laws_are_refused(service, kind, message):
    with pytest.raises(kind, match=message):
        pl.sweep(service)
