"""The one reader: a path or a DataFrame to a `Table`."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakload._text import printable
from peakload.tables.delimited import Cells, split_text
from peakload.tables.header import find_header
from peakload.tables.json_rows import is_json, split_json
from peakload.tables.kinds import kind_of
from peakload.tables.source import check_size, decoding, read_bytes, to_utf8
from peakload.tables.table import PADDING, Table, listing, to_mask
from peakload.tables.words import SUMMARY, TOTAL
from peakload.tables.workbook import is_workbook, split_sheet

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_HEAD = 200


_BLANK = r"^[\s\x{a0}]*(?:[-=_:+ ]{3,}|```\w*)?\s*$"
# More rows with extra cells than this number and this share mean another separator, and no slips.
_FEW, _RAGGED = 3, 0.2


def is_source(given: object) -> bool:
    return isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series)


def read_table(
    source: object, *, sheet: str | None = None, dayfirst: bool | None = None, decimal: str | None = None
) -> Table:
    """Read a table in any supported format. The content decides the format, not the name."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal {decimal!r} must be '.' or ','")
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source), "the DataFrame")
    elif isinstance(source, str | os.PathLike):
        table = _from_file(Path(source).expanduser(), sheet)
    else:
        raise TypeError(f"expected the path of a file or a pandas DataFrame, not {type(source).__name__}")
    if table.frame.empty:
        raise ValueError(f"{table.name} has no rows of data under {listing(table.columns)}; export it again")
    table.dayfirst, table.decimal = dayfirst, decimal
    return table


def _from_file(path: Path, sheet: str | None) -> Table:
    data, name = read_bytes(path), printable(path.name)
    if data.startswith(b"PAR1"):
        return _from_frame(_read_parquet(data, name), name)
    if is_workbook(data):
        return _from_cells(split_sheet(data, name, sheet), name, "row")
    data = to_utf8(data, name)
    if is_json(data):
        frame, lines = split_json(data, name)
        return _from_frame(frame, name, lines)
    cells = split_text(data, name)
    del data
    return _from_cells(cells, name, "line")


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    with decoding(name, "cannot be read as Parquet", "save it again"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(max(stored, 8 * about.num_rows * about.num_columns), name)
        # Beside a null, pandas would hold a long id as a float, and merge it with its neighbours.
        return file.read().to_pandas(
            types_mapper={kind: pd.ArrowDtype(kind) for kind in (pa.int64(), pa.uint64())}.get
        )


def _from_frame(frame: pd.DataFrame, name: str, lines: np.ndarray | None = None) -> Table:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    labels = [
        " ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns
    ]
    frame = frame.set_axis(_distinct(labels), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    table = Table(name, frame, "row") if lines is None else Table(name, frame.set_axis(pd.Index(lines)))
    if not frame.empty and pa.types.is_string((first := table.cells(table.columns[0])).type):
        table.skip(_total_rows([first]), "total row", None)
    return table


def _from_cells(cells: Cells, name: str, line_word: str) -> Table:
    columns, lines = cells.columns, cells.lines
    filled = np.flatnonzero(~_blank_rows(columns))
    if not filled.size:
        raise ValueError(f"{name} is empty; export it again")
    top = [column.slice(0, filled[:_HEAD][-1] + 1).take(filled[:_HEAD]).to_pylist() for column in columns]
    head = [[cell.strip(PADDING) for cell in row] for row in zip(*top, strict=True)]
    header, first = find_header(head)
    names = _distinct([re.sub(r"^#\s+(?=\w)", "", label) for label in header or [""] * len(columns)])
    body = filled[first:]
    # A log of one column and no header has no way to tell a title from a spoilt value.
    above = lines[filled[:first]] if header is None else lines[:0]
    columns, lines = _rows(columns, body), lines[body]
    aside = {
        "total row": _total_rows(columns),
        "repeated header": _rows_equal(columns, header),
        "more cells than columns": np.isin(lines, cells.overfull),
    }
    skipped, keep = {"text above the table": above} if above.size else {}, np.ones(lines.size, bool)
    if len(columns) == 1 and lines.size:
        # In a single column an empty line is an empty cell.
        top_line = cells.lines[filled[first - 1]] if header else lines[0]
        empty = np.setdiff1d(np.arange(top_line + 1, lines[-1]), lines, assume_unique=True)
        skipped |= {"empty line": empty} if empty.size else {}
    for reason, rows in aside.items():
        if (rows := rows & keep).any():
            skipped[reason] = lines[rows]
            keep &= ~rows
    if aside["more cells than columns"].sum() > max(_FEW, lines.size * _RAGGED):
        raise ValueError(
            f"{name}, line {lines[aside['more cells than columns']][0]} and many more have more cells than "
            f"the {len(columns)} columns; quote the cells that hold {cells.delimiter!r}, or save it as xlsx"
        )
    columns = _rows(columns, np.flatnonzero(keep))
    frame = pd.DataFrame(
        {
            label: pd.arrays.ArrowExtensionArray(column)
            for label, column, given in zip(names, columns, header or [""] * len(names), strict=True)
            if given or not _blank_rows([column]).all()
        },
        index=lines[keep],
    )
    return Table(name, frame, line_word, cells.delimiter, skipped=skipped, findings=list(cells.findings))


def _rows(columns: list[Any], rows: np.ndarray) -> list[Any]:
    if not rows.size or rows[-1] - rows[0] + 1 == rows.size:
        return [column.slice(rows[0] if rows.size else 0, rows.size) for column in columns]
    return [column.take(rows) for column in columns]


def _starts_with_digit(column: object) -> np.ndarray:
    """Such cells sort between 0 and the colon, which is far quicker to see than any pattern."""
    return to_mask(pc.and_(pc.greater_equal(column, "0"), pc.less(column, ":")))


def _blank_rows(columns: list[Any]) -> np.ndarray:
    """Rows that are empty, a ruled line, or the fence of a pasted block."""
    blank = np.ones(len(columns[0]), bool)
    for column in columns:
        blank &= ~_starts_with_digit(column)
        blank[blank] = to_mask(pc.match_substring_regex(column.filter(blank), _BLANK))
        if not blank.any():
            break
    return blank


def _total_rows(columns: list[Any]) -> np.ndarray:
    """Rows labelled as a total: anywhere by their first cell, and at the foot by a word not used above."""

    def matches(cells: Any, pattern: str) -> np.ndarray:
        return to_mask(pc.match_substring_regex(cells, rf'(?i)^[\s"]*{pattern}[\s"]*$'))

    wordy = ~_starts_with_digit(columns[0])
    total = np.zeros(len(wordy), bool)
    total[wordy] = matches(columns[0].filter(wordy), TOTAL)
    for column in columns:
        found = matches(column.slice(max(0, total.size - 500)), SUMMARY)
        if not found[:-4].any():
            total[-4:] |= found[-4:]
    for row in np.flatnonzero(total):
        total[row] = not any(kind_of(column[row].as_py() or "") == "stamp" for column in columns)
    return total


def _rows_equal(columns: list[Any], header: list[str] | None) -> np.ndarray:
    same = np.full(len(columns[0]), header is not None)
    for column, label in zip(columns, header or [], strict=False):
        if same.any():
            same &= to_mask(pc.equal(pc.utf8_trim(column, PADDING), label))
    return same


def _distinct(labels: list[str]) -> list[str]:
    names: list[str] = []
    for number, label in enumerate(labels, 1):
        name = " ".join("".join(c if c.isprintable() else " " for c in label).split()) or f"column {number}"
        while name in names:
            name = f"{name} #{number}"
        names.append(name)
    return names
