"""Dated counts as steps: each interval with its real length, and none of them missing unseen."""

import sys
from typing import Any, NamedTuple

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import labels_of
from peakload.arrivals.dates import Origin, stamps_in
from peakload.arrivals.profile import MAX_PIECES

_MISSING = (None, "zero", "interpolate")
_HOUR = np.timedelta64(1, "h")
_DAY = np.timedelta64(1, "D")


class Counted(NamedTuple):
    labels: list[Any] | None  # None for a Series
    counts: Floats  # [column, interval]
    stamps: Any  # the edges of the intervals


def checked_counts(counts: object, missing: object) -> Counted:
    if not isinstance(missing, str | None) or missing not in _MISSING:
        raise ValueError(f"missing={_checks.shown(missing)} must be 'zero' or 'interpolate', or left out")
    labels, values, index = _columns(counts)
    starts, stops = _intervals(index)
    order = np.argsort(_plain(starts), kind="stable")
    stamps, places = _edges(starts[order], None if stops is None else stops[order])
    if len(stamps) > MAX_PIECES + 1:
        raise ValueError(f"counts spans {len(stamps) - 1:,} intervals, past the limit of {MAX_PIECES:,}")
    table = np.full((len(values), len(stamps) - 1), np.nan)
    table[:, places] = values[:, order]

    def named(wrong: np.ndarray) -> tuple[str, float]:
        step, column = np.argwhere(wrong.T)[0]
        where = "" if labels is None else f" in column {_checks.shown(labels[column])}"
        return f"{spoken(stamps[step])}{where}", table[column, step]

    if (wrong := (table < 0) | (table > _checks.LARGEST)).any():
        where, value = named(wrong)
        raise ValueError(f"counts has {value:g} for {where}; a count must be finite and not negative")
    if (unknown := np.isnan(table)).any():
        if missing is None:
            more = f", nor for {unknown.sum() - 1:,} more" * bool(unknown.sum() > 1)
            raise ValueError(
                f"counts has no value for {named(unknown)[0]}{more}; pass missing='zero' if nobody came "
                "then, or missing='interpolate' if the count is unknown"
            )
        if missing == "interpolate" and (empty := unknown.all(axis=1, keepdims=True)).any():
            raise ValueError(
                f"counts has no value from {named(unknown & empty)[0]} on, so none to interpolate"
            )
        table = np.nan_to_num(table) if missing == "zero" else _interpolated(table, stamps)
    return Counted(labels, table, stamps)


def as_steps(counted: Counted, repeats: bool) -> tuple[Floats, Floats, Origin]:
    """Rates per hour over [column, step], their edges in hours, and the date of the first."""
    origin = Origin(counted.stamps[0], repeats)
    edges, lengths = origin.numbers("counts", counted.stamps), np.diff(_plain(counted.stamps)) / _HOUR
    if (np.abs(np.diff(edges) - lengths) < 1e-6).all():
        return counted.counts / lengths, edges, origin
    # On the clock on the wall, a whole day keeps its count. An hour that comes twice has their mean rate.
    rates = counted.counts / np.where(lengths >= 23, np.diff(edges), lengths)
    starts, which = np.unique(edges[:-1], return_inverse=True)
    means = np.array([np.bincount(which, row) for row in rates]) / np.bincount(which)
    if (steps := np.diff(ends := np.append(starts, edges[-1]))).max() > 1.5 * steps.min() and np.ptp(
        lengths
    ) == 0:
        # An hour that is skipped goes on like the one before.
        even = np.arange(round(ends[-1] / lengths[0]) + 1) * lengths[0]
        return means[:, np.searchsorted(starts, even[:-1] + lengths[0] / 2) - 1], even, origin
    return means, ends, origin


def spoken(stamp: object) -> str:
    return str(stamp).removesuffix(" 00:00:00")


def _columns(counts: object) -> tuple[list[Any] | None, Floats, Any]:
    xr, pd = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xr and isinstance(counts, xr.DataArray) and counts.ndim in (1, 2):
        dated = [dim for dim in counts.dims if dim in counts.indexes and _is_dated(counts.indexes[dim])]
        if len(dated) > 1:
            raise ValueError(f"counts has dates along both {dated}; give one of them other labels")
        counts = counts.transpose(*dated, ...).to_pandas()
    if not (pd and isinstance(counts, pd.Series | pd.DataFrame) and _is_dated(counts.index)):
        raise TypeError(
            f"counts={_checks.shown(type(counts).__name__)} must be a Series, DataFrame or DataArray with "
            "dates, periods or intervals of dates as its index; for rates without dates use Arrivals.steps"
        )
    if not counts.size:
        raise ValueError("counts is empty; give at least one count")
    labels = labels_of("counts", counts) if counts.ndim == 2 else None
    kinds = counts.dtypes if labels is not None else pd.Series([counts.dtype])
    for kind in kinds.unique():
        if kind.kind not in "fiuO" or str(kind) in ("str", "string", "category"):
            where = (
                "" if labels is None else f" in column {_checks.shown(labels[int(np.argmax(kinds == kind))])}"
            )
            raise TypeError(f"counts holds {kind}{where}; give numbers only")
    try:
        values = counts.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"counts must hold numbers only ({error})") from None
    return labels, values.reshape(len(counts), -1).T, counts.index


