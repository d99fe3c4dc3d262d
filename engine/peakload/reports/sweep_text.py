"""A sweep's result in a few lines."""

import json
from itertools import product
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.cells import cell_len

from peakload._text import printable
from peakload.kernels.rules import FLAT, INEXACT
from peakload.solve import threads
from peakload.sweeps.picks import (
    amplitudes_of,
    arrivals_name,
    law_names,
    moment,
    rates_of,
    read,
    spread,
    varied,
)
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr

_ROWS, _LAWS, _READ_AT_ONCE = 18, 6, 2**20
_NOISE = 1e-10  # in percent: a smaller error of the rule of thumb is rounding
_COLUMNS = ("L_mean", "L_peak", "t_peak", "lag", "spea_error", "spha_error")


class _Findings(NamedTuple):
    """Over all solves of one service, at the widest RA, where the rule of thumb is at its worst."""

    error: float
    flat: int
    inexact: int
    overstated: float
    understated: float  # which only one law in its steady cycle cannot be
    safe_from: float | None  # the least μ from which on the SPEA is within 1 %


def summary(study: Study, result: "xr.Dataset") -> str:
    names = [_one_line(name) for name in law_names(study)]
    shown = range(min(len(names), _LAWS))
    findings = [_findings(study, result, law) for law in range(len(names))]
    facts = [("" if law else "Service", f"{names[law]} ({_law_facts(study, law)})") for law in shown] + [
        ("", f"and {len(names) - _LAWS:,} more")
    ] * (len(names) > _LAWS)
    facts.append(("Arrivals", _one_line(arrivals_name(study), 200)))
    sources = json.loads(study.attrs.get("arrivals_files", "{}")).values()
    for source in [json.loads(study.attrs.get("arrivals_file", "{}")), *sources][:_LAWS]:
        named = f"{_one_line(source['name'])}: " if sources and source else ""
        facts += [("", named + source["read_as"])] if "read_as" in source else []
    if study.grid.dims:
        facts.append(("Grid", " × ".join(f"{study.grid.sizes[dim]:,} {dim}" for dim in study.grid.dims)))
    verdicts = [
        ("" if law else "SPEA", f"{names[law]}: " * (len(names) > 1) + _verdict(study, findings[law]))
        for law in shown
    ]
    if study.grid.sizes.get("scenario", 1) > _ROWS:
        verdicts[:0] = [
            ("" if j else "Peaks", _spread_of_peaks(study, result, j)) for j in range(len(study.stations))
        ]
    verdicts.append(("Accuracy", _accuracy(study, findings)))
    head, foot = ("\n".join(f"{topic:<10}{text}" for topic, text in part) for part in (facts, verdicts))
    return f"{head}\n\n{_table(study, result, names)}\n\n{foot}"


def _law_facts(study: Study, service: int) -> str:
    if several := varied(study, "param"):
        ranges = (
            f"{name} {min(each := study.grid.axes[name].values):g} to {max(each):g}" for name in several
        )
        return ", ".join(["mean 1/mu"] * (study.mu is not None) + list(ranges))
    problem = study.problem(service)
    if problem.endless:
        return "no finite mean"
    mean = f"mean {problem.journeys[0]:.6g} {study.attrs['time_unit']}" if study.mu is None else "mean 1/mu"
    if problem.station:
        return f"{len(study.stations)} stations, {mean} in all"
    return (
        f"{mean}, cv {problem.laws[0].cv:.4g}" if problem.has_one_law else f"{len(problem.laws)} laws, {mean}"
    )


