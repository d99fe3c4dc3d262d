"""What a log or a table of counts says, in the one form that the model is fitted to."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from peakload.records.timeline import Timeline, Value
from peakload.tables.table import Table


class Account(NamedTuple):
    """What became of a table's columns and rows, and what the user must hear about them."""

    name: str
    line_word: str
    columns: dict[str, str]
    rows: dict[str, Any]
    messages: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, columns: dict[str, str]) -> "Account":
        return cls(table.name, table.line_word, columns, table.account(), tuple(table.messages()))


@dataclass(frozen=True)
class Stays(Value):
    """The stays that start on the timeline, and the occupancy that all stays cause there."""

    tick: np.ndarray
    hours: np.ndarray
    still_open: np.ndarray
    lines: np.ndarray
    mean_present: np.ndarray
    present: np.ndarray  # at the end of each tick
    since: float  # the instant of the log's first record, which may lie before the timeline


@dataclass(frozen=True)
class Records(Value):
    account: Account
    clock: str
    timeline: Timeline
    arrivals: np.ndarray  # in each tick
    stays: Stays | None = None
    typical: int | None = None  # for a typical day or week with no dates, its length in seconds
    interval: int = 0  # the seconds that one count covers; if they differ, a length that divides them all
