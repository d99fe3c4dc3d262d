"""Rows by the value of a column: those that `--where` keeps, and the groups of `--by`."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from peakload._findings import noted
from peakload._text import printable
from peakload.tables.clocks import distinct
from peakload.tables.kinds import plain
from peakload.tables.table import PADDING, Table, listing

MAX_GROUPS = 1000


class Groups(NamedTuple):
    labels: list[str]
    codes: np.ndarray  # for each row, its place among the labels


def mark(text: str) -> str:
    """A cell or a typed value, so that case, spaces and the spelling of a number make no difference."""
    text = plain(text)
    if whole := re.fullmatch(r"\+?0*([0-9]{15,})(?:[.,]0*)?", text):
        # A float would merge long ids.
        return whole[1]
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return text


def cells_of(table: Table, column: str) -> tuple[list[str], np.ndarray]:
    """The distinct cells of a column as they are written, and each row's index into them."""
    cells, index = distinct(table.cells(column))
    return [(cell or "").strip(PADDING) for cell in pc.cast(cells, pa.string()).to_pylist()], index


def matching(table: Table, column: str, values: Sequence[str], flag: str) -> np.ndarray:
    """The rows that hold one of the values. A value that no row holds is a mistake."""
    cells, index = cells_of(table, column)
    marks = [mark(cell) for cell in cells]
    if unknown := [value for value in values if mark(value) not in marks]:
        problem = f'{flag}: no row of {table.name} has "{unknown[0]}" in "{column}"'
        if len(unknown) == len(values) and "!=" not in flag:
            raise ValueError(f"{problem}; it holds {listing(sorted(set(cells)))}")
        table.findings.append(
            noted("value_not_found", option=flag, file=table.name, value=unknown[0], column=column)
        )
    return np.isin(marks, [mark(value) for value in values])[index]


def parse_condition(text: object) -> tuple[str, bool, str]:
    if not isinstance(text, str):
        raise TypeError(f"where must be text such as 'ward=A,B', or a list of such, not {text!r:.60}")
    if not (parts := re.fullmatch(r"(.+?)(!=|==?)(.*)", text, re.DOTALL)):
        raise ValueError(f"--where {text!r} is not COLUMN=A,B or COLUMN!=A")
    return parts[1].strip(), parts[2] == "!=", parts[3]


def keep_where(table: Table, conditions: Sequence[str]) -> None:
    for text in conditions:
        name, negated, values = parse_condition(text)
        column = table.column(name, "--where")
        # A value may itself hold a comma.
        whole = "," in values and plain(values) in map(plain, cells_of(table, column)[0])
        rows = matching(table, column, [values] if whole else values.split(","), f"--where {text}")
        table.skip(rows == negated, "left out by --where", None)
    if conditions:
        table.require_rows()


def label_key(label: str) -> str:
    """Labels that differ only in case, spacing or the form of a letter are one."""
    return " ".join(normalize("NFKC", label).casefold().split())


def groups_of(table: Table, name: str) -> Groups:
    column = table.column(name, "--by")
    cells, index = cells_of(table, column)
    counts = np.bincount(index[table.used], None, len(cells))
    # A group goes under its commonest spelling.
    names, commonest = [""] * len(cells), {"": "(blank)"}
    for place in np.argsort(-counts, kind="stable"):
        cell = printable(cells[place])
        names[place] = commonest.setdefault(label_key(cell), cell)
    labels = sorted({names[i] for i in np.flatnonzero(counts)}, key=_in_natural_order)
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f'--by "{column}" makes {len(labels):,} groups, past the limit of {MAX_GROUPS:,}; name a column '
            "of wards, queues or sites, or choose some with --where"
        )
    places = {label: place for place, label in enumerate(labels)}
    return Groups(labels, np.array([places.get(each, -1) for each in names], np.int16)[index])


def _in_natural_order(label: str) -> list:
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [*(int(part) if place % 2 else part for place, part in enumerate(parts)), -1, label]
