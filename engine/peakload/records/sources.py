"""The files of a plan, checked against each other and read."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from peakload._findings import noted
from peakload._units import WEEK
from peakload.records.counts.amounts import find_handle_time
from peakload.records.counts.counts import read_counts
from peakload.records.derived import derive_times
from peakload.records.names import COUNTS, rank
from peakload.records.reading import Reading
from peakload.records.records import Records
from peakload.records.selection import groups_of, keep_where
from peakload.records.stays.durations import Lengths, read_stays
from peakload.records.stays.log import read_log
from peakload.service.specs import looks_like_spec, stated_length
from peakload.tables.read import Source, is_source
from peakload.tables.table import Table

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def is_table(law: object) -> bool:
    """Whether a law is given as durations."""
    return os.path.isfile(law) or not looks_like_spec(law) if isinstance(law, str) else is_source(law)


class Parsed(NamedTuple):
    whole: Records
    groups: dict[str, Callable[[], Records]]  # each is laid out when it is asked for


@dataclass(frozen=True)
class Sources:
    log: Source | None
    arrivals: Source | None
    service: Any
    reading: Reading
    patience: Any = None

    def __post_init__(self) -> None:
        """Refuse options that would otherwise be passed over in silence."""
        if (self.log is None) == (self.arrivals is None):
            raise ValueError("give either a LOG of stays or --arrivals COUNTS with --service")
        if self.arrivals is None:
            self._refuse("count handle_time", "names a column of --arrivals, and a LOG has none")
        else:
            self._refuse("size id end duration", "names a column of a LOG, and --arrivals are counts")
        if self.reading.event is not None:
            self._refuse("end duration", "does not go with --event, whose rows end the stays")
        if self.service is not None:
            self._refuse("end duration", "names the stays of a LOG, but --service gives them")
        if not is_table(self.service):
            columns = "a LOG's columns are --start, --end, --duration"
            self._refuse(
                "column censored" * (not is_table(self.patience)), f"goes with a --service file; {columns}"
            )
            self._refuse("max_stay" * (self.service is not None), "applies to stays in a file, not to a law")

    def parsed(self, *, blind: bool = False) -> Parsed:
        """If `blind`, a log is read as it stood at the end of its last day."""
        reading = self.reading
        if self.log is not None:
            log = read_log(self.log, reading, stays=self.service is None, blind=blind)
            rows = log.by_group() if log.labels else []
            return Parsed(
                log.records(),
                {label: partial(log.records, each) for label, each in zip(log.labels, rows, strict=True)},
            )
        table = reading.table(self.arrivals)
        keep_where(table, reading.conditions)
        derive_times(table, [], None, weekly=reading.period_seconds == WEEK)
        handle = self._handle_time(table)
        labels, codes = ([], np.zeros(0)) if reading.by is None else groups_of(table, reading.by)
        chosen, whole = table.used.copy(), read_counts(table, reading, handle)
        first, last = (None, None) if whole.typical else whole.timeline.dates
        count = whole.account.columns["counts"] if "start" in whole.account.columns else None
        options = {name: column for name, column in (("count", count), ("handle_time", handle)) if column}
        evidence = {
            name: "named"
            if getattr(reading, name)
            else "its name"
            if name != "count" or rank(options[name], *COUNTS)
            else "its content"
            for name in options
        }
        whole = replace(whole, meaning={"options": options, "evidence": evidence, "rivals": []})
        same = replace(
            reading,
            by=None,
            date_from=first,
            date_to=last,
            count=count,
        )

        def part(code: int) -> Records:
            return read_counts(table.part(np.flatnonzero(chosen & (codes == code))), same, handle)

        return Parsed(whole, {label: partial(part, code) for code, label in enumerate(labels)})

    def _handle_time(self, table: Table) -> str | None:
        """A column that is only found gives way to a `service` that has a length of its own."""
        if self.reading.handle_time is not None:
            return table.column(self.reading.handle_time, "--handle-time")
        found, service = find_handle_time(table), self.service
        if found is None and service is None:
            raise ValueError(
                "--arrivals needs --service: a spec such as lognormal:mean=4min,cv=1.2, or a file of "
                "durations; or a column of mean stays, named with --handle-time"
            )
        is_spec = isinstance(service, str) and not is_table(service)
        if service is None or (is_spec and not stated_length(service) and "scipy." not in service.lower()):
            return found
        if found:
            table.findings.append(noted("handle_time_unused", file=table.name, column=found))
        return None

    def lengths(self) -> Lengths:
        """The hours in the `service` table. --sheet belongs to the other file if that is a workbook."""
        taken = str(self.arrivals if self.log is None else self.log).lower().endswith(_WORKBOOKS)
        reading = replace(self.reading, sheet=None) if taken else self.reading
        return read_stays(self.service, reading, "h", reading.unit)

    def patiences(self) -> Lengths:
        """The hours in the `patience` table. --column and --censored belong to a `service` table first."""
        reading = replace(self.reading, sheet=None, max_stay=None)
        if is_table(self.service):
            reading = replace(reading, column=None, censored=None)
        return read_stays(self.patience, reading, "h", reading.unit)

    def _refuse(self, names: str, reason: str) -> None:
        for name in names.split():
            if getattr(self.reading, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} {reason}; leave it out")
