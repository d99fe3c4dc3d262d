"""Stretches in which no records were kept, as opposed to nights and weekends in which nobody came."""

import numpy as np

from peakload._units import DAY, WEEK, day_name
from peakload.records.timeline import Timeline

_HOURS = 168
_PASSES = 4
# In hours; no habit closes a place for longer.
_LONG = 96
# The level round a silence rests on at least so many arrivals.
_AROUND = 30
# The surprise, as −log P, that makes a gap: at an end of the records, of a day or more, and of some hours.
# A quiet evening on a holiday is no gap, so hours need the most.
_AT_EDGE, _OF_DAYS, _OF_HOURS = 5, 6, 20
# Hours that are silent in this share of the other weeks are so by habit.
_HABIT = 1 / 3


def without_gaps(timeline: Timeline, arrivals: np.ndarray) -> Timeline:
    """Uncover each silence in which the usual week, at the level of the weeks around, expects many."""
    hour = np.arange(timeline.size) * timeline.tick // 3600
    counts = np.bincount(hour, arrivals)
    known = np.bincount(hour, timeline.covered) > 0
    slot = timeline.slots(WEEK, 3600)[:: 3600 // timeline.tick]
    if counts.size < 2 * _HOURS:
        # With one sample of a weekday its silence would look usual, so the working days stand together.
        slot = np.where(slot < 5 * 24, slot % 24, slot)
    first, last = _runs(counts == 0)
    if not first.size or not counts.any():
        return timeline
    covered, usual = known, np.zeros(_HOURS)
    for _ in range(_PASSES):
        seen = np.bincount(slot, covered, _HOURS)
        usual = np.where(seen > 0, np.bincount(slot, counts * covered, _HOURS) / np.maximum(seen, 1), usual)
        gaps = np.flatnonzero(_too_silent(counts, usual[slot], covered, first, last))
        gaps = np.array([i for i in gaps if not _is_habit(counts, covered, first[i], last[i])], int)
        covered = known.copy()
        for a, b in zip(first[gaps], last[gaps], strict=True):
            covered[a:b] = False
    # A gap reaches from the last record before it to the first one after.
    lost = np.r_[0, np.cumsum((known & ~covered)[hour])]
    first, last = _runs(arrivals == 0)
    gaps, covered = lost[last] > lost[first], timeline.covered.copy()
    for a, b in zip(first[gaps], last[gaps], strict=True):
        covered[a:b] = False
    return timeline.covering(covered)


def with_closures(timeline: Timeline, holidays: np.ndarray) -> np.ndarray:
    """The ticks that were recorded. A silence that is hardly longer than the holidays in it was no gap."""
    recorded = timeline.on_record.copy()
    for a, b in zip(*_runs(~recorded), strict=True):
        recorded[a:b] = (
            holidays[a:b].any() and np.count_nonzero(~holidays[a:b]) * timeline.tick < _LONG * 3600
        )
    return recorded


def _runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of true values starts, and where it has ended."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return changes[::2], changes[1::2]


def _too_silent(
    counts: np.ndarray, usual: np.ndarray, covered: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    due, came = (np.r_[0, np.cumsum(values * covered)] for values in (usual, counts))
    reach = max(usual[:_HOURS].sum(), _AROUND)
    before = np.searchsorted(due, due[first] - reach)
    after = np.minimum(np.searchsorted(due, due[last] + reach), counts.size)
    near_due = due[first] - due[before] + due[after] - due[last]
    level = (came[after] - came[before]) / np.maximum(near_due, 1e-9)
    total = np.r_[0, np.cumsum(usual)]
    expected = level * (total[last] - total[first])
    # Arrivals that come in bunches leave longer silences: this is −log P(none) for a negative binomial.
    spread = max(np.sum((counts - usual)[covered] ** 2) / max(due[-1], 1e-9), 1.001)
    surprise = expected * np.log(spread) / (spread - 1)
    at_edge = (first == 0) | (last == counts.size)
    needed = np.log(first.size) + np.where(last - first < 24, _OF_HOURS, _OF_DAYS)
    return np.where(at_edge, surprise > _AT_EDGE, (surprise > needed) & (last - first > 1))


def _is_habit(counts: np.ndarray, covered: np.ndarray, first: int, last: int) -> bool:
    """Whether the same hours are often silent in other weeks, as with one open Saturday a month."""
    if last - first >= _LONG:
        return False
    starts = np.arange(first % _HOURS, counts.size - (last - first) + 1, _HOURS)
    hours = starts[starts != first, None] + np.arange(last - first)
    others = counts[hours[covered[hours].all(axis=1)]].sum(axis=1)
    return bool((others == 0).sum() > _HABIT * others.size)


def find_gaps(timeline: Timeline) -> list[dict[str, object]]:
    """The uncovered stretches, but for the ends of the first and last day."""
    gaps: list[dict[str, object]] = []
    for a, b in zip(*_runs(~timeline.on_record), strict=True):
        days = (b - a) * timeline.tick / DAY
        if days >= 1 or (a > 0 and b < timeline.size):
            ends = timeline.wall[a], timeline.wall[b - 1] + timeline.tick
            since, until = (f"{day_name(t // DAY)} {t % DAY // 3600:02}:{t % 3600 // 60:02}" for t in ends)
            gaps.append({"from": since, "to": until, "days": float(days)})
    return gaps
