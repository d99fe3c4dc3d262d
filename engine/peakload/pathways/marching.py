"""The smooth part of the exits from stations, panel after panel.

Let Out(u) be the exits from a station that are still to come a time u after entering the pathway, and In(u)
the entries. Then Out = In ∗ dG, and In is a sum of the Out of others. Both only fall, so nothing can hide
between the ends of a panel. Stations that form a loop share their panels, and each panel is a linear system.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.pathways import Stay, add_convolved, add_powers, add_shifted
from peakload.pathways.instants import Atoms
from peakload.service.pieces import BLUR

# What a panel may miss by, as a share of its height.
_TOLERANCE = 2e-14
# Past this many products of panels and atoms, which take some seconds, the tolerance is let go.
_WORK = 3e8
# The nodes of a panel, and then a point just inside each end.
_Z = np.append(gauss.NODES, [-1 + 2.0**-20, 1 - 2.0**-20])
_AT_ENDS = _Z[TERMS:] ** np.arange(TERMS)[:, None]
_FROM_VALUES = gauss.TO_LEGENDRE @ gauss.TO_POWERS


class Curve(NamedTuple):
    """Panels from 0. It is 0 after them."""

    edges: Floats
    coefs: Floats
    breaks: Floats  # where it may not be smooth


LEVEL = Curve(np.zeros(1), np.zeros((0, TERMS)), np.zeros(0))


class Station(NamedTuple):
    stay: Stay
    smooth: float  # the mass of the law that is in its panels
    kinks: Floats  # the law's breaks: 0, its kinks and its atoms
    instants: Atoms  # the entries at exact instants
    upstream: Curve  # the smooth entries still to come from outside the loop
    waiting: float  # all smooth entries still to come at 0; or 0, where entries are counted down from there


class Marched(NamedTuple):
    curves: list[Curve]
    doubts: list[Floats]  # boxes, as a law has them


def marched(
    stations: Sequence[Station], routes: Floats, scales: tuple[float, float], horizon: float, least: float
) -> Marched:
    """The exits of one station, or of a loop with these `routes`.

    `scales` are the shortest mean stay and that of a whole journey. With a finite `horizon`, exits are
    counted down from 0 and not down to it. A panel that is off by `least` is good enough.
    """
    march, (short, long) = _March(stations, routes, horizon), scales
    errors, breaks, work, a = [], [0.0], 0.0, 0.0
    width, previous = short / 1024, np.inf
    while a < horizon:
        b = min(a + width, horizon)
        b, is_break = march.nearest_break(a, b, 1.0, np.array(breaks), a + 0.6 * (b - a))
        failures = 0
        while True:
            coefs, error, heights = march.tried(a, b)
            work += march.work
            tolerance, size = _TOLERANCE * max(work / _WORK, 1) ** 12, np.abs(heights).max(axis=1)
            area = min(max(b, 1e-7 * short), long * long / b) * march.masses / 8
            allowed = np.maximum(tolerance * np.maximum(size, area / (b - a)), least)
            if b - a > BLUR * short:
                # A booking shows the curve itself, and not only its area.
                allowed = np.minimum(allowed, np.maximum(50 * tolerance * march.masses, least))
            allowed += 4 * EPS * b * np.ptp(heights, axis=1) / (b - a)
            worst = float((error / allowed).max())
            # Noise, from a law that has some, does not shrink with the panel.
            stalled = failures > 1 and previous / 1.5 < worst < 100
            if worst <= 1 or stalled or b - a <= 64 * EPS * b:
                break
            previous, failures = worst, failures + 1
            b, is_break = march.nearest_break(
                a, b, 1 / 16 if a == breaks[-1] and failures > 1 else 0.5, np.array(breaks), a
            )
        march.keep(b, coefs)
        errors.append(error)
        breaks += [b] * is_break
        # A panel that ends at a break says little about how wide the next can be.
        grown = (b - a) * (3 if worst < 1e-2 and not failures else 1.5 if not failures else 1.1)
        width, a = max(grown, width if is_break and not failures else 0), b
        if horizon == np.inf and np.abs(heights[:, -1] / march.masses).max() * b <= 1e-17 * short:
            break
    edges = march.edges[: march.count + 1].copy()
    curves = [Curve(edges, each[: march.count].copy(), np.array(breaks)) for each in march.exits]
    return Marched(curves, [np.array([each, np.diff(edges), edges[:-1]]) for each in np.array(errors).T])


class _March:
    def __init__(self, stations: Sequence[Station], routes: Floats, horizon: float) -> None:
        self.stations, self.routes, self.down = stations, routes, horizon < np.inf
        self.count, self.edges = 0, np.zeros(65)
        self.exits, self.entries = np.zeros((2, len(stations), 64, TERMS))
        self.loops = bool(routes.any())
        own = [
            each.waiting + each.instants.masses.sum() + np.abs(each.upstream.coefs[:, 0]).max(initial=0)
            for each in stations
        ]
        self.masses = (
            np.where(np.array(own) > 0, own, max(own)) if not self.down else np.full(len(own), max(own))
        )
        self._fixed = [np.union1d(each.upstream.breaks, each.instants.at) for each in stations]

    @property
    def work(self) -> float:
        """Of one trial."""
        panels = (len(each.upstream.coefs) + self.count * self.loops for each in self.stations)
        atoms = (len(each.instants.at) * (each.smooth > 0) + len(each.stay.atoms) for each in self.stations)
        return 18 * (4 * sum(panels) + sum(atoms)) + 10_000 * len(self.stations)

    def tried(self, a: float, b: float) -> tuple[Floats, Floats, Floats]:
        """For each station, the polynomial of this panel, its error, and its values."""
        t, count = a + (b - a) * (_Z + 1) / 2, len(self.stations)
        values, own = np.zeros((count, len(t))), np.zeros((count, len(t), TERMS))
        for j, (stay, smooth, _, instants, upstream, waiting) in enumerate(self.stations):
            out, panels = values[j], len(stay.coefs)
            if panels:
                add_shifted(stay.edges, stay.coefs, panels, instants.at, instants.masses, smooth, t, out)
                add_shifted(stay.edges, stay.coefs, panels, np.zeros(1), np.array([waiting]), smooth, t, out)
                out -= self.down * smooth * instants.masses.sum()
            inner = [(self.edges, self.entries[j], self.count, 0.0)] * self.loops
            for edges, coefs, size, early in [
                (upstream.edges, upstream.coefs, len(upstream.coefs), waiting),
                *inner,
            ]:
                add_convolved(edges, coefs, size, stay, t, out)
                if len(stay.atoms):
                    add_shifted(edges, coefs, size, stay.atoms, stay.masses, early, t, out)
            if self.loops:
                add_powers(a, b - a, stay, t, own[j])
        if self.loops:
            # The unknowns are the values at the nodes, which keeps the system well conditioned.
            passed = np.einsum("ij,jkm->jkim", self.routes, own[:, :TERMS] @ _FROM_VALUES.T)
            system = np.eye(count * TERMS) - passed.reshape(count * TERMS, -1)
            known = values[:, :TERMS].ravel()
            found = np.linalg.solve(system, known).reshape(count, TERMS)
            # The matrix from values to powers loses digits, so its miss is solved for once more.
            again = values + np.einsum("jkm,jm->jk", own, self.routes.T @ gauss.interpolate(found))
            found = found + np.linalg.solve(system, (again[:, :TERMS] - found).ravel()).reshape(count, TERMS)
            values += np.einsum("jkm,jm->jk", own, self.routes.T @ gauss.interpolate(found))
        nodes = values[:, :TERMS]
        coefs, last = gauss.interpolate(nodes), (nodes - nodes[:, -1:]) @ gauss.TO_LEGENDRE[:, -2:]
        misses = np.abs(coefs @ _AT_ENDS - values[:, TERMS:]).max(axis=1)
        return coefs, np.maximum(misses / 2, np.abs(last).sum(axis=1)), values

    def keep(self, b: float, coefs: Floats) -> None:
        if self.count == self.exits.shape[1]:
            self.edges = np.pad(self.edges, (0, self.count))
            self.exits, self.entries = (
                np.pad(each, ((0, 0), (0, self.count), (0, 0))) for each in (self.exits, self.entries)
            )
        self.exits[:, self.count], self.entries[:, self.count] = coefs, self.routes.T @ coefs
        self.count += 1
        self.edges[self.count] = b

    def nearest_break(
        self, a: float, b: float, share: float, own: Floats, earliest: float
    ) -> tuple[float, bool]:
        """The time nearest to that share of the way at which a break of a law follows one of its entries.

        Only if there is none after `earliest` and up to b is it that time itself.
        """
        aim, found = a + share * (b - a), []
        low, high = max(earliest, a + 256 * EPS * a), b if share == 1 else b - 256 * EPS * b
        for station, fixed in zip(self.stations, self._fixed, strict=True):
            for entries in (fixed, own) if self.loops else (fixed,):
                few, many = (
                    (entries, station.kinks)
                    if len(entries) < len(station.kinks)
                    else (station.kinks, entries)
                )
                if len(few) and few[-1] + many[-1] > low:
                    after = np.searchsorted(many, aim - few)
                    found += [
                        few + many[np.maximum(after - 1, 0)],
                        few + many[np.minimum(after, len(many) - 1)],
                    ]
        times = np.concatenate([np.zeros(0), *found])
        if not len(times := times[(times > low) & (times <= high)]):
            return aim, False
        return float(times[np.abs(times - aim).argmin()]), True
