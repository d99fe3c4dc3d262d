"""Units of time, and the one parser of a length that is written with them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from peakload import _checks
from peakload._text import parse_number

DAY = 86400
WEEK = 7 * DAY
DAY_NAMES = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


class _Unstated(str):
    """Hours, for a caller who has named no unit, and so may have meant another."""


UNSTATED: str = _Unstated("h")

# Hours, English names and other names. Symbols are spelled as UDUNITS does; xarray would read "hours" back
# from a file as a timedelta.
_UNITS = {
    "ms": (1 / 3_600_000, "msec msecs millisecond milliseconds", ""),
    "s": (1 / 3600, "sec secs second seconds", "sek sekunden sekunder secondes segundos secondi seconden"),
    "min": (1 / 60, "m mins minute minutes", "minuten minutter minuter minutos minuti"),
    "h": (1.0, "hr hrs hour hours", "std stunden heures horas ore uren timer timmar"),
    "d": (24.0, "day days", "tage jours dias giorni dagen dager dagar nights"),
    "week": (168.0, "w wk wks weeks", ""),
    "year": (8766.0, "y yr yrs years", ""),
}
# In a table, a column of years is a date or someone's age far more often than a stay.
LONGEST_IN_A_TABLE = 168
_SYMBOLS = {name: symbol for symbol, (_, names, _) in _UNITS.items() for name in (symbol, *names.split())}
_HOURS = {name: hours for key, (hours, *names) in _UNITS.items() for name in " ".join([key, *names]).split()}
_NUMBER = r"(?:[0-9][0-9.,_]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_AMOUNT = re.compile(rf"({_NUMBER}(?: ?/ ?{_NUMBER})?) *([^\W\d_]+)\.?")


@lru_cache(maxsize=64)
def hours_per(unit: str) -> float | None:
    """The length of a unit in hours, or None if the name is not a unit of time."""
    letters = unicodedata.normalize("NFKD", unit.strip().casefold().rstrip("."))
    return _HOURS.get("".join(letter for letter in letters if not unicodedata.combining(letter)))


def is_unit_in_a_table(word: str) -> bool:
    return 0 < (hours_per(word) or 0) <= LONGEST_IN_A_TABLE


def hours_in(time_unit: str, what: str) -> float:
    """As `hours_per`, for a unit to which something must be converted."""
    if (hours := hours_per(time_unit)) is None:
        raise ValueError(
            f"{what} cannot be converted to time_unit={time_unit!r}; use s, min, h, d, week or year, or "
            "plain numbers"
        )
    return hours


def checked_unit(time_unit: object) -> str:
    if not isinstance(time_unit, str):
        raise TypeError(f"time_unit={_checks.shown(time_unit)} must be text, such as 'h', 'min' or 'd'")
    if not time_unit.strip():
        raise ValueError("time_unit is empty; give a label such as 'h', 'min' or 'd'")
    return time_unit


def in_unit(name: str, value: object, time_unit: str) -> Any:
    """Timedeltas as numbers in that unit; anything else as it is."""
    if not _checks.is_timedelta(value):
        return value
    return np.divide(_checks.hours(value), hours_in(time_unit, f"{name}, a timedelta,"))


def unit_symbol(label: str) -> str:
    """The symbol of a known unit; any other label as it is."""
    return _SYMBOLS.get(label.strip().lower(), label)


def amounts(text: str, longest: float = LONGEST_IN_A_TABLE) -> list[tuple[str, float]]:
    """The numbers of `1h 30min`, `3/2h` or `PT1H30M` as written, each with the hours in its unit."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if re.fullmatch(r"p([0-9]+d)?(t[0-9.,hms]+)?", text):
        text = text[1:].replace("t", "")
    if len(text) > 80 or _AMOUNT.sub("", text).strip(" ,"):
        return []
    pairs = [(number, hours_per(unit) or 0.0) for number, unit in _AMOUNT.findall(text)]
    return pairs if all(0 < hours <= longest for _, hours in pairs) else []


def parse_time(text: str) -> list[tuple[float, float]]:
    """As `amounts`, for text that was typed: `1,5h` is 1.5 hours, and `week` is one. Empty if it is none."""
    with suppress(ValueError):
        pairs = amounts(f"1{text}" if hours_per(text) else text.strip(" +\"'"), np.inf)
        return [(parse_number(number.replace(",", ".")), hours) for number, hours in pairs]
    return []


def day_name(day: float) -> str:
    """A count of days since 1970 as an ISO date."""
    return str(date(1970, 1, 1) + timedelta(days=int(day // 1)))


def weekday_of(days: np.ndarray) -> np.ndarray:
    """Counts of days since 1970 as weekdays, with 0 for Monday."""
    return (days + 3) % 7
