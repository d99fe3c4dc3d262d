"""JSON records, or JSON Lines, as a DataFrame."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from peakload.tables.source import check_size

MAX_JSON_BYTES = 500_000_000
# A float holds so many digits.
_DIGITS = 15


def is_json(data: bytes) -> bool:
    return re.match(rb'\s*(\{\s*["}]|\[\s*[{\]])', data) is not None


def split_json(data: bytes, name: str) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The records, with nested keys joined by a dot; and for JSON Lines, the line of each."""
    check_size(len(data), name, MAX_JSON_BYTES)
    text, lines, line = data.decode(errors="replace"), None, 0
    decoder = json.JSONDecoder(parse_int=_whole)
    try:
        whole, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
        if text[end:].strip():
            numbered, whole = [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip()], []
            for line, each in numbered:  # noqa: B007
                whole.append(decoder.decode(each.strip()))
            lines = np.array([number for number, _ in numbered])
        return _frame(whole, name), lines
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{name}, line {line or error.lineno} is not valid JSON ({error.msg}); export it again"
        ) from None
    except (RecursionError, OverflowError, TypeError):
        raise ValueError(f"{name} is JSON, but holds no table; export a flat list of records") from None


def _whole(text: str) -> int | str:
    """Beside a null, pandas would hold a long id as a float, and merge it with its neighbours."""
    return text if len(text) > _DIGITS else int(text)


def _frame(whole: Any, name: str) -> pd.DataFrame:
    if isinstance(whole, dict):
        lists = [each for each in whole.values() if isinstance(each, list) and each]
        if records := [each for each in lists if isinstance(each[0], dict)]:
            whole = max(records, key=len)
        elif len(lists) == len(whole) and len(set(map(len, lists))) == 1:
            return pd.DataFrame(whole)
        elif all(isinstance(each, dict) for each in whole.values()):
            return pd.DataFrame(whole).reset_index(drop=True)
        else:
            whole = [whole]
    if not all(isinstance(each, dict) for each in whole):
        raise ValueError(f"{name} is JSON, but not a list of records; export one object for each row")
    return pd.json_normalize(whole)
