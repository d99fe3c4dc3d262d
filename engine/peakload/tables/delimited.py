"""Delimited text to columns of strings, each row with its line number."""

import csv
import re
from collections import Counter
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from peakload._findings import Finding, graded
from peakload.tables.kinds import VALUES, kind_of

MAX_COLUMNS = 2000
_MAX_LINE = 1 << 17
_ONE_COLUMN = "\x1f"
# Columns may be aligned with runs of spaces while names hold single ones.
_WIDE, _SPACE = "  ", " "
# Losing this share of the rows moves the answer.
MOST_LOST = 0.05


class Cells(NamedTuple):
    columns: list[Any]
    lines: np.ndarray
    overfull: np.ndarray  # lines with more fields than the table has columns
    delimiter: str
    findings: tuple[Finding, ...] = ()


def split_text(data: bytes, name: str) -> Cells:
    if declared := re.match(rb'"?sep=([^\n\x80-\xff"])"?[,;\t]*\n', data, re.IGNORECASE):
        data = data[declared.end() - 1 :]
    sample = [line for line in data[:_MAX_LINE].decode(errors="ignore").split("\n") if line.strip()]
    if len(data) > _MAX_LINE:
        sample = sample[:-1]
    if not sample:
        cause = "is empty" if not data.strip() else "has lines too long for a table"
        raise ValueError(f"{name} {cause}; export it again, as CSV, xlsx or Parquet")
    if re.match(r"\s*<[?!a-z]", sample[0], re.IGNORECASE):
        raise ValueError(f"{name} looks like XML or HTML; save it as CSV, xlsx or Parquet")
    sample = sample[:120]
    delimiter = declared[1].decode() if declared else _choose_delimiter(sample)
    rows = _split(sample, delimiter)
    width = _width(rows)
    if width > MAX_COLUMNS:
        raise ValueError(f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}; export fewer")
    if delimiter in (_WIDE, _SPACE):
        data = _spaces_to_tabs(data.decode(), delimiter, _joins_stamps(sample, delimiter)).encode()
    return _parse(data, delimiter if delimiter not in (_WIDE, _SPACE) else "\t", width, name)


def _choose_delimiter(sample: list[str]) -> str:
    """The delimiter that gives rows of one length and leaves most of each in whole values."""
    scores = {}
    for delimiter in ("\t", ";", "|", _ONE_COLUMN, ",", _WIDE, _SPACE):
        if delimiter != _ONE_COLUMN and not any(delimiter in line for line in sample):
            continue
        rows = [row for row in _split(sample, delimiter) if _has_value(row)]
        width, agreeing = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        if width != 1 or delimiter == _ONE_COLUMN:
            evenness = (1 + agreeing / max(len(rows), 1)) / 2
            handicap = 0.9 if delimiter in (_WIDE, _SPACE) else 1
            scores[delimiter] = sum(map(_share_in_values, rows)) * evenness * handicap
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if best == _ONE_COLUMN and scores.get(",", -1) >= scores[best]:
        # "12,5" is one number only under a header of one name.
        heads = [line for line in sample[:10] if kind_of(line) == "text"]
        if not heads or len(_split(heads[-1:], ",")[0]) > 1:
            return ","
    return best


def _has_value(row: list[str]) -> bool:
    return any(kind_of(cell) in VALUES for cell in row)


def _share_in_values(row: list[str]) -> float:
    sizes = [sum(map(str.isalnum, cell)) for cell in row]
    return sum(n for n, cell in zip(sizes, row, strict=True) if kind_of(cell) in VALUES) / max(sum(sizes), 1)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter in (_WIDE, _SPACE):
        text = _spaces_to_tabs("\n".join(lines), delimiter, _joins_stamps(lines, delimiter))
        lines, delimiter = text.split("\n"), "\t"
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]


def _joins_stamps(sample: list[str], delimiter: str) -> bool:
    """Whether a date and the time after it share one name in the header."""
    if delimiter == _WIDE:
        return False
    widths = [len(re.findall(r'"[^"]*"|\S+', line)) for line in sample]
    named = [n for n, line in zip(widths[:10], sample, strict=False) if not re.search(r"\d:\d\d", line)]
    return not named or named[-1] < Counter(widths).most_common(1)[0][0]


