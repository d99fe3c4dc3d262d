"""How a week's arrivals fall on each kind of day and each step, and the level that goes with that."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload._units import weekday_of
from peakload.forecasting.history import HOLIDAY, History
from peakload.forecasting.level import level_of

# Habits change slowly: a day counts half after so many.
HALF_LIFE = 91
# A holiday with less than the first share of the usual arrivals is kept, and one with more than the second
# is not. That shows only where so many usually come.
_CLOSED, _AS_USUAL, _TELLING = 0.4, 0.7, 15


class Pattern(NamedTuple):
    shares: Floats  # of a usual week's arrivals, over [kind, step]
    level: Floats  # the arrivals of a usual week, for each day past and to come
    spread: Floats  # its standard deviation, as a share of it
    first_day: int
    holidays: np.ndarray  # those that are planned apart
    samples: float  # about how many days each share rests on

    def kinds_of(self, dates: np.ndarray) -> np.ndarray:
        return kinds_of(dates, self.holidays)

    @property
    def kinds(self) -> np.ndarray:
        return self.kinds_of(self.first_day + np.arange(len(self.level)))

    @property
    def places(self) -> Floats:
        """Over [day, step]."""
        return self.level[:, None] * self.shares[self.kinds]


def pattern_of(history: History, days: int) -> Pattern:
    """For so many days from the first."""
    past, kinds = len(history.places), kinds_of(history.first_day + np.arange(days), history.holidays)
    week = (np.arange(days) - past) // 7
    week, usual = week - week[0], kinds[:past] != HOLIDAY
    came = np.bincount(week[:past], history.places.sum(axis=1) * usual)
    if not came.any():
        raise ValueError("nobody came but on --holidays, so there is no usual week to plan from")
    rough = came / np.maximum(np.bincount(week[:past], history.seen.mean(axis=1) * usual) / 7, 1e-9)
    rough = np.convolve(np.pad(rough, 2, "edge"), np.ones(5) / 5, "valid")
    shares, _ = _shares(history, kinds[:past], rough[week[:past]])
    seen = np.bincount(week[:past], (shares[kinds[:past]] * history.seen).sum(axis=1) * usual)
    level = level_of(came, np.where(seen > 0.05, seen, 0), history.lumps, week[-1] + 2 - len(came))
    middles = 7 * (np.arange(len(level.mean)) - len(came)) + past + 3
    mean = np.interp(np.arange(days), middles, level.mean)
    spread = np.interp(np.arange(days), middles[len(came) :], level.spread[len(came) :])
    holidays = _kept(
        history,
        (history.seen * shares[weekday_of(history.first_day + np.arange(past))]).sum(axis=1) * mean[:past],
    )
    shares, samples = _shares(history, kinds_of(history.first_day + np.arange(past), holidays), mean[:past])
    apart = _apart(holidays, shares) if (history.seen.any(axis=1) & ~usual).any() else np.zeros(0, int)
    return Pattern(
        shares, mean, spread * (np.arange(days) >= history.known // 24), history.first_day, apart, samples
    )


def _shares(history: History, kinds: np.ndarray, level: Floats) -> tuple[Floats, float]:
    """Each kind's own shape, drawn towards that of all days as far as chance explains their difference."""
    weights = np.where(kinds == HOLIDAY, 1.0, 0.5 ** (np.arange(len(kinds))[::-1] / HALF_LIFE))
    which = (kinds == np.arange(HOLIDAY + 1)[:, None]) * weights
    came, due = which @ history.places, which @ (history.seen * level[:, None])
    common = came[:HOLIDAY].sum(axis=0) / np.maximum(due[:HOLIDAY].sum(axis=0), 1e-300)
    # A weekday that no records cover is an average day.
    heights = np.divide(came.sum(axis=1), due @ common, out=np.ones(len(came)), where=due @ common > 0)
    expected = due * common * heights[:, None]
    # Weighted counts vary less than Poisson's.
    chance = history.lumps * (which**2).sum(axis=1) / np.maximum(which.sum(axis=1), 1e-300)
    own = np.sum((came - expected) ** 2, axis=1) - chance * expected.sum(axis=1)
    own = np.maximum(own, 0) / np.maximum(np.sum(expected**2, axis=1), 1e-300) / np.maximum(chance, 1e-300)
    own = own[:, None]
    shares = common * heights[:, None] * (1 + own * came) / (1 + own * expected)
    shares *= (heights * common.sum() / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
    trusted = np.sum(expected * (own * expected / (1 + own * expected)) ** 2) / max(expected.sum(), 1e-300)
    seen = weights * history.seen.mean(axis=1)
    samples = seen.sum() ** 2 / np.sum(seen**2) / (1 + 6 * trusted)
    return shares / (shares[:HOLIDAY].sum() or 1), float(samples)


def kinds_of(dates: np.ndarray, holidays: np.ndarray) -> np.ndarray:
    """The weekday, or HOLIDAY."""
    return np.where(np.isin(dates, holidays), HOLIDAY, weekday_of(dates))


def _kept(history: History, usual: Floats) -> np.ndarray:
    """Where some holidays close a place and others do not, those that did; and to come, those that did last
    year.
    """
    days = history.holidays - history.first_day
    telling = days[days < len(usual)]
    telling = telling[usual[telling] > max(_TELLING * history.lumps, _CLOSED * usual.max())]
    ratios = history.places[telling].sum(axis=1) / usual[telling]
    if not (len(ratios) and ratios.min() < _CLOSED and ratios.max() > _AS_USUAL):
        return history.holidays
    apart = np.abs(days[:, None] - np.where(days < len(usual), 0, 365)[:, None] - telling)
    return history.holidays[(apart.min(axis=1) < 7) & (ratios[apart.argmin(axis=1)] <= _AS_USUAL)]


def _apart(holidays: np.ndarray, shares: Floats) -> np.ndarray:
    """A quiet holiday does not open a place on a weekday on which it is closed."""
    totals = shares.sum(axis=1)
    return holidays[
        (totals[weekday_of(holidays)] >= totals[HOLIDAY]) | (totals[HOLIDAY] >= totals[:HOLIDAY].max())
    ]
