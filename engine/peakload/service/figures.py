"""A named law from what a paper reports: two of its figures, or a shape and a scale."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from peakload._warnings import warn_caller
from peakload.service.families import FAMILIES, shape_of

# A third figure that is missed by more than this share says that the family does not fit.
_MISFIT = 0.05
# A second law with the same figures is worth a word only if stays could really vary so much.
_PLAUSIBLE_CV = 5
# From a shape in the usual sense to the family's parameter; and the mean at a scale of 1.
_BY_SHAPE: dict[str, tuple[str, Callable[[float], float], Callable[[float], float]]] = {
    "exponential": ("", float, lambda _: 1.0),
    "erlang": ("k", float, float),
    "gamma": ("cv", lambda shape: shape**-0.5, lambda cv: cv**-2),
    "lognormal": (
        "cv",
        lambda sigma: math.sqrt(math.expm1(min(sigma * sigma, 700))),
        lambda cv: math.hypot(1, cv),
    ),
    "weibull": ("shape", float, lambda shape: math.gamma(1 + 1 / max(shape, 0.03))),
    "lomax": ("alpha", float, lambda alpha: 1 / max(alpha - 1, 1e-300)),
}


def is_length(key: str) -> bool:
    """Whether a figure of a spec is a length of time."""
    return key in ("mean", "sd", "median", "scale") or re.fullmatch(r"q(0[1-9]|[1-9]\d?)", key) is not None


def needs_solving(name: str, values: dict[str, float]) -> bool:
    """Whether a spec has more than a mean and the family's own parameter."""
    others = values.keys() - FAMILIES[name].keys() - {"mean"}
    shapes = {"cv", *["shape"] * (name in _BY_SHAPE)} if FAMILIES[name] else set()
    return bool(others) and all(is_length(key) or key in shapes for key in others)


def member_from(name: str, values: dict[str, float]) -> tuple[dict[str, float], float]:
    """The family's own parameter, if it has one, and the mean."""
    lengths = {key: value for key, value in values.items() if is_length(key)}
    shapes = {key: value for key, value in values.items() if key not in lengths}
    if len(shapes) > 1 or (shapes and len(lengths) > 1):
        raise ValueError(f"{name} is fixed by two figures, and has {', '.join(values)}; leave one out")
    if "scale" in lengths and (name not in _BY_SHAPE or (FAMILIES[name] and not shapes)):
        raise ValueError(
            f"scale goes with the shape of {', '.join(_BY_SHAPE)}; give {name} a mean or a median"
        )
    if not FAMILIES[name]:
        key, value = "", 0.0
        if len(lengths) > 1:
            raise ValueError(
                f"{name} has no shape to set, and is fixed by one length; use gamma for a cv or an sd"
            )
    elif not shapes:
        key, value = _by_ratio(name, lengths)
    else:
        [(key, value)] = shapes.items()
        if key == "shape" and value > 0:
            key, value = _BY_SHAPE[name][0], _BY_SHAPE[name][1](value)
        elif key not in FAMILIES[name]:
            key, value = _by_ratio(name, {"sd": value, "mean": 1.0}) if key == "cv" else (key, value)
        if key not in FAMILIES[name] or not FAMILIES[name][key].low <= value <= FAMILIES[name][key].high:
            return {key: value}, 1.0
    anchor = "median" if "median" in lengths else next(iter(lengths), "mean")
    if not 0 < (unit := _figure(name, key, value, anchor)) < np.inf:
        raise ValueError(f"this {name} has no finite {anchor} above 0; give its mean")
    mean = lengths.get(anchor, 1.0) / unit
    misses = {each: mean * _figure(name, key, value, each) for each in lengths}
    if off := [each for each in lengths if abs(misses[each] / lengths[each] - 1) > _MISFIT]:
        warn_caller(
            f"no {name} has all of {', '.join(lengths)}: the one with that {anchor} and spread has "
            f"{off[0]}={misses[off[0]]:.4g}, for {lengths[off[0]]:g}; try another family"
        )
    return {key: value} if key else {}, mean


