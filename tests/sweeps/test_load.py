import math

import ciw
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import peakload as pl
from oracles import Atoms, Gamma, Lognormal, ciw_arrivals, reference, step_load
from peakload import Arrivals
from peakload.problems.single import Single
from peakload.solve.batch import Batch
from peakload.solve.driver import solve

RATES = np.array([2, 1, 1, 6, 14, 12, 9, 11, 13, 8, 5, 3.0])
EDGES = np.arange(0, 25, 2.0)
DAY = Arrivals.steps(RATES, period=24)


def both_verbs(arrivals, service, **options):
    return pl.load(arrivals, service, **options), pl.sweep(service, arrivals=arrivals, **options)


@pytest.mark.parametrize("row", reference("steps.csv").values.tolist(), ids=lambda row: f"{row[2]} {row[3]}")
def test_a_stepped_day_matches_thirty_digit_references(row):
    rates, period, spec, mean, *loads, peak, time = row
    arrivals, t = Arrivals.steps(np.array(rates.split(), float), period=period), [0, 7.25, 10, 17.9]
    swept = pl.sweep(spec, mu=[1, 1 / mean], arrivals=arrivals, t=t).isel(mu=1)
    for result in (swept, pl.load(arrivals, f"{spec}{',' if ':' in spec else ':'}mean={mean}", t=t)):
        assert (
            np.abs(np.append(result.L, result.L_peak) - [*loads, peak]).max()
            <= result.error * peak
            <= 1e-10 * peak
        )
        assert float(result.t_peak) == pytest.approx(time, abs=1e-9)


def test_a_short_burst_is_remembered_long_after():
    result = pl.load(Arrivals.steps([100], edges=[10, 10.25]), "exponential:mean=48", t=[0, 40])
    assert result.L.values == pytest.approx([0, 13.41644404], abs=5e-9)
    assert (result.t_peak, result.lag) == (10.25, 0)


def test_office_hours_peak_at_closing_time():
    for result in both_verbs(Arrivals.steps([10], edges=[8, 17], period=24), "exponential"):
        assert (float(result.L_peak), float(result.t_peak)) == pytest.approx((9.99876590, 17), abs=5e-9)


@pytest.mark.parametrize("arrivals", [Arrivals.steps([10], edges=[0, 9]), Arrivals.steps([10], period=1)])
def test_those_present_at_the_start_leave_in_time(arrivals):
    result = pl.load(arrivals, "exponential:mean=5", t=[0, 3], start=0, initial=100)
    assert result.L.values == pytest.approx([100, 77.44058180], abs=5e-9)
    assert float(result.L_mean) == pytest.approx(50 + 250 * (1 - math.exp(-0.6)) / 3, rel=1e-12)
    assert result.t_peak == 0


@pytest.mark.parametrize(("spec", "left"), [("deterministic:mean=4", 0.25), ("lomax:alpha=1.01", 301**-0.01)])
def test_remaining_stays_follow_the_stationary_excess(spec, left):
    result = pl.load(Arrivals.steps([0], period=24), spec, t=[5, 8], start=5, initial=8)
    assert result.L.values == pytest.approx([8, 8 * left], rel=1e-11)


def test_steps_much_longer_than_the_stay_hold_rate_times_mean():
    result = pl.load(Arrivals.steps([100] * 7, period=7), "exponential:mean=0.1")
    np.testing.assert_allclose(result.L, 10, rtol=1e-13)
    assert (result.status, result.sizes["peak"]) == (1, 0)
    assert np.isnan(result.lag)


def test_a_sinusoid_has_the_papers_trough_peak_and_lag():
    for result in both_verbs(Arrivals.sinusoid(4, 1), "exponential"):
        assert [result.L_trough, result.L_peak, result.lag] == pytest.approx(
            [0.130411, 7.869589, 0.978050], abs=5e-7
        )


@pytest.mark.parametrize("mean", [1e-9, 1e-5, 1e5, 1e9])
def test_the_lag_of_a_harmonic_holds_for_any_length_of_stay(mean):
    for result in both_verbs(Arrivals.harmonics(1, sin=[0.6], cos=[0.3]), f"exponential:mean={mean}"):
        assert float(result.lag) == pytest.approx(math.atan(math.pi / 12 * mean) * 12 / math.pi, abs=1e-10)


def test_no_arrivals_give_no_load():
    for result in both_verbs(Arrivals.steps([0, 0], period=24), "lognormal:cv=2", t=[1, 2]):
        assert (result.L_peak, result.L.max(), result.status, result.spea_error) == (0, 0, 1, 0)


