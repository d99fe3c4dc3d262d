"""A user's totals, spread over the steps as the records' own arrivals are."""

import numpy as np

from peakload._checks import Floats
from peakload.forecasting.pattern import Pattern
from peakload.records.forecasts import Forecast

# A total for a day that has always been closed is spread as on other days, which weigh this little.
_FAINT = 1e-9


def spread(forecast: Forecast, factor: float, first: int, pattern: Pattern) -> Floats:
    """Over [path, day, step], like the pattern's own; NaN before the day `first`, counted from 1970."""
    per_day, stop = pattern.shares.shape[1], pattern.first_day + len(pattern.level)
    used = np.flatnonzero((forecast.edges[1:] > 24 * first) & (forecast.edges[:-1] < 24 * stop))
    edges, totals = forecast.edges[used[0] : used[-1] + 2], forecast.totals[:, used]
    days = np.arange(edges[0] // 24, np.ceil(edges[-1] / 24)).astype(np.int64)
    weights = pattern.shares[pattern.kinds_of(days)] + _FAINT * (pattern.shares.mean(axis=0) + _FAINT)
    times = 24 * (days[0] + np.arange(weights.size + 1) / per_day)
    # Pieces that lie in one step and one interval.
    cuts = np.union1d(times[(times > edges[0]) & (times < edges[-1])], edges)
    step, interval = (np.searchsorted(each, cuts[:-1], side="right") - 1 for each in (times, edges))
    pieces = weights.ravel()[step] * np.diff(cuts)
    pieces *= factor / np.bincount(interval, pieces)[interval]
    coming = np.array([np.bincount(step, row[interval] * pieces, weights.size) for row in totals])
    paths = np.full((len(totals), len(pattern.level), per_day), np.nan)
    paths[:, first - pattern.first_day :] = coming.reshape(len(totals), -1, per_day)[
        :, first - days[0] : stop - days[0]
    ]
    return paths
