"""A sweep over a parameter of the law: the rule of thumb's error as a map over it and μ, or as lines."""

import numpy as np
from matplotlib.figure import SubFigure

from peakload.plots.style import COLOURS, DASHES, GREY, draw_key, draw_maps, line, mu_axis, scale_axis, tidy
from peakload.plots.view import View
from peakload.sweeps.picks import spread


def parameter_maps(row: SubFigure, view: View, laws: list[str]) -> None:
    name, places, fixed, caption = _slice(view)
    rates, values = view.rates(0), view.grid.axes[name].values[places]
    mu = spread(rates, 300)
    errors = [
        view.read("spea_error", service=law, mu=mu, **fixed | {name: places}).astype(float)
        for law in range(len(laws))
    ]
    titles = laws if len(laws) > 1 else ["How far max λ/μ overstates the peak"]
    for axes in draw_maps(row, rates[mu], values, errors, titles, f"{name} ({caption})"):
        mu_axis(axes, view, rates[mu])
        scale_axis(axes.yaxis, values)


def parameter_lines(row: SubFigure, view: View, laws: list[str]) -> None:
    name, places, fixed, caption = _slice(view)
    values, rates = view.grid.axes[name].values[places], view.rates(0)
    shown = list(zip(spread(rates, len(DASHES)), DASHES, strict=False))
    unit = view.unit
    labels = {"L_peak": "Peak load", "spea_error": "Error of the SPEA (%)", "lag": f"Lag ({unit})"}
    if not view.period:
        labels = {"L_peak": "Peak load", "L_mean": "Mean load", "t_peak": f"Time of the peak ({unit})"}
    for axes, (variable, label) in zip(row.subplots(1, 3), labels.items(), strict=True):
        for law, colour in enumerate(COLOURS[: len(laws)]):
            for mu, dashes in shown:
                found = view.read(variable, service=law, mu=mu, **fixed | {name: places})
                axes.plot(values, found, color=colour, ls=dashes, marker="o" * (len(values) <= 15), ms=4)
        scale_axis(axes.xaxis, values)
        axes.set_xlabel(name, parse_math=False)
        axes.set_ylabel(label, parse_math=False)
        tidy(axes)
    row.suptitle(caption, size=10, parse_math=False)
    key = [(line(COLOURS[law]), each) for law, each in enumerate(laws) if len(laws) > 1]
    if view.has_mu:
        key += [(line(GREY if key else COLOURS[0], dashes), f"μ = {rates[mu]:.4g}") for mu, dashes in shown]
    if key:
        draw_key(row, key)


def _slice(view: View) -> tuple[str, np.ndarray, dict[str, int], str]:
    """The longest parameter and places along it; where the other axes are held, and that in words."""
    axes, ra = view.grid.axes, view.amplitudes
    name = max(view.varied("param"), key=view.grid.sizes.__getitem__)
    fixed, words = {"ra": int(ra.argmax())}, [f"RA = {ra.max():.3g}"]
    for other in view.varied("param"):
        if other != name:
            fixed[other] = int(spread(axes[other].values, 3)[-2:][0])
            words.append(f"{other} = {axes[other].values[fixed[other]]:.4g}")
    words += ["first scenario"] * len(view.varied("scenario"))
    return name, spread(axes[name].values, 300), fixed, ", ".join(words)
