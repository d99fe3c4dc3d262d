"""Signs that one repeating day or week describes the records badly, each with the option that helps."""

import numpy as np
from scipy import special

from peakload._findings import Finding, doubted, graded, noted
from peakload._units import DAY, DAY_NAMES, WEEK, day_name
from peakload.queues.arguments import MAX_DAY_CV
from peakload.records.records import Account, Records
from peakload.records.steps import Steps
from peakload.tables.delimited import MOST_LOST

# A stretch of records must be this many long stays in length, or they outlast it and their law is cut short.
_STAYS_IN_A_STRETCH = 4
# A finding needs evidence that chance gives this seldom.
_RARE = 1e-3
# A slope needs this many days. A drift of these shares of the mean is worth a word, and a doubt.
_LEAST_DAYS, _DRIFT, _GREAT_DRIFT = 5, 0.2, 0.4
# Stays up to this quantile hold most of the load.
_LONG_STAY = 0.9
# A quarter of a day counts if this share is recorded. Weekdays that differ by less than this change few
# places.
_WHOLE, _WEEKDAYS_DIFFER = 0.8, 0.12
# An extreme stay is this many long ones. More than this share of the rows is a tail, and no slip.
_EXTREME, _FEW = 10, 0.02
# The share of the load from which extreme stays are mentioned, and absurd ones doubted.
_EXTREME_LOAD, _ABSURD_LOAD = 0.15, 0.3
# With fewer arrivals in a step, its rate is off by a quarter by chance.
_THIN = 15
# A variance needs so many periods and counts. A lower dispersion than this adds hardly a place.
_LEAST_PERIODS, _LEAST_COUNTS, _DISPERSED = 3, 30, 1.3


def cautions(
    records: Records, steps: Steps, gaps: list[dict], pattern: Finding | bool | None
) -> list[Finding]:
    found = [_gaps(gaps), _trend(records), _thin(records, steps)]
    if records.stays is not None:
        found.append(extreme_stays(records.account, records.stays.hours, records.stays.lines))
    return [text for text in (*found, pattern) if isinstance(text, Finding)]


def _gaps(gaps: list[dict]) -> Finding | None:
    if not gaps:
        return None
    longest = max(gaps, key=lambda gap: gap["days"])
    days = sum(gap["days"] for gap in gaps)
    length = f"{days:.0f} days" if days >= 2 else f"{days * 24:.1f} h"
    which = "1 gap without records" if len(gaps) == 1 else f"{len(gaps)} gaps without records"
    return noted(
        "gaps",
        which=which,
        length=length,
        longest="the longest is " * (len(gaps) > 1),
        first=longest["from"],
        last=longest["to"],
    )


