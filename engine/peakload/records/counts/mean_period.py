"""A table of counts as the arrivals of its mean day or week."""

from dataclasses import replace
from math import gcd, isclose, lcm

import numpy as np

from peakload._findings import Finding
from peakload._units import DAY
from peakload.arrivals.arrivals import Arrivals
from peakload.records.cautions import cautions, weekday_pattern
from peakload.records.counts.counts import read_counts
from peakload.records.counts.rates import names_a_rate
from peakload.records.gaps import find_gaps
from peakload.records.reading import PERIODS, Reading
from peakload.records.steps import MAX_STEPS, Steps, fit_rates, unknown_steps
from peakload.tables.table import Table
from peakload.tables.words import seconds_in

_HOUR = 3600


def mean_period(
    table: Table, reading: Reading, period: float | None, time_unit: str
) -> tuple[Arrivals, str, list[Finding]]:
    """The arrivals per `time_unit`, a phrase that says what they are, and the warnings."""
    unit = seconds_in(time_unit)
    if period is not None:
        name = next((name for name, length in PERIODS.items() if isclose(period * unit, length)), None)
        if name is None:
            raise ValueError(
                f"{table.name} holds counts, which give a mean day or week, not {period:g} {time_unit}; "
                "pass --period day or --period week"
            )
        reading = replace(reading, period=name)
    table.lacks = ("--where",)
    records = read_counts(table, reading)
    length = reading.period_seconds or records.typical or DAY
    step = reading.step_seconds if reading.step else lcm(gcd(_HOUR, records.interval), records.timeline.tick)
    steps = Steps(length, step if reading.step or length // step <= MAX_STEPS else lcm(step, 300))
    notes = unknown_steps(records, steps, "taken to have no arrivals")
    notes += cautions(records, steps, find_gaps(records.timeline), length == DAY and weekday_pattern(records))
    per_interval = (
        np.nan_to_num(fit_rates(records, steps, records.timeline.covered)) * records.interval / _HOUR
    )
    are_rates = not reading.count and names_a_rate(records.account.columns["counts"])
    rates = per_interval if are_rates else per_interval * unit / records.interval
    what = f"the mean {steps.name} of {'rates' if are_rates else 'counts'}"
    if records.typical is None:
        what += f" from {' to '.join(records.timeline.dates)} ({records.clock})"
    arrivals = Arrivals.steps(np.maximum(rates, 0), period=length / unit)
    return arrivals, f"{what}, in {steps.count} steps", [*records.account.findings, *notes]
