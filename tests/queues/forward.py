"""The exact steady cycle of a finite queue with exponential stays and patience: the forward equations.

The state is the number in service and the number waiting, because service goes on when capacity falls.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import softmax
from scipy.stats import poisson


def exact(rates, capacity, mean, *, patience=None, room=None, wait=None, period=24, longest=150):
    """The variables of `queue` for equal steps. `wait` is for a queue with endless patience."""
    rates, capacity = np.broadcast_arrays(np.array(rates, float), capacity)
    steps, theta = len(rates), 1 / patience if patience else 0
    length, places = period / steps, longest if room is None else room
    serving, waiting = np.indices((capacity.max() + 1, places + 1)).reshape(2, -1)

    def moves(flows, to_serving, to_waiting, servers):
        start = np.clip(servers - to_serving, 0, to_waiting)
        to = np.where(flows > 0, (to_serving + start) * (places + 1) + to_waiting - start, 0)
        return sparse.csr_array((flows, (to, np.arange(len(to)))), (len(to), len(to)))

    fastest = rates.max() + capacity.max() / mean + places * theta
    parts = 24
    counts = np.arange(poisson.ppf(1 - 1e-13, fastest * length / parts) + 2)
    weights = np.array(
        [poisson.pmf(counts, fastest * length / parts), poisson.sf(counts, fastest * length / parts)]
    )
    weights /= weights.sum(axis=1, keepdims=True)
    jumps = []
    for rate, servers in zip(rates, capacity, strict=True):
        flow = moves(rate * ((serving < servers) | (waiting < places)), serving, waiting + 1, servers)
        flow += moves(serving / mean, serving - 1, waiting, servers) + moves(
            waiting * theta, serving, waiting - 1, servers
        )
        stay = sparse.diags_array(1 - flow.sum(axis=0) / fastest)
        jumps.append(
            (moves(np.ones(len(serving)), serving, waiting, servers), (flow / fastest + stay).tocsr())
        )

    now, means = np.eye(1, len(serving))[0], np.zeros((steps, parts, len(serving)))
    for _ in range(2000):
        before = now
        for step, (opening, jump) in enumerate(jumps):
            now = opening @ now
            for part in range(parts):
                powers = [now]
                for _ in counts[1:]:
                    powers.append(jump @ powers[-1])
                now, means[step, part] = weights @ powers
        if np.abs(now - before).sum() < 1e-6:
            break
    else:
        raise AssertionError("the forward equations did not settle")
    share, full = means.mean(axis=1), serving >= capacity[:, None]
    assert room is not None or share[:, waiting == places].sum() < 1e-4, "pass a larger `longest`"
    found = {
        "delay": (share * (full & (waiting < places))).sum(axis=1),
        "blocking": (share * (full & (waiting == places))).sum(axis=1) * (room is not None),
        "waiting": share @ waiting,
        "present": share @ (serving + waiting),
    }
    if patience or wait is not None:
        fates = _fates(capacity, mean, theta, places, length, parts, wait)
        found["abandoned" if patience else "service_level"] = (
            (means * fates * (full & (waiting < places))[:, None]).sum(axis=2).mean(axis=1)
        )
        if not patience:
            found["service_level"] = 1 - found["service_level"] - found["blocking"]
    return found


def _fates(capacity, mean, theta, places, length, parts, wait):
    """For one who comes in the middle of each part of a step and must wait, in each state: the chance of
    giving up, or with no `theta` of waiting past `wait`. These are the backward equations."""
    serving, ahead = np.indices((capacity.max() + 1, places + 1)).reshape(2, -1)
    fastest = capacity.max() / mean + (places + 1) * theta

    def reads(weights, at_serving, at_ahead):
        at = np.clip(at_serving, 0, capacity.max()) * (places + 1) + np.maximum(at_ahead, 0)
        return sparse.csr_array((weights * 1.0, (np.arange(len(at)), at)), (len(at), len(at)))

    jump = (
        reads(serving / mean, serving - 1, ahead)
        + reads(ahead * theta, serving, ahead - 1)
        + reads(fastest - serving / mean - (ahead + 1) * theta, serving, ahead)
    ) / fastest

    @cache
    def chain(servers, time):
        start = np.maximum(servers - serving, 0)
        waits = reads(start <= ahead, serving + start, ahead - start)
        weights = poisson.pmf(np.arange(poisson.ppf(1 - 1e-12, fastest * time) + 2), fastest * time)
        return waits, waits @ jump, (start <= ahead) * theta / fastest, weights

    def earlier(values, servers, time):
        waits, moves, gives_up, weights = chain(servers, time)
        powers = [waits @ values]
        for _ in weights[1:]:
            powers.append(moves @ powers[-1] + gives_up)
        return weights @ powers

    fates = np.zeros((len(capacity), parts, serving.size))
    if theta:
        values = np.zeros(serving.shape)
        for place in reversed(range(2 * fates[..., 0].size)):
            step, part = divmod(place % fates[..., 0].size, parts)
            values = earlier(values, capacity[step], length / parts / 2)
            fates[step, part] = values
            values = earlier(values, capacity[step], length / parts / 2)
        return fates
    for step, part in np.ndindex(fates.shape[:2]):
        came = (step + (part + 0.5) / parts) * length
        edges = [came, *np.arange((step + 1) * length, came + wait, length), came + wait]
        if part and len(edges) == 2:
            fates[step, part] = fates[step, 0]
            continue
        values = np.ones(serving.shape)
        for later in reversed(range(len(edges) - 1)):
            values = earlier(
                values, capacity[(step + later) % len(capacity)], edges[later + 1] - edges[later]
            )
        fates[step, part] = values
    return fates


def erlang(load, servers, *, patience=None, room=None):
    """The same at a constant rate, with a mean stay of 1: a chain of births and deaths."""
    theta = 1 / patience if patience else 0
    present = np.arange(servers + (20_000 if room is None else room) + 1)
    waiting = np.maximum(present - servers, 0)
    logs = np.append(0, np.log(load / (present - waiting + theta * waiting)[1:]).cumsum())
    chance = softmax(logs)
    lost, queue = chance[-1] * (room is not None), chance @ waiting
    return {
        "delay": chance[servers:].sum() - lost,
        "blocking": lost,
        "abandoned": theta * queue / load,
        "mean_wait": queue / load,
        "waiting": queue,
        "present": chance @ present,
        "utilisation": chance @ (present - waiting) / servers,
    }
