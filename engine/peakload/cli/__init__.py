"""The command line."""

from peakload.cli.app import main

__all__ = ["main"]
