"""The rules for the summary variables. Kernels compile them, and Python may call them."""

from typing import Any

import numpy as np

from peakload.kernels.jit import rule

OK, FLAT, INEXACT = range(3)
# A slope counts as falling only if it is below zero by this share of its terms.
SLOPE_ROUNDING = 1e-13


@rule
def status_of(error: float, rtol: float, flat: bool) -> int:
    return (FLAT if flat else OK) if error <= rtol else INEXACT


@rule
def overstatement(approximate: float, exact: float, base: float, stretch: float) -> float:
    """In percent, for loads of base + stretch × each."""
    load, excess = base + stretch * exact, 100 * stretch * (approximate - exact)
    return excess / load if load > 0 else np.inf if excess > 0 else 0.0


@rule
def held(load: Any, trough: float, peak: float, margin: float) -> Any:
    """Only what is within the margin of an extreme is held to it, so that a missed peak would still show."""
    inside = np.minimum(np.maximum(load, trough), peak)
    near = np.abs(inside - load) <= margin
    return near * inside + (1 - near) * load
