"""The zone that follows a stamp, or stands in a heading, as seconds ahead of UTC."""

import re
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("west", "bst", "cet", "mez", "wat"), 1),
    **dict.fromkeys(("cest", "mest", "mesz", "eet", "sast"), 2),
    **dict.fromkeys(("eest", "msk", "eat"), 3),
    **dict.fromkeys(("hkt", "sgt", "awst", "pht", "myt"), 8),
    "pkt": 5,
    "ict": 7,
    "wib": 7,
    "jst": 9,
    "kst": 9,
    "acst": 9.5,
    "acdt": 10.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "brt": -3,
    "adt": -3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
    "hdt": -9,
}
# These follow the summer time of a region.
REGIONS = {
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}
# Each of these is in use in several parts of the world.
AMBIGUOUS = ("cst", "cdt", "ist", "ast", "gst")
PATTERN = "|".join(sorted({*_HOURS, *REGIONS, *AMBIGUOUS}, key=lambda name: (-len(name), name)))


def fixed_offset(zone: str) -> float:
    """Of `+01:00`, `GMT-5` or `CET`; NaN if it says none."""
    if parts := re.search(r"([+-]) ?(\d{1,2}):?(\d\d)?", zone.replace("−", "-")):
        return (int(parts[2]) * 3600 + int(parts[3] or 0) * 60) * (1 if parts[1] == "+" else -1)
    return _HOURS.get(zone, np.nan) * 3600


def own_offset(name: str, zone: tzinfo | None) -> float | None:
    """What an abbreviation means in this zone, if the zone uses it."""
    for month in (1, 7) if zone else ():
        moment = datetime(2020, month, 15, tzinfo=zone)
        if (moment.tzname() or "").lower() == name and (offset := moment.utcoffset()) is not None:
            return offset.total_seconds()
    return None


def regional_offsets(name: str, wall: np.ndarray) -> np.ndarray:
    local = pd.DatetimeIndex(np.nan_to_num(wall).clip(-2e9, 4e9).astype("datetime64[s]"))
    zoned = local.tz_localize(REGIONS[name], ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
    return (zoned.tz_localize(None) - zoned.tz_convert(None)).total_seconds().to_numpy()
