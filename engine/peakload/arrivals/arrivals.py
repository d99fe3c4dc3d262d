"""The public face of an arrival rate."""

from __future__ import annotations

import json
from copy import copy
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import paired
from peakload._types import Dated, Function, Length, Times
from peakload._units import hours_in, hours_per, parse_time
from peakload.arrivals.bookings import Booked, checked_bookings
from peakload.arrivals.counts import as_steps, checked_counts
from peakload.arrivals.dates import PER_HOUR, Origin, edges_of, in_hours, stamps_in
from peakload.arrivals.functions import compile_rate, fitted
from peakload.arrivals.profile import MAX_PIECES, Profile, wrapped
from peakload.arrivals.sums import added
from peakload.kernels.gauss import EPS

MAX_HARMONICS = 1000


class Arrivals:
    """The rate λ(t) at which customers arrive. Build one with a class method, such as `Arrivals.steps`.

    `a + b` is the sum of two rates, and `k * a` a rate scaled. One that repeats plus one that does not is the
    steady cycle with that surge on top. One that does not repeat is 0 outside its span.

    Examples
    --------
    >>> day, surge = pl.Arrivals.steps([2, 9], period=24), pl.Arrivals.steps([30], edges=[13, 14])
    >>> (2 * day + surge).rate([1, 13.5])
    array([ 4., 48.])
    """

    _kind: str
    _arguments: dict[str, Any]  # what the constructor was given, checked
    _origin: Origin | None = None  # the date of t = 0, if the times were dates
    _cycle: Arrivals | None = None  # the rate that repeats underneath one that does not
    _booked: tuple[Booked, ...] = ()  # who come at exact times, besides the rate
    # The arguments that came as dates, timedeltas or counts, and so are in hours whatever the call's unit.
    _hourly: tuple[str, ...] | None = None
    # NumPy's numbers leave a product with arrivals to them.
    __array_ufunc__ = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "use Arrivals.sinusoid, .harmonics, .steps, .counts, .scheduled, .linear or .from_function"
        )

    @classmethod
    def sinusoid(cls, rate: float, ra: float, *, period: float = 24) -> Arrivals:
        """rate · (1 + ra · sin(2πt / period))

        Parameters
        ----------
        rate
            The mean rate.
        ra
            The relative amplitude, from 0 to 1.
        period
            The time after which the rate repeats.

        Returns
        -------
        Arrivals
            The rate.

        Examples
        --------
        >>> float(pl.Arrivals.sinusoid(10, 0.5).rate(6))
        15.0
        """
        amplitude = _checks.number("ra", ra)
        check_ra(np.asarray(amplitude), 1.0)
        mean = _checks.number("rate", rate, _checks.not_negative)
        return cls._of("sinusoid", None, rate=mean, ra=amplitude, period=_period(period))._timed(
            period=period
        )

    @classmethod
    def harmonics(
        cls, rate: float, *, sin: ArrayLike = (), cos: ArrayLike = (), period: float = 24
    ) -> Arrivals:
        """rate + Σ sin[k − 1] · sin(2πkt / period) + cos[k − 1] · cos(2πkt / period), for k = 1, 2, …

        Parameters
        ----------
        rate
            The mean rate.
        sin, cos
            The absolute amplitudes of harmonics 1, 2 and so on.
        period
            The time after which the rate repeats.

        Returns
        -------
        Arrivals
            The rate.

        Examples
        --------
        >>> pl.Arrivals.harmonics(10, sin=[4], cos=[0, 1]).rate([0, 6]).round(9)
        array([11., 13.])
        """
        mean, length = _checks.number("rate", rate, _checks.not_negative), _period(period)
        sines = _checks.sequence("sin", np.atleast_1d(_checks.numbers("sin", sin)), least=0)
        cosines = _checks.sequence("cos", np.atleast_1d(_checks.numbers("cos", cos)), least=0)
        profile = _harmonic_sum(mean, sines, cosines, length)
        made = cls._of("harmonics", profile, rate=mean, sin=sines.copy(), cos=cosines.copy(), period=length)
        return made._timed(period=period)

    @classmethod
    def steps(
        cls, rates: ArrayLike, *, period: float | None = None, edges: ArrayLike | None = None
    ) -> Arrivals:
        """Equal steps over `period`, or steps between n + 1 `edges`.

        Parameters
        ----------
        rates
            Per unit of time. The dates of a Series are the starts of its steps.
        period
            The time after which the rate repeats. With `edges` too, the rate is 0 in any part of it that
            they leave out.
        edges
            Numbers, timedeltas or dates. Dates count from the first.

        Returns
        -------
        Arrivals
            The rate.

        Examples
        --------
        >>> office = pl.Arrivals.steps([10, 6], edges=[8, 12, 17], period=24)
        >>> office.rate([7, 9, 13, 33])
        array([ 0., 10.,  6., 10.])
        """
        levels, length = _rates(rates), None if period is None else _period(period)
        given = edges_of(rates, length) if edges is None else edges
        edges, origin = in_hours("edges", given, bool(length))
        if period is None and edges is None:
            raise ValueError("steps need period= (equal steps that repeat), edges= (n + 1 times), or both")
        times = None if edges is None else _times("edges", edges, length)
        if times is not None and len(times) != len(levels) + 1:
            raise ValueError(f"edges has {len(times)} values; {len(levels)} rates need {len(levels) + 1}")
        profile = step_profile(levels, length, times)
        made = cls._of("steps", profile, origin, rates=levels, period=length, edges=times)
        return made._timed(period=period, edges=given)

    @classmethod
    def counts(cls, counts: Dated, *, period: Length | str | None = None, missing: str | None = None) -> Any:
        """The number who arrive in each interval of a dated Series. It needs no unit of time.

        Parameters
        ----------
        counts
            A Series or DataArray whose index is stamps, periods or intervals. A stamp starts its interval,
            but the last day of a month, as pandas labels it, ends one; so does a Sunday under ``freq="W"``.
            A DataFrame or a 2-D DataArray has a column for each scenario.
        period
            The time after which the counts repeat, such as ``"week"`` or a timedelta. None happens once.
        missing
            What a missing date or a NaN means: ``"zero"`` or ``"interpolate"``. Otherwise it is an error.

        Returns
        -------
        Arrivals or dict
            For several columns, a dict of them by label.

        Examples
        --------
        >>> daily = pd.Series(10, pd.date_range("2026-01-01", periods=60))
        >>> round(float(pl.load(pl.Arrivals.counts(daily), "deterministic:mean=8d").L_peak), 6)
        80.0
        """
        counted = checked_counts(counts, missing)
        rates, edges, origin = as_steps(counted, period is not None)
        length, hourly = (None, True) if period is None else _period_of_counts(period, edges[-1])
        names, times = ("rates", "edges") + ("period",) * hourly, _times("counts", edges, length)
        if length and abs(times[-1] - length) <= _rounding(times, length) >= np.ptp(np.diff(times)):
            times = None  # type: ignore[assignment]
        made = [
            cls._of("steps", step_profile(row, length, times), origin, rates=row, period=length, edges=times)
            for row in np.ascontiguousarray(rates)
        ]
        for each in made:
            each._hourly = names
        return made[0] if counted.labels is None else dict(zip(counted.labels, made, strict=True))

    @classmethod
    def scheduled(
        cls, times: Times, counts: ArrayLike = 1, *, period: Length | str | None = None, show: float = 1
    ) -> Arrivals:
        """Bookings: exactly these, at these times. The load includes them from that instant.

        Parameters
        ----------
        times
            Numbers, timedeltas or dates, in any order; or a Series of counts by date.
        counts
            How many are booked at each time. They need not be whole.
        period
            The time after which the bookings repeat. None happens once.
        show
            The chance that each of them comes.

        Returns
        -------
        Arrivals
            They add to any others.

        Examples
        --------
        >>> booked = pl.Arrivals.scheduled([8, 13], [12, 6], period=24)
        >>> pl.load(booked, "deterministic:mean=6", t=[7, 8, 13]).L.values.round(9)
        array([ 0., 12., 18.])
        """
        length = None if period is None else _period(period)
        booked, origin = checked_bookings(times, counts, show, length)
        first, last = booked.times[[0, -1]]
        # The rate is 0, over a span that holds the last booking.
        edges = np.array(
            [0.0, length] if length else [first, last + 1e-9 * max(abs(last), last - first, 1e-3)]
        )
        made = cls._of("scheduled", Profile(edges, np.zeros((1, 1)), length), origin, **booked._asdict())
        made._booked = (booked,)
        return made._timed(period=period, times=times)

    @classmethod
    def linear(cls, times: ArrayLike, rates: ArrayLike, *, period: float | None = None) -> Arrivals:
        """Straight lines between points.

        Parameters
        ----------
        times
            Rising numbers, timedeltas or dates.
        rates
            The rate at each.
        period
            The time after which the rate repeats. A last line then leads back to the first point.

        Returns
        -------
        Arrivals
            The rate.

        Examples
        --------
        >>> float(pl.Arrivals.linear([6, 10, 20], [0, 12, 0], period=24).rate(9))
        9.0
        """
        length = None if period is None else _period(period)
        levels = _rates(paired("rates", rates, "times", times))
        numbers, origin = in_hours("times", times, bool(length))
        points = _times("times", numbers, length)
        if len(points) != len(levels):
            raise ValueError(
                f"times has {len(points)} values and rates has {len(levels)}; give one rate a time"
            )
        if length is None and len(points) < 2:
            raise ValueError("times has only 1 value; give at least 2, or a period")
        edges, ends = points, levels
        if length is not None and _falls_short(points, length):
            edges, ends = np.append(points, points[0] + length), np.append(levels, levels[0])
        coefs = np.column_stack([(ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2])
        profile = Profile(edges, coefs, None) if length is None else wrapped(edges, coefs, length)
        made = cls._of("linear", profile, origin, times=points, rates=levels, period=length)
        return made._timed(period=period, times=times)

    @classmethod
    def from_function(
        cls,
        f: Function,
        *,
        period: float | None = None,
        span: ArrayLike | None = None,
        breaks: ArrayLike = (),
    ) -> Arrivals:
        """f(t) over one `period` from 0, or over `span` = (start, stop).

        Parameters
        ----------
        f
            The rate, as a function of one time or of an array of them.
        period
            The time after which the rate repeats.
        span
            In place of `period`, the start and the stop of a rate that happens once.
        breaks
            The ends of any narrow spike. f is checked every 3 seconds over a day, and every 30 to 120
            over a year, so it could miss one.

        Returns
        -------
        Arrivals
            The rate.

        Examples
        --------
        >>> rush = pl.Arrivals.from_function(lambda t: 1 + 9 * np.exp(-((t - 9) ** 2)), period=24)
        >>> round(float(rush.rate(33)), 9)
        10.0
        """
        if (period is None) == (span is None):
            raise ValueError("give either period= (the rate repeats) or span=(start, stop) (it does not)")
        length = None if period is None else _period(period)
        ends = _checks.numbers("span", _checks.hours(span)) if length is None else np.asarray(length)
        ends = _times("span", np.append(0.0, ends) if ends.ndim == 0 else ends, None)
        if len(ends) != 2:
            raise ValueError(f"span={_checks.shown(span)} must be (start, stop)")
        known = _checks.sequence("breaks", _checks.numbers("breaks", breaks).ravel(), least=0)
        if length is None:
            _checks.within("breaks", known, ends[0], ends[1], f"within the span, {ends[0]:g} to {ends[1]:g}")
        profile = compile_rate(f, np.union1d(ends, known if length is None else known % length), length)
        name = getattr(f, "__name__", type(f).__name__)
        where = {"span": ends} if length is None else {}
        made = cls._of("from_function", profile, None, f=name, period=length, breaks=known.copy(), **where)
        return made._timed(period=period, span=span)

    @property
    def period(self) -> float | None:
        """The time after which the rate repeats; None if it does not, and is 0 outside its span."""
        return self._arguments["period"]

    def rate(self, t: ArrayLike) -> Any:
        """λ(t), which leaves out bookings.

        Parameters
        ----------
        t
            Numbers, timedeltas or dates.

        Returns
        -------
        float or array
            In the shape of `t`.

        Examples
        --------
        >>> pl.Arrivals.steps([2, 9], period=24).rate([0, 12])
        array([2., 9.])
        """
        origin = self._origin_for("h", t=t)
        times = _checks.numbers("t", origin.numbers("t", t) if origin else _checks.hours(t))
        _checks.finite("t", times)
        if self._kind == "sinusoid":
            return (self._arguments["rate"] * (1 + self._arguments["ra"] * self._sine(times)))[()]
        return (self._profile.rate(times) + (self._cycle._profile.rate(times) if self._cycle else 0.0))[()]

    def __add__(self, other: Any) -> Arrivals:
        """The sum of two rates.

        One that repeats plus one that does not is the steady cycle with that surge.
        """
        if not isinstance(other, Arrivals):
            # `sum` starts from 0.
            return self if type(other) is int and other == 0 else NotImplemented
        mine, theirs = self._arguments, other._arguments
        if self._kind == other._kind == "steps" and (self._origin, self._hourly) == (
            other._origin,
            other._hourly,
        ):
            alike = len(mine["rates"]) == len(theirs["rates"]) and mine["period"] == theirs["period"]
            if alike and np.array_equal(mine["edges"], theirs["edges"]):
                return self._with(rates=mine["rates"] + theirs["rates"])
        return added([part for each in (self, other) for part in each._arguments.get("parts", [each])])

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Arrivals:
        """The rate times a number."""
        if isinstance(factor, bool) or not isinstance(factor, Real):
            return NotImplemented
        times, given = _checks.number("the factor on arrivals", factor, _checks.not_negative), self._arguments
        if self._kind == "sum":
            return added([part * times for part in given["parts"]])
        if self._kind == "from_function":
            scaled = copy(self)
            scaled._arguments = given | {"factor": given.get("factor", 1.0) * times}
            scaled._profile = self._profile.times(times)
            vars(scaled).pop("_description", None)
            return scaled
        return self._with(
            **{
                name: given[name] * times
                for name in ("rate", "rates", "sin", "cos", "counts")
                if name in given
            }
        )

    __rmul__ = __mul__

    def __repr__(self) -> str:
        edges = self._profile.edges
        where = f"period {self.period:g}" if self.period else f"from {edges[0]:g} to {edges[-1]:g}"
        under = f", on a cycle of mean rate {self._cycle._profile.mean:.6g}" if self._cycle else ""
        booked = f", {sum(each.counts.sum() for each in self._booked):g} booked" * bool(self._booked)
        return f"<Arrivals.{self._kind}: mean rate {self._profile.mean:.6g}, {where}{under}{booked}>"

    @classmethod
    def _of(
        cls, kind: str, profile: Profile | None, origin: Origin | None = None, **arguments: Any
    ) -> Arrivals:
        arrivals = cls.__new__(cls)
        arrivals._kind, arrivals._arguments = kind, arguments
        if origin is not None:
            arrivals._origin = origin
        if profile is not None:
            arrivals._profile = profile
        return arrivals

    def _timed(self, **times: object) -> Arrivals:
        """Note which of the arguments were dates or timedeltas."""
        dated = [name for name in ("edges", "times") if name in times and self._origin]
        self._hourly = (*dated, *(name for name, value in times.items() if _checks.is_timedelta(value)))
        return self

    def _with(self, **changed: Any) -> Arrivals:
        """From the same constructor, with some other arguments."""
        made = getattr(Arrivals, self._kind)(**self._arguments | changed)
        made._origin, made._hourly = self._origin, self._hourly
        return made

    def _in_unit(self, time_unit: str) -> Arrivals:
        """With dates, timedeltas and counts in that unit. Bare numbers are in it already."""
        if hours_per(time_unit) == 1:
            return self
        given = self._arguments
        if self._kind == "sum":
            return added([part._in_unit(time_unit) for part in given["parts"]])
        # Arrivals from an early pickle do not say, but only their times could be dates.
        hourly = ("edges", "times") * bool(self._origin) if self._hourly is None else self._hourly
        if not (names := [name for name in hourly if given.get(name) is not None]):
            return self
        if self._kind == "from_function":
            raise ValueError(
                f"f was fitted over hours, because its {names[0]} is a timedelta; with "
                f"time_unit={time_unit!r} give that as a number"
            )
        unit = hours_in(time_unit, "the dates or timedeltas of arrivals")
        changed = {name: given[name] * unit if name == "rates" else given[name] / unit for name in names}
        if self._kind == "steps" and not self.period:
            # A thousand paths come here, and their numbers are sound.
            given = given | changed
            made = self._of("steps", step_profile(given["rates"], None, given["edges"]), **given)
        else:
            made = self._with(**changed)
        made._origin, made._hourly = self._origin and self._origin._replace(unit=unit), ()
        return made

    def _stretched(self, factor: float) -> Arrivals:
        """The rate, stretched about its mean over a period or its span; for the engine alone."""
        return self._of(self._kind, self._profile.stretched(factor), self._origin, **self._arguments)

    def _origin_for(self, time_unit: str, **times: object) -> Origin | None:
        """The date of t = 0, if these arrivals or any of the times have dates."""
        for name, value in () if self._origin else times.items():
            if (stamps := stamps_in(name, value)) is not None:
                if self.period is None or not len(stamps):
                    raise TypeError(
                        f"{name} holds dates, but the arrivals have none; give them dates as edges"
                    )
                return Origin(stamps.min(), True, hours_in(time_unit, "dates")).of_cycle(self.period)
        return self._origin

    def _sine(self, t: Floats) -> Floats:
        period = self._arguments["period"]
        return np.sin(2 * np.pi / period * np.fmod(t, period))

    @cached_property
    def _profile(self) -> Profile:
        """Only a sinusoid comes here: a sweep over it needs no pieces, so they wait until asked for."""
        rate, ra, period = (self._arguments[key] for key in ("rate", "ra", "period"))
        return _harmonic_sum(rate, np.array([rate * ra]), np.zeros(0), period)

    @cached_property
    def _description(self) -> str:
        """The constructor and its arguments, as JSON."""
        given = {key: value for key, value in self._arguments.items() if value is not None}
        if "parts" in given:
            given["parts"] = [json.loads(part._description) for part in given["parts"]]
        return json.dumps({"kind": self._kind, **given}, default=np.ndarray.tolist)

    @property
    def _size(self) -> int:
        """The numbers in its description."""
        given = self._arguments
        return (
            sum(part._size for part in given["parts"])
            if "parts" in given
            else sum(map(np.size, given.values()))
        )


def check_ra(ra: Floats, largest: float) -> None:
    _checks.within("ra", ra, 0, np.inf, f"a number from 0 to {largest:.10g}")
    if ra.max() > largest * (1 + 1e-9 * (largest != 1)):
        raise ValueError(
            f"ra={ra.max():.12g} takes the arrival rate below zero; "
            f"these arrivals allow ra up to {float(f'{largest:.10g}')}"
        )


def step_profile(levels: Floats, period: float | None, edges: Floats | None) -> Profile:
    if period is None:
        assert edges is not None
        return Profile(edges, levels[:, None], None)
    if edges is None:
        even = period * np.arange(len(levels) + 1) / len(levels)
        return Profile(np.append(even[:-1], period), levels[:, None], period)
    if _falls_short(edges, period):
        edges, levels = np.append(edges, edges[0] + period), np.append(levels, 0.0)
    return wrapped(edges, levels[:, None], period)


def _period(period: object) -> float:
    return _checks.length("period", period)


def _period_of_counts(period: object, span: float) -> tuple[float, bool]:
    """The period in hours, and whether it said its unit. A number that is the span in some unit is that."""
    if isinstance(period, str):
        if not (parts := parse_time(period)):
            raise ValueError(
                f"period={_checks.shown(period)} is no length of time; give one such as '1d' or 'week'"
            )
        length, stated = _period(sum(number * hours for number, hours in parts)), True
    else:
        length, stated = _period(period), _checks.is_timedelta(period)
        if not stated and np.isclose(span * np.array(PER_HOUR), length, rtol=1e-12, atol=0).any():
            length, stated = span, True
    if span > length * (1 + 1e-12):
        raise ValueError(
            f"counts spans {span:g} h, which is more than period={period!s}; give one period of counts, such "
            "as their mean week, and the period with its unit, such as '7d'"
        )
    return length, stated


def _rates(rates: object) -> Floats:
    levels = _checks.sequence("rates", rates, _checks.not_negative)
    if len(levels) > MAX_PIECES:
        raise ValueError(
            f"rates has {len(levels):,} values, past the limit of {MAX_PIECES:,}; use longer steps"
        )
    return levels.copy()


def _falls_short(times: Floats, period: float) -> bool:
    return bool(times[-1] - times[0] < period - _rounding(times, period))


def _rounding(times: Floats, period: float) -> float:
    # Edges built by adding up steps drift by one rounding each.
    return (8 + len(times)) * EPS * max(period, -times[0], times[-1])


def _times(name: str, value: object, period: float | None) -> Floats:
    times = _checks.sequence(name, value)
    gaps = np.diff(times)
    if (gaps <= 0).any():
        at = int((gaps <= 0).argmax()) + 1
        raise ValueError(
            f"{name} is out of order: {name}[{at}]={times[at]:g} follows {times[at - 1]:g}; each must be "
            "later than the one before"
        )
    if period is not None and times[-1] - times[0] > period + _rounding(times, period):
        raise ValueError(f"{name} spans {times[-1] - times[0]:.15g}, which is more than period={period:g}")
    if len(gaps) and gaps.min() < 1e-13 * max(period or 0, -times[0], times[-1]):
        raise ValueError(
            f"{name} has a gap of only {gaps.min():.3g}, which is lost in the rounding of such times"
        )
    return times.copy()


def _harmonic_sum(rate: float, sines: Floats, cosines: Floats, period: float) -> Profile:
    count = max(len(sines), len(cosines), 1)
    if count > MAX_HARMONICS:
        raise ValueError(f"{count:,} harmonics are past the limit of {MAX_HARMONICS:,}; use Arrivals.linear")
    series = np.zeros(count + 1, complex)
    series[0] = rate
    series[1 : len(cosines) + 1] += cosines
    series[1 : len(sines) + 1] -= 1j * sines

    def total(t: Floats) -> Floats:
        return np.polyval(series[::-1], np.exp(2j * np.pi / period * t)).real

    return fitted(total, np.linspace(0, period, 4 * count + 1), float(np.abs(series).sum()), period)
