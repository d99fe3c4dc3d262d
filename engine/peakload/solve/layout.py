"""Lay out rates and laws as the convolution kernels read them, and bound the error that the laws bring."""

from collections.abc import Sequence

import numpy as np

from peakload._checks import Floats
from peakload.arrivals.profile import FOREVER, Profile
from peakload.kernels import gauss
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.piecewise import demand as columns
from peakload.kernels.piecewise.demand import Demand, piece_proxies
from peakload.kernels.piecewise.fold import CELL_COLUMNS, NEGLIGIBLE, WIDE, Stay, fold_atoms, fold_panels
from peakload.kernels.proxies import atom_proxies
from peakload.kernels.sinusoid.transform import HEIGHT, WIDTH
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


def to_stay(terms: Sequence[tuple[Profile, Law]]) -> tuple[Stay, Floats]:
    """The terms' laws side by side, and the area under each."""
    folds = []
    for profile, law in terms:
        period, peakiness = profile.period or np.inf, 1.0
        if profile.period and len(law.coefs):
            check_foldable(law, 1.0, period)
            peakiness = profile.extremes.peak / (profile.mean or 1.0)
        # A kernel that has nothing to do is not called, and so need not be compiled.
        panels, points = (np.zeros((0, CELL_COLUMNS)), 0.0), (np.zeros((3, TERMS)), 0.0)
        if len(law.coefs):
            negligible = NEGLIGIBLE * min(law.mean, period)
            panels = fold_panels(law.edges, law.coefs, 1.0, period, peakiness, negligible)
        if len(law.atoms):
            points = fold_atoms(law.atoms, law.masses, 1.0, period)
        folds.append(panels + points)
    cells, cell_areas, arrays, atom_areas = zip(*folds, strict=True)
    atoms = np.hstack([*(array[:, :-TERMS] for array in arrays), np.zeros((3, TERMS))])
    counts = [(len(part), array.shape[1] - TERMS) for part, array in zip(cells, arrays, strict=True)]
    starts = np.cumsum([(0, 0), *counts], axis=0)
    stay = Stay(np.concatenate(cells), atoms, atom_proxies(atoms), starts, np.array(atom_areas))
    return stay, np.add(cell_areas, atom_areas)


def law_arrays(law: Law) -> tuple[Floats, Floats, Floats, Floats]:
    return law.edges, law.coefs, law.atoms, law.masses


def check_foldable(law: Law, longest_scale: float, period: float) -> None:
    widths = np.diff(law.edges) * longest_scale / period
    if len(widths) * np.minimum(widths, WIDE).sum() > MAX_FOLD_WORK:
        raise ValueError(
            f"the service law is too rough for these arrivals: {len(widths):,} panels spread over many "
            "periods are past the limit; give it as Service.from_samples, or with fewer kinks"
        )


def cycle_doubt(law: Law, scales: Floats, profile: Profile) -> Floats:
    """How far the law's doubt can move a steady cycle about its mean, for each scale of the law."""
    assert profile.period is not None
    # An error cannot meet the peak rate for longer than it lasts, nor add up over more than a few periods.
    most = 16 * profile.mean * profile.period
    order = np.argsort(law.doubt[WIDTH])
    heights, widths = law.doubt[HEIGHT, order], law.doubt[WIDTH, order] * profile.extremes.peak
    narrow = np.searchsorted(widths, most / scales)
    areas, rest = np.append(0, np.cumsum(heights * widths)), np.append(np.cumsum(heights[::-1])[::-1], 0)
    return scales * areas[narrow] + most * rest[narrow]


def run_doubt(law: Law, profile: Profile, initial_rate: float) -> float:
    """How far the law's doubt can move a load that arrives by `profile`, after `initial_rate` ever before."""
    heights, widths, starts = law.doubt
    seen = starts < profile.edges[-1] - profile.edges[0]
    arrived = np.minimum(widths * profile.extremes.peak, profile.masses.sum())
    # The law's mean is kept whole, so for those present at the start only the time gone by is in doubt.
    early = np.minimum(widths, profile.edges[-1] - profile.edges[0]) * initial_rate
    return float((heights * (arrived + early))[seen].sum())


def within_period(t: Floats, period: float) -> Floats:
    t = t % period
    return np.where(t < period, t, 0.0)


def check_window(window: float, time: float) -> None:
    if window < 1e-13 * time:
        raise ValueError(
            f"window={window:g} is lost in the rounding of times near {time:g}; use a longer one"
        )


def cycle_lag(t_peak: Floats, t_arrivals: float | Floats, period: float) -> Floats:
    """A peak that only rounding puts before that of the arrivals has no lag, not a whole period of it."""
    lag = (t_peak - t_arrivals) % period
    return np.where(lag > period * (1 - 1e-11), 0.0, lag)