def _table(study: Study, result: "xr.Dataset", names: list[str]) -> str:
    sizes, axes, others = study.grid.sizes, study.grid.axes, varied(study, "param", "scenario")
    total, laws = prod(sizes[axis] for axis in study.grid.along("L_peak")), min(len(names), _LAWS)
    most = _ROWS if total <= _ROWS else max(int((6 / laws) ** (1 / max(len(others), 1))), 2)
    cases = list(product(range(laws), *(spread(axes[name].values, most) for name in others)))[:_ROWS]
    if "station" in axes:
        # Every station gets its row, whatever else must go.
        count, others = sizes["station"], [*others, "station"]
        cases = [(*case, j) for case in cases[: max(_ROWS // count, 1)] for j in range(count)]
    room = _ROWS // len(cases) if total <= _ROWS else max(9 // len(cases), 3 - bool(others))
    rows = [["service", *others, "mu", "ra", *_COLUMNS]]
    for law, *places in cases:
        at = dict(zip(others, map(int, places), strict=True))
        rates, amplitudes = rates_of(study, law, **at), amplitudes_of(study, at.get("scenario", 0))
        ra = spread(amplitudes, room // sizes["mu"] or 1)
        mu = spread(rates, room // len(ra))
        values = {name: read(study, result, name, service=law, mu=mu, ra=ra, **at) for name in _COLUMNS}
        labels = [axes[name].values[place] for name, place in at.items()]
        labels = [f"{each:.6g}" if isinstance(each, float) else _one_line(str(each)) for each in labels]
        for i, j in np.ndindex(len(mu), len(ra)):
            cells = [_cell(study, name, each[(i, j)[: each.ndim]].item()) for name, each in values.items()]
            rows.append([names[law], *labels, f"{rates[mu[i]]:.6g}", f"{amplitudes[ra[j]]:.4g}", *cells])
    widths = [max(cell_len(row[column]) for row in rows) for column in range(len(rows[0]))]
    lines = []
    for label, *cells in rows:
        lead = [label + " " * (widths[0] - cell_len(label))] * (len(names) > 1)
        lines.append(
            "  ".join([*lead, *(" " * (n - cell_len(c)) + c for c, n in zip(cells, widths[1:], strict=True))])
        )
    if len(rows) - 1 < total:
        lines.append(f"({len(rows) - 1} of {total:,} rows)")
    return "\n".join(lines)


def _spread_of_peaks(study: Study, result: "xr.Dataset", station: int) -> str:
    peaks, name = (
        read(study, result, "L_peak", scenario=slice(None), station=station),
        study.stations[station],
    )
    low, median, high = np.quantile(peaks, [0.05, 0.5, 0.95])
    others = prod(study.grid.sizes[axis] for axis in study.grid.along("L_peak") if axis != "station") > len(
        peaks
    )
    text = f"{_one_line(name)}: " if name else ""
    text += f"median {median:.6g} over the scenarios, and 90 % from {low:.6g} to {high:.6g}"
    return text + ", at the first value of each other axis" * others


def _cell(study: Study, name: str, value: float) -> str:
    if np.isnan(value):
        return "none" if name == "lag" and study.scenarios.first._booked else "flat"
    if name == "t_peak":
        return moment(study, value)
    return f"{value * (abs(value) > _NOISE):z.4g} %" if name.endswith("error") else f"{value:.6g}"


def _findings(study: Study, result: "xr.Dataset", law: int) -> _Findings:
    rates, widest = rates_of(study, law), int(amplitudes_of(study).argmax())
    error, flat, inexact, overstated, understated, unsafe = 0.0, 0, 0, 0.0, 0.0, 0.0
    cuts, room = {}, _READ_AT_ONCE
    for axis in reversed(study.grid.along("error")[1:]):
        cuts[axis], room = (
            threads.blocks(study.grid.sizes[axis], room),
            max(room // study.grid.sizes[axis], 1),
        )
    for parts in product(*cuts.values()):
        at = dict(zip(cuts, parts, strict=True))
        status = read(study, result, "status", service=law, **at)
        flat, inexact = flat + int((status == FLAT).sum()), inexact + int((status == INEXACT).sum())
        error = np.maximum(error, read(study, result, "error", service=law, **at).max())
        spea = read(study, result, "spea_error", service=law, ra=widest, **at)
        overstated, understated = max(overstated, spea.max()), max(understated, -spea.min())
        over = (np.abs(spea) > 1).reshape(-1, spea.shape[-1]).any(axis=0)
        unsafe = rates[at["mu"]].max(where=over, initial=unsafe)
    safe = min(rates[part].min(where=rates[part] > unsafe, initial=np.inf) for part in cuts["mu"])
    return _Findings(error, flat, inexact, overstated, understated, safe if safe < np.inf else None)


def _verdict(study: Study, found: _Findings) -> str:
    errors = {"overstates": found.overstated, "understates": found.understated}
    if (worst := max(errors.values())) <= _NOISE:
        return "max λ/mu gives the peak exactly"
    if worst == np.inf:
        return "max λ/mu says nothing of this peak"
    several = prod(study.grid.sizes[axis] for axis in study.grid.along("L_peak")[1:]) > 1
    text = "max λ/mu " + ", and ".join(
        f"{how} the peak by {'up to ' * several}{size:.4g} %" for how, size in errors.items() if size > _NOISE
    )
    if worst > 1 and found.safe_from is not None and study.mu is not None:
        text += f"; by at most 1 % from mu = {found.safe_from:.4g} on"
    return text


def _accuracy(study: Study, findings: list[_Findings]) -> str:
    count = prod(study.grid.sizes[axis] for axis in study.grid.along("error"))
    text = f"every load is within {np.max([found.error for found in findings]):.1e} × L_peak"
    if inexact := sum(found.inexact for found in findings):
        text += f"; {inexact:,} of {count:,} solves are inexact, past rtol = {study.rtol:g}"
    if flat := sum(found.flat for found in findings):
        text += f"; {flat:,} of {count:,} curves are flat, with no peak time or lag"
    return text


def _one_line(text: str, most: int = 100) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 3]}..."
