"""Options and checks that several commands share."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import typer

from peakload.store.atomic import check_target

Text = str | None


def option(names: str, metavar: str | None, text: str, default: object = None) -> Any:
    return typer.Option(default, *names.split(), metavar=metavar, help=text, show_default=bool(default))


def flag(name: str, text: str) -> Any:
    return option(name, None, text, False)


CENSORED = option("--censored", "COLUMN[=VALUE]", "Marks the stays in a --service file that were cut short.")
COUNT = option("--count", "COLUMN", "The counts in --arrivals.")
DATE_FROM = option("--from", "DATE", "The first day to use, as 2025-03-01.")
DATE_TO = option("--to", "DATE", "The last day to use.")
DAYFIRST = option("--dayfirst/--monthfirst", None, "How to read 03/04/2025.")
DECIMAL = option("--decimal", ".|,", "The decimal mark, where 1,234 leaves it open.")
KEEP_DUPLICATES = flag("--keep-duplicates", "Count identical rows as separate arrivals.")
SHEET = option("--sheet", "NAME", "The sheet of a workbook. Default: the longest.")
START = option("--start", "COLUMN", "When a stay or interval starts; or DATE+TIME.")
VERBOSE = flag("--verbose", "Say which methods the engine chose.")
TZ = option("--tz", "ZONE", "The time zone to work in, such as Europe/London.")


def check_outputs(
    output: Path | None, suffixes: Collection[str], plot: Path | None, read: Iterable[Path | str | None]
) -> None:
    """Refuse an -o or --plot that cannot be written, or that is one of the files to be read."""
    inputs = [each for each in read if each and os.path.exists(each)]
    for name, path, allowed in (("-o", output, suffixes), ("--plot", plot, (".png", ".svg", ".pdf"))):
        if path is not None:
            check_target(path, allowed, name)
            if path.exists() and any(path.samefile(each) for each in inputs):
                raise ValueError(f"{name} {path} would overwrite an input; choose another name")
    if output and plot and os.path.realpath(output) == os.path.realpath(plot):
        raise ValueError(f"-o {output} and --plot {plot} are one file; choose another name")
