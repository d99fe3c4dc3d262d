"""A column of durations: plain numbers, mm:ss, h:mm:ss past 24 hours, or amounts with their units."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakload._findings import noted
from peakload._units import DAY, amounts, hours_per
from peakload.tables.clocks import distinct, group
from peakload.tables.kinds import COMMA_NUMBER, ELAPSED, POINT_NUMBER
from peakload.tables.numbers import numbers_in, read_numbers
from peakload.tables.table import Table, to_floats, to_mask
from peakload.tables.words import fold, unit_in

# A spreadsheet stores 26:00:00 as two o'clock on the first day of its calendar.
_SHEET_DAYS = r"^1900-01-([0-9]{2})[ t]"
# Among durations with a unit, up to this share of bare numbers are slips.
_SLIPS = 0.1


class Durations(NamedTuple):
    """A readable cell is finite in just one of `seconds` and `plain`."""

    seconds: np.ndarray  # cells that carry their own unit
    plain: np.ndarray  # bare numbers
    blank: np.ndarray


def read_durations(table: Table, column: str, unit: str | None = None) -> Durations:
    """`unit`, or else the header, settles only whether 04:30 is mm:ss or h:mm."""
    cells = table.cells(column)
    nothing = np.full(len(cells), np.nan)
    if pa.types.is_duration(cells.type):
        seconds = to_floats(pc.cast(pc.cast(cells, pa.duration("us"), safe=False), pa.int64())) / 1e6
        return Durations(seconds, nothing, np.isnan(seconds))
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return Durations(nothing, *read_numbers(table, column))
    text = table.text(column)
    plain, blank = numbers_in(text, table, column), to_mask(pc.is_null(text))
    rows = np.flatnonzero(np.isnan(plain) & ~blank)
    if rows.size:
        spellings, index = distinct(text.take(rows))
        seconds = _elapsed(spellings, table, column, unit)
        for i in np.flatnonzero(np.isnan(seconds) & to_mask(pc.match_substring_regex(spellings, "^[0-9.p]"))):
            seconds[i] = _with_units(spellings[i].as_py(), table)
        nothing[rows] = seconds[index]
    return Durations(nothing, plain, blank)


def in_seconds(found: Durations, table: Table, column: str, unit: str | None) -> np.ndarray:
    """All of a column's durations in seconds. Bare numbers need a unit, given or in the header."""
    bare, unit = np.isfinite(found.plain) & (found.plain != 0), unit or unit_in(column)
    if unit is None and bare.sum() > np.isfinite(found.seconds).sum() * _SLIPS:
        remedy = table.remedy("pass --unit s, min, h or d", "put one in the header, as in stay (min)")
        raise ValueError(
            f"{table.where(np.argmax(bare), column)} has no unit, in the cell or in the header; {remedy}"
        )
    factor = 3600 * ((unit and hours_per(unit)) or np.nan)
    return np.where(found.plain == 0, 0, np.where(bare, found.plain * factor, found.seconds))


def _elapsed(text: object, table: Table, column: str, unit: str | None) -> np.ndarray:
    text = pc.replace_substring_regex(text, r"^1899-12-3[01][ t]", "")
    text = pc.replace_substring_regex(text, r"^1900-01-([0-9]{2})$", r"\1 0:00:00")
    parts = pc.extract_regex(pc.replace_substring_regex(text, _SHEET_DAYS, r"\1 "), ELAPSED)
    days, a, b, c, fraction = (group(parts, name) for name in ("days", "a", "b", "c", "fraction"))
    no_days, short = (to_mask(pc.equal(pc.struct_field(parts, name), "")) for name in ("days", "c"))
    sixtieths = short & no_days
    if sixtieths.any() and _is_hours_and_minutes(table, column, unit, sure=bool((~short & (a > 0)).any())):
        sixtieths[:] = False
    seconds = days * DAY + np.where(sixtieths, a * 60 + b, a * 3600 + b * 60 + c) + fraction
    sign = np.where(to_mask(pc.equal(pc.struct_field(parts, "sign"), "-")), -1, 1)
    return np.where((b < 60) & (c < 60), sign * seconds, np.nan)


def _is_hours_and_minutes(table: Table, column: str, unit: str | None, sure: bool) -> bool:
    name = fold(column)
    if unit is None and (form := re.search(r"h:m+(?!:|m)|(m:s)", name)):
        return not form[1]
    if unit := unit or unit_in(column):
        return (hours_per(unit) or 0) >= 1
    if not sure:
        table.findings.append(
            noted(
                "minutes_and_seconds",
                file=table.name,
                column=column,
                remedy=table.remedy("pass --unit h or ", ""),
            )
        )
    return False


def _with_units(text: str, table: Table) -> float:
    total = 0.0 if (pairs := amounts(text)) else np.nan
    for fraction, hours in pairs:
        top, bottom = (_number(part.strip(), table) for part in f"{fraction}/1".split("/")[:2])
        total += top / (bottom or np.nan) * hours * 3600
    return total


def _number(text: str, table: Table) -> float:
    point, comma = re.fullmatch(POINT_NUMBER, text), re.fullmatch(COMMA_NUMBER, text)
    if comma and (not point or (table.decimal or ("," if table.delimiter == ";" else ".")) == ","):
        text = text.replace(".", "").replace(",", ".")
    return float(text.replace(",", "")) if point or comma else np.nan
