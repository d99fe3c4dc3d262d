"""A column of numbers, with either decimal mark and any thousands separator."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakload.tables.kinds import COMMA_NUMBER, POINT_NUMBER, plain
from peakload.tables.table import Table, to_floats, to_mask

_EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# Among fewer rows, the last may equal their sum by chance.
_LEAST_ROWS = 10
# No count or time is larger. Some programs write the largest float for "none", and its products overflow.
_LARGEST = 1e100


class Values(NamedTuple):
    """`values` is NaN where a cell is `blank`, and also where it cannot be read."""

    values: np.ndarray
    blank: np.ndarray

    @property
    def unreadable(self) -> np.ndarray:
        return np.isnan(self.values) & ~self.blank


def read_numbers(table: Table, column: str) -> Values:
    cells = table.cells(column)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        values = to_floats(cells)
        return Values(_in_range(values), np.isnan(values))
    text = table.text(column)
    return Values(numbers_in(text, table, column), to_mask(pc.is_null(text)))


def numbers_in(text: Any, table: Table, column: str) -> np.ndarray:
    """The numbers in an array of cleaned strings, one for each row of the table."""
    point = to_mask(pc.match_substring_regex(text, f"^{POINT_NUMBER}$"))
    comma = to_mask(pc.match_substring_regex(text, f"^{COMMA_NUMBER}$"))
    either = to_mask(pc.match_substring_regex(text, _EITHER))
    mark = table.decimal
    if mark is None and (either.any() or ((point & ~comma).any() and (comma & ~point).any())):
        mark = _decimal_mark(text, point, comma, either, table, column)
    if table.decimal:
        point, comma = point & (mark == "."), comma & (mark == ",")
    elif mark == ",":
        point &= ~comma
    values = np.full(len(text), np.nan)
    for rows, separators in ((comma & ~point, ". '’"), (point, ", '’")):
        digits = text.filter(rows)
        for old, new in [*((separator, "") for separator in separators + "+"), (",", ".")]:
            if pc.any(pc.match_substring(digits, old)).as_py():
                digits = pc.replace_substring(digits, old, new)
        values[rows] = to_floats(digits)
    return _in_range(values)


def _in_range(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > _LARGEST, np.nan, values)


def _decimal_mark(
    text: Any, point: np.ndarray, comma: np.ndarray, either: np.ndarray, table: Table, column: str
) -> str:
    """Settle what 1,234 or 1.234 is: by the column, then by the other columns, then by the delimiter."""
    votes = int((point & ~comma).sum()) - int((comma & ~point).sum())
    if not votes:
        for other in table.columns:
            if table.kind(other) == "number" and pa.types.is_string(table.cells(other).type):
                for cell in map(plain, table.sample(other)):
                    votes += bool(re.fullmatch(POINT_NUMBER, cell)) - bool(re.fullmatch(COMMA_NUMBER, cell))
    if votes:
        return "." if votes > 0 else ","
    if table.delimiter == "," or not either.any():
        return "."
    row = int(np.argmax(either))
    written = text[row].as_py()
    mark = "," if "," in written else "."
    usual = "," if table.delimiter == ";" else "."
    # A fixed three decimals would show in every cell; bare whole numbers speak for thousands.
    if mark == usual and not (point & comma & ~either).any():
        return mark
    raise ValueError(
        f"{table.where(row, column)} could be {written.replace(',', '.')} or {written.replace(mark, '')}; "
        "pass --decimal . or --decimal , to name the decimal mark"
    )


def skip_unlabelled_total(table: Table, values: np.ndarray) -> None:
    """Leave out a last row that is the sum of those above it."""
    rows = np.flatnonzero(table.used & np.isfinite(values))
    if rows.size > _LEAST_ROWS and values[rows[-1]] > 2 * values[rows[:-1]].max():
        is_sum = np.isclose(values[rows[-1]], values[rows[:-1]].sum(), rtol=1e-4, atol=0)
        table.skip((np.arange(values.size) == rows[-1]) & is_sum, "total row")
