"""The stay that is left to those who are present: at known ages, or at the ages of a steady system."""

from dataclasses import replace

import numpy as np

from peakload._checks import Floats
from peakload._ranges import ranges
from peakload.fitting.panels import TooRough, fit_panels
from peakload.kernels import gauss
from peakload.kernels.fitting.fit import Goal
from peakload.kernels.gauss import EPS, TERMS
from peakload.kernels.pathways import add_shifted
from peakload.kernels.sinusoid.transform import HEIGHT, START, WIDTH
from peakload.service.kinks import kinks
from peakload.service.law import Law
from peakload.service.pieces import added_panels, doubt_at_a_point, joined, pieces_of

MAX_AGES_TIMES_ATOMS = 20_000_000


def still_there(law: Law, ages: Floats) -> Floats:
    """The survival function at these ages. A stay that only rounding keeps from its end is over."""
    return np.where(ages > 0, np.maximum(law.continuous(ages), 0), law.smooth_mass) + law.stepped(
        ages * (1 + 8 * EPS)
    )


def at_ages(law: Law, ages: Floats, counts: Floats, horizon: float) -> Law:
    """The law of what is left to one of so many at each rising age. Past the horizon it is only ended."""
    weights = counts / counts.sum() / still_there(law, ages)
    atoms, masses = _atoms_left(law, ages, weights, horizon)
    edges, coefs, doubt = np.zeros(1), np.zeros((0, TERMS)), np.zeros((3, 0))
    if len(law.coefs) and (end := min(law.edges[-1] - ages[0], horizon)) > 0:
        own, shifts, shares = joined(law), -ages[::-1], weights[::-1].copy()

        def survival(t: Floats) -> Floats:
            values = np.zeros(t.size)
            add_shifted(np.array(law.edges), own, len(own), shifts, shares, 1.0, t.ravel(), values)
            return values.reshape(t.shape)

        known = np.append(np.subtract.outer(kinks(law), ages), law.mean * 2.0 ** np.arange(-4, 200))
        known = np.unique(
            np.append(known[(known > 1e-9 * law.mean) & (known < end * (1 - 1e-9))], [0.0, end])
        )
        heights = (
            law.doubt[HEIGHT]
            * np.append(0, np.cumsum(weights))[np.searchsorted(ages, law.doubt[START] + law.doubt[WIDTH])]
        )
        doubt = np.array([heights, law.doubt[WIDTH], np.maximum(law.doubt[START] - ages[-1], 0)])
        noise = doubt_at_a_point(Law(law.mean, 0.0, doubt=doubt))
        try:
            fit = fit_panels(survival, known, Goal(3e-14, noise, 4e-15, law.mean, 1.0, 0.0))
        except TooRough:
            raise ValueError("the law is too rough to follow from so many ages; round the ages") from None
        fall = np.zeros((1, TERMS))
        fall[0, :2] = fit.ends[-1, 1] / 2, -fit.ends[-1, 1] / 2
        edges, coefs = np.append(fit.edges, 2 * end), np.vstack([fit.coefs, fall])
        doubt = np.hstack([doubt, [fit.errors, np.diff(fit.edges), fit.edges[:-1]]])
    return Law(law.mean, np.nan, edges, coefs, atoms, masses, doubt)


def _atoms_left(law: Law, ages: Floats, weights: Floats, horizon: float) -> tuple[Floats, Floats]:
    first = np.searchsorted(law.atoms, ages * (1 + 8 * EPS), side="right")
    counts = np.searchsorted(law.atoms, ages + horizon, side="right") - first
    if counts.sum() > MAX_AGES_TIMES_ATOMS:
        raise ValueError(
            f"{len(ages):,} ages under {len(law.atoms):,} different stays are past the limit of "
            f"{MAX_AGES_TIMES_ATOMS:,} pairs; round the ages or the stays"
        )
    which = ranges(first, counts)
    at = np.append(law.atoms[which] - np.repeat(ages, counts), 2 * horizon)
    masses = np.append(law.masses[which] * np.repeat(weights, counts), weights @ law.stepped(ages + horizon))
    order = np.argsort(at)
    starts = np.flatnonzero(np.diff(at[order], prepend=-np.inf) > 8 * EPS * (ages[-1] + horizon))
    at, masses = at[order][starts], np.add.reduceat(masses[order], starts)
    return at[masses > 0], masses[masses > 0]


def at_one_age(law: Law, age: float) -> Law:
    """As `at_ages`, and with no fit."""
    weight, later = 1 / float(still_there(law, np.array([age]))[0]), law.atoms > age * (1 + 8 * EPS)
    edges, coefs = np.zeros(1), np.zeros((0, TERMS))
    if law.edges[-1] > age:
        edges, coefs = added_panels([(law.edges, law.coefs, weight), (np.array([age]), coefs, 0.0)])
        first = int(np.searchsorted(edges, age))
        edges, coefs = edges[first:] - age, coefs[first:]
    return Law(law.mean, np.nan, edges, coefs, law.atoms[later] - age, law.masses[later] * weight)


def excess(law: Law) -> Law:
    """The stationary excess law: that of the time left to someone who is found in a steady system."""
    edges, coefs = pieces_of(law)
    half, powers = np.diff(edges)[:, None] / 2, np.arange(1, TERMS + 1)
    areas = 2 * half[:, 0] * (coefs @ gauss.MEAN)
    beyond = np.append(np.cumsum(areas[:0:-1], dtype=np.longdouble)[::-1], 0).astype(float)
    within = half * ((coefs / powers) @ (1 - gauss.NODES ** powers[:, None]))
    values = (within + beyond[:, None] + max(law.mean - areas.sum(), 0.0)) / law.mean
    error = float(law.doubt[HEIGHT] @ law.doubt[WIDTH]) / law.mean + law.mean_error + 8 * EPS
    found = Law(law.mean, np.nan, edges, gauss.interpolate(values), weakness=law.weakness)
    return replace(found, doubt=np.array([[error], [law.mean], [0.0]]))
