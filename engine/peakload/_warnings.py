"""The warning that goes with every inexact result."""


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than ``rtol`` allows."""

    __module__ = "peakload"
