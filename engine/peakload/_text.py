"""Text as people type it, which is parsed and never evaluated; and text as it is safe to show."""

import math
import re
from typing import Any

from peakload._memory import available

_GRIDS = "use a list (0.5,1,2 or 1/24), start:stop:count (0:24:97) or log:start:stop:count (log:0.01:100:50)"
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
MAX_GRID = 10**9


def printable(text: str, keep: str = "") -> str:
    """With a space for each character that could steer a terminal or spoil a figure's file."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in keep else " ", text)


def parse_number(text: str) -> float:
    """A decimal or a fraction such as 1/24."""
    top, slash, bottom = text.replace("−", "-").partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()[:40]!r} is not a finite number")
    return value


def parse_grid(name: str, text: str, limit: int = MAX_GRID) -> Any:
    """One number as a float; a list or a range as an array."""
    try:
        return _grid(text.strip(), limit)
    except ValueError as error:
        raise ValueError(f"{name} {text[:60]!r}: {error}; {_GRIDS}") from None


def _grid(text: str, limit: int) -> Any:
    import numpy as np

    if not text:
        raise ValueError("the grid is empty")
    if ":" not in text:
        values = [parse_number(part) for part in text.removesuffix(",").split(",")]
        return np.array(values) if "," in text else values[0]
    parts = text.split(":")
    logarithmic = parts[0].strip().lower() == "log"
    if len(parts) != 3 + logarithmic:
        raise ValueError("a range has a start, a stop and a count")
    start, stop, count = (parse_number(part) for part in parts[-3:])
    if count < 1 or count % 1:
        raise ValueError(
            f"the count must be a whole number from 1 up{', or the grid is empty' * (count < 1)}"
        )
    if limit < count <= MAX_GRID:
        raise ValueError(f"{count:,.0f} values are past the limit of {limit:,}")
    if count > MAX_GRID or 8 * count > available() / 4:
        raise ValueError(
            f"{count:.3g} points take {8e-9 * count:,.1f} GB of memory, which is too much for one axis"
        )
    if max(abs(start), abs(stop)) > 1e50:
        raise ValueError("the ends must be at most 1e50 in size")
    if logarithmic and min(start, stop) < 1e-50:
        raise ValueError("the ends of a log range must be positive")
    return (np.geomspace if logarithmic else np.linspace)(start, stop, int(count))
