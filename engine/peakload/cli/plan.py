"""`peakload plan`: from a log or a table of counts to a capacity plan."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from peakload.cli.options import (
    Censored,
    Count,
    DateFrom,
    DateTo,
    DayFirst,
    Decimal,
    KeepDuplicates,
    Sheet,
    Start,
    Text,
    Zone,
    check_outputs,
    option,
)


def plan(
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A file with one row for each stay.", show_default=False),
    ] = None,
    arrivals: Annotated[
        Path | None,
        option("--arrivals", "COUNTS", "In place of LOG: counts per interval, long or as a grid."),
    ] = None,
    service: Annotated[
        Text,
        option("--service", "SPEC|FILE", "The stays: lognormal:mean=4min,cv=1.2, or a file of durations."),
    ] = None,
    target: Annotated[
        str,
        typer.Option(metavar="KIND=SHARE", help="One of overflow=, blocking=, delay= and service_level=."),
    ] = "overflow=0.05",
    wait: Annotated[
        Text, option("--wait", "TIME", "The wait that service_level allows, such as 20s.")
    ] = None,
    period: Annotated[
        Text, option("--period", "day|week", "The cycle. Default: day, or week for a table by weekday.")
    ] = None,
    step: Annotated[str, typer.Option(metavar="TIME", help="The length of a step.")] = "1h",
    pooled: Annotated[bool, typer.Option("--pooled", help="One law of stay for all steps.")] = False,
    date_from: DateFrom = None,
    date_to: DateTo = None,
    tz: Zone = None,
    scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply demand by this.")] = 1.0,
    dispersion: Annotated[
        float | None, option("--dispersion", "RATIO", "Variance over mean of occupancy. Default: measured.")
    ] = None,
    start: Start = None,
    end: Annotated[Text, option("--end", "COLUMN", "When a stay ends; or DATE+TIME.")] = None,
    duration: Annotated[Text, option("--duration", "COLUMN", "How long a stay lasts.")] = None,
    unit: Annotated[Text, option("--unit", "s|min|h|d", "The unit of durations that state none.")] = None,
    count: Count = None,
    column: Annotated[Text, option("--column", "COLUMN", "The durations in a --service file.")] = None,
    censored: Censored = None,
    max_stay: Annotated[
        Text, option("--max-stay", "TIME", "Skip stays longer than this, such as 3d.")
    ] = None,
    keep_duplicates: KeepDuplicates = False,
    dayfirst: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write .nc, .csv or .xlsx.")
    ] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the plan as .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object in place of text.")] = False,
) -> None:
    """From a log of stays, or counts of arrivals, to the capacity needed at each hour."""
    if log is None and arrivals is None:
        raise ValueError("give a LOG, as in `peakload plan visits.csv`, or --arrivals COUNTS with --service")
    check_outputs(output, (".nc", ".csv", ".xlsx"), plot, [log, arrivals, service])

    from peakload.cli.compiling import compiled_aside

    with compiled_aside(search=service is not None and not os.path.isfile(service)):
        from peakload.planning.plan import plan as make_plan
        from peakload.reports import plan_files as export
        from peakload.reports import plan_text as report

        result = make_plan(
            log,
            arrivals=arrivals,
            service=service,
            target=target,
            wait=wait,
            period=period,
            step=step,
            pooled=pooled,
            date_from=date_from,
            date_to=date_to,
            tz=tz,
            scale=scale,
            dispersion=dispersion,
            start=start,
            end=end,
            duration=duration,
            unit=unit,
            count=count,
            column=column,
            censored=censored,
            max_stay=max_stay,
            keep_duplicates=keep_duplicates,
            dayfirst=dayfirst,
            decimal=decimal,
            sheet=sheet,
        )
    if output is not None:
        export.write_plan(result, output)
    if plot is not None:
        from peakload.plots.plan import save_plan_figure

        save_plan_figure(result, plot)
    print(json.dumps(export.to_json(result), indent=2) if as_json else report.to_text(result))
    for path in filter(None, (output, plot)):
        print(f"Wrote {path}", file=sys.stderr if as_json else sys.stdout)
