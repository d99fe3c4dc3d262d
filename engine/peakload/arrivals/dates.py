"""Dates as hours from an origin, and back."""

import sys
import warnings
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._checks import Floats

_MONDAY = "1970-01-05"
# A period may be in any of these units: so many to an hour.
_UNITS = (1, 60, 3600, 1 / 24, 1 / 168)


def stamps_in(name: str, value: Any) -> Any:
    """A flat DatetimeIndex if `value` is a date or holds dates; else None."""
    if value is None or isinstance(value, float | int):
        return None
    if getattr(getattr(value, "dtype", None), "kind", "O") not in "MO":
        return None
    first = value
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if getattr(first, "size", 0) and hasattr(first, "ndim") and first.ndim:
        first = np.asarray(first[:1]).flat[0]
    if not isinstance(first, date | np.datetime64) and getattr(getattr(first, "dtype", 0), "kind", "") != "M":
        return None
    import pandas as pd

    try:
        stamps = pd.DatetimeIndex(value if np.ndim(value) else np.atleast_1d(value))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a flat sequence of dates in one time zone ({error})") from None
    if stamps.hasnans:
        raise ValueError(f"{name}[{stamps.isna().argmax()}] is NaT; drop or fill it")
    return stamps


class Origin(NamedTuple):
    """The date of t = 0. Arrivals that repeat follow the clock on the wall; others count real hours."""

    stamp: Any
    repeats: bool

    @classmethod
    def before(cls, stamps: Any, period: float) -> "Origin":
        """For arrivals that repeat and have no dates: a day starts at midnight, and a week on Monday."""
        import pandas as pd

        monday, length = pd.Timestamp(_MONDAY), pd.Timedelta(hours=period)
        first = monday + (stamps.tz_localize(None).min() - monday) // length * length
        return cls(first.tz_localize(stamps.tz, ambiguous=True, nonexistent="shift_forward"), True)

    def hours(self, name: str, value: Any) -> Any:
        """Dates and timedeltas as hours; numbers as they are."""
        if (stamps := stamps_in(name, value)) is None:
            return _checks.hours(value)
        if (stamps.tz is None) != (self.stamp.tz is None):
            has = "has no time zone, and the arrivals have" if stamps.tz is None else "has a time zone, but"
            raise ValueError(f"{name} {has} {self.stamp.tz or 'the arrivals have none'}; use tz_localize")
        hours = (self._plain(stamps).to_numpy() - self._plain(self.stamp).to_numpy()) / np.timedelta64(1, "h")
        return hours if np.ndim(value) else hours[0]

    def dates(self, hours: Floats) -> np.ndarray:
        if np.abs(hours).max() > 2e6:
            raise ValueError(f"t={np.abs(hours).max():g} h is too far from {self.stamp} to be a date")
        offsets = np.rint(hours * 3.6e9).astype("timedelta64[us]")
        return np.asarray(self._plain(self.stamp).to_numpy() + offsets).astype("datetime64[ns]")

    @property
    def clock(self) -> str:
        return "" if self.stamp.tz is None else str(self.stamp.tz) if self.repeats else "UTC"

    @property
    def attrs(self) -> dict[str, str]:
        return {"time_origin": self.stamp.isoformat()} | ({"time_zone": self.clock} if self.clock else {})

    def _plain(self, stamps: Any) -> Any:
        return (
            stamps
            if stamps.tz is None
            else stamps.tz_convert(self.stamp.tz if self.repeats else "UTC").tz_localize(None)
        )


def in_hours(name: str, value: Any, repeats: bool) -> tuple[Any, Origin | None]:
    """Times as numbers; and if they were dates, the first as their origin."""
    if (stamps := stamps_in(name, value)) is None or not len(stamps):
        return _checks.hours(value), None
    origin = Origin(stamps[0], repeats)
    return origin.hours(name, stamps), origin


def index_of(value: Any) -> Any:
    """The labels of a Series, or of a DataArray with one dimension."""
    xr, pd = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xr and isinstance(value, xr.DataArray) and value.ndim == 1:
        return value.get_index(value.dims[0])
    return value.index if pd and isinstance(value, pd.Series) else None


def edges_of(rates: Any, period: float | None) -> Any:
    """The dates that an index gives to steps, or None. An index that is passed over draws a warning."""
    if (index := index_of(rates)) is None or len(index) < 2:
        return None
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    stamps = stamps_in("the index of rates", index)
    if stamps is not None and period is None:
        # "infer" gives an offset in every pandas, where `inferred_freq` warns of a change of type.
        regular = stamps.freq or type(stamps)(stamps, freq="infer").freq
        if regular is None and np.ptp(np.diff(stamps.asi8)):
            _warn("has uneven times, so each rate holds until the next; if some are missing, fill them in")
        if rates.dtype.kind in "iu" and (step := stamps[1] - stamps[0]).total_seconds() != 3600:
            warnings.warn(
                f"rates are taken per hour; if these are counts for each {step}, divide them by its hours",
                stacklevel=3,
            )
        return stamps.insert(len(stamps), stamps[-1] + (regular or stamps[-1] - stamps[-2]))
    times = times_of(index) if stamps is None else Origin(stamps[0], True).hours("", stamps)
    if period is None or times is None:
        return None
    gaps, in_order = np.diff(times), stamps is None and index.dtype.kind in "iu" and times[0] in (0, 1)
    span = gaps[0] * len(times)
    if gaps[0] <= 0 or not np.allclose(gaps, gaps[0], rtol=1e-3, atol=0):
        _warn("has uneven times, but the steps are made equal")
    elif stamps is not None and np.isclose(span, period):
        return stamps.insert(len(stamps), stamps[-1] + (stamps[1] - stamps[0]))
    elif not (in_order or np.isclose(span * np.array(_UNITS), period, rtol=1e-3).any()):
        _warn(f"spans {span:g}, but the steps are stretched over period={period:g}")
    elif stamps is None and not in_order and times[0] % period and np.isclose(span, period, rtol=1e-3):
        _warn(f"starts at {times[0]:g}, but the first step starts at 0")
    return None


def times_of(index: Any) -> Floats | None:
    """An index of numbers, timedeltas, intervals or times of day, as numbers."""
    index = getattr(index, "left", index)
    if index.dtype.kind in "iufm":
        return np.asarray(_checks.hours(index), float)
    parts = [str(label).split(":") for label in index]
    if all(len(each) > 1 and each[0].isdecimal() and each[1].isdecimal() for each in parts):
        return np.array([int(each[0]) + int(each[1]) / 60 for each in parts])
    return None


def _warn(problem: str) -> None:
    warnings.warn(f"the index of rates {problem}; pass edges= to say when each step starts", stacklevel=4)
