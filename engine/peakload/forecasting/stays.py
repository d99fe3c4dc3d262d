"""The laws of stay that hold now, and the ages of those who are there."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.forecasting.history import History, Stays
from peakload.service.law import Law
from peakload.service.observed import laws_by_step, pooled_law, with_means
from peakload.service.remaining import still_there
from peakload.service.service import Service

# Stays are fitted on recent days: so many at least, with so many stays, and so many times a long stay.
_DAYS, _LEAST, _LONG_STAYS = 91, 1000, 8
# More stays than this add nothing to a law.
_MOST = 50_000
# The engine's work grows with the pairs of an age and a length of stay. A law of many lengths is smooth, and
# needs few ages; none needs more than the second number.
_PAIRS, _MOST_AGES = 12_000, 200
# A step's own law knows too little of someone whom fewer than this share of it outlast.
_OUTLASTED, _NONE = 0.1, 1e-9


class Ages(NamedTuple):
    law: Law
    ages: Floats  # rising
    places: Floats


class Laws(NamedTuple):
    by_block: list[Law]  # for each block of steps in a day
    pooled: Law
    samples: float  # the stays that one load rests on

    def scaled(self, factor: float) -> "Laws":
        laws = {id(law): law.scaled(factor) for law in (*self.by_block, self.pooled)}
        return Laws([laws[id(law)] for law in self.by_block], laws[id(self.pooled)], self.samples)


def laws_of(history: History, given: Service | None, pooled: bool) -> Laws:
    blocks = history.places.shape[1] // history.block
    if history.work is not None:
        work, came = (
            each[-_DAYS:].sum(axis=0).reshape(blocks, -1).sum(axis=1)
            for each in (history.work, history.places)
        )
        mean = history.work.sum() / history.places.sum()
        means = np.divide(work, came, out=np.full(blocks, mean), where=(came * work > 0) & (not pooled))
        *laws, whole = (
            each._law for each in with_means(given or Service("exponential"), np.append(means, mean))
        )
        return Laws(laws, whole, np.inf)
    if given is not None or history.stays is None:
        assert given is not None
        return Laws([given._law] * blocks, given._law, np.inf)
    start, end, still_open, sizes = _recent(history.stays, history.known)
    if not (hours := end - start)[~still_open].any():
        raise ValueError(
            "no recent stay has ended, so their length is unknown; give the stays with --service"
        )
    # One who has stayed longer than any other is taken to be halfway.
    longest = still_open & (hours >= hours[~still_open].max())
    hours, still_open = np.where(longest, 2 * hours, hours), still_open & ~longest
    whole = pooled_law(hours, still_open, sizes)._law
    if pooled or whole.mean > 48:
        return Laws([whole] * blocks, whole, len(hours))
    slots = (start % 24 * (blocks / 24)).astype(np.intp) % blocks
    laws = [each._law for each in laws_by_step(slots, np.ones(blocks, bool), hours, still_open, sizes)]
    # Those present at one time came over about two mean stays, and only those steps' laws bear on them.
    return Laws(laws, whole, len(hours) * min(max(2 * whole.mean / 24, 1 / blocks), 1))


def _recent(stays: Stays, now: float) -> Stays:
    some = slice(None, None, len(stays.start) // _MOST + 1)
    long = np.quantile(stays.end[some] - stays.start[some], 0.95)
    first = int(np.searchsorted(stays.start, now - max(24 * _DAYS, _LONG_STAYS * long)))
    first = max(min(first, len(stays.start) - _LEAST), 0)
    return Stays(*(each[first :: (len(stays.start) - first) // _MOST + 1] for each in stays))  # type: ignore[arg-type]


def ages_of(stays: Stays, now: float, laws: Laws) -> list[Ages]:
    """Each has the law of the step in which they came, or the pooled one if they have outlasted most of
    it.
    """
    start, places = stays.start[stays.still_open], stays.sizes[stays.still_open]
    ages, blocks = now - start, (start % 24 * (len(laws.by_block) / 24)).astype(np.intp) % len(laws.by_block)
    left, found = np.ones(len(ages), bool), []
    for block in np.unique(blocks):
        if (law := laws.by_block[block]) is not laws.pooled:
            own = (blocks == block) & (still_there(law, ages) >= _OUTLASTED)
            found += [_merged(law, ages[own], places[own], _PAIRS // 8)] if own.any() else []
            left &= ~own
    # One who has outlasted the whole law is taken to be halfway through its longest stay.
    oldest = np.where(still_there(laws.pooled, ages[left]) > _NONE, ages[left], laws.pooled.reach / 2)
    return found + ([_merged(laws.pooled, oldest, places[left], _PAIRS)] if left.any() else [])


def _merged(law: Law, ages: Floats, places: Floats, pairs: int) -> Ages:
    """Those of like ages stand at their mean."""
    order, most = np.argsort(ages), int(np.clip(pairs // max(len(law.atoms), 1), 3, _MOST_AGES))
    classes = np.arange(len(ages)) * min(most, len(ages)) // len(ages)
    counts = np.bincount(classes, places[order])
    distinct, which = np.unique(np.bincount(classes, (ages * places)[order]) / counts, return_inverse=True)
    return Ages(law, distinct, np.bincount(which, counts).astype(float))
