"""Call a user's function on arrays, whether or not it was written for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from peakload._checks import Floats, shown

# What a formula raises outside its domain. Anything else is a fault in the function.
_OUT_OF_DOMAIN = (ArithmeticError, ValueError)


class Sampler:
    """A function of one number, as a function of an array. Points where it has no value give NaN."""

    def __init__(self, function: Callable[[Any], Any], name: str, trial: Floats | None) -> None:
        """`trial` are points on which to try an array; None if the function is known to take one."""
        if not callable(function):
            raise TypeError(f"{name}={shown(function)} must be a function of one number")
        # np.vectorize takes its type from the first result, so a leading `return 0` truncates the rest.
        wrapped = isinstance(function, np.vectorize)
        self.function = function.pyfunc if isinstance(function, np.vectorize) else function
        self.name = name
        self.single_precision = False
        self._raised: dict[float, str] = {}
        self.takes_arrays = not wrapped and (trial is None or self._agrees_on(trial))

    def __call__(self, points: Floats) -> Floats:
        flat = points.ravel()
        with np.errstate(all="ignore"):
            values = self._on_array(flat) if self.takes_arrays else None
            if values is None:
                values = np.array([self._on_number(point) for point in flat.tolist()], dtype=float)
        return values.reshape(points.shape)

    def why_nan(self, point: float) -> str:
        return self._raised.get(point, "gives NaN")

    def _agrees_on(self, trial: Floats) -> bool:
        with np.errstate(all="ignore"):
            together = self._on_array(trial)
            alone = None if together is None else self._on_array(trial[-1:])
        if together is None or alone is None:
            return together is not None
        return not abs(alone[0] - together[-1]) > 1e-6 * abs(together[-1])

    def _on_array(self, points: Floats) -> Floats | None:
        try:
            values = np.asarray(self.function(points.copy()))
        except Exception:  # Whatever is wrong shows again, and plainly, on a single number.
            return None
        if values.size != points.size or values.dtype.kind not in "fiub":
            return None
        self.single_precision |= values.dtype == np.float32
        return values.astype(float).ravel()

    def _on_number(self, point: float) -> float:
        try:
            value = self.function(point)
        except _OUT_OF_DOMAIN as error:
            self._raised[point] = f"raises {type(error).__name__} ({error})"
            return np.nan
        except Exception as error:
            lacks = isinstance(error, TypeError) and "required" in str(error)
            remedy = "; fix its other arguments with a lambda, or give them to sweep as params=" * lacks
            raise (TypeError if isinstance(error, TypeError) else ValueError)(
                f"{self.name}({point:g}) raises {type(error).__name__} ({error}); {self.name} must take one "
                f"number, a time, and return one number{remedy}"
            ) from error
        if type(value) is float:
            return value
        if isinstance(value, complex):
            return np.nan
        self.single_precision |= isinstance(value, np.float32)
        try:
            if not isinstance(value, str | bytes):
                return float(np.asarray(value).item())
        except (TypeError, ValueError):
            pass
        raise TypeError(f"{self.name}({point:g}) returned {shown(value)}; it must return one number")
