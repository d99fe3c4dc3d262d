"""Compile SciPy's distributions, of every style. SciPy is never imported here: the caller has done so."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from peakload._checks import Floats
from peakload.service.densities import compile_density
from peakload.service.functions import InfiniteMean, compile_function
from peakload.service.law import Law, from_atoms, mixed
from peakload.service.samples import compile_ecdf
from peakload.service.source import Source

MAX_ATOMS = 2**22


class _View(NamedTuple):
    """What the two styles of distribution have in common."""

    description: str
    sf: Callable[[Any], Any]
    low: float
    high: float
    mean: Callable[[], float]  # from a formula; NaN if SciPy would only integrate numerically
    pmf: Callable[[Any], Any] | None = None  # for a discrete law
    sums_pmf: bool = False  # its sf adds up the pmf anew for every point
    knots: Floats = np.zeros(0)  # a histogram's bin edges, or a table's values
    pdf: Callable[[Any], Any] | None = None  # if that is all that the law defines
    inside: float = 0.0  # how far past an atom its sf is safely read


def is_scipy_law(x: object) -> bool:
    if "scipy.stats" not in sys.modules:
        return False
    stats = sys.modules["scipy.stats"]
    classic = isinstance(getattr(x, "dist", x), stats.rv_continuous | stats.rv_discrete)
    if classic or isinstance(x, stats.gaussian_kde) or _is_ecdf(x):
        return True
    return hasattr(x, "ccdf") and hasattr(x, "support") and not isinstance(x, type)


def _is_ecdf(x: object) -> bool:
    return type(x).__name__ in ("ECDFResult", "EmpiricalDistributionFunction")


def is_scipy_family(x: object) -> bool:
    """Whether it still waits for its parameters."""
    return hasattr(x, "ccdf") if isinstance(x, type) else is_scipy_law(x) and hasattr(x, "freeze")


def member_of(family: object, values: dict[str, float]) -> Any:
    """As family(**values), which for a classic family would spend half a millisecond on its docstrings."""
    if isinstance(family, type):
        return family(**values)
    methods = [name for name in ("sf", "pdf", "pmf", "mean", "support") if hasattr(family, name)]
    bound = {name: partial(getattr(family, name), **values) for name in methods}
    return SimpleNamespace(dist=family, args=(), kwds=values, **bound)


def compile_scipy(x: Any) -> tuple[Law, str]:
    """The law, and a description that is a spec wherever one exists."""
    if _is_ecdf(x):
        law = compile_ecdf(x)
        return law, f"ecdf({len(law.atoms)} values, mean {law.mean!r}, cv {law.cv!r})"
    if hasattr(x, "covariance_factor"):
        law = compile_function(Source(_kde_survival(x), is_cdf=False, trusted=True), np.zeros(0))
        return law, f"gaussian_kde({x.n} values, mean {law.mean!r}, cv {law.cv!r})"
    if hasattr(x, "components") and hasattr(x, "weights"):
        laws = [compile_scipy(part)[0] for part in x.components]
        return mixed(np.asarray(x.weights, float), laws), " ".join(str(x).split())
    with np.errstate(all="ignore"):
        view = _new_style(x) if hasattr(x, "ccdf") else _classic(x)
        if view.high <= 0:
            raise ValueError(f"{view.description} has no mass above zero; a stay must be positive")
        if view.pmf is not None:
            return _discrete(view), view.description
        if view.pdf is not None:
            return compile_density(view.pdf, view.low, view.high, view.description), view.description
        breaks = np.append(view.knots, [view.low, view.high])
        source = Source(view.sf, is_cdf=False, trusted=True)
        try:
            return compile_function(source, breaks, claimed_mean=view.mean), view.description
        except InfiniteMean as endless:
            endless.description = view.description
            raise


def _kde_survival(kde: Any) -> Callable[[Floats], Floats]:
    from scipy.special import ndtr

    if kde.d != 1:
        raise ValueError(f"the gaussian_kde has {kde.d} dimensions; fit it to one flat array of stays")
    order, width = np.argsort(kde.dataset[0]), float(np.sqrt(kde.covariance[0, 0]))
    centres, weights = kde.dataset[0, order], kde.weights[order]
    above = np.append(np.cumsum(weights[::-1], dtype=np.longdouble)[::-1].astype(float), 0.0)

    def survival(u: Floats) -> Floats:
        # A kernel that lies further off counts wholly or not at all.
        firsts, stops = np.searchsorted(centres, [np.minimum(u, centres[-1]) - 9 * width, u + 9 * width])
        near = zip(u, firsts, stops, strict=True)
        return above[stops] + [(ndtr((centres[a:b] - at) / width) * weights[a:b]).sum() for at, a, b in near]

    return survival


def _support(x: Any, description: str) -> tuple[float, float]:
    low, high = x.support()
    if np.size(low) != 1 or np.size(high) != 1:
        raise ValueError(
            f"{description[:200]} has arrays as parameters; give sweep the family and their values, as in "
            'sweep(stats.gamma, params={"a": [1, 2]}), or a dict with one law for each'
        )
    if np.isnan(low) or np.isnan(high):
        raise ValueError(f"{description} has parameters outside the range that SciPy allows; see its manual")
    return float(np.asarray(low).item()), float(np.asarray(high).item())


def _classic(x: Any) -> _View:
    stats = sys.modules["scipy.stats"]
    if not hasattr(x, "dist"):
        if x.shapes:
            raise ValueError(
                f"scipy.stats.{x.name} needs its parameters: pass {x.name}({x.shapes}), or params= to sweep"
            )
        x = x()
    family = x.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, x.args, strict=False)) | x.kwds
    settings = ",".join(f"{key}={np.asarray(value).tolist()}" for key, value in given.items())
    public = type(getattr(stats, str(family.name), None)) is type(family)
    description = (f"scipy.{family.name}" if public else type(family).__name__) + f":{settings}" * bool(given)
    low, high = _support(x, description)
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous

    def defines(*methods: str) -> bool:
        return any(getattr(type(family), method) is not getattr(base, method) for method in methods)

    def mean() -> float:
        return float(x.mean()) if defines("_stats", "_munp") else np.nan

    def pmf(values: Floats) -> Floats:
        shapes = {key: value for key, value in given.items() if key != "loc"}
        return family.pmf(np.rint(values - given.get("loc", 0)), **shapes)

    view = _View(description, x.sf, low, high, mean)
    if hasattr(family, "xk"):
        return view._replace(pmf=lambda _: family.pk, knots=family.xk + float(given.get("loc", 0)))
    if base is stats.rv_discrete:
        return view._replace(
            pmf=pmf, sums_pmf=not defines("_sf", "_cdf"), inside=0.5 * bool(given.get("loc", 0) % 1)
        )
    if not defines("_sf", "_cdf", "sf", "cdf"):
        return view._replace(pdf=x.pdf)
    bins = np.asarray(getattr(family, "_hbins", []), float)
    return view._replace(knots=bins * given.get("scale", 1) + given.get("loc", 0))


def _new_style(x: Any) -> _View:
    description = " ".join(str(x).split())

    def mean() -> float:
        try:
            return float(x.mean(method="formula"))
        except NotImplementedError:
            return np.nan

    view = _View(description, x.ccdf, *_support(x, description), mean)
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(x).__mro__):
        return view._replace(pmf=x.pmf, sums_pmf=not _has_formula(x, 0.0))
    # A transformed law has a formula only where the law within it has, and says so only in its support.
    inside = max(view.low, min(view.high - 1, 0)) + min(view.high - view.low, 1) / 2
    return view if _has_formula(x, inside) else view._replace(pdf=x.pdf)


def _has_formula(x: Any, at: float) -> bool:
    for function in (x.ccdf, x.cdf, x.logccdf, x.logcdf):
        with suppress(NotImplementedError):
            function(at, method="formula")
            return True
    return False


def _discrete(view: _View) -> Law:
    assert view.pmf is not None
    if len(view.knots):
        values, masses, rest = view.knots.astype(float), np.asarray(view.pmf(view.knots), float), 0.0
    else:
        values, masses, rest = _lattice(view)
    below = float(masses[values < 0].sum())
    masses = np.append(masses[values <= 0].sum(), masses[values > 0])
    values = np.append(0.0, values[values > 0])
    masses[-1] += rest
    law = replace(from_atoms(values, masses / masses.sum()), below_zero=below)
    return law if rest * values[-1] <= 1e-15 * law.mean else _with_rest(law, view, rest)


def _lattice(view: _View) -> tuple[Floats, Floats, float]:
    """Atoms one apart, from the first that matters to the last, and the mass past the last."""
    assert view.pmf is not None
    anchor = view.low if np.isfinite(view.low) else view.high % 1 if np.isfinite(view.high) else 0.0
    first = max(view.low, anchor % 1 - 1)
    if not view.sums_pmf:
        for step in 2.0 ** np.arange(52, 5, -1):
            if first + step < view.high and view.sf(first + step + view.inside) >= 1:
                first += step
    count = 256
    while True:
        values = first + np.arange(min(count, np.rint(view.high - first) + 1))
        if view.sums_pmf:
            masses = np.asarray(view.pmf(values), float)
            masses[0] += 1 - view.sf(first - 1 + view.inside) if first > view.low else 0.0
            rest = 1 - float(masses.sum())
            ended = (
                values[-1] > view.high - 0.5
                or masses[len(masses) // 2 :].sum() * count < 1e-17 < masses.sum()
            )
            if rest < -1e-6 or (
                ended and rest > 1e-6 and (values[-1] > view.high - 0.5 or count >= MAX_ATOMS)
            ):
                raise ValueError(
                    f"the pmf of {view.description} sums to {1 - rest:.7g}, not 1; divide it by that"
                )
            rest = max(rest, 0.0)
            # One minus a sum is all rounding long before the tail is spent; the terms themselves are not.
            spent = rest < 1e-9 and masses[len(masses) // 2 :].sum() * count < 1e-17
            rest = 0.0 if spent or values[-1] > view.high - 0.5 else max(rest, masses[-1] * count / 16)
        else:
            # With a fractional `loc`, an atom less that may round to just under a whole number.
            above = np.minimum.accumulate(np.clip(view.sf(values + view.inside), 0, 1))
            masses, rest = -np.diff(above, prepend=1.0), float(above[-1])
        if np.isnan(masses).any():
            raise ValueError(f"{view.description} gives NaN as a probability; check its parameters")
        if rest * count < 1e-17 or values[-1] > view.high - 0.5 or count >= MAX_ATOMS:
            return values, masses, rest
        count *= 4


def _with_rest(law: Law, view: _View, rest: float) -> Law:
    """Account for a tail that has more atoms than the limit."""
    mean = view.mean()
    if mean == np.inf:
        raise ValueError(f"{view.description} has an infinite mean, so the load has no steady cycle")
    if rest > 1e-4 or not mean >= law.mean * (1 - 1e-9):
        raise ValueError(
            f"{view.description} is too rough: it has {rest:.2g} of its mass past the limit of "
            f"{MAX_ATOMS:,} atoms; use a continuous law, or a longer time unit"
        )
    beyond = max(mean - law.mean, 0.0) + 1e-15 * mean
    index = 1 + rest * law.atoms[-1] / beyond
    return replace(
        law,
        mean=mean,
        cv=np.inf if index <= 2.002 else law.cv,
        doubt=np.array([[rest], [beyond / rest], [law.atoms[-1]]]),
        weakness=f"the law has mass past the limit of {MAX_ATOMS:,} atoms; use a continuous law for its tail",
    )
