"""The dated part of a plan: its horizon, its capacities and its backtest."""

import json
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from peakload._checks import Floats
from peakload._findings import Finding, doubted, noted
from peakload._units import DAY, day_name
from peakload.forecasting.backtest import WEEKS_BACK, backtest, covering
from peakload.forecasting.history import History
from peakload.forecasting.outlook import Asked, Outlook, outlook, with_present
from peakload.forecasting.paths import spread
from peakload.planning.choices import Choices
from peakload.queues.capacity import capacity
from peakload.queues.targets import TARGETS
from peakload.records.forecasts import Forecast
from peakload.records.reading import seconds_of
from peakload.records.records import Records
from peakload.results.dataset import Labelled
from peakload.service.service import Service

MAX_DAYS, MAX_STEPS, MAX_CELLS = 372, 110_000, 5_000_000
# Two weeks tell a weekday from chance. The figure shows so many past days.
_LEAST_DAYS, _SHOWN = 14, 28
# Backtests are made from so many earlier dates; among many groups, from fewer.
_ORIGINS, _ORIGINS_IN_ALL = 6, 60
_BAND, _USUAL_SHARE = 0.8, 0.05
# An uncertain load stands as so many equally likely ones.
_NODES = 9
# Those days give a group's share of a forecast.
_RECENT_DAYS = 56


class Horizon(NamedTuple):
    first: int  # the day, from 1970
    days: int
    step: int  # in seconds
    holidays: np.ndarray
    forecast: Forecast | None
    recent: float  # the arrivals of the whole in the last weeks
    origins: int


class Ahead(NamedTuple):
    variables: dict[str, Labelled]
    coords: dict[str, Labelled]
    attrs: dict[str, str]
    notes: list[Finding]


def days_ahead(ahead: str | timedelta | None) -> int | None:
    if ahead is None:
        return None
    if not 1 <= (days := int(np.ceil(seconds_of(ahead, "--ahead") / DAY - 1e-9))) <= MAX_DAYS:
        raise ValueError(f"--ahead {ahead} must be from 1d to {MAX_DAYS}d, such as 8w")
    return days


