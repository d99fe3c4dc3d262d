"""A plan in plain words, and its table by step."""

import json
import math
import textwrap
from typing import Any

import xarray as xr
from rich.cells import cell_len

from peakload._units import DAY_NAMES
from peakload.planning.groups import apart
from peakload.queues.targets import TARGETS
from peakload.reports.ahead_text import ahead_lines, busiest_days, shift_lines, shift_rows
from peakload.reports.phrases import amount, clock_time, goal, length, stretch
from peakload.reports.queue_text import capacity_lines, queue_of, share, shares_of, simulation_line

_HEADINGS = {"delay": "wait", "abandoned": "give up", "blocking": "turned away", "service_level": "in time"}
_HEADINGS |= {"capacity_hours": "hours", "hours_saved": "saved"}


def verdict(ds: xr.Dataset) -> str:
    doubts = json.loads(ds.attrs["doubts"])
    if not doubts:
        return "ok: no check failed" + ", but see the warnings" * (ds.attrs["warnings"] != "[]")
    return f"doubtful: {doubts[0]}" + f" (and {len(doubts) - 1} more among the warnings)" * (len(doubts) > 1)


def summary(ds: xr.Dataset) -> list[tuple[str, str]]:
    """The answer, the checks on it and its sources, as (topic, sentence) pairs."""
    return [*_answer(ds), *ahead_lines(ds), *shift_lines(ds), *_checks(ds), *_sources(ds)]


def _answer(ds: xr.Dataset) -> list[tuple[str, str]]:
    period, step = ds.attrs["period"], float(ds.attrs["step_hours"])

    scaled = f", with demand × {ds.attrs['scale']:g}" * bool(ds.attrs["scale"] != 1)
    scaled += f", with stays × {ds.attrs.get('stay_scale', 1):g}" * ("stay_scale" in ds.attrs)
    t_peak, lag, error = float(ds.t_peak), float(ds.lag), float(ds.spea_error)
    when = "at all times" if math.isnan(t_peak) else f"at {clock_time(t_peak, period)}"
    if not math.isnan(t_peak) and math.isnan(float(ds.busiest_hour)):
        when = f"on {DAY_NAMES[int(t_peak - 1e-6) // 24]}" if period == "week" else "over the day"
    lines = [("Peak load", f"{amount(float(ds.L_peak))} {when} (mean {amount(float(ds.L_mean))}){scaled}")]
    lines += [("Verdict", verdict(ds))] if "verdict" in ds.attrs else []
    if not math.isnan(weekday := float(ds.get("busiest_weekday", math.nan))):
        lines.append(
            (
                "Busiest day",
                f"{DAY_NAMES[int(weekday)]}, with a peak load of {amount(float(ds.L_peak_weekday))}",
            )
        )
    if not math.isnan(lag):
        whole = float(ds.t[-1])
        ended = (t_peak - lag) % whole
        # The peak rate may hold for several steps; name the last of them.
        rush = stretch((ended - step) % whole, step, period)
        busiest = f"the peak of arrivals ({amount(float(ds.rate.max()))} an hour, {rush})"
        if min(lag, whole - lag) < 1 / 7200:
            lines.append(("Lag", f"none: the load is highest at the end of {busiest}"))
        elif lag > 0.75 * whole:
            lines.append(("Lag", f"none: the load peaks {length(whole - lag)} before the end of {busiest}"))
        else:
            lines.append(("Lag", f"{length(lag)} after the end of {busiest}"))
    hour = "not known from daily totals"
    if not math.isnan(float(ds.busiest_hour)):
        hour = f"{stretch(float(ds.busiest_hour), 1, period)}, mean load {amount(float(ds.L_busiest_hour))}"
    off = "the same" if abs(error) < 0.05 else f"{abs(error):.1f} % too {'high' if error > 0 else 'low'}"
    rule = f"peak rate × mean stay ({length(float(ds.mean_service))}) gives {amount(float(ds.L_spea))}, {off}"
    needed = f"{int(ds.capacity_peak):,} at the peak, {int(ds.capacity.min()):,} at the quietest: {goal(ds)}"
    sized = capacity_lines(ds) if queue_of(ds) else [("Capacity", needed)]
    return [*lines, ("Busiest hour", hour), *sized, ("Rule of thumb", rule)]


