"""Specs: `name` or `name:key=value,...`."""

import re

from peakload import _checks
from peakload._text import parse_number
from peakload._units import hours_per, parse_time
from peakload.service.families import FAMILIES, Member
from peakload.service.figures import is_length, member_from, needs_solving
from peakload.service.functions import InfiniteMean
from peakload.service.law import Law
from peakload.service.scipy_laws import compile_scipy, member_of


def looks_like_spec(text: str) -> bool:
    """Whether text is meant as a spec, even a mistyped one, rather than as the name of a file."""
    name = text.partition(":")[0].strip().lower()
    return re.fullmatch(r"scipy\.[\w.]*|[\w -]{2,}", name) is not None


def stated_length(spec: str) -> str:
    """A spec's mean, or another length, as it was written: one with a unit if there is any. Else empty."""
    lengths = [text for key, text in settings_of(spec).items() if _has_unit(spec, key)]
    return max(lengths, key=lambda text: bool(parse_time(text)), default="")


def is_scipy_spec(spec: str) -> bool:
    return spec.strip().lower().startswith("scipy.")


def _has_unit(spec: str, key: str) -> bool:
    return key == "mean" or (is_length(key) and not is_scipy_spec(spec))


def settings_of(spec: str) -> dict[str, str]:
    return _settings(spec.partition(":")[2])


def compile_spec(text: str, time_unit: str = "h") -> tuple[Law, str]:
    """The law and its spec in plain form. A mean with a unit is converted to `time_unit`."""
    [law], description = members_of(text, time_unit, [{}])
    return law.compiled() if isinstance(law, Member) else law, description


def members_of(text: str, time_unit: str, choices: list[dict]) -> tuple[list[Law | Member], str]:
    """As `compile_spec`, for each choice of the parameters that the spec leaves out."""
    name, _, rest = text.partition(":")
    name = name.strip().lower()
    try:
        given = _settings(rest)
        mean = {"mean": _length("mean", given.pop("mean"), time_unit)} if "mean" in given else {}
        values = {
            key: _length(key, value, time_unit) if _has_unit(name, key) else _value(key, value)
            for key, value in given.items()
        }
        if (
            len({bool(parse_time(each)) for key, each in settings_of(text).items() if _has_unit(name, key)})
            > 1
        ):
            raise ValueError("one length has a unit and another has none; give each its unit")
        if "K" in values and "k" not in values and name in FAMILIES:
            values["k"] = values.pop("K")
        values |= mean
        if twice := [key for key in choices[0] if key in values]:
            raise ValueError(f"{twice[0]} is in the spec and in params; leave it out of one")
        laws = [_member(name, values | choice) for choice in choices]
    except ValueError as error:
        message = f"service {_checks.shown(text)}: {error}"
        if isinstance(error, InfiniteMean) and not mean:
            error.args = (message,)
            raise
        raise ValueError(message) from None
    settings = ",".join(f"{key}={value!r}".removesuffix(".0") for key, value in values.items())
    return laws, name + f":{settings}" * bool(settings)


def _member(name: str, values: dict[str, float]) -> Law | Member:
    if name in FAMILIES and needs_solving(name, values):
        for key in filter(is_length, values):
            _checks.number(key, values[key], _checks.positive)
        own, length = member_from(name, values)
        # Members of a family share their mean, and these need not.
        return Member(name, *_shape(name, own), length).compiled()
    mean = _checks.number("mean", values.pop("mean"), _checks.positive) if "mean" in values else None
    if not name.startswith("scipy."):
        return Member(name, *_shape(name, values), mean or 1.0)
    law = _from_scipy(name, values)
    return law.scaled(mean / law.mean) if mean else law


def _settings(text: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for part in filter(None, (part.strip() for part in text.split(","))):
        key, equals, value = (word.strip() for word in part.partition("="))
        if not (key and equals and value):
            raise ValueError(f"{_checks.shown(part)} is not key=value, as in lognormal:cv=1.5,mean=2")
        key = key.lower() if key.lower() in ("cv", "shape", "alpha") or is_length(key.lower()) else key
        if key in found:
            raise ValueError(f"{key} is given twice")
        found[key] = value
    return found


def _value(key: str, text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise ValueError(f"{key[:40]} must be a number, but {error}") from None


def _length(key: str, text: str, time_unit: str) -> float:
    if pairs := parse_time(text):
        if (target := hours_per(time_unit)) is None:
            raise ValueError(f"a {key} of {text} cannot be converted to {time_unit!r}; give a plain number")
        mean = sum(count * (hours / target) for count, hours in pairs)
    elif (unit := re.fullmatch(r"(.*[\d.])\s*([A-Za-z]+)", text)) and not hours_per(unit[2]):
        raise ValueError(f"{unit[2][:40]!r} is not a unit of time; use s, min, h, d, week or year")
    else:
        mean = _value(key, unit[1] if unit and text[0] in "-−" else text)
    return _checks.number(key, mean, _checks.positive)


def _known(name: str, values: dict[str, float], allowed: list[str]) -> None:
    for key in values:
        if key not in allowed:
            raise ValueError(
                f"{name} has no parameter {key[:40]!r}{_checks.nearest(key, [*allowed, 'mean'])}; "
                f"it takes {', '.join([*allowed, 'mean'])}"
                + ", or figures such as sd, median and q75"
                * (name in FAMILIES)
            )


def _shape(name: str, values: dict[str, float]) -> tuple[str, float]:
    if name not in FAMILIES:
        starts = [family for family in FAMILIES if len(name) > 2 and family.startswith(name)]
        raise ValueError(
            f"no law is called {name[:40]!r}{_checks.nearest(starts[0] if starts else name, FAMILIES)}; "
            f"use {', '.join(FAMILIES)} or scipy.NAME"
        )
    parameters = FAMILIES[name]
    if values.keys() - parameters:
        _known(name, values, list(parameters))
    if not parameters:
        return "", 0.0
    if len(values) != 1:
        raise ValueError(
            f"{name} needs {' or '.join(f'{key}=' for key in parameters)}{', not both' * bool(values)}"
        )
    [(key, value)] = values.items()
    _, low, high, advice = parameters[key]
    if not low <= value <= high:
        raise ValueError(f"{key}={value:g} must be from {low:.10g} to {high:.10g}{advice}")
    if key == "k" and value % 1:
        raise ValueError(f"k={value:g} must be a whole number; use gamma:cv={value**-0.5:.6g}")
    return key, float(value)


def _from_scipy(name: str, values: dict[str, float]) -> Law:
    from scipy import stats

    short = name.removeprefix("scipy.").removeprefix("stats.")
    kinds = stats.rv_continuous, stats.rv_discrete
    laws = {key: law for key, law in vars(stats).items() if isinstance(law, kinds)}
    if short not in laws:
        raise ValueError(f"scipy.stats has no law {short[:40]!r}{_checks.nearest(short, laws)}")
    family = laws[short]
    shapes = (family.shapes or "").replace(",", " ").split()
    _known(name, values, [*shapes, "loc"] + ["scale"] * isinstance(family, stats.rv_continuous))
    if missing := [shape for shape in shapes if shape not in values]:
        raise ValueError(f"{name} needs {' and '.join(f'{shape}=' for shape in missing)}")
    try:
        return compile_scipy(member_of(family, values))[0]
    except (TypeError, ArithmeticError, IndexError) as error:
        raise ValueError(f"SciPy cannot evaluate this law ({error}); check its parameters") from None
