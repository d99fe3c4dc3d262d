"""`peakload sweep`: the steady cycle over a grid."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    import xarray as xr

    from peakload.sweeps.study import Study


def sweep(
    service: Annotated[
        list[str] | None,
        option(
            "--service",
            "SPEC|FILE",
            "A law such as lognormal:cv=2, or a file of durations (repeatable). Default: exponential.",
        ),
    ] = None,
    mu: Annotated[
        Text, option("--mu", "GRID", "Service rates. Default: one over the law's own mean.")
    ] = None,
    ra: Annotated[
        Text, option("--ra", "GRID", "Relative amplitudes. Default: 1, or that of --arrivals.")
    ] = None,
    t: Annotated[Text, option("--t", "GRID", "Times at which to give L. Default: only the peaks.")] = None,
    rate: Annotated[Text, option("--rate", "NUMBER", "The sinusoid's mean arrival rate. Default: 1.")] = None,
    period: Annotated[
        Text,
        option(
            "--period",
            "TIME",
            "The length of the cycle. Default: 24; for counts, a day or the week that they name.",
        ),
    ] = None,
    arrivals: Annotated[
        Path | None,
        option("--arrivals", "FILE", "In place of the sinusoid: rates over --period, or counts as for plan."),
    ] = None,
    window: Annotated[str, typer.Option(metavar="TIME", help="The length of the peak window.")] = "1",
    rtol: Annotated[
        Text,
        option("--rtol", "NUMBER", "The error allowed, over L_peak. Default: 1e-10; 1e-6 with float32."),
    ] = None,
    time_unit: Annotated[str, typer.Option(metavar="LABEL", help="The unit of all times and rates.")] = "h",
    column: Annotated[
        list[str] | None,
        option("--column", "COLUMN", "The durations in a --service file: one for all, or one for each."),
    ] = None,
    censored: Censored = None,
    count: Count = None,
    start: Start = None,
    step: Annotated[
        Text, option("--step", "TIME", "The steps made of counts. Default: their own interval.")
    ] = None,
    date_from: DateFrom = None,
    date_to: DateTo = None,
    tz: Zone = None,
    keep_duplicates: KeepDuplicates = False,
    dayfirst: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write .nc, .zarr or .csv.")
    ] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the result as .png, .svg or .pdf.")] = None,
    dtype: Annotated[
        str, typer.Option(metavar="float64|float32", help="How numbers are stored.")
    ] = "float64",
    compress: Annotated[bool, typer.Option("--compress", help="Compress the file, without loss.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish a run that was cut short.")] = False,
    workers: Annotated[int | None, option("--workers", "N", "Start N dask workers on this machine.")] = None,
    scheduler: Annotated[Text, option("--scheduler", "ADDRESS", "Use a running dask scheduler.")] = None,
) -> None:
    """Peaks, lags and load curves over a grid of laws, service rates, amplitudes and times.

    A GRID is a list (0.5,1,2 or 1/24), start:stop:count (0:24:97) or log:start:stop:count (log:0.01:100:50).
    """
    from peakload._text import parse_grid
    from peakload.cli import inputs
    from peakload.reports.sweep_text import summary
    from peakload.store.job import Job, default_rtol, stored_type
    from peakload.sweeps.study import Study

    laws, stored = service or ["exponential"], stored_type(dtype)
    storage = {
        "--dtype": stored != "float64",
        "--compress": compress,
        "--resume": resume,
        "--workers": workers is not None,
        "--scheduler": scheduler is not None,
    }
    check_outputs(output, (".nc", ".zarr", ".csv"), plot, [*laws, arrivals])
    streamed = _is_streamed(output, storage)
    if output is not None and streamed:
        from peakload.store.write import check_output

        check_output(output, "-o", workers, scheduler)
    if arrivals is not None and rate is not None:
        raise ValueError("--rate cannot be given with --arrivals, whose file holds the rates; leave it out")
    counting = {
        "count": count,
        "start": start,
        "step": step,
        "date_from": date_from,
        "date_to": date_to,
        "tz": tz,
        "keep_duplicates": keep_duplicates,
    }
    if arrivals is None and (unused := [name for name, value in counting.items() if value]):
        flag = unused[0].removeprefix("date_").replace("_", "-")
        raise ValueError(f"--{flag} applies to counts in --arrivals, and none are given; leave it out")
    unit = inputs.unit_label(time_unit)
    given = {"mu": mu, "ra": ra, "t": t}
    numbers = {name: parse_grid(f"--{name}", text) for name, text in given.items() if text is not None}
    numbers["rtol"] = default_rtol(stored) if rtol is None else inputs.number("--rtol", rtol)
    numbers["window"] = inputs.duration("--window", window, unit)
    length = None if period is None else inputs.duration("--period", period, unit)
    reading = {"time_unit": unit, "dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    services, sources = inputs.services(laws, column or [], censored, reading)
    if arrivals is None:
        numbers |= {"period": length, "rate": None if rate is None else inputs.number("--rate", rate)}
    else:
        numbers["arrivals"], sources["arrivals_file"] = inputs.arrivals(arrivals, length, reading | counting)
    study = Study.checked(services, time_unit=unit, **numbers)
    study.attrs.update(sources)
    del numbers  # The study has its own copy of each grid, and one may be large.

    if output is not None and streamed:
        from peakload.store.write import write_job

        job = Job.checked(study, stored, compress)
        kept = write_job(job, output, resume=resume, workers=workers, scheduler=scheduler)
        result = _opened(output)
    else:
        kept, result = 0, _solved(study, output)
    with result:
        report = [summary(study, result)]
        if plot is not None:
            from peakload.plots.sweep import save_sweep_figure

            save_sweep_figure(study, result, plot)
    if kept:
        report.append(f"Resumed: {kept:,} of {len(job.blocks):,} blocks were already done.")
    # Printed last, so that a reader who closes the pipe early costs no file.
    print(*report, *(f"Wrote {path}" for path in (output, plot) if path), sep="\n", flush=True)


def _is_streamed(output: Path | None, storage: dict[str, bool]) -> bool:
    streamed = output is not None and output.suffix.lower() != ".csv"
    if not streamed and (flags := [flag for flag, given in storage.items() if given]):
        raise ValueError(f"{flags[0]} needs -o FILE.nc or -o FILE.zarr")
    return streamed


def _solved(study: "Study", csv: Path | None) -> "xr.Dataset":
    from peakload.sweeps.sweep import in_memory

    if csv is None:
        return in_memory(study)
    from peakload.store.rows import check_csv_space, write_rows

    check_csv_space(study, csv)
    result = in_memory(study)
    write_rows(result, csv)
    return result


def _opened(path: Path) -> "xr.Dataset":
    """The stored result, of which only the parts that are shown will be read."""
    import xarray as xr

    engine = "zarr" if path.suffix.lower() == ".zarr" else "netcdf4"
    # The study has the coordinates, and an index of each would be read whole.
    return xr.open_dataset(
        path.absolute(),
        engine=engine,
        decode_cf=False,
        cache=False,
        drop_variables=["service", "mu", "ra", "t"],
    )
