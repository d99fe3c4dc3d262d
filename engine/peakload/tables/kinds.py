"""What one cell looks like. The patterns here run under both Python's `re` and Arrow's RE2."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal

from peakload._units import amounts
from peakload.tables.abbreviations import PATTERN
from peakload.tables.dates import read_date
from peakload.tables.words import MISSING

Kind = Literal["blank", "number", "clock", "duration", "date", "stamp", "text"]
VALUES = ("number", "clock", "duration", "date", "stamp")

_EXPONENT = r"(?:e[+-]?[0-9]{1,3})?"
POINT_NUMBER = (
    r"[+-]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:(?:,[0-9]{2})*(?:,[0-9]{3})+|(?:[ '’][0-9]{3})+))(?:\.[0-9]*)?"
    rf"|\.[0-9]+){_EXPONENT}"
)
COMMA_NUMBER = rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[. '’][0-9]{{3}})+)(?:,[0-9]+)?|,[0-9]+){_EXPONENT}"

_HALF = r"[ap]\.? ?m\.?"
_SECONDS = r"[0-9]{1,2}(?:[.,][0-9]+)?"
_MINUTES = rf"[:.h][0-9]{{2}}(?:[:.]{_SECONDS})?"
_OF_DAY = rf"[0-9]{{1,2}}(?:(?:{_MINUTES})? ?{_HALF}|{_MINUTES}[ap]?)"
_OFFSET = r"[+-][0-9]{2}(?::?[0-9]{2})?"
_ZONE = rf"(?:z|(?:utc|gmt)[+-][0-9]{{1,2}}(?::?[0-9]{{2}})?|{_OFFSET}(?: utc)?|{PATTERN}|[a-z]{{1,3}}[sde]t)"
# The clock is cut out of a stamp, and what is left on either side is its date.
STAMP = (
    rf"^(?P<before>.*?)(?:^|[ t_]|:)(?P<clock>{_OF_DAY}|[0-9]{{4}}(?:[0-9]{{2}})?) ?(?P<zone>{_ZONE})?"
    r"(?:\[.*\]| \(.*\)| uhr)?(?P<after>| [0-9]{4})$"
)
CLOCK_FIRST = rf"^(?P<clock>[0-9]{{1,2}}:[0-9:]+(?: ?{_HALF})?)(?P<zone>)(?P<before>),? (?P<after>.*[0-9])$"
CLOCK = (
    rf"^(?P<hour>[0-9]{{1,2}})(?:[:.h]?(?P<minute>[0-9]{{2}})(?:[:.]?(?P<second>{_SECONDS}))?)?"
    rf" ?(?P<half>{_HALF}|[ap])?(?: ?(?:h|uhr|hrs))?"
    rf"(?: ?(?:-|–|to) ?[0-9][0-9:.h]{{0,7}}(?: ?(?:{_HALF}|uhr|hrs))?)?$"
)
ELAPSED = (
    r"^(?P<sign>-)?(?:(?P<days>[0-9]+)(?: ?d(?:ays?)?,? ?\+?|[ .:-]))??(?P<a>[0-9]+):(?P<b>[0-9]{1,2})"
    r"(?::(?P<c>[0-9]{1,2}))?(?P<fraction>[.,][0-9]+)?$"
)
# No stamp or number has more characters.
_LONGEST = 80


def plain(cell: str) -> str:
    """A cell as the patterns expect it: trimmed, in lower case, with ordinary digits and spaces."""
    return unicodedata.normalize("NFKC", cell).strip(" \t\n\"'").lower().replace("−", "-")


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> Kind:
    text = plain(cell)
    if text in MISSING:
        return "blank"
    if len(text) > _LONGEST or not re.search("[0-9]", text):
        return "text"
    if re.fullmatch(POINT_NUMBER, text) or re.fullmatch(COMMA_NUMBER, text):
        return "number"
    if _is_date(text) and ":" not in text:
        return "date"
    for pattern in (STAMP, CLOCK_FIRST):
        if (parts := re.match(pattern, text)) and _is_date(f"{parts['before']} {parts['after']}"):
            return "stamp"
    if re.match(CLOCK, text) and not re.fullmatch(r"[0-9]+-[0-9]{2}:[0-9]{2}:[0-9.]+|[0-9]+ ?[ap]", text):
        return "clock"
    return "duration" if re.match(ELAPSED, text) or amounts(text) else "text"


def _is_date(text: str) -> bool:
    return not all(map(math.isnan, read_date(text)))
