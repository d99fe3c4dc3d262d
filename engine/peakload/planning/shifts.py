"""The cheapest whole numbers of people on shifts that cover a need."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._checks import Floats
from peakload._findings import errors_spelled
from peakload._ranges import ranges
from peakload._units import DAY_NAMES
from peakload._warnings import AccuracyWarning
from peakload.queues.arguments import in_step_order
from peakload.records.reading import Reading
from peakload.records.shift_lists import Shift, ShiftList, read_shifts
from peakload.results.dataset import Labelled, dataset_attrs, to_dataset
from peakload.results.meanings import IN_A_ROTA

if TYPE_CHECKING:
    import pandas as pd

TIME_LIMIT, MAX_NEED, MAX_ENTRIES = 30.0, 1e9, 20_000_000
# Times within this share of a step of its edge are on it.
_SLACK = 1e-9


class Rota(NamedTuple):
    shifts: list[Shift]  # each at its own time
    staff: np.ndarray
    on_duty: np.ndarray
    cost: float
    gap: float  # the share of the cost that might still be saved


def shifts(
    need: ArrayLike,
    shifts: Sequence[float | str | timedelta] | pd.DataFrame,
    *,
    period: float | timedelta = 24,
    shrinkage: float = 0,
    time_limit: float = TIME_LIMIT,
) -> xr.Dataset:
    """The cheapest whole numbers of people that cover a need. Shifts wrap round the end of the period.

    Parameters
    ----------
    need
        The people needed in each equal step of the period, such as a plan's `capacity`.
    shifts
        Lengths, which may begin at any step. Or a DataFrame with `start`, `end`, and perhaps `cost`, `name`
        and `day`; rows with one name are the parts of a shift with a break. The cost is the paid time
        unless given.
    period
        In hours.
    shrinkage
        The share of those on duty who are not available.
    time_limit
        In seconds. If it is reached, an `AccuracyWarning` gives the gap that is left.

    Returns
    -------
    xarray.Dataset
        `staff` along `shift`; `need` and `on_duty` along `start`; `cost` and `gap`.

    Examples
    --------
    >>> rota = pl.shifts([2, 5, 5, 2], [12])
    >>> float(rota.cost), rota.on_duty.values.tolist()
    (84.0, [2, 5, 5, 2])
    """
    period, shrinkage = _checks.length("period", period), checked_shrinkage("shrinkage", shrinkage)
    values = _checks.sequence("need", need, _checks.not_negative)
    _checks.within("need", values, 0, MAX_NEED, f"from 0 to {MAX_NEED:g}")
    values, step = in_step_order("need", need, values, period), period / len(values)
    with errors_spelled():
        given = read_shifts(shifts, Reading(), period, "shifts")
    for note in given.notes:
        warnings.warn(note.words, stacklevel=2)
    seconds = _checks.number("time_limit", time_limit, _checks.positive)
    found = cheapest(values, step, given, shrinkage, clock_of(period), time_limit=seconds)
    if found.gap:
        warnings.warn(
            f"the search stopped at time_limit={seconds:g} s, and up to {100 * found.gap:.2g} % of the cost "
            "might still be saved; allow more time, or fewer kinds of shift",
            AccuracyWarning,
            stacklevel=2,
        )
    variables, coords = labelled(found, clock_of(period), "start")
    variables["need"], coords["start"] = (("start",), values), (("start",), step * np.arange(len(values)))
    inputs = {"title": "Shifts that cover a need", "period": period, "shrinkage": shrinkage}
    return to_dataset(variables, coords, dataset_attrs("shifts", inputs, "h"), IN_A_ROTA)


def checked_shrinkage(name: str, value: float) -> float:
    share = _checks.number(name, value)
    _checks.within(name, np.array(share), 0, 0.99, "a share from 0 to 0.99, such as 0.3 for 30 %")
    return share


def clock_of(period: float) -> Callable[[float], str]:
    """How a time in this period is written."""

    def clock(hours: float) -> str:
        day, minutes = divmod(round(hours * 60), 1440)
        prefix = f"{DAY_NAMES[day % 7][:3]} " if period == 168 else f"day {day + 1} " * (period > 24)
        return f"{prefix}{minutes // 60:02}:{minutes % 60:02}"

    return clock if period % 24 == 0 else "{:g}".format


def cheapest(
    need: Floats,
    step: float,
    given: ShiftList,
    shrinkage: float,
    clock: Callable[[float], str],
    *,
    weekday: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Rota:
    """Steps with a first `weekday` happen once, and others repeat.

    A shift counts in the steps that it fills.
    """
    from scipy import optimize, sparse

    count, wraps = len(need), weekday is None
    options = _options(given, step, count, weekday)
    spans = np.array([(i, *part) for i, each in enumerate(options) for part in each.parts])
    first, stop = (
        np.ceil(spans[:, 1] / step - _SLACK).astype(int),
        np.floor(spans[:, 2] / step + _SLACK).astype(int),
    )
    sizes = np.maximum(stop - first, 0)
    steps = ranges(first, sizes)
    kept = wraps | ((steps >= 0) & (steps < count))
    owners = np.repeat(spans[:, 0].astype(int), sizes)[kept]
    covers = sparse.csr_array((np.ones(len(owners)), (steps[kept] % count, owners)), (count, len(options)))
    wanted = np.ceil(need / (1 - shrinkage) - 1e-9)
    if (bare := (wanted > 0) & (covers.sum(axis=1) == 0)).any():
        at, more = int(bare.argmax()), f", nor {bare.sum() - 1:,} more" * bool(bare.sum() > 1)
        raise ValueError(
            f"no shift covers all of the step from {clock(at * step)}, where the need is {need[at]:g}{more}; "
            "add one that does, or use a shorter step"
        )
    costs = np.array([each.cost for each in options])
    solved = optimize.milp(
        costs / (costs.max() or 1),
        integrality=np.ones(len(options)),
        bounds=optimize.Bounds(0, wanted.max()),
        constraints=optimize.LinearConstraint(covers, wanted),
        options={"time_limit": time_limit, "mip_rel_gap": 0},
    )
    if solved.x is None:
        raise ValueError(
            f"no shifts were found within {time_limit:g} s; offer fewer kinds, or use longer steps"
        )
    staff = np.rint(solved.x).astype(np.int64)
    gap = 0.0 if solved.status == 0 else float(np.clip(solved.mip_gap, 1e-12, 1))
    return Rota(options, staff, np.rint(covers @ staff).astype(np.int64), float(costs @ staff), gap)


def _options(given: ShiftList, step: float, count: int, weekday: int | None) -> list[Shift]:
    """Every shift at every time at which it may begin."""
    period = step * count
    reach = [*given.lengths, *(each.parts[-1][1] - each.parts[0][0] for each in given.fixed)]
    if weekday is None and max(reach) > period * (1 + _SLACK):
        raise ValueError(
            f"a shift of {max(reach):g} h is longer than the period of {period:g} h; check its unit"
        )
    daily = period % 24 == 0 and all(each.parts[0][0] < 24 for each in given.fixed)
    if (
        entries := sum(reach) / step * (count if given.lengths else period / 24 if daily else 1)
    ) > MAX_ENTRIES:
        raise ValueError(
            f"these shifts cover {entries:,.0f} steps in all, past the limit of {MAX_ENTRIES:,}; use longer "
            "steps"
        )
    if given.lengths:
        return [
            Shift("", ((i * step, i * step + each),), each) for i in range(count) for each in given.lengths
        ]
    if weekday is None and period != 168 and any(each.weekday is not None for each in given.fixed):
        raise ValueError("shifts for certain weekdays need a period of a week")
    # Those of the days before may reach into steps that happen once.
    days = range(0 if weekday is None else -7, round(period / 24) if daily or weekday is not None else 1)
    found = [
        each._replace(parts=tuple((a + 24 * day, b + 24 * day) for a, b in each.parts))
        for day in days
        for each in given.fixed
        if (each.weekday if daily else 0) in (None, (day + (weekday or 0)) % 7)
    ]
    return [each for each in found if each.parts[-1][1] > 0]


def labelled(
    rota: Rota, clock: Callable[[float], str], along: str, suffix: str = ""
) -> tuple[dict[str, Labelled], dict[str, Labelled]]:
    """The variables and the coordinates."""
    labels, seen, dim = [], dict[str, int](), f"shift{suffix}"
    named = [each.name for each in rota.shifts]
    unique = len(set(named)) == len(named)
    for each in rota.shifts:
        times = ", ".join(f"{clock(a)}-{clock(b).split()[-1]}" for a, b in each.parts)
        label = each.name if each.name and unique else f"{times} {each.name}".strip()
        seen[label] = seen.get(label, 0) + 1
        labels.append(label + f" ({seen[label]})" * (seen[label] > 1))
    variables: dict[str, Labelled] = {
        f"staff{suffix}": ((dim,), rota.staff),
        f"on_duty{suffix}": ((along,), rota.on_duty),
        f"cost{suffix}": ((), rota.cost),
        f"gap{suffix}": ((), rota.gap),
    }
    coords: dict[str, Labelled] = {
        dim: ((dim,), np.array(labels, object)),
        f"shift_start{suffix}": ((dim,), np.array([each.parts[0][0] for each in rota.shifts])),
        f"shift_end{suffix}": ((dim,), np.array([each.parts[-1][1] for each in rota.shifts])),
    }
    return variables, coords
