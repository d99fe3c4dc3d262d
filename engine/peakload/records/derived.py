"""Times that a table gives in parts, without a year or counted from zero, as one column of stamps."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa

from peakload._findings import graded, noted
from peakload._units import DAY, hours_per, weekday_of
from peakload.records.moments import moments
from peakload.records.names import LENGTHS, rank, side_of
from peakload.records.selection import cells_of
from peakload.tables.clocks import clock_seconds
from peakload.tables.kinds import plain
from peakload.tables.numbers import read_numbers
from peakload.tables.table import Table
from peakload.tables.words import month, unit_in, weekdays, words

_PARTS = {
    "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar",
    "day": "day|dd|dom|tag|jour|dia|giorno|dag",
    "month": "month|mon|mnth|monat|mois|mes|mese|maand",
    "hour": "hour|hr|stunde|heure|hora",
    "minute": "minute",
}
_NO_YEAR = re.compile(
    r"(?:[a-z]{2,9},? )??([0-9]{1,2}|[^\W\d_]{3,9})\.?[ /.-]([0-9]{1,2}|[^\W\d_]{3,9})\.?(?:,? (.+))?"
)
_ZERO = np.datetime64("2001-01-01", "s").astype(float)
# A column has a form if this share of its cells do; the rest may be slips.
_NEARLY_ALL = 0.9


def derive_times(table: Table, named: list[str | None], unit: str | None, *, weekly: bool) -> None:
    """`named` are the columns that the user gave as the start and the end."""
    if any(
        table.kind(moment.column) != "number" or not rank(moment.column, _PARTS["year"])
        for moment in moments(table)
    ):
        return
    found = [_from_parts(table, parts, weekly) for parts in _part_columns(table)]
    found += [
        _without_year(table, column, weekly) for column in table.columns if table.kind(column) == "text"
    ]
    if not any(found) and named:
        _from_zero(table, named, unit)


def _part_columns(table: Table) -> list[dict[str, str]]:
    """Columns such as `year`, `month` and `day`, by whatever else their names share."""
    sets: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for column in table.columns:
        if "week" not in (said := words(column)) and (
            part := next((p for p in _PARTS if rank(column, _PARTS[p])), "")
        ):
            rest = tuple(
                word for word in said if not re.fullmatch("|".join([*_PARTS.values(), "of|date"]), word)
            )
            if table.kind(column) == "number" or part == "month":
                sets[rest].setdefault(part, column)
    return [parts for parts in sets.values() if {"month", "day"} <= parts.keys()]


def _from_parts(table: Table, parts: dict[str, str], weekly: bool) -> bool:
    # An hour with no minute stays a column of its own, as it may count from 1 to 24.
    keys = [
        key for key in ("year", "month", "day", *["hour", "minute"] * ("minute" in parts)) if key in parts
    ]
    values = {key: _numbers(table, parts[key]) for key in keys}
    if not np.nanmax(values["day"], initial=0) > 7 and "year" not in values:
        return False
    name = " + ".join(parts[key] for key in keys)
    years = (
        values["year"] if "year" in values else _years(table, name, values["month"], values["day"], weekly)
    )
    seconds = _days(np.where(years < 100, years + 2000, years), values["month"], values["day"]) * DAY
    seconds += values.get("hour", 0) * 3600 + values.get("minute", 0) * 60
    table.put(name, seconds, [parts[key] for key in keys])
    return True


def _without_year(table: Table, column: str, weekly: bool) -> bool:
    def parsed(cell: str) -> tuple[float, float, str] | None:
        if not (parts := _NO_YEAR.fullmatch(plain(cell))):
            return None
        a, b = parts[1], parts[2]
        if a.isdecimal() != b.isdecimal():
            day, named = (a, month(b)) if a.isdecimal() else (b, month(a))
            return (float(day), -float(named), parts[3] or "0:00") if named else None
        return (float(a), float(b), parts[3] or "0:00") if a.isdecimal() else None

    sample = table.sample(column)
    if sum(parsed(cell) is not None for cell in sample) <= _NEARLY_ALL * len(sample):
        return False
    cells, index = cells_of(table, column)
    first, second, clocks = zip(*(parsed(cell) or (np.nan, np.nan, "") for cell in cells), strict=True)
    days, months = np.array(first), np.array(second)
    if not (months < 0).any() and (
        table.dayfirst is False or (table.dayfirst is None and not (days > 12).any())
    ):
        if table.dayfirst is None and not (months > 12).any():
            raise ValueError(
                f"{table.where(0, column)} has no year, and could be day first or month first; pass "
                "--dayfirst or --monthfirst"
            )
        days, months = months, days
    days, months = days[index], np.abs(months[index])
    seconds = _days(_years(table, column, months, days, weekly), months, days) * DAY
    table.put(column, seconds + clock_seconds(pa.array(clocks, pa.string()))[index], [column])
    return True


def _years(table: Table, name: str, months: np.ndarray, days: np.ndarray, weekly: bool) -> np.ndarray:
    """The latest years up to 2025 that have these dates, on the weekdays that any column gives."""
    known = pd.Series(months).ffill().bfill().to_numpy()
    later = np.append(0, np.cumsum(np.rint(-np.diff(known) / 13)))
    later -= later.min()
    stated = np.full(len(days), np.nan)
    for column in table.columns:
        if table.kind(column) == "text" and None not in weekdays(table.sample(column)):
            cells, index = cells_of(table, column)
            stated = np.array(weekdays(cells), float)[index]
    rows = np.unique(later * 400 + months * 32 + days, return_index=True)[1]

    def faults(year: int) -> float:
        dates = _days(year + later[rows], months[rows], days[rows])
        return float(np.isnan(dates).sum() + (np.abs(weekday_of(dates) - stated[rows]) > 0).sum())

    year = min(range(2025, 1997, -1), key=faults)
    facts = {"file": table.name, "column": name, "year": year}
    table.findings.append(
        noted("year_by_weekdays", **facts)
        if np.isfinite(stated).any()
        else graded("no_year", weekly, **facts)
    )
    return year + later


def _from_zero(table: Table, named: list[str | None], unit: str | None) -> None:
    numbers = [c for c in table.columns if table.kind(c) == "number" and not rank(c, *LENGTHS)]
    columns = [
        table.column(name, flag) for name, flag in zip(named, ("--start", "--end"), strict=False) if name
    ]
    columns += [c for c in numbers if side_of(c) and c not in columns and not named[side_of(c) == "end"]]
    columns = [c for c in columns if table.kind(c) == "number"] or [
        c for c in numbers if rank(c, "time|timestamp|t|ts")
    ][:1]
    if not columns:
        return
    if (stated := unit or next(filter(None, map(unit_in, columns)), None)) is None:
        raise ValueError(
            f"{table.where(0, columns[0])} is no date; if it counts the time from zero, pass --unit s, min, "
            "h or d, and otherwise name the start with --start"
        )
    values = {
        c: read_numbers(table, c).values * 3600 * (hours_per(unit or unit_in(c) or stated) or 0)
        for c in columns
    }
    # Hours up to 24 are times of day, over a number of days that the table does not give.
    if hours_per(stated) == 1 and not np.nanmax(values[columns[0]], initial=0) > DAY:
        return
    for column, seconds in values.items():
        table.put(column, _ZERO + seconds, [column])
    table.findings.append(noted("time_from_zero", file=table.name, column=columns[0]))


def _numbers(table: Table, column: str) -> np.ndarray:
    if table.kind(column) == "number":
        return read_numbers(table, column).values
    cells, index = cells_of(table, column)
    return np.array([month(plain(cell).rstrip(".")) for cell in cells], float)[index]


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Since 1970; NaN where there is no such date."""
    valid = (np.abs(years - 5000) <= 5000) & np.isin(months, range(1, 13)) & np.isin(days, range(1, 32))
    firsts = np.where(valid, (years - 1970) * 12 + months - 1, 0).astype(np.int64).astype("datetime64[M]")
    start, stop = (each.astype("datetime64[D]").astype(np.int64) for each in (firsts, firsts + 1))
    return np.where(valid & (days <= stop - start), start + days - 1, np.nan)
