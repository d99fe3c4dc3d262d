"""The local clock: from stamps as written to instants, and back."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from peakload._findings import doubted, noted
from peakload._units import DAY
from peakload.tables.abbreviations import AMBIGUOUS, REGIONS, fixed_offset
from peakload.tables.stamps import Stamps, is_placeholder
from peakload.tables.table import Table

_YEAR = 366 * DAY
_FAR = 110 * _YEAR
_COUNTRIES = {
    "mez": "Europe/Berlin",
    "msk": "Europe/Moscow",
    "hkt": "Asia/Hong_Kong",
    "sgt": "Asia/Singapore",
}
_COUNTRIES |= {"akst": "America/Anchorage", "jst": "Asia/Tokyo"}
# No one export spans so long, so each person's dates were shifted.
_DECADES = 20 * _YEAR
# One zone changes its clocks at most so often in a year, and by so many seconds.
_MOST_CHANGES, _MOST_SHIFT = 4, 7200


@dataclass(frozen=True)
class LocalClock:
    """`offsets[i]` seconds ahead of UTC from the instant `changes[i - 1]` on."""

    name: str
    changes: np.ndarray
    offsets: np.ndarray

    def wall(self, instant: np.ndarray) -> np.ndarray:
        if not self.changes.size:
            return instant + self.offsets[0]
        return instant + self.offsets[np.searchsorted(self.changes, instant, side="right")]

    def instant(self, wall: np.ndarray, *, later: bool = False) -> np.ndarray:
        """A time that occurs twice is the first, or the `later`; one that is skipped moves forward."""
        if not self.changes.size:
            return wall - self.offsets[0]
        before, after = self.offsets[:-1], self.offsets[1:]
        switch = self.changes + (after if later else np.maximum(before, after))
        return wall - self.offsets[np.searchsorted(switch, wall, side="right")]

    def instants(self, stamps: Stamps, *, later: bool = False) -> np.ndarray:
        found = self.instant(stamps.wall, later=later)
        if stamps.offset is None:
            return found
        return np.where(np.isnan(stamps.offset), found, stamps.wall - stamps.offset)

    def unsure(self, stamps: Stamps) -> np.ndarray:
        """Stamps with no offset in an hour that a clock change skips or repeats."""
        if not self.changes.size:
            return np.zeros(stamps.wall.size, bool)
        edges = np.sort(self.changes[:, None] + np.c_[self.offsets[:-1], self.offsets[1:]], axis=None)
        inside = np.searchsorted(edges, stamps.wall, side="right") % 2 == 1
        return inside if stamps.offset is None else inside & np.isnan(stamps.offset)


@lru_cache(maxsize=16)
def find_zone(name: str) -> tzinfo:
    """GMT+1 is east of Greenwich, as people mean it. The database's Etc/GMT+1 is west."""
    key = name.strip().lower().replace("−", "-")
    if re.fullmatch(r"(utc|gmt)? ?[+-] ?(0?\d|1[0-4])(:?[0-5]\d)?", key):
        return timezone(timedelta(seconds=fixed_offset(key)))
    known = {zone.lower(): zone for zone in available_timezones()}
    places = (zone for zone in sorted(known) if not zone.startswith(("etc/", "brazil/", "chile/", "mexico/")))
    cities = {zone.rpartition("/")[2]: known[zone] for zone in places}
    known = {city: zone for city, zone in cities.items() if city not in ("west", "north", "south")} | known
    if (key := key.replace(" ", "_")) in known | (regions := REGIONS | _COUNTRIES):
        return ZoneInfo((known | regions)[key])
    near = get_close_matches(key, known, 1, 0.75) if len(key) > 4 else []
    hint = f"did you mean {known[near[0]]}?" if near else "give a name such as Europe/London, or UTC+1"
    raise ValueError(f"--tz {name!r} is not {'one' if key in AMBIGUOUS else 'a'} time zone; {hint}")


def local_clock(table: Table, stamps: Stamps, zone: tzinfo | None) -> LocalClock:
    """The clock of `zone`; with none, the one that the stamps themselves show."""
    real = np.isfinite(stamps.wall) & ~is_placeholder(stamps.wall)
    if real.any() and stamps.wall[real].max() > _FAR:
        spread = np.ptp(stamps.wall[real]) > _DECADES
        table.findings.append(
            doubted("shifted_by_person", file=table.name)
            if spread
            else noted("shifted_dates", file=table.name)
        )
    if zone is not None and real.any():
        return _of_zone(zone, stamps.wall[real].min() - _YEAR, stamps.wall[real].max() + _YEAR)
    if stamps.offset is None or not (real := real & np.isfinite(stamps.offset)).any():
        return LocalClock("as written", np.zeros(0), np.zeros(1))
    offsets = stamps.offset[real]
    if not offsets.any() and "--tz" not in table.lacks:
        table.findings.append(noted("utc_stamps", file=table.name))
    if not np.ptp(offsets):
        return LocalClock(_offset_name(offsets[0]), np.zeros(0), offsets[:1])
    instants = stamps.wall[real] - offsets
    order = np.argsort(instants)
    instants, offsets = instants[order], offsets[order]
    turns = np.flatnonzero(np.diff(offsets)) + 1
    if turns.size > _MOST_CHANGES * (1 + np.ptp(instants) / _YEAR) or np.ptp(offsets) > _MOST_SHIFT:
        raise ValueError(
            f"{table.name} mixes time zones, from {_offset_name(offsets.min())} to "
            f"{_offset_name(offsets.max())}; "
            + table.remedy("pass --tz with the zone to plan in, such as Europe/London")
        )
    changes = np.maximum(instants[turns] // 3600 * 3600, instants[turns - 1] + 1)
    return LocalClock("as written, with its offsets", changes, offsets[np.r_[0, turns]])


def _offset_name(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'+-'[int(seconds < 0)]}{hours:02}:{minutes:02}" if seconds else "UTC"


def _of_zone(zone: tzinfo, first: float, last: float) -> LocalClock:
    def offsets_at(instants: np.ndarray) -> np.ndarray:
        utc = pd.DatetimeIndex(instants.astype("datetime64[s]"))
        return (utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc).total_seconds().to_numpy()

    days = np.arange(first // DAY, last // DAY + 1).astype(np.int64) * DAY
    daily = offsets_at(days)
    turns = np.flatnonzero(np.diff(daily))
    quarters = days[turns, None] + np.arange(0, DAY + 1, 900)
    changed = offsets_at(quarters.ravel()).reshape(quarters.shape) != daily[turns, None]
    changes = quarters[np.arange(turns.size), changed.argmax(axis=1)]
    return LocalClock(str(zone), changes.astype(float), daily[np.r_[0, turns + 1]])
