"""The command line."""

import sys


def main(args: list[str] | None = None) -> None:
    """Run a command. The libraries load in here, so that Ctrl-C while they do is no traceback."""
    try:
        from peakload.cli import app

        app.main(args)
    except BaseException as error:
        if not _interrupted(error):
            raise
        print("stopped", file=sys.stderr)
        sys.exit(130)


def _interrupted(error: BaseException | None) -> bool:
    """A library that is stopped as it loads may turn Ctrl-C into an error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