def _against_usual(records: Records, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals in each group of ticks, and the number that the usual week would bring."""
    timeline = records.timeline
    slots = timeline.slots(WEEK if timeline.weekly else DAY, 3600)
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, 168, timeline.covered))[slots]
    count = groups.max() + 1
    came, due = (
        timeline.totals(each, groups, count, timeline.covered)[0] for each in (records.arrivals, usual)
    )
    return came, due


def _trend(records: Records) -> Finding | None:
    day = records.timeline.day
    if records.typical is not None:
        return None
    came, due = _against_usual(records, day)
    when = np.flatnonzero(due > 0)
    if when.size < _LEAST_DAYS:
        return None
    level, weight = came[when] / due[when], due[when]
    x = when - np.average(when, weights=weight)
    slope = np.sum(weight * x * level) / np.sum(weight * x * x)
    noise = max(np.sum(weight * (level - 1 - slope * x) ** 2) / (when.size - 2), 1)
    chance = 2 * special.stdtr(when.size - 2, -abs(slope) * np.sqrt(np.sum(weight * x * x) / noise))
    # In under two weeks, a weekend at one end looks like a trend of up to about the mean itself.
    if abs(slope) * np.ptp(x) < (_DRIFT if records.timeline.weekly else 1.0) or chance > _RARE:
        return None
    quarter = max(1, when.size // 4)
    daily = records.arrivals.sum() / (records.timeline.covered.sum() * records.timeline.tick / DAY)
    early, late = (daily * came[part].sum() / due[part].sum() for part in (when[:quarter], when[-quarter:]))
    recent = records.timeline.wall[-1] // DAY + 1 - 7 * int(np.clip((day[-1] + 1) // 28, 1, 52))
    remedy = f"pass --from {day_name(recent)} to plan on recent weeks, and --scale for growth to come"
    left = (records.timeline.wall[-1] // DAY + 1 - recent) * 24
    if not records.timeline.weekly or (
        records.stays is not None
        and np.quantile(records.stays.hours, _LONG_STAY) * _STAYS_IN_A_STRETCH > left
    ):
        remedy = f"pass --scale {late / daily:.2f} to plan for the last quarter, or more for growth to come"
    return graded(
        "trend",
        abs(slope) * np.ptp(x) >= _GREAT_DRIFT,
        direction="up" if slope > 0 else "down",
        early=early,
        late=late,
        remedy=remedy,
    )


def weekday_pattern(records: Records) -> Finding | None:
    """Compare weekdays in quarters of a day, so that a different shape shows as well as a different total."""
    timeline = records.timeline
    quarter = 6 * 3600
    block = timeline.blocks(quarter)
    whole = np.bincount(block, timeline.covered) * timeline.tick > _WHOLE * quarter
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
    if between - noise < _WEEKDAYS_DIFFER**2 * np.mean(by_day**2):
        return None
    worst = np.argmax(np.abs(by_weekday - by_day))
    day, hour = divmod(6 * np.flatnonzero(days)[worst], 24)
    return noted(
        "weekday_pattern",
        day=DAY_NAMES[day],
        count=by_weekday[worst],
        first=hour,
        last=hour + 6,
        usual=by_day[worst],
    )


def extreme_stays(account: Account, hours: np.ndarray, lines: np.ndarray) -> Finding | None:
    limit = _EXTREME * np.quantile(hours[hours > 0], _LONG_STAY, method="lower")
    extreme = hours > limit
    share = hours[extreme].sum() / hours.sum()
    if share < _EXTREME_LOAD or extreme.sum() > max(3, _FEW * hours.size):
        return None
    cut = f"{np.ceil(limit):.0f}h" if limit >= 1 else f"{np.ceil(limit * 60):.0f}min"
    many = extreme.sum() > 1
    return graded(
        "extreme_stays",
        hours[hours > _EXTREME * limit].sum() > _ABSURD_LOAD * hours.sum(),
        count=extreme.sum(),
        verb="s make" if many else " makes",
        percent=100 * share,
        longest=hours.max(),
        line_word=account.line_word,
        line=lines[hours.argmax()],
        errors="they are errors" if many else "it is an error",
        cut=cut,
    )


def _thin(records: Records, steps: Steps) -> Finding | None:
    busiest = round(np.bincount(records.timeline.slots(steps.period, steps.step), records.arrivals).max())
    if records.typical is not None or busiest >= _THIN:
        return None
    return noted(
        "thin", count=busiest, plural="s" * (busiest > 1), or_day=" or --period day" * (steps.period == WEEK)
    )


def count_dispersion(records: Records, steps: Steps, mean_stay: float) -> tuple[float, float] | None:
    """How much the counts vary over Poisson's, and the dispersion of occupancy that this implies, if high."""
    timeline = records.timeline
    if records.typical is not None or timeline.size * timeline.tick < _LEAST_PERIODS * steps.period:
        return None
    # Those present came over about one mean stay, so that is the stretch whose count matters.
    span = max(1, round(mean_stay)) * 3600
    block = np.arange(timeline.size) * timeline.tick // span
    slots = timeline.slots(steps.period, min(steps.step, 3600))
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, slots.max() + 1, timeline.covered))[slots]
    due = np.bincount(block, usual * timeline.covered)
    ratio = np.sum((np.bincount(block, records.arrivals) - due) ** 2) / due.sum()
    implied = 1 + (ratio - 1) * mean_stay * 3600 / span
    return None if implied < _DISPERSED or due.size < _LEAST_COUNTS else (ratio, implied)


def busy_days(records: Records, steps: Steps) -> float:
    """The CV of a day's level of arrivals, beyond Poisson's; 0 if chance explains it."""
    timeline = records.timeline
    slots = timeline.slots(steps.period, min(steps.step, 3600))
    usual = np.nan_to_num(timeline.mean(records.arrivals, slots, slots.max() + 1, timeline.covered))[slots]
    came, due = (np.bincount(timeline.day, each * timeline.covered) for each in (records.arrivals, usual))
    came, due = came[due > 0], due[due > 0]
    if records.typical is not None or (free := len(due) - steps.period // DAY) < _LEAST_DAYS:
        return 0.0
    if special.chdtrc(free, np.sum((came - due) ** 2 / due)) > _RARE:
        return 0.0
    square = (np.sum((came - due) ** 2) * len(due) / free - due.sum()) / np.sum(due**2)
    return float(np.sqrt(np.clip(square, 0, MAX_DAY_CV**2)))


def varying_counts(ratio: float, implied: float) -> Finding:
    return doubted("counts_vary", ratio=ratio, dispersion=implied)


def lost_rows(account: Account) -> Finding | None:
    lost = sum(account.lost.values())
    if (share := lost / (lost + account.rows["used"])) <= MOST_LOST:
        return None
    reason = max(account.lost, key=account.lost.__getitem__)
    return doubted("rows_lost", file=account.name, percent=100 * share, reason=reason, scale=1 / (1 - share))
