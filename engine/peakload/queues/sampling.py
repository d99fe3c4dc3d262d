"""Compiled laws and arrival rates, as the tables from which the simulation draws. Time is in steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload._ranges import ranges
from peakload.arrivals.profile import LEVEL, Profile
from peakload.kernels import gauss
from peakload.kernels.queue.draws import PER_MASS, UPTO
from peakload.service.law import Law

# A step with fewer arrivals than this share of the average gets onlookers to make up the number. They come
# as the step's own arrivals do and find what those would find, but take no place. So a quiet step does not
# set the length of the whole run.
_LEAST_LOOKS = 0.4
# In steps. No run is this long, and sums of such stays still resolve a step.
_LONGEST = 1e12


class Cells(NamedTuple):
    """One distribution. In each cell, the inverse of its CDF is a parabola."""

    mass: Floats
    origin: Floats
    width: Floats
    bend: Floats

    @property
    def means(self) -> Floats:
        return self.origin + self.width * (0.5 + self.bend / 6)


class Pieces(NamedTuple):
    """The arrivals over one period, as `kernels/queue/customers.py` reads them."""

    cells: Cells  # of a level bound on the rate in each piece
    first_rows: np.ndarray
    rows: Floats
    arrivals: Floats  # expected in each step


def law_cells(law: Law, step: float) -> Cells:
    """Atoms are exact. Each panel is cut into cells that keep their mass and their mean.

    The longest stays come first, where uniform numbers are finest.
    """
    low, high = law.edges[:-1], law.edges[1:]
    panels = np.arange(len(low))
    weight = (law.continuous(low, panels) - law.continuous(high, panels)) * np.maximum(high / law.mean, 1)
    counts = np.clip(np.ceil(48 * np.abs(weight) ** 0.25), 1, 48).astype(int)
    panel = panels.repeat(counts)
    width = ((high - low) / counts)[panel]
    origin = low[panel] + width * ranges(0, counts)
    left, middle = law.continuous(origin + width * np.array([[0], [0.5]]), panel[None])
    # Stays that are too short to add to any load are not resolved, so the later values are the ones to trust.
    levels = np.append(left, law.continuous(high[-1:], panels[-1:]))
    levels = np.clip(np.maximum.accumulate(levels[::-1])[::-1], 0, max(1 - law.masses.sum(), 0))
    mass = -np.diff(levels)
    # Simpson's rule for the area under the survival function gives the mean within the cell.
    bend = np.clip(4 * (middle - levels[1:]) / np.maximum(mass, 1e-300) - 2, -1, 1)
    points = np.concatenate([[0], high[-1:], law.atoms])
    masses = np.concatenate([[1 - levels[:1].sum() - law.masses.sum()], levels[-1:], law.masses])
    table = np.hstack([[mass, origin, width, bend], [masses, points, 0 * points, 0 * points]])
    table = table[:, table[0] > 1e-18]
    mass, origin, width, bend = table[:, np.argsort(-table[1], kind="stable")]
    return Cells(
        mass / mass.sum(), np.minimum(origin / step, _LONGEST), np.minimum(width / step, _LONGEST), bend
    )


def arrival_pieces(profiles: Sequence[Profile], steps: int) -> Pieces:
    """The arrivals of profiles[i] follow distribution i + 1."""
    step = float(profiles[0].edges[-1]) / steps
    edges = np.concatenate([np.arange(steps + 1), *(profile.edges / step for profile in profiles)])
    # Rounding must not leave a sliver of one step's arrivals in the next.
    edges = np.unique(np.where(np.abs(edges - np.rint(edges)) < 1e-9, np.rint(edges), edges))
    terms = max(profile.coefs.shape[1] for profile in profiles)
    if terms > 1:
        # A level bound wastes fewer draws on a short piece.
        parts = int(np.clip(4096 // len(edges), 1, 16))
        edges = np.unique(
            np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, np.arange(len(edges)), edges)
        )
    found = [_live_pieces(profile, edges * step, terms) for profile in profiles]
    law = np.repeat(np.arange(len(found)) + 1, [len(each[0]) for each in found])
    piece, coefs = (np.concatenate(each) for each in zip(*found, strict=True))
    order = np.argsort(piece, kind="stable")
    law, piece, coefs = law[order], piece[order], coefs[order] * step

    width, within = np.diff(edges)[piece], edges[piece].astype(int)
    arrivals = np.bincount(within, width * (coefs @ gauss.MEAN[:terms]), steps).astype(float)
    real = np.minimum(
        arrivals[within] / (_LEAST_LOOKS * arrivals.sum() / max(np.count_nonzero(arrivals), 1)), 1
    )
    swing = np.abs(coefs[:, 1:]).sum(axis=1)
    bound = coefs[:, 0] + swing
    mass = width * bound / real
    used, first_rows, owner = np.unique(piece, return_index=True, return_inverse=True)
    totals, before = np.bincount(owner, mass), np.cumsum(mass) - mass
    upto = (before + mass - before[first_rows][owner]) / totals[owner]
    upto[first_rows - 1] = 1
    rows = np.column_stack([upto, within, law, (coefs[:, 0] - swing) / bound, real, coefs / bound[:, None]])
    cells = Cells(totals.astype(float), edges[used + 1], -np.diff(edges)[used], np.zeros(len(used)))
    return Pieces(cells, first_rows.astype(np.uint64), rows, arrivals)


def day_ends(cells: Cells, steps: int, days: int) -> Floats:
    """The share of a period's draws that has come by the end of each of its days."""
    upto = np.cumsum(cells.mass) / cells.mass.sum()
    times = np.column_stack([cells.origin + cells.width, cells.origin]).ravel()
    ends = np.interp(np.arange(1, days + 1) * steps / days, times, np.append(0.0, upto.repeat(2)[:-1]))
    return np.append(np.minimum(ends[:-1], 1), 1.0)


def _live_pieces(profile: Profile, edges: Floats, terms: int) -> tuple[np.ndarray, Floats]:
    """The pieces between `edges` in which the rate is more than noise, and its polynomial in each."""
    row = np.searchsorted(profile.edges[1:-1], (edges[:-1] + edges[1:]) / 2, side="right")
    piece = np.flatnonzero(np.count_nonzero(profile.coefs, axis=1)[row])
    low, high = (np.clip(profile.local(row[piece], edges[piece + end]), -1, 1) for end in (0, 1))
    coefs = np.zeros((len(piece), terms))
    coefs[:, : profile.coefs.shape[1]] = gauss.restricted(profile.coefs[row[piece]], low, high)
    live = coefs @ gauss.MEAN[:terms] > LEVEL * np.abs(profile.coefs).max() + profile.error
    return piece[live], coefs[live]


def joined(distributions: Sequence[Cells]) -> tuple[Floats, np.ndarray, np.ndarray]:
    """One table of cells, its guide, and where each distribution's part of the guide begins."""
    tables, guides, count = [], [], 0
    for each in distributions:
        table = np.column_stack([each.mass.cumsum(), 1 / each.mass, *each[1:]])
        table[:, [UPTO, PER_MASS]] *= [1 / table[-1, UPTO], table[-1, UPTO]]
        table[-1, UPTO] = 1
        size = 1 << min(4 * len(table), max(len(table), 1 << 16)).bit_length()
        guides.append(count + np.searchsorted(table[:, UPTO], np.arange(size) / size))
        tables.append(table)
        count += len(table)
    firsts = np.cumsum([0, *map(len, guides)])
    return np.concatenate(tables), np.concatenate(guides).astype(np.uint64), firsts
