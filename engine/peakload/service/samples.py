"""The law of observed durations: exact atoms, by Kaplan and Meier's estimator when some are censored."""

import warnings
from typing import Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import paired
from peakload.service.law import Law, from_atoms


def compile_samples(durations: Any, weights: Any, censored: Any) -> Law:
    values = _checks.sequence("durations", _checks.hours(durations), _checks.not_negative)
    weights = paired("weights", weights, "durations", durations)
    # Plain durations may still have weights and flags that are labelled, and in different orders.
    censored = paired("censored", paired("censored", censored, "durations", durations), "weights", weights)
    if weights is None and censored is None:
        distinct, counts = np.unique(values, return_counts=True)
        return from_atoms(distinct, counts / len(values))
    weight = np.ones(len(values)) if weights is None else _weights(weights, len(values))
    still_open = np.zeros(len(values), bool) if censored is None else _flags(censored, len(values))
    used = np.flatnonzero(weight > 0)
    used = used[np.argsort(values[used])]
    values, weight, still_open = values[used], weight[used], still_open[used]
    if still_open.all():
        raise ValueError("censored marks every duration; at least one stay must have ended")
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    everyone = np.add.reduceat(weight, starts)
    if not still_open.any():
        return from_atoms(values[starts], everyone / everyone.sum())
    ended = np.add.reduceat(weight * ~still_open, starts)
    masses = _kaplan_meier(everyone, ended)
    if ended[-1] < everyone[-1]:
        _warn_cut_short(values[-1])
    return from_atoms(values[starts], masses)


def compile_ecdf(x: Any) -> Law:
    """The result of `scipy.stats.ecdf`, or either of its two functions."""
    function = getattr(x, "sf", x)
    values = _checks.sequence("the ecdf's values", function.quantiles, _checks.not_negative)
    above = function.probabilities if function.evaluate(-1) else 1 - function.probabilities
    if above[-1] == 1:
        raise ValueError("every value of the ecdf is censored; at least one stay must have ended")
    if above[-1] > 1e-12:
        _warn_cut_short(values[-1])
    return from_atoms(values, -np.diff(above[:-1], prepend=1.0, append=0.0))


def _warn_cut_short(longest: float) -> None:
    warnings.warn(
        f"the longest stay, {longest:g}, is censored: the law ends there, so its mean is too low",
        stacklevel=4,
    )


def _kaplan_meier(everyone: Floats, ended: Floats) -> Floats:
    """The mass at each distinct duration. A stay censored at a duration is still at risk there."""
    at_risk = np.cumsum(everyone[::-1], dtype=np.longdouble)[::-1]
    hazard = ended / at_risk
    hazard[-1] = 1
    return (hazard * np.append(1, np.cumprod(1 - hazard[:-1]))).astype(float)


def _same_length(name: str, array: np.ndarray, count: int) -> None:
    if array.shape != (count,):
        raise ValueError(f"{name} has {array.size} values for {count} durations; give one for each")


def _weights(weights: Any, count: int) -> Floats:
    weight = _checks.sequence("weights", weights, _checks.not_negative)
    _same_length("weights", weight, count)
    if not weight.any():
        raise ValueError("weights are all zero; at least one must be positive")
    return weight


def _flags(censored: Any, count: int) -> np.ndarray:
    flags = np.asarray(censored)
    _same_length("censored", flags, count)
    try:
        valid = flags.dtype.kind in "bfiuO" and bool(((flags == 0) | (flags == 1)).all())
    except TypeError:
        valid = False
    if not valid:
        raise ValueError("censored must hold True (or 1) for each stay that had not ended, else False (or 0)")
    return flags.astype(bool)
