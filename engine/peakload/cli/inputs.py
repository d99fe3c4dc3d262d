"""The arguments of `peakload sweep` as numbers, laws and arrivals."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from peakload import _checks
from peakload._text import parse_grid, parse_number, printable
from peakload._units import hours_per, parse_time
from peakload.arrivals.arrivals import Arrivals
from peakload.service.families import FAMILIES
from peakload.service.functions import InfiniteMean
from peakload.service.service import parse_spec
from peakload.service.specs import looks_like_spec
from peakload.sweeps.laws import MAX_LAWS, MAX_RESCALED, RESCALING

_DATE = re.compile(r"\d{4}-\d\d?-\d")


def number(flag: str, text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}; give one number, such as 0.5 or 1/24") from None


def duration(flag: str, text: str, unit: str) -> float:
    """A length of time in `unit`, from a bare number or one such as 15min."""
    if pairs := parse_time(text):
        if (own := hours_per(unit)) is None:
            raise ValueError(f"{flag} {text} cannot be converted to {unit!r}; give a plain number")
        value = sum(count * hours / own for count, hours in pairs)
    else:
        value = number(flag, text)
    return _checks.number(flag, value, _checks.positive)


def params(given: list[str]) -> dict[str, Any]:
    found = {}
    for text in given:
        name, equals, grid = (part.strip() for part in text.partition("="))
        if not (equals and name.isidentifier()):
            raise ValueError(
                f"--param {text[:60]!r} is not NAME=GRID, such as cv=0.5,1,2 or cv=log:0.25:4:100"
            )
        if name in found:
            raise ValueError(f"--param {name} is given twice; put its values in one list")
        found[name] = parse_grid(f"--param {name}", grid, MAX_RESCALED if name in RESCALING else MAX_LAWS)
    return found


def time(flag: str, text: str, unit: str) -> Any:
    """A number in `unit`, a length such as 36h, or a date."""
    if _DATE.match(text.strip()):
        import pandas as pd

        try:
            return pd.Timestamp(text)
        except ValueError:
            raise ValueError(
                f"{flag} {text[:60]!r} is no date; write it as 2025-03-01 or 2025-03-01T08:00"
            ) from None
    if any(number for number, _ in parse_time(text)):
        return duration(flag, text, unit)
    try:
        return 0.0 if parse_time(text) else parse_number(text)
    except ValueError:
        raise ValueError(
            f"{flag} {text[:60]!r} is no time; give a number, or a date such as 2025-03-01"
        ) from None


def names_a_column(text: str, paths: list[Path], reading: dict[str, Any], in_a_run: bool) -> bool:
    """Whether --start is a column of --arrivals. With --once or --initial, a number is a time."""
    if not paths or _DATE.match(text.strip()):
        return False
    try:
        time("--start", text, "h")
    except ValueError:
        return True
    from peakload.records.files import Reading, has_column

    # A pipe cannot be read a second time.
    return not in_a_run and (not paths[0].is_file() or has_column(paths[0], Reading(**reading), text))


def in_zone(start: Any, arrivals: Any) -> Any:
    """A date with no offset is on the clock of the arrivals."""
    first = next(iter(arrivals.values())) if isinstance(arrivals, dict) else arrivals
    own = first._origin.stamp.tz if first and first._origin else None
    if getattr(start, "tzinfo", True) is None and own:
        return start.tz_localize(own, ambiguous=True, nonexistent="shift_forward")
    return start


def unit_label(text: str) -> str:
    if not text.strip():
        raise ValueError("--time-unit is empty; give a label such as h, min or d")
    return printable(text.strip())


def services(
    given: list[str],
    columns: list[str],
    censored: str | None,
    unit: str,
    reading: dict[str, Any],
    varied: bool,
) -> tuple[Any, dict[str, str]]:
    """One law, or a dict of several; and attributes that name their files. `varied` specs stay text."""
    files = [text for text in given if is_file(text)]
    if files and varied:
        raise ValueError(
            f"--param sets a parameter of a spec, and the file {files[0]} has none; leave one out"
        )
    if not files and (columns or censored):
        flag = "--column" if columns else "--censored"
        # A mistyped file name passes for a spec, and is then the fault to name.
        for text in given:
            _from_spec(text, unit)
        raise ValueError(f"{flag} applies to a file of durations, and no --service names one; leave it out")
    if len(files) == 1 and len(columns) > 1:
        at = given.index(files[0])
        given, files = [*given[:at], *files * len(columns), *given[at + 1 :]], files * len(columns)
    if len(columns) not in (0, 1, len(files)):
        raise ValueError(f"{len(columns)} --column for {len(files)} files; give one for all, or one for each")
    picks = iter(columns if len(columns) > 1 else [*columns, None][:1] * len(files))
    laws: dict[str, Any] = {}
    sources = {}
    for text in given:
        column = next(picks) if text in files else None
        label = _label(text, column, files)
        if label in laws:
            raise ValueError(f"--service {label} is given twice; leave one out")
        if text in files and text.lower().endswith(".toml"):
            from peakload.records.pathways import pathway_from_file

            laws[label], sources[label] = pathway_from_file(Path(text), unit, reading), _source(Path(text))
        elif text in files:
            from peakload.records.files import Reading, service_from_file

            laws[label] = service_from_file(text, Reading(column=column, censored=censored, **reading), unit)
            sources[label] = _source(Path(text), column=column, censored=censored)
        else:
            laws[label] = text if varied else _from_spec(text, unit)
    attrs = {"service_files": _storable(json.dumps(sources, ensure_ascii=False))} if sources else {}
    return (laws if len(laws) > 1 else laws[label]), attrs


def arrivals(
    paths: list[Path],
    period: float | None,
    unit: str,
    reading: dict[str, Any],
    once: bool,
    missing: str | None,
) -> tuple[Any, dict]:
    """One `Arrivals`, or a dict of scenarios; and the attribute that names their files."""
    from peakload.records.files import Reading, arrivals_from_file, counts_from_file

    scenarios: dict[str, Arrivals] = {}
    sources, names = {}, list(map(str, paths))
    for path in paths:
        if (label := _label(str(path), None, names)) in sources or names.count(str(path)) > 1:
            raise ValueError(f"--arrivals {path} is given twice; leave one out")
        if once:
            columns, read_as = counts_from_file(path, Reading(**reading), missing)
        else:
            columns, read_as = arrivals_from_file(path, Reading(**reading), period, unit)
        sources[label] = _source(path, read_as=read_as)
        for column, rates in columns.items():
            scenarios[":".join(filter(None, [label * (len(paths) > 1), column]))] = rates
    name, about = ("arrivals_files", sources) if len(paths) > 1 else ("arrivals_file", sources[label])
    return scenarios.get("", scenarios), {name: _storable(json.dumps(about, ensure_ascii=False))}


def is_file(text: str) -> bool:
    if not text.strip():
        raise ValueError("--service is empty; give a law such as lognormal:cv=2, or a file of durations")
    if text in FAMILIES:
        return False
    return (os.path.exists(text) and not os.path.isdir(text)) or not looks_like_spec(text)


def _from_spec(text: str, time_unit: str) -> Any:
    try:
        return parse_spec(text, time_unit=time_unit)
    except InfiniteMean:
        # A run can take it, and a cycle will say why it cannot.
        return text
    except ValueError as error:
        if "no law is called" in str(error) and "=" not in text:
            raise ValueError(f"{error}; nor is there a file of that name") from None
        raise


def _label(text: str, column: str | None, files: list[str]) -> str:
    """A spec as it was typed; a file by the shortest name that tells it from the others."""
    if text not in files:
        return text.strip()
    name = Path(text).name
    if any(Path(other).name == name for other in files if other != text):
        name = text
    return _storable(f"{name}:{column}" if column and files.count(text) > 1 else name)


def _source(path: Path, **options: str | None) -> dict[str, str]:
    source = {"name": path.name} | {key: value for key, value in options.items() if value is not None}
    if path.is_file():  # A pipe cannot be read a second time.
        with path.open("rb") as file:
            source["sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return source


def _storable(text: str) -> str:
    """A file's name need not be valid UTF-8, but an attribute must be."""
    return text.encode(errors="replace").decode()
