"""Stamps that a system has written wrongly in a way that the rest of their row shows."""

import numpy as np

from peakload._findings import noted
from peakload._units import DAY
from peakload.tables.stamps import Stamps
from peakload.tables.table import Table

# A swap moves a date by 27 days at least.
_LEAST_SWAP = 25 * DAY
# Two clocks in one system differ by no more than this, in seconds.
_CLOCK_SKEW = 300
# So many odd stays are a pattern. So many sure ones, among the first rows, show how long stays are.
_LEAST_ODD, _LEAST_SURE, _FIRST = 3, 10, 20_000
# Stays past this quantile may be slips themselves.
_SOUND = 0.99
# Where stays come this near to a day, an end just before its start may be real.
_NEARLY_A_DAY = 0.9 * DAY
# In seconds from 1970; later dates are placeholders.
_FARTHEST = 1e11


def unswapped(table: Table, first: Stamps, second: Stamps) -> tuple[Stamps, Stamps]:
    """Put day and month right where only that gives a stay like those whose dates cannot be swapped."""
    stays = second.wall - first.wall
    odd = np.flatnonzero((stays < -DAY) | (stays > _LEAST_SWAP))
    if len(odd) < _LEAST_ODD:
        return first, second
    sure = (
        np.isnan(_swapped(second.wall[:_FIRST]))
        & np.isnan(_swapped(first.wall[:_FIRST]))
        & (stays[:_FIRST] >= 0)
    )
    if sure.sum() < _LEAST_SURE or (longest := 2 * np.quantile(stays[:_FIRST][sure], _SOUND)) > _LEAST_SWAP:
        return first, second
    starts, ends = _swapped(first.wall[odd]), _swapped(second.wall[odd])
    by_end, by_start = (
        (each >= 0) & (each <= longest) for each in (ends - first.wall[odd], second.wall[odd] - starts)
    )
    if (by_end | by_start).mean() < 0.5:
        return first, second
    # Either swap may give the same stay, so the column whose dates stray is the one to mend.
    low, high = np.quantile(first.wall[:_FIRST][sure], [0, 1]) + np.array([-_LEAST_SWAP, _LEAST_SWAP])
    strays = [((each.wall[odd] < low) | (each.wall[odd] > high)).sum() for each in (first, second)]
    leaps = [(np.abs(np.diff(each.wall)) > _LEAST_SWAP).sum() for each in (first, second)]
    by_start &= ~by_end if (strays[1], leaps[1]) >= (strays[0], leaps[0]) else by_start
    by_end &= ~by_start
    start, end = first.wall.copy(), second.wall.copy()
    start[odd[by_start]], end[odd[by_end]] = starts[by_start], ends[by_end]
    table.findings.append(noted("swapped_in_stays", file=table.name, count=(by_start | by_end).sum()))
    return first._replace(wall=start), second._replace(wall=end)


def past_midnight(table: Table, first: Stamps, second: Stamps) -> Stamps:
    """An end with a time but no date falls on the next day if it must, unless another clock wrote it."""
    stays = second.wall - first.wall
    early = (stays < 0) & (stays >= -_CLOCK_SKEW)
    others = stays[~early & np.isfinite(stays)] % DAY
    if not (early.any() and others.size and np.quantile(others, _SOUND) < _NEARLY_A_DAY):
        return second._replace(wall=second.wall + DAY * (stays < 0))
    table.note(early, "an end just before its start", "took it for a stay of no length, and not of a day")
    return second._replace(wall=np.where(early, first.wall, second.wall + DAY * (stays < 0)))


def _swapped(wall: np.ndarray) -> np.ndarray:
    """With day and month in each other's place; NaN where that gives no date, or the same."""
    real = np.abs(wall) < _FARTHEST
    days = np.floor(np.where(real, wall, 0) / DAY).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype(int), (months - years).astype(int)
    other = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    return np.where(real & (day < 12) & (day != month), wall + (other - days).astype(int) * DAY, np.nan)
