"""One forecast: from a history to the load of each coming step, and how far the count may stray from it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.forecasting import loads
from peakload.forecasting.history import LOOKS, History
from peakload.forecasting.margins import ceiling_of, margins_of
from peakload.forecasting.pattern import Pattern, pattern_of
from peakload.forecasting.stays import Laws, ages_of, laws_of
from peakload.service.service import Service

# Scatter is read from up to so many past days, and so many steps; a ceiling from the last of those days.
_PAST_DAYS, _PAST_STEPS, _CEILING_DAYS = 182, 20_000, 56
# A log that ends with under this share of a usual load of so many lacks the stays that had not ended.
_TOO_FEW, _SOME = 0.25, 8


class Asked(NamedTuple):
    service: Service | None
    pooled: bool
    share: float  # of the time in which the capacity may be exceeded
    dispersion: float | None  # in place of the one that was measured
    scale: float = 1.0
    stay_scale: float = 1.0
    # From the pattern, to the user's own arrivals over [path, day, step]; NaN where the level stands.
    paths: Callable[[Pattern], Floats] | None = None

    @property
    def is_what_if(self) -> bool:
        return self.scale != 1 or self.stay_scale != 1 or self.paths is not None


class Outlook(NamedTuple):
    """Over [path, step, look], unless it says otherwise."""

    places: Floats  # that arrivals ask for, over [path, step]
    load: Floats
    doubt: Floats  # the variance of that load, as an estimate
    middle: Floats  # the load, moved to where the counts have been
    chance: Floats  # the variance of the count about it
    ceiling: float | None
    mean_stays: Floats  # of those who come in each step
    present: float  # when the records end
    assumed: bool  # whether the log lacks them, so that they come from the model


def outlook(history: History, first: int, stop: int, asked: Asked) -> Outlook:
    """For the steps from `first` up to `stop`, counted from the history's first midnight."""
    step, per_day = history.step, history.places.shape[1]
    pattern, laws = pattern_of(history, -(-stop // per_day)), laws_of(history, asked.service, asked.pooled)
    past = max(len(history.places) - min(_PAST_DAYS, max(_PAST_STEPS // per_day, 14)), 0)
    present, load = history.present, _past_load(history, pattern, laws, past)
    assert present is not None
    lasting = laws.pooled.mean * (1 + min(laws.pooled.cv, 3) ** 2) / 2
    margins = margins_of(
        present[past:], load, pattern.kinds[past : len(present)], asked.share, lasting, history.lumps
    )
    ceiling = history.stays and ceiling_of(present[past:][-_CEILING_DAYS:], load[-_CEILING_DAYS:])

    now, laws = min(history.now, first), laws.scaled(asked.stay_scale)
    paths = pattern.places[None] if asked.paths is None else asked.paths(pattern)
    paths = np.where(np.isnan(paths), pattern.places, paths)
    higher = [paths[0] * (1 + pattern.spread[:, None])] * (len(paths) == 1)
    paths = np.array([*paths, *higher]).reshape(len(paths) + len(higher), -1)
    paths[:, first:] *= asked.scale
    coming = paths[:, now:stop].copy()
    coming[:, 0] *= 1 - np.clip(history.known / step - now, 0, 1)
    new = loads.of_arrivals(coming, now, step, laws)[:, (first - now) * LOOKS :]
    usual = float(load.ravel()[min(now * LOOKS - past * per_day * LOOKS, load.size) - 1])
    assumed = (
        history.stays is not None
        and usual >= _SOME
        and history.stays.sizes[history.stays.still_open].sum() < _TOO_FEW * usual
    )
    known = (
        replace(history, stays=None, places=0 * history.places, seen=0 * history.seen) if assumed else history
    )
    left, unsure, there = _of_those_present(known, pattern, laws, first, stop)
    new, level = (new[:1], new[1] - new[0]) if higher else (new, 0.0)

    kinds, steps = np.divmod(np.arange(first, stop).repeat(LOOKS), per_day)
    shift, dispersion = (each[pattern.kinds[kinds], steps] for each in margins[:2])
    if asked.dispersion is not None:
        shift, dispersion = 0 * shift, np.full(len(shift), asked.dispersion)
    elif ceiling and asked.is_what_if:
        # A full system was calm only because it was full.
        shift, dispersion = np.maximum(shift, 0), np.maximum(dispersion, history.lumps)
    # Those who are known to be there do not scatter.
    load, fresh = new + left, (new + unsure) / np.maximum(new + left, 1e-300)
    middle, dispersion = margins._replace(shift=shift, dispersion=dispersion).applied(
        load, fresh, asked.dispersion or history.lumps
    )
    doubt = (
        level**2 + history.lumps * new / pattern.samples + (new * min(laws.pooled.cv, 3)) ** 2 / laws.samples
    )
    chance = dispersion * middle * fresh
    means = np.array([law.mean for law in laws.by_block]).repeat(history.block)[steps[::LOOKS]]
    load, doubt, middle, chance = (
        each.reshape(len(new), -1, LOOKS) for each in (load, doubt, middle, chance)
    )
    return Outlook(
        paths[: len(new), first:stop],
        load,
        doubt,
        middle,
        chance,
        ceiling or None,
        means,
        there,
        bool(assumed),
    )


def _past_load(history: History, pattern: Pattern, laws: Laws, past: int) -> Floats:
    """The model's own, over [day, step, look]."""
    assert history.present is not None
    per_day, present = history.places.shape[1], history.present[past:]
    places = pattern.places[past : len(history.places)].reshape(1, -1)
    load = loads.of_arrivals(
        places, past * per_day, history.step, laws, float(np.nan_to_num(present[0, 0, 0]))
    )
    return load.reshape(present.shape)


def _of_those_present(
    history: History, pattern: Pattern, laws: Laws, first: int, stop: int
) -> tuple[Floats, Floats, float]:
    """The mean and the variance of how many are left at each look, and their number now."""
    if history.stays is not None:
        groups = ages_of(history.stays, history.known, laws)
        left, variance = loads.of_present(groups, loads.looks(first, stop, history.step) - history.known)
        return left, variance, float(sum(each.places.sum() for each in groups))
    now = history.now
    left = _of_counts(
        history,
        pattern,
        laws,
        now - int(min(laws.pooled.reach, 20 * laws.pooled.mean) / history.step) - 1,
        stop,
    )
    left = left[len(left) - (stop - now) * LOOKS - 1 :]
    return left[-(stop - first) * LOOKS :], left[-(stop - first) * LOOKS :], float(left[0])


def _of_counts(history: History, pattern: Pattern, laws: Laws, first: int, stop: int) -> Floats:
    """The load of those who were counted, at the looks of these steps. The pattern stands in for gaps."""
    usual, first = pattern.places[: len(history.places)], max(first, 0)
    places = (history.places + usual * np.maximum(1 - history.seen, 0)).ravel()[: history.now]
    places = np.pad(places, (0, stop - len(places)))[first:]
    steady = pattern.level[first * len(usual) // usual.size] / 168 * laws.pooled.mean
    return loads.of_arrivals(places[None], first, history.step, laws, float(steady))[0]


def with_present(history: History, asked: Asked, days: int) -> tuple[History, Floats]:
    """The history with the number present, and the mean of that over [day, step].

    Counts do not show who was there. For their last days it is drawn from the law, with a fixed seed.
    """
    if history.present is not None:
        return history, history.present.mean(axis=2)
    (count, per_day), laws = history.places.shape, laws_of(history, asked.service, asked.pooled)
    first = max(count - days - _PAST_DAYS, 0)
    load = _of_counts(history, pattern_of(history, count), laws, first * per_day, count * per_day)
    one = loads.of_arrivals(
        np.eye(1, int(min(20 * laws.pooled.mean / history.step, 1e5)) + 2),
        0,
        history.step,
        laws._replace(by_block=[laws.pooled]),
    )
    # The counts settle this share of Poisson's variance: as much as if each were there with this chance.
    chance = max(float(np.sum(one**2) / (one.sum() or 1)), 1e-6)
    rng, trials = np.random.default_rng(0), load / history.lumps / chance
    drawn = history.lumps * rng.binomial((trials + rng.random(len(trials))).astype(np.int64), chance)
    both = np.full((2, count, per_day, LOOKS), np.nan)
    both[:, first:] = np.reshape([drawn, load], (2, -1, per_day, LOOKS))
    both[:, history.seen == 0] = np.nan
    return replace(history, present=both[0]), both[1].mean(axis=2)
