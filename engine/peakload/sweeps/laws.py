"""The laws of a sweep: one for each service and each choice of its parameters."""

from __future__ import annotations

import inspect
import json
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._units import in_unit
from peakload.problems.stays import Stays, checked_stays
from peakload.results.meanings import CURVES, PEAKS, PER_SOLVE
from peakload.service.families import Member
from peakload.service.figures import is_length
from peakload.service.functions import InfiniteMean
from peakload.service.law import Law
from peakload.service.scipy_laws import compile_scipy, is_scipy_family, is_scipy_law, member_of
from peakload.service.service import Service, compile_callable
from peakload.service.specs import is_scipy_spec, members_of, settings_of
from peakload.sweeps.axes import AXES, Axis

MAX_LAWS = 1_000_000
# A parameter that only rescales is μ under another name, and makes no laws.
RESCALING, MAX_RESCALED = ("mean", "scale"), 10_000_000
_TAKEN = {*AXES, *CURVES, *PEAKS, *PER_SOLVE, "time"} - {"param", "station"}


class Laws(NamedTuple):
    axes: dict[str, Axis]
    laws: np.ndarray  # along those axes, but with one place only on the one that rescales
    rescaled: str | None  # "mean", which each law is brought to; or "scale", which multiplies its own
    attrs: dict[str, str]


def checked_laws(service: Any, params: Any, time_unit: str, has_mu: bool) -> Laws:
    labelled = isinstance(service, Mapping | list | tuple)
    if labelled and len(service) == 0:
        raise ValueError("service is empty; give at least one law")
    given = list(service.values() if isinstance(service, Mapping) else service) if labelled else [service]
    if isinstance(service, list | tuple) and any(isinstance(each, int | float) for each in given):
        raise TypeError("service is a list of numbers; for observed durations use Service.from_samples")
    if not isinstance(params := {} if params is None else params, Mapping):
        raise TypeError(f'params={_checks.shown(params)} must be a dict such as {{"cv": [0.5, 1, 2]}}')
    sizes = {
        key: len(each) if isinstance(each, range | list) else np.size(each) for key, each in params.items()
    }
    rescaled = next(
        (key for key in RESCALING if sizes.get(key, 0) > 1 and _rescales(given, key, params)), None
    )
    if rescaled and has_mu:
        raise ValueError(
            f"mu sets the mean stay, so the values of params[{rescaled!r}] would all give the same result; "
            "leave one of the two out"
        )
    check_size(
        len(given) * prod(size for key, size in sizes.items() if key != rescaled), sizes.get(rescaled, 1)
    )
    axes, values = _parameters(params, time_unit, rescaled)
    shape = [len(given), *map(len, values.values())]
    choices = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    families = [_family(each, choices, time_unit) for each in given]
    laws = np.fromiter((law for members, _ in families for law in members), object).reshape(shape)
    if has_mu:
        _warn_if_alike(laws, list(values))
    described = [text for _, text in families]
    texts = [text if isinstance(text, str) else json.dumps(text, ensure_ascii=False) for text in described]
    labels = [each if isinstance(each, str) else text for each, text in zip(given, texts, strict=True)]
    labels = list(map(str, service)) if isinstance(service, Mapping) else labels if labelled else [""]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"service {twice!r} is given twice; each law needs a label of its own: use a dict")
    by_label = json.dumps(dict(zip(labels, described, strict=True)), ensure_ascii=False)
    attrs = {"service_law": by_label if labelled else texts[0]}
    if axes:
        attrs["service_params"] = json.dumps(dict(zip(axes, values, strict=True)), ensure_ascii=False)
    axes = {"service": Axis("service", np.array(labels, dtype=object), labelled), **axes}
    return Laws(axes, laws, rescaled, attrs)


def check_size(laws: float, rescaled: float = 1) -> None:
    if laws > MAX_LAWS:
        raise ValueError(f"service and params make {laws:,.0f} laws, past the limit of {MAX_LAWS:,}")
    if rescaled > MAX_RESCALED:
        raise ValueError(
            f"params has {rescaled:,.0f} means or scales, past the limit of {MAX_RESCALED:,}; use mu"
        )


def _rescales(given: list[Any], key: str, params: Mapping[str, object]) -> bool:
    """Whether this parameter is known to do nothing else, to any of the services."""
    if key == "mean":
        # Beside another length, such as an sd, the mean sets the shape too.
        keys = (
            set(settings_of(each)) | set(params)
            for each in given
            if isinstance(each, str) and not is_scipy_spec(each)
        )
        return all(isinstance(each, str) for each in given) and not any(
            is_length(name) for own in keys for name in own - {key}
        )

    def only_scales(each: object) -> bool:
        if isinstance(each, str):
            return is_scipy_spec(each) and not {"loc", "mean"} & set(settings_of(each))
        stats = sys.modules.get("scipy.stats")
        return bool(
            stats and isinstance(each, stats.rv_continuous) and getattr(stats, str(each.name), 0) is each
        )

    return not {"loc", "mean"} & set(params) and all(map(only_scales, given))


