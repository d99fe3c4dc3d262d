"""A sweep's result in a few lines."""

import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.cells import cell_len

from peakload.kernels.rules import FLAT, INEXACT
from peakload.solve import threads
from peakload.sweeps.picks import arrivals_name, law_names, rates_of, read, spread
from peakload.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr

_ROWS, _LAWS, _READ_AT_ONCE = 18, 6, 2**20
_NOISE = 1e-10  # in percent: a smaller error of the rule of thumb is rounding
_BY_RA = ("L_peak", "spea_error", "spha_error")
_COLUMNS = ("L_mean", "L_peak", "t_peak", "lag", "spea_error", "spha_error")


class _Findings(NamedTuple):
    """Over all μ of one law, at the widest RA, where the rule of thumb is at its worst."""

    error: float
    flat: int
    inexact: int
    overstated: float
    safe_from: float | None  # the least μ from which on the SPEA is within 1 %


def summary(study: Study, result: "xr.Dataset") -> str:
    names = [_one_line(name) for name in law_names(study)]
    shown = range(min(len(names), _LAWS))
    findings = [_findings(study, result, law) for law in range(len(names))]
    facts = [("" if law else "Service", f"{names[law]} ({_law_facts(study, law)})") for law in shown] + [
        ("", f"and {len(names) - _LAWS:,} more")
    ] * (len(names) > _LAWS)
    facts.append(("Arrivals", _one_line(arrivals_name(study))))
    if read_as := json.loads(study.attrs.get("arrivals_file", "{}")).get("read_as"):
        facts.append(("", read_as))
    if study.grid.dims:
        facts.append(("Grid", " × ".join(f"{study.grid.sizes[dim]:,} {dim}" for dim in study.grid.dims)))
    verdicts = [
        ("" if law else "SPEA", f"{names[law]}: " * (len(names) > 1) + _verdict(study, findings[law]))
        for law in shown
    ]
    verdicts.append(("Accuracy", _accuracy(study, findings)))
    head, foot = ("\n".join(f"{topic:<10}{text}" for topic, text in part) for part in (facts, verdicts))
    return f"{head}\n\n{_table(study, result, names)}\n\n{foot}"


def _law_facts(study: Study, index: int) -> str:
    law = study.laws[index]
    mean = f"mean {law.mean:.6g} {study.attrs['time_unit']}" if study.mu is None else "mean 1/mu"
    return f"{mean}, cv {law.cv:.4g}"


def _table(study: Study, result: "xr.Dataset", names: list[str]) -> str:
    sizes, laws = study.grid.sizes, min(len(names), _LAWS)
    total = sizes["service"] * sizes["mu"] * sizes["ra"]
    room = _ROWS // laws if total <= _ROWS else max(9 // laws, 3)
    ra_count = room // sizes["mu"] or 1
    ra = spread(study.ra, ra_count)
    rows = [["service", "mu", "ra", *_COLUMNS]]
    for law in range(laws):
        rates = rates_of(study, law)
        mu = spread(rates, room // len(ra))
        values = {name: read(study, result, name, service=law, mu=mu, ra=ra) for name in _BY_RA}
        for name in set(_COLUMNS) - set(_BY_RA):
            values[name] = read(study, result, name, service=law, mu=mu)[:, None].repeat(len(ra), axis=1)
        for i, j in np.ndindex(len(mu), len(ra)):
            cells = [_cell(name, values[name].item(i, j)) for name in _COLUMNS]
            rows.append([names[law], f"{rates[mu[i]]:.6g}", f"{study.ra[ra[j]]:.4g}", *cells])
    widths = [max(cell_len(row[column]) for row in rows) for column in range(len(rows[0]))]
    lines = []
    for label, *cells in rows:
        lead = [label + " " * (widths[0] - cell_len(label))] * (len(names) > 1)
        lines.append("  ".join([*lead, *map(str.rjust, cells, widths[1:])]))
    if len(rows) - 1 < total:
        lines.append(f"({len(rows) - 1} of {total:,} rows)")
    return "\n".join(lines)


def _cell(name: str, value: float) -> str:
    if np.isnan(value):
        return "flat"
    return f"{value * (abs(value) > _NOISE):z.4g} %" if name.endswith("error") else f"{value:.6g}"


def _findings(study: Study, result: "xr.Dataset", law: int) -> _Findings:
    rates, widest = rates_of(study, law), int(study.ra.argmax())
    error, flat, inexact, overstated, unsafe = 0.0, 0, 0, 0.0, 0.0
    parts = threads.blocks(len(rates), _READ_AT_ONCE)
    for part in parts:
        status = read(study, result, "status", service=law, mu=part)
        flat, inexact = flat + int((status == FLAT).sum()), inexact + int((status == INEXACT).sum())
        error = np.maximum(error, read(study, result, "error", service=law, mu=part).max())
        spea = read(study, result, "spea_error", service=law, mu=part, ra=widest)
        overstated = max(overstated, spea.max())
        unsafe = rates[part].max(where=spea > 1, initial=unsafe)
    safe = min(rates[part].min(where=rates[part] > unsafe, initial=np.inf) for part in parts)
    return _Findings(error, flat, inexact, overstated, safe if safe < np.inf else None)


def _verdict(study: Study, found: _Findings) -> str:
    if found.overstated <= _NOISE:
        return "max λ/mu gives the peak exactly"
    several = study.grid.sizes["mu"] * study.grid.sizes["ra"] > 1
    text = f"max λ/mu overstates the peak by {'up to ' * several}{found.overstated:.4g} %"
    if found.overstated > 1 and found.safe_from is not None:
        text += f"; by at most 1 % from mu = {found.safe_from:.4g} on"
    return text


def _accuracy(study: Study, findings: list[_Findings]) -> str:
    count = study.grid.sizes["service"] * study.grid.sizes["mu"]
    text = f"every load is within {np.max([found.error for found in findings]):.1e} × L_peak"
    if inexact := sum(found.inexact for found in findings):
        text += f"; {inexact:,} of {count:,} solves are inexact, past rtol = {study.rtol:g}"
    if flat := sum(found.flat for found in findings):
        text += f"; {flat:,} of {count:,} curves are flat, with no peak time or lag"
    return text


def _one_line(text: str) -> str:
    text = "".join(letter if letter >= " " else " " for letter in text)
    return text if len(text) <= 100 else f"{text[:97]}..."
