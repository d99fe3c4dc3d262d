"""Loads of networks, bookings and those present, sharing no code with the engine."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm


def generator(means, routes):
    """x′ = Qx for the numbers in exponential stations."""
    return (np.asarray(routes).T - np.eye(len(means))) / np.asarray(means)


def exponential_run(means, routes, enter, rates, edges, t, present=0):
    """Loads over [station, time] from the first edge on, with no arrivals after the last."""
    count, found = len(means), []
    for time in t:
        x, knots = np.append(present + np.zeros(count), 1), np.append(edges[edges < time], time)
        for (a, b), rate in zip(pairwise(knots), np.append(rates, 0), strict=False):
            matrix = np.zeros((count + 1, count + 1))
            matrix[:count, :count], matrix[:count, -1] = generator(means, routes), rate * np.asarray(enter)
            x = expm(matrix * (b - a)) @ x
        found.append(x[:-1])
    return np.array(found).T


def exponential_cycle(means, routes, enter, rates, edges, t):
    period = edges[-1]
    gained = exponential_run(means, routes, enter, rates, edges, [period])[:, 0]
    start = np.linalg.solve(np.eye(len(means)) - expm(generator(means, routes) * period), gained)
    return exponential_run(means, routes, enter, rates, edges, np.asarray(t) % period, start)


def journeys(draws, routes, station, entered, rng, first_stays=None):
    """For each visit that is drawn: who made it, where, and from when to when."""
    who, visits, routes = np.arange(len(station)), [], np.asarray(routes)
    while len(who):
        stays = (
            np.choose(station, [draw(rng, len(who)) for draw in draws])
            if first_stays is None
            else first_stays
        )
        visits.append((who, station, entered, entered + stays))
        onward = (rng.random(len(who))[:, None] > routes.cumsum(axis=1)[station]).sum(axis=1)
        going, first_stays = onward < len(routes), None
        who, station, entered = who[going], onward[going], (entered + stays)[going]
    return [np.concatenate(column) for column in zip(*visits, strict=True)]


def counted(visits, day_of, days, stations, t):
    """The numbers present, and those who have left, over [station, time, replication]."""
    who, station, came, left = visits
    flags = [
        [(station == j) & (came <= time) & (left > time), (station == j) & (left <= time)]
        for j in range(stations)
        for time in t
    ]
    counts = np.array([[np.bincount(day_of[who[each]], minlength=days) for each in pair] for pair in flags])
    return counts.reshape(stations, len(t), 2, days).transpose(2, 0, 1, 3)
