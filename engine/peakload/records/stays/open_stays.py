"""A missing end: a stay still under way when the log was taken, or a lost record."""

import numpy as np

from peakload.records.stays.spans import Spans
from peakload.tables.table import Table

# Stays, and starts, past these quantiles may be slips of the pen.
_SOUND_STAYS, _SOUND = 0.99, 0.999
# A stay may still be open at this many times the longest that has ended.
_BEYOND = 1.5
# Fewer lost ends than this share do not move a plan.
_NEGLIGIBLE = 0.02


def close_open_stays(table: Table, spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """Each row's end, that of an open stay being the log's, and which are open. Lost records are skipped."""
    missing = np.isnan(spans.end) & table.used
    if not missing.any():
        return spans.end, missing
    ended = table.used & ~missing
    if not ended.any():
        raise ValueError(
            f"{table.name}: no row has an end, as in a roster of those who are still there; "
            + table.remedy("name another column with --end or --duration, or give the stays with --service")
        )
    stays = (spans.end - spans.start)[ended]
    # The longest stays may be slips of the pen, so they do not say when the log was taken.
    last_end = spans.end[ended][stays <= np.quantile(stays, _SOUND_STAYS)].max()
    taken = max(last_end, np.quantile(spans.start[table.used], _SOUND, method="higher"))
    age = taken - spans.start
    horizon = _BEYOND * np.quantile(stays, _SOUND, method="higher")
    old = table.used & (age > horizon)
    if (lost_share := (missing & old).sum() / max(old.sum(), 1)) > 0:
        # A stay is more likely open than lost only while more stays last that long than are lost.
        horizon = min(horizon, np.quantile(stays, 1 - lost_share, method="higher"))
    still_open = missing & (age <= horizon)
    lost = missing & ~still_open
    advice = "too long before the log's end to be still open"
    if (share := lost.sum() / table.used.sum()) > _NEGLIGIBLE:
        higher = f"; if these were real arrivals, the load is {1 / (1 - share):.2f} times as high (--scale)"
        advice += table.remedy(higher, "")
    table.skip(lost & spans.placeholder, "placeholder date as end", advice)
    table.skip(lost, "missing end", advice)
    table.note(still_open, "still open at the log's end", None)
    return np.where(still_open, np.maximum(taken, spans.start), spans.end), still_open
