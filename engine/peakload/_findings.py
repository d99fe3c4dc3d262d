"""What a reader or a check has found, as data. Its words are made last, for a shell or for Python."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, NamedTuple

from peakload._wording import WORDING


class Severity(StrEnum):
    NOTE = "note"  # worth knowing
    DOUBT = "doubt"  # the answer may be wrong by more than its noise


class Finding(NamedTuple):
    code: str  # stable; a key of WORDING
    severity: Severity
    facts: dict[str, Any]

    @property
    def words(self) -> str:
        return spelled(WORDING[self.code].format(**self.facts))


def noted(code: str, /, **facts: object) -> Finding:
    return graded(code, False, **facts)


def doubted(code: str, /, **facts: object) -> Finding:
    return graded(code, True, **facts)


def graded(code: str, serious: Any, /, **facts: Any) -> Finding:
    plain = {name: _plain(value) for name, value in facts.items()}
    return Finding(code, Severity.DOUBT if serious else Severity.NOTE, plain)


def _plain(fact: Any) -> str | float:
    """As JSON holds it."""
    fact = fact.item() if hasattr(fact, "item") else fact
    return fact if isinstance(fact, int | float) else str(fact)


def verdict_of(findings: Iterable[Finding]) -> str:
    return "doubtful" if any(each.severity is Severity.DOUBT for each in findings) else "ok"


_in_shell = ContextVar("in_shell", default=False)
_RENAMED = {"from": "date_from", "to": "date_to"}
_SWITCHES = {
    "dayfirst": "dayfirst=True",
    "monthfirst": "dayfirst=False",
    "pooled": "pooled=True",
    "least": "least=True",
    "keep-duplicates": "keep_duplicates=True",
}
_NUMBERS = ("scale", "dispersion", "room", "capacity", "stay-scale", "shrinkage", "day-cv")
# An option, and its value if what follows is quoted, holds a digit or a sign, or is one of a few words.
_VALUE = r"""\"[^"]*"|'[^']*'|[^\s,;]*[\d=](?:[^\s,;]*[^\s,;.:)])?|(?:day|week|UTC|h)\b"""
_OPTION = re.compile(rf"""(?<![\w"'-])--([a-z]+(?:-[a-z]+)*)(?:[ =]({_VALUE})|(:))?""")


@contextmanager
def in_shell() -> Iterator[None]:
    """Within this block, options are spelled as flags."""
    token = _in_shell.set(True)
    try:
        yield
    finally:
        _in_shell.reset(token)


def spelled(text: str) -> str:
    """With each option as its reader would write it: `--max-stay 3d` is `max_stay="3d"` in Python."""

    def as_argument(match: re.Match[str]) -> str:
        name, value, colon = match.groups("")
        if name in _SWITCHES:
            return _SWITCHES[name] + f" {value}" * bool(value) + colon
        if value and value[0] not in "\"'" and not (name in _NUMBERS and re.fullmatch(r"[-+\d.e]+", value)):
            value = f'"{value}"'
        return _RENAMED.get(name, name.replace("-", "_")) + (colon or f"={value}")

    return text if _in_shell.get() else _OPTION.sub(as_argument, text)


@contextmanager
def errors_spelled() -> Iterator[None]:
    """The same for a refusal."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (spelled(error.args[0]),)
        raise
