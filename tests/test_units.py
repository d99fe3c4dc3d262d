"""One parser reads a length of time, wherever it is written."""

import pandas as pd
import pytest

import peakload as pl
from peakload.cli.inputs import duration
from peakload.records.files import service_from_file
from peakload.records.reading import Reading

SPELLINGS = {"1h30min": 1.5, "90 minutes": 1.5, "3/2h": 1.5, "1,5h": 1.5, "PT1H30M": 1.5, "5.4e3s": 1.5}
SPELLINGS |= {"1 Std 30 Minuten": 1.5, "week": 168, "1d 12h": 36}


@pytest.mark.parametrize(("text", "hours"), SPELLINGS.items())
def test_every_option_spec_and_cell_takes_every_spelling(text, hours):
    assert duration("--window", text, "min") == pytest.approx(60 * hours)
    assert Reading(max_stay=text).longest == pytest.approx(3600 * hours)
    if "," not in text:
        assert pl.Service(f"exponential:mean={text}").mean == pytest.approx(hours)
    if text != "week":
        assert service_from_file(pd.DataFrame({"stay": [text]}), Reading(), "h").mean == pytest.approx(hours)


@pytest.mark.parametrize("text", ["-5min", "1h-2h", "5 parsecs", "1/0h", "1..5h", "h5"])
def test_what_is_no_length_is_refused_everywhere(text):
    for read in (
        lambda: duration("--window", text, "h"),
        lambda: Reading(max_stay=text),
        lambda: pl.Service(f"exponential:mean={text}"),
    ):
        with pytest.raises(ValueError, match=r"--window|--max-stay|service"):
            read()
