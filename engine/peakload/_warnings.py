"""The warning that goes with every inexact result."""

import inspect
import os
import warnings


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than ``rtol`` allows.

    The message names the cause and a remedy, and the result's `error` or standard errors cover the truth.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("error", pl.AccuracyWarning)
    """

    __module__ = "peakload"


def warn_caller(message: str) -> None:
    """Warn at the first line outside this package, however deep the call."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
