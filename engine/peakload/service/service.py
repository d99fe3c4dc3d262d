"""The public face of a service law."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakload import _checks
from peakload._types import Function, LawLike
from peakload._units import hours_in, hours_per, parse_time
from peakload.service.functions import InfiniteMean, compile_function
from peakload.service.law import Law, mixed
from peakload.service.samples import compile_samples
from peakload.service.scipy_laws import compile_scipy, is_scipy_law
from peakload.service.source import Source, draws_samples
from peakload.service.specs import compile_spec, stated_length

# Mass below zero counts as stays of zero. More than the first share draws a warning, and than the second an
# error. That of a kernel estimate is an artefact of its smoothing, and may be larger.
_NEGLIGIBLE, _MOST_BELOW_ZERO, _MOST_SMOOTHED = 1e-10, 1e-2, 0.5


class Service:
    """The law of the time that a customer stays, compiled once.

    Wherever a service is expected, `x` itself will do.

    Parameters
    ----------
    x
        A spec such as "lognormal:cv=2,mean=3"; a SciPy law, `ecdf` or `gaussian_kde`; or a CDF, for
        arrays or single numbers, whose jumps, kinks and scale are found for you.

    Examples
    --------
    >>> pl.Service("lognormal:cv=2,mean=3")
    <Service lognormal:cv=2,mean=3: mean 3, cv 2>
    >>> round(pl.Service(lambda u: min(u / 4, 1)).mean, 12)
    2.0
    """

    _law: Law
    _description: str
    # What made a law whose lengths came with a unit, and so are hours whatever the call's: a spec; the
    # weights and parts of a mixture; or True, for timedeltas.
    _hourly: Any = None

    def __init__(self, x: LawLike) -> None:
        if isinstance(x, Service):
            law, description, self._hourly = x._law, x._description, x._hourly
        elif isinstance(x, str):
            law, description = compile_spec(x)
            self._hourly = x if parse_time(stated_length(x)) else None
        elif _is_pathway(x):
            raise TypeError(
                f"{x!r} is no single law, since it has a load at each station; give it to load or sweep"
            )
        elif is_scipy_law(x):
            law, description = compile_scipy(x)
        elif callable(x) and not isinstance(x, type):
            law, description = compile_callable(x)
        else:
            raise TypeError(
                f"service={_checks.shown(x)} must be a spec such as 'lognormal:cv=2', a SciPy distribution "
                "with its parameters, or a CDF; for observed durations use Service.from_samples"
            )
        self._adopt(law, description)
        if not isinstance(x, Service):
            self._warned()

    @classmethod
    def from_cdf(cls, cdf: Function, *, breaks: ArrayLike = (), mean: float | None = None) -> Service:
        """The law with P(S ≤ u) = cdf(u).

        Parameters
        ----------
        cdf
            A function of one length, or of an array of them.
        breaks
            Known jumps or kinks, which only save the search for them.
        mean
            The law's own mean, if known. It restores a heavy tail that rounding hides.

        Returns
        -------
        Service
            The compiled law.

        Examples
        --------
        >>> pl.Service.from_cdf(lambda u: 1 - (1 + u) ** -1.5, mean=2).cv
        inf
        """
        return cls._of(*compile_callable(cdf, True, breaks, mean))._warned()

    @classmethod
    def from_survival(cls, sf: Function, *, breaks: ArrayLike = (), mean: float | None = None) -> Service:
        """The law with P(S > u) = sf(u): as `from_cdf`, and the better form for a heavy tail.

        Parameters
        ----------
        sf
            A function of one length, or of an array of them.
        breaks
            Known jumps or kinks, which only save the search for them.
        mean
            The law's own mean, if known. It restores a heavy tail that rounding hides.

        Returns
        -------
        Service
            The compiled law.

        Examples
        --------
        >>> round(pl.Service.from_survival(lambda u: (1 + u) ** -1.5).mean, 9)
        2.0
        """
        return cls._of(*compile_callable(sf, False, breaks, mean))._warned()

    @classmethod
    def from_samples(
        cls, durations: ArrayLike, *, weights: ArrayLike | None = None, censored: ArrayLike | None = None
    ) -> Service:
        """The law of observed durations, exactly as they are.

        Parameters
        ----------
        durations
            Numbers or timedeltas.
        weights
            How much each counts.
        censored
            True for each stay that had not yet ended; the law is then Kaplan and Meier's. If the longest
            is censored, the law ends there, with a warning.

        Returns
        -------
        Service
            The compiled law.

        Examples
        --------
        >>> pl.Service.from_samples([1, 2, 3, 6], censored=[False, False, True, False]).mean
        3.75
        """
        law = compile_samples(durations, weights, censored)
        made = cls._of(law, f"samples({np.size(durations)} durations, mean {law.mean!r}, cv {law.cv!r})")
        made._hourly = _checks.is_timedelta(durations) or None
        return made

    @classmethod
    def mixture(cls, parts: Iterable[tuple[float, LawLike]]) -> Service:
        """A mix of laws.

        Parameters
        ----------
        parts
            Pairs of a weight and a service. The weights are scaled to sum to 1.

        Returns
        -------
        Service
            The compiled law.

        Examples
        --------
        >>> pl.Service.mixture([(3, "deterministic:mean=2"), (1, "deterministic:mean=10")]).mean
        4.0
        """
        pairs = list(parts) if isinstance(parts, Iterable) else [parts]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise TypeError(f"a mixture needs (weight, service) pairs, not {_checks.shown(parts)}")
        weights = _checks.sequence("mixture weights", [pair[0] for pair in pairs], _checks.not_negative)
        if not weights.any():
            raise ValueError("mixture weights are all zero; at least one must be positive")
        services = [cls(pair[1]) for pair in pairs]
        used = np.flatnonzero(weights)
        # Each part has answered for its own mass below zero.
        law = replace(mixed(weights[used] / weights.sum(), [services[i]._law for i in used]), below_zero=0.0)
        made = cls._of(law, f"mixture({[(float(weights[i]), services[i]._description) for i in used]})")
        if any(services[i]._hourly for i in used):
            made._hourly = [(weights[i], services[i]) for i in used]
        return made

    @classmethod
    def by_step(cls, laws: Iterable[Any]) -> Service:
        """A law for each step of stepped arrivals: those who arrive in a step follow its law.

        Parameters
        ----------
        laws
            One service for each step. To `load` a plain list means the same; to `sweep` it means
            alternatives.

        Returns
        -------
        Service
            It has no mean of its own, which depends on the arrivals.

        Examples
        --------
        >>> laws = pl.Service.by_step(["deterministic:mean=1", "deterministic:mean=3"])
        >>> float(pl.sweep(laws, arrivals=pl.Arrivals.steps([5, 5], period=24)).L_mean)
        10.0
        """
        if isinstance(laws, str | Mapping) or not isinstance(laws, Iterable):
            raise TypeError(f"laws={_checks.shown(laws)} must be a list with one law for each step")
        if not (given := list(laws)):
            raise ValueError("service is empty; give one law for each step")
        first: dict[Any, int] = {}
        places = [
            first.setdefault(each if isinstance(each, str) else id(each), i) for i, each in enumerate(given)
        ]
        made = ByStep.__new__(ByStep)
        made._distinct = [kept(given[i]) for i in first.values()]
        made._steps = np.searchsorted(list(first.values()), places)
        return made

    @classmethod
    def by_stream(cls, laws: Mapping[Any, Any]) -> Service:
        """A law for each stream, by its label.

        Parameters
        ----------
        laws
            A service for each key of the arrivals. A list is a law for each of that stream's steps.

        Returns
        -------
        Service
            Under it, a dict of arrivals is streams, which add up.

        Examples
        --------
        >>> day = pl.Arrivals.steps([5], period=24)
        >>> laws = pl.Service.by_stream({"a": "deterministic:mean=1", "b": "deterministic:mean=3"})
        >>> float(pl.sweep(laws, arrivals={"a": day, "b": day}).L_mean)
        20.0
        """
        if not isinstance(laws, Mapping):
            raise TypeError(f"laws={_checks.shown(laws)} must be a dict with one law for each stream")
        if not laws or len(set(map(str, laws))) < len(laws):
            raise ValueError(f"the stream keys {_checks.shown(list(laws))} must be some, and differ as text")
        made = ByStream.__new__(ByStream)
        made._streams = {
            str(key): cls.by_step(each)
            if isinstance(each, list | tuple)
            else each
            if type(each) is ByStep
            else kept(each)
            for key, each in laws.items()
        }
        return made

    @property
    def mean(self) -> float:
        """The mean stay, 1/μ."""
        return self._law.mean

    @property
    def cv(self) -> float:
        """Standard deviation over mean; infinite if the variance is."""
        return self._law.cv

    def survival(self, u: ArrayLike) -> Any:
        """P(S > u), as the engine reads it from the compiled law.

        Parameters
        ----------
        u
            Lengths of stay.

        Returns
        -------
        float or array
            In the shape of `u`.

        Examples
        --------
        >>> pl.Service("exponential").survival([0, 1]).round(4)
        array([1.    , 0.3679])
        """
        return self._law.survival(_checks.numbers("u", _checks.hours(u)))[()]

    def __repr__(self) -> str:
        return f"<Service {self._description[:200]}: mean {self.mean:.6g}, cv {self.cv:.4g}>"

    @classmethod
    def _of(cls, law: Law, description: str) -> Service:
        service = cls.__new__(cls)
        service._adopt(law, description)
        return service

    def _in_unit(self, time_unit: str) -> Service:
        """With lengths that came with a unit in this one. Bare numbers are in it already."""
        if not self._hourly or hours_per(time_unit) == 1:
            return self
        if isinstance(self._hourly, str):
            return Service._of(*compile_spec(self._hourly, time_unit))
        if isinstance(self._hourly, list):
            return Service.mixture([(weight, part._in_unit(time_unit)) for weight, part in self._hourly])
        law = self._law.scaled(1 / hours_in(time_unit, "stays that are timedeltas"))
        return Service._of(law, f"{self._description}, in hours")

    def _adopt(self, law: Law, description: str) -> None:
        self._law, self._description = law, description
        if law.below_zero > (_MOST_SMOOTHED if description.startswith("gaussian_kde") else _MOST_BELOW_ZERO):
            raise ValueError(
                f"{self._below_zero}, and a stay cannot be negative; truncate the law at zero (as "
                "scipy.stats.truncnorm does), or use one such as gamma or lognormal"
            )
        _checks.number("the mean stay", law.mean, _checks.positive)

    @property
    def _below_zero(self) -> str:
        return f"service {self._description[:200]} has {self._law.below_zero:.3g} of its mass below zero"

    def _warned(self) -> Service:
        if self._law.below_zero > _NEGLIGIBLE:
            warnings.warn(f"{self._below_zero}, which counts as stays of length zero", stacklevel=3)
        return self


class _Several(Service):
    """Laws that become one system only together with its arrivals."""

    @property
    def _law(self) -> Law:  # type: ignore[override]
        raise ValueError(
            f"{self!r} is no single law: how its laws mix depends on the arrivals; give it to sweep, load or "
            "queue"
        )


class ByStep(_Several):
    _distinct: list[Any]
    _steps: np.ndarray  # which of them each step has

    def __repr__(self) -> str:
        return f"<Service.by_step: {len(self._distinct)} laws over {len(self._steps)} steps>"


class ByStream(_Several):
    _streams: dict[str, object]

    def __repr__(self) -> str:
        return f"<Service.by_stream: {', '.join(self._streams)[:200]}>"


def kept(x: Any) -> Any:
    """The compiled law; or `x` itself if it has no finite mean, which only a run can take."""
    try:
        return x if type(x) is Service or _is_pathway(x) else Service(x)
    except InfiniteMean:
        return x


def _is_pathway(x: object) -> bool:
    return type(x).__name__ == "Pathway" and hasattr(x, "_in_unit")


def law_in(service: Any, time_unit: str) -> tuple[Any, Any]:
    """A law, the network of a pathway, or an InfiniteMean, in this unit; and its description."""
    if _is_pathway(service):
        return service._in_unit(time_unit)
    try:
        if isinstance(service, str):
            service = parse_spec(service, time_unit=time_unit)
        service = (service if isinstance(service, Service) else Service(service))._in_unit(time_unit)
    except InfiniteMean as endless:
        return endless, service if isinstance(service, str) else endless.description
    return service._law, service._description


def parse_spec(text: str, *, time_unit: str | None = None) -> Service:
    return Service._of(*compile_spec(text, time_unit or "h"))._warned()


def compile_callable(
    function: Any, is_cdf: bool = True, breaks: Any = (), mean: Any = None
) -> tuple[Law, str]:
    points = _checks.numbers("breaks", _checks.hours(breaks)).ravel()
    _checks.not_negative("breaks", points)
    known = None if mean is None else _checks.length("mean", mean)
    name = getattr(function, "__name__", type(function).__name__)
    try:
        source = Source(function, is_cdf=is_cdf)
        law = compile_function(source, points, known)
    except InfiniteMean as endless:
        endless.description = f"{source.name}({name}, no finite mean)"
        raise
    except (TypeError, ValueError):
        if draws_samples(function):
            raise TypeError(
                f"service={_checks.shown(function)} draws random samples, and is no CDF; pass the law "
                "itself, or draw many stays and give them to Service.from_samples"
            ) from None
        raise
    digest = hashlib.sha256(law.coefs.tobytes() + law.edges.tobytes() + law.atom_array.tobytes())
    return law, f"{source.name}({name}, mean {law.mean!r}, sha256 {digest.hexdigest()[:12]})"
