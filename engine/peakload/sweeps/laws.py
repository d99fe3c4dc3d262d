"""The laws of a sweep: one for each service and each choice of its parameters."""

import inspect
import json
from collections.abc import Mapping
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload.results.meanings import CURVES, PEAKS, PER_SOLVE
from peakload.service.families import Member
from peakload.service.law import Law
from peakload.service.scipy_laws import compile_scipy, is_scipy_family, is_scipy_law, member_of
from peakload.service.service import Service, compile_callable, parse_spec
from peakload.service.specs import members_of
from peakload.sweeps.axes import AXES, Axis

MAX_LAWS = 1_000_000
_TAKEN = {*AXES, *CURVES, *PEAKS, *PER_SOLVE, "time"} - {"param"}


class Laws(NamedTuple):
    axes: dict[str, Axis]
    laws: np.ndarray  # of each a Law or a Member, along those axes
    attrs: dict[str, str]


def checked_laws(service: Any, params: Any, time_unit: str) -> Laws:
    labelled = isinstance(service, Mapping | list | tuple)
    if labelled and len(service) == 0:
        raise ValueError("service is empty; give at least one law")
    given = list(service.values() if isinstance(service, Mapping) else service) if labelled else [service]
    if isinstance(service, list | tuple) and any(isinstance(each, int | float) for each in given):
        raise TypeError("service is a list of numbers; for observed durations use Service.from_samples")
    axes, values = _parameters({} if params is None else params)
    shape = [len(given), *map(len, values.values())]
    if prod(shape) > MAX_LAWS:
        raise ValueError(f"service and params make {prod(shape):,} laws, past the limit of {MAX_LAWS:,}")
    choices = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    families = [_family(each, choices, time_unit) for each in given]
    laws = np.fromiter((law for members, _ in families for law in members), object).reshape(shape)
    described = [text for _, text in families]
    labels = [each if isinstance(each, str) else text for each, text in zip(given, described, strict=True)]
    labels = list(map(str, service)) if isinstance(service, Mapping) else labels if labelled else [""]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"service {twice!r} is given twice; each law needs a label of its own: use a dict")
    by_label = json.dumps(dict(zip(labels, described, strict=True)), ensure_ascii=False)
    attrs = {"service_law": by_label if labelled else described[0]}
    if axes:
        attrs["service_params"] = json.dumps(dict(zip(axes, values, strict=True)), ensure_ascii=False)
    return Laws({"service": Axis("service", np.array(labels, dtype=object), labelled), **axes}, laws, attrs)


def _parameters(params: Any) -> tuple[dict[str, Axis], dict[str, list]]:
    """The axes under the names that a result gives them, and the values under those that the law takes."""
    if not isinstance(params, Mapping):
        raise TypeError(f'params={_checks.shown(params)} must be a dict such as {{"cv": [0.5, 1, 2]}}')
    axes, values = {}, {}
    for key, given in params.items():
        if not (isinstance(key, str) and key.isidentifier()):
            raise ValueError(f"params has the key {_checks.shown(key)}, which is no name of a parameter")
        name = f"service_{key}" if key in _TAKEN else key
        if name in axes:
            raise ValueError(f"params would give two dimensions the name {name!r}; rename one parameter")
        axes[name] = axis = Axis.checked("param", _checks.hours(given), f"params[{key!r}]")
        whole = np.asarray(given).dtype.kind in "iu"
        values[key] = (np.ravel(given) if whole else axis.values).tolist()
    return axes, values


def _family(given: Any, choices: list[dict], time_unit: str) -> tuple[list[Law | Member], str]:
    """A law for each choice of the parameters, and a description of them all."""
    if not choices[0]:
        service = parse_spec(given, time_unit=time_unit) if isinstance(given, str) else Service(given)
        return [service._law], service._description
    if isinstance(given, str):
        laws, description = members_of(given, time_unit, choices)
    elif is_scipy_family(given):
        description = f"scipy.{given.__name__ if isinstance(given, type) else given.name}"
        laws = [_one(each, lambda values: compile_scipy(member_of(given, values))) for each in choices]
    elif callable(given) and not is_scipy_law(given):
        description = f"cdf({getattr(given, '__name__', type(given).__name__)})"
        _check_keywords(given, choices[0])
        # It may jump at a single value of a parameter, so nothing is inferred from its neighbours.
        laws = [_one(each, lambda values: compile_callable(partial(given, **values))) for each in choices]
    else:
        raise TypeError(
            f"service={_checks.shown(given)} has its parameters fixed, so params cannot set them; give a "
            "spec such as 'lognormal', a SciPy family such as stats.gamma, or a CDF with keywords"
        )
    at = int(np.argmax([getattr(law, "below_zero", 0) for law in laws]))
    if isinstance(worst := laws[at], Law):
        Service._of(worst, f"{description} at {_spoken(choices[at])}")._warned()
    return laws, description


def _one(values: dict, compile_law: Any) -> Law:
    try:
        return Service._of(*compile_law(values))._law
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"service at params {_spoken(values)}: {error}") from error.__cause__


def _check_keywords(function: Any, values: dict) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(1.0, **values)
    except TypeError as error:
        raise TypeError(
            f"service takes {str(signature)[:100]}, which does not fit params ({error}); a CDF takes the "
            "time first, and each parameter as a keyword"
        ) from None


def _spoken(values: dict) -> str:
    return ", ".join(f"{key}={value:g}" for key, value in values.items())
