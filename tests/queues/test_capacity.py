import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import peakload as pl
from peakload.queues.risks import erlang_b, erlang_c

loads = st.floats(1e-6, 300)
shares = st.floats(1e-6, 0.99)


def recursive_b(servers, load):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def recursive_c(servers, load):
    if servers <= load:
        return 1.0
    blocked = recursive_b(servers, load)
    return blocked / (1 - load / servers * (1 - blocked))


def summed_ratios(ratios):
    """1 + r0 + r0 r1 + ..., in long doubles."""
    return 1 + np.cumprod(ratios.astype(np.longdouble)).sum()


def summed_b(servers, load):
    return float(1 / summed_ratios(np.arange(servers, max(0, servers - 200_000), -1) / np.longdouble(load)))


def summed_tail(servers, load):
    with mp.workdps(40):
        first = mp.exp((servers + 1) * mp.log(load) - load - mp.loggamma(servers + 2))
    return float(first) * float(
        summed_ratios(np.longdouble(load) / np.arange(servers + 2, servers + 200_000))
    )


def test_erlang_c_has_its_published_values():
    assert erlang_c([144, 1030], [143, 1000]) == pytest.approx([0.9012833014, 0.2489087858], abs=1e-10)


def test_everyone_waits_at_or_past_saturation():
    assert erlang_c([0, 5, 5, 100], [0.5, 5, 9, 1e7]).tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("load", [0.3, 26, 40.5, 1e3, 1e5, 1e7])
def test_erlang_b_is_its_defining_sum_far_below_and_far_above_the_load(load):
    for deviations in (-500, -30, -5.1, -4.9, 0, 3, 12):
        servers = max(0, int(load + deviations * load**0.5))
        assert erlang_b(servers, load)[0] == pytest.approx(summed_b(servers, load), rel=1e-9)


@pytest.mark.parametrize("load", [2e4, 1e6, 1e7, 12_345_678.9])
@pytest.mark.parametrize("share", [0.5, 0.05, 2e-5, 3e-6, 1e-6, 1e-9, 1e-15])
def test_overflow_is_exact_to_the_last_server_at_large_loads(load, share):
    servers = pl.capacity(load, overflow=share)
    assert summed_tail(servers, load) <= share < summed_tail(servers - 1, load)


@pytest.mark.parametrize("share", [0.9, 0.01, 1e-6])
def test_blocking_is_exact_to_the_last_server_at_a_load_of_ten_million(share):
    servers = pl.capacity(1e7, blocking=share)
    assert summed_b(servers, 1e7) <= share < summed_b(servers - 1, 1e7)


@given(loads, shares, st.sampled_from([1, 1.01, 2, 30]))
def test_overflow_capacity_is_the_least_that_meets_the_target(load, share, dispersion):
    law = stats.poisson(load) if dispersion == 1 else stats.nbinom(load / (dispersion - 1), 1 / dispersion)
    servers = pl.capacity(load, overflow=share, dispersion=dispersion)
    assert law.var() == pytest.approx(dispersion * load)
    assert law.sf(servers) <= share < law.sf(servers - 1)


@given(loads, shares, st.floats(0, 2))
def test_erlang_capacities_are_the_least_that_meet_their_targets(load, share, wait):
    def late(servers, load):
        return recursive_c(servers, load) * np.exp(-max(servers - load, 0) * wait / 3)

    for risk, servers in (
        (recursive_b, pl.capacity(load, blocking=share)),
        (recursive_c, pl.capacity(load, delay=share)),
        (late, pl.capacity(load, service_level=1 - share, wait=wait, mean_service=3)),
    ):
        assert risk(servers, load) <= share * (1 + 1e-9)
        assert risk(servers - 1, load) > share * (1 - 1e-9)


def test_ten_erlangs_of_three_minute_calls_need_fourteen_agents_for_eighty_twenty():
    assert pl.capacity(10, service_level=0.8, wait=20, mean_service=180) == 14


@pytest.mark.parametrize(
    "target",
    [
        {"overflow": 0.01},
        {"blocking": 0.01},
        {"delay": 0.2},
        {"service_level": 0.8, "wait": 1, "mean_service": 9},
    ],
)
def test_no_load_needs_no_capacity_and_more_load_never_needs_less(target):
    servers = pl.capacity(np.r_[0, -1e-17, np.geomspace(1e-300, 1e12, 2000)], **target)
    assert servers[:2].tolist() == [0, 0]
    assert (np.diff(servers) >= 0).all()


def test_the_result_has_the_shape_and_labels_of_the_load():
    load = xr.DataArray([[1.0, 2], [3, 4]], {"stream": ["a", "b"], "t": ("t", [0, 1], {"units": "h"})})
    expected = stats.poisson.isf(0.05, load.values)
    found = pl.capacity(load, overflow=0.05)
    xr.testing.assert_equal(found, load.copy(data=expected))
    assert found.t.units == "h"
    frame = load.to_pandas()
    assert pl.capacity(frame, overflow=0.05).equals(pd.DataFrame(expected, frame.index, frame.columns, int))
    assert pl.capacity(frame[0], overflow=0.05).to_dict() == {"a": 3, "b": 6}
    assert pl.capacity([], overflow=0.05).shape == (0,)
    assert type(pl.capacity(3, overflow=0.05)) is int


def test_a_mean_stay_for_each_load_is_matched_by_its_labels():
    load = xr.DataArray(np.full((2, 2), 10.0), dims=("mu", "t"))
    stays = xr.DataArray([180, 1], dims="mu")
    found = pl.capacity(load, service_level=0.8, wait=20, mean_service=stays)
    assert found.values.tolist() == [[14, 14], [11, 11]]


def test_loads_are_not_rounded():
    # P(N > 1) is 0.0491 at a load of 0.352, and 0.0511 at 0.36.
    assert pl.capacity([0.352, 0.36], overflow=0.05).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("load", "arguments", "error", "message"),
    [
        (1, {}, ValueError, "exactly one"),
        (1, {"overflow": 0.1, "delay": 0.1}, ValueError, "overflow and delay"),
        (1, {"overflow": 5}, ValueError, "overflow=5 must be a share"),
        (1, {"blocking": 0}, ValueError, "blocking=0"),
        (1, {"service_level": 1, "wait": 1, "mean_service": 1}, ValueError, "service_level=1"),
        (1, {"service_level": 0.8}, ValueError, "needs wait and mean_service"),
        (1, {"service_level": 0.8, "wait": -1, "mean_service": 1}, ValueError, "wait=-1"),
        (1, {"delay": 0.1, "wait": 1}, ValueError, "only with service_level"),
        (1, {"delay": 0.1, "dispersion": 2}, ValueError, "only with overflow"),
        (1, {"overflow": 0.1, "dispersion": -0.5}, ValueError, "dispersion=-0.5"),
        ([1, 2], {"overflow": 0.1, "dispersion": [1, 2, 3]}, ValueError, "shape"),
        ([1, -2], {"overflow": 0.1}, ValueError, "load=-2"),
        (np.nan, {"overflow": 0.1}, ValueError, "load=nan"),
        (1e13, {"overflow": 0.1}, ValueError, "load=1e"),
        (np.ma.array([1, 9], mask=[0, 1]), {"overflow": 0.1}, ValueError, "load has masked"),
        ("many", {"overflow": 0.1}, TypeError, "must be a number"),
        (xr.Dataset({"L": 1}), {"overflow": 0.1}, TypeError, "ds.L"),
    ],
)
def test_bad_arguments_are_named(load, arguments, error, message):
    with pytest.raises(error, match=message):
        pl.capacity(load, **arguments)
