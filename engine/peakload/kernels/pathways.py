"""Convolutions of piecewise polynomials with laws, at points; and sums of their shifted copies."""

from typing import Any, NamedTuple

from peakload._checks import Floats
from peakload.kernels.gauss import FRACTION, RULE, SHARE, TERMS
from peakload.kernels.jit import entry, inline, loop, variable
from peakload.kernels.lanes import load, polynomial, spread, store, total
from peakload.kernels.piecewise.demand import piece_at
from peakload.kernels.polynomials import at_lanes, restricted
from peakload.kernels.sums import added

_FIRST = variable(0)


class Stay(NamedTuple):
    """A law, as the leaving of a station reads it."""

    edges: Floats
    coefs: Floats  # of the continuous part of its survival
    falls: Floats  # how fast that falls, in z
    atoms: Floats  # with any at zero
    masses: Floats


@inline
def _z(edges: Floats, panel: int, x: Any) -> Any:
    return (x - edges[panel]) * (2 / (edges[panel + 1] - edges[panel])) - 1.0


@inline
def _height(edges: Floats, coefs: Floats, count: int, panel: int, x: float) -> float:
    """Of a function that is level before its first panel, and 0 after its last."""
    if x >= edges[count]:
        return 0.0
    return polynomial(load(coefs, panel, 0), max(_z(edges, panel, x), -1.0))


@entry
def add_shifted(
    edges: Floats,
    coefs: Floats,
    count: int,
    shifts: Floats,
    masses: Floats,
    early: float,
    t: Floats,
    out: Floats,
) -> None:
    """Add Σ mass · f(t − shift), for rising shifts. f is `early` before 0, and has `count` panels."""
    for k in range(len(t)):
        value, rest = 0.0, 0.0
        first = piece_at(shifts, _FIRST, len(shifts), t[k] - edges[count]) if len(shifts) else 0
        panel = piece_at(edges, _FIRST, count, t[k] - shifts[first]) if len(shifts) else 0
        for i in range(first, len(shifts)):
            x = t[k] - shifts[i]
            while panel > 0 and edges[panel] > x:
                panel -= 1
            height = early if x < 0 else _height(edges, coefs, count, panel, x)
            value, rest = added(value, rest, masses[i] * height)
        out[k] += value + rest


@loop
def _convolved(edges: Floats, coefs: Floats, count: int, stay: Stay, t: float) -> float:
    """∫ f(t − x) dG(x) over the panels of both.

    Each part is measured from the nearer zero, to keep its digits.
    """
    fractions, shares, sums = load(RULE, FRACTION, 0), load(RULE, SHARE, 0), spread(0.0)
    panel = piece_at(edges, _FIRST, count, t)
    own = piece_at(stay.edges, _FIRST, len(stay.coefs), t - edges[panel + 1])
    while panel >= 0 and own < len(stay.coefs):
        a, b = stay.edges[own], stay.edges[own + 1]
        low, high = max(a, t - edges[panel + 1]), min(b, t - edges[panel])
        if 2 * low < t:
            width = high - low
            x = low + width * fractions
            u = t - x
        else:
            near = max(edges[panel], t - b)
            width = min(edges[panel + 1], t - a) - near
            u = near + width * fractions
            x = t - u
        if width > 0:
            falls = at_lanes(stay.falls, own, _FIRST, _z(stay.edges, own, x))
            sums = sums + (2 * width / (b - a)) * falls * at_lanes(coefs, panel, _FIRST, _z(edges, panel, u))
        if b < t - edges[panel]:
            own += 1
        else:
            panel -= 1
    return total(sums * shares)


@entry
def add_convolved(edges: Floats, coefs: Floats, count: int, stay: Stay, t: Floats, out: Floats) -> None:
    """Add ∫ f(t − x) dG(x) over the continuous part of the law, with f = 0 outside its `count` panels."""
    for k in range(len(t) if count and len(stay.coefs) else 0):
        out[k] += _convolved(edges, coefs, count, stay, t[k])


@entry
def add_powers(start: float, width: float, stay: Stay, t: Floats, out: Floats) -> None:
    """Add to out[k, m] what all of the law makes at t[k] of zᵐ, on a panel from `start` that holds each t."""
    fractions, shares = load(RULE, FRACTION, 0), load(RULE, SHARE, 0)
    for k in range(len(t)):
        past = t[k] - start
        for own in range(len(stay.coefs)):
            a, b = stay.edges[own], stay.edges[own + 1]
            if a >= past:
                break
            x = a + (min(b, past) - a) * fractions
            weights = at_lanes(stay.falls, own, _FIRST, _z(stay.edges, own, x)) * shares
            weights, z = weights * (2 * (min(b, past) - a) / (b - a)), (past - x) * (2 / width) - 1.0
            for m in range(TERMS):
                out[k, m], weights = out[k, m] + total(weights), weights * z
        for i in range(len(stay.atoms)):
            if stay.atoms[i] >= past:
                break
            weight, at = stay.masses[i], (past - stay.atoms[i]) * (2 / width) - 1.0
            for m in range(TERMS):
                out[k, m], weight = out[k, m] + weight, weight * at


@entry
def add_copy(edges: Floats, coefs: Floats, shift: float, weight: float, onto: Floats, out: Floats) -> None:
    """Add weight · f(t − shift) to the pieces between the edges `onto`.

    Those hold its own, but for rounding.
    """
    first, own = piece_at(onto, _FIRST, len(out), edges[0] + shift), 0
    for piece in range(first, len(out)):
        low, high = onto[piece] - shift, onto[piece + 1] - shift
        middle = (low + high) / 2
        if middle >= edges[-1]:
            break
        if middle < edges[0]:
            continue
        while edges[own + 1] <= middle:
            own += 1
        a, b = max(_z(edges, own, low), -1.0), min(_z(edges, own, high), 1.0)
        part = restricted(coefs, own, _FIRST, (a + b) / 2, (b - a) / 2)
        store(out, piece, 0, load(out, piece, 0) + weight * part)
