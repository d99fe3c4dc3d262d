"""The files of a plan, checked against each other and read."""

import os
from dataclasses import dataclass, replace
from typing import Any

from peakload.records.counts.counts import read_counts
from peakload.records.reading import Reading
from peakload.records.records import Records
from peakload.records.stays.durations import Lengths, read_stays
from peakload.records.stays.log import read_log
from peakload.service.specs import looks_like_spec
from peakload.tables.read import Source, is_source

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True)
class Sources:
    log: Source | None
    arrivals: Source | None
    service: Any
    reading: Reading

    def __post_init__(self) -> None:
        """Refuse options that would otherwise be passed over in silence."""
        if (self.log is None) == (self.arrivals is None):
            raise ValueError("give either a LOG of stays or --arrivals COUNTS with --service")
        if self.arrivals is None:
            self._refuse("count", "names a column of --arrivals, and a LOG has none")
        elif self.service is None:
            raise ValueError(
                "--arrivals needs --service: a spec such as lognormal:mean=4min,cv=1.2, "
                "or a file of durations"
            )
        if self.service is not None:
            self._refuse("end duration", "names the stays of a LOG, but --service gives them")
        if not self.service_is_table:
            columns = "a LOG's columns are --start, --end, --duration"
            self._refuse("column censored", f"goes with a --service file; {columns}")
            self._refuse("max_stay" * (self.service is not None), "applies to stays in a file, not to a law")

    @property
    def service_is_table(self) -> bool:
        if isinstance(self.service, str):
            return os.path.isfile(self.service) or not looks_like_spec(self.service)
        return is_source(self.service)

    def records(self) -> Records:
        if self.log is None:
            return read_counts(self.reading.table(self.arrivals), self.reading)
        return read_log(self.log, self.reading, stays=self.service is None).records()

    def lengths(self) -> Lengths:
        """The hours in the `service` table. --sheet belongs to the other file if that is a workbook."""
        taken = str(self.arrivals if self.log is None else self.log).lower().endswith(_WORKBOOKS)
        reading = replace(self.reading, sheet=None) if taken else self.reading
        return read_stays(self.service, reading, "h", reading.unit)

    def _refuse(self, names: str, reason: str) -> None:
        for name in names.split():
            if getattr(self.reading, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} {reason}; leave it out")
