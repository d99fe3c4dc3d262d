"""A table of cells, with an account of every row that is not used."""

from collections import Counter
from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, field
from datetime import tzinfo
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakload._findings import Finding, noted
from peakload._text import printable
from peakload.tables.kinds import Kind, kind_of
from peakload.tables.words import MISSING, fold, words

PADDING = " \t\n\"'\u00a0\u200b"
_SAMPLE = 120
_BLOCK = 1 << 17


@dataclass
class Table:
    """`frame` is indexed by line number. Rows are never removed from it: `skip` marks them in `used`."""

    name: str
    frame: pd.DataFrame
    line_word: str = "line"
    delimiter: str = ""
    dayfirst: bool | None = None
    decimal: str | None = None
    zone: tzinfo | None = None  # settles an abbreviation such as IST
    skipped: dict[str, np.ndarray] = field(default_factory=dict)
    noted: dict[str, np.ndarray] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    lacks: tuple[str, ...] = ()
    """Options that the user cannot give for this table, so that no message may advise them."""

    def __post_init__(self) -> None:
        self.name = printable(self.name)
        self.used = np.ones(len(self.frame), bool)
        self.lines = self.frame.index.to_numpy()
        self.columns: list[str] = list(self.frame.columns)
        self._advice: dict[str, str | None] = {}
        self._cells: dict[str, object] = {}
        self._samples: dict[str, list[str]] = {}
        self._kinds: dict[str, Kind] = {}

    def copy(self) -> "Table":
        """The same cells, with an account of its own."""
        twin = copy(self)
        for name in ("skipped", "noted", "findings", "used", "_advice"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def part(self, rows: np.ndarray) -> "Table":
        """Some rows, with an account of their own."""
        how = (self.line_word, self.delimiter, self.dayfirst, self.decimal, self.zone)
        part = Table(self.name, self.frame.iloc[rows], *how)
        part._samples, part._kinds = self._samples, self._kinds
        return part

    def put(self, name: str, seconds: np.ndarray, instead_of: list[str]) -> None:
        """A column of stamps, from seconds since 1970, in the place of the columns that it was made of."""
        place = min(map(self.columns.index, instead_of))
        self.frame = self.frame.drop(columns=[*instead_of, name], errors="ignore")
        micros = np.rint(np.where(np.abs(seconds) < 2.5e11, seconds, np.nan) * 1e6)
        stamps = pa.array(np.nan_to_num(micros).astype("datetime64[us]"), mask=np.isnan(micros))
        self.frame.insert(min(place, self.frame.shape[1]), name, pd.arrays.ArrowExtensionArray(stamps))
        self.columns = list(self.frame.columns)
        self._cells, self._samples, self._kinds = {}, {}, {}

    def cells(self, column: str) -> Any:
        """A column as an Arrow array of numbers, stamps, durations or strings."""
        if column not in self._cells:
            self._cells[column] = _to_arrow(self.frame[column])
        return self._cells[column]

    def release(self, columns: Collection[str]) -> None:
        """Give back the memory of columns that have been read. Their text is most of a large log."""
        self.frame = self.frame.drop(columns=list(columns))
        self._cells = {name: cells for name, cells in self._cells.items() if name not in columns}
        pa.default_memory_pool().release_unused()

    def text(self, column: str) -> Any:
        """A column as trimmed lower-case strings, null where a cell is empty or says that it is."""
        cells = pc.cast(self.cells(column), pa.string())
        if pc.all(pc.string_is_ascii(cells)).as_py() is False:
            cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
            cells = pc.utf8_lower(pc.utf8_trim(cells, PADDING))
        else:
            cells = pc.ascii_lower(pc.ascii_trim(cells, PADDING[:-2]))
        missing = pc.is_in(cells, pa.array(MISSING))
        return pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells

    def sample(self, column: str) -> list[str]:
        """Some filled cells from all over a column."""
        if column not in self._samples:
            cells = self.cells(column)
            # `take` would first copy the whole column into one piece.
            rows = np.unique(np.linspace(0, len(cells) - 1, _SAMPLE).astype(int))
            picked = pc.cast(pa.array([cells[int(row)] for row in rows], cells.type), pa.string()).to_pylist()
            self._samples[column] = [cell for cell in picked if cell and kind_of(cell) != "blank"]
        return self._samples[column]

    def kind(self, column: str) -> Kind:
        """What most of a column's cells are."""
        if column not in self._kinds:
            kinds = Counter(map(kind_of, self.sample(column)))
            if kinds["stamp"]:
                # A spreadsheet leaves out the time at midnight.
                kinds["stamp"] += kinds.pop("date", 0)
            if kinds["duration"]:
                kinds["duration"] += kinds.pop("clock", 0)
            if pa.types.is_duration(self.cells(column).type):
                kinds = Counter({"duration": 1})
            self._kinds[column] = kinds.most_common(1)[0][0] if kinds else "blank"
        return self._kinds[column]

    def find(self, wanted: str) -> str | None:
        """The column of that name, give or take case, spacing and a unit in brackets."""
        for key in (str, fold, _squeezed, lambda name: _squeezed(name.split(" (")[0])):
            hits = [column for column in self.columns if key(column) == key(wanted)]
            if len(hits) == 1:
                return hits[0]
        return None

    def column(self, wanted: object, flag: str) -> str:
        """The column that the user named with `flag`, or numbered from 1."""
        text = str(wanted)
        if found := self.find(text):
            return found
        if text.isdecimal() and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        near = get_close_matches(text, self.columns, 1)
        hint = f'did you mean "{near[0]}"? It' if near else "it"
        raise ValueError(
            f'{flag} "{text}": {self.name} has no such column; {hint} has {listing(self.columns)}'
        )

    def named(self, column: str, *names: str) -> bool:
        return not set(names).isdisjoint(words(column))

    def where(self, row: int | np.integer, column: str) -> str:
        """The place and content of a cell, to begin an error with."""
        cell = str(self.cells(column)[int(row)].as_py()).strip()[:60]
        cell = "".join(c if c.isprintable() else " " for c in cell)
        return (
            f'{self.name}, {self.line_word} {self.lines[row]}, column "{column}": {cell or "an empty cell"}'
        )

    def refuse(self, rows: np.ndarray, column: str, problem: str) -> None:
        """Name the first of these rows that is in use, if any is."""
        if (rows := rows & self.used).any():
            raise ValueError(f"{self.where(np.argmax(rows), column)} {problem}")

    def remedy(
        self, text: str, otherwise: str = "add a column of durations and name it with --column"
    ) -> str:
        """`text`, unless it names an option that is not there for this table."""
        return otherwise if any(flag in text for flag in self.lacks) else text

    def skip(self, rows: np.ndarray, reason: str, advice: str | None = "") -> None:
        """Leave out the rows in a mask. With `advice=None` they are counted, but draw no warning."""
        rows = rows & self.used
        if rows.any():
            self.skipped[reason] = np.union1d(self.skipped.get(reason, self.lines[:0]), self.lines[rows])
            self.used &= ~rows
            self._advice[reason] = advice

    def note(self, rows: np.ndarray, reason: str, advice: str | None = "") -> None:
        """Report rows that are used, but not quite as they stand."""
        if (rows := rows & self.used).any():
            self.noted[reason] = self.lines[rows]
            self._advice[reason] = advice

    def warns_of(self, reason: str) -> bool:
        return self._advice.get(reason, "") is not None

    def account(self) -> dict[str, Any]:
        """Rows read, used and skipped, with the first hundred line numbers of each reason."""
        skipped = {reason: len(lines) for reason, lines in self.skipped.items()}
        used = int(self.used.sum())
        return {
            "read": used + sum(skipped.values()),
            "used": used,
            "skipped": skipped,
            "noted": {reason: len(lines) for reason, lines in self.noted.items()},
            "lines": {reason: lines[:100].tolist() for reason, lines in (self.skipped | self.noted).items()},
        }

    def all_findings(self, *, every: bool = False) -> list[Finding]:
        """What the user must hear about this table; or `every` reason why a row was not used."""
        found = list({repr(each): each for each in self.findings}.values())
        for code, reasons in (("rows_skipped", self.skipped), ("rows_kept", self.noted)):
            for reason, lines in reasons.items():
                if (advice := self._advice.get(reason, "")) is not None or every:
                    shown = ", ".join(map(str, lines[:5])) + ", ..." * (len(lines) > 5)
                    where = {
                        "file": self.name,
                        "line_word": self.line_word,
                        "lines": shown,
                        "plural": "s" * (len(lines) > 1),
                    }
                    found.append(
                        noted(
                            code,
                            count=len(lines),
                            reason=reason,
                            advice=f"; {advice}" if advice else "",
                            **where,
                        )
                    )
        return found

    def require_rows(self) -> None:
        if not self.used.any():
            causes = [each.words.removeprefix(f"{self.name}: ") for each in self.all_findings(every=True)]
            raise ValueError(f"{self.name} has no row that can be used: {'; '.join(causes)}")


def listing(columns: list[str]) -> str:
    return ", ".join(f'"{printable(column[:60])}"' for column in columns[:30]) + ", ..." * (len(columns) > 30)


def to_mask(flags: object) -> np.ndarray:
    """Arrow booleans as a NumPy mask, null being false."""
    return np.array(pc.fill_null(flags, False).to_numpy(zero_copy_only=False))


def to_floats(values: Any) -> np.ndarray:
    """Arrow numbers, or strings of them, as NumPy floats, null being NaN."""
    floats = np.empty(len(values))
    for first in range(0, floats.size, _BLOCK):
        block = pc.cast(values.slice(first, _BLOCK), pa.float64(), safe=False)
        floats[first : first + _BLOCK] = block.to_numpy(zero_copy_only=False)
    return floats


def _squeezed(name: str) -> str:
    return "".join(c for c in fold(name) if c.isalnum())


def _to_arrow(series: pd.Series) -> Any:
    try:
        # Arrow would move stamps of mixed offsets to the zone of the first.
        cells = None if series.dtype == object else pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError):
        cells = None
    if cells is not None and pa.types.is_dictionary(cells.type):
        cells = pc.cast(cells, cells.type.value_type)
    if cells is not None and pa.types.is_timestamp(cells.type):
        return cells
    native = (pa.types.is_integer, pa.types.is_floating, pa.types.is_duration, pa.types.is_string)
    if cells is not None and any(test(cells.type) for test in native):
        return cells
    if cells is not None and pa.types.is_large_string(cells.type):
        return pc.cast(cells, pa.string())
    texts = [None if absent else str(cell) for cell, absent in zip(series, series.isna(), strict=True)]
    return pa.array(texts, pa.string())
