"""Turn a caller's numbers into floats, or say what is wrong with them."""

from collections.abc import Iterable
from datetime import timedelta
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Times and rates stay in this range, so that their third and fourth powers fit a float.
SMALLEST, LARGEST = 1e-50, 1e50


def shown(value: object) -> str:
    """A value as an error message quotes it: never longer than a line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(word: str, choices: Iterable[str]) -> str:
    """A 'did you mean' clause, or nothing if no choice is close."""
    close = get_close_matches(word[:100].lower(), list(choices), n=1, cutoff=0.5)
    return f" (did you mean {close[0]!r}?)" if close else ""


def numbers(name: str, value: Any) -> Floats:
    """Any array-like of real numbers as a float array of the same shape."""
    if type(value) is float:
        return np.array(value)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; drop or fill them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name}={shown(value)} is ragged; give a flat sequence of numbers") from None
    if array.dtype.kind in "mM":
        raise TypeError(
            f"{name} holds dates or timedeltas, which do not fit here; give numbers in one time unit, "
            "such as differences divided by np.timedelta64(1, 'h')"
        )
    if array.dtype.kind in "fiu" or (
        array.dtype.kind == "O" and all(isinstance(item, Real) for item in array.flat)
    ):
        try:
            return array.astype(np.float64, copy=False)
        except OverflowError:
            raise ValueError(f"{name}={shown(value)} is too large for a float") from None
    raise TypeError(f"{name}={shown(value)} must be a number or a sequence of numbers")


def is_timedelta(value: Any) -> bool:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return isinstance(first, timedelta) or getattr(getattr(first, "dtype", None), "kind", "") == "m"


def hours(value: Any) -> Any:
    """Timedeltas as hours, with any labels that they have; anything else as it is."""
    if not is_timedelta(value):
        return value
    if isinstance(value, list | tuple):
        return [hours(each) if is_timedelta(each) else np.nan for each in value]
    return value / (timedelta(hours=1) if isinstance(value, timedelta) else np.timedelta64(1, "h"))


def length(name: str, value: Any) -> float:
    """A positive number, or a timedelta in hours."""
    return number(name, hours(value), positive)


def within(name: str, values: Floats, low: float, high: float, wanted: str) -> None:
    """Refuse the first value that is NaN or outside [low, high]."""
    least, most = (
        (values.item(),) * 2 if values.size == 1 else (values.min(initial=low), values.max(initial=high))
    )
    if least >= low and most <= high:
        return
    index = int(np.argmin((values >= low) & (values <= high)))
    where = f"{name}[{index}]" if values.ndim else name
    raise ValueError(f"{where}={values.flat[index]:g} must be {wanted}")


def finite(name: str, values: Floats) -> None:
    within(name, values, -LARGEST, LARGEST, f"finite (at most {LARGEST:g} in size)")


def not_negative(name: str, values: Floats) -> None:
    within(name, values, 0, LARGEST, f"finite and not negative (0 to {LARGEST:g})")


def positive(name: str, values: Floats) -> None:
    within(name, values, SMALLEST, LARGEST, f"positive and finite ({SMALLEST:g} to {LARGEST:g})")


def number(name: str, value: Any, check: Any = finite) -> float:
    """One number that passes `check`."""
    array = numbers(name, value)
    if array.ndim:
        raise TypeError(f"{name}={shown(value)} must be one number, not a sequence")
    check(name, array)
    return float(array)


def sequence(name: str, value: Any, check: Any = finite, *, least: int = 1) -> Floats:
    """A flat sequence of at least `least` numbers that pass `check`."""
    array = numbers(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence of numbers, but has shape {array.shape}")
    if array.size < least:
        found = "is empty" if array.size == 0 else f"has only {array.size}"
        raise ValueError(f"{name} {found}; give at least {least} value{'s' * (least > 1)}")
    check(name, array)
    return array


def tolerance(rtol: Any) -> float:
    in_range = partial(within, low=1e-300, high=0.5, wanted="above 0 and at most 0.5")
    return number("rtol", rtol, in_range)
