"""The 16-point Gauss–Legendre rule, on which every polynomial of the engine is fitted and integrated.

A polynomial is stored as 16 coefficients of powers of z, which runs from −1 to 1 across its interval.
Powers are safe here because the coefficients of a resolved function fall off fast.
"""

from math import comb, perm

import numpy as np

from peakload._checks import Floats

TERMS = 16
EPS = 2.0**-52


def _legendre(z: Floats, count: int) -> Floats:
    rows = [np.ones_like(z), z]
    for k in range(1, count - 1):
        rows.append(((2 * k + 1) * z * rows[k] - k * rows[k - 1]) / (k + 1))
    return np.array(rows)


def _rule() -> tuple[Floats, Floats]:
    nodes = -np.cos(np.pi * (np.arange(TERMS) + 0.75) / (TERMS + 0.5))
    for _ in range(6):
        values = _legendre(nodes, TERMS + 1)
        slopes = TERMS * (values[-2] - nodes * values[-1]) / ((1 - nodes) * (1 + nodes))
        nodes = nodes - values[-1] / slopes
    return nodes, 2 / ((1 - nodes) * (1 + nodes) * slopes**2)


NODES, WEIGHTS = _rule()
FRACTIONS = (NODES + 1) / 2

# values at the nodes @ TO_LEGENDRE = Legendre coefficients
TO_LEGENDRE = np.ascontiguousarray(np.linalg.inv(_legendre(NODES, TERMS)))

# Legendre coefficients @ TO_POWERS = coefficients of powers. The product of the two matrices would
# lose five digits, so they are applied one after the other.
TO_POWERS = np.zeros((TERMS, TERMS))
for _n in range(TERMS):
    for _k in range(_n // 2 + 1):
        TO_POWERS[_n, _n - 2 * _k] = (-1) ** _k * comb(_n, _k) * comb(2 * _n - 2 * _k, _n) / 2**_n

# coefficients @ these = values at the nodes; derivatives 0 to 15 at z = 1; the same at z = −1
AT_NODES = NODES ** np.arange(TERMS)[:, None]
AT_RIGHT = np.array([[float(perm(k, r)) for r in range(TERMS)] for k in range(TERMS)])
AT_LEFT = AT_RIGHT * (-1.0) ** np.add.outer(np.arange(TERMS), np.arange(TERMS))

# coefficients @ these = the means over the interval of P, and of z · P
MEAN = np.array([0.0 if k % 2 else 1 / (k + 1) for k in range(TERMS)])
MOMENT = np.array([1 / (k + 2) if k % 2 else 0.0 for k in range(TERMS)])

# The rule as rows of one array, from which kernels load lanes.
RULE = np.array([NODES, WEIGHTS / 2, FRACTIONS])
NODE, SHARE, FRACTION = range(3)


def interpolate(values: Floats) -> Floats:
    """Coefficients from rows of values at the nodes. A constant row gives exactly a constant."""
    level = values[:, -1]
    coefs = (values - level[:, None]) @ TO_LEGENDRE @ TO_POWERS
    coefs[:, 0] += level
    return coefs


def evaluate(coefs: Floats, rows: np.ndarray, z: Floats) -> Floats:
    """The polynomials coefs[rows] at z."""
    value = np.zeros(np.broadcast_shapes(np.shape(rows), np.shape(z)))
    for column in coefs.T[::-1]:
        value *= z
        value += column[rows]
    return value


def restricted(coefs: Floats, low: Floats, high: Floats) -> Floats:
    """Each row's polynomial on the part [low, high] of its interval, in that part's own z."""
    middle, half = ((low + high) / 2)[:, None], ((high - low) / 2)[:, None]
    result = np.zeros_like(coefs)
    for column in coefs.T[::-1]:
        result = result * middle + np.column_stack([column, result[:, :-1] * half])
    return result


def jumps(edges: Floats, coefs: Floats, order: int) -> Floats:
    """How a derivative jumps at the start of each piece, the first following the last."""
    terms, unit = coefs.shape[1], (2 / np.diff(edges)) ** order
    first, last = (coefs @ at[:terms, order] * unit for at in (AT_LEFT, AT_RIGHT))
    return first - np.roll(last, 1)


def joints(edges: Floats, coefs: Floats, error: float) -> np.ndarray:
    """Likewise, whether the function or its first two derivatives jump by more than a fit with this error."""
    widths = np.diff(edges)
    half = np.minimum(widths, np.roll(widths, 1)) / 2
    noise = 1e-13 * np.abs(coefs).sum(axis=1).max() + 8 * error
    # A fit's noise grows with each derivative as that of its last term does.
    growth = coefs.shape[1] ** (2 * np.arange(3))
    return np.any([np.abs(jumps(edges, coefs, r)) * half**r > noise * growth[r] for r in range(3)], axis=0)
