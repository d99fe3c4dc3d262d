"""Shifts: those on duty against the need, and a bar for each shift that is worked."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peakload.plots.style import COLOURS, legend_below, new_figure, period_axis, short, tidy

# More bars than this leave no room for their names.
_MOST_NAMED = 30


def shifts_figure(ds: xr.Dataset) -> Figure:
    worked, period, shrinkage = ds.isel(shift=ds.staff.values > 0), ds.attrs["period"], ds.attrs["shrinkage"]
    count, edges = worked.sizes["shift"], np.append(ds.start, period)
    figure = new_figure(9.5, 4.4 + (height := 0.2 * min(count, _MOST_NAMED) + 0.4))
    main, below = figure.subplots(2, sharex=True, height_ratios=(3, height))
    main.stairs(ds.need, edges, fill=True, color=COLOURS[1], alpha=0.35, label="Need")
    main.stairs(ds.on_duty, edges, baseline=None, color=COLOURS[2], lw=1.8, label="On duty")
    if shrinkage:
        available = ds.on_duty * (1 - shrinkage)
        main.stairs(
            available, edges, baseline=None, color=COLOURS[2], lw=1.1, ls="--", label="After shrinkage"
        )
    main.set(ylim=(0, 1.08 * main.dataLim.y1 or 1), ylabel="People")
    main.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    for lap in (0, period):
        lengths = (worked.shift_end - worked.shift_start).values
        below.barh(
            np.arange(count), lengths, 0.7, worked.shift_start.values - lap, color=COLOURS[2], alpha=0.6
        )
    names = [
        f"{staff} × {short(str(name), 30)}"
        for staff, name in zip(worked.staff.values, worked["shift"].values, strict=True)
    ]
    below.set_yticks(
        range(count * (count <= _MOST_NAMED)), names * (count <= _MOST_NAMED), size=8, parse_math=False
    )
    below.set(ylim=(count - 0.4, -0.6), ylabel=f"{count:,} different shifts" * (count > _MOST_NAMED))
    period_axis(below, period, "h")
    tidy(main)
    tidy(below)
    figure.suptitle(f"{int(ds.staff.sum()):,} shifts, at a cost of {float(ds.cost):,.10g}", size=12)
    legend_below(figure)
    return figure
