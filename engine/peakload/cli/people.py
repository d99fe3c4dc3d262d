"""The options of `peakload sweep` for bookings, and for those who are there at the start."""

from pathlib import Path
from typing import Any

import numpy as np

from peakload import _checks
from peakload.cli import inputs


def initial(text: str) -> float | dict[str, float]:
    """One number, or STATION=NUMBER,..."""
    if "=" not in text:
        return inputs.number("--initial", text)
    pairs = [part.rpartition("=") for part in text.split(",")]
    if len({name.strip() for name, _, _ in pairs if name.strip()}) < len(pairs):
        raise ValueError(f"--initial {text[:60]!r} must name each station once, as in ward=20,icu=3")
    return {name.strip(): inputs.number("--initial", count) for name, _, count in pairs}


def ages(given: list[str], unit: str, reading: dict[str, Any]) -> Any:
    """Each is a list of lengths or a file of them, perhaps after STATION=."""
    found: dict[str, Any] = {}
    for text in given:
        name, _, rest = ("", "", text) if Path(text).exists() else text.rpartition("=")
        if name in found or (found and not (name and all(found))):
            raise ValueError("--initial-ages is given twice for the same people; write STATION= before each")
        if Path(rest).exists() or Path(rest).suffix[1:2].isalpha():
            from peakload.records.files import Reading, lengths_from_file

            found[name] = lengths_from_file(rest, Reading(**reading), unit)
        else:
            found[name] = np.array([inputs.time("--initial-ages", part, unit) for part in rest.split(",")])
    return found.get("", found)


def with_bookings(
    arrivals: Any, path: Path, show: str | None, period: float | None, unit: str, reading: dict[str, Any]
) -> Any:
    """The bookings of a file, alone or on top of each scenario."""
    from peakload.records.files import Reading, bookings_from_file

    chance = 1.0 if show is None else inputs.number("--show", show)
    _checks.within("--show", np.array(chance), 0, 1, "a chance from 0 to 1, such as 0.9")
    booked = bookings_from_file(path, Reading(**reading), chance, period, unit)
    if isinstance(arrivals, dict):
        return {label: each + booked for label, each in arrivals.items()}
    return booked if arrivals is None else arrivals + booked
