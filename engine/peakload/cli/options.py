"""Options and checks that several commands share."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from peakload.store.atomic import check_target

Text = str | None


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


Censored = Annotated[
    Text, option("--censored", "COLUMN[=VALUE]", "Marks the stays in a --service file that were cut short.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read 03/04/2025.", show_default=False)
]
Decimal = Annotated[Text, option("--decimal", ".|,", "The decimal mark, where 1,234 leaves it open.")]
Count = Annotated[Text, option("--count", "COLUMN", "The counts in --arrivals.")]
DateFrom = Annotated[Text, option("--from", "DATE", "The first day to use, as 2025-03-01.")]
DateTo = Annotated[Text, option("--to", "DATE", "The last day to use.")]
KeepDuplicates = Annotated[
    bool, typer.Option("--keep-duplicates", help="Count identical rows as separate arrivals.")
]
Start = Annotated[Text, option("--start", "COLUMN", "When a stay or interval starts; or DATE+TIME.")]
Zone = Annotated[Text, option("--tz", "ZONE", "The time zone to work in, such as Europe/London.")]
Sheet = Annotated[Text, option("--sheet", "NAME", "The sheet of a workbook. Default: the longest.")]


def check_outputs(
    output: Path | None, suffixes: Collection[str], plot: Path | None, read: Iterable[Path | str | None]
) -> None:
    """Refuse an -o or --plot that cannot be written, or that is one of the files to be read."""
    inputs = [each for each in read if each and os.path.exists(each)]
    for flag, path, allowed in (("-o", output, suffixes), ("--plot", plot, (".png", ".svg", ".pdf"))):
        if path is not None:
            check_target(path, allowed, flag)
            if path.exists() and any(path.samefile(each) for each in inputs):
                raise ValueError(f"{flag} {path} would overwrite an input; choose another name")
