"""Times of day: 17:30, 5:30 PM, 17h30, 1730, the start of 17:00-18:00, or a spreadsheet's 0.729."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakload._units import DAY
from peakload.tables.kinds import CLOCK, plain
from peakload.tables.numbers import Values, read_numbers
from peakload.tables.table import Table, to_floats, to_mask


def group(parts: Any, name: str) -> np.ndarray:
    """One captured number of a pattern: 0 where the group is empty, NaN where nothing matched."""
    text = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
    return to_floats(pc.if_else(pc.equal(text, ""), "0", text))


def distinct(text: Any) -> tuple[Any, np.ndarray]:
    """The distinct strings, null among them, and each row's index into them."""
    whole = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    coded = pc.dictionary_encode(whole, null_encoding="encode")
    return coded.dictionary, coded.indices.to_numpy()


def clock_seconds(text: Any) -> np.ndarray:
    """Seconds from midnight for an array of cleaned strings; NaN for anything but a time of day."""
    text, index = distinct(text)
    text = pc.replace_substring_regex(text, r"^(?:1899-12-3[01]|1900-01-0[01]|1970-01-01)[ t]|z$", "")
    parts = pc.extract_regex(text, CLOCK)
    hour, minute, second = (group(parts, name) for name in ("hour", "minute", "second"))
    half = pc.struct_field(parts, "half")
    am, pm = to_mask(pc.starts_with(half, "a")), to_mask(pc.starts_with(half, "p"))
    valid = (minute < 60) & (second < 61) & ~(am & (hour > 12))
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour) + np.where(hour > 24, np.nan, 0)
    seconds = hour * 3600 + minute * 60 + second
    return np.where(valid & (seconds <= DAY), seconds, np.nan)[index]


def label_seconds(labels: list[str]) -> np.ndarray:
    """The time of day of each column heading, such as `8`, `h08` or `08:00`."""
    cleaned = [plain(label).removeprefix("hour").lstrip("hx_ ") for label in labels]
    return clock_seconds(pa.array(cleaned, pa.string()))


def read_clock(table: Table, column: str) -> Values:
    """Seconds from midnight. Plain numbers are shares of a day, hours, or hhmm, by their range."""
    if table.kind(column) != "number":
        if pa.types.is_duration(table.cells(column).type):
            seconds = table.frame[column].dt.total_seconds().to_numpy(float, na_value=np.nan)
            return Values(seconds, np.isnan(seconds))
        text = table.text(column)
        return Values(clock_seconds(text), to_mask(pc.is_null(text)))
    values, blank = read_numbers(table, column)
    top = np.nanquantile(values, 0.99) if np.isfinite(values).any() else 0
    if top <= 1 and (values % 1 > 0).any():
        seconds = np.round(values * DAY)
    elif top <= 24:
        seconds = np.round(values * 3600)
    else:
        packed = values * 100 if top <= 2400 else values
        minute, second = packed // 100 % 100, packed % 100
        seconds = np.where(
            (minute < 60) & (second < 60), packed // 10000 * 3600 + minute * 60 + second, np.nan
        )
    return Values(np.where((seconds >= 0) & (seconds <= DAY), seconds, np.nan), blank)
