"""`plot` draws what a result holds, whichever verb made it and wherever it was kept."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import peakload as pl
from planning.simulated import EXAMPLES, plan

DAY, LAW = pl.Arrivals.steps([2, 9, 6, 3], period=24), "lognormal:mean=3,cv=1"
T, MU = np.linspace(0, 24, 97), np.geomspace(0.05, 20, 30)
DAYS = pd.date_range("2026-03-20", periods=21, tz="Europe/Berlin")
PATHS = pl.Arrivals.counts(pd.DataFrame(np.random.default_rng(0).poisson(30, (21, 40)), DAYS))
CARE = pl.Pathway({"ed": LAW, "ward": "gamma:mean=60,cv=1"}, routes={"ed": {"ward": 0.3}})
visits = partial(plan, EXAMPLES / "visits.csv")
RESULTS = {
    "one cell": (lambda: pl.sweep("exponential"), "pass t="),
    "a few cells": (
        lambda: pl.sweep(["exponential", "deterministic"], mu=[0.2, 1]),
        "deterministic, μ = 0.2",
    ),
    "curves": (lambda: pl.sweep([LAW, "deterministic:mean=2"], arrivals=DAY, t=T), "rule of thumb"),
    "lines": (lambda: pl.sweep(["exponential", "erlang:k=3"], mu=MU), "Lag (h)"),
    "map": (lambda: pl.sweep("exponential", mu=MU, ra=[0.1, 0.5, 1], t=T), "Relative amplitude"),
    "a selection": (lambda: pl.sweep([LAW, "exponential"], mu=MU, t=T).isel(service=1, mu=9), "exponential"),
    "transposed": (lambda: pl.sweep("gamma", params={"cv": [0.5, 1, 2]}, mu=MU).transpose(), "cv (RA = 1)"),
    "scenarios": (lambda: pl.sweep(LAW, arrivals={"now": DAY, "$more$": 1.3 * DAY}), "$more$"),
    "ensemble": (lambda: pl.sweep("gamma:mean=4d,cv=1", arrivals=PATHS, initial=90, t=DAYS), "90 % of"),
    "load": (lambda: pl.load(DAY, LAW), "peak "),
    "streams": (lambda: pl.load({"_a": DAY, "b": 0.5 * DAY}, {"_a": LAW, "b": "exponential"}), "_a"),
    "run": (lambda: pl.load(PATHS[0], "gamma:mean=4d,cv=1"), "at 2026-"),
    "joined": (lambda: xr.concat([pl.load(k * DAY, LAW) for k in (1, 2)], "growth"), "2 scenarios"),
    "stations": (lambda: pl.load(DAY, CARE), "ward: peak"),
    "stations over mu": (lambda: pl.sweep(CARE, arrivals=DAY, mu=MU), "Peak load"),
    "stations of paths": (lambda: pl.sweep(CARE, arrivals=PATHS, t=DAYS), "median"),
    "queue": (lambda: pl.queue(DAY, LAW, target="delay=0.2", patience="exponential", steps=12), "give up"),
    "loss": (lambda: pl.queue(DAY, LAW, capacity=20, room=0), "turned away"),
    "shifts": (lambda: pl.shifts(visits().capacity, [8, 6], shrinkage=0.2), "After shrinkage"),
    "plan": (lambda: visits(shifts="8h"), "On duty"),
    "a group": (lambda: visits(by="area").sel(group="minors"), "Peak load"),
    "ahead": (lambda: visits(ahead="2w", holidays=["2025-02-17", "2025-03-10"]), "Holiday"),
    "groups ahead": (lambda: visits(ahead="6w", by="area"), "80 % band"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_every_kind_of_result_is_drawn_alike_from_memory_and_from_a_file(tmp_path, name):
    make, said = RESULTS[name]
    (ds := make()).to_netcdf(tmp_path / "a.nc")
    texts = []
    for source in (ds, tmp_path / "a.nc"):
        with warnings.catch_warnings(action="error"):
            (figure := pl.plot(source)).draw_without_rendering()
        texts.append("\n".join(each.get_text() for each in figure.findobj(Text)))
    assert said in texts[0]
    assert texts[0] == texts[1]


def test_the_curve_is_the_results_own():
    ds = pl.sweep("deterministic:mean=6", arrivals=DAY, t=T[::-1])
    t, load = pl.plot(ds).axes[0].lines[1].get_data()
    np.testing.assert_allclose(t, T)
    np.testing.assert_allclose(load[::24], [18, 12, 54, 36, 18])


def test_a_notebook_can_show_the_figure():
    assert pl.plot(pl.sweep("exponential"))._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda ds: ds.L, "whole Dataset"),
        (lambda ds: ds.drop_attrs(), "lacks some"),
        (lambda ds: ds[["L"]], "lacks some"),
        (lambda ds: "missing.nc", "no .nc or .zarr"),
    ],
)
def test_what_is_no_result_is_refused(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        pl.plot(given(pl.load(DAY, LAW)))
