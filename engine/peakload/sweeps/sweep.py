"""A grid of problems: laws, scenarios, service rates, amplitudes and times."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from peakload._memory import check_fits
from peakload._types import Ages, Initial, Laws, Length, Params, Rates, Times
from peakload._units import UNSTATED
from peakload.results.dataset import to_dataset
from peakload.sweeps.solving import solve
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    service: Laws,
    *,
    params: Params | None = None,
    mu: ArrayLike | None = None,
    ra: ArrayLike | None = None,
    t: Times | None = None,
    rate: float | None = None,
    period: Length | None = None,
    arrivals: Rates | None = None,
    start: Times | None = None,
    initial: Initial = 0,
    initial_ages: Ages | None = None,
    include: Collection[str] = (),
    window: Length = 1,
    rtol: float = 1e-10,
    time_unit: str = UNSTATED,
    chunks: Mapping[str, int] | None = None,
) -> xr.Dataset:
    """The offered load over a grid, as a steady cycle or a run. A sequence makes a dimension.

    Parameters
    ----------
    service
        A `Service`, anything that makes one, or a `Pathway`; or a dict or list of them, for a `service`
        dimension.
    params
        Values for parameters of the law, such as ``{"cv": [0.5, 1, 2]}``. The service is then a spec that
        leaves them out, a SciPy family, a CDF that takes them as keywords, or a function of just these
        that returns a service.
    mu
        Service rates: the law is rescaled to mean 1/mu. None keeps its own mean.
    ra
        Relative amplitudes, (max λ − mean λ) / mean λ. None means 1, or the amplitude of `arrivals`.
    t
        Times at which to give `L`. None leaves `L` out. In a run, peaks are taken over the range of `t`, or
        else of the arrivals; in a cycle they never depend on it.
    rate, period
        Of the sinusoid rate · (1 + ra · sin(2πt / period)); 1 and 24 unless given.
    arrivals
        Any `Arrivals`, in place of the sinusoid. A dict or list makes a `scenario` dimension. Under
        `Service.by_stream` a dict is streams, and a list or dict of such dicts is scenarios.
    start, initial, initial_ages
        As for `load`.
    include
        Any of "variance", "departure_rate" and "departed", which `load` always gives.
    window
        The length of the peak window.
    rtol
        Every load is within rtol × `L_peak`; otherwise `status` is 2 and an `AccuracyWarning` says why.
    time_unit
        The unit of every bare number. Dates, timedeltas and specs with units are converted to it.
    chunks
        Chunk lengths by dimension, such as ``{"mu": 10_000}``, for a lazy result backed by dask.

    Returns
    -------
    xarray.Dataset
        `L_peak`, `t_peak`, `lag`, `L_mean`, `L_trough`, the rules of thumb and their errors, `error`
        and `status`; and with `t`, `L` and `arrival_rate`.

    Examples
    --------
    >>> ds = pl.sweep(["exponential", "lognormal:cv=2"], mu=[0.5, 1, 2], ra=0.5, t=[0, 6, 12, 18])
    >>> ds.L.dims
    ('service', 'mu', 't')
    >>> ds.lag.sel(mu=1).values.round(3)
    array([0.978, 1.428])
    >>> pl.sweep("gamma", params={"cv": [0.5, 1, 2]}, mu=[1, 2]).lag.dims
    ('cv', 'mu')
    """
    study = Study.checked(
        service, params=params, mu=mu, ra=ra, t=t, rate=rate, period=period, arrivals=arrivals, window=window,
        start=start, initial=initial, initial_ages=initial_ages, include=include,
        rtol=rtol, time_unit=time_unit,
    )  # fmt: skip
    if chunks is not None:
        from peakload.sweeps.lazy import lazy_dataset

        return lazy_dataset(study, chunks)
    return in_memory(study)


def in_memory(study: Study) -> xr.Dataset:
    blockwise = "write it to a file (-o FILE.nc; from Python, sweep_to_file or chunks=)"
    check_fits(study.grid.nbytes, f"use a smaller grid, leave out t, or {blockwise}")
    values = solve(study)
    study.warn(study.worst(values["error"]), stacklevel=5)
    variables = {name: (dims, values[name]) for name, dims in study.grid.variables.items()}
    return to_dataset(variables, study.coords, dict(study.attrs), study.meanings)
