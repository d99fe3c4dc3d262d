"""The sums of a simulation as shares and means, with their standard errors."""

from typing import NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.kernels.queue import customers
from peakload.queues.system import System
from peakload.results.dataset import Labelled

# The arrivals that each share counts. The service level is those who are left.
SHARES = {
    "delay": customers.DELAYED,
    "blocking": customers.BLOCKED,
    "abandoned": customers.ABANDONED,
    "service_level": customers.LATE,
}


class Estimate(NamedTuple):
    value: Floats
    se: Floats


def time_in(sums: Floats, column: int) -> Floats:
    """The time that customers spent in each step, from the kernel's marks."""
    later = np.cumsum(sums[..., :0:-1, column], axis=-1)[..., ::-1]
    return later + sums[..., :-1, column + 1]


def by_batch(counts: Floats, looks: Floats) -> Floats:
    """Shares for the batches along the first axis, with the mean and the spread of the share of all."""
    mean = np.maximum(looks.mean(axis=0), 1e-300)
    share = counts.mean(axis=0) / mean
    return share + (counts - share * looks) / mean


def unseen(system: System, looks: Floats) -> Floats:
    """A share that so many looks could miss. It keeps a standard error honest where events are few."""
    return np.minimum(2 * system.clump / np.maximum(looks, 1), 0.5)


def measured(
    system: System, capacity: np.ndarray, sums: Floats, laps: float, counted: np.ndarray
) -> dict[str, tuple[Floats, Floats]]:
    """For each variable, its value in each batch of `laps` periods, and the size of what may not have shown.

    The last entry along the steps is for the whole cycle, as far as it is `counted`.
    """
    looks, arrivals = sums[:, :-1, customers.LOOKS], system.arrivals
    rare = unseen(system, looks.sum(axis=0))
    waits = system.room != 0
    possible = {
        "delay": waits,
        "blocking": system.room is not None,
        "abandoned": waits and not system.patient,
    }
    found = {
        name: (by_batch(sums[:, :-1, column], looks), rare * possible.get(name, True), arrivals)
        for name, column in SHARES.items()
    }
    found["service_level"] = (1 - found["service_level"][0], rare, arrivals)
    short_wait = waits * rare * 2 * system.mean_stay * np.sqrt(system.clump) / np.maximum(capacity, 1)
    found["mean_wait"] = (
        by_batch(sums[:, :-1, customers.WAIT], looks) * system.step,
        short_wait * system.step,
        arrivals,
    )
    waiting, serving = (time_in(sums, column) / laps for column in (customers.QUEUED, customers.SERVING))
    one_stay, always = (
        np.full(system.steps, 2 * min(system.mean_stay, 1) / laps / len(sums)),
        np.ones(system.steps),
    )
    found["waiting"] = (
        waiting,
        np.maximum(short_wait * arrivals, waits * one_stay * (arrivals == 0)),
        always,
    )
    found["present"] = (waiting + serving, one_stay, always)
    found["utilisation"] = (serving / np.maximum(capacity, 1), one_stay / np.maximum(capacity, 1), capacity)

    result = {}
    for name, (values, floor, weights) in found.items():
        total, known = (weights * counted).sum() or np.nan, counted & (weights > 0)
        # Work that goes on in a step with no capacity is still work.
        whole = serving @ counted if name == "utilisation" else values @ (weights * counted)
        result[name] = (
            np.column_stack([np.where(known, values, np.nan), whole / total]),
            np.append(floor, np.max(floor * weights * counted) / total),
        )
    return result


def labelled(estimates: dict[str, Estimate]) -> dict[str, Labelled]:
    variables: dict[str, Labelled] = {}
    for name, (value, se) in estimates.items():
        value = np.minimum(value, 1) if name in SHARES else value
        variables |= {name: (("start",), value[:-1]), f"{name}_se": (("start",), se[:-1])}
        variables |= {f"{name}_overall": ((), value[-1]), f"{name}_overall_se": ((), se[-1])}
    return variables
