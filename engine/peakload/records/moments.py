"""The columns of a table that hold points in time, alone or as a date with a time of day."""

import re
from typing import NamedTuple

import numpy as np

from peakload.records.names import LABELS, LENGTHS, NOT_A_STAY, OF_TIME, rank, side_of
from peakload.tables.kinds import plain
from peakload.tables.stamps import Stamps, numeric_form, read_stamps
from peakload.tables.table import Table
from peakload.tables.words import words

_NO_DAY = r"1899-12-3|1900-01-0|1970-01-01"
_MIDNIGHT = r"[ t](0?0:00(:00(\.0+)?)?|12:00(:00)? am)$"
_OF_DAY = r"time|hour|hr|heure|hora|stunde|uhrzeit"
# Numbers that are stamps lie within this share of their size, as amounts seldom do.
_NARROW = 1 / 3
# Numbers above any packed date, which hold a time of day too.
_BEYOND_DATES = 3e7


class Moment(NamedTuple):
    """A column of stamps, or a column of dates with one of times of day."""

    column: str
    clock: str | None = None
    timed: bool = True

    def __str__(self) -> str:
        return " + ".join(self.names)

    @property
    def names(self) -> list[str]:
        return [self.column] if self.clock is None else [self.column, self.clock]

    @property
    def title(self) -> str:
        """The name that says whether this is a start or an end."""
        return self.clock if self.clock and side_of(self.clock) else self.column

    def read(self, table: Table) -> Stamps:
        return read_stamps(table, self.column, self.clock)


def moments(table: Table) -> list[Moment]:
    roles = {column: _role(table, column) for column in table.columns}
    dates, stamps, clocks = ([c for c in roles if roles[c] == role] for role in ("date", "stamp", "clock"))
    # An end with only a time of day takes its date from the start.
    lenders = [] if any(side_of(stamp) == "end" for stamp in stamps) else stamps
    pairs: list[Moment] = []
    # A column of whole hours is often derived from a fuller one beside it, which then comes first.
    for clock in sorted(clocks, key=lambda clock: table.kind(clock) == "number"):
        if date := _date_for(table, clock, dates or (lenders if side_of(clock) == "end" else [])):
            pair = Moment(date, clock)
            rivals = [p for p in pairs if p.column == date and side_of(p.title) == side_of(pair.title)]
            if not rivals or table.kind(clock) != "number":
                pairs.append(pair)
    lone = [date for date in dates if all(date != pair.column for pair in pairs)]
    return [*map(Moment, stamps), *pairs, *(Moment(date, timed=False) for date in lone)]


def named_moment(table: Table, text: str, flag: str, start: Moment | None = None) -> Moment:
    """A moment that the user named, as COLUMN or DATE+TIME."""
    text = str(text)
    parts = re.split(r"\s*[+,]\s*", text)
    if text not in table.columns and len(parts) == 2 and (table.find(parts[0]) or not table.find(text)):
        return Moment(table.column(parts[0], flag), table.column(parts[1], flag))
    column, found = table.column(text, flag), moments(table)
    if known := [moment for moment in found if column in moment.names]:
        return max(known, key=lambda moment: (moment.names == [column], side_of(moment.title) == flag[2:]))
    if table.kind(column) != "clock":
        return Moment(column)
    if date := _date_for(table, column, [moment.column for moment in ([start] if start else found)]):
        return Moment(date, column)
    raise ValueError(f'{flag} "{column}" holds times of day without dates; pass {flag} "DATE+{column}"')


def is_sheet_time(table: Table, column: str) -> bool:
    """Whether a column holds times as a spreadsheet keeps them, on a day that means nothing."""
    return table.kind(column) == "stamp" and all(re.match(_NO_DAY, cell) for cell in table.sample(column))


def _role(table: Table, column: str) -> str | None:
    kind = "clock" if is_sheet_time(table, column) else table.kind(column)
    cells = [plain(cell) for cell in table.sample(column)]
    if kind in ("stamp", "date"):
        return "date" if all(re.search(_MIDNIGHT, cell) for cell in cells) else kind
    if rank(column, LENGTHS[0], LABELS) or (rank(column, *LENGTHS) and not side_of(column)):
        return None
    if kind != "number":
        # Some systems write 0:00:00 for a stage that was never reached.
        unreached = sum(cell in ("0:00:00", "00:00:00") for cell in cells) > max(len(cells) / 2, 3)
        return kind if kind == "clock" and not unreached else None
    # A sample is enough, and spares a column that is not needed from questions about its decimal mark.
    simple = [cell.replace(",", ".") for cell in cells if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", cell)]
    values = np.array(simple, float)
    form = numeric_form(values)
    if form and np.ptp(np.quantile(values[values > 0], [0.1, 0.9])) < _NARROW * np.median(values):
        timed = (values % 1).any() or np.median(values) > _BEYOND_DATES
        if side_of(column) or rank(column, OF_TIME) or (form == "serial" and timed):
            return "stamp" if timed else "date"
    if rank(column, "date") and all(re.fullmatch(r"\d{6}", cell) for cell in cells):
        return "date"
    if values.size and rank(column, _OF_DAY) and values.max() <= 2400 and (values % 100 < 60).all():
        is_share = values.max() <= 1 and (side_of(column) or words(column) == ["time"])
        return "clock" if is_share or not (values % 1).any() else None
    return None


def _date_for(table: Table, clock: str, dates: list[str]) -> str | None:
    """The column of dates that goes with a column of times: by name, and then by place."""
    place = table.columns.index

    def distance(date: str) -> tuple[bool, int, float]:
        clash = side_of(clock) is not None and side_of(date) != side_of(clock)
        return clash, -len(set(words(date)) & set(words(clock))), abs(place(clock) - place(date) - 0.25)

    return min((date for date in dates if not rank(date, NOT_A_STAY)), key=distance, default=None)
