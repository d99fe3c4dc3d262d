"""Capacities from an outlook, and how they would have done from earlier dates against a percentile."""

import numpy as np

from peakload._checks import Floats
from peakload._units import day_name
from peakload.forecasting.history import LOOKS, History
from peakload.forecasting.outlook import Asked, Outlook, outlook
from peakload.queues.capacity import capacity

# What planners do by hand looks back so many weeks.
WEEKS_BACK = 8


def covering(found: Outlook, share: float, capped: bool) -> np.ndarray:
    """For each step, the least that is exceeded for at most this share of it."""
    middle, variance = (
        each.swapaxes(0, 1).reshape(each.shape[1], -1) for each in (found.middle, found.chance + found.doubt)
    )
    dispersion = np.clip(variance / np.maximum(middle, 1e-300), 0, 1e6)
    needed = capacity(middle, overflow=share, dispersion=dispersion, over=1)
    return np.minimum(needed, int(np.ceil(found.ceiling))) if capped and found.ceiling else needed


def backtest(history: History, days: int, asked: Asked, most: int) -> dict[str, object] | None:
    """From up to `most` earlier days, each of which sees only what was known by then."""
    assert history.present is not None
    per_day, last = history.places.shape[1], int(history.known // 24)
    days, found, origins = min(days, (last - 7 * WEEKS_BACK) // 7 * 7), [], []
    for origin in range(last - days, 7 * WEEKS_BACK - 1, -max(days, 7))[: most * (days > 0)]:
        actual, before = (
            history.present[origin : origin + days],
            history.present[origin - 7 * WEEKS_BACK : origin],
        )
        by_hand = _percentile(before, 1 - asked.share)[np.arange(days) % 7]
        if not np.isfinite(actual + by_hand[..., None]).any():
            continue
        try:
            ours = covering(
                outlook(history.until(24.0 * origin), origin * per_day, (origin + days) * per_day, asked),
                asked.share,
                True,
            )
        except ValueError:
            continue  # No stay had ended by then.
        excess = actual - np.array([ours.reshape(days, -1), by_hand])[..., None]
        found.append(excess[:, np.isfinite(excess[1])])
        origins.append(day_name(history.first_day + origin))
    if not found:
        return None
    losses = np.array(
        [np.maximum((1 - asked.share) * each, -asked.share * each).sum(axis=1) for each in found]
    )
    excess = np.hstack(found)
    ours, theirs = losses.sum(axis=0) / excess.shape[1]
    return {
        "origins": origins[::-1],
        "days": days,
        "target": asked.share,
        "loss": ours,
        "percentile_loss": theirs,
        "loss_ratio": ours / theirs if theirs else None,
        "won": int(np.sum(losses[:, 0] <= losses[:, 1])),
        "exceeded": float(np.mean(excess[0] > 0)),
        "percentile_exceeded": float(np.mean(excess[1] > 0)),
    }


def _percentile(present: Floats, level: float) -> Floats:
    """For each step of a week, over whole weeks; NaN where none is known."""
    values = np.sort(
        np.moveaxis(present.reshape(-1, 7, present.shape[1], LOOKS), 0, 2).reshape(7, present.shape[1], -1)
    )
    at = np.maximum(np.ceil(level * np.isfinite(values).sum(axis=2, keepdims=True)) - 1, 0).astype(np.intp)
    return np.take_along_axis(values, at, axis=2)[..., 0]
