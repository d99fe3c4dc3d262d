"""Rows that repeat another in every cell: a record exported twice, or two arrivals alike by chance."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from peakload.records.names import rank
from peakload.tables.table import Table, to_mask

_BLOCK = 1 << 17
_KEEP = "pass --keep-duplicates if they are separate arrivals"
# Rates vary from one grain to the next, so pairs at no distance are up to this much commoner than near ones;
# and chance adds up to so many deviations.
_BUNCHED, _DEVIATIONS = 1.5, 4
# Ids with a dot are steps if this share extend the id of another row.
_NEARLY_ALL = 0.9


def skip_duplicates(table: Table, start: np.ndarray, end: np.ndarray, time_columns: set[str]) -> None:
    """Skip repeated rows, unless rows that are alike but for a slightly later start are as common."""
    rows = np.flatnonzero(table.used)
    keys, grain, span = _keys(start, end, rows)
    ordered = np.sort(keys)
    apart = np.diff(ordered)
    others = [column for column in table.columns if column not in time_columns]

    def within(grains: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have such a neighbour, and their keys with the other cells mixed in."""
        close = np.flatnonzero(apart <= grains)
        near = pd.Series(keys).isin(ordered[np.r_[close, close + 1]]).to_numpy()
        rest = (row_hashes(table, rows[near], others) >> np.uint64(2)).astype(np.int64) if others else 0
        return rows[near], keys[near] + rest

    if apart.all():
        return
    alike, whole_keys = within(0)
    repeats = np.zeros(start.size, bool)
    repeats[alike[pd.Series(whole_keys).duplicated().to_numpy()]] = True
    if not repeats.any():
        return
    # Near means within ten grains, or two minutes of seconds: close enough for the rate to be the same.
    shifts = max(1, min(120 if grain <= 1000 else 10, span // 2))
    nearby = np.sort(within(shifts)[1])
    same = np.searchsorted(nearby, nearby, side="right")
    pairs = np.sum(same - np.arange(1, nearby.size + 1))
    chance = np.sum(np.searchsorted(nearby, nearby + shifts, side="right") - same) / shifts
    if pairs > _BUNCHED * chance + _DEVIATIONS * np.sqrt(chance):
        table.skip(repeats, "duplicate", _KEEP)
    else:
        table.note(repeats, "same as another row, about as often as chance would have it", None)


def skip_job_steps(table: Table) -> None:
    """A scheduler lists job 17, and then its parts as 17.0 or 17.batch, which run within it."""
    for column in table.columns:
        if rank(column, r"\w*id|job\w*") and any(
            re.search(r"\d\.\w+$", cell) for cell in table.sample(column)
        ):
            ids = table.text(column)
            stems = pc.replace_substring_regex(ids, r"\.\w+$", "")
            dotted = to_mask(pc.not_equal(stems, ids))
            steps = dotted & to_mask(pc.is_in(stems, pc.unique(ids.filter(~dotted))))
            if steps.sum() > _NEARLY_ALL * dotted.sum():
                table.skip(steps, "a step of a job", f'it runs within the job whose "{column}" it extends')


def _keys(start: np.ndarray, end: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int, int]:
    """A key for each row; the grain of the starts in milliseconds; and their span in grains.

    Equal stays that start k grains apart get keys that differ by k. Others almost surely lie far apart.
    """
    keys = np.round(start[rows] * 1000).astype(np.int64)
    keys -= keys.min()
    grain = int(np.gcd.reduce(keys)) or 1
    keys //= grain
    span = int(keys.max())
    for first in range(0, rows.size, _BLOCK):
        block = rows[first : first + _BLOCK]
        lasts = np.round(np.nan_to_num(end[block] - start[block], nan=-1) * 1000).astype(np.int64)
        keys[first : first + _BLOCK] += (pd.util.hash_array(lasts) >> np.uint64(2)).astype(np.int64)
    return keys, grain, span


def row_hashes(table: Table, rows: np.ndarray, columns: list[str]) -> np.ndarray:
    cells = pd.DataFrame({name: table.cells(name).take(rows).to_pandas() for name in columns})
    return pd.util.hash_pandas_object(cells, index=False).to_numpy()
