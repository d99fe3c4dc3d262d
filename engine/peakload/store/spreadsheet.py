"""Write tables as CSV or xlsx in which a user's text stays text and never runs as a formula."""

import io
import itertools
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_SHEET_ROWS = 1_048_576


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | IO[str], *, header: bool = True) -> None:
    """Write the columns of `frame`, not its index. Text that looks like a formula gets a leading '."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            cells = frame.iloc[:, position].astype(object)
            safe.isetitem(position, cells.map({cell: _defused(cell) for cell in cells.unique()}).array)
    names = [_defused(str(name)) for name in frame.columns]
    safe.to_csv(target, header=names if header else False, index=False, lineterminator="\n")


def _defused(cell: object) -> Any:
    if not isinstance(cell, str):
        return cell
    # Python's csv module would leave a lone carriage return unquoted, and so start a new row.
    return ("'" * bool(_FORMULA.match(cell)) + cell).replace("\r\n", "\n").replace("\r", "\n")


def sheet_titles(labels: list[str]) -> list[str]:
    """Names that a workbook allows: short, without its special marks, and distinct in any letter case."""
    titles, taken = [], {"history"}
    for label in labels:
        # A workbook counts an emoji as two letters.
        short = re.sub(r"[][:*?/\\']", "_", label).encode("utf-16-le", "replace")[:50]
        title = stem = short.decode("utf-16-le", "ignore").strip() or "_"
        for number in itertools.count(2):
            if title.lower() not in taken:
                break
            title = f"{stem} {number}"
        titles.append(title)
        taken.add(title.lower())
    return titles


def write_xlsx(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write one sheet for each frame, under a frozen row of column names."""
    import xlsxwriter

    for title, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS:
            raise ValueError(f"{title} has {len(frame):,} rows, more than a sheet holds; write .csv or .nc")
    # In memory, so that a full disk fails in one plain write.
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        dated = book.add_format({"num_format": "ddd yyyy-mm-dd hh:mm"})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            for column, (name, cells) in enumerate(frame.items()):
                sheet.write_string(0, column, str(name), bold)
                for row, cell in enumerate(cells.tolist(), 1):
                    if isinstance(cell, int | float) and not math.isinf(cell):
                        if not math.isnan(cell):
                            sheet.write_number(row, column, cell)
                    elif isinstance(cell, pd.Timestamp):
                        sheet.write_datetime(row, column, cell.to_pydatetime(), dated)
                    elif not pd.isna(cell):
                        sheet.write_string(row, column, str(cell))
            sheet.freeze_panes(1, 0)
            sheet.autofit()
            for column in np.flatnonzero([kind.kind == "M" for kind in frame.dtypes]).tolist():
                sheet.set_column(column, column, 22)
    path.write_bytes(file.getvalue())
