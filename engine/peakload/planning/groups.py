"""The plans of several groups, and that of one shared pool, as one Dataset; and back."""

import json
from typing import Any

import numpy as np
import xarray as xr

from peakload.results.dataset import to_dataset
from peakload.results.meanings import IN_A_FINITE_PLAN, IN_A_PLAN, Meaning

SHARED = "_shared"


def meanings_of(ds: xr.Dataset) -> dict[str, Meaning]:
    return IN_A_FINITE_PLAN if "queue" in ds.attrs else IN_A_PLAN


def joined(pool: xr.Dataset, plans: dict[str, xr.Dataset | str]) -> xr.Dataset:
    """A group that could not be planned has the reason in place of a plan, and NaN in every variable."""
    variables: dict[str, Any] = {}
    meanings = dict(meanings_of(pool))
    for name, shared in pool.variables.items():
        if name not in pool.coords:
            unknown = np.full(shared.shape, np.nan)
            rows = [
                unknown if isinstance(each, str) else each.variables[name].values for each in plans.values()
            ]
            variables[str(name)] = (("group", *shared.dims), np.array(rows))
            variables[f"{name}{SHARED}"] = (shared.dims, shared.values)
            meanings[f"{name}{SHARED}"] = Meaning(
                f"{shared.attrs['long_name']}, for one shared pool", meanings[str(name)].units
            )
    own = {
        label: {"error": each}
        if isinstance(each, str)
        else {k: v for k, v in each.attrs.items() if v != pool.attrs.get(k) or k == "verdict"}
        for label, each in plans.items()
    }
    coords: dict[str, Any] = {str(name): (each.dims, each.values) for name, each in pool.coords.items()}
    coords["group"] = (("group",), np.array(list(plans), dtype=object))
    return to_dataset(variables, coords, pool.attrs | {"groups": json.dumps(own)}, meanings)


def apart(ds: xr.Dataset) -> tuple[xr.Dataset, dict[str, xr.Dataset | str]]:
    """The plan of the whole, and those of any groups."""
    if "groups" not in ds.attrs:
        return ds, {}
    if "group" not in ds.dims:
        # One group was selected, and is a plan of its own.
        own = json.loads(ds.attrs["groups"])[str(ds["group"].item())]
        if "error" in own:
            raise ValueError(f'"{ds["group"].item()}" has {own["error"]}')
        alone = ds.drop_attrs(deep=False)
        return alone.assign_attrs(
            {key: value for key, value in ds.attrs.items() if key != "groups"} | own
        ), {}
    names = [str(name).removesuffix(SHARED) for name in ds.data_vars if str(name).endswith(SHARED)]
    coords: dict[str, Any] = {
        str(name): (each.dims, each.values) for name, each in ds.coords.items() if name != "group"
    }
    attrs = {key: value for key, value in ds.attrs.items() if key != "groups"}

    def one(place: int | None, own: dict) -> xr.Dataset:
        variables: dict[str, Any] = {}
        for name in names:
            shared = ds.variables[f"{name}{SHARED}"]
            values = shared.values if place is None else ds.variables[name].values[place, ...]
            variables[name] = (
                shared.dims,
                values.astype(shared.dtype) if np.isfinite(values).all() else values,
            )
        return to_dataset(variables, coords, attrs | own, meanings_of(ds))

    places = {str(label): place for place, label in enumerate(ds["group"].values)}
    groups = json.loads(ds.attrs["groups"]).items()
    return one(None, {}), {
        label: own.get("error") or one(places[label], own) for label, own in groups if label in places
    }