def _checks(ds: xr.Dataset) -> list[tuple[str, str]]:
    lines, has_log = [], not math.isnan(exceeded := float(ds.exceeded_share))
    if check := json.loads(ds.attrs["held_out"]):
        lines.append((
            "Held out",
            f"fitted on alternate {check['blocks']}, the model misses the others' {check['of']} by "
            f"{amount(check['rmse'])} (root mean square), {100 * check['share_of_peak']:.1f} % of the peak"
            + f"; chance alone would give {100 * check.get('chance_share_of_peak', 0):.1f} %"
            * ("chance" in check),
        ))  # fmt: skip
    elif "days" in ds.attrs:
        lines.append(("Held out", "too few records to fit on one part and check on another"))
    measured, allowed = float(ds.dispersion_observed), float(ds.dispersion)
    disperses = TARGETS[ds.attrs["target"]].disperses and not queue_of(ds)
    lines += [simulation_line(ds)] if queue_of(ds) else []
    if not math.isnan(measured):
        used = "Poisson" if allowed == 1 else f"{allowed:.2f}"
        used = (
            f"capacity allows for {used}"
            if disperses
            else f"{'the simulation' if queue_of(ds) else 'this target'} assumes 1"
        )
        lines.append(("Dispersion", f"occupancy has a variance of {measured:.2f} × its mean; {used}"))
    elif disperses:
        assumed = f"not measured; capacity allows for a variance of {allowed:g} × the mean"
        lines.append(("Dispersion", assumed))
    if has_log:
        plan = (
            "this plan"
            if ds.attrs["scale"] == ds.attrs.get("stay_scale", 1) == 1
            else "the plan for its own demand"
        )
        lines.append(("Exceeded", f"the log was above {plan} {100 * exceeded:.1f} % of the time"))
    if days := ds.attrs["warm_up_days"]:
        left_out = f"observed occupancy leaves out {length(24 * days)} in which the log was filling up"
        lines.append(("Warm-up", left_out))
    return lines


def _sources(ds: xr.Dataset) -> list[tuple[str, str]]:
    attrs, stays = ds.attrs, json.loads(ds.attrs["stays"])
    meaning = json.loads(attrs.get("meaning", "{}"))
    options = meaning.get("options", {})
    columns = ", ".join(
        f'{role} "{options.get(role, name)}"' for role, name in json.loads(attrs["columns"]).items()
    )
    if guessed := [role for role, why in meaning.get("evidence", {}).items() if why != "named"]:
        roles = " and ".join(guessed).replace("_", " ")
        by_name = all(meaning["evidence"][role] == "its name" for role in guessed)
        columns += f" ({roles} guessed from the {'names' if by_name else 'content'})"
    if rivals := [
        value for each in meaning.get("rivals", ()) for key, value in each.items() if key != "code"
    ]:
        columns += "; also tried " + ", ".join(f'"{each}"' for each in rivals)
    lines = [("Columns", f"{attrs['source']}: {columns}"), ("Rows", _rows(json.loads(attrs["rows"])))]
    if "days" in attrs:
        covered = f"{round(attrs['days'], 1):,g} days of records, clock {attrs['clock']}"
        lines.append(("Dates", f"{attrs['date_from']} to {attrs['date_to']}, {covered}"))
    if "holidays" in attrs:
        dates = json.loads(attrs["holidays"])
        past = sum(each <= attrs["date_to"] for each in dates)
        coming = f", and {len(dates) - past} to come" * ("ahead" in attrs)
        lines.append(("Holidays", f"{past} in the records, left out of the usual {attrs['period']}{coming}"))
    if "rows" in stays:
        cut = f", {stays['censored']:,} censored" * bool(stays["censored"])
        lines.append(("Stays", f'{stays["law"]}, "{stays["column"]}"{cut}; rows: {_rows(stays["rows"])}'))
    elif "service" in json.loads(attrs["options"]) or "handle time" in json.loads(attrs["columns"]):
        lines.append(("Stays", stays["law"]))
    return lines


def _rows(account: dict[str, Any]) -> str:
    parts = [f"{account['read']:,} read, {account['used']:,} used"]
    for verb, key in (("skipped", "skipped"), ("kept", "noted")):
        for reason, count in account[key].items():
            first = account["lines"][reason][0]
            parts.append(f"{count:,} {verb}: {reason} ({'first on ' * (count > 1)}line {first})")
    return "; ".join(parts)


def to_text(ds: xr.Dataset) -> str:
    ds, groups = apart(ds)
    paragraphs = [
        "\n".join(
            textwrap.fill(
                text, 100, initial_indent=f"{topic:<15}", subsequent_indent=" " * 15, break_on_hyphens=False
            )
            for topic, text in part(ds)
        )
        for part in (_answer, ahead_lines, shift_lines, _checks, _sources)
    ]
    if groups:
        saving = textwrap.fill(sharing(ds, groups), 100)
        return "\n\n".join(
            filter(
                None,
                [
                    _aligned(group_rows(groups)),
                    saving,
                    "For one shared pool:",
                    *paragraphs,
                    _aligned(busiest_days(ds)) if "ahead" in ds.attrs else "",
                ],
            )
        )
    tables = [_aligned(busiest_days(ds)) if "ahead" in ds.attrs else _table(ds)]
    tables += [_aligned(shift_rows(ds))] if "staff" in ds and "ahead" not in ds.attrs else []
    return "\n\n".join(filter(None, [*paragraphs, *tables]))


