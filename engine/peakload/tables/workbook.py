"""One sheet of a workbook to columns of strings, so that it takes the same road as text."""

import fnmatch
import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from peakload._findings import noted
from peakload.tables.delimited import Cells
from peakload.tables.source import Refusal, check_size, decoding
from peakload.tables.words import fold

MAX_WORKBOOK_BYTES = 500_000_000
MAX_CELLS = 30_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def split_sheet(data: bytes, name: str, wanted: str | None) -> Cells:
    """The cells of the wanted sheet, or else of the longest that is not hidden."""
    with decoding(name, "cannot be opened as a workbook", "save it again, without a password"):
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_size(sum(m.file_size for m in archive.infolist()), name, MAX_WORKBOOK_BYTES)
                _check_extent(archive, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        titles = shown or book.sheet_names
        if wanted is not None:
            titles = [title for title in book.sheet_names if fold(title) == fold(wanted)]
            if not titles:
                known = ", ".join(f'"{title}"' for title in book.sheet_names)
                raise Refusal(f'--sheet "{wanted}": {name} has no such sheet; it has {known}')
        sheets = [book.get_sheet_by_name(title) for title in titles]
    sheet = max(sheets, key=lambda sheet: sheet.height, default=None)
    if sheet is None or not sheet.height:
        raise ValueError(f"{name} is empty; export it again, or choose another sheet with --sheet")
    rows = sheet.to_python()
    columns = [
        pa.chunked_array([list(map(_text, _with_lengths(cells)))], pa.string())
        for cells in zip(*rows, strict=True)
    ]
    lines = np.arange(len(rows)) + (sheet.start or (0, 0))[0] + 1
    others = ", ".join(f'"{other.name}"' for other in sheets if other is not sheet and other.height > 1)
    remark = noted("sheet_chosen", file=name, sheet=sheet.name, others=others)
    return Cells(columns, lines, lines[:0], "", (remark,) if others else ())


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """The reader fills the whole rectangle round a sheet's values, and aborts if memory runs out."""

    def area(references: list[tuple[bytes, bytes]]) -> int:
        columns = [xl_cell_to_rowcol(f"{letters.decode()}1")[1] + 1 for letters in {c for c, _ in references}]
        return max(columns, default=0) * max((int(row) for _, row in references), default=0)

    for member in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        with archive.open(member) as file:
            declared = re.findall(rb'<dimension ref="\w+:([A-Z]{1,3})([0-9]{1,7})"', file.read(4096))
        # The declared size counts cells that only have a format, so it is no more than a reason to look.
        if area(declared) > MAX_CELLS:
            filled = re.findall(rb'<c r="([A-Z]{1,3})([0-9]{1,7})"[^>/]*><[vif]', archive.read(member))
            if area(filled) > MAX_CELLS:
                raise Refusal(
                    f"{name} has a sheet whose values span more than {MAX_CELLS:,} cells; delete stray cells "
                    "far from the table, or save it as CSV"
                )


def _with_lengths(cells: tuple) -> Any:
    """A duration of a day or more comes as a date at the start of the calendar, in 1900 or 1904."""
    dates = [cell for cell in cells if isinstance(cell, date)]
    if not dates or max(cell.year for cell in dates) > 1904:
        return cells
    if len({cell.toordinal() for cell in dates}) == 1 and not any(isinstance(cell, time) for cell in cells):
        return cells

    def length(cell: Any) -> Any:
        if isinstance(cell, time):
            return datetime.combine(date.min, cell) - datetime.min
        if not isinstance(cell, date):
            return cell
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time.min)
        # The calendar of 1900 counts a 29 February that never was.
        zero = (1904, 1, 1) if cell.year == 1904 else (1899, 12, 31 - (moment >= datetime(1900, 3, 1)))
        return moment - datetime(*zero)

    return map(length, cells)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return f"{cell:.0f}"
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        text = repr(cell)
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