@pytest.mark.parametrize("first", [0, 10])
def test_times_before_the_first_arrival_have_no_load(first):
    result = pl.load(Arrivals.steps([5], edges=[first, 11]), "exponential", t=[-9, first - 3])
    assert (result.L_peak, result.status) == (0, 1)


def test_stays_of_whole_periods_give_a_flat_load():
    for result in both_verbs(DAY, pl.Service.from_samples([24, 72]), t=[0, 5]):
        assert result.status == 1
        np.testing.assert_allclose(result.L, 48 * RATES.mean(), rtol=1e-14)


@pytest.mark.parametrize(
    ("service", "end"),
    [("deterministic:mean=5", 14), (f"uniform:cv={3**-0.5 / 5},mean=5", 13), (lambda u: u >= 5, 14)],
    ids=["fixed", "uniform", "cdf"],
)
def test_a_plateau_peaks_at_its_end(service, end):
    for result in both_verbs(Arrivals.steps([3], edges=[9, 10], period=24), service):
        assert [result.L_peak, result.t_peak, result.lag] == pytest.approx([3, end, end - 10], abs=1e-9)
        assert [result.L_peak_hour, result.t_peak_hour] == pytest.approx([3, end - 1], abs=1e-5)


def test_a_plateau_across_the_periods_end_is_one_peak():
    result = pl.load(Arrivals.steps([5, 1, 1, 5], period=24), "exponential:mean=0.001")
    assert (result.t_local_peak.values.tolist(), result.lag) == ([6], 0)


def test_a_peak_and_its_window_may_wrap_round_the_period():
    for result in both_verbs(
        Arrivals.linear([22.5, 23.5, 24.5], [0, 6, 0], period=24), "deterministic:mean=1.5"
    ):
        assert [result.t_peak, result.t_peak_hour, result.lag] == pytest.approx(
            [0.25, 23.75, 0.75], abs=1e-10
        )


@pytest.mark.parametrize(("excess", "time"), [(0, 6), (1e-10, 18), (-1e-10, 6)])
def test_of_nearly_tied_peaks_the_higher_wins_and_of_equal_ones_the_first(excess, time):
    for result in both_verbs(Arrivals.steps([7, 1, 7 * (1 + excess), 1], period=24), "exponential"):
        assert result.t_peak == time


@pytest.mark.parametrize("width", [2.0**-10, 2.0**-20, 2.0**-30])
@pytest.mark.parametrize("mean", [1e-3, 1, 100])
def test_a_very_narrow_burst_keeps_all_its_digits(width, mean):
    arrivals = Arrivals.steps([1 / width], edges=[7.25, 7.25 + width], period=24)
    expected = mean / width * math.expm1(-width / mean) / math.expm1(-24 / mean)
    for result in both_verbs(arrivals, f"exponential:mean={mean}"):
        assert float(result.L_peak) == pytest.approx(expected, rel=1e-12)
        assert (result.t_peak, result.status) == (7.25 + width, 0)


def test_a_narrow_peak_far_from_any_edge_is_found():
    # When a gap in arrivals reaches the age at which all leave, departures pause and L climbs briefly.
    rates, edges = np.array([10, 0, 10, 9.999]), np.array([0, 3, 3.0001, 6, 24])
    law = Lognormal(1e-5, 9.5)
    result = pl.load(Arrivals.steps(rates, edges=edges, period=24), law.service)
    t = np.linspace(12.49, 12.51, 20001)
    curve = step_load(law, rates, edges, t, 24)
    assert np.abs(result.t_local_peak - t[curve.argmax()]).min() < 2e-6


def test_a_million_samples_give_the_highest_of_their_corners():
    law = Atoms(np.random.default_rng(5).lognormal(1, 0.25, 1_000_000))
    for result in both_verbs(DAY, law.service):
        time = float(result.t_peak)
        corners = (EDGES[:, None] + law.values).ravel()
        corners = corners[np.abs(corners - time) < 0.01]
        loads = step_load(law, RATES, EDGES, corners, 24)
        assert float(result.L_peak) == pytest.approx(loads.max(), rel=1e-12)
        assert time == pytest.approx(corners[loads.argmax()], abs=1e-5)


