"""Error against time, for peakload and its peers, on one task: 100 μ × 97 times under lognormal stays."""

import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy import integrate

import baselines
import peakload as pl
from baselines import GAMMA
from targets import unseen
from timing import held, timed

T = np.linspace(0, 24, 97)
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)


def _curves(responses, mu):
    return baselines.sinusoid_curve(np.asarray(responses)[:, None], mu[:, None], T)


def _peakload(mu, _):
    return pl.sweep(unseen(2), mu=mu, t=T).L.values


def _quad(mu, tolerance):
    return _curves(baselines.quad_pairs(2, mu, epsabs=tolerance), mu)


def _quad_vec(mu, tolerance):
    def integrand(u):
        return baselines.lognormal_survival(2, u) * np.exp(-1j * GAMMA / mu * u)

    return _curves(
        integrate.quad_vec(integrand, 0, np.inf, epsabs=tolerance, epsrel=0, norm="max")[0] / mu, mu
    )


def _cubature(mu, tolerance):
    def integrand(u):
        angles = GAMMA / mu * u
        return baselines.lognormal_survival(2, u)[:, None] * np.stack(
            [np.cos(angles), -np.sin(angles)], axis=1
        )

    real, imaginary = integrate.cubature(integrand, [0], [np.inf], atol=tolerance, rtol=0).estimate
    return _curves((real + 1j * imaginary) / mu, mu)


def _line_solver(mu, panels):
    from line_solver.api.qsys import qsys_mtginf

    def curve(rate):
        survival = lambda u: baselines.lognormal_survival(2, u * rate)  # noqa: E731
        return qsys_mtginf(lambda s: 1 + np.sin(GAMMA * s), survival, 1 / rate, T, panels=panels)[
            "meanNumber"
        ]

    return np.array([curve(rate) for rate in mu])


# A method, its settings, and the share of the grid that it is timed on.
METHODS = {
    "peakload": (_peakload, [None], 1),
    "quad": (_quad, TOLERANCES, 1),
    "quad_vec": (_quad_vec, TOLERANCES, 1),
    "cubature": (_cubature, TOLERANCES, 1),
    "line-solver": (_line_solver, (4000, 40_000, 400_000), 25),
}


def error_against_time(tiny):
    """Rows of method, setting, seconds and error; a peer that is not installed gets a note instead."""
    grid = np.geomspace(0.1, 100, 3 if tiny else 100)
    for name, (method, settings, stride) in METHODS.items():
        mu = grid[::stride]
        expected = _curves(baselines.lognormal_response(2, mu), mu)
        for setting in settings[: 1 if tiny else None]:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", RuntimeWarning)
                    runs = [timed(lambda: method(mu, setting)) for _ in range(3 if stride == 1 else 1)]  # noqa: B023
            except ImportError:
                yield {"method": name, "note": "missing: install the bench extra"}
                break
            error = held(
                runs[0][1], expected, expected.max(axis=1)[:, None], 1e-10 if name == "peakload" else np.inf
            )
            seconds = min(run[0] for run in runs) * len(grid) / len(mu)
            yield {"method": name, "setting": setting, "seconds": seconds, "error": error}


def plot(rows, path):
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(METHODS, "*osD^", strict=True):
        if points := [
            (row["seconds"], row["error"]) for row in rows if row["method"] == name and "error" in row
        ]:
            size = 15 if name == "peakload" else 5
            axes.loglog(*zip(*points, strict=True), marker=marker, markersize=size, linewidth=1, label=name)
    axes.set(xlabel="seconds", ylabel="largest error, as a share of the peak")
    axes.set_title("100 μ × 97 times, lognormal stays with CV 2")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
