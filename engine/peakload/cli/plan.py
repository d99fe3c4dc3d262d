"""`peakload plan`: from a log or a table of counts to a capacity plan."""

import json
import os
import sys
from pathlib import Path
from typing import Any

import typer

from peakload._text import printable
from peakload.cli import options
from peakload.cli.options import Text, check_outputs, flag, option

_OF_THE_COMMAND = ("output", "plot", "as_json", "verbose")


def plan(
    log: Path | None = typer.Argument(None, metavar="[LOG]", help="A file with one row for each stay."),
    arrivals: Path | None = option("--arrivals", "COUNTS", "In place of LOG: counts, long or as a grid."),
    service: Text = option("--service", "SPEC|FILE", "The stays: lognormal:mean=4min,cv=1.2, or a file."),
    target: str = option(
        "--target",
        "KIND=SHARE",
        "One of overflow=, blocking=, delay=, service_level= and abandoned=.",
        "overflow=0.05",
    ),
    wait: Text = option("--wait", "TIME", "The wait that service_level allows, such as 20s."),
    period: Text = option("--period", "day|week", "Default: day, or week for a table by weekday."),
    step: str = option("--step", "TIME", "The length of a step.", "1h"),
    pooled: bool = flag("--pooled", "One law of stay for all steps."),
    date_from: Text = options.DATE_FROM,
    date_to: Text = options.DATE_TO,
    tz: Text = options.TZ,
    scale: float = option("--scale", "FACTOR", "Multiply demand by this.", 1.0),
    dispersion: float | None = option("--dispersion", "RATIO", "Variance over mean. Default: measured."),
    start: Text = options.START,
    end: Text = option("--end", "COLUMN", "When a stay ends; or DATE+TIME, or END+LENGTH."),
    duration: Text = option("--duration", "COLUMN", "How long a stay lasts; or A+B."),
    unit: Text = option("--unit", "s|min|h|d", "The unit of durations that state none."),
    count: Text = options.COUNT,
    column: Text = option("--column", "COLUMN", "The durations in a --service file."),
    censored: Text = options.CENSORED,
    max_stay: Text = option("--max-stay", "TIME", "Skip stays longer than this, such as 3d."),
    keep_duplicates: bool = options.KEEP_DUPLICATES,
    dayfirst: bool | None = options.DAYFIRST,
    decimal: Text = options.DECIMAL,
    sheet: Text = options.SHEET,
    by: Text = option("--by", "COLUMN", "A plan for each value, and one for a shared pool."),
    where: list[str] | None = option(
        "--where", "COLUMN=A,B", "Use only these rows; or COLUMN!=A (repeatable)."
    ),
    size: Text = option("--size", "COLUMN", "The places that each stay takes."),
    handle_time: Text = option("--handle-time", "COLUMN", "In counts, each interval's mean stay."),
    id: Text = option("--id", "COLUMN", "In a log of events, whose each is."),
    event: Text = option("--event", "COLUMN=IN,OUT", "The events that open and close a stay."),
    capacity: Text = option("--capacity", "N|LIST|FILE", "Judge this capacity: who waits, or is lost."),
    least: bool = flag("--least", "Find the least capacity that meets the target, by simulation."),
    patience: Text = option("--patience", "SPEC|FILE", "How long people wait: exponential:mean=2min."),
    room: int | None = option("--room", "N", "The places to wait in; 0 turns people away."),
    day_cv: float | None = option("--day-cv", "CV", "How far days differ in a queue. Default: measured."),
    ahead: Text = option("--ahead", "TIME", "Also plan each dated step of this time to come, such as 8w."),
    forecast: Path | None = option("--forecast", "FILE", "Your own totals by day, week or month."),
    holidays: Text = option("--holidays", "COUNTRY|FILE", "Days to fit and plan apart: GB, DE-BY, or dates."),
    stay_scale: float = option("--stay-scale", "FACTOR", "Multiply the length of stays by this.", 1.0),
    shifts: Text = option("--shifts", "8h,6h|FILE", "Cover the capacity with the cheapest shifts."),
    shrinkage: float = option(
        "--shrinkage", "SHARE", "The share of those on duty who are not available.", 0.0
    ),
    output: Path | None = option("-o --output", "FILE", "Write .nc, .csv or .xlsx."),
    plot: Path | None = option("--plot", "FILE", "Draw the plan as .png, .svg or .pdf."),
    as_json: bool = flag("--json", "Print one JSON object in place of text."),
    verbose: bool = options.VERBOSE,
) -> None:
    """From a log of stays, or counts of arrivals, to the capacity needed at each hour."""
    given: dict[str, Any] = dict(locals()) | {"where": where or None}
    if log is None and arrivals is None:
        raise ValueError("give a LOG, as in `peakload plan visits.csv`, or --arrivals COUNTS with --service")
    check_outputs(
        output,
        (".nc", ".csv", ".xlsx"),
        plot,
        [log, arrivals, service, capacity, patience, forecast, holidays, shifts],
    )

    from peakload.cli.compiling import compiled_aside

    with compiled_aside(curved=arrivals is not None if service is None else not os.path.isfile(service)):
        from peakload.planning.plan import plan as make_plan
        from peakload.reports import plan_files, plan_text

        result = make_plan(**{name: value for name, value in given.items() if name not in _OF_THE_COMMAND})
    if output is not None:
        plan_files.write_plan(result, output)
    if plot is not None:
        from peakload.plots.figures import save_figure

        save_figure(result, plot)
    text = json.dumps(plan_files.to_json(result), indent=2) if as_json else plan_text.to_text(result)
    print(printable(text, "\n"))
    for path in filter(None, (output, plot)):
        print(printable(f"Wrote {path}"), file=sys.stderr if as_json else sys.stdout)
