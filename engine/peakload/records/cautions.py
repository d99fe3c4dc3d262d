"""Signs that one repeating day or week describes the records badly, each with the option that helps."""

import numpy as np
from scipy import special

from peakload._units import DAY, WEEK
from peakload.records.records import Account, Records
from peakload.records.steps import Steps
from peakload.tables.stamps import day_name
from peakload.tables.table import Doubt
from peakload.tables.words import DAY_NAMES

_RARE, _MOST_LOST = 1e-3, 0.05


def cautions(records: Records, steps: Steps, gaps: list[dict], pattern: str | bool | None) -> list[str]:
    found = [_gaps(gaps), _trend(records), _thin(records, steps)]
    if records.stays is not None:
        found.append(extreme_stays(records.account, records.stays.hours, records.stays.lines))
    return [text for text in (*found, pattern) if isinstance(text, str)]


def _gaps(gaps: list[dict]) -> str | None:
    if not gaps:
        return None
    longest = max(gaps, key=lambda gap: gap["days"])
    days = sum(gap["days"] for gap in gaps)
    length = f"{days:.0f} days" if days >= 2 else f"{days * 24:.1f} h"
    which = "1 gap without records" if len(gaps) == 1 else f"{len(gaps)} gaps without records"
    return (
        f"{which} ({length}; {'the longest is ' * (len(gaps) > 1)}{longest['from']} to {longest['to']}) "
        "left out of the rates; to use one unbroken stretch, pass --from and --to"
    )


