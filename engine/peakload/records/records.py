"""What a log or a table of counts says, in the one form that the model is fitted to."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from peakload._findings import Finding
from peakload.records.timeline import Timeline, Value
from peakload.tables.table import Table
from peakload.tables.zones import LocalClock

# Rows that are no arrivals, or that the user has asked to leave out, or that leave their time unknown.
_NO_LOSS = {"text above the table", "repeated header", "total row", "empty line", "a step of a job"}
_NO_LOSS |= {
    "longer than --max-stay",
    "missing count",
    "unreadable or negative count",
    "neither a start nor an end",
}


class Account(NamedTuple):
    """What became of a table's columns and rows, and what the user must hear about them."""

    name: str
    line_word: str
    columns: dict[str, str]
    rows: dict[str, Any]
    findings: tuple[Finding, ...]
    lost: dict[str, int]  # the rows that were skipped though they may have been arrivals, by reason

    @classmethod
    def of(cls, table: Table, columns: dict[str, str]) -> "Account":
        lost = {
            why: len(lines)
            for why, lines in table.skipped.items()
            if table.warns_of(why) and why not in _NO_LOSS
        }
        return cls(table.name, table.line_word, columns, table.account(), tuple(table.all_findings()), lost)


class Everyone(NamedTuple):
    """All sound stays, on the timeline or not. Times are instants, and an open stay ends with the log."""

    clock: LocalClock
    start: np.ndarray
    end: np.ndarray
    still_open: np.ndarray
    sizes: np.ndarray | None


@dataclass(frozen=True)
class Stays(Value):
    """The stays that start on the timeline, and the occupancy that all stays cause there."""

    tick: np.ndarray
    hours: np.ndarray
    still_open: np.ndarray
    lines: np.ndarray
    sizes: np.ndarray | None  # the places that each takes, if not one
    mean_present: np.ndarray
    present: np.ndarray  # at the end of each tick
    met: tuple[np.ndarray, np.ndarray]  # for some arrivals: the tick, and the places that others hold then
    since: float  # the instant of the log's first record, which may lie before the timeline
    everyone: Everyone


@dataclass(frozen=True)
class Records(Value):
    account: Account
    clock: str
    timeline: Timeline
    arrivals: np.ndarray  # in each tick
    stays: Stays | None = None
    typical: int | None = None  # for a typical day or week with no dates, its length in seconds
    interval: int = 0  # the seconds that one count covers; if they differ, a length that divides them all
    places: np.ndarray | None = None  # that the arrivals of each tick take, if not one each
    lumps: float = 1.0  # the dispersion that their sizes alone cause
    meaning: dict[str, object] | None = None  # what its columns were taken for, and why
    moved: tuple[Any, ...] = ()  # the other readings that would move the peak
    latest: int = 0  # the day of a log's last arrival, which may lie past the timeline
    work: np.ndarray | None = None  # the hours of stay that they bring, if counts have a handle time
