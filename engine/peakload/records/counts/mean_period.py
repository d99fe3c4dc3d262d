"""A table of counts as the arrivals of its mean day or week."""

from math import gcd, isclose, lcm

import numpy as np

from peakload.arrivals.arrivals import Arrivals
from peakload.planning.model import Cycle, cover_every_step, fit_rates
from peakload.records.cautions import cautions
from peakload.records.counts.counts import read_counts
from peakload.records.counts.rates import names_a_rate
from peakload.records.gaps import find_gaps
from peakload.records.reading import MAX_STEPS, WEEK, Options
from peakload.tables.clocks import DAY
from peakload.tables.stamps import day_name
from peakload.tables.table import Table
from peakload.tables.words import seconds_in

_HOUR = 3600
# Of the options of a plan, those that say nothing about counts.
_NO_PLAN = {"target": "overflow=0.05", "scale": 1} | dict.fromkeys(("wait", "dispersion", "unit", "max_stay"))


def mean_cycle(table: Table, period: float | None, time_unit: str, counting: dict) -> tuple[Arrivals, str]:
    """The arrivals, per `time_unit`, and a phrase that says what they are.

    `counting` has the options of a plan that choose and place counts; None leaves one to the file.
    """
    unit = seconds_in(time_unit)
    name = None if period is None else _name_of_period(table, period * unit, f"{period:g} {time_unit}")
    given = counting | {"period": name, "step": counting["step"] or "1h", "dayfirst": table.dayfirst}
    options = Options.checked(_NO_PLAN | given)
    records = read_counts(table, counting["start"], counting["count"], options)
    length, timeline = options.period or records.cycle or DAY, records.timeline
    step = options.step if counting["step"] else lcm(gcd(_HOUR, records.interval), timeline.tick)
    cycle = Cycle(length, step if counting["step"] or length // step <= MAX_STEPS else lcm(step, 300))
    table.remarks += cover_every_step(records, cycle) + cautions(records, cycle, find_gaps(timeline))
    per_interval = fit_rates(records, cycle, timeline.covered) * records.interval / _HOUR
    are_rates = not counting["count"] and names_a_rate(records.columns["counts"])
    rates = per_interval if are_rates else per_interval * unit / records.interval
    what = f"the mean {cycle.name} of {'rates' if are_rates else 'counts'}"
    if records.cycle is None:
        first, last = (day_name(wall // DAY) for wall in timeline.wall[[0, -1]])
        what += f" from {first} to {last} ({records.clock})"
    return Arrivals.steps(np.maximum(rates, 0), period=length / unit), f"{what}, in {cycle.count} steps"


def _name_of_period(table: Table, seconds: float, shown: str) -> str:
    for name, length in (("day", DAY), ("week", WEEK)):
        if isclose(seconds, length):
            return name
    raise ValueError(
        f"{table.name} holds counts, which give a mean day or week, not {shown}; pass --period day or "
        "--period week"
    )
