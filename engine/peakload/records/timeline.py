"""The days under study, cut into short ticks of real time, each of which knows its local clock time.

Counting in ticks makes a day with a clock change 23 or 25 hours long, and lets gaps be left out.
"""

from dataclasses import dataclass, field, replace
from math import gcd

import numpy as np

from peakload._units import DAY, day_name
from peakload.kernels.sums import totals_by
from peakload.records.reading import Reading
from peakload.tables.table import Table
from peakload.tables.zones import LocalClock

MAX_TICKS = 12_000_000
MONDAY = 4 * DAY  # the first of 1970
# Among fewer rows, none is odd. A date is far at this many days, or this many usual gaps, from the rest.
_LEAST_ROWS, _FAR_DAYS, _FAR_GAPS = 20, 30, 20
# Far rows are slips up to this share of all, and this share of the main stretch.
_SLIPS, _MINOR = 1e-3, 0.1


class Value:
    """A dataclass whose arrays cannot be written to, so that one parse can serve many plans."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True)
class Timeline(Value):
    origin: float
    tick: int
    wall: np.ndarray
    covered: np.ndarray  # the ticks that the plan is for
    recorded: np.ndarray | None = None  # during which records were kept, if those are more
    known: dict = field(default_factory=dict)  # the slots so far, which every part of a log shares

    @classmethod
    def over(cls, first_day: int, last_day: int, clock: LocalClock, step: int) -> "Timeline":
        origin, end = clock.instant(np.array([first_day, last_day + 1.0]) * DAY)
        tick = gcd(step, 300)
        if (end - origin) / tick > MAX_TICKS:
            raise ValueError(
                f"{day_name(first_day)} to {day_name(last_day)} is longer than the "
                f"{MAX_TICKS * tick / DAY / 365.25:.0f} years that a plan can span; pass --from and --to"
            )
        wall = clock.wall(np.arange(origin, end, tick)).astype(np.int64)
        return cls(origin, tick, wall, np.ones(wall.size, bool))

    @property
    def size(self) -> int:
        return self.wall.size

    @property
    def edges(self) -> np.ndarray:
        return self.origin + self.tick * np.arange(self.size + 1.0)

    @property
    def day(self) -> np.ndarray:
        """Each tick's day, the first being 0."""
        return self.blocks(DAY)

    @property
    def on_record(self) -> np.ndarray:
        """The ticks during which records were kept."""
        return self.covered if self.recorded is None else self.recorded

    @property
    def weekly(self) -> bool:
        """Whether it shows each weekday twice, so that a usual week can be told from chance."""
        return bool(self.day[-1] >= 13)

    def blocks(self, length: int) -> np.ndarray:
        """Each tick's stretch of so many seconds on the clock, the first being 0."""
        if length not in self.known:
            self.known[length] = self.wall // length - self.wall[0] // length
        return self.known[length]

    @property
    def dates(self) -> tuple[str, str]:
        return day_name(self.wall[0] // DAY), day_name(self.wall[-1] // DAY)

    def covering(self, ticks: np.ndarray) -> "Timeline":
        return replace(self, covered=ticks)

    def index(self, instants: np.ndarray) -> np.ndarray:
        return np.clip((instants - self.origin) / self.tick, 0, self.size - 1).astype(np.intp)

    def slots(self, period: int, step: int) -> np.ndarray:
        """Each tick's step in the period, which starts at midnight, and on Monday if it is a week."""
        if (period, step) not in self.known:
            self.known[period, step] = (self.wall - MONDAY) % period // step
        return self.known[period, step]

    def mean(self, values: np.ndarray, slots: np.ndarray, count: int, ticks: np.ndarray) -> np.ndarray:
        """The mean of `values` over the chosen ticks of each slot; NaN for a slot with none."""
        totals, seen = self.totals(values, slots, count, ticks)
        return totals / np.where(seen, seen, np.nan)

    def totals(self, values: np.ndarray, slots: np.ndarray, count: int, ticks: np.ndarray) -> np.ndarray:
        """The sum of `values` over the chosen ticks of each slot, and the number of those ticks."""
        given = zip((slots, values, ticks), (np.intp, float, bool), strict=True)
        arrays = [np.ascontiguousarray(each, kind).view() for each, kind in given]
        # The kernel would be compiled again for each mix of arrays that can be written to.
        for each in arrays:
            each.flags.writeable = False
        return totals_by(arrays[0], arrays[1], arrays[2], int(count))

    def occupancy(
        self, start: np.ndarray, end: np.ndarray, sizes: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The exact mean number present during each tick, and the number present at its end."""
        net, short = np.zeros(self.size + 1), np.zeros(self.size + 1)
        block = max(1 << 18, self.size)
        for sign, instants in ((1, start), (-1, end)):
            for first in range(0, instants.size, block):
                place = np.clip((instants[first : first + block] - self.origin) / self.tick, 0, self.size)
                index = place.astype(np.intp)
                weights = None if sizes is None else sizes[first : first + block]
                place -= index
                net += sign * np.bincount(index, weights, self.size + 1)
                short += sign * np.bincount(
                    index, place if weights is None else place * weights, self.size + 1
                )
        present = np.cumsum(net)[:-1]
        return np.maximum(present - short[:-1], 0), present


def choose_days(
    table: Table, days: np.ndarray, reading: Reading, rows: np.ndarray | None = None
) -> tuple[int, int]:
    """The first and last day to study. Rows with nothing on those days are skipped.

    `days` has one day for each row, or else `rows` says which row each belongs to.
    """
    table.require_rows()
    live = table.used.copy() if rows is None else table.used[rows]
    earliest, latest = days[live].min(), days[live].max()
    since, until = reading.days
    first, last = earliest if since is None else since, latest if until is None else until
    inside = live & (days >= first) & (days <= last)
    if not inside.any():
        raise ValueError(
            f"{table.name} runs from {day_name(earliest)} to {day_name(latest)}, and has no row between "
            "--from and --to; choose other dates"
        )
    wanted = inside if rows is None else np.bincount(rows, inside, table.used.size) > 0
    table.skip(~wanted, "outside --from and --to", None)
    # Up to a week of silence at either end may be closed days that the user wants counted.
    return int(max(first, days[inside].min() - 7)), int(min(last, days[inside].max() + 7))


def skip_stray_dates(table: Table, days: np.ndarray) -> None:
    """Skip the odd row dated far from all the others, as a mistyped year is."""
    used = days[table.used].astype(np.int64)
    if used.size < _LEAST_ROWS:
        return
    rows = np.bincount(used - used.min())
    busy = np.flatnonzero(rows)
    far = max(_FAR_DAYS, _FAR_GAPS * np.median(np.diff(busy))) if busy.size >= 7 else _FAR_DAYS
    cluster = np.r_[0, np.cumsum(np.diff(busy) > far)]
    sizes = np.bincount(cluster, rows[busy])
    kept = np.flatnonzero(sizes > min(max(2, used.size * _SLIPS), sizes.max() * _MINOR))
    inside = busy[(cluster >= kept[0]) & (cluster <= kept[-1])] + used.min()
    table.skip((days < inside[0]) | (days > inside[-1]), "dated far from all the others")
