"""How far the peak would move under another reading of a log's columns."""

from typing import NamedTuple

import numpy as np

from peakload._units import DAY
from peakload.records.columns import LogColumns
from peakload.records.reading import Reading
from peakload.records.stays.meaning import Meaning, Rival
from peakload.records.stays.spans import read_spans
from peakload.tables.table import Table

# Both readings are of the same rows, so a smaller move than this share of the peak is no noise, only no
# matter.
_MATERIAL = 0.1
_SLOTS = 96


class Moved(NamedTuple):
    rival: Rival
    ratio: float  # of its peak to that of the reading that was taken
    hour: float  # of its peak


def moves(sample: Table, meaning: Meaning, reading: Reading) -> list[Moved]:
    """The rivals that matter, by the mean day that each gives to a sample of the rows."""
    found = []
    if (own := _day(sample, meaning.columns, reading)) is None:
        return []
    for rival in meaning.rivals:
        if (other := _day(sample, rival.columns, reading)) is None:
            continue
        ratio = float(other[0].max() / own[0].max())
        if rival.code == "rival_completion":
            # Ends are starts blurred by the stays, so of the two readings the true starts are the sharper.
            if np.abs(other[0] - own[0]).max() <= _MATERIAL * own[0].max() or own[1] > other[1]:
                continue
        elif abs(ratio - 1) <= _MATERIAL:
            continue
        found.append(Moved(rival, ratio, float(other[0].argmax() * 24 / _SLOTS)))
    return found


def _day(sample: Table, columns: LogColumns, reading: Reading) -> tuple[np.ndarray, float] | None:
    """The time that a stay spends in each slot of the day, on average; and how bunched the starts are."""
    table = sample.copy()
    try:
        spans = read_spans(table, columns, reading.unit, reading.zone)
    except ValueError:
        return None
    used = table.used & (spans.end - spans.start <= reading.longest)
    if not used.any():
        return None
    start, width = spans.clock.wall(spans.start[used]), DAY / _SLOTS
    spent = np.zeros(_SLOTS)
    for sign, times in ((-1, start), (1, start + (spans.end - spans.start)[used])):
        laps, places = np.divmod((times - np.floor(start / DAY) * DAY) / width, _SLOTS)
        slots = places.astype(np.intp) % _SLOTS
        beyond = len(slots) - np.cumsum(np.bincount(slots, None, _SLOTS))
        spent += sign * (laps.sum() + beyond + np.bincount(slots, places % 1, _SLOTS))
    shares = np.bincount((start % DAY / width).astype(np.intp) % _SLOTS, None, _SLOTS) / len(start)
    return (spent / len(start), float(shares @ shares)) if spent.max() > 0 else None
