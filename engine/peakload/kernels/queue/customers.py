"""Customers, one after another, through a queue that serves them in the order in which they come.

Nobody is overtaken or interrupted, so a customer's fate depends only on those before: service can begin at
the first moment at which fewer of them are in service than the capacity. A heap of their departures gives
that moment, and no list of events is needed. Time is counted in steps.
"""

import math

import numpy as np

from peakload._checks import Floats
from peakload.kernels.jit import inline, kernel
from peakload.kernels.queue.draws import ORIGIN, WIDTH, cell_of, draw, share_of, uniform
from peakload.kernels.queue.heap import pop, push, replace_first

# What is summed for each step. The last four are marks, from which the time spent in each step follows.
LOOKS, DELAYED, BLOCKED, ABANDONED, LATE, WAIT, QUEUED, QUEUED_PART, SERVING, SERVING_PART = range(10)
SUMS = 10
# The state of a run: the next arrival's place in its period, by mass; that period's number and its start;
# the time before which no service can begin; the day in the period and its factor; and the sizes of the
# heaps.
PLACE, LAP, BASE, CLOCK, DAY, FACTOR, SERVED, WAITING = range(8)
STATE = 8
# A row is one stream within one piece of the arrivals. It takes the shares of the piece up to ROW_UPTO. Its
# rate, as a share of a bound, is a polynomial from COEFS on, and at least SURE. REAL is the share who stay.
ROW_UPTO, STEP, LAW, SURE, REAL, COEFS = range(6)

# A service that ends this near to the end of a step ends with it, whatever the rounding.
_TIE = 2.0**-27
# Times are kept below this, and so to 2e-10 of a step.
_REBASE = 2.0**20
_BELOW = 1 - 2.0**-53


@inline
def _mark(sums: Floats, batch: int, column: int, time: float, sign: float, steps: int, per: float) -> None:
    """Add the stretch from 0 to `time`: whole periods in the last row, and the rest where it ends."""
    laps = np.floor(time * per)
    rest = time - laps * steps
    step = np.uint64(min(int(rest), steps - 1))
    sums[batch, np.uint64(steps), column] += sign * laps
    sums[batch, step, column] += sign
    sums[batch, step, column + 1] += sign * (rest - step)


