"""How a law answers a sinusoid: L(t) = λ/μ · (1 + RA · swing · sin γ(t − lag)).

Swing and lag are smooth in μ, so a long grid reads them from a checked table.
"""

from math import pi

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import kernel, loop
from peakload.kernels.roots import bracket, narrowed
from peakload.kernels.transform import Spectrum, transform
from peakload.kernels.turns import sine_versine

# The table has four pieces to an octave of μ, so the top 14 bits of a float name its piece.
PIECE_SHIFT = 50
TABLE_TERMS = 12
# Columns of a piece: swing and lag coefficients in turn, then its error (NaN: it failed its check).
PIECE_ERROR = 2 * TABLE_TERMS


@loop
def _lag(real: float, down: float) -> float:
    """The root of L′ that is a peak, in periods after the peak of arrivals. It is never past half."""
    # L′ is a multiple of down · cos − real · sin.
    if real > 0:
        search = bracket(0.0, down, 0.25, -real, down / (2 * pi * real + 4 * down))
    else:
        search = bracket(0.25, -real, 0.5, -down, 0.25 - real / (2 * pi * down - 4 * real))
    while not search.done:
        sine, versine = sine_versine(search.x)
        search = narrowed(search, down * (1 - versine) - real * sine, 1e-300)
    return search.x


@kernel
def window_start(window: float) -> tuple[float, float]:
    """The best window of cos 2πt, in periods: its start, a root of f(t + window) = f(t), and its mean."""
    part = window % 1.0
    if part == 0:
        return 0.0, 0.0
    # The difference f(t + part) − f(t), divided by 2 sin(π part), which is positive.
    search = bracket(-part / 2 - 0.25, 1.0, -part / 2 + 0.25, -1.0, -part / 2)
    while not search.done:
        search = narrowed(search, -sine_versine(search.x + part / 2)[0], 1e-300)
    area = sine_versine(search.x + part)[0] - sine_versine(search.x)[0]
    return search.x, min(area / (2 * pi * window), 1.0)


@kernel
def respond(
    law: Spectrum,
    period: float,
    mu: Floats,
    table: Floats,
    first_piece: int,
    swing: Floats,
    lag: Floats,
    error: Floats,
) -> None:
    """Fill swing, lag (in periods; NaN where the curve is flat) and error (a share of the mean load)."""
    bits = mu.view(np.int64)
    for i in range(len(mu)):
        piece = (bits[i] >> PIECE_SHIFT) - first_piece
        if 0 <= piece < len(table) and table[piece, PIECE_ERROR] >= 0:
            z = (bits[i] & ((1 << PIECE_SHIFT) - 1)) * 2.0 ** (1 - PIECE_SHIFT) - 1
            height, delay = 0.0, 0.0
            for k in range(TABLE_TERMS - 1, -1, -1):
                height = height * z + table[piece, 2 * k]
                delay = delay * z + table[piece, 2 * k + 1]
            swing[i], lag[i], error[i] = min(height, 1.0), delay, table[piece, PIECE_ERROR]
            continue
        real, down, error[i] = transform(law, 1 / (mu[i] * law.mean * period))
        height = np.sqrt(real * real + down * down)
        if height <= error[i]:
            swing[i], lag[i], error[i] = 0.0, np.nan, 2 * error[i]
        else:
            swing[i], lag[i] = min(height, 1.0), _lag(real, max(down, 0.0))
