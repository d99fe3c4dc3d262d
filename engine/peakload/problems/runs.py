"""Whether arrivals make a steady cycle or a run; and for a run, its start, its range and who is there."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload.arrivals.arrivals import Arrivals
from peakload.problems.inflow import Run
from peakload.problems.present import Present

# A default range follows arrivals that repeat for this many mean stays, within a limit on its points.
_STAYS_TO_SETTLE, MOST_POINTS = 5, 200_000


def checked_run(
    named: Mapping[str, Arrivals],
    start: Any,
    present: Present,
    t: Floats | None,
    mean_stay: float,
    window: float,
) -> Run | None:
    """None for a steady cycle. Without `t`, the range is the arrivals' span, or their way into the cycle."""
    once = [each._profile.edges for each in named.values() if each.period is None]
    repeats, anyone = any(each.period or each._cycle for each in named.values()), present.total > 0
    if start is None and anyone and repeats:
        raise ValueError(
            f"{'initial_ages' if present.oldest else 'initial'} needs a start: a steady cycle has no "
            "beginning; pass start=0, for example"
        )
    if start is None and not once:
        _check_window(window, _one_period(named))
        return None
    begins = min(float(edges[0]) for edges in once) if start is None else _checks.number("start", start)
    if t is not None:
        first, last = float(t.min()), float(t.max())
        # Without a start of its own, a system is as it ever was until the arrivals begin.
        if first < begins and (start is not None or anyone):
            raise ValueError(f"t={first:g} is before start={begins:g}; ask for later times, or start earlier")
    elif once:
        first, last = begins, max(begins, *(float(edges[-1]) for edges in once))
    else:
        period, most = (
            max(each.period or 0.0 for each in named.values()),
            MOST_POINTS // points_for(named.values()),
        )
        first = begins
        last = begins + period * int(
            np.clip(np.ceil(_STAYS_TO_SETTLE * mean_stay / period) + 1, 2, max(most, 2))
        )
    _check_window(window, max(-first, last, abs(begins)))
    return Run(begins, first, last, start is None, present)


def run_attrs(run: Run | None, labels: tuple[str, ...]) -> dict[str, Any]:
    """Those of a result that record how it began."""
    return {"start": run.start if run else None} | (run.present if run else Present()).attrs(labels)


def points_for(several: Iterable[Arrivals]) -> int:
    """How many times draw one period or span of these arrivals."""
    pieces = len(np.unique(np.concatenate([each._profile.edges for each in several]))) - 1
    return max(288, min(4 * pieces, MOST_POINTS))


def _one_period(named: Mapping[str, Arrivals]) -> float:
    (first, period), *others = ((name, each.period or 0.0) for name, each in named.items())
    for name, other in others:
        if other != period:
            raise ValueError(
                f"the periods do not match: {first} has {period:g}, and {name} has {other:g}; repeat each "
                "over one common period"
            )
    return period


def _check_window(window: float, time: float) -> None:
    if window < 1e-13 * time:
        raise ValueError(
            f"window={window:g} is lost in the rounding of times near {time:g}; use a longer one"
        )
