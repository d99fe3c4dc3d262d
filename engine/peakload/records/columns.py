"""Which columns of a log hold the start, the end and the length of a stay."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from peakload._findings import noted
from peakload.records.moments import Moment, is_sheet_time, moments, named_moment
from peakload.records.names import (
    AFTER_WORK,
    ENDS,
    LABELS,
    LENGTHS,
    NOT_A_LENGTH,
    NOT_A_STAY,
    SIZES,
    STARTS,
    kinship,
    rank,
    side_of,
)
from peakload.tables.numbers import read_numbers
from peakload.tables.table import Table, listing
from peakload.tables.words import unit_in, words

# In the singular these name a place in the calendar, not a length.
_CALENDAR = ("hour", "hr", "day", "week", "minute", "second")
# A column that rises by one in this share of the rows numbers them; the rest were deleted.
_CONSECUTIVE = 0.9
# The cells that a table gives as its sample.
_SAMPLED = 120


class LogColumns(NamedTuple):
    start: Moment | None
    end: Moment | None
    duration: str | None
    guessed: bool = False
    """Whether start and end were both found, not named, and so may turn out to be the other way round."""
    added: tuple[str, ...] = ()  # lengths that the stay goes on for

    @property
    def names(self) -> set[str]:
        lengths = [*filter(None, [self.duration]), *self.added]
        return {name for moment in (self.start, self.end) if moment for name in moment.names}.union(lengths)


def find_log_columns(
    table: Table, start: str | None, end: str | None, duration: str | None, *, stays: bool = True
) -> LogColumns:
    """Take the columns that the user named and find the rest. Without `stays`, only a start is needed."""
    if None not in (start, end, duration):
        raise ValueError("--start, --end and --duration are one too many; pass two of them")
    first = None if start is None else named_moment(table, start, "--start")
    last = None if end is None else named_moment(table, end, "--end", first)
    length = None if duration is None else table.column(duration, "--duration")
    if first and first == last:
        raise ValueError(f'--start and --end both name "{first}"; name two different columns')
    if last and length:
        return LogColumns(None, last, length)
    found = [m for m in moments(table) if length not in m.names]
    free = [m for m in found if m not in (first, last) and not rank(str(m), NOT_A_STAY)]
    taken = {name for moment in found for name in moment.names}
    first = first or _by_name(table, free, "start", last)
    if stays and not (first or last or length) and [side_of(m.title) for m in free] == ["end", "end"]:
        # "Departure" and "Return" both sound like ends, but their content says which comes first.
        return LogColumns(free[0], free[1], None, guessed=True)
    if stays and not last and not length:
        last = _by_name(table, free, "end", first)
        if not (first and last) or (first.timed and not last.timed):
            length = duration_by_name(table, taken)
    elif stays and not (first or length):
        length = duration_by_name(table, taken)

    # What the names leave open, the content must settle.
    rest = [moment for moment in free if moment not in (first, last)]
    rest = [moment for moment in rest if moment.timed] or rest
    if not first and last and length and len(rest) != 1:
        return LogColumns(None, last, length)
    if stays and not (last or length) and len(rest) + bool(first) == 1:
        length = _only_duration(table, taken)
    wanted = (not first) + (stays and not (last or length))
    if wanted and len(rest) != wanted:
        raise _not_found(table, first, rest)
    first = first or rest.pop(0)
    if length:
        return LogColumns(first, None, length)
    return LogColumns(first, (last or rest[0]) if stays else None, None, start is None and end is None)


def _not_found(table: Table, start: Moment | None, rest: list[Moment]) -> ValueError:
    if start is None and not rest:
        return ValueError(
            f"{table.name} has no column of starts, with dates and times, among {listing(table.columns)}; "
            + table.remedy("name one with --start, or pass a table of counts with --arrivals")
        )
    if start is None and len(rest) > 1:
        return ValueError(
            f"{table.name}: any of {listing(list(map(str, rest)))} could be the start of a stay; "
            + table.remedy("pass --start, and --end or --duration")
        )
    return ValueError(
        f'{table.name}: stays start at "{start or rest[0]}", but it is not clear which of '
        f"{listing(table.columns)} ends them; "
        + table.remedy(
            "pass --end or --duration, or give the stays with --service. If the rows are counts, pass the "
            "file with --arrivals"
        )
    )


def _by_name(table: Table, found: list[Moment], side: str, partner: Moment | None) -> Moment | None:
    partners = [partner] if partner else [each for each in found if side_of(each.title) not in (side, None)]

    def merit(moment: Moment) -> tuple:
        filled = len(table.sample(moment.column)) >= min(len(table.frame), _SAMPLED) / 2
        pairs = [(moment.title, each.title)[:: 1 if side == "start" else -1] for each in partners]
        akin = max((kinship(*names) for names in pairs), default=())
        telling = rank(moment.title, *(STARTS if side == "start" else ENDS)) > 1
        # Of vague names, such as "from" and "created", the one with a partner in the table counts.
        return filled, moment.timed, partner and akin, telling, telling or akin

    merits = {moment: merit(moment) for moment in found if side_of(moment.title) == side}
    best = [moment for moment, value in merits.items() if value == max(merits.values())]
    if len(best) < 2:
        return next(iter(best), None)
    # Of an arrival and a start of treatment, the earlier opens the stay; the later of two ends closes it.
    walls = [moment.read(table).wall for moment in best]
    lead = [np.nanmedian(np.r_[wall - walls[0], 0]) for wall in walls]
    chosen = best.pop(int(np.argmin(lead) if side == "start" else np.argmax(lead)))
    remedy = table.remedy(f"choose with --{side}", "delete that column if it is the wrong one")
    table.findings.append(
        noted(
            "column_chosen",
            file=table.name,
            chosen=str(chosen),
            side=side,
            others=listing(list(map(str, best))),
            remedy=remedy,
        )
    )
    return chosen


def duration_by_name(table: Table, taken: Collection[str | None], flag: str = "--duration") -> str | None:
    """The column whose name says that it holds the length of a stay."""

    def merit(column: str) -> int:
        if rank(column, NOT_A_STAY, NOT_A_LENGTH, LABELS) or (
            rank(column, AFTER_WORK)
            and not rank(column, LENGTHS[1], r"aht|handl\w*")
            and len(table.columns) > len(taken) + 1
        ):
            return 0
        return 2 * rank(column, *LENGTHS) + (unit_in(column) not in (None, *_CALENDAR))

    merits = {column: merit(column) for column in table.columns if column not in taken}
    merits = {column: value for column, value in merits.items() if value and is_amount(table, column)}
    best = [column for column, value in merits.items() if value == max(merits.values())]
    if len(best) > 1:
        raise ValueError(f"{table.name}: any of {listing(best)} could be the length of a stay; pass {flag}")
    return next(iter(best), None)


def _only_duration(table: Table, taken: set[str]) -> str | None:
    spans = [c for c in table.columns if c not in taken and table.kind(c) in ("clock", "duration")]
    spans = [column for column in spans if not rank(column, NOT_A_LENGTH)]
    return spans[0] if len(spans) == 1 and not rank(spans[0], NOT_A_STAY) else None


def mention_sizes(table: Table, taken: Collection[str]) -> None:
    for column in table.columns:
        if column not in taken and rank(column, SIZES) and not rank(column, "id|code|bytes|kb|mb|gb|file"):
            cells = set(table.sample(column))
            if cells - {"0", "1"} and all(cell.isdecimal() for cell in cells):
                table.findings.append(noted("sizes_unused", file=table.name, column=column))
                return


def is_amount(table: Table, column: str) -> bool:
    return table.kind(column) in ("number", "clock", "duration") or is_sheet_time(table, column)


def is_label(table: Table, column: str) -> bool:
    """Whether a column of numbers only numbers or names its rows."""
    # "call_no" is a label and "no_calls" a count.
    if (
        rank(column, LABELS)
        and not rank(column, *LENGTHS)
        and words(column)[0] not in ("num", "number", "no")
    ):
        return True
    if table.kind(column) != "number" or len(table.frame) < 3:
        return False
    try:
        values = read_numbers(table, column).values
    except ValueError:
        return False
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    return bool(steps.size and (steps >= 1).all() and (steps == 1).mean() > _CONSECUTIVE)
