"""The kinds of target that a capacity can be asked to meet."""

import math
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from peakload.queues.risks import erlang_b, erlang_c, late, overflow

# Of a capacity, at a load, with one more argument: the dispersion, or the wait in mean stays.
Risk = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Kind(NamedTuple):
    risk: Risk | None  # a formula, where there is one
    goal: str  # in words
    waits: bool = False  # its share is the least to be served within a wait, and not the largest risk
    disperses: bool = False  # it can allow for more variance than Poisson's
    # The shares that it limits in a finite queue. Turning all away is no way to keep the rest from waiting.
    holds: tuple[str, ...] = ()


TARGETS = {
    "overflow": Kind(overflow, "exceeded at most {share} of the time", disperses=True),
    "blocking": Kind(
        lambda servers, load, _: erlang_b(servers, load), "at most {share} turned away", holds=("blocking",)
    ),
    "delay": Kind(
        lambda servers, load, _: erlang_c(servers, load),
        "at most {share} have to wait",
        holds=("delay", "blocking"),
    ),
    "service_level": Kind(late, "{share} served within {wait}", waits=True, holds=("service_level",)),
    "abandoned": Kind(None, "at most {share} give up", holds=("abandoned", "blocking")),
}


class Target(NamedTuple):
    kind: str
    share: float

    @property
    def risk(self) -> float:
        """The largest share of arrivals who may fare badly."""
        return 1 - self.share if TARGETS[self.kind].waits else self.share

    def __str__(self) -> str:
        return f"{self.kind}={self.share:g}"


def parse_target(text: object, name: str, example: str) -> Target:
    if not isinstance(text, str):
        raise TypeError(f"target must be text such as '{example}', not {text!r}")
    word, _, value = (part.strip() for part in text.lower().partition("="))
    kind = re.sub("[- ]", "_", word)
    if kind not in TARGETS:
        near = get_close_matches(kind, TARGETS, 1)
        hint = f"did you mean {near[0]}=?" if near else f"use {'=, '.join(TARGETS)}="
        raise ValueError(f"{name} {text!r} is not KIND=SHARE, such as {example}; {hint}")
    try:
        share = float(value.removesuffix("%").replace(",", ".")) / (100 if value.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 1e-100 <= share < 1:
        raise ValueError(f"{name} {text!r} needs one share between 0 and 1, such as 0.05 or 5%")
    return Target(kind, share)