def test_a_year_of_uneven_steps_matches_direct_sums_with_a_heavy_tail():
    rng = np.random.default_rng(2)
    rates, edges = rng.exponential(10, 35_040), np.append(0, np.cumsum(rng.uniform(0.1, 0.4, 35_040)))
    result = pl.load(
        Arrivals.steps(rates, edges=edges), "lomax:alpha=1.5,mean=2", t=np.linspace(0, edges[-1], 9)
    )
    for t, found in [
        *zip(result.t.values, result.L.values, strict=True),
        (result.t_peak.item(), result.L_peak),
    ]:
        excess = 2 / np.sqrt(1 + np.maximum(t - edges, 0))
        assert float(found) == pytest.approx(rates @ np.diff(excess), abs=1e-11 * float(result.L_peak))


def test_a_short_run_of_very_long_stays_keeps_its_digits():
    law = Gamma(3, 1e9)
    result = pl.load(DAY, law.service, start=0, t=[1, 17.5])
    np.testing.assert_allclose(result.L, step_load(law, RATES, EDGES, [1, 17.5]), rtol=1e-12)


def test_a_run_in_clock_seconds_keeps_its_digits():
    origin, law = 1.7e9, Gamma(0.7, 3)
    result = pl.load(Arrivals.steps(RATES, edges=EDGES + origin), law.service, t=origin + EDGES + 0.5)
    np.testing.assert_allclose(result.L, step_load(law, RATES, EDGES, EDGES + 0.5), rtol=1e-12)


def test_a_load_that_has_died_out_is_flagged():
    with pytest.warns(pl.AccuracyWarning, match="died out"):
        assert pl.load(Arrivals.steps([1], edges=[0, 1]), "exponential", t=[70, 80]).status == 2


def test_a_lost_tail_is_flagged_with_an_error_that_covers_it():
    row = reference("steps.csv").iloc[-1]
    with pytest.warns(pl.AccuracyWarning, match="rounding"):
        results = both_verbs(DAY, lambda u: 1 - (1 + u / 1.25) ** -1.5)
    assert all(abs(result.L_peak / row.L_peak - 1) <= result.error < 1e-3 for result in results)


def test_a_run_takes_its_peaks_over_the_range_of_t():
    result = pl.load(Arrivals.steps([9, 0, 4], edges=[0, 1, 6, 8]), "deterministic:mean=3", t=[5, 20])
    found = [
        result[name] for name in ("L_peak", "t_peak", "lag", "L_spea", "L_spha", "L_peak_hour", "L_mean")
    ]
    assert found == pytest.approx([8, 9, 1, 12, 12, 8, 24 / 15])


def test_with_several_laws_the_rule_of_thumb_uses_the_mean_over_all_arrivals():
    result = pl.load(Arrivals.steps([3, 1], period=24), ["exponential", "deterministic:mean=5"])
    assert [1 / result.mu, result.L_mean, result.L_spea] == pytest.approx([2, 4, 6])


def test_those_present_are_shared_as_the_load_is_or_as_given():
    arrivals = {"a": Arrivals.steps([1], period=24), "b": Arrivals.steps([1], period=24)}
    services = {"a": "exponential", "b": "exponential:mean=3"}
    assert pl.load(arrivals, services, t=0, start=0, initial=8).L_stream.values == pytest.approx([2, 6])
    assert pl.load(arrivals, services, t=0, start=0, initial={"a": 8}).L_stream.values == pytest.approx(
        [8, 0]
    )


def test_another_ra_stretches_the_rate_about_its_mean():
    own = RATES.max() / RATES.mean() - 1
    assert float(pl.sweep("exponential", arrivals=DAY).ra) == pytest.approx(own)
    result = pl.sweep("gamma:cv=0.5", mu=[0.5], ra=[0, 0.3, 1.1], arrivals=DAY, t=EDGES + 0.7).isel(mu=0)
    for ra in result.ra.values:
        rates = RATES.mean() + ra / own * (RATES - RATES.mean())
        np.testing.assert_allclose(
            result.L.sel(ra=ra), step_load(Gamma(0.5, 2), rates, EDGES, EDGES + 0.7, 24), rtol=1e-12
        )
        np.testing.assert_allclose(result.arrival_rate.sel(ra=ra)[:-1], rates, rtol=1e-13)
        assert float(result.L_spea.sel(ra=ra)) == pytest.approx(2 * rates.max())


def test_the_largest_ra_that_an_error_names_is_allowed():
    with pytest.raises(ValueError, match=r"allow ra up to 1\.136986301") as caught:
        pl.sweep("exponential", arrivals=DAY, ra=1.2)
    largest = pl.sweep("exponential", arrivals=DAY, ra=float(str(caught.value).split()[-1]), t=3)
    assert float(largest.arrival_rate) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("edges", [[0, 2, 4], [0, 2, 2 + np.e / 10, 4]])