def _parameters(
    params: Mapping, time_unit: str, rescaled: str | None
) -> tuple[dict[str, Axis], dict[str, list]]:
    """The axes under the names that a result gives them, and the values under those that the law takes."""
    axes, values = {}, {}
    for key, given in params.items():
        if not (isinstance(key, str) and key.isidentifier()):
            raise ValueError(f"params has the key {_checks.shown(key)}, which is no name of a parameter")
        name, spoken = f"service_{key}" if key in _TAKEN else key, f"params[{key!r}]"
        if name in axes:
            raise ValueError(f"params would give two dimensions the name {name!r}; rename one parameter")
        axes[name] = axis = Axis.checked("param", in_unit(spoken, given, time_unit), spoken)
        if key == rescaled:
            _checks.positive(spoken, axis.values)
            values[key] = [1.0]
        else:
            values[key] = (np.ravel(given) if np.asarray(given).dtype.kind in "iu" else axis.values).tolist()
    return axes, values


def _family(given: Any, choices: list[dict], time_unit: str) -> tuple[list[Any], Any]:
    """A law for each choice of the parameters, and a description of them all."""
    if not choices[0]:
        stays, described = checked_stays(given, time_unit)
        return [stays], described
    name = getattr(given, "__name__", type(given).__name__)
    laws: list[Any]
    if isinstance(given, str):
        try:
            laws, description = members_of(given, time_unit, choices)
        except InfiniteMean:
            # Only the members that have none wait for the length of a run.
            each_alone = partial(members_of, given, time_unit)
            laws = [
                _one(each, lambda values: _compiled(each_alone([values])[0][0], given)) for each in choices
            ]
            description = given
    elif is_scipy_family(given):
        description = f"scipy.{given.__name__ if isinstance(given, type) else given.name}"
        laws = [
            _one(each, lambda values: _compiled(*compile_scipy(member_of(given, values)))) for each in choices
        ]
    elif callable(given) and not is_scipy_law(given):
        # It may jump at a single value of a parameter, so nothing is inferred from its neighbours.
        if _takes_a_time(given, choices[0]):
            description = f"cdf({name})"
            laws = [
                _one(each, lambda values: _compiled(*compile_callable(partial(given, **values))))
                for each in choices
            ]
        else:
            return [
                _one(each, lambda values: _returned(given(**values), time_unit)) for each in choices
            ], f"service({name})"
    else:
        raise TypeError(
            f"service={_checks.shown(given)} has its parameters fixed, so params cannot set them; give a "
            "spec such as 'lognormal', a SciPy family such as stats.gamma, a CDF with keywords, or a "
            "function of the params that returns a service"
        )
    at = int(np.argmax([getattr(law, "below_zero", 0) for law in laws]))
    if isinstance(worst := laws[at], Law):
        Service._of(worst, f"{description} at {_spoken(choices[at])}")._warned()
    return laws, description


def _compiled(law: Any, description: str) -> Law:
    return Service._of(law, description)._law


def _returned(service: object, time_unit: str) -> Law | Stays:
    if isinstance(service, int | float | np.number | np.ndarray):
        raise TypeError(
            f"it returned {_checks.shown(service)}; a function of the params alone returns a service, and a "
            "CDF takes the time first"
        )
    return checked_stays(service, time_unit)[0]


def _one(values: dict, compile_law: Callable[[dict], Law | Stays]) -> Law | Stays:
    try:
        return compile_law(values)
    except InfiniteMean as endless:
        endless.args = (f"service at params {_spoken(values)}: {endless}",)
        return Stays(((endless,),))
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"service at params {_spoken(values)}: {error}") from error.__cause__


def _takes_a_time(function: Any, values: dict) -> bool:
    """Whether it is a CDF, and not a function of the parameters alone."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return True
    faults = []
    for time in ((1.0,), ()):
        try:
            signature.bind(*time, **values)
        except TypeError as error:
            faults.append(error)
        else:
            return bool(time)
    raise TypeError(
        f"service takes {str(signature)[:100]}, which does not fit params ({faults[0]}); a CDF takes the "
        "time first, and each parameter as a keyword; a function that returns a service takes just the "
        "parameters"
    )


def _warn_if_alike(laws: np.ndarray, keys: list[str]) -> None:
    """Of a function, only the laws can show that a parameter does nothing but rescale."""
    ages = np.array([0.03, 0.3, 0.8, 1.1, 2.5, 7.0])
    for axis, key in enumerate(keys, 1):
        line = np.moveaxis(laws, axis, -1).reshape(-1, laws.shape[axis])
        for ends in line[:: max(len(line) - 1, 1), [0, len(line[0]) // 2, -1]]:
            if any(isinstance(law, Stays | Member) for law in ends) or ends[0].mean == ends[-1].mean:
                continue
            if np.ptp([law.survival(ages * law.mean) for law in ends], axis=0).max() < 1e-9:
                warnings.warn(
                    f"params[{key!r}] only rescales the law, and mu undoes that, so all its values give the "
                    "same result; leave one of the two out",
                    stacklevel=5,
                )
                return


def _spoken(values: dict) -> str:
    return ", ".join(f"{key}={value:g}" for key, value in values.items())
