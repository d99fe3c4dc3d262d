"""The public face of an arrival rate."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._checks import Floats
from peakload._labels import paired
from peakload.arrivals.dates import Origin, edges_of, in_hours, stamps_in
from peakload.arrivals.functions import compile_rate, fitted
from peakload.arrivals.profile import MAX_PIECES, Profile, wrapped
from peakload.kernels.gauss import EPS

MAX_HARMONICS = 1000


class Arrivals:
    """The rate λ(t) at which customers arrive. Build one with a class method, such as `Arrivals.steps`."""

    _kind: str
    _arguments: dict[str, Any]  # what the constructor was given, checked
    _origin: Origin | None = None  # the date of t = 0, if the times were dates

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("use Arrivals.sinusoid, .harmonics, .steps, .linear or .from_function")

    @classmethod
    def sinusoid(cls, rate: float, ra: float, *, period: float = 24) -> "Arrivals":
        """rate · (1 + ra · sin(2πt / period))"""
        amplitude = _checks.number("ra", ra)
        check_ra(np.asarray(amplitude), 1.0)
        mean = _checks.number("rate", rate, _checks.not_negative)
        return cls._of("sinusoid", None, rate=mean, ra=amplitude, period=_period(period))

    @classmethod
    def harmonics(
        cls, rate: float, *, sin: ArrayLike = (), cos: ArrayLike = (), period: float = 24
    ) -> "Arrivals":
        """rate + Σ sin[k − 1] · sin(2πkt / period) + cos[k − 1] · cos(2πkt / period), for k = 1, 2, …"""
        mean, length = _checks.number("rate", rate, _checks.not_negative), _period(period)
        sines = _checks.sequence("sin", np.atleast_1d(_checks.numbers("sin", sin)), least=0)
        cosines = _checks.sequence("cos", np.atleast_1d(_checks.numbers("cos", cos)), least=0)
        profile = _harmonic_sum(mean, sines, cosines, length)
        return cls._of("harmonics", profile, rate=mean, sin=sines.copy(), cos=cosines.copy(), period=length)

    @classmethod
    def steps(
        cls, rates: ArrayLike, *, period: float | None = None, edges: ArrayLike | None = None
    ) -> "Arrivals":
        """Equal steps over `period`, or steps between n + 1 `edges`.

        With both, the steps repeat, and the rate is 0 in any part of the period that the edges leave out.
        Dates, as `edges` or as the index of a Series, become hours from the first; rates are then per hour.
        """
        levels, length = _rates(rates), None if period is None else _period(period)
        edges, origin = in_hours("edges", edges_of(rates, length) if edges is None else edges, bool(length))
        if period is None and edges is None:
            raise ValueError("steps need period= (equal steps that repeat), edges= (n + 1 times), or both")
        times = None if edges is None else _times("edges", edges, length)
        if times is not None and len(times) != len(levels) + 1:
            raise ValueError(f"edges has {len(times)} values; {len(levels)} rates need {len(levels) + 1}")
        profile = step_profile(levels, length, times)
        return cls._of("steps", profile, origin, rates=levels, period=length, edges=times)

    @classmethod
    def linear(cls, times: ArrayLike, rates: ArrayLike, *, period: float | None = None) -> "Arrivals":
        """Straight lines between points. With `period`, a last line leads back to the first point."""
        length = None if period is None else _period(period)
        levels, (times, origin) = (
            _rates(paired("rates", rates, "times", times)),
            in_hours("times", times, bool(length)),
        )
        points = _times("times", times, length)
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
        return cls._of("linear", profile, origin, times=points, rates=levels, period=length)

    @classmethod
    def from_function(
        cls,
        f: Callable[[Any], Any],
        *,
        period: float | None = None,
        span: ArrayLike | None = None,
        breaks: ArrayLike = (),
    ) -> "Arrivals":
        """f(t) over one `period` from 0, or over `span` = (start, stop).

        f is checked at evenly spaced times: over a day, every 3 seconds; over a year, every 30, or every
        120 if f takes one number at a time. Put the ends of any narrower spike in `breaks`.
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
        return cls._of("from_function", profile, None, f=name, period=length, breaks=known.copy(), **where)

    @property
    def period(self) -> float | None:
        """The time after which the rate repeats; None if it does not, and is 0 outside its span."""
        return self._arguments["period"]

    def rate(self, t: ArrayLike) -> Any:
        """λ(t)"""
        origin = self._origin_for(t=t)
        times = _checks.numbers("t", origin.hours("t", t) if origin else _checks.hours(t))
        _checks.finite("t", times)
        if self._kind == "sinusoid":
            return (self._arguments["rate"] * (1 + self._arguments["ra"] * self._sine(times)))[()]
        return self._profile.rate(times)[()]

    def __repr__(self) -> str:
        edges = self._profile.edges
        where = f"period {self.period:g}" if self.period else f"from {edges[0]:g} to {edges[-1]:g}"
        return f"<Arrivals.{self._kind}: mean rate {self._profile.mean:.6g}, {where}>"

    @classmethod
    def _of(
        cls, kind: str, profile: Profile | None, origin: Origin | None = None, **arguments: Any
    ) -> "Arrivals":
        arrivals = cls.__new__(cls)
        arrivals._kind, arrivals._arguments = kind, arguments
        if origin is not None:
            arrivals._origin = origin
        if profile is not None:
            arrivals._profile = profile
        return arrivals

    def _origin_for(self, **times: Any) -> Origin | None:
        """The date of t = 0, if these arrivals or any of the times have dates."""
        for name, value in () if self._origin else times.items():
            if (stamps := stamps_in(name, value)) is not None:
                if self.period is None:
                    raise TypeError(
                        f"{name} holds dates, but the arrivals have none; give them dates as edges"
                    )
                return Origin.before(stamps, self.period)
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
        return json.dumps({"kind": self._kind, **given}, default=np.ndarray.tolist)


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


def _period(period: Any) -> float:
    return _checks.length("period", period)


def _rates(rates: Any) -> Floats:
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


def _times(name: str, value: Any, period: float | None) -> Floats:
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
