"""The public face of a pathway."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from peakload import _checks
from peakload._checks import Floats
from peakload._types import Entry, Routes
from peakload._units import hours_per
from peakload._warnings import warn_caller
from peakload.pathways.network import Network, reached
from peakload.service.functions import InfiniteMean
from peakload.service.law import Law
from peakload.service.service import Service, kept, law_in

MAX_STATIONS = 50
# Shares that are typed with a few digits, or divided out of counts, add up to 1 only so nearly.
_ROUNDING = 1e-9


class Pathway:
    """Stations that people pass through, each with its own law of stay.

    It stands wherever `load`, `sweep` and `sweep_to_file` take a law. Results gain the dimension `station`.

    Parameters
    ----------
    stations
        The law of each station, by its name: a `Service`, or anything that makes one.
    routes
        The share who go on from one station to another: a dict of dicts, or a DataFrame with a row for each
        station that is left. The rest leave. Loops are allowed.
    enter
        The station at which people arrive, or a dict of shares that add up to 1. By default the first.

    Examples
    --------
    >>> stays = {"ed": "exponential:mean=4", "ward": "gamma:cv=1,mean=96"}
    >>> care = pl.Pathway(stays, routes={"ed": {"ward": 0.25}})
    >>> pl.load(pl.Arrivals.sinusoid(2, 0.5), care).L_mean.values.round(6)
    array([ 8., 48.])
    """

    def __init__(
        self, stations: Mapping[Any, Any], *, routes: Routes | None = None, enter: Entry | None = None
    ) -> None:
        if not isinstance(stations, Mapping):
            raise TypeError(f"stations={_checks.shown(stations)} must be a dict with a law for each station")
        self._names = names = tuple(map(str, stations))
        if not names or len(set(names)) < len(names):
            raise ValueError(f"the stations {_checks.shown(list(stations))} must be some, and differ as text")
        if len(names) > MAX_STATIONS:
            raise ValueError(
                f"{len(names):,} stations are past the limit of {MAX_STATIONS}; join some of them"
            )
        self._routes, self._entry = _checked_routes(routes, names), _checked_entry(enter, names)
        self._services = [_checked_law(name, law) for name, law in zip(names, stations.values(), strict=True)]
        self._networks: dict[Any, tuple[Network | InfiniteMean, dict]] = {}
        if not (used := reached(self._routes, self._entry > 0)).all():
            warn_caller(
                f"nobody reaches the station {names[used.argmin()]!r}, so it holds only those who are there "
                "at the start; give it a route, or a share of enter"
            )

    def __repr__(self) -> str:
        return f"<Pathway: {', '.join(self._names)[:200]}; {np.count_nonzero(self._routes)} routes>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_networks": {}}

    def _in_unit(self, time_unit: str) -> tuple[Network | InfiniteMean, dict]:
        """The network, and a description that could make it again."""
        if (key := hours_per(time_unit) or time_unit) not in self._networks:
            laws, texts = zip(*(law_in(each, time_unit) for each in self._services), strict=True)
            routes = {
                name: self._by_name(row)
                for name, row in zip(self._names, self._routes, strict=True)
                if row.any()
            }
            described = {"stations": dict(zip(self._names, texts, strict=True)), "routes": routes}
            self._networks[key] = self._network(laws), described | {"enter": self._by_name(self._entry)}
        return self._networks[key]

    def _by_name(self, shares: Floats) -> dict[str, float]:
        return {name: share for name, share in zip(self._names, shares.tolist(), strict=True) if share}

    def _network(self, laws: tuple[Any, ...]) -> Network | InfiniteMean:
        network = Network(self._names, laws, self._routes, self._entry)
        leaving = reached(self._routes.T, self._routes.sum(axis=1) < 1 - _ROUNDING)
        if not leaving.all():
            names = [name for name, leaves in zip(self._names, leaving, strict=True) if not leaves]
            return Endless(
                f"nobody who reaches {_checks.shown(names)} ever leaves the pathway, so the load has no "
                "steady cycle; let the shares out of one of them add up to less than 1, or give a start",
                network,
            )
        for name, law in zip(self._names, laws, strict=True):
            if isinstance(law, InfiniteMean):
                return Endless(f"station {name!r}: {law}", network)
        return network


class Endless(InfiniteMean):
    """A pathway whose journey has no finite mean."""

    def __init__(self, message: str, network: Network) -> None:
        super().__init__(message)
        self.network, self.stations = network, network.stations

    def until(self, horizon: float) -> Any:
        laws: tuple[Any, ...] = self.network.laws
        ended = tuple(law if isinstance(law, Law) else law.until(horizon) for law in laws)
        return Network(self.stations, ended, self.network.routes, self.network.entry, horizon)


def _checked_law(name: str, law: object) -> Any:
    try:
        return kept(Service(law) if isinstance(law, Pathway | Service) else law)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"station {name!r}: {error}") from None


def _shares(where: str, given: Mapping[Any, Any], names: tuple[str, ...]) -> Floats:
    shares = np.zeros(len(names))
    for key, share in given.items():
        shares[place_of(where, key, names)] += _checks.number(
            f"{where}[{key!r}]", share, _checks.not_negative
        )
    if shares.sum() > 1 + _ROUNDING:
        raise ValueError(
            f"the shares in {where} add up to {shares.sum():.6g}; they are parts of 1, such as 0.25 for 25 %"
        )
    return shares / shares.sum() if shares.sum() > 1 - _ROUNDING else shares


def place_of(where: str, key: object, names: tuple[str, ...]) -> int:
    if str(key) not in names:
        raise ValueError(
            f"{where} names {_checks.shown(key)}, which is no station{_checks.nearest(str(key), names)}; the "
            f"stations are {_checks.shown(list(names))}"
        )
    return names.index(str(key))


def _checked_routes(routes: object, names: tuple[str, ...]) -> Floats:
    if (pd := sys.modules.get("pandas")) and isinstance(routes, pd.DataFrame):
        if not (routes.index.is_unique and routes.columns.is_unique):
            raise ValueError("routes names a station twice; give each one row and one column")
        routes = routes.fillna(0).to_dict("index")
    routes = {} if routes is None else routes
    if not (isinstance(routes, Mapping) and all(hasattr(row, "items") for row in routes.values())):
        raise TypeError(
            f'routes={_checks.shown(routes)} must be a dict such as {{"ed": {{"ward": 0.25}}}}, or a '
            "DataFrame"
        )
    matrix = np.zeros((len(names), len(names)))
    for key, row in routes.items():
        matrix[place_of("routes", key, names)] = _shares(f"routes[{key!r}]", row, names)
    return matrix


def _checked_entry(enter: Any, names: tuple[str, ...]) -> Floats:
    shares = _shares(
        "enter", enter if hasattr(enter, "items") else {names[0] if enter is None else enter: 1}, names
    )
    if shares.sum() < 1 - _ROUNDING:
        raise ValueError(
            f"the shares in enter add up to {shares.sum():.6g}, and everyone must enter somewhere; make it 1"
        )
    return shares
