"""Sine and cosine of an angle given in revolutions, for a float or for lanes.

Whole revolutions drop out exactly, and the polynomials vectorise, which libm's functions do not.
"""

from math import factorial, pi
from typing import Any

from peakload.kernels.jit import inline
from peakload.kernels.lanes import rounded

# Taylor series of sin(πr)/r and cos(πr) in r², highest term first. At |r| = ½ the next term is 1e-18.
_SINE = tuple((-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k * pi ** (2 * k) / factorial(2 * k) for k in range(11, -1, -1))


@inline
def sine_versine(revolutions: Any) -> tuple[Any, Any]:
    """sin(2π revolutions) and 1 − cos(2π revolutions). Both keep their relative accuracy at small angles."""
    r = revolutions - rounded(revolutions)
    square = r * r
    sine = square * _SINE[0] + _SINE[1]
    for k in range(2, len(_SINE)):
        sine = sine * square + _SINE[k]
    cosine = square * _COSINE[0] + _COSINE[1]
    for k in range(2, len(_COSINE)):
        cosine = cosine * square + _COSINE[k]
    sine = sine * r
    return 2.0 * sine * cosine, 2.0 * sine * sine