def _is_dated(index: object) -> bool:
    return hasattr(index, "to_timestamp") or stamps_in("counts", getattr(index, "left", index)) is not None


def _intervals(index: Any) -> tuple[Any, Any]:
    """The starts, and the ends if the index says them."""
    if hasattr(index, "to_timestamp"):
        starts = stamps_in("counts", index.to_timestamp())
        # Business days say their own ends, so that a weekend is missing and no part of Friday.
        return starts, starts + _DAY if index.freqstr[0] == "B" else (index + 1).to_timestamp()
    if hasattr(index, "left"):
        return stamps_in("counts", index.left), stamps_in("counts", index.right)
    return stamps_in("counts", index), None


def _plain(stamps: Any, *, wall: bool = False) -> np.ndarray:
    if stamps.tz is not None:
        stamps = stamps.tz_localize(None) if wall else stamps.tz_convert(None)
    return stamps.to_numpy().astype("datetime64[us]")


def _edges(starts: Any, stops: Any) -> tuple[Any, np.ndarray]:
    """The edges of all intervals from the first to the last, and the interval of each count."""
    real, wall = _plain(starts), _plain(starts, wall=True)
    if (twice := np.diff(real) == 0).any():
        raise ValueError(
            f"counts has {spoken(starts[int(twice.argmax())])} twice; add those up, or give a time zone"
        )
    if stops is not None:
        if (wrong := np.append(starts[1:] < stops[:-1], False) | (stops <= starts)).any():
            at = spoken(starts[int(wrong.argmax())])
            raise ValueError(f"the interval of counts from {at} is empty, or overlaps the next")
        edges = starts.union(stops)
        return edges, edges.get_indexer(starts)
    if len(starts) == 1:
        if starts.freq is None:
            raise ValueError(
                "counts has one date, which does not say how long it lasts; give it a period or a freq"
            )
        return _edges(starts.insert(1, starts[0] + starts.freq), None)[0][:2], np.zeros(1, int)
    days = wall.astype("datetime64[D]")
    if not np.ptp(wall - days) and (by_month := _months(days)):
        return _on_the_wall(by_month[0].astype("datetime64[D]") + by_month[1], starts.tz), by_month[2]
    by_day = not np.ptp(wall - days) and np.diff(days).min() >= _DAY
    times = wall if by_day else real
    gaps = np.diff(times)
    lengths, often = np.unique(gaps, return_counts=True)
    if (uneven := gaps % lengths[0] != np.timedelta64(0)).any():
        if not by_day and starts.tz is not None and np.diff(wall).min() > np.timedelta64(0):
            # Shifts of some hours keep to the clock on the wall.
            edges, places = _edges(starts.tz_localize(None), None)
            return _on_the_wall(_plain(edges), starts.tz), places
        odd = gaps % lengths[often.argmax()] != np.timedelta64(0)
        at = spoken(starts[int((odd if odd.any() else uneven).argmax()) + 1])
        raise ValueError(
            f"the dates of counts are uneven at {at}, so they do not say how long each count lasts; give it "
            "an IntervalIndex, or resample it"
        )
    places = (times - times[0]) // lengths[0]
    if places[-1] >= MAX_PIECES:
        raise ValueError(f"counts spans {places[-1] + 1:,} intervals, past the limit of {MAX_PIECES:,}")
    edges = times[0] + lengths[0] * np.arange(places[-1] + 2)
    # pandas labels a week by its last day, as it does a month.
    if lengths[0] == 7 * _DAY and starts.freqstr == "W-SUN":
        edges = edges - 6 * _DAY
    if by_day or starts.tz is None:
        return _on_the_wall(edges, starts.tz), places
    return type(starts)(edges).tz_localize("UTC").tz_convert(starts.tz), places


def _months(days: np.ndarray) -> tuple[np.ndarray, np.timedelta64, np.ndarray] | None:
    """For dates that are whole months apart: the month of each edge, its day, and the interval of each date.

    The last day of a month stands for the month, quarter or year that ends with it.
    """
    months = days.astype("datetime64[M]")
    closing, into = ((days + _DAY).astype("datetime64[M]") != months).all(), days - months
    if not (closing or not np.ptp(into)) or not np.diff(months).min():
        return None
    step = np.gcd.reduce(np.diff(months).astype(int))
    places = (months - months[0]).astype(int) // step
    edges = months[0] + step * np.arange(places[-1] + 2) + (1 - step) * closing
    return edges, into[0] * (not closing), places


def _on_the_wall(edges: np.ndarray, zone: object) -> Any:
    stamps = sys.modules["pandas"].DatetimeIndex(edges.astype("datetime64[us]"))
    return stamps.tz_localize(zone, ambiguous=np.ones(len(stamps), bool), nonexistent="shift_forward")


def _interpolated(table: Floats, stamps: object) -> Floats:
    """Along straight lines between the neighbouring rates, which stay level past the first and the last."""
    edges = (_plain(stamps) - _plain(stamps)[0]) / _HOUR
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    for row in table:
        known = ~np.isnan(row)
        row[~known] = np.interp(middles[~known], middles[known], (row / lengths)[known]) * lengths[~known]
    return table
