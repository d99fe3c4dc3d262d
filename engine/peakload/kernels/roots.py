"""The bracketed root-finder (Chandrupatla's method) behind every peak, trough and peak window.

The caller owns the loop, because numba cannot cache a kernel that takes a function as an argument:

    search = bracket(a, f(a), b, f(b), guess)
    while not search.done:
        search = narrowed(search, f(search.x), tolerance)
"""

from typing import NamedTuple

from peakload.kernels.gauss import EPS
from peakload.kernels.jit import loop


class Search(NamedTuple):
    x: float  # where to evaluate next; the root once done
    done: bool
    new: float
    f_new: float
    far: float
    f_far: float


@loop
def bracket(a: float, f_a: float, b: float, f_b: float, guess: float) -> Search:
    """Start from a < b, between which f changes sign."""
    if f_a == 0 or f_b == 0:
        return Search(b if f_b == 0 else a, True, a, f_a, b, f_b)
    return Search(guess if a < guess < b else a + (b - a) / 2, False, a, f_a, b, f_b)


@loop
def narrowed(search: Search, value: float, tolerance: float) -> Search:
    """Take f(search.x) and choose the next point: by inverse quadratic interpolation where it is safe."""
    a, f_a = search.x, value
    if (f_a > 0) == (search.f_new > 0):
        b, f_b, c, f_c = search.far, search.f_far, search.new, search.f_new
    else:
        b, f_b, c, f_c = search.new, search.f_new, search.far, search.f_far
    best = a if abs(f_a) < abs(f_b) else b
    least = (2 * EPS * abs(best) + tolerance) / abs(b - a)
    if f_a == 0 or not least < 0.5:
        return Search(best, True, a, f_a, b, f_b)
    xi, phi = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b)
    step = 0.5
    if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
        step = f_a / (f_b - f_a) * f_c / (f_b - f_c)
        step += (c - a) / (b - a) * f_a / (f_c - f_a) * f_b / (f_c - f_b)
    x = a + min(max(step, least), 1 - least) * (b - a)
    return Search(a + (b - a) / 2 if x in (a, b) else x, False, a, f_a, b, f_b)