def _by_ratio(name: str, lengths: dict[str, float]) -> tuple[str, float]:
    """Of a median and two quantiles, those two set the shape."""
    from scipy.optimize import brentq

    pair = [key for key in lengths if key != "median" or len(lengths) == 2]
    if len(pair) != 2:
        raise ValueError(
            f"{name} needs two of mean, sd, cv, median and a quantile such as q75, and has "
            f"{', '.join(lengths)}"
        )
    (first, second), key = pair, next(iter(FAMILIES[name]))
    wanted = math.log(lengths[first] / lengths[second])
    grid, ratios = _ratios(name, key, first, second)
    crossings = np.flatnonzero((ratios[:-1] - wanted) * (ratios[1:] - wanted) <= 0)
    if not len(crossings):
        low, high = np.exp([ratios.min(), ratios.max()])
        raise ValueError(
            f"no {name} has {first}/{second} = {math.exp(wanted):.4g}; in that family it runs from {low:.4g} "
            f"to {high:.4g}; check the figures, or try another family"
        )

    def miss(x: float) -> float:
        return _log_ratio(name, key, _clipped(name, key, x), first, second) - wanted

    roots = [
        _clipped(name, key, brentq(miss, grid[i], grid[i + 1], xtol=1e-15, rtol=1e-15)) for i in crossings
    ]
    (_, value), *others = sorted((shape_of(name, key, root).cv, root) for root in roots)
    if others and others[0][0] < _PLAUSIBLE_CV and abs(others[0][1] / value - 1) > 1e-6:
        warn_caller(
            f"two {name} laws have this {first} and {second}; the less variable is taken, with "
            f"{key}={value:.6g}; for the other, give {key}={others[0][1]:.6g}"
        )
    return key, float(round(value)) if key == "k" and abs(value - round(value)) < 1e-6 else value


def _clipped(name: str, key: str, x: float) -> float:
    return min(max(math.exp(x), FAMILIES[name][key].low), FAMILIES[name][key].high)


@lru_cache(maxsize=64)
def _ratios(name: str, key: str, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """Over the logarithm of the parameter, finely where stays are met."""
    low, high = np.log(FAMILIES[name][key][1:3])
    grid = np.unique(
        np.clip(
            np.concatenate(
                [np.linspace(low, high, 25), np.linspace(-3, 3, 121), low + 2.0 ** -np.arange(12)]
            ),
            low,
            high,
        )
    )
    ratios = np.array([_log_ratio(name, key, _clipped(name, key, x), first, second) for x in grid])
    return grid[np.isfinite(ratios)], ratios[np.isfinite(ratios)]


def _log_ratio(name: str, key: str, value: float, first: str, second: str) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(_figure(name, key, value, first)) - np.log(_figure(name, key, value, second)))


def _figure(name: str, key: str, value: float, figure: str) -> float:
    """Of the member with a mean of 1. A quantile that floats cannot hold is 0."""
    from scipy.optimize import brentq

    if figure == "mean" or name == "deterministic":
        return float(figure != "sd")
    if figure == "scale":
        own, _, mean = _BY_SHAPE[name]
        return 1 / mean(value if key == own else _by_ratio(name, {"sd": value, "mean": 1.0})[1])
    shape = shape_of(name, key, value)
    if figure == "sd":
        return shape.cv
    above = 0.5 if figure == "median" else 1 - int(figure[1:]) / 100

    def miss(x: float) -> float:
        with np.errstate(all="ignore"):
            return float(shape.survival(np.exp(np.array(x)))) - above

    # At most 1 in 100 can stay 100 times the mean.
    return math.exp(brentq(miss, -700, 5, xtol=1e-16, rtol=1e-15, maxiter=500)) if miss(-700) > 0 else 0.0