@kernel
def serve(
    cells: Floats,
    guide: np.ndarray,
    firsts: np.ndarray,
    first_rows: np.ndarray,
    rows: Floats,
    gap: float,
    patience: int,
    room: int,
    wait: float,
    days: Floats,
    capacity: np.ndarray,
    state: Floats,
    seed: np.ndarray,
    ends: Floats,
    leaves: Floats,
    laps: Floats,
    sums: Floats,
    quota: int,
) -> bool:
    """Go on until lap `laps[-1]`, and say whether that was reached; sums[i] gets the laps before `laps[i]`.

    It pauses after `quota` arrivals, or when a heap is full. Distribution 0 is the arrivals over one period,
    and `gap` their mean distance in its mass. `patience` is a distribution, and it and `room` are -1 if
    there is no limit. Some arrivals only look at what would become of them; see `queues/sampling.py`.
    Any `days` end at these places, and each has its own factor on the rate, from the last distribution.
    """
    steps, most = len(capacity), capacity.max()
    per = 1 / steps
    place, lap, base, clock = state[PLACE], state[LAP], state[BASE], state[CLOCK]
    served, waiting, batch = int(state[SERVED]), int(state[WAITING]), 0
    day, factor = int(state[DAY]), state[FACTOR]
    bits = seed[0], seed[1], seed[2], seed[3]
    servers, until = 0, -np.inf
    while lap < laps[-1] and quota > 0 and served < len(ends) - 1 and waiting < len(leaves) - 1:
        quota -= 1
        while lap >= laps[batch]:
            batch += 1
        cell = cell_of(cells, guide, firsts, 0, place)
        f = share_of(cells, cell, place)
        came = base + (cells[cell, ORIGIN] + cells[cell, WIDTH] * f)
        row = first_rows[cell]
        if rows[row, ROW_UPTO] < 1:
            u, bits = uniform(bits)
            while rows[row, ROW_UPTO] < u:
                row += np.uint64(1)
        u, rate = 0.0, rows[row, SURE]
        if rate * rows[row, REAL] < 1:
            u, bits = uniform(bits)
            if rate < 1 and (u > rate or rate * rows[row, REAL] < u < rows[row, REAL]):
                rate = 0.0
                for k in range(rows.shape[1] - 1, COEFS - 1, -1):
                    rate = rate * (1 - 2 * f) + rows[row, k]

        if u <= rate:
            # Every arrival draws the same numbers whatever its fate, so that capacities can be compared.
            real, step, mood = u <= rate * rows[row, REAL], np.uint64(rows[row, STEP]), 0.0
            u, bits = uniform(bits)
            stay = draw(cells, guide, firsts, int(rows[row, LAW]), u)
            if patience >= 0:
                mood, bits = uniform(bits)

            # Departures stay in the heap until their place is needed, which saves half of its work.
            clock = max(clock, came) if most else np.inf
            while most:
                if clock >= until:
                    whole = np.floor(clock + _TIE)
                    servers, until = capacity[int(whole) % steps], whole + (1 - _TIE)
                while served > servers and ends[0] <= clock:
                    served = pop(ends, served)
                if served < servers or ends[0] <= clock:
                    break
                clock = ends[0] if served >= most else min(ends[0], until + _TIE)

            sums[batch, step, LOOKS] += 1
            if clock > came:
                while leaves[0] <= came:
                    waiting = pop(leaves, waiting)
                if waiting == room:
                    sums[batch, step, BLOCKED] += 1
                    sums[batch, step, LATE] += 1
                    real = False
                else:
                    left = clock
                    if patience >= 0:
                        left = min(clock, came + draw(cells, guide, firsts, patience, mood))
                    sums[batch, step, DELAYED] += 1
                    sums[batch, step, ABANDONED] += left < clock
                    sums[batch, step, LATE] += (left < clock) | (clock - came > wait)
                    sums[batch, step, WAIT] += left - came
                    if real:
                        _mark(sums, batch, QUEUED, came - base, -1.0, steps, per)
                        _mark(sums, batch, QUEUED, left - base, 1.0, steps, per)
                        if room > 0:
                            waiting = push(leaves, waiting, left)
                    real &= left == clock
            if real:
                _mark(sums, batch, SERVING, clock - base, -1.0, steps, per)
                _mark(sums, batch, SERVING, clock - base + stay, 1.0, steps, per)
                if ends[0] <= clock:
                    replace_first(ends, served, clock + stay)
                else:
                    served = push(ends, served, clock + stay)

        u, bits = uniform(bits)
        way, passed = -gap * math.log(u), 0.0
        if len(days):
            while way >= (days[day] - place) * factor:
                way, place, day = way - (days[day] - place) * factor, days[day], day + 1
                if day == len(days):
                    place, day, passed = 0.0, 0, passed + 1
                u, bits = uniform(bits)
                factor = draw(cells, guide, firsts, len(firsts) - 2, u)
            place = min(place + way / factor, days[day] * _BELOW)
        else:
            place += way
            if place >= 1:
                passed = np.floor(place)
                place -= passed
        if passed:
            lap, base = lap + passed, base + passed * steps
            if base > _REBASE:
                for k in range(served):
                    ends[k] -= base
                for k in range(waiting):
                    leaves[k] -= base
                clock, base, until = clock - base, 0.0, -np.inf

    state[PLACE], state[LAP], state[BASE], state[CLOCK] = place, lap, base, clock
    state[DAY], state[FACTOR], state[SERVED], state[WAITING] = day, factor, served, waiting
    seed[0], seed[1], seed[2], seed[3] = bits
    return lap >= laps[-1]
