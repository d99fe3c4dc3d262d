"""Simulated logs with known rates and stays, and a way to plan on them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import peakload as pl

EXAMPLES = Path(__file__).parents[2] / "examples"

MONDAY = pd.Timestamp("2025-01-06")
DAYTIME = np.r_[np.full(8, 1.0), np.full(10, 6.0), np.full(6, 2.0)]


def simulate(rates=DAYTIME, days=28, stay=2.0, *, seed=0, first=MONDAY, level=1.0):
    """Poisson arrivals at hourly `rates`, times each day's `level`.

    `stay` is the mean of exponential stays, or a function from the hour of arrival to the stay.
    """
    rng = np.random.default_rng(seed)
    hours = np.arange(days * 24)
    means = np.resize(rates, hours.size) * np.repeat(np.resize(level, days), 24)
    start = np.repeat(hours, rng.poisson(means))
    start = np.sort(start + rng.random(start.size))
    end = start + (stay(start % 24) if callable(stay) else rng.exponential(stay, start.size))
    start, end = (pd.Timestamp(first) + pd.to_timedelta(np.floor(t * 3600), unit="s") for t in (start, end))
    return pd.DataFrame({"start": start, "end": end})


def plan(*args, **options):
    """A plan whose warnings are left to be read from its attributes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning)
        warnings.simplefilter("error", pl.AccuracyWarning)
        return pl.plan(*args, **options)


def about(ds, name):
    return json.loads(ds.attrs[name])


def codes(ds, severity=None):
    return [each["code"] for each in about(ds, "findings") if severity in (None, each["severity"])]


def warned(ds):
    return "\n".join(about(ds, "warnings"))


def assert_same_plan(found, expected):
    for name in ("rate", "L", "observed", "capacity", "L_peak", "mean_service"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-9, err_msg=name)


def overlap_by_hour(log, first, days):
    """Mean occupancy in each hour of the day, straight from the definition."""
    edges = (pd.Timestamp(first) + pd.to_timedelta(np.arange(days * 24 + 1), unit="h")).to_numpy()
    start, end = log.start.to_numpy()[:, None], log.end.to_numpy()[:, None]
    overlap = (np.minimum(end, edges[1:]) - np.maximum(start, edges[:-1])) / np.timedelta64(1, "h")
    return overlap.clip(0).sum(axis=0).reshape(days, 24).mean(axis=0)
