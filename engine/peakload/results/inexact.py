"""The one warning of a call whose error passes rtol."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from peakload._warnings import AccuracyWarning

_WARN: ContextVar[Callable[..., None] | None] = ContextVar("warn", default=None)


@contextmanager
def warning_through(warn: Callable[..., None] | None) -> Iterator[None]:
    """Let `warn` stand in for `warnings.warn` on this thread; catching warnings is not thread-safe."""
    token = _WARN.set(warn)
    try:
        yield
    finally:
        _WARN.reset(token)


def warn_inexact(worst: float, rtol: float, weakness: str, *, where: str = "", stacklevel: int = 3) -> None:
    cause = weakness or "rounding allows no better here"
    looser = f"; or accept rtol={10.0 ** np.ceil(np.log10(worst)):.0e}" if worst <= 0.1 else ""
    (_WARN.get() or warnings.warn)(
        f"the result is inexact{where}: its error may reach {worst:.1e} of L_peak, and rtol is {rtol:g}. "
        f"Cause: {cause}{looser}",
        AccuracyWarning,
        stacklevel=stacklevel,
    )
