"""Laws fitted to many observed stays, some of them still open: one for all, or one for each step."""

import numpy as np

from peakload.service.law import from_atoms
from peakload.service.service import Service

ENOUGH = 20  # a step with fewer stays than this borrows from its neighbours
_MANY = 500
_CLASS_WIDTH = 0.02


def with_means(shape: Service, means: np.ndarray) -> list[Service]:
    laws = {
        mean: Service._of(shape._law.scaled(mean / shape.mean), shape._description) for mean in set(means)
    }
    return [laws[mean] for mean in means]


def pooled_law(hours: np.ndarray, still_open: np.ndarray, sizes: np.ndarray | None = None) -> Service:
    """Of the stay of a place: a stay that takes two counts twice."""
    return _law(hours, still_open, np.ones(hours.size) if sizes is None else sizes)


def laws_by_step(
    slots: np.ndarray, busy: np.ndarray, hours: np.ndarray, still_open: np.ndarray, places: np.ndarray
) -> list[Service]:
    """A law for each `busy` step. Neighbours, nearest first, lend just the weight to make `ENOUGH` stays."""
    count = busy.size
    order = np.argsort(slots.astype(np.int16), kind="stable")
    own = np.split(order, np.cumsum(np.bincount(slots, None, count))[:-1])
    # Only a stay that lasted some time, and has ended, shows how long stays last.
    telling = np.bincount(slots, (hours > 0) & ~still_open, count)
    sizes = np.bincount(slots, ~still_open, count)
    laws: dict[int, Service] = {}
    for slot in np.flatnonzero(busy):
        rows, weights = [own[slot]], [np.ones(own[slot].size)]
        have, told = sizes[slot], telling[slot]
        for distance in range(1, count // 2 + 1):
            if have >= ENOUGH and told:
                break
            pair = list({(slot - distance) % count, (slot + distance) % count})
            if offered := sizes[pair].sum():
                weight = min(1, max(ENOUGH - have, 1) / offered)
                rows += [own[other] for other in pair]
                weights += [np.full(own[other].size, weight) for other in pair]
                have, told = min(have + offered, max(ENOUGH, have)), told + telling[pair].sum()
        chosen = np.concatenate(rows)
        laws[int(slot)] = _law(hours[chosen], still_open[chosen], np.concatenate(weights) * places[chosen])
    # A step in which nobody arrives needs a law only for form's sake.
    unused = Service("deterministic")
    return [laws.get(slot, unused) for slot in range(count)]


def _law(hours: np.ndarray, still_open: np.ndarray, weights: np.ndarray) -> Service:
    if hours.size > _MANY:
        hours, still_open, weights = _grouped(hours, still_open, weights)
    # Nothing is known past the longest stay, so the law ends there even if that stay is open.
    still_open = still_open & (hours < hours.max())
    if still_open.any():
        return Service.from_samples(hours, weights=weights, censored=still_open)
    # A plan fits thousands of these, from numbers that are known to be sound.
    values, which = np.unique(hours, return_inverse=True)
    service = Service.__new__(Service)
    service._law, service._description = (
        from_atoms(values, np.bincount(which, weights) / weights.sum()),
        "samples",
    )
    return service


def _grouped(hours: np.ndarray, still_open: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Merge stays within 2 % of each other at their mean, which bounds the engine's work."""
    size = np.log(np.maximum(hours, 1e-4 * hours.mean())) / _CLASS_WIDTH
    group = 2 * (size - size.min()).astype(np.intp) + still_open
    total = np.bincount(group, weights)
    held = np.flatnonzero(total)
    return np.bincount(group, weights * hours)[held] / total[held], held % 2 == 1, total[held]
