"""Write the synthetic example files: `python examples/generate.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

# An emergency department: arrivals per hour, and the mean stay in hours, by hour of arrival.
VISIT_RATES = (
    np.array([16, 12, 10, 9, 8, 8, 10, 17, 32, 50, 60, 62, 56, 51, 48, 46, 46, 48, 50, 47, 41, 34, 27, 21])
    / 10
)
VISIT_STAYS = 4 + np.cos(2 * np.pi * (np.arange(24) - 21) / 24)
VISIT_CV = 0.6
AREAS = {"majors": 0.5, "minors": 0.35, "children": 0.15}
FIRST_DAY, WEEKS = pd.Timestamp("2025-01-06"), 8

# A help line: calls in each hour from 08:00 to 20:00 on a Tuesday, and each day's level.
CALLS = np.array([60, 150, 210, 190, 140, 150, 175, 165, 130, 95, 60, 35])
CALL_DAYS = {"Mon": 1.25, "Tue": 1, "Wed": 0.95, "Thu": 0.95, "Fri": 0.85, "Sat": 0.4, "Sun": 0}


def lognormal(rng: np.random.Generator, mean: np.ndarray, cv: float) -> np.ndarray:
    variance = np.log1p(cv**2)
    return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance))


def visits(rng: np.random.Generator) -> pd.DataFrame:
    """One row for each visit. Those still under way when the log ends have no departure."""
    hours = np.arange(WEEKS * 168)
    hour = np.repeat(hours, rng.poisson(VISIT_RATES[hours % 24]))
    start = np.sort(hour + rng.random(hour.size))
    end = start + lognormal(rng, VISIT_STAYS[hour % 24], VISIT_CV)
    arrived, departed = ((FIRST_DAY + pd.to_timedelta(t, unit="h")).floor("min") for t in (start, end))
    numbers = np.arange(1, hour.size + 1)
    log = pd.DataFrame({"visit": numbers, "arrived": arrived, "departed": departed.where(end < hours.size)})
    return log.assign(area=rng.spawn(1)[0].choice(list(AREAS), hour.size, p=list(AREAS.values())))


def calls(rng: np.random.Generator) -> pd.DataFrame:
    """Calls in each hour of a typical week, as the mean of ten weeks."""
    days = {
        day: np.round(rng.poisson(10 * level * CALLS) / 10).astype(int) for day, level in CALL_DAYS.items()
    }
    return pd.DataFrame({"hour": [f"{hour:02}:00" for hour in range(8, 20)], **days})


def call_lengths(rng: np.random.Generator) -> pd.DataFrame:
    """How long calls took. The line cuts some off, so that their full length is not known."""
    full, cut = lognormal(rng, np.full(500, 240), 1.2), rng.exponential(7200, 500)
    seconds = np.ceil(np.minimum(full, cut)).astype(int)
    return pd.DataFrame({"duration_s": seconds, "outcome": np.where(cut < full, "cut off", "finished")})


def main(folder: Path) -> None:
    for seed, make in enumerate((visits, calls, call_lengths)):
        table = make(np.random.default_rng(seed))
        table.to_csv(
            folder / f"{make.__name__}.csv", index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
