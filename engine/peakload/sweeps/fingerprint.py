"""Digests of the numbers that decide a study's result."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from peakload.sweeps.study import Study


def fingerprints(study: Study) -> dict[str, str]:
    """One digest for each input, under the name that a user knows it by."""
    inputs: dict[str, Any] = {name: axis[1:] for name, axis in study.grid.axes.items()}
    inputs |= {"service": (study.laws.ravel(), *inputs["service"]), "arrivals": study.scenarios.inputs}
    return {name: digest((inputs.get(name), study.attrs.get(name))) for name in inputs | study.attrs}


def digest(value: Any) -> str:
    total = hashlib.sha256()
    for piece in _pieces(value):
        total.update(piece)
    return total.hexdigest()[:16]


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield f"{value!a},".encode()
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, tuple | list | np.ndarray):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield from _pieces(_state(value))


def _state(value: Any) -> dict[str, Any]:
    """An object's attributes, less the cached ones, which come and go with use."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    cached = {name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)}
    return {name: item for name, item in vars(value).items() if name not in cached}
