"""The least whole capacity that meets a target at a given offered load."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from peakload import _checks
from peakload._labels import paired
from peakload.queues.targets import TARGETS, Kind

MAX_LOAD = 1e12
_BLOCK = 1 << 18


def capacity(
    load: Any,
    *,
    overflow: float | None = None,
    blocking: float | None = None,
    delay: float | None = None,
    service_level: float | None = None,
    wait: float | None = None,
    mean_service: ArrayLike | None = None,
    dispersion: ArrayLike = 1,
    over: Hashable | None = None,
) -> Any:
    """The least whole capacity that meets one target, in the shape and labels of `load`.

    Parameters
    ----------
    load
        The offered load: a number, an array, or a pandas or xarray object. Sum streams that share the
        capacity before the call. A load of 0 needs a capacity of 0.
    overflow
        The largest allowed P(N > c), for N Poisson with mean `load`.
    blocking
        The largest allowed share of arrivals turned away (Erlang B).
    delay
        The largest allowed share of arrivals who wait (Erlang C).
    service_level
        The least share who are served within `wait`.
    wait
        The wait that `service_level` allows, in the unit of `mean_service`.
    mean_service
        The mean stay, for `service_level`: a number, or one for each load.
    dispersion
        With `overflow`, the variance of N over its mean. Above 1, N is negative binomial, and below it
        binomial. Pass ``ds.variance / ds.L`` for bookings and those who are already there.
    over
        A dimension, or the number of an axis, whose loads are equally likely. They get one capacity, whose
        mean risk meets the target.

    Returns
    -------
    int, array, Series, DataFrame or DataArray
        Of the same kind as `load`.

    Examples
    --------
    >>> pl.capacity(100, overflow=0.05)
    117
    >>> pl.capacity([5, 10], service_level=0.8, wait=20, mean_service=180)
    array([ 8, 14])
    """
    targets = {"overflow": overflow, "blocking": blocking, "delay": delay, "service_level": service_level}
    kind, level = _one_target(targets)
    if not TARGETS[kind].waits and (wait is not None or mean_service is not None):
        raise ValueError(f"wait and mean_service go only with service_level, not with {kind}; leave them out")
    if not TARGETS[kind].disperses and (_checks.numbers("dispersion", dispersion) != 1).any():
        raise ValueError(f"dispersion goes only with overflow: {kind} assumes Poisson arrivals")
    extra = paired("dispersion", dispersion, "load", load)
    if TARGETS[kind].waits:
        if wait is None or mean_service is None:
            raise ValueError("service_level needs wait and mean_service, in one unit of time")
        if _checks.is_timedelta(wait) != _checks.is_timedelta(mean_service):
            raise TypeError("wait and mean_service must both be timedeltas, or both numbers in one unit")
        wait = paired("wait", _checks.hours(wait), "load", load)
        mean_service = paired("mean_service", _checks.hours(mean_service), "load", load)
        wait = paired("wait", wait, "mean_service", mean_service)
        _numbers(wait, "wait", 0, np.inf, "finite and at least 0")
        _numbers(mean_service, "mean_service", 1e-300, np.inf, "finite and above 0")
        extra = np.divide(wait, mean_service)

    def least(loads: Any, extras: Any, axis: int | None = None) -> np.ndarray:
        loads = _numbers(loads, "load", 0, MAX_LOAD, f"from 0 to {MAX_LOAD:g}")
        try:
            extras = np.broadcast_to(np.asarray(extras, float), loads.shape).ravel()
        except ValueError:
            name = "mean_service" if TARGETS[kind].waits else "dispersion"
            raise ValueError(f"{name} must be one number, or have the shape {loads.shape} of load") from None
        if TARGETS[kind].disperses:
            # An empty system has a variance over its mean of 0/0.
            extras = np.where(np.isnan(extras) & (loads.ravel() == 0), 1.0, extras)
            _numbers(extras, "dispersion", 0, 1e6, "from 0 to 1e6, with 1 for Poisson")
        if axis is None:
            return least_capacity(TARGETS[kind], loads.ravel(), extras, level).reshape(loads.shape)
        loads, extras = (np.moveaxis(each.reshape(loads.shape), axis, -1) for each in (loads, extras))
        if not (count := loads.shape[-1]):
            raise ValueError(f"load has no values along over={over!r}")
        return _least_for_all(
            TARGETS[kind], loads.reshape(-1, count), extras.reshape(-1, count), level
        ).reshape(loads.shape[:-1])

    if over is not None:
        return _over(least, load, extra, over, f"{kind}={targets[kind]:g}")
    return _labelled(least, load, extra, f"{kind}={targets[kind]:g}")


def _labelled(least: Callable[[Any, Any], np.ndarray], load: object, extra: object, target: str) -> Any:
    # A caller who holds a labelled object has imported its library already.
    xr, pd = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xr and isinstance(load, xr.Dataset):
        raise TypeError("load is a whole Dataset; pass one of its variables, such as ds.L or ds.L_peak")
    if xr and isinstance(load, xr.DataArray):
        if isinstance(extra, xr.DataArray):
            load, extra = xr.broadcast(*xr.align(load, extra, join="exact"))
        found = xr.apply_ufunc(
            least, load, extra, dask="parallelized", output_dtypes=[np.int64], keep_attrs=True
        )
        return _named(found, target)
    found = least(load, extra)
    if pd and isinstance(load, pd.Series):
        return pd.Series(found, load.index, name="capacity")
    if pd and isinstance(load, pd.DataFrame):
        return pd.DataFrame(found, load.index, load.columns)
    return found if found.ndim else int(found)


def _over(least: Callable[..., np.ndarray], load: Any, extra: Any, over: Any, target: str) -> Any:
    xr, pd = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xr and isinstance(load, xr.Dataset):
        return _labelled(least, load, extra, target)
    if xr and isinstance(load, xr.DataArray):
        if over not in load.dims:
            raise ValueError(
                f"over={_checks.shown(over)} is no dimension of load, which has "
                f"{', '.join(map(str, load.dims))}"
            )
        extra = (
            extra if isinstance(extra, xr.DataArray) else load.copy(data=np.broadcast_to(extra, load.shape))
        )
        found = xr.apply_ufunc(
            partial(least, axis=-1),
            *xr.broadcast(*xr.align(load, extra, join="exact")),
            input_core_dims=[[over]] * 2,
            dask="parallelized",
            output_dtypes=[np.int64],
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=True,
        )
        return _named(found, target)
    names = {"index": 0, "columns": 1} if pd and isinstance(load, pd.Series | pd.DataFrame) else {}
    axis = names.get(over, over) if isinstance(over, str) else over
    if not isinstance(axis, int | np.integer) or not -np.ndim(load) <= axis < np.ndim(load):
        raise ValueError(
            f"over={_checks.shown(over)} is no axis of load, which has {np.ndim(load)}; give its number"
        )
    found = least(load, extra, axis)
    if pd and isinstance(load, pd.DataFrame):
        return pd.Series(found, load.axes[1 - axis % 2], name="capacity")
    return found if found.ndim else int(found)


def _named(found: Any, target: str) -> Any:
    found.attrs = {"long_name": "least capacity that meets the target", "units": "1", "target": target}
    return found.rename("capacity")


def _one_target(targets: dict[str, float | None]) -> tuple[str, float]:
    """The kind of target, and the largest risk that it allows."""
    given = {kind: value for kind, value in targets.items() if value is not None}
    if len(given) != 1:
        got = " and ".join(given) or "none"
        raise ValueError(f"give exactly one of {', '.join(targets)}, such as overflow=0.05; got {got}")
    ((kind, value),) = given.items()
    if np.ndim(value):
        raise TypeError(f"{kind} must be one number; call capacity once for each target")
    level = float(_numbers(value, kind, 1e-100, 1 - 1e-16, "a share between 0 and 1, such as 0.05 for 5 %"))
    return kind, 1 - level if TARGETS[kind].waits else level


def _numbers(given: object, name: str, low: float, high: float, allowed: str) -> np.ndarray:
    values = _checks.numbers(name, given)
    if name == "load":
        # Rounding can leave an empty system a hair below zero.
        values = np.where((values < 0) & (values > -1e-9), 0, values)
    if (bad := ~((values >= low) & (values <= high) & np.isfinite(values))).any():
        raise ValueError(f"{name}={values[bad].flat[0]:g} must be {allowed}")
    return values


def least_capacity(kind: Kind, loads: np.ndarray, extras: np.ndarray, risk: float) -> np.ndarray:
    found = np.zeros(loads.size, np.int64)
    for first in range(0, loads.size, _BLOCK):
        busy = first + np.flatnonzero(loads[first : first + _BLOCK])
        found[busy] = _search(kind, loads[busy], extras[busy], risk)
    return found


def _least_for_all(kind: Kind, loads: np.ndarray, extras: np.ndarray, level: float) -> np.ndarray:
    """For each row, the least capacity whose mean risk meets the level. It lies among those of its loads."""
    assert kind.risk is not None
    own = least_capacity(kind, loads.ravel(), extras.ravel(), level).reshape(loads.shape)
    fails, meets = own.min(axis=1) - 1, own.max(axis=1)
    while len(rows := np.flatnonzero(meets - fails > 1)):
        probe, busy = (fails[rows] + meets[rows]) // 2, loads[rows] > 0
        servers, risks = np.broadcast_to(probe[:, None], busy.shape), np.zeros(busy.shape)
        risks[busy] = kind.risk(servers[busy].astype(float), loads[rows][busy], extras[rows][busy])
        ok = risks.mean(axis=1) <= level
        meets[rows[ok]], fails[rows[~ok]] = probe[ok], probe[~ok]
    return meets


def _search(kind: Kind, load: np.ndarray, extra: np.ndarray, level: float) -> np.ndarray:
    """The least c with risk(c) ≤ level. Every risk falls with c, so gallop from a guess and then bisect."""
    assert kind.risk is not None
    spread = np.sqrt(load * extra) if kind.disperses else np.sqrt(load)
    probe = np.maximum(np.ceil(load - special.ndtri(level) * spread), 0)
    fails, meets = np.full(load.size, -1.0), np.full(load.size, np.inf)
    todo, stride = np.arange(load.size), 1.0
    while todo.size:
        ok = kind.risk(probe, load[todo], extra[todo]) <= level
        meets[todo[ok]], fails[todo[~ok]] = probe[ok], probe[~ok]
        todo = todo[meets[todo] - fails[todo] > 1]
        low, high = fails[todo], meets[todo]
        probe = np.where(np.isinf(high), low + stride, np.maximum(high - stride, np.floor((low + high) / 2)))
        stride *= 2
    return meets
