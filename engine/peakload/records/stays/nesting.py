"""Rows that are parts of another row's stay, as a visit's wards are, and would be counted twice."""

import numpy as np
import pandas as pd

from peakload._findings import Finding, doubted
from peakload.records.names import EPISODES, LABELS, rank
from peakload.records.selection import cells_of
from peakload.tables.table import Table

# Parts lie next to their whole in nearly any export, so the first rows will do.
_ROWS = 20_000
# An id with more rows than this on average names a customer or a place, and not an episode.
_MOST_PARTS = 8
# Parts must add this share to the load, or the plan is as good with them.
_MATERIAL = 0.05
# Of two parts or three, at least this share begin or end with their whole.
_JOINED = 0.3
# A remedy must sort this share of the rows rightly.
_SORTED = 0.98


def nested_stays(table: Table, start: np.ndarray, end: np.ndarray) -> Finding | None:
    rows = np.flatnonzero(table.used & np.isfinite(end))[:_ROWS]
    present = [column for column in table.frame.columns if rank(column, LABELS, EPISODES)]
    if not (len(rows) and present):
        return None
    part, start, end = table.part(rows), start[rows], end[rows]
    for column in present:
        ids = pd.factorize(part.frame[column].replace("", None))[0]
        if not len(rows) / _MOST_PARTS <= ids.max() + 1 < len(rows):
            continue
        order = np.lexsort((-end, start, ids))
        frame = pd.DataFrame({"id": ids[order], "start": start[order], "end": end[order]})
        before = frame.groupby("id").end.cummax().groupby(frame.id).shift()
        inside = np.zeros(len(rows), bool)
        inside[order] = (frame.end <= before) & (frame.id >= 0)
        # A part begins or ends with its whole, or with another part. Two stays of one customer do not.
        joined = np.zeros(len(rows), bool)
        joined[order] = frame.duplicated(["id", "start"], keep=False) | frame.duplicated(
            ["id", "end"], keep=False
        )
        stays = end - start
        if (share := stays[inside].sum() / (stays.sum() or 1)) > _MATERIAL and joined[
            inside
        ].mean() > _JOINED:
            return doubted(
                "nested_stays",
                file=table.name,
                column=column,
                percent=100 * share,
                remedy=_remedy(part, inside),
            )
    return None


def _remedy(part: Table, inside: np.ndarray) -> str:
    """A value that the whole stays have and their parts lack."""
    for column in part.columns:
        if part.kind(column) == "text":
            cells, index = cells_of(part, column)
            whole = np.bincount(index[~inside]).argmax()
            if ((index == whole) == ~inside).mean() > _SORTED:
                return f'pass --where "{column}={cells[whole]}"'
    return "keep only the whole stays, or only their parts, with --where"
