"""Where the data start, and what the columns are called."""

import re
from collections import Counter
from itertools import compress, pairwise

from peakload._units import is_unit_in_a_table
from peakload.tables.kinds import VALUES, kind_of
from peakload.tables.words import is_total

Row = list[str]
# The rows of a table run on for so many; a title above it does not. So many hours in a row head a grid.
_RUN = 4


def find_header(rows: list[Row]) -> tuple[list[str] | None, int]:
    """The column names, if any, and the index of the first row of data. No row given is blank."""
    usual = _usual_kinds(rows)
    if not usual:
        named = max(range(min(len(rows), 10)), key=lambda i: (_filled(rows[i]), -i))
        return rows[named], named + 1
    fits = [_fits(row, usual) for row in rows]
    first = next(
        (i for i, fit in enumerate(fits) if fit and sum(fits[i : i + _RUN]) >= len(fits[i : i + _RUN]) / 2), 0
    )
    for i in range(min(first + 1, len(rows) - 1)):
        if _counts_hours(rows[i]) and not _counts_hours(rows[i + 1]):
            return rows[i], i + 1
    heads = [i for i in range(first) if _could_name(rows[i], usual)]
    if not heads:
        return None, first
    # Titles, group names and notes fill fewer cells than the names do. A spoilt first value has digits.
    in_use = [any(cells) for cells in zip(*rows[first:], strict=True)]
    filled = {i: _filled(list(compress(rows[i], in_use))) for i in heads}
    named = max(heads, key=lambda i: (filled[i], not _has_digits(rows[i], usual), i))
    if named - 1 in heads and _is_units(rows[named]) and filled[named - 1] >= filled[named]:
        named -= 1
    names = _with_groups(rows[named], rows[named - 1]) if named else rows[named]
    below = rows[named + 1]
    if named + 1 < first and _is_units(below):
        units = [unit.strip("()[] -") for unit in below]
        return [f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True)], named + 2
    if (
        not names[-1]
        and all(names[:-1])
        and all(row[-1] for row in rows[first:])
        and _are_row_names(rows[first:])
    ):
        # R's write.table gives the row names no heading.
        names = ["", *names[:-1]]
    return names, named + 1


def _family(cell: str) -> str:
    kind = kind_of(cell)
    return {"stamp": "date", "duration": "clock"}.get(kind, kind)


def _usual_kinds(rows: list[Row]) -> dict[int, str]:
    """The kind of value in each column that holds values, judged from the later rows."""
    usual = {}
    for column, cells in enumerate(zip(*rows[min(len(rows) // 2, 40) :][:80], strict=True)):
        kinds = Counter(map(_family, cells))
        del kinds["blank"]
        if kinds and (kind := max(kinds, key=lambda k: (kinds[k], k != "text"))) in VALUES:
            usual[column] = kind
    return usual


def _fits(row: Row, usual: dict[int, str]) -> bool:
    kinds = [(_family(row[column]), kind) for column, kind in usual.items()]
    if row[0].endswith(":"):
        return False
    if len(kinds) == 1 and set(kinds[0]) == {"number", "clock"}:
        return True
    same = sum(found == kind for found, kind in kinds)
    return same > sum(found not in (kind, "blank") for found, kind in kinds)


def _could_name(row: Row, usual: dict[int, str]) -> bool:
    if len(row) > 1 and _filled(row[1:]) == 0 and list(usual) != [0]:
        return False
    return any(kind_of(row[c]) != "blank" for c in usual) and all(
        _family(row[c]) != k for c, k in usual.items()
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _has_digits(row: Row, usual: dict[int, str]) -> bool:
    return all(re.search(r"\d|^#|^inf", row[column], re.IGNORECASE) for column in usual)


def _counts_hours(row: Row) -> bool:
    """Whether a row heads a grid with the hours of the day."""
    cells = [cell for cell in row[1:] if cell and not is_total(cell)]
    hours = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,2}", cell)]
    in_order = all(b == (a + 1) % 24 or b == a + 1 for a, b in pairwise(hours))
    return len(hours) >= max(_RUN, len(cells) - 1) and in_order and kind_of(row[0]) in ("text", "blank")


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    pattern = r"[(\[].*[)\]]|[-–#%/]|[dmyhs]{1,4}([-/.: ][dmyhs]{1,4})+|utc"
    units = sum(bool(re.fullmatch(pattern, cell.lower()) or is_unit_in_a_table(cell)) for cell in cells)
    return units > len(cells) / 2 or (units > 0 and len(cells) < len(row))


def _with_groups(names: Row, above: Row) -> Row:
    """Tell `Date, Time, Date, Time` apart by the `Start` and `End` above them."""
    if _filled(above) < 2:
        return names
    groups = [next(filter(None, above[column::-1]), "") for column in range(len(above))]
    return [
        f"{group} {name}".strip() if names.count(name) > 1 and name else name or over
        for group, name, over in zip(groups, names, above, strict=True)
    ]


def _are_row_names(rows: list[Row]) -> bool:
    firsts = [row[0] for row in rows]
    return len(set(firsts)) == len(firsts) and all(
        kind_of(cell) == "text" or cell.isdigit() for cell in firsts
    )