def group_rows(groups: dict[str, xr.Dataset | str]) -> dict[str, list[str]]:
    rows = []
    for label, each in groups.items():
        if isinstance(each, str):
            rows.append([label, "", "", "", "", "", "no plan"])
            continue
        peak, t_peak, mean, stay, places = (
            each.variables[name].values.item()
            for name in ("L_peak", "t_peak", "L_mean", "mean_service", "capacity_peak")
        )
        when = "" if math.isnan(t_peak) else clock_time(t_peak, each.attrs["period"])
        rows.append(
            [label, amount(peak), when, amount(mean), length(stay), f"{places:,.0f}", each.attrs["verdict"]]
        )
    names = ("group", "peak load", "at", "mean load", "mean stay", "capacity", "verdict")
    columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    plans = [None if isinstance(each, str) else each for each in groups.values()]
    if (first := next(filter(lambda each: each is not None, plans), None)) is not None and queue_of(first):
        for name in shares_of(first):
            columns[_HEADINGS[name]] = [
                "" if each is None else share(float(each[f"{name}_overall"])) for each in plans
            ]
            pick = xr.DataArray.min if name == "service_level" else xr.DataArray.max
            columns[f"worst {_HEADINGS[name]}"] = [
                "" if each is None else share(float(pick(each[name]))) for each in plans
            ]
        for name in ["capacity_hours", *["hours_saved"] * (queue_of(first)["capacity"] == "found")]:
            hours = [math.nan if each is None else float(each[name]) for each in plans]
            columns[_HEADINGS[name]] = ["" if math.isnan(each) else f"{each:,.6g}" for each in hours]
    for name, heading in (("capacity_ahead", "ahead"), ("cost", "cost of shifts")):
        if first is not None and name in first:
            columns[heading] = ["" if each is None else f"{float(each[name].max()):,.10g}" for each in plans]
    columns["verdict"] = columns.pop("verdict")
    return columns


def sharing(pool: xr.Dataset, groups: dict[str, xr.Dataset | str]) -> str:
    if queue_of(pool).get("capacity") == "given":
        return f"The shared pool is given what the groups have in all: {int(pool.capacity_peak):,} at most."
    plans = [each for each in groups.values() if not isinstance(each, str)]
    separate, shared = (
        sum(int(each.variables["capacity_peak"].values) for each in plans),
        int(pool.capacity_peak),
    )
    saves = (
        f"would save {separate - shared:,} ({100 * (1 - shared / separate):.0f} %)"
        if shared < separate
        else "saves none"
    )
    lacking = f"; {len(groups) - len(plans):,} with no plan are left out of the first figure" * (
        len(plans) < len(groups)
    )
    needs = f"At their peaks the groups need {separate:,} in all. One shared pool needs {shared:,}"
    return f"{needs}, so sharing {saves}{lacking}."


def _table(ds: xr.Dataset) -> str:
    def figures(name: str) -> list[str]:
        digits = len(amount(float(ds[name].max())).partition(".")[2])
        return ["" if math.isnan(value) else f"{value:,.{max(digits, 1)}f}" for value in ds[name].values]

    columns = {
        "start": [clock_time(start, ds.attrs["period"]) for start in ds.start.values],
        "arrivals/h": figures("rate"),
        "load": figures("L"),
        **({"observed": figures("observed")} if ds.observed.notnull().any() else {}),
        "capacity": ["unknown" if math.isnan(value) else f"{value:,.0f}" for value in ds.capacity.values],
    }
    if "on_duty" in ds:
        columns["on duty"] = [f"{value:,.0f}" for value in ds.on_duty.values]
    if queue_of(ds):
        columns |= {_HEADINGS[name]: list(map(share, ds[name].values)) for name in shares_of(ds)}
        if "delay" in shares_of(ds):
            columns["mean wait"] = [
                length(wait) if wait >= 1e-6 else "0" * (not math.isnan(wait)) for wait in ds.mean_wait.values
            ]
    return _aligned(columns)


def _aligned(columns: dict[str, list[str]]) -> str:
    widths = [max(map(cell_len, [name, *cells])) for name, cells in columns.items()]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "\n".join(
        "  ".join(" " * (n - cell_len(cell)) + cell for cell, n in zip(row, widths, strict=True))
        for row in rows
    )
