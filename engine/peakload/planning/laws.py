"""The laws of stay and of patience, as the user gave them."""

from typing import Any, NamedTuple

from peakload._findings import Finding, noted
from peakload._units import hours_per, parse_time
from peakload.queues.arguments import checked_patience
from peakload.records.cautions import extreme_stays, lost_rows
from peakload.records.sources import Sources, is_table
from peakload.service.observed import pooled_law
from peakload.service.service import Service
from peakload.service.specs import is_scipy_spec, stated_length


class GivenLaw(NamedTuple):
    service: Service | None  # in hours
    about: dict[str, Any]
    notes: list[Finding]


def given_law(sources: Sources, handle: str | None) -> GivenLaw:
    """With a column of `handle` times, the law gives only the shape."""
    given = sources.service
    if handle and (given is None or not is_table(given)):
        shape = Service("exponential" if given is None else given)
        return GivenLaw(shape, {"law": f'{shape._description[:80]}, with the mean of "{handle}"'}, [])
    if given is None:
        return GivenLaw(None, {}, [])
    if not is_table(given):
        law = (
            _spec_in_hours(given, sources.reading.unit, "--service")
            if isinstance(given, str)
            else Service(given)
        )
        return GivenLaw(law, {"law": given if isinstance(given, str) else repr(law)}, [])
    found = sources.lengths()
    account, hours, cut_short = found.account, found.lengths, found.cut_short
    notes = list(account.findings)
    if hours[cut_short].max(initial=0) >= hours.max():
        notes.append(noted("longest_cut_short", file=account.name))
    notes += filter(None, [extreme_stays(account, hours, found.lines), lost_rows(account)])
    about = {"law": account.name, "column": account.columns["duration"], "censored": int(cut_short.sum())}
    return GivenLaw(pooled_law(hours, cut_short), about | {"rows": account.rows}, notes)


def given_patience(sources: Sources) -> GivenLaw:
    given = sources.patience
    if given is None:
        return GivenLaw(None, {}, [])
    if not is_table(given):
        law = checked_patience(given)
        law = _spec_in_hours(given, sources.reading.unit, "--patience") if isinstance(given, str) else law
        return GivenLaw(law, {"law": given if isinstance(given, str) else repr(law)}, [])
    found = sources.patiences()
    notes = [*found.account.findings, *filter(None, [lost_rows(found.account)])]
    if not found.cut_short.any():
        notes.append(noted("patience_uncensored", file=found.account.name))
    law, longest = pooled_law(found.lengths, found.cut_short), found.lengths.max()
    if found.cut_short.any() and (left := law._law.masses[-1]) > 0.05:
        notes.append(
            noted("patience_ends", file=found.account.name, percent=100 * left, minutes=60 * longest)
        )
    return GivenLaw(law, {"law": found.account.name}, notes)


def _spec_in_hours(spec: str, unit: str | None, flag: str) -> Service:
    law, mean = Service(spec), stated_length(spec)
    if parse_time(mean):
        return law
    if unit is None or not (mean or is_scipy_spec(spec)):
        raise ValueError(
            f"{flag} {spec!r} does not say how long a {'stay' if flag == '--service' else 'wait'} is; give a "
            "mean with its unit, as in lognormal:mean=4min,cv=1.2, or pass --unit for a mean that has none"
        )
    return Service._of(law._law.scaled(hours_per(unit) or 1), f"{law._description}, in {unit}")