def _against_usual(records: Records, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals in each group of ticks, and the number that the usual week would bring."""
    timeline = records.timeline
    slots = timeline.slots(WEEK if timeline.day[-1] >= 13 else DAY, 3600)
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, 168, timeline.covered))[slots]
    count = groups.max() + 1
    came, due = (
        timeline.totals(each, groups, count, timeline.covered)[0] for each in (records.arrivals, usual)
    )
    return came, due


def _trend(records: Records) -> str | None:
    day = records.timeline.day
    if records.typical is not None or day[-1] < 13:
        return None
    came, due = _against_usual(records, day)
    when = np.flatnonzero(due > 0)
    if when.size < 5:
        return None
    level, weight = came[when] / due[when], due[when]
    x = when - np.average(when, weights=weight)
    slope = np.sum(weight * x * level) / np.sum(weight * x * x)
    noise = max(np.sum(weight * (level - 1 - slope * x) ** 2) / (when.size - 2), 1)
    chance = 2 * special.stdtr(when.size - 2, -abs(slope) * np.sqrt(np.sum(weight * x * x) / noise))
    if abs(slope) * np.ptp(x) < 0.2 or chance > _RARE:
        return None
    quarter = max(1, when.size // 4)
    daily = records.arrivals.sum() / (records.timeline.covered.sum() * records.timeline.tick / DAY)
    early, late = (daily * came[part].sum() / due[part].sum() for part in (when[:quarter], when[-quarter:]))
    recent = records.timeline.wall[-1] // DAY + 1 - 7 * int(np.clip((day[-1] + 1) // 28, 1, 52))
    return (Doubt if abs(slope) * np.ptp(x) >= 0.4 else str)(
        f"arrivals have a trend, {'up' if slope > 0 else 'down'} from {early:,.1f} a day in the first "
        f"quarter of the records to {late:,.1f} in the last, and the plan is for their average; pass --from "
        f"{day_name(recent)} to plan on recent weeks, and --scale for growth to come"
    )


def weekday_pattern(records: Records) -> str | None:
    """Compare weekdays in quarters of a day, so that a different shape shows as well as a different total."""
    timeline = records.timeline
    quarter = 6 * 3600
    block = timeline.blocks(quarter)
    whole = np.bincount(block, timeline.covered) * timeline.tick > 0.8 * quarter
    counts = np.bincount(block, records.arrivals)[whole]
    slot = (timeline.slots(WEEK, quarter)[0] + np.flatnonzero(whole)) % 28
    seen = np.bincount(slot, None, 28)
    days = np.repeat(seen.reshape(7, 4).all(axis=1), 4)
    if days.sum() < (28 if timeline.recorded is None else 8) or not counts.any():
        return None
    counts, slot = counts[days[slot]], (np.cumsum(days) - 1)[slot[days[slot]]]
    seen = seen[days]
    by_weekday = np.bincount(slot, counts) / seen
    by_day = np.tile(by_weekday.reshape(-1, 4).mean(axis=0), len(seen) // 4)
    spare, free = counts.size - len(seen), len(seen) - 4
    noise = max(np.sum((counts - by_weekday[slot]) ** 2) / max(spare, 1), counts.mean()) * np.mean(1 / seen)
    noise *= records.typical is None
    between = np.sum((by_weekday - by_day) ** 2) / free
    # The busy quarters carry most of the variance, which leaves about half the degrees of freedom.
    if noise and special.fdtrc(free / 2, spare / 2 if spare >= 14 else 1e3, between / noise) > _RARE:
        return None
    if between - noise < 0.12**2 * np.mean(by_day**2):
        return None
    worst = np.argmax(np.abs(by_weekday - by_day))
    day, hour = divmod(6 * np.flatnonzero(days)[worst], 24)
    return (
        f"there is a strong weekday pattern, which one average day hides: a {DAY_NAMES[day]} brings "
        f"{by_weekday[worst]:,.1f} arrivals from {hour:02}:00 to {hour + 6:02}:00, against "
        f"{by_day[worst]:,.1f} on average; pass --period week"
    )


def extreme_stays(account: Account, hours: np.ndarray, lines: np.ndarray) -> str | None:
    limit = 10 * np.quantile(hours[hours > 0], 0.9, method="lower")
    extreme = hours > limit
    share = hours[extreme].sum() / hours.sum()
    if share < 0.15 or extreme.sum() > max(3, 0.02 * hours.size):
        return None
    cut = f"{np.ceil(limit):.0f}h" if limit >= 1 else f"{np.ceil(limit * 60):.0f}min"
    many = extreme.sum() > 1
    return (Doubt if hours[hours > 10 * limit].sum() > 0.3 * hours.sum() else str)(
        f"{extreme.sum():,} extreme stay{'s make' if many else ' makes'} up {100 * share:.0f} % of the mean "
        f"stay (the longest is {hours.max():,.1f} h, {account.line_word} {lines[hours.argmax()]}); if "
        f"{'they are errors' if many else 'it is an error'}, pass --max-stay {cut}"
    )


def _thin(records: Records, steps: Steps) -> str | None:
    busiest = round(np.bincount(records.timeline.slots(steps.period, steps.step), records.arrivals).max())
    if records.typical is not None or busiest >= 15:
        return None
    return (
        f"even the busiest step rests on only {busiest} arrival{'s' * (busiest > 1)}, so the rates are "
        f"mostly chance; pass a longer --step{' or --period day' * (steps.period == WEEK)}, or use "
        "more records"
    )


def count_dispersion(records: Records, steps: Steps, mean_stay: float) -> tuple[float, float] | None:
    """How much the counts vary over Poisson's, and the dispersion of occupancy that this implies, if high."""
    timeline = records.timeline
    if records.typical is not None or timeline.size * timeline.tick < 3 * steps.period:
        return None
    # Those present came over about one mean stay, so that is the stretch whose count matters.
    span = max(1, round(mean_stay)) * 3600
    block = np.arange(timeline.size) * timeline.tick // span
    slots = timeline.slots(steps.period, min(steps.step, 3600))
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, slots.max() + 1, timeline.covered))[slots]
    due = np.bincount(block, usual * timeline.covered)
    ratio = np.sum((np.bincount(block, records.arrivals) - due) ** 2) / due.sum()
    implied = 1 + (ratio - 1) * mean_stay * 3600 / span
    return None if implied < 1.3 or due.size < 30 else (ratio, implied)


def varying_counts(ratio: float, implied: float) -> str:
    return (
        f"the counts vary {ratio:.1f} times as much as Poisson arrivals would, so the capacity will be "
        f"exceeded more often than the target says; pass --dispersion {implied:.1f} to allow for it"
    )


def lost_rows(account: Account) -> Doubt | None:
    lost = sum(account.lost.values())
    if (share := lost / (lost + account.rows["used"])) <= _MOST_LOST:
        return None
    reason = max(account.lost, key=account.lost.__getitem__)
    return Doubt(
        f"{account.name}: {100 * share:.0f} % of the rows were skipped, enough to move the answer "
        f"({reason}); correct them, or if they were arrivals like the rest, pass --scale "
        f"{1 / (1 - share):.2f}"
    )
