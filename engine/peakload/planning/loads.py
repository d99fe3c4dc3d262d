"""The loads of many models, from the engine, in one batch for each kind of question."""

from collections.abc import Sequence
from dataclasses import replace
from math import lcm
from typing import NamedTuple

import numpy as np

from peakload._units import DAY
from peakload.kernels.rules import INEXACT
from peakload.planning.model import Model
from peakload.results.inexact import warn_inexact
from peakload.solve.batch import Batch, Whole
from peakload.solve.driver import solve
from peakload.solve.filling import Arrays

# In seconds, how far apart the points of a day's curve lie, and those of a week's.
_DAY_SPACING, _WEEK_SPACING = 120, 600


class Cycle(NamedTuple):
    t: np.ndarray
    curve: np.ndarray
    means: np.ndarray  # in each step
    hourly: np.ndarray  # in each hour of the clock
    figures: dict[str, float]
    t_local_peaks: np.ndarray
    local_peaks: np.ndarray


def cycles(models: Sequence[Model]) -> list[Cycle]:
    """Of models with the same steps."""
    steps = models[0].steps
    hours, points = (
        steps.period // 3600,
        max(2, steps.step // (_DAY_SPACING if steps.period == DAY else _WEEK_SPACING)),
    )
    t = np.linspace(0, hours, steps.count * points + 1)
    out = _solved(
        models, Batch([], Whole(t=t), t=t, busiest=False, turns=True, slices=lcm(steps.count, hours))
    )
    means, hourly = (
        out["L_slice"].reshape(len(models), count, -1).mean(axis=2) for count in (steps.count, hours)
    )
    figures = [
        {name: out[name][i].item() for name in ("L_peak", "t_peak", "lag", "L_mean")}
        for i in range(len(models))
    ]
    rows = zip(
        out["L"].reshape(len(models), -1),
        means,
        hourly,
        figures,
        out["t_local_peak"],
        out["L_local_peak"],
        strict=True,
    )
    return [Cycle(t, *row) for row in rows]


def mean_loads(models: Sequence[Model]) -> np.ndarray:
    """Over [model, step]."""
    if not models:
        return np.zeros((0, 0))
    return _solved(models, Batch([], peaks=False, slices=models[0].steps.count))["L_slice"][:, 0, 0]


def peaks(models: Sequence[Model]) -> list[tuple[float, float]]:
    """The height and the time of each."""
    out = (
        _solved(models, Batch([], busiest=False))
        if models
        else {"L_peak": np.zeros(0), "t_peak": np.zeros(0)}
    )
    return list(zip(out["L_peak"].ravel().tolist(), out["t_peak"].ravel().tolist(), strict=True))


def _solved(models: Sequence[Model], asked: Batch) -> Arrays:
    problems = [model.problem for model in models]
    out = solve(replace(asked, problems=[[problem] for problem in problems]))
    if asked.peaks and (out["status"] == INEXACT).any():
        worst = int(out["error"].argmax())
        warn_inexact(out["error"].flat[worst], asked.rtol, problems[worst].weakness(asked.rtol))
    return out
