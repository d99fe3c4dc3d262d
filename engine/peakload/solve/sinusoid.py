"""The steady cycle under a sinusoid: one transform for each μ, or a checked table on a long grid."""

from collections.abc import Callable

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.kernels.fill import CYCLE_ROWS, LAG, PEAK
from peakload.kernels.response import (
    PIECE_ERROR,
    respond,
    sinusoid_waves,
    window_start,
)
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.table import NO_TABLE, checked_table

Waves = Callable[[slice], Floats]

# Enough that threads seldom meet at the GIL, and few enough that a block stays in cache.
_TABLED_ROWS = 16_000


class SinusoidCycle:
    """Solves rate · (1 + sin γt); any other RA is a stretch of that."""

    ra = 1.0
    spea = 1.0
    excursion = 1.0
    weakness = ""

    def __init__(self, arrivals: Arrivals, window: float, rtol: float) -> None:
        self.arrivals, self.rtol = arrivals, rtol
        self.rate: float = arrivals._arguments["rate"]
        self.period: float = arrivals._arguments["period"]
        self._window = window_start(window / self.period)
        self.spha = self._window[1]

    def arrival_swing(self, t: Floats) -> Floats:
        return self.arrivals._sine(t)

    def solver(
        self, law: Law, mu: Floats, rescaled: bool
    ) -> tuple[int, Callable[[Floats, Floats], tuple[Floats, Waves]]]:
        """How many μ make a block of work, and a function that solves one block."""
        spectrum, rows = (
            law.spectrum,
            max(8, 32768 // (16 + len(law.coefs) + min(len(law.atoms) // 16, 4096))),
        )

        def directly(points: Floats) -> Floats:
            solved = np.empty((CYCLE_ROWS, len(points)))

            def fill(part: slice) -> None:
                cycle = np.empty((CYCLE_ROWS, part.stop - part.start))
                respond(spectrum, self.period, self._window, points[part], NO_TABLE, 0, cycle)
                solved[:, part] = cycle

            threads.run(fill, threads.blocks(len(points), rows))
            return solved

        table, first = checked_table(law, mu, self.period, self.rtol, directly)

        def solve(block: Floats, t: Floats) -> tuple[Floats, Waves]:
            cycle = np.empty((CYCLE_ROWS, len(block)))
            respond(spectrum, self.period, self._window, block, table, first, cycle)

            def waves(part: slice) -> Floats:
                times = t[part]
                out = np.empty((len(block), len(times)))
                sinusoid_waves(cycle[PEAK], cycle[LAG], self.period, times, np.empty((2, len(times))), out)
                return out

            return cycle, waves

        served = len(table) > 0 and not np.isnan(table[:, PIECE_ERROR]).any()
        return (_TABLED_ROWS if served else rows), solve
