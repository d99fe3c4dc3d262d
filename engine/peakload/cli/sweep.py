"""`peakload sweep`: steady cycles or runs over a grid."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from peakload.cli import options
from peakload.cli.options import Text, check_outputs, flag, option

if TYPE_CHECKING:
    import xarray as xr

    from peakload.sweeps.study import Study


def sweep(
    service: list[str] | None = option(
        "--service",
        "SPEC|FILE",
        "A law such as lognormal:cv=2, a file of durations, or a pathway in a .toml (repeatable). Default: "
        "exponential.",
    ),
    param: list[str] | None = option("--param", "NAME=GRID", "Values of a law's parameter (repeatable)."),
    mu: Text = option("--mu", "GRID", "Service rates. Default: one over the law's own mean."),
    ra: Text = option("--ra", "GRID", "Relative amplitudes. Default: 1, or that of --arrivals."),
    t: Text = option("--t", "GRID", "Times at which to give L. Default: only the peaks."),
    rate: Text = option("--rate", "NUMBER", "The sinusoid's mean arrival rate. Default: 1."),
    period: Text = option("--period", "TIME", "Default: 24; for counts, a day or the week that they name."),
    arrivals: list[Path] | None = option(
        "--arrivals", "FILE", "In place of the sinusoid: rates, or counts. Repeat it for scenarios."
    ),
    once: bool = flag(
        "--once", "Take --arrivals as dated counts that happen once; a scenario for each column."
    ),
    missing: Text = option("--missing", "zero|interpolate", "What a missing count means, with --once."),
    initial: Text = option("--initial", "NUMBER", "Those present at the start of a run; or ward=20,icu=3."),
    initial_ages: list[str] | None = option(
        "--initial-ages",
        "[STATION=]FILE|LIST",
        "How long each of those present has stayed so far (repeatable).",
    ),
    scheduled: Path | None = option("--scheduled", "FILE", "Bookings, alone or on top of other arrivals."),
    show: Text = option("--show", "CHANCE", "That someone who is booked comes. Default: 1."),
    include: list[str] | None = option(
        "--include", "NAME", "Also give variance, departure_rate or departed, along --t (repeatable)."
    ),
    window: str = option("--window", "TIME", "The length of the peak window.", "1"),
    rtol: Text = option("--rtol", "NUMBER", "The error over L_peak. Default: 1e-10; 1e-6 with float32."),
    time_unit: str = option("--time-unit", "LABEL", "The unit of all times and rates.", "h"),
    column: list[str] | None = option("--column", "COLUMN", "The durations in all --service files, or each."),
    censored: Text = options.CENSORED,
    count: Text = options.COUNT,
    start: Text = option(
        "--start", "TIME|COLUMN", "When a run begins; or the column of times in --arrivals."
    ),
    start_column: Text = option(
        "--start-column", "COLUMN", "The times in --arrivals, where --start is a time."
    ),
    step: Text = option("--step", "TIME", "The steps made of counts. Default: their own interval."),
    date_from: Text = options.DATE_FROM,
    date_to: Text = options.DATE_TO,
    tz: Text = options.TZ,
    keep_duplicates: bool = options.KEEP_DUPLICATES,
    dayfirst: bool | None = options.DAYFIRST,
    decimal: Text = options.DECIMAL,
    sheet: Text = options.SHEET,
    output: Path | None = option("-o --output", "FILE", "Write .nc, .zarr or .csv."),
    plot: Path | None = option("--plot", "FILE", "Draw the result as .png, .svg or .pdf."),
    dtype: str = option("--dtype", "float64|float32", "How numbers are stored.", "float64"),
    compress: bool = flag("--compress", "Compress the file, without loss."),
    resume: bool = flag("--resume", "Finish a run that was cut short."),
    workers: int | None = option("--workers", "N", "Start N dask workers on this machine."),
    scheduler: Text = option("--scheduler", "ADDRESS", "Use a running dask scheduler."),
    verbose: bool = options.VERBOSE,
) -> None:
    """Peaks, lags and load curves over a grid of laws, service rates, amplitudes and times.

    A GRID is a list (0.5,1,2 or 1/24), start:stop:count (0:24:97) or log:start:stop:count (log:0.01:100:50).
    """
    from peakload._text import parse_grid, printable
    from peakload.arrivals.arrivals import Arrivals
    from peakload.cli import inputs, people
    from peakload.reports.sweep_text import summary
    from peakload.store.job import Job, default_rtol, stored_type
    from peakload.sweeps.study import Study

    laws, stored = service or ["exponential"], stored_type(dtype)
    storage = {"--dtype": stored != "float64", "--compress": compress, "--resume": resume}
    storage |= {"--workers": workers is not None, "--scheduler": scheduler is not None}
    check_outputs(
        output,
        (".nc", ".zarr", ".csv"),
        plot,
        [*laws, *(arrivals or []), scheduled, *(each.rpartition("=")[2] for each in initial_ages or [])],
    )
    blockwise = _is_blockwise(output, storage)
    if output is not None and blockwise:
        from peakload.store.write import check_output

        check_output(output, "-o", workers, scheduler)
    if arrivals and rate is not None:
        raise ValueError("--rate cannot be given with --arrivals, whose file holds the rates; leave it out")
    _check_once(
        once,
        bool(arrivals),
        {"--period": period, "--step": step, "--keep-duplicates": keep_duplicates},
        missing,
    )
    reading: dict[str, Any] = {"dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    in_a_run = once or initial is not None or bool(initial_ages)
    if start and start_column is None and inputs.names_a_column(start, arrivals or [], reading, in_a_run):
        start, start_column = None, start
    counting: dict[str, Any] = {"count": count, "start": start_column, "step": step, "tz": tz}
    counting |= {"date_from": date_from, "date_to": date_to, "keep_duplicates": keep_duplicates}
    if show is not None and scheduled is None:
        raise ValueError("--show is the chance that a booking comes, and needs --scheduled")
    if not arrivals and (
        unused := [name for name, value in counting.items() if value and not (scheduled and name == "tz")]
    ):
        name = unused[0].removeprefix("date_").replace("_", "-").replace("start", "start-column")
        raise ValueError(f"--{name} applies to counts in --arrivals, and none are given; leave it out")
    unit = inputs.unit_label(time_unit)
    given = {"mu": mu, "ra": ra, "t": t}
    numbers = {name: parse_grid(f"--{name}", text) for name, text in given.items() if text is not None}
    numbers["rtol"] = default_rtol(stored) if rtol is None else inputs.number("--rtol", rtol)
    numbers["window"] = inputs.duration("--window", window, unit)
    length = None if period is None else inputs.duration("--period", period, unit)
    numbers["initial"] = 0 if initial is None else people.initial(initial)
    numbers["initial_ages"] = people.ages(initial_ages, unit, reading) if initial_ages else None
    numbers["include"] = [name.strip() for each in include or [] for name in each.split(",")]
    numbers["params"] = inputs.params(param or [])
    aside = _kernels_for_steps(laws) if arrivals and not (workers or scheduler) else nullcontext()
    with aside:
        services, sources = inputs.services(laws, column or [], censored, unit, reading, bool(param))
        if not arrivals:
            numbers |= {"period": length, "rate": None if rate is None else inputs.number("--rate", rate)}
        else:
            numbers["arrivals"], files = inputs.arrivals(
                arrivals, length, unit, reading | counting, once, missing
            )
            sources |= files
        if scheduled:
            if (level := numbers.pop("rate", None)) is not None:
                # Bookings are no rate to stretch, so --ra is the sinusoid's own.
                numbers["arrivals"] = Arrivals.sinusoid(level, numbers.pop("ra", 1.0), period=length or 24)
            numbers.pop("period", None)
            repeats = None if once else length or 24.0
            numbers["arrivals"] = people.with_bookings(
                numbers.get("arrivals"), scheduled, show, repeats, unit, reading | {"tz": tz}
            )
        if start is not None:
            numbers["start"] = inputs.in_zone(inputs.time("--start", start, unit), numbers.get("arrivals"))
        study = Study.checked(services, time_unit=unit, **numbers)
        study.attrs.update(sources)
        del numbers  # The study has its own copy of each grid, and one may be large.

        if output is not None and blockwise:
            from peakload.store.write import write_job

            job = Job.checked(study, stored, compress)
            kept = write_job(job, output, resume=resume, workers=workers, scheduler=scheduler)
            result = _opened(study, output)
        else:
            kept, result = 0, _solved(study, output)
        with result:
            report = [summary(study, result)]
            if plot is not None:
                from peakload.plots.figures import save_figure
                from peakload.plots.view import View

                save_figure(View.of_study(study, result), plot)
    if kept:
        report.append(f"Resumed: {kept:,} of {len(job.blocks):,} blocks were already done.")
    # Printed last, so that a reader who closes the pipe early costs no file.
    report += [printable(f"Wrote {path}") for path in (output, plot) if path]
    print(printable("\n".join(report), "\n"), flush=True)


@contextmanager
def _kernels_for_steps(laws: list[str]) -> Iterator[None]:
    from peakload.cli.compiling import compiled_aside, compiling_less

    samples = all(os.path.isfile(law) and not law.lower().endswith(".toml") for law in laws)
    with compiled_aside(curved=not samples, windows=True), compiling_less():
        yield


def _check_once(once: bool, has_file: bool, of_cycles: dict[str, object], missing: str | None) -> None:
    if once and not has_file:
        raise ValueError("--once needs --arrivals, a file of dated counts")
    if once and (given := [name for name, value in of_cycles.items() if value]):
        raise ValueError(
            f"{given[0]} shapes a mean day or week, and --once takes the counts as they are; leave one out"
        )
    if missing is not None and not (once and missing in ("zero", "interpolate")):
        raise ValueError(f"--missing {missing[:40]} must be zero or interpolate, and goes with --once")


def _is_blockwise(output: Path | None, storage: dict[str, bool]) -> bool:
    blockwise = output is not None and output.suffix.lower() != ".csv"
    if not blockwise and (flags := [name for name, given in storage.items() if given]):
        raise ValueError(f"{flags[0]} needs -o FILE.nc or -o FILE.zarr")
    return blockwise


def _solved(study: "Study", csv: Path | None) -> "xr.Dataset":
    from peakload.sweeps.sweep import in_memory

    if csv is None:
        return in_memory(study)
    from peakload.store.rows import check_csv_space, write_rows

    check_csv_space(study, csv)
    result = in_memory(study)
    write_rows(study, result, csv)
    return result


def _opened(study: "Study", path: Path) -> "xr.Dataset":
    """The stored result, of which only the parts that are shown will be read."""
    import xarray as xr

    # One thread reads, and needs no lock; Ctrl-C could leave one held, and the file would never close.
    how: dict = {"engine": "zarr"} if path.suffix.lower() == ".zarr" else {"engine": "netcdf4", "lock": False}
    # The study has the coordinates, and an index of each would be read whole.
    coords = list(study.coords)
    return xr.open_dataset(path.absolute(), decode_cf=False, cache=False, drop_variables=coords, **how)
