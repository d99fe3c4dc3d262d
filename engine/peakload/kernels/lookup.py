"""Read an interpolant of polynomials in μ."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.gauss import TERMS
from peakload.kernels.jit import kernel, loop
from peakload.kernels.lanes import load, polynomial

# Columns of a piece: z = (μ − MIDDLE) · SCALE; the error of its values, or NaN if it has none; and then the
# coefficients of each value in turn.
MIDDLE, SCALE, ERROR, COEFS = 0, 1, 2, 4
# Short loops over this many μ let the processor work on several at once, and keep their pieces in cache.
_RUN = 128


class Lookup(NamedTuple):
    starts: Floats  # of each piece, rising from 0
    rows: np.ndarray  # the row of `pieces` for each
    pieces: Floats
    terms: int  # 2 or 16
    # The leading bits of a float, less `first`, pick its entry: the piece in which those bits begin.
    entries: np.ndarray
    shift: int
    first: int


@loop
def _locate(lookup: Lookup, mu: Floats, rows: np.ndarray, z: Floats, errors: Floats) -> None:
    bits, starts, pieces, one = mu.view(np.int64), lookup.starts, lookup.pieces, np.uint64(1)
    for i in range(len(mu)):
        entry = np.uint64((bits[i] >> lookup.shift) - lookup.first)
        piece, last = np.uint64(lookup.entries[entry]), np.uint64(lookup.entries[entry + one])
        while piece < last:
            middle = (piece + last + one) >> one
            if starts[middle] <= mu[i]:
                piece = middle
            else:
                last = middle - one
        row = rows[i] = np.uint64(lookup.rows[piece])
        z[i], errors[i] = (mu[i] - pieces[row, MIDDLE]) * pieces[row, SCALE], pieces[row, ERROR]


@kernel
def look_up(lookup: Lookup, mu: Floats, first_value: int, values: Floats, errors: Floats) -> None:
    """Fill values[k, i] with the value number first_value + k at mu[i]; or errors[i] with NaN."""
    pieces, terms, rows, z = lookup.pieces, lookup.terms, np.empty(_RUN, np.uint64), np.empty(_RUN)
    for start in range(0, len(mu), _RUN):
        count = min(_RUN, len(mu) - start)
        _locate(lookup, mu[start : start + count], rows, z, errors[start:])
        for k in range(len(values)):
            column, out = COEFS + (first_value + k) * terms, values[k, start:]
            if terms == TERMS:
                for i in range(count):
                    out[i] = polynomial(load(pieces, np.intp(rows[i]), column), z[i])
            else:
                for i in range(count):
                    out[i] = pieces[rows[i], column] + z[i] * pieces[rows[i], column + 1]


@kernel
def sum_series(
    coefs: Floats, orders: np.ndarray, first: int, z: Floats, rows: np.ndarray, out: Floats
) -> None:
    """Fill out[rows[i], j] with the Chebyshev series coefs[:, first + j] at z[i]. Orders come in fours."""
    terms = np.empty((len(z), len(coefs)))
    for i in range(len(z)):
        terms[i, 0], terms[i, 1] = 1.0, z[i]
        for k in range(2, len(coefs)):
            terms[i, k] = 2 * z[i] * terms[i, k - 1] - terms[i, k - 2]
    # A run of columns stays in cache for all rows, and stops at the last order that any of them has.
    for start in range(0, out.shape[1], _RUN):
        count, top = min(_RUN, out.shape[1] - start), 0
        for j in range(count):
            top = max(top, orders[first + start + j])
        for i in range(len(z)):
            sums, at = out[rows[i], start:], first + start
            for j in range(count):
                sums[j] = coefs[0, at + j]
            for k in range(1, top, 4):
                a, b, c, d = coefs[k, at:], coefs[k + 1, at:], coefs[k + 2, at:], coefs[k + 3, at:]
                p, q, r, s = terms[i, k], terms[i, k + 1], terms[i, k + 2], terms[i, k + 3]
                for j in range(count):
                    sums[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])
