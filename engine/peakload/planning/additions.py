"""What is added to a finished plan: the steps ahead, and the shifts that cover its capacity."""

import json
from typing import Any

import numpy as np
import xarray as xr

from peakload._findings import Finding, noted
from peakload.planning.groups import meanings_of
from peakload.planning.shifts import TIME_LIMIT, cheapest, clock_of, labelled
from peakload.records.shift_lists import ShiftList
from peakload.results.dataset import Labelled, to_dataset


def extended(
    ds: xr.Dataset, variables: dict[str, Labelled], coords: dict[str, Labelled], attrs: dict[str, Any]
) -> xr.Dataset:
    own: dict[str, Any] = {str(name): (each.dims, each.values) for name, each in ds.variables.items()}
    axes = {str(name): own.pop(str(name)) for name in ds.coords}
    return to_dataset(own | variables, axes | coords, ds.attrs | attrs, meanings_of(ds))


def with_shifts(
    ds: xr.Dataset, given: ShiftList, shrinkage: float, others: int
) -> tuple[xr.Dataset, list[Finding]]:
    """The time limit is shared with the plans of so many `others`."""
    step, limit = ds.attrs["step_hours"], max(TIME_LIMIT / (1 + others), 2.0)
    clock, need = clock_of(step * ds.sizes["start"]), np.nan_to_num(ds.variables["capacity"].values)
    by_weekday = ds.attrs["period"] == "day" and any(each.weekday is not None for each in given.fixed)
    if by_weekday:
        raise ValueError("--shifts: some are for certain weekdays, so pass --period week")
    rotas = [cheapest(need, step, given, shrinkage, clock, time_limit=limit)]
    variables, coords = labelled(rotas[0], clock, "start")
    if "ahead" in ds.attrs:
        first = np.datetime64(json.loads(ds.attrs["ahead"])["from"], "m")

        def dated(hours: float) -> str:
            return str(first + round(60 * hours)).replace("T", " ")

        need, weekday = ds.variables["capacity_ahead"].values, first.item().weekday()
        rotas.append(cheapest(need, step, given, shrinkage, dated, weekday=weekday, time_limit=limit))
        more = labelled(rotas[1], dated, "time", "_ahead")
        variables, coords = variables | more[0], coords | more[1]
    gap = max(each.gap for each in rotas)
    return extended(ds, variables, coords, {"shrinkage": shrinkage}), [
        noted("shifts_gap", seconds=limit, percent=100 * gap)
    ] * bool(gap)
