"""The steps ahead of a plan: from the recent past into the band."""

import json

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes

from peakload.plots.style import COLOURS, GREY, INK, tidy

# With more steps than this, each day is drawn at its fullest.
_MOST_STEPS = 1100


def draw_ahead(main: Axes, ds: xr.Dataset, top: Axes | None = None) -> None:
    per_day = round(24 / ds.attrs["step_hours"])
    every = per_day if ds.sizes["time"] + ds.sizes["past"] > _MOST_STEPS or top is None else 1

    def edges(name: str, each: int = every) -> np.ndarray:
        return dates.date2num(ds[name].values[0]) + np.arange(0, ds.sizes[name] + 1, each) / per_day

    def highest(name: str) -> np.ndarray:
        return np.fmax.reduce(ds[name].values.reshape(-1, every), axis=1)

    main.stairs(highest("L_past"), edges("past"), baseline=None, color=INK, lw=1.1, label="So far")
    low, high = highest("L_ahead_low"), highest("L_ahead_high")
    main.stairs(
        high, edges("time"), baseline=low, fill=True, color=COLOURS[0], alpha=0.25, lw=0, label="80 % band"
    )
    main.stairs(
        highest("L_ahead"), edges("time"), baseline=None, color=COLOURS[0], lw=1.4, label="Load ahead"
    )
    main.stairs(
        highest("capacity_ahead"), edges("time"), baseline=None, color=COLOURS[1], lw=1.4, label="Capacity"
    )
    if "on_duty_ahead" in ds:
        main.stairs(
            highest("on_duty_ahead"),
            edges("time"),
            baseline=None,
            color=COLOURS[2],
            lw=1,
            ls="--",
            label="On duty",
        )
    if np.isfinite(ceiling := float(ds.ceiling)):
        main.axhline(ceiling, color=GREY, lw=1, ls=":", label="Ceiling")
    main.set_ylabel("Number present" + "\nin the day's fullest step" * (every > 1))
    if top is not None:
        for name, along, colour in (("arrivals_past", "past", GREY), ("arrivals_ahead", "time", COLOURS[0])):
            daily = np.nansum(ds[name].values.reshape(-1, per_day), axis=1)
            top.stairs(daily, edges(along, per_day), fill=True, color=colour, alpha=0.6)
        top.set_ylabel("Arrivals\nper day")
    first, last = edges("past")[0], edges("time")[-1]
    days = dates.date2num(np.array(json.loads(ds.attrs.get("holidays", "[]")), "datetime64[D]"))
    for axes in (main,) if top is None else (main, top):
        axes.axvline(edges("time")[0], color=INK, lw=0.8)
        for day in days[(days >= first) & (days < last)]:
            axes.axvspan(day, day + 1, color=COLOURS[4], alpha=0.25, lw=0, label="Holiday")
        axes.set(xlim=(first, last), ylim=(0, 1.08 * axes.dataLim.y1 or 1))
        tidy(axes)
    locator = dates.AutoDateLocator(minticks=3, maxticks=5 if top is None else 10)
    main.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