def _spaces_to_tabs(text: str, delimiter: str, join_stamps: bool) -> str:
    text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    keep = r'"[^"\n]*"'
    if join_stamps:
        keep += r"|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} \d{1,2}:\d\d\S*(?: [AaPp][Mm]\b)?"
    gap = r"[ \t]{2,}|\t" if delimiter == _WIDE else r"[ \t]+"
    return re.sub(f"({keep})|{gap}", lambda match: match[1] or "\t", text)


def _width(rows: list[list[str]]) -> int:
    """The usual length of a row, or that of the header if rows leave out empty cells at their end."""
    valued = list(map(_has_value, rows))
    lengths = Counter(map(len, compress(rows, valued))) or Counter(map(len, rows))
    usual = max(lengths, key=lambda n: (lengths[n], n))
    # The header is the last row of words before rows of values follow one another.
    first = next((i for i in range(len(rows)) if all(valued[i : i + 3])), len(rows))
    header = rows[first - 1] if first else []
    return max(usual, 1, *(i + 1 for i, cell in enumerate(header) if cell.strip()))


def _parse(data: bytes, delimiter: str, width: int, name: str) -> Cells:
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    quoted = b'"' in data
    if not data.endswith(b"\n"):
        data += b"\n"
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            # Arrow numbers its rows only on one thread.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=quoted,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        raise _open_quote(data, 1, name) from None
    count = table.num_rows + len(ragged)
    overfull = np.zeros(count, bool)
    if ragged:
        table = _with_ragged(table, ragged, delimiter, overfull)
    lines = np.arange(1, count + 1)
    if quoted and data.count(b"\n") != count:
        lines, notes = _lines_past_breaks(table, data, delimiter, name)
        return Cells(table.columns, lines, lines[overfull], delimiter, notes)
    return Cells(table.columns, lines, lines[overfull], delimiter)


def _with_ragged(table: Any, ragged: dict[int, str], delimiter: str, overfull: np.ndarray) -> Any:
    """Put rows of another length back in their places, padded or cut."""
    width, rows = table.num_columns, []
    for number, text in ragged.items():
        try:
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            row = [text]
        overfull[number - 1] = any(cell.strip() for cell in row[width:])
        rows.append(row[:width] + [""] * (width - len(row)))
    extra = pa.table([pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)], table.column_names)
    is_ragged = np.zeros(overfull.size, bool)
    is_ragged[np.fromiter(ragged, int) - 1] = True
    order = np.where(is_ragged, table.num_rows + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    return pa.concat_tables([table, extra]).take(order)


def _lines_past_breaks(
    table: Any, data: bytes, delimiter: str, name: str
) -> tuple[np.ndarray, tuple[Finding, ...]]:
    """Line numbers when quoted cells hold line breaks. A stray quote must not swallow rows."""
    breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in table.columns)
    lines = np.arange(1, table.num_rows + 1) + np.cumsum(breaks) - breaks
    suspects = []
    for column in table.columns:
        for row in np.flatnonzero(pc.match_substring(column, "\n").to_numpy(zero_copy_only=False)):
            text = column[row].as_py()
            inner = (line.split(delimiter) for line in text.split("\n")[1:3])
            if any(len(cells) >= table.num_columns and _has_value(cells) for cells in inner):
                suspects.append((int(lines[row]), text))
    for line, text in suspects[:100]:
        # A note is closed at the end of its cell, and has words before its first break.
        written = ('"' + text.replace('"', '""') + '"').encode()
        closed = written + b"\n" in data or written + delimiter.encode() in data
        if not closed or text.startswith(("\n", delimiter)) or text.endswith(delimiter):
            raise _open_quote(data, line, name)
    if not suspects:
        return lines, ()
    inside = sum(text.count("\n") for _, text in suspects)
    finding = graded(
        "rows_in_quotes", inside > MOST_LOST * table.num_rows, file=name, line=min(suspects)[0], count=inside
    )
    return lines, (finding,)


def _open_quote(data: bytes, first: int, name: str) -> ValueError:
    lines = islice(enumerate(re.finditer(rb"[^\n]*\n", data), 1), first - 1, None)
    line = next((number for number, text in lines if text[0].count(b'"') % 2), first)
    return ValueError(
        f"{name}, line {line}: a quotation mark opens a cell and is not closed, which would swallow the "
        "rows below; close it or remove it"
    )
