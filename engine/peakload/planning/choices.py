"""The options that say what to plan for, checked before any file is read."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from typing import Any

from peakload.queues.targets import TARGETS
from peakload.records.reading import seconds_of


@dataclass(frozen=True)
class Choices:
    kind: str  # of target
    share: float
    wait: float | None  # in hours
    pooled: bool
    scale: float
    dispersion: float | None

    @classmethod
    def checked(
        cls, target: str, wait: str | timedelta | None, pooled: bool, scale: float, dispersion: float | None
    ) -> "Choices":
        kind, share = _target(target)
        if TARGETS[kind].waits and wait is None:
            raise ValueError(f"--target {target} needs --wait, the wait that it allows, such as --wait 20s")
        if not TARGETS[kind].waits and wait is not None:
            raise ValueError(f"--wait goes only with --target service_level=, not {kind}=; leave it out")
        if dispersion is not None and not TARGETS[kind].disperses:
            raise ValueError(f"--dispersion goes only with --target overflow=, not {kind}=; leave it out")
        hours = None if wait is None else seconds_of(wait, "--wait") / 3600
        scale = _within(scale, "--scale", 1e-6, "such as 1.2 for 20 % more demand")
        if dispersion is not None:
            dispersion = _within(dispersion, "--dispersion", 1, "1 being Poisson")
        return cls(kind, share, hours, pooled, scale, dispersion)


def _target(text: str) -> tuple[str, float]:
    if not isinstance(text, str):
        raise TypeError(f"target must be text such as 'overflow=0.05', not {text!r}")
    name, _, value = (part.strip() for part in text.lower().partition("="))
    kind = re.sub("[- ]", "_", name)
    if kind not in TARGETS:
        near = get_close_matches(kind, TARGETS, 1)
        hint = f"did you mean {near[0]}=?" if near else f"use {'=, '.join(TARGETS)}="
        raise ValueError(f"--target {text!r} is not KIND=SHARE, such as overflow=0.05; {hint}")
    share = _number(value.removesuffix("%").replace(",", ".")) / (100 if value.endswith("%") else 1)
    if not 1e-100 <= share < 1:
        raise ValueError(f"--target {text!r} needs one share between 0 and 1, such as 0.05 or 5%")
    return kind, share


def _within(value: Any, flag: str, low: float, example: str) -> float:
    if not low <= _number(value) <= 1e6:
        raise ValueError(f"{flag} {value!r} must be a number from {low:g} to 1e6, {example}")
    return float(value)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
