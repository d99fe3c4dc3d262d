"""Columns of dates and times, as seconds since 1970 on the clock in which they are written."""

import re
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakload._findings import doubted, graded
from peakload._units import DAY, day_name
from peakload.tables.abbreviations import AMBIGUOUS, REGIONS, fixed_offset, own_offset, regional_offsets
from peakload.tables.clocks import clock_seconds, distinct, read_clock
from peakload.tables.dates import NO_DATE, read_date
from peakload.tables.kinds import CLOCK_FIRST, STAMP, plain
from peakload.tables.numbers import read_numbers
from peakload.tables.table import Table, to_floats, to_mask

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[ t][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?$"
_SERIAL_OF_1970 = 25569
_LAST_DAY = 39900  # in 2079
_YEAR_100, _YEAR_9000 = -5.9e10, 2.2e11
# Dates that were shifted for privacy are this share of all at least, and lie before the year 2900.
_SHIFTED, _LAST_SHIFTED = 0.3, 8.5 * _LAST_DAY
# In days from 1970. Earlier dates are the epochs of spreadsheets and databases.
_FIRST_DAY = -23000
# A swap shows in so many dates. One strays at so many days from the sure ones, and leaps at so many from the
# last.
_LEAST_DATES, _STRAY, _LEAP = 10, 14, 20
# Swapping is right if it brings back this share of the dates, or leaves so many times fewer leaps;
# and only in part if it also drives this share astray.
_CURED, _FEWER_LEAPS, _SPOILT = 0.2, 5, 0.02
# Up to this share of dates in the other order are slips.
_SLIPS = 0.05
# The year comes first if this share of the dates allow it, and they then lie so many times closer.
_NEARLY_ALL, _CLOSER = 0.99, 5


class Stamps(NamedTuple):
    wall: np.ndarray  # NaN where a cell is blank or cannot be read
    offset: np.ndarray | None
    """Seconds ahead of UTC; NaN for a stamp that states none, and None if no stamp does."""
    blank: np.ndarray


def read_stamps(table: Table, column: str, clock: str | None = None) -> Stamps:
    """One column of stamps, or a column of dates and one of times of day."""
    stamps = _read(table, column)
    heading = f"{column} {clock or ''}".lower()
    stated = re.search(r"(?:utc|gmt|\() ?[+−-] ?\d{1,2}(?::?\d\d)?\b", heading)
    if stamps.offset is None and (stated or table.named(f"{column} {clock or ''}", "utc", "gmt")):
        stamps = stamps._replace(offset=np.full_like(stamps.wall, fixed_offset(stated[0]) if stated else 0))
    if clock is None:
        return stamps
    times = read_clock(table, clock)
    return Stamps(np.floor(stamps.wall / DAY) * DAY + times.values, stamps.offset, stamps.blank | times.blank)


def is_placeholder(wall: np.ndarray) -> np.ndarray:
    """Dates that systems write for "none": their epochs, and the ends of their calendars."""
    late = wall >= _LAST_DAY * DAY
    # Dates that were shifted ahead for privacy are many, and differ; a placeholder is one date.
    if (
        late.any()
        and (shifted := late & (wall < _LAST_SHIFTED * DAY)).sum() > _SHIFTED * np.isfinite(wall).sum()
    ):
        low, high = np.quantile(wall[shifted], [0.1, 0.6])
        late &= ~shifted | (low == high)
    found = (wall < _FIRST_DAY * DAY) | late
    for first, last in ((-1, 1), (24855, 24855)):  # Unix time begins, and overflows 32 bits
        found |= (wall >= first * DAY) & (wall < (last + 1) * DAY)
    return found


def numeric_form(values: np.ndarray) -> str | None:
    """How plain numbers could be stamps: as spreadsheet serials, Unix times or packed digits."""
    values = values[values > 0]
    typical = np.median(values) if values.size else 0
    for scale in (1, 1e4, 1e6):
        if 19700101 <= typical / scale <= 20991231:
            return "packed"
    if 29000 <= typical <= 66000:
        return "serial"
    return "unix" if any(3e8 <= typical / scale <= 4e9 for scale in (1, 1e3, 1e6, 1e9)) else None


def _read(table: Table, column: str) -> Stamps:
    cells = table.cells(column)
    if pa.types.is_timestamp(cells.type):
        return _from_typed(cells)
    if table.kind(column) == "number":
        return _from_numbers(table, column)
    in_utc = all(cell.endswith("Z") for cell in table.sample(column))
    try:
        return _from_typed(pc.cast(cells, pa.timestamp("us", "UTC" if in_utc else None)))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return _from_text(table.text(column), table, column)


def _seconds(stamps: Any) -> np.ndarray:
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[stamps.type.unit]
    seconds = to_floats(pc.cast(stamps, pa.int64()))
    seconds /= per_second
    return seconds.round(6) if per_second > 1e6 else seconds


def _from_typed(cells: Any) -> Stamps:
    seconds = _seconds(cells)
    if cells.type.tz is None:
        return Stamps(seconds, None, np.isnan(seconds))
    # At either end of the calendar, a zone would take a placeholder past it.
    far = (seconds > _YEAR_9000) | (seconds < _YEAR_100)
    near = pc.if_else(pa.array(far), pa.scalar(None, cells.type), cells) if far.any() else cells
    wall = np.where(far, seconds, _seconds(pa.array(pd.DatetimeIndex(near.to_pandas()).tz_localize(None))))
    return Stamps(wall, np.round(wall - seconds), np.isnan(seconds))


def _from_numbers(table: Table, column: str) -> Stamps:
    values, blank = read_numbers(table, column)
    form = numeric_form(values)
    if form == "serial":
        return Stamps(np.round((values - _SERIAL_OF_1970) * DAY), None, blank)
    if form == "unix":
        scale = 1000.0 ** np.round(np.log10(np.median(values[values > 0]) / 1.5e9) / 3)
        return Stamps(values / scale, np.zeros_like(values), blank)
    text = pc.replace_substring_regex(table.text(column), r"\.0+$", "")
    if form == "packed" or all(re.fullmatch(r"\d{6}", plain(cell)) for cell in table.sample(column)):
        return _from_text(
            pc.replace_substring_regex(text, r"^([0-9]{8})([0-9]{4,6})$", r"\1 \2"), table, column
        )
    raise ValueError(
        f"{table.where(np.argmax(~blank), column)} is not a date, a spreadsheet serial or a Unix time; "
        "name a column of dates and times"
    )


def _from_text(text: Any, table: Table, column: str) -> Stamps:
    blank = to_mask(pc.is_null(text))
    wall = np.full(blank.size, np.nan)
    iso = to_mask(pc.match_substring_regex(text, _ISO))
    try:
        wall[iso] = _seconds(pc.cast(pc.ascii_upper(text.filter(iso)), pa.timestamp("us")))
    except pa.ArrowInvalid:
        iso[:] = False
    rows = np.flatnonzero(~iso & ~blank)
    if not rows.size:
        return Stamps(wall, None, blank)
    dates, clocks, zones = _take_apart(pc.replace_substring_regex(text.take(rows), r"\s\s+", " "))
    spellings, index = distinct(dates)
    # Free text could make every cell distinct, and each distinct date costs a Python call.
    datelike = pc.match_substring_regex(spellings, r"^\D*\d{1,4}(\D+\d{1,4}){1,2}\D*$|^\d{6,8}\s*$")
    readings = np.full((len(spellings), 3), NO_DATE)
    for i in np.flatnonzero(to_mask(datelike))[:200_000]:
        readings[i] = read_date(spellings[i].as_py())
    order = _date_order(readings[index], rows, table, column)
    wall[rows] = _unswapped(readings[index], order, table, column) * DAY + clock_seconds(clocks)
    names, index = distinct(zones)
    if names.to_pylist() == [""]:
        return Stamps(wall, None, blank)
    offset = np.full(blank.size, np.nan)
    for place, name in enumerate(names.to_pylist()[:200]):
        offset[rows[index == place]] = _offsets(name, wall[rows[index == place]], table)
    return Stamps(wall, None if np.isnan(offset).all() else offset, blank)


def _take_apart(text: Any) -> tuple[Any, Any, Any]:
    """The date, clock and zone of each stamp. One with no clock is at midnight."""
    fields = [text, pa.scalar("0:00"), pa.scalar("")]
    # In "3 Mar 2025" the year is no clock, and in "3.3.25" nor is "3.25".
    todo = pc.match_substring_regex(text, r":|(?:[0-9]+[^0-9]+){3}[0-9]|[0-9]{8}[ t_][0-9]|[0-9] ?[ap]\.?m\b")
    for pattern in (STAMP, CLOCK_FIRST):
        if not pc.any(todo).as_py():
            break
        parts = pc.extract_regex(text, pattern)
        before, clock, zone, after = (pc.struct_field(parts, f) for f in ("before", "clock", "zone", "after"))
        found = pc.and_(todo, pc.is_valid(parts))
        if pattern is STAMP:
            found = pc.and_(found, pc.invert(pc.match_substring_regex(text, r"^[0-9]{1,2}:")))
        new = (pc.binary_join_element_wise(before, after, " "), clock, zone)
        fields = [pc.if_else(found, a, b) for a, b in zip(new, fields, strict=True)]
        todo = pc.and_not(todo, found)
    dates, clocks, zones = (pa.repeat(f, len(text)) if isinstance(f, pa.Scalar) else f for f in fields)
    return dates, clocks, zones


def _offsets(name: str, wall: np.ndarray, table: Table) -> Any:
    if (own := own_offset(name, table.zone)) is not None:
        return own
    if name in REGIONS:
        return regional_offsets(name, wall)
    offset = fixed_offset(name)
    if name and table.zone and (name in AMBIGUOUS or np.isnan(offset)):
        taken = "the clock of --tz" if np.isnan(offset) else "North America's"
        table.findings.append(
            doubted("foreign_zone", file=table.name, name=name.upper(), zone=table.zone, taken=taken)
        )
    return offset


def _unswapped(readings: np.ndarray, order: int, table: Table, column: str) -> np.ndarray:
    """The day of each row. A spreadsheet swaps day and month in just those dates where it can."""
    days, other = readings[:, order], readings[:, 1 - order % 2]
    either = np.isfinite(days) & np.isfinite(other) & (days != other)
    sure = days[np.isfinite(days) & ~either]
    if order == 2 or either.sum() < _LEAST_DATES or len(sure) < _LEAST_DATES:
        return days
    swapped, (low, high) = np.where(either, other, days), np.quantile(sure, [0.001, 0.999])
    strays, strays_swapped = (
        either & ((each < low - _STRAY) | (each > high + _STRAY)) for each in (days, swapped)
    )
    leaps, leaps_swapped = ((np.abs(np.diff(each)) > _LEAP).sum() for each in (days, swapped))
    cured = strays & ~strays_swapped
    if cured.sum() > _CURED * either.sum() and (strays_swapped & ~strays).sum() > _SPOILT * either.sum():
        # Only some were swapped, and not all of those can be told.
        swapped = np.where(cured, other, days)
        partly = True
    elif cured.sum() > _CURED * either.sum() or leaps > _FEWER_LEAPS * (1 + leaps_swapped):
        partly = False
    else:
        return days
    facts = {"file": table.name, "count": (swapped != days)[either].sum(), "column": column}
    if table.dayfirst is not None:
        table.findings.append(doubted("swapped_as_told", **facts))
        return days
    table.findings.append(graded("swapped_dates", partly, **facts))
    return swapped


def _date_order(readings: np.ndarray, rows: np.ndarray, table: Table, column: str) -> int:
    """Which of the `Readings` holds for a column. Every date in the table is evidence."""
    valid = np.isfinite(readings)
    if table.dayfirst is None and _year_comes_first(readings, valid):
        return 2
    day_only, month_only = valid[:, 0] & ~valid[:, 1], valid[:, 1] & ~valid[:, 0]
    if table.dayfirst is not None:
        against = month_only if table.dayfirst else day_only
        if against.sum() > (day_only | month_only).sum() / 2:
            flag = "--dayfirst" if table.dayfirst else "--monthfirst"
            raise ValueError(
                f"{table.where(rows[np.argmax(against)], column)} contradicts {flag}; leave it out"
            )
        return int(not table.dayfirst)
    fewer, more = sorted((day_only, month_only), key=np.count_nonzero)
    if fewer.sum() > more.sum() * _SLIPS:
        raise ValueError(
            f"{table.where(rows[np.argmax(fewer)], column)} puts day and month in another order than "
            f"{table.line_word} {table.lines[rows[np.argmax(more)]]}; write all dates in one order, or pass "
            "--dayfirst or --monthfirst to skip those in the other"
        )
    unsure = valid[:, 0] & valid[:, 1] & (readings[:, 0] != readings[:, 1])
    if more.any() or not unsure.any():
        return int(more is month_only)
    if votes := _order_elsewhere(table, column):
        return int(votes < 0)
    first = np.argmax(unsure)
    one, other = (date.fromisoformat(day_name(day)) for day in readings[first, :2])
    raise ValueError(
        f"{table.where(rows[first], column)} could be {one.day} {one:%B} or {other.day} {other:%B}; "
        "pass --dayfirst or --monthfirst"
    )


def _year_comes_first(readings: np.ndarray, valid: np.ndarray) -> bool:
    """Whether dates like 25-03-04 fall in one stretch only when read as year, month, day."""
    if not valid[:, 2].any() or valid[:, 2].sum() < _NEARLY_ALL * valid.sum(axis=0).max():
        return False
    spans = [np.ptp(readings[valid[:, i], i]) if valid[:, i].any() else np.inf for i in range(3)]
    return bool(_CLOSER * spans[2] < min(spans[:2]))


def _order_elsewhere(table: Table, column: str) -> int:
    """Dates in other columns that can only be day first, less those that can only be month first."""
    votes = 0
    for other in table.columns:
        if other != column and table.kind(other) in ("date", "stamp"):
            dates = _take_apart(pc.drop_null(table.text(other)))[0]
            for day_first, month_first, _ in map(read_date, pc.unique(dates).to_pylist()):
                votes += int(np.isfinite(day_first)) - int(np.isfinite(month_first))
    return votes
