"""A CDF or survival function as the user gave it: sample it, and say so when it is neither."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from peakload._checks import Floats
from peakload.fitting.callables import Sampler
from peakload.kernels.fitting.fit import first_fault
from peakload.kernels.gauss import EPS

_TRIAL = np.array([0.25, 3.0, 1.0])
_AROUND_ZERO = np.array([-1e-200, 1e-200])
_BELOW_ZERO = -np.array([1e12, 1e6, 1e3, 30, 4, 1, 0.25, 1e-3, 1e-200])


def draws_samples(function: Any) -> bool:
    """Whether a function that failed as a CDF gives another answer each time, however it is called."""
    for arguments, keywords in (((), {}), ((8,), {}), ((), {"size": 8}), ((1.0,), {})):
        with suppress(Exception):
            if np.nanmax(np.ptp([function(*arguments, **keywords) for _ in range(8)], axis=0)) > 1e-3:
                return True
    return False


class Source:
    """The survival function behind a callable. A `trusted` one is known to describe a distribution."""

    def __init__(self, function: Callable[[Any], Any], *, is_cdf: bool, trusted: bool = False) -> None:
        self.is_cdf, self.trusted = is_cdf, trusted
        self.name = "cdf" if is_cdf else "sf"
        self._sampler = Sampler(function, self.name, None if trusted else _TRIAL)

    @property
    def rounding(self) -> float:
        """The spacing of the function's values just below 1."""
        return 2.0**-24 if self._sampler.single_precision else EPS / 2

    @property
    def slack(self) -> float:
        """How far values may stray from a true survival function and still count as noise."""
        return 1e-6 if self.trusted or self._sampler.single_precision else 1e-9

    def survival(self, u: Floats) -> Floats:
        values = self._sampler(u)
        return 1 - values if self.is_cdf else values

    def checked(self, u: Floats) -> Floats:
        """The survival function on rows of rising points."""
        values = self.survival(u)
        if (at := first_fault(values, self.slack)) >= 0:
            self.refuse(u[at // u.shape[1]], values[at // u.shape[1]])
        return values

    def fault(self, values: Floats) -> int:
        """The index of the first value that no survival function could have there, or −1."""
        return first_fault(values[None], self.slack)

    def refuse(self, u: Floats, values: Floats) -> NoReturn:
        """Name the first fault in a row of survival values."""
        at = self.fault(values)
        given = 1 - values if self.is_cdf else values
        here = f"{self.name}({u[at]:.10g})"
        if np.isnan(values[at]):
            cause = f"{here} {self._sampler.why_nan(u[at])}; it needs a value at every positive time"
        elif not -self.slack <= values[at] <= 1 + self.slack:
            cause = (
                f"{here} = {given[at]:.10g} is outside [0, 1]; clip it if the formula has run past its range"
            )
        else:
            before = int(np.nanargmin(values[:at]))
            cause = (
                f"it is {'decreasing' if self.is_cdf else 'increasing'} from {given[before]:.10g} at "
                f"{u[before]:.10g} to {given[at]:.10g} at {u[at]:.10g}, which a {self._kind} never is"
            )
        raise ValueError(f"{self.name} is not a {self._kind}: {cause}{self._resemblance()}")

    def refuse_level(self, u: float, level: float) -> NoReturn:
        end, found = (1, 1 - level) if self.is_cdf else (0, level)
        raise ValueError(
            f"{self.name} is not a {self._kind}: it never reaches {end}, and is still {found:.15g} "
            f"at {u:.3g}; scale it so that the probabilities sum to 1{self._resemblance()}"
        )

    def mass_near_zero(self, scale: float) -> tuple[float, float]:
        """P(S < 0), and P(S ≤ 0) or NaN."""
        left, right = (1 - value for value in self.survival(scale * _AROUND_ZERO).tolist())
        if not left > 0 or self.trusted:
            return (left if left > 0 else 0.0), right
        # A formula that is no distribution left of zero was only meant for the right of it.
        values = self.survival(scale * _BELOW_ZERO)
        values = values[np.argmax(~np.isnan(values)) :]
        return (left if self.fault(values) < 0 and 1 - values[0] < left / 2 else 0.0), right

    @property
    def _kind(self) -> str:
        return "CDF" if self.is_cdf else "survival function"

    def _resemblance(self) -> str:
        u = 2.0 ** np.arange(-40, 40, 0.125)
        given = self._sampler(u)
        u, given = u[np.isfinite(given)], given[np.isfinite(given)]
        if self.trusted or len(u) < 2 or given.min() < -1e-9 or given.max() <= 0:
            return ""
        steps, bounded = np.diff(given), given.max() <= 1 + 1e-9
        vanishes = given[-1] < 1e-3 * given.max()
        falls = bounded and vanishes and steps.max() <= 1e-9 and given[0] > 0.9
        if not self.is_cdf and bounded and steps.min() >= -1e-9 and given[0] < given[-1] > 0.99:
            return ". It looks like a CDF: use Service.from_cdf"
        if self.is_cdf and falls:
            has_unit_area = abs(float(np.trapezoid(given, u)) - 1) < 0.1
            also = " (or a density, which needs integrating)" * has_unit_area
            return f". It looks like a survival function{also}: use Service.from_survival"
        if vanishes and not falls:
            return f". It looks like a density: give the {self._kind} instead"
        return ""