def test_step_means_are_exact(edges):
    rates = Arrivals.steps([6, 0, 0][: len(edges) - 1], edges=edges, period=4)
    problem = Single.checked(rates, "deterministic", "h").problem(None, 1.0)
    means = solve(Batch([[problem]], peaks=False, slices=4))["L_slice"].ravel()
    assert means == pytest.approx([3, 6, 3, 0])


def test_a_scenario_comes_back_from_netcdf_unchanged(tmp_path):
    year = Arrivals.steps(np.random.default_rng(0).random(9000), edges=np.arange(9001))
    results = [
        pl.load(
            {"Süd": DAY, "2": Arrivals.sinusoid(1, 1)}, {"Süd": ["exponential"] * 12, "2": "deterministic"}
        ),
        pl.load(Arrivals.steps([1], period=1), "exponential"),
        pl.load(year, "exponential", initial=3),
    ]
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{number}.nc"), result)


@pytest.mark.slow
def test_an_independent_simulator_agrees_on_the_mean_and_the_poisson_variance():
    days, law = 400, Lognormal(0.8, 2.5)
    ciw.seed(11)
    network = ciw.create_network(
        arrival_distributions=[ciw_arrivals(RATES, EDGES, 24 * (days + 9))],
        service_distributions=[ciw.dists.Lognormal(math.log(law.mean) - law.sigma**2 / 2, law.sigma)],
        number_of_servers=[math.inf],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(24 * (days + 8))
    came, left = np.sort(
        [(row.arrival_date, row.exit_date) for row in simulation.get_all_records()], axis=0
    ).T
    hours = np.arange(1, 24, 3.0)
    looks = 24 * np.arange(3, days + 3)[:, None] + hours
    present = np.searchsorted(came, looks) - np.searchsorted(left, looks)
    load = pl.load(DAY, law.service, t=hours).L.values
    assert (np.abs(present.mean(axis=0) - load) < 3.5 * np.sqrt(load / days)).all()
    assert (np.abs(present.var(axis=0, ddof=1) - load) < 3.5 * np.sqrt((load + 2 * load**2) / days)).all()


def test_charging_peaks_at_night_only_with_a_law_for_each_hour(real_data):
    log = pd.read_csv(real_data / "ev_norway.csv", sep=";")
    came, left = (
        pd.to_datetime(log[name], format="%d.%m.%Y %H:%M") for name in ("Start_plugin", "End_plugout")
    )
    keep = (came >= "2019-11-01") & (came < "2020-01-31") & left.notna()
    hour, stays = came[keep].dt.hour, (left - came)[keep] / pd.Timedelta("1h")
    arrivals = Arrivals.steps(np.bincount(hour, minlength=24) / 91, period=24)
    by_hour = [pl.Service.from_samples(stays[hour == h] if (hour == h).any() else stays) for h in range(24)]
    right, pooled = pl.load(arrivals, by_hour), pl.load(arrivals, pl.Service.from_samples(stays))
    assert float(right.L_peak) == pytest.approx(25.9, rel=0.03)
    assert 1 <= right.t_peak <= 5
    assert 20 <= pooled.t_peak <= 23.5


@pytest.mark.parametrize(
    ("arrivals", "service", "options", "message"),
    [
        (DAY, ["exponential"] * 3, {}, "3 laws for 12 steps"),
        (Arrivals.sinusoid(1, 1), ["exponential"], {}, "must be Arrivals.steps"),
        ({"a": DAY}, {"b": "exponential"}, {}, "keys do not match"),
        ({"a": DAY}, "exponential", {}, "two dicts"),
        (DAY, {"a": "exponential"}, {}, "two dicts"),
        (
            {"a": DAY, "b": Arrivals.sinusoid(1, 1, period=7)},
            dict.fromkeys("ab", "exponential"),
            {},
            "periods do not match",
        ),
        (DAY, "exponential", {"initial": 3}, "needs a start"),
        (DAY, "exponential", {"start": 0, "initial": -3}, "initial=-3"),
        (DAY, "exponential", {"start": 0, "initial": {"x": 1}}, "no stream"),
        (DAY, "exponential", {"start": 5, "t": [0, 9]}, "before start"),
        (DAY, "exponential", {"start": 0, "t": [1e9]}, "limit of 1,000,000"),
        (DAY, "exponential", {"t": []}, "t is empty"),
        (DAY, "exponential", {"window": 1e-20}, "lost in the rounding"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_cause(arrivals, service, options, message):
    with pytest.raises(ValueError, match=message):
        pl.load(arrivals, service, **options)
