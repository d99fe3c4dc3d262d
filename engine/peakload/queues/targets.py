"""The kinds of target that a capacity can be asked to meet."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peakload.queues.risks import erlang_b, erlang_c, late, overflow

# Of a capacity, at a load, with one more argument: the dispersion, or the wait in mean stays.
Risk = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Kind(NamedTuple):
    risk: Risk
    goal: str  # in words
    waits: bool = False  # its share is the least to be served within a wait, and not the largest risk
    disperses: bool = False  # it can allow for more variance than Poisson's


TARGETS = {
    "overflow": Kind(overflow, "exceeded at most {share} of the time", disperses=True),
    "blocking": Kind(lambda servers, load, _: erlang_b(servers, load), "at most {share} turned away"),
    "delay": Kind(lambda servers, load, _: erlang_c(servers, load), "at most {share} have to wait"),
    "service_level": Kind(late, "{share} served within {wait}", waits=True),
}
