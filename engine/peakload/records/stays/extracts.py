"""How a log's rows were chosen: by their start, by their end, or by being present within some window.

In a log chosen by start, early stays end early and late ones late. So if the log's own law says that many
should have ended before the first end, or after the last, those rows were left out.
"""

from typing import NamedTuple

import numpy as np

from peakload._findings import doubted, noted
from peakload._units import DAY, WEEK, day_name
from peakload.records.reading import Reading
from peakload.tables.table import Table
from peakload.tables.zones import LocalClock

# So many missing rows are past chance. A few stray ends, up to the share, do not hide an edge.
_MISSING, _STRAY = 9, 2e-3
# Whole days spent so far, added to a start, end within this many days of the export.
_ROSTER_DAYS = 3
# Fewer stays do not show their own law.
_LEAST_STAYS = 30
# The share of the stays, at either end, that is left out as unusual.
_UNUSUAL = 0.05
# So small a share of the load may be missing.
_NEGLIGIBLE = 0.02


class Window(NamedTuple):
    """Instants between which the stays end; infinite on a side where nothing was left out."""

    opens: float
    closes: float


def find_window(start: np.ndarray, end: np.ndarray, still_open: np.ndarray) -> Window:
    stays = (end - start)[:: len(start) // 20_000 + 1]
    # A whole day is allowed for, because stays may depend on the hour.
    if len(start) < _LEAST_STAYS or np.quantile(stays, 1 - _UNUSUAL) < DAY:
        return Window(-np.inf, np.inf)
    stays, stray = np.sort(stays), int(_STRAY * len(start))
    first, last = np.partition(end, [stray, -1 - stray])[[stray, -1 - stray]]
    early = np.floor((first - start[start < first - DAY]) / DAY) * DAY
    late = np.ceil((last - start[(start > last - stays[-1]) & (start <= last)]) / DAY) * DAY
    before = np.searchsorted(stays, early, side="left").sum() / len(stays)
    after = (len(stays) - np.searchsorted(stays, late, side="right")).sum() / len(stays)
    # Stays that are longer than the window make even the law say nothing, but their starts spread far wider.
    lopsided = (
        np.ptp(np.quantile(start, [_UNUSUAL, 1 - _UNUSUAL])) > 2 * (last - first) and not still_open.any()
    )
    opens = before > _MISSING + 3 * stray or lopsided
    closes = (after > _MISSING + 3 * stray or lopsided) and still_open.sum() <= stray
    # The stray ends are given back if they lie within a day or two of the rest.
    first, last = end[end >= first - 2 * DAY].min(), end[end <= last + 2 * DAY].max()
    return Window(first if opens else -np.inf, last if closes else np.inf)


def within_window(
    table: Table,
    window: Window,
    days: np.ndarray,
    stays: np.ndarray,
    end: np.ndarray,
    clock: LocalClock,
    reading: Reading,
) -> tuple[np.ndarray, int]:
    """Allow for how an extract was chosen. If starts go round its window, give how often, and its length."""
    opens, closes = np.floor(clock.wall(np.array(window)) / DAY)
    laps = np.zeros(len(days), np.int32)
    if np.isfinite([opens, closes]).all():
        # In a steady system, those who leave in whole periods are a fair sample of those who come.
        count = int(closes - opens + 1)
        if count <= _ROSTER_DAYS and np.median(stays[table.used]) > count * DAY:
            table.findings.append(doubted("roster", file=table.name, day=day_name(closes)))
        count -= count % 7 * (reading.period_seconds == WEEK and count >= 7)
        table.findings.append(
            noted("chosen_by_end", file=table.name, first=day_name(opens), last=day_name(closes))
        )
        ended = np.floor(clock.wall(end) / DAY)
        table.skip(
            (ended < opens) | (ended >= opens + count), "ends outside the whole periods of the extract", None
        )
        laps[table.used] = np.maximum(-((days - opens) // count), 0)[table.used]
        return laps, count * DAY
    if np.isfinite(opens):
        table.findings.append(noted("chosen_by_presence", file=table.name, first=day_name(opens)))
        table.skip(days < opens, "came before the extract", None)
    elif np.isfinite(closes):
        wanted, most = _unfinished_days(stays[table.used]), (closes - days[table.used].min()) // 2
        facts = {"file": table.name, "closes": day_name(closes), "last": day_name(closes - min(wanted, most))}
        table.findings.append(
            doubted("long_stays_missing", **facts) if wanted > most else noted("open_stays_missing", **facts)
        )
        table.skip(days > closes - min(wanted, most), "came too near the end of the extract", None)
    return laps, 0


def _unfinished_days(stays: np.ndarray) -> int:
    """The length of stay past which the stays hold a negligible share of the load."""
    stays = np.sort(stays)
    beyond = np.cumsum(stays[::-1])[::-1]
    return int(np.ceil(stays[np.argmax(beyond - stays <= _NEGLIGIBLE * beyond[0])] / DAY))
