"""The named laws. Each is only a survival function of mean 1, compiled like any other."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.service.functions import compile_function
from peakload.service.law import Law, from_atoms
from peakload.service.source import Source


class _Shape(NamedTuple):
    survival: Callable[[Floats], Floats]
    cv: float
    breaks: tuple[float, ...] = ()


def _exponential() -> _Shape:
    return _Shape(lambda u: np.exp(-u), 1.0)


def _erlang(k: float) -> _Shape:
    from scipy.special import gammaincc

    return _Shape(lambda u: gammaincc(k, k * u), k**-0.5)


def _gamma(cv: float) -> _Shape:
    return _erlang(cv**-2)._replace(cv=cv)


def _lognormal(cv: float) -> _Shape:
    from scipy.special import ndtr

    sigma = math.sqrt(math.log1p(cv * cv))
    return _Shape(lambda u: ndtr(-np.log(u) / sigma - sigma / 2), cv)


def _weibull_cv(shape: float) -> float:
    return math.sqrt(max(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)), 0.0))


def _weibull(shape: float) -> _Shape:
    rate = math.gamma(1 + 1 / shape)
    return _Shape(lambda u: np.exp(-((u * rate) ** shape)), _weibull_cv(shape))


def _weibull_by_cv(cv: float) -> _Shape:
    from scipy.optimize import brentq

    log_shape = brentq(lambda x: _weibull_cv(math.exp(x)) - cv, -4, 16, xtol=1e-16, rtol=1e-15, maxiter=500)
    return _weibull(math.exp(log_shape))._replace(cv=cv)


def _uniform(cv: float) -> _Shape:
    half = min(cv * math.sqrt(3), 1.0)
    return _Shape(lambda u: np.clip((1 + half - u) / (2 * half), 0, 1), cv, (1 - half, 1 + half))


def _hyperexponential(cv: float) -> _Shape:
    # Two phases with balanced means. This form of the rare one's share does not cancel for a large CV.
    rare = 1 / (cv * cv + 1) / (1 + math.sqrt((cv * cv - 1) / (cv * cv + 1)))
    return _Shape(lambda u: (1 - rare) * np.exp(-2 * (1 - rare) * u) + rare * np.exp(-2 * rare * u), cv)


def _lomax(alpha: float) -> _Shape:
    cv = math.sqrt(alpha / (alpha - 2)) if alpha > 2 else math.inf
    return _Shape(lambda u: np.exp(-alpha * np.log1p(u / (alpha - 1))), cv)


class Parameter(NamedTuple):
    shape: Callable[[float], _Shape]
    low: float
    high: float
    advice: str = ""


_FIXED = "; for no spread use deterministic"
# SciPy's incomplete gamma function loses digits past a shape of 1e6, which bounds erlang and gamma.
# A family takes exactly one of its parameters, if it has any.
FAMILIES: dict[str, dict[str, Parameter]] = {
    "deterministic": {},
    "exponential": {},
    "erlang": {"k": Parameter(_erlang, 1, 1e6)},
    "gamma": {"cv": Parameter(_gamma, 1e-3, 1e4, _FIXED)},
    "lognormal": {"cv": Parameter(_lognormal, 1e-9, 1e9, _FIXED)},
    "weibull": {"shape": Parameter(_weibull, 0.03, 1e6), "cv": Parameter(_weibull_by_cv, 1e-6, 1e6, _FIXED)},
    "uniform": {"cv": Parameter(_uniform, 1e-9, 3**-0.5 * (1 + 1e-9), ", or stays could be negative")},
    "hyperexponential": {"cv": Parameter(_hyperexponential, 1, 1e6, "; below 1 use gamma")},
    "lomax": {"alpha": Parameter(_lomax, 1 + 1e-9, 1e9, "; at 1 and below it has an infinite mean")},
}


@dataclass(frozen=True)
class Member:
    """A named law that is compiled only if it is asked for."""

    name: str
    key: str = ""
    value: float = 0.0
    mean: float = 1.0

    def compiled(self) -> Law:
        return unit_law(self.name, self.key, self.value).scaled(self.mean)


def shape_of(name: str, key: str, value: float) -> _Shape:
    return FAMILIES[name][key].shape(value) if key else _exponential()


@lru_cache(maxsize=256)
def unit_law(name: str, key: str = "", value: float = 0.0) -> Law:
    if name == "deterministic":
        return from_atoms(np.ones(1), np.ones(1))
    shape = shape_of(name, key, value)
    source = Source(shape.survival, is_cdf=False, trusted=True)
    law = compile_function(source, np.array(shape.breaks), mean=1.0)
    return replace(law, cv=shape.cv, at_zero=0.0, below_zero=0.0)
