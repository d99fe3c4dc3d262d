"""What a log means: which columns hold a stay, on what evidence, and what else they could be."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from peakload.records.columns import LogColumns, find_log_columns, is_amount
from peakload.records.moments import Moment, moments
from peakload.records.names import (
    AFTER_WORK,
    ENDS,
    NOT_A_LENGTH,
    NOT_A_STAY,
    SERVED,
    STARTS,
    kinship,
    rank,
    side_of,
)
from peakload.records.reading import Reading
from peakload.tables.table import Table

# An end that is blank more often than not marks an event, such as a return.
MOSTLY_BLANK = 0.5
# Columns are compared on so many rows. That leaves a noise of about 1 % in a peak.
SAMPLE_ROWS = 10_000
# A stamp follows another if it does so in this share of the rows; the rest may be slips.
_NEARLY_ALWAYS = 0.9
# Columns are the other way round where so many more stays run backwards than forwards.
_BACKWARDS = 9


class Rival(NamedTuple):
    code: str  # of the finding, if it would move the peak
    columns: LogColumns
    option: str  # that would choose it,
    value: str  # with this value
    unlikely: bool = False  # whether the file speaks against it


class Meaning(NamedTuple):
    columns: LogColumns
    evidence: dict[str, str]  # for each role: "named", "its name" or "its content"
    rivals: tuple[Rival, ...] = ()

    @property
    def options(self) -> dict[str, str]:
        """Those that would repeat it."""
        start, end, duration = self.columns[:3]
        named = {
            "start": start and "+".join(start.names),
            "end": end and "+".join(end.names),
            "duration": duration,
        }
        last = "duration" if duration else "end"
        return {
            role: "+".join([name, *self.columns.added * (role == last)])
            for role, name in named.items()
            if name
        }

    @property
    def account(self) -> dict[str, Any]:
        rivals = [{"code": each.code, each.option: each.value} for each in self.rivals]
        return {"options": self.options, "evidence": self.evidence, "rivals": rivals}


def sample_of(table: Table) -> Table:
    """Rows from all over the table, with an account of their own."""
    rows = np.flatnonzero(table.used)
    return table.part(rows[:: len(rows) // SAMPLE_ROWS + 1])


def infer(table: Table, reading: Reading, *, stays: bool = True) -> Meaning:
    """Without `stays`, only a start is needed."""
    (end, after_end), (duration, after) = (
        _and_added(table, each) for each in (reading.end, reading.duration)
    )
    columns = find_log_columns(table, reading.start, end, duration, stays=stays)._replace(
        added=after_end + after
    )
    given = {"start": reading.start, "end": reading.end, "duration": reading.duration}
    rivals: list[Rival] = []
    others = [
        each
        for each in moments(table)
        if not set(each.names) <= columns.names and not rank(str(each), NOT_A_STAY)
    ]
    if columns.guessed and _backwards(sample_of(table), columns):
        # A flight or a hired bicycle departs first and arrives later.
        columns = columns._replace(start=columns.end, end=columns.start)
    if stays and columns.start and others:
        columns, rivals = _by_other_stamps(sample_of(table), columns, others, given)
    if stays and not (reading.end or reading.duration):
        rivals += _with_after_work(table, columns)
    if columns.start and columns.duration and not reading.start and side_of(columns.start.title) is None:
        rivals.append(
            Rival(
                "rival_completion",
                columns._replace(start=None, end=columns.start),
                "end",
                "+".join(columns.start.names),
            )
        )
    evidence = {
        role: "named"
        if given[role]
        else "its name"
        if role == "duration" or side_of(each.title) == role
        else "its content"
        for role, each in zip(given, list[Any](columns[:3]), strict=True)
        if each
    }
    return Meaning(columns, evidence, tuple(rivals))


def _and_added(table: Table, text: str | None) -> tuple[str | None, tuple[str, ...]]:
    """COLUMN+COLUMN: the later ones are lengths to add, unless they are the time of day of a date."""
    if text is None or table.find(str(text)):
        return text, ()
    parts, clocks = str(text).split("+"), {each.clock for each in moments(table)}
    added: list[str] = []
    while (
        len(parts) > 1
        and (last := table.find(parts[-1].strip()))
        and last not in clocks
        and is_amount(table, last)
    ):
        if len(parts) == 2 and table.kind(table.find(parts[0].strip()) or last) == "date":
            break
        added.insert(0, last)
        parts.pop()
    return "+".join(parts).strip(), tuple(added)


def _walls(sample: Table, moment: Moment | None) -> np.ndarray:
    """NaN for what cannot be read. If that column is taken, reading it in full says why."""
    try:
        return moment.read(sample).wall if moment else np.full(len(sample.frame), np.nan)
    except ValueError:
        return np.full(len(sample.frame), np.nan)


def _backwards(sample: Table, columns: LogColumns) -> bool:
    """Two times on one date are never so, as the end may be past midnight."""
    if not (columns.start and columns.end) or columns.start.column == columns.end.column:
        return False
    stays = _walls(sample, columns.end) - _walls(sample, columns.start)
    return bool((stays < 0).sum() > _BACKWARDS * (stays > 0).sum())


def _by_other_stamps(
    sample: Table, columns: LogColumns, others: list[Moment], given: dict[str, str | None]
) -> tuple[LogColumns, list[Rival]]:
    walls = partial(_walls, sample)

    def follows(later: np.ndarray, earlier: np.ndarray) -> bool:
        known = np.isfinite(later + earlier)
        return bool(
            known.any() and (later >= earlier)[known].mean() >= _NEARLY_ALWAYS and (later > earlier).any()
        )

    start, end, rivals = walls(columns.start), walls(columns.end), []
    filled = {
        each: wall
        for each in others
        if np.isfinite(wall := walls(each)).mean() > MOSTLY_BLANK
        and each.timed >= (columns.end or each).timed
    }
    later = [each for each, wall in filled.items() if follows(wall, start)]
    if columns.end and not given["end"] and np.isfinite(end).mean() <= MOSTLY_BLANK and later:
        best = max(later, key=lambda each: (side_of(each.title) == "end", np.nanmedian(filled[each] - start)))
        rivals.append(Rival("rival_end", columns, "end", "+".join(columns.end.names), unlikely=True))
        columns, end = columns._replace(end=best), filled.pop(best)
    assert columns.start
    paired = columns.end is not None and kinship(columns.start.title, columns.end.title)[1]
    vague = not (paired or any(given.values()) or any(map(_telling, filter(None, columns[:2]))))
    for each, wall in filled.items():
        name, side, within = "+".join(each.names), side_of(each.title), follows(end, wall)
        if within and each in later and not given["start"] and rank(each.title, SERVED):
            rivals.append(Rival("rival_served", columns._replace(start=each), "start", name, unlikely=True))
        elif paired and not _telling(each):
            continue
        elif (
            each in later
            and not (given["end"] or given["duration"])
            and (side == "end" or (not paired and follows(wall, end)))
        ):
            other = columns._replace(end=each, duration=None)
            rivals.append(Rival("rival_end", other, "end", name, paired or not follows(wall, end)))
        elif within and not given["start"] and (side == "start" or vague):
            rivals.append(Rival("rival_start", columns._replace(start=each), "start", name, paired))
    return columns, rivals


def _telling(moment: Moment) -> bool:
    """Whether its name speaks of a stay, as "arrival" does and "created" does not."""
    return bool(rank(moment.title, STARTS[0], ENDS[0]))


def _with_after_work(table: Table, columns: LogColumns) -> list[Rival]:
    taken = {*columns.names, *(name for each in moments(table) for name in each.names)}
    added = tuple(
        column
        for column in table.columns
        if column not in taken
        and rank(column, AFTER_WORK)
        and not rank(column, NOT_A_LENGTH, "code|id|count|reason")
        and is_amount(table, column)
    )
    # A handle time holds the talk, the hold and the wrap-up already.
    if not added or not columns.start or rank(columns.duration or "", r"aht|handl\w*"):
        return []
    option, names = (
        ("duration", [columns.duration])
        if columns.duration
        else ("end", columns.end.names if columns.end else [])
    )
    return [Rival("rival_after_work", columns._replace(added=added), option, "+".join([*names, *added]))]
