"""Lay out rates and laws as the convolution kernels read them, and bound the error that the laws bring."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import FOREVER, Profile
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS
from peakload.kernels.piecewise import demand as columns
from peakload.kernels.piecewise.demand import Demand, piece_proxies
from peakload.kernels.piecewise.fold import NEGLIGIBLE, WIDE
from peakload.kernels.piecewise.stays import LASTED, MOST_MET, PER_STAY, PRESENT, RATE_ERROR, TOP_RATE, Laws
from peakload.kernels.sums import running_totals
from peakload.service.law import Law

# Folding adds up this many pairs of a panel and a cell at most: about ten seconds.
MAX_FOLD_WORK = 3e8
_WILDEST = 1e24


def endless(profile: Profile, before: float = 0.0) -> Profile:
    """A rate that does not repeat, with the rate `before` ever since and 0 ever after."""
    coefs = np.pad(profile.coefs, ((1, 1), (0, 0)))
    coefs[0, 0] = before
    return Profile(np.concatenate([[-FOREVER], profile.edges, [FOREVER]]), coefs, None, profile.error)


def to_demand(profiles: Sequence[Profile], reach: float) -> Demand:
    """One term for each rate, periodic or endless. `reach` is the size of the largest time of interest."""
    terms = max(profile.coefs.shape[1] for profile in profiles)
    parts = [_rows(profile, terms) for profile in profiles]
    edges, widths, rates, noise = (np.concatenate(part) for part in zip(*parts, strict=True))
    starts = np.cumsum([0] + [len(part[0]) for part in parts])
    inner = np.ones(len(edges), bool)
    inner[starts[:-1]] = inner[starts[1:] - 1] = False
    # Derivatives 0 to 3 at both ends of each piece, and how they jump at its start.
    units = np.where(widths[:, None] < FOREVER / 2, 2 / widths[:, None], 1.0) ** np.arange(5)
    first, last = (rates @ ends[:terms, :4] * units[:, :4] for ends in (gauss.AT_LEFT, gauss.AT_RIGHT))
    jumps = (first - np.roll(last, 1, axis=0)) * inner[:, None]
    curved = rates[:, 1:].any(axis=1)
    # Where a ramp or a fitted curve goes on, what is left of a jump is rounding or the fit's error.
    size = np.abs(rates).sum(axis=1)
    rounding = 64 * EPS * np.maximum(size, np.roll(size, 1)) + 8 * noise
    jumps[(np.abs(jumps[:, 0]) <= rounding) & (curved | np.roll(curved, 1)), 0] = 0
    pieces = np.empty((len(edges), columns.FOURTHS + 2))
    pieces[:, columns.WIDTH], pieces[:, columns.JUMP] = widths, jumps[:, 0]
    pieces[:, columns.DEGREE] = curved * np.where(rates[:, 2:].any(axis=1), terms - 1, 1)
    pieces[:, columns.FIRST], pieces[:, columns.LAST] = first[:, 0], last[:, 0]
    bounds = np.abs(rates) @ gauss.AT_RIGHT[:terms, :5] * units
    pieces[:, [columns.STEEP, columns.THIRD, columns.FOURTH]] = bounds[:, [1, 3, 4]]
    finite = np.where(widths < FOREVER / 2, widths, 0.0)
    # A singular point has derivatives without limit, which would drown the later items of a total.
    caps = _WILDEST * size.max() / max(reach, 1e-50) ** np.arange(4)
    sizes = np.minimum(np.abs(jumps), caps).T
    totals = [finite * (rates @ gauss.MEAN[:terms]), *sizes, finite * bounds[:, 1]]
    totals.append(np.minimum(finite * bounds[:, 4], caps[3]))
    for column, values in zip(range(columns.ARRIVED, columns.FOURTHS + 1, 2), totals, strict=True):
        pieces[:, column : column + 2] = running_totals(np.ascontiguousarray(values))[:-1]
    blocks = piece_proxies(edges, pieces, rates, starts)
    return Demand(edges, pieces, rates, blocks, starts, not curved.any(), 4 * EPS * reach)


def _rows(profile: Profile, terms: int) -> tuple[Floats, Floats, Floats, Floats]:
    edges, widths, coefs = profile.edges, np.diff(profile.edges), profile.coefs
    if profile.period is not None:
        # A folded law looks back one period, so two serve for all times within the second.
        edges = np.concatenate([[-FOREVER], edges[:-1] - profile.period, edges, [FOREVER]])
        widths = np.concatenate([[FOREVER], widths, widths, [FOREVER]])
        coefs = np.concatenate([coefs[:1] * 0, coefs, coefs, coefs[:1] * 0])
    rates = np.zeros((len(edges), terms))
    rates[:-1, : coefs.shape[1]] = coefs
    return edges, np.append(widths, FOREVER), rates, np.full(len(edges), profile.error)


def check_foldable(law: Law, longest_scale: float, period: float) -> None:
    widths = np.diff(law.edges) * longest_scale / period
    if len(widths) * np.minimum(widths, WIDE).sum() > MAX_FOLD_WORK:
        raise ValueError(
            f"the service law is too rough for these arrivals: {len(widths):,} panels spread over many "
            "periods are past the limit; give it as Service.from_samples, or with fewer kinks"
        )


class Met(NamedTuple):
    """The rates that the laws meet, over [row, term] or just [term]."""

    peak: Floats
    low: Floats
    mass: Floats  # in a period if the term is steady; else in the run
    lasted: Floats  # that period, or the run's length
    steady: np.ndarray
    error: Floats
    present: Floats


def doubt_rows(met: Met, laws: Laws, coarseness: Floats, periodic: bool, rescaled: bool) -> Floats:
    """What `add_doubts` needs to know. `coarseness` is a rate: times the mean stay, a coarser law's error."""
    rows, mean = np.empty((*met.peak.shape, PER_STAY + 1)), met.mass / met.lasted
    rows[..., TOP_RATE], rows[..., RATE_ERROR], rows[..., PRESENT] = met.peak, met.error, met.present
    # In a cycle, an error cannot add up over more than a few periods.
    rows[..., MOST_MET] = np.where(met.steady, 16, 1) * met.mass
    rows[..., LASTED] = np.where(met.steady, np.inf, met.lasted)
    rows[..., PER_STAY] = coarseness + 4 * NEGLIGIBLE * mean * met.steady
    if rescaled:
        # An error in a law's mean then shifts its scale of time, and that of any other law.
        moved = met.peak - met.low if periodic and len(laws.means) == 1 else met.peak
        rows[..., PER_STAY] += 3 * laws.mean_errors.max() * moved
    elif not periodic:
        rows[..., PER_STAY] += laws.mean_errors * mean * met.steady
    return rows.reshape(-1, *rows.shape[-2:])


def within_period(t: Floats, period: float) -> Floats:
    t = t % period
    return np.where(t < period, t, 0.0)
