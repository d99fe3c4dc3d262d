"""Dates as numbers from an origin, and back."""

import sys
import warnings
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._units import hours_per

_MONDAY = np.datetime64("1970-01-05", "us")
# About 11,000 years. Microseconds reach further, but a float of hours would no longer hold a millisecond.
_FURTHEST = 1e8
_NANOSECONDS = np.datetime64("1678", "us"), np.datetime64("2262", "us")
# A period may be in any of these units: so many to an hour.
PER_HOUR = (1, 60, 3600, 1 / 24, 1 / 168)


def stamps_in(name: str, value: Any) -> Any:
    """A flat DatetimeIndex if `value` is a date or holds dates; else None."""
    if value is None or isinstance(value, float | int):
        return None
    if getattr(getattr(value, "dtype", None), "kind", "O") not in "MO":
        return None
    # NumPy would drop the zone of a DataArray.
    if hasattr(value, "variable") and value.ndim == 1 and getattr(value.dtype, "tz", None):
        value = value.variable.to_index()
    first = value = (
        value.item() if hasattr(value, "variable") and value.dtype == object and not value.ndim else value
    )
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
    unit: float = 1.0  # its hours

    def of_cycle(self, period: float) -> "Origin":
        """Up to this date, for arrivals that repeat and have none: a day starts at midnight, a week on
        Monday.
        """
        length = np.timedelta64(max(round(min(period * self.unit, _FURTHEST) * 3.6e9), 1), "us")
        first = _MONDAY + (_microseconds(self.stamp.tz_localize(None)) - _MONDAY) // length * length
        stamp = type(self.stamp)(first).tz_localize(
            self.stamp.tz, ambiguous=True, nonexistent="shift_forward"
        )
        return Origin(stamp, True, self.unit)

    def numbers(self, name: str, value: Any) -> Any:
        """Dates and timedeltas in the unit; numbers as they are."""
        if (stamps := stamps_in(name, value)) is None:
            return np.divide(_checks.hours(value), self.unit) if _checks.is_timedelta(value) else value
        if (stamps.tz is None) != (self.stamp.tz is None):
            has = "has no time zone, and the arrivals have" if stamps.tz is None else "has a time zone, but"
            raise ValueError(f"{name} {has} {self.stamp.tz or 'the arrivals have none'}; use tz_localize")
        hours = (self._plain(stamps) - self._plain(self.stamp)) / np.timedelta64(1, "h")
        return (hours if np.ndim(value) else hours[0]) / self.unit

    def dates(self, t: Floats) -> np.ndarray:
        """In nanoseconds, if those can hold them."""
        if (furthest := np.abs(t).max()) * self.unit > _FURTHEST:
            raise ValueError(f"t={furthest:g} is too far from {self.stamp} to be a date")
        dates = np.asarray(
            self._plain(self.stamp) + np.rint(t * (self.unit * 3.6e9)).astype("timedelta64[us]")
        )
        held = _NANOSECONDS[0] <= dates.min() and dates.max() < _NANOSECONDS[1]
        return dates.astype("datetime64[ns]") if held else dates

    @property
    def clock(self) -> str:
        return "" if self.stamp.tz is None else str(self.stamp.tz) if self.repeats else "UTC"

    @property
    def attrs(self) -> dict[str, str]:
        return {"time_origin": self.stamp.isoformat()} | ({"time_zone": self.clock} if self.clock else {})

    def _plain(self, stamps: Any) -> Any:
        if stamps.tz is not None:
            stamps = stamps.tz_convert(self.stamp.tz if self.repeats else "UTC").tz_localize(None)
        return _microseconds(stamps)


def _microseconds(stamps: Any) -> Any:
    """Nanoseconds would wrap, with no error, outside the years 1677 to 2262."""
    return stamps.to_numpy().astype("datetime64[us]")


def in_hours(name: str, value: object, repeats: bool) -> tuple[Any, Origin | None]:
    """Times as numbers; and if they were dates, the first as their origin."""
    if (stamps := stamps_in(name, value)) is None or not len(stamps):
        return _checks.hours(value), None
    origin = Origin(stamps[0], repeats)
    return origin.numbers(name, stamps), origin


def index_of(value: object) -> Any:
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
        edges, doubts = dated_edges(stamps, rates.dtype, "h")
        if doubts:
            warnings.warn(
                f"rates has dates: {'; and '.join(doubts)}. For the numbers who arrive in each interval, use "
                "Arrivals.counts; to keep these as rates, pass edges=",
                stacklevel=3,
            )
        return edges
    times = times_of(index) if stamps is None else Origin(stamps[0], True).numbers("", stamps)
    if period is None or times is None:
        return None
    gaps, in_order = np.diff(times), stamps is None and index.dtype.kind in "iu" and times[0] in (0, 1)
    span = gaps[0] * len(times)
    if gaps[0] <= 0 or not np.allclose(gaps, gaps[0], rtol=1e-3, atol=0):
        _warn("has uneven times, but the steps are made equal")
    elif stamps is not None and np.isclose(span, period):
        return stamps.insert(len(stamps), stamps[-1] + (stamps[1] - stamps[0]))
    elif not (in_order or np.isclose(span * np.array(PER_HOUR), period, rtol=1e-3).any()):
        _warn(f"spans {span:g}, but the steps are stretched over period={period:g}")
    elif stamps is None and not in_order and times[0] % period and np.isclose(span, period, rtol=1e-3):
        _warn(f"starts at {times[0]:g}, but the first step starts at 0")
    return None


def dated_edges(index: object, kind: np.dtype, time_unit: str | None) -> tuple[Any, list[str]]:
    """The edges of rates that each hold until the next date; and why that may not be what is meant."""
    stamps = stamps_in(
        "the index of rates", index.to_timestamp() if hasattr(index, "to_timestamp") else index
    )
    # "infer" gives an offset in every pandas, where `inferred_freq` warns of a change of type.
    regular = stamps.freq or type(stamps)(stamps, freq="infer").freq
    edges = stamps.insert(len(stamps), stamps[-1] + (regular or stamps[-1] - stamps[-2]))
    gaps, doubts = np.diff(Origin(stamps[0], False).numbers("", edges)), []
    unit = hours_per(time_unit or "h")
    if (time_unit is None or kind.kind in "iu") and unit and abs(np.median(gaps) / unit - 1) > 1e-9:
        doubts.append(
            f"rates are taken per {'hour' if unit == 1 else time_unit}, though the steps last "
            f"{np.median(gaps) / unit:.6g} {time_unit or 'h'}; if these are rates per another unit, pass "
            "time_unit="
        )
    # Months differ by a tenth, and a day with a clock change by less.
    if gaps.min() > 0 and (longer := gaps > (1.2 if regular else 1 + 1e-9) * gaps.min()).any():
        at = int(longer.argmax())
        doubts.append(
            f"it has uneven times, and each rate holds until the next, as from {edges[at]} to "
            f"{edges[at + 1]}; if nobody comes then, pass missing='zero' with the counts"
        )
    return edges, doubts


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
