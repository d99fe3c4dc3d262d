import pickle
import sys

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peakload as pl
from peakload.solve import threads
from peakload.sweeps import lazy, solving
from store.runs import assert_exponential

GRID = {"mu": np.geomspace(0.1, 10, 7), "ra": [0.25, 0.5, 1], "t": np.linspace(0, 24, 5)}
LAWS = {"exponential": lambda u: -np.expm1(-u), "fixed": "deterministic"}


@pytest.fixture
def solves(monkeypatch):
    """The sizes of each solve, and the threads that it was allowed."""
    seen, solve = [], solving.solve
    monkeypatch.setattr(
        solving, "solve", lambda s: (seen.append((s.grid.sizes, threads.thread_count())), solve(s))[1]
    )
    return seen


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_a_lambda_as_the_cdf_works_on_any_scheduler(scheduler):
    ds = pl.sweep(lambda u: -np.expm1(-u), chunks={"mu": 3}, **GRID)
    assert isinstance(ds.L.data, da.Array)
    assert ds.L.chunks == ((3, 3, 1), (3,), (5,))
    assert_exponential(ds.compute(scheduler=scheduler, num_workers=1 + (scheduler == "threads")))


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.sampled_from(["service", "mu", "ra", "t"]), st.sampled_from([1, 2, 4, 100, -1, None, "auto"])
    )
)
def test_any_chunks_give_the_dataset_in_memory(chunks):
    xr.testing.assert_identical(pl.sweep(LAWS, chunks=chunks, **GRID).compute(), pl.sweep(LAWS, **GRID))


@pytest.mark.parametrize(
    ("service", "grid"),
    [
        ("exponential", {}),
        (LAWS, {"t": 2}),
        (LAWS, {"arrivals": pl.Arrivals.steps([1, 4], period=24), "mu": [1, 2]}),
    ],
)
def test_scalars_own_means_and_steps_work_too(service, grid):
    ds = pickle.loads(pickle.dumps(pl.sweep(service, chunks=1, **grid)))
    xr.testing.assert_identical(ds.compute(), pl.sweep(service, **grid))


def test_only_what_is_asked_for_is_solved_and_each_task_takes_one_thread(solves):
    axis = np.linspace(0.1, 1, 1000)
    ds = pl.sweep("exponential", mu=np.geomspace(0.1, 10, 10**6), ra=axis, t=axis, chunks={"mu": 100})
    assert ds.L.size == 10**12
    solves.clear()
    peak = ds.L_peak.isel(mu=0, ra=-1).compute()
    assert peak == pytest.approx(10 + 1 / np.hypot(0.1, np.pi / 12), rel=1e-10)
    assert solves == [({"service": 1, "mu": 100, "ra": 1000, "t": 1}, 1)]


def test_small_chunks_are_solved_once_for_all_variables(solves):
    ds = pl.sweep("exponential", chunks={"mu": 4}, **GRID)
    solves.clear()
    ds.compute()
    assert sorted(sizes["mu"] for sizes, _ in solves) == [3, 4]


def test_two_sweeps_in_one_graph_do_not_mix():
    first, second = (pl.sweep(lambda u, k=k: np.clip(u, 0, 1) ** k, chunks={}) for k in (1, 2))
    assert float(second.L_mean - first.L_mean) == pytest.approx(2 / 3 - 1 / 2, rel=1e-10)


def test_an_inexact_law_warns_once_at_the_call():
    with pytest.warns(pl.AccuracyWarning) as caught:
        ds = pl.sweep(lambda u: 1 - (1 + u) ** -1.2, mu=[1, 2, 3], chunks={"mu": 1})
    assert [each.filename for each in caught] == [__file__]
    assert (ds.status.values == 2).all()


def test_an_inexact_chunk_that_the_call_did_not_foresee_warns_when_it_is_solved(monkeypatch):
    monkeypatch.setattr(lazy, "probe", lambda study: np.zeros(1))
    ds = pl.sweep(lambda u: 1 - (1 + u) ** -1.2, mu=[1, 2], chunks={})
    with pytest.warns(pl.AccuracyWarning):
        ds.compute()


@pytest.mark.parametrize(
    ("chunks", "error", "message"),
    [
        ({"nu": 3}, ValueError, "'nu', which is not a dimension of this sweep; it has mu, ra"),
        ({"t": 3}, ValueError, "not a dimension"),
        ({"mu": 0}, ValueError, "whole number from 1 up"),
        ({"mu": 2.5}, ValueError, "whole number from 1 up"),
        ({"mu": np.nan}, ValueError, "whole number from 1 up"),
        ({"mu": "big"}, ValueError, "whole number from 1 up"),
        (1, ValueError, "4,000,000 chunks, past the limit"),
        ([3], TypeError, "must be a dict"),
    ],
)
def test_bad_chunks_are_refused(chunks, error, message):
    axis = np.linspace(0.1, 1, 2000)
    with pytest.raises(error, match=message):
        pl.sweep("exponential", mu=axis, ra=axis, chunks=chunks)


def test_a_chunk_too_large_for_memory_is_refused_before_it_is_allocated():
    axis = np.linspace(0.1, 1, 100_000)
    ds = pl.sweep("exponential", mu=axis, ra=axis, t=axis, chunks={})
    with pytest.raises(ValueError, match=r"would take 8 PB .* pass shorter chunks"):
        ds.L[0, 0, 0].compute()


def test_without_dask_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[cluster\]"'):
        pl.sweep("exponential", chunks={})
