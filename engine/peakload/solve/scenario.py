"""One system of streams and laws, as a steady cycle or as a run over a range of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import Profile
from peakload.arrivals.window import averaged
from peakload.kernels.convolve import fill_points
from peakload.kernels.cycles import NEGLIGIBLE
from peakload.kernels.demand import Demand
from peakload.kernels.fold import Stay, fold
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.peaks import Peaks, Window, find_peaks
from peakload.kernels.proxies import atom_proxies
from peakload.kernels.search import EVERY_TURN, Aim
from peakload.service.law import Law
from peakload.solve import threads
from peakload.solve.layout import (
    check_foldable,
    cycle_doubt,
    endless,
    law_arrays,
    level_share,
    run_doubt,
    to_demand,
)
from peakload.solve.periodic import within_period


class Term(NamedTuple):
    """Customers who share one law."""

    profile: Profile  # periodic for a steady cycle; else from the start of the run
    law: Law
    initial: float = 0.0  # present at the start


class Scenario:
    def __init__(self, terms: Sequence[Term], span: tuple[float, float]) -> None:
        """`span` is the range in which peaks are sought: one period, for a steady cycle."""
        self.terms, self.span, self.period = terms, span, terms[0].profile.period
        # Remaining stays that follow Sₑ are those left by a constant rate since forever.
        self._rates = [
            term.profile if self.period else endless(term.profile, term.initial / term.law.mean)
            for term in terms
        ]
        self._reach = max(-span[0], span[1], 1e-300)
        self._demand = to_demand(self._rates, self._reach)
        self._stay, self._areas = _stay(terms)
        # The load that never changes: whole periods of long stays, or a heavy tail's end.
        means = np.array([term.law.mean for term in terms])
        if self.period:
            self._base = float((means - self._areas) @ [term.profile.mean for term in terms])
        else:
            self._base = float((1 - self._areas / means) @ [term.initial for term in terms])

    def load(self, t: Floats) -> Floats:
        return self._values(self._demand, t)

    def window_means(self, starts: Floats, length: float) -> Floats:
        """The mean of L over [start, start + length]."""
        return self._values(to_demand([averaged(rate, length) for rate in self._rates], self._reach), starts)

    def peaks(self, window: float, rtol: float) -> Peaks:
        start, stop = self.span
        points = self._points(self._demand, self._edges(self._rates, start, stop))
        smooth = [averaged(rate, window) for rate in self._rates]
        starts = self._edges(smooth, start, stop if self.period else max(stop - window, start))
        fuzz = 2 * float(self._areas @ [term.profile.error for term in self.terms])
        drift = 1e-14 * points[:, 1].mean() / max(stop - start, window)
        found = find_peaks(
            self._demand,
            Window(to_demand(smooth, self._reach + window * (not self.period)), starts, window),
            self._stay,
            points,
            self.period or 0.0,
            EVERY_TURN,
            Aim(level_share(rtol), fuzz, drift),
        )
        local = found.local[np.argsort(found.local[:, 0])]
        local[:, 1] += self._base
        peak, trough, hour = (
            max(value + self._base, 0.0) for value in (found.peak, found.trough, found.hour)
        )
        return found._replace(local=local, peak=peak, trough=trough, hour=hour)

    def anyone_by(self, t: float) -> bool:
        """Whether anyone has come by time t."""
        return any(
            initial > 0 or profile.coefs[profile.edges[:-1] < t].any() for profile, _, initial in self.terms
        )

    def doubt(self) -> float:
        """A bound on the error of any L that comes from the fits of laws and rates."""
        bound = 0.0
        for (profile, law, initial), area in zip(self.terms, self._areas, strict=True):
            if self.period:
                bound += float(cycle_doubt(law, np.ones(1), profile)[0]) + 2 * profile.error * law.mean
                bound += (law.mean_error + 4 * NEGLIGIBLE) * law.mean * profile.mean
            else:
                lasted = profile.edges[-1] - profile.edges[0]
                bound += run_doubt(law, profile, initial / law.mean) + 2 * profile.error * min(area, lasted)
                bound += (2 * law.mean_error + 8 * EPS) * initial
        return bound

    def weakness(self) -> str:
        worst = max((term.law for term in self.terms), key=lambda law: (bool(law.weakness), law.mean_error))
        return worst.weakness or max(term.profile.weakness for term in self.terms)

    def _edges(self, rates: Sequence[Profile], start: float, stop: float) -> Floats:
        edges = np.concatenate([rate.edges for rate in rates])
        return np.union1d([start, stop], edges[(edges > start) & (edges < stop)])

    def _values(self, demand: Demand, t: Floats) -> Floats:
        values = np.empty(len(t))

        def fill(block: slice) -> None:
            values[block] = self._points(demand, t[block])[:, 1]

        threads.run(fill, threads.blocks(len(t), 2**15))
        return np.maximum(values + self._base, 0.0)

    def _points(self, demand: Demand, t: Floats) -> Floats:
        times = within_period(t, self.period) if self.period else np.array(t)
        points = np.empty((len(t), 6))
        threads.run(
            lambda part: fill_points(demand, self._stay, times[part], points[part]),
            threads.blocks(len(t), 512),
        )
        points[:, 0] = t
        return points


def _stay(terms: Sequence[Term]) -> tuple[Stay, Floats]:
    """The terms' laws side by side, and the area under each."""
    folds = []
    for profile, law, _ in terms:
        period, peakiness = profile.period or np.inf, 1.0
        if profile.period and len(law.coefs):
            check_foldable(law, 1.0, period)
            peakiness = profile.extremes.peak / (profile.mean or 1.0)
        folds.append(fold(law_arrays(law), 1.0, period, peakiness, NEGLIGIBLE * min(law.mean, period)))
    cells, tables, cell_areas, atom_areas = zip(*folds, strict=True)
    atoms = np.hstack([*(table[:, :-TERMS] for table in tables), np.zeros((3, TERMS))])
    counts = [
        (0, 0),
        *((len(part), table.shape[1] - TERMS) for part, table in zip(cells, tables, strict=True)),
    ]
    stay = Stay(
        np.concatenate(cells), atoms, atom_proxies(atoms), np.cumsum(counts, axis=0), np.array(atom_areas)
    )
    return stay, np.add(cell_areas, atom_areas)
