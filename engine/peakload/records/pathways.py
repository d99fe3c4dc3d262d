"""A pathway from a TOML file."""

import os
import tomllib
from pathlib import Path
from typing import Any

from peakload import _checks
from peakload.pathways.pathway import Pathway
from peakload.service.specs import looks_like_spec

_PARTS = ("stations", "routes", "enter")


def pathway_from_file(path: Path, unit: str, reading: dict[str, Any]) -> Pathway:
    """A station's law is a spec, or a file of durations beside this one."""
    try:
        found = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path.name} is not TOML in UTF-8: {error}") from None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if unknown := [key for key in found if key not in _PARTS]:
        raise ValueError(
            f"{path.name} has {unknown[0]!r}{_checks.nearest(unknown[0], _PARTS)}; it takes "
            f"{', '.join(_PARTS)}"
        )
    if not isinstance(stations := found.get("stations"), dict) or not stations:
        raise ValueError(
            f'{path.name} needs a table [stations], with a line such as ward = "gamma:mean=5d,cv=1"'
        )
    if "enter" in stations or "enter" in found.get("routes", {}):
        raise ValueError(f"{path.name} has enter inside a table; put that line first, above [stations]")

    def law(name: str, text: Any) -> Any:
        if not isinstance(text, str):
            raise ValueError(f"{path.name}: station {name!r} must be a spec or the name of a file, in quotes")
        if not looks_like_spec(text) or os.path.isfile(path.parent / text):
            from peakload.records.files import Reading, service_from_file

            return service_from_file(path.parent / text, Reading(**reading), unit)
        return text

    laws = {name: law(name, text) for name, text in stations.items()}
    try:
        return Pathway(laws, routes=found.get("routes"), enter=found.get("enter"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path.name}: {error}") from None
