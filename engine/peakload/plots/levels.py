"""A result that has no curves: the lowest, the mean and the peak load of each law, station or scenario."""

import numpy as np
from matplotlib.figure import SubFigure

from peakload.plots.style import COLOURS, GREY, INK, short, tidy
from peakload.plots.view import View
from peakload.sweeps.picks import spread


def load_levels(row: SubFigure, view: View, laws: list[str]) -> None:
    rates, ra = view.rates(0), spread(view.amplitudes, 1 if view.stations else 3)
    cases = []
    for law, name in enumerate(laws):
        for station, place in enumerate(view.stations or [""]):
            for mu in spread(rates, 3):
                for j in ra:
                    words = [
                        name * (len(laws) > 1),
                        short(place, 24),
                        f"μ = {rates[mu]:.3g}" * (len(rates) > 1),
                    ]
                    words.append(f"RA = {view.amplitudes[j]:.3g}" * (len(ra) > 1))
                    where = {"service": law, "station": station, "mu": mu, "ra": j}
                    loads = [
                        view.read(each, **where).item() for each in ("L_trough", "L_mean", "L_peak", "L_spea")
                    ]
                    cases.append((", ".join(filter(None, words)), *loads))
    labels, low, mean, peak, rule = zip(*cases[:24], strict=True)
    axes, y = row.subplots(), np.arange(len(labels))
    axes.hlines(y, low, peak, color=COLOURS[0], lw=9, alpha=0.35, label="from the lowest load to the peak")
    axes.plot(mean, y, "|", color=INK, ms=12, label="mean")
    axes.plot(peak, y, "o", color=COLOURS[0], label="peak")
    axes.plot(rule, y, "x", color=GREY, label="rule of thumb, max λ/μ")
    for value, at in zip(peak, y, strict=True):
        axes.annotate(f"{value:.4g}", (value, at), (0, 7), textcoords="offset points", ha="center", size=8)
    axes.set_yticks(y, labels, parse_math=False)
    axes.set(ylim=(len(y) - 0.4, -0.7), xlabel="Mean number present; pass t= to the sweep for its curves")
    axes.set_xlim(left=0)
    row.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    tidy(axes)
