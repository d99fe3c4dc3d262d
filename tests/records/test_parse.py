"""A file is parsed once, into a value that later stages cannot change."""

from pathlib import Path

import numpy as np
import pytest

from peakload.records.reading import Reading
from peakload.records.stays.log import read_log

VISITS = Path(__file__).parents[2] / "examples" / "visits.csv"


def test_one_parse_serves_parts_that_add_up_to_the_whole():
    log = read_log(VISITS, Reading())
    odd = log.rows.lines % 2 == 1
    whole, parts = log.records(), [log.records(odd), log.records(~odd)]
    np.testing.assert_array_equal(sum(part.arrivals for part in parts), whole.arrivals)
    np.testing.assert_array_equal(sum(part.stays.present for part in parts), whole.stays.present)
    for array in (log.rows.start, whole.arrivals, whole.timeline.covered, whole.stays.hours):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
