"""The `peakload` command: its subcommands, and how errors and warnings reach the user."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from peakload._text import printable
from peakload._version import __version__
from peakload._warnings import AccuracyWarning
from peakload.cli.paper import paper
from peakload.cli.plan import plan
from peakload.cli.sweep import sweep

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _at_home(value: object) -> Any:
    """A quoted ~ reaches us as it is. Every later step must see the one file that it means."""
    if isinstance(value, list):
        return [_at_home(each) for each in value]
    if isinstance(value, Path) or (isinstance(value, str) and value.startswith("~") and "/" in value):
        return type(value)(os.path.expanduser(value))
    return value


@contextmanager
def _logged(wanted: bool) -> Iterator[None]:
    """Print what the engine logs."""
    log, handler = logging.getLogger("peakload"), logging.StreamHandler()
    level = log.level
    if wanted:
        handler.setFormatter(logging.Formatter("method: %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _add(command: Callable[..., None]) -> None:
    @wraps(command)
    def run(**options: Any) -> None:
        try:
            from peakload._findings import in_shell
            from peakload.cli.compiling import announced

            with announced(), in_shell(), _logged(options.get("verbose", False)):
                command(**{name: _at_home(value) for name, value in options.items()})
        except KeyboardInterrupt as stop:
            print(printable("; ".join(["stopped", *getattr(stop, "__notes__", ())])), file=sys.stderr)
            raise typer.Exit(130) from None

    app.command()(run)


for _command in (sweep, plan, paper):
    _add(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"peakload {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How full a system gets, and when, if arrivals rise and fall over the day."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(printable(f"warning: {message}"), file=sys.stderr)


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one `error:` line and exit status 2."""
    if args is None:
        # This process is ours. Scanning the libraries' objects as they load, and again as it ends, would
        # take a fifth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for output in (sys.stdout, sys.stderr):
        if hasattr(output, "reconfigure"):
            # A console in a legacy code page has no μ.
            output.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", AccuracyWarning)
        try:
            app(args, prog_name="peakload")
        except BrokenPipeError:
            # Python flushes stdout again on exit, and would complain a second time.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
            print(printable(f"error: {_cause(error)}"), file=sys.stderr)
            sys.exit(2)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory{f' ({error})' * bool(str(error))}; use a smaller grid or file"
    return str(error)