def first_day_ahead(whole: Records, until: int | None) -> int:
    last = max(int(whole.timeline.wall[-1] // DAY), whole.latest)
    if until is not None and until > last + MAX_DAYS:
        raise ValueError(
            f"{whole.account.name} ends on {day_name(last)}, over a year before --to; leave that out"
        )
    return (last if until is None else until) + 1


def horizon_of(
    whole: Records,
    first: int,
    days: int | None,
    step: int,
    holidays: np.ndarray,
    forecast: Forecast | None,
    groups: int,
) -> Horizon:
    """Without `days`, as far as the forecast goes."""
    name, known = whole.account.name, int(whole.timeline.day[-1]) + 1
    if whole.typical is not None:
        raise ValueError(
            f"{name} has no dates, so nothing is known of its level; --ahead needs dated records"
        )
    if forecast is not None:
        begins, ends = int(np.ceil(forecast.edges[0] / 24)), int(forecast.edges[-1] // 24)
        days = days or min(max(ends - first, 1), MAX_DAYS)
        if begins > first or ends < first + days:
            raise ValueError(
                f"--forecast: it covers {day_name(begins)} to {day_name(ends - 1)}, and the plan is for "
                f"{day_name(first)} to {day_name(first + days - 1)}; extend it, or change --ahead or --to"
            )
    assert days is not None
    if known < (needed := 7 if forecast else max(_LEAST_DAYS, days)):
        remedy = (
            "use longer records"
            + ", a shorter --ahead" * (known >= _LEAST_DAYS)
            + ", or --forecast" * (forecast is None)
        )
        raise ValueError(
            f"{name} covers {known} days, too short to plan {days} days ahead, which takes {needed}; {remedy}"
        )
    steps, paths = days * DAY // step, len(forecast.totals) if forecast else 1
    if steps > MAX_STEPS or steps * paths > MAX_CELLS:
        raise ValueError(
            f"{steps:,} steps ahead on {paths:,} path{'s' * (paths > 1)} are past the limit of {MAX_STEPS:,} "
            f"steps, or {MAX_CELLS:,} on all paths; pass a longer --step or a shorter --ahead"
        )
    origins = int(np.clip(_ORIGINS_IN_ALL // (groups + 1), 1, _ORIGINS))
    return Horizon(first, days, step, holidays, forecast, _recent(whole, whole.arrivals), origins)


def _recent(records: Records, amounts: np.ndarray) -> float:
    day = records.timeline.day
    return float(amounts[day > day[-1] - _RECENT_DAYS].sum())


def plan_ahead(records: Records, horizon: Horizon, service: Service | None, choices: Choices) -> Ahead:
    share = choices.share if TARGETS[choices.kind].disperses else _USUAL_SHARE
    usual, per_day = Asked(service, choices.pooled, share, choices.dispersion), DAY // horizon.step
    history = History.of(records, horizon.step, horizon.holidays)
    history, past = with_present(history, usual, horizon.days * horizon.origins + 7 * WEEKS_BACK)
    asked = usual._replace(scale=choices.scale, stay_scale=choices.stay_scale)
    if horizon.forecast is not None:
        places = _recent(records, records.arrivals if records.places is None else records.places)
        asked = asked._replace(
            paths=partial(spread, horizon.forecast, places / (horizon.recent or 1), horizon.first)
        )
    first = (horizon.first - history.first_day) * per_day
    found = outlook(history, first, first + horizon.days * per_day, asked)
    capped = found.ceiling is not None and not asked.is_what_if
    needed = (
        covering(found, share, capped)
        if TARGETS[choices.kind].disperses
        else _by_erlang(found, history.lumps, choices, capped)
    )
    tested = None if horizon.forecast else backtest(history, horizon.days, usual, horizon.origins)

    size = 1.0 if records.places is None else records.places.sum() / records.arrivals.sum()
    low, high = _band(found)
    ahead = {
        "arrivals_ahead": found.places.mean(axis=0) / size,
        "L_ahead": found.load.mean(axis=(0, 2)),
        "L_ahead_low": low,
        "L_ahead_high": high,
        "capacity_ahead": needed,
    }
    shown = np.arange(first - max(_SHOWN, min(horizon.days, 4 * _SHOWN)) * per_day, first)
    came = np.where(history.seen > 0, history.places / size, np.nan)
    before = {"arrivals_past": came.ravel(), "L_past": past.ravel()}
    variables: dict[str, Labelled] = {name: (("time",), values) for name, values in ahead.items()}
    for name, values in before.items():
        variables[name] = (
            ("past",),
            np.where((shown >= 0) & (shown < len(values)), values.take(shown, mode="clip"), np.nan),
        )
    variables["ceiling"] = ((), found.ceiling or np.nan)
    times = (
        (horizon.first * DAY + horizon.step * np.arange(-len(shown), len(needed)))
        .astype("datetime64[s]")
        .astype("datetime64[us]")
    )
    coords: dict[str, Labelled] = {
        "past": (("past",), times[: len(shown)]),
        "time": (("time",), times[len(shown) :]),
    }
    about = {
        "from": day_name(horizon.first),
        "to": day_name(horizon.first + horizon.days - 1),
        "present": found.present,
        "present_on": day_name(history.first_day + int(history.known - 1e-9) // 24),
        "paths": len(horizon.forecast.totals) if horizon.forecast else 0,
    }
    notes = [] if horizon.forecast else _judged(tested)
    if found.assumed:
        notes.append(noted("present_assumed", count=found.present))
    if found.ceiling:
        notes.append(noted("ceiling" if capped else "ceiling_lifted", most=found.ceiling))
    return Ahead(variables, coords, {"ahead": json.dumps(about), "backtest": json.dumps(tested)}, notes)


def _quantiles(mean: Floats, variance: Floats, levels: Floats) -> Floats:
    """Of gamma laws, by Wilson and Hilferty's cube; along a last axis."""
    spread = np.minimum(variance / np.maximum(mean, 1e-100) ** 2 / 9, 0.3)[..., None]
    return mean[..., None] * np.maximum(1 - spread + special.ndtri(levels) * np.sqrt(spread), 0) ** 3


def _band(found: Outlook) -> tuple[Floats, Floats]:
    load, doubt, tails = (
        found.load.mean(axis=2),
        found.doubt.mean(axis=2),
        np.array([1 - _BAND, 1 + _BAND]) / 2,
    )
    if len(load) == 1:
        low, high = _quantiles(load[0], doubt[0], tails).T
    else:
        low, high = np.quantile(
            _quantiles(load, doubt, (np.arange(_NODES) + 0.5) / _NODES), tails, axis=(0, 2)
        )
    return np.minimum(low, load.mean(axis=0)), np.maximum(high, load.mean(axis=0))


def _by_erlang(found: Outlook, lumps: float, choices: Choices, capped: bool) -> np.ndarray:
    """The mean risk over the loads that a step may bring. Scatter beyond Poisson's counts as such a load."""
    unsure = (found.doubt + np.maximum(found.chance - lumps * found.middle, 0)).mean(axis=2)
    highest, nodes = found.load.max(axis=2), max(_NODES // len(found.load), 1)
    loads = _quantiles(highest, unsure, (np.arange(nodes) + 0.5) / nodes) + 1e-300
    loads *= (highest / loads.mean(axis=2))[..., None]
    # Erlang's formulas ask for one server at any load above 0, even for a tail hours after closing.
    loads *= ((found.places > 1e-6) | (highest >= 0.01))[..., None]
    loads = loads.swapaxes(0, 1).reshape(loads.shape[1], -1) / lumps
    arguments: dict[str, Any] = {choices.kind: choices.share}
    if TARGETS[choices.kind].waits:
        arguments |= {"wait": choices.wait, "mean_service": found.mean_stays[:, None]}
    needed = np.ceil(lumps * capacity(loads, **arguments, over=1) - 1e-9)
    return np.minimum(needed, found.ceiling if capped and found.ceiling else np.inf).astype(np.int64)


def _judged(tested: dict[str, Any] | None) -> list[Finding]:
    if tested is None:
        return [noted("no_backtest", weeks=WEEKS_BACK + 1)]
    notes = []
    if tested["loss"] > tested["percentile_loss"]:
        ratio = tested["loss_ratio"] or 99.0
        notes.append(doubted("backtest_lost", ratio=ratio, level=100 * (1 - tested["target"])))
    # Whole weeks are busy or quiet together, so a few backtests can miss the target by this much.
    if tested["exceeded"] > 2 * tested["target"] + _USUAL_SHARE:
        notes.append(
            doubted("backtest_exceeded", percent=100 * tested["exceeded"], target=100 * tested["target"])
        )
    return notes
