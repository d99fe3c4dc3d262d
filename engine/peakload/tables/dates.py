"""The date part of a stamp, read in each order that its spelling allows."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from peakload.tables.words import fold, month, weekdays

_EPOCH = date(1970, 1, 1).toordinal()
_FILLERS = {"t", "st", "nd", "rd", "th", "of", "at", "de", "um", "kl", "uhr", *"年月日년월일"}
_NAN = float("nan")


class Readings(NamedTuple):
    """Days since 1970 under each order; NaN where that order gives no date."""

    day_first: float
    month_first: float
    year_first: float


NO_DATE = Readings(_NAN, _NAN, _NAN)


@lru_cache(maxsize=4096)
def read_date(text: str) -> Readings:
    if len(text) > 60:
        return NO_DATE
    parts = re.findall(r"[0-9]+|[^\W\d_]+", fold(text))
    digits = [part for part in parts if part[0] in "0123456789"]
    names = [part for part in parts if part not in digits and part not in _FILLERS]
    if len(digits) == 2 and (months := [number for name in names if (number := month(name))]):
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return Readings(*[_day(year, str(months[-1]), day)] * 3)
    if names and None in weekdays(names):
        return NO_DATE
    if len(digits) == 1 and len(packed := digits[0]) in (6, 8):
        digits = [packed[:-4], packed[-4:-2], packed[-2:]]
    if len(digits) != 3:
        return NO_DATE
    a, b, c = digits
    if len(a) == 4:
        return Readings(*[_day(a, b, c)] * 3)
    return Readings(_day(c, b, a), _day(c, a, b), _day(a, b, c))


def _day(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return _NAN
    if int(year) == int(month) == int(day) == 0:
        # MySQL's way to write "no date": read it as the placeholder that it is.
        return 1.0 - _EPOCH
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return float(date(int(year) + century, int(month), int(day)).toordinal() - _EPOCH)
    except ValueError:
        return _NAN
