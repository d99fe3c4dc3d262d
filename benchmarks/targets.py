"""The speed targets. Our side goes through the public API, and compiles a law that it has not seen."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import baselines
import peakload as pl
from baselines import GAMMA
from peakload.service.families import unit_law
from timing import Ratio, compare, held, peak_memory


def unseen(cv, family="lognormal"):
    """A spec that no cache holds."""
    unit_law.cache_clear()
    return family if cv is None else f"{family}:cv={cv!r}"


def irregular(count):
    return 10 ** np.random.default_rng(1).uniform(-2, 3, count)


def check_lognormal(result, cv=2.0):
    part = result.isel(mu=slice(None, None, max(result.sizes["mu"] // 200, 1)))
    mu = part.mu.values
    response = baselines.lognormal_response(cv, mu)
    held(part.lag, -np.angle(response) / GAMMA, part.lag.values, 1e-7)
    return held(part.L_peak, 1 / mu + np.abs(response), part.L_peak.values)


def long_grid(tiny):
    mu = irregular(3000 if tiny else 10**6)
    closed = baselines.exponential_summary(mu[:50])
    for name, values in closed.items():
        held(pl.sweep("exponential", mu=mu[:50])[name], values, 1 + np.abs(values))
    row = Ratio(f"{len(mu):,} irregular μ, lognormal", "exponential closed forms", 1.5)
    yield compare(
        row,
        lambda: pl.sweep(unseen(2), mu=mu),
        lambda: baselines.exponential_summary(mu),
        check_lognormal,
        1 if tiny else 15,
    )


def against_quad(tiny):
    sample = 5 if tiny else 200
    for count, target in ((10**6, 1 / 5000), (10**4, 1 / 100)):
        mu = irregular(count // 100 if tiny else count)
        yield compare(
            Ratio(
                f"{len(mu):,} irregular μ, lognormal", "quad pairs", target, note=f"quad timed on {sample} μ"
            ),
            lambda mu=mu: pl.sweep(unseen(2), mu=mu),
            lambda mu=mu: baselines.quad_pairs(2, mu[:sample]),
            check_lognormal,
            1 if tiny else 7,
            len(mu) / sample,
        )


def cube(tiny):
    shape = (20, 10, 50) if tiny else (1000, 100, 1000)
    mu, ra, t = np.geomspace(0.01, 1000, shape[0]), np.linspace(0, 1, shape[1]), np.linspace(0, 24, shape[2])
    response = baselines.lognormal_response(2, mu)

    def ours():
        return pl.sweep(unseen(2), mu=mu, ra=ra, t=t)

    def check(result):
        expected = baselines.sinusoid_curve(response[:, None, None], mu[:, None, None], t, ra[::33, None])
        return held(result.L.values[:, ::33], expected, result.L_peak.values[:, ::33, None])

    row = Ratio("a cube of {:,} × {:,} × {:,}".format(*shape), "np.full", 1.1)
    compare(row, ours, lambda: np.full(shape, 1.5), check, 1 if tiny else 9)
    row.note = f"peak memory {peak_memory(ours) / (8 * np.prod(shape)):.3f} × the cube (at most 1.2)"
    yield row


def one_curve(tiny):
    row = Ratio("one curve of 97 times", "line-solver's qsys_mtginf", 1 / 10)
    t = np.linspace(0, 24, 97)
    expected = baselines.sinusoid_curve(baselines.lognormal_response(2, [1.0]), 1.0, t)
    try:
        from line_solver.api.qsys import qsys_mtginf
    except ImportError:
        row.note = "missing: install the bench extra"
        yield row
        return

    def peer():
        return qsys_mtginf(
            lambda s: 1 + np.sin(GAMMA * s), lambda u: baselines.lognormal_survival(2, u), 1.0, t
        )

    row.note = f"the peer is off by {np.abs(peer()['meanNumber'] - expected).max() / expected.max():.1e}"
    yield compare(
        row,
        lambda: pl.sweep(unseen(2), t=t),
        peer,
        lambda result: held(result.L, expected, expected.max()),
        1 if tiny else 41,
    )


def many_laws(tiny):
    cvs, mu = np.geomspace(0.25, 4, 4 if tiny else 1000), np.geomspace(0.01, 1000, 5 if tiny else 100)
    sample = np.arange(len(cvs))[len(cvs) // 20 :: max(len(cvs) // 10, 1)]
    yield compare(
        Ratio(
            f"{len(cvs):,} laws × {len(mu)} μ", "quad pairs", 1 / 50, note=f"quad timed on {len(sample)} laws"
        ),
        lambda: pl.sweep([unseen(float(cv)) for cv in cvs], mu=mu),
        lambda: [baselines.quad_pairs(cv, mu) for cv in cvs[sample]],
        lambda result: max(check_lognormal(result.isel(service=i), cvs[i]) for i in sample),
        1 if tiny else 5,
        len(cvs) / len(sample),
    )


def _week(count):
    rates, means, t = baselines.synthetic_rates(168, 7), np.geomspace(0.1, 100, count), np.arange(672) / 4
    expected = baselines.folded_curves(rates, 168, 0.6, means, 672, tail=1e-15)

    def ours():
        return pl.sweep(unseen(0.6), mu=1 / means, t=t, arrivals=pl.Arrivals.steps(rates, period=168))

    def check(result):
        for i in range(0, count, max(count // 10, 1)):
            # The peak is a value of the curve, and a grid 64 times as fine has none above it.
            dense = baselines.folded_curves(rates, 168, 0.6, means[i : i + 1], 672 * 64, tail=1e-15).max()
            peak, edges = result.L_peak.values[i], np.arange(-168 * 99, 169.0)
            excess = lambda x, i=i: baselines.lognormal_excess(0.6, means[i], x)  # noqa: E731
            held(
                peak,
                baselines.direct_steps(np.tile(rates, 100), edges, excess, result.t_peak.values[i : i + 1]),
                peak,
            )
            held(peak, max(dense, peak), peak)
        return held(result.L, expected, result.L_peak.values[:, None])

    return ours, lambda: baselines.folded_curves(rates, 168, 0.6, means, 672), check


def stepped_week(tiny):
    count = 4 if tiny else 1000
    row = Ratio(f"168 steps × {count:,} μ × 672 times, with peaks", "the curves alone by FFT", 1.5)
    yield compare(row, *_week(count), 1 if tiny else 9)


def samples(tiny):
    stays = np.random.default_rng(2).lognormal(0, baselines.sigma_of(2), 5000 if tiny else 10**6)
    mu = irregular(100 if tiny else 10**4)
    expected = 1 / mu[:10] + np.abs(baselines.direct_response(stays, mu[:10]))
    yield compare(
        Ratio(
            f"{len(stays):,} samples × {len(mu):,} μ", "the direct sum", 1 / 500, note="the sum timed on 10 μ"
        ),
        lambda: pl.sweep(pl.Service.from_samples(stays), mu=mu),
        lambda: baselines.direct_response(stays, mu[:10]),
        lambda result: held(result.L_peak[:10], expected, expected),
        1 if tiny else 7,
        len(mu) / 10,
    )


def start_up(tiny):
    def imports():
        subprocess.run([sys.executable, "-c", "import numba, xarray, netCDF4, scipy.special"], check=True)

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "small.nc")
        command = [sys.executable, "-m", "peakload", "sweep", "--service", "lognormal:cv=2"]
        command += ["--mu", "0.5,1,2", "--t", "0:24:97", "-o", str(out)]

        def second():
            subprocess.run(command, check=True, capture_output=True)

        def first():
            empty = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            subprocess.run(command, check=True, capture_output=True, env=empty)

        def check(_):
            return check_lognormal(xr.load_dataset(out))

        yield compare(
            Ratio("peakload sweep, second run", "importing the libraries", 2),
            second,
            imports,
            check,
            1 if tiny else 7,
        )
        if not tiny:
            yield compare(
                Ratio("peakload sweep, first run", "importing the libraries", 12), first, imports, check, 3
            )


def two_threads(tiny):
    count = 4 if tiny else 10_000
    ours, _, check = _week(count)

    def on(threads):
        with mock.patch.dict(os.environ, PEAKLOAD_THREADS=str(threads)):
            return ours()

    row = Ratio(f"168 steps × {count:,} μ × 672 times, two threads", "one thread", 0.6)
    yield compare(row, lambda: on(2), lambda: on(1), check, 1 if tiny else 5)


CASES = [long_grid, against_quad, cube, one_curve, many_laws, stepped_week, samples, start_up, two_threads]
