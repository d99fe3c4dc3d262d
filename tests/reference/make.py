"""Compute the values of sinusoid.csv and steps.csv again, at 30 digits and without peakload.

    python tests/reference/make.py [--write]

It takes each row's inputs from the file, and prints the largest relative difference from the stored values.
"""

import csv
import sys
from pathlib import Path

import mpmath as mp

mp.mp.dps = 30


def parsed(spec):
    name, _, setting = spec.partition(":")
    return name, mp.mpf(setting.partition("=")[2] or 1)


def transform(spec, w):
    """∫ e^(−iwu) (1 − G(u)) du for the law of mean 1."""
    (name, p), s = parsed(spec), 1j * w
    if name in ("weibull", "lomax"):
        # Along the negative imaginary axis the wave dies away.
        def survival(u):
            return mp.exp(-((u * mp.gamma(1 + 1 / p)) ** p)) if name == "weibull" else (1 + u / (p - 1)) ** -p

        ends = [0, *(mp.mpf(4) ** k for k in range(-6, 14)), mp.inf]
        return -1j * mp.quad(lambda r: mp.exp(-w * r) * survival(-1j * r), ends)
    if name == "lognormal":
        sigma = mp.sqrt(mp.log1p(p * p))
        shift = -1j * min(2, 1.5 / sigma)
        laplace = mp.quad(
            lambda x: mp.npdf(x + shift) * mp.exp(-s * mp.exp(sigma * (x + shift) - sigma**2 / 2)),
            mp.linspace(-13, 13, 53),
        )
    elif name == "hyperexponential":
        share = (1 + mp.sqrt((p * p - 1) / (p * p + 1))) / 2
        laplace = sum(2 * q * q / (2 * q + s) for q in (share, 1 - share))
    elif name in ("uniform", "deterministic"):
        laplace = mp.exp(-s) * mp.sinc(w * p * mp.sqrt(3) * (name == "uniform"))
    else:
        shape = p**-2 if name == "gamma" else p
        laplace = (1 + s / shape) ** -shape
    return (1 - laplace) / s


def sinusoid(row):
    mu, ra, gamma = mp.mpf(row["mu"]), mp.mpf(row["ra"]), 2 * mp.pi / mp.mpf(row["period"])
    h = transform(row["service"], gamma / mu)
    swings = {"L_at_0": h.imag, "L_peak": abs(h), "L_peak_hour": abs(h) * mp.sinc(gamma / 2)}
    return {name: (1 + ra * swing) / mu for name, swing in swings.items()} | {"lag": -mp.arg(h) / gamma}


def excess(spec, mean, x, period):
    """The sum of E[(S − x − k · period)⁺] over k ≥ 0, but for a constant."""
    name, p = parsed(spec)
    if name == "lomax":
        scale = mean * (p - 1)
        return mean * (scale / period) ** (p - 1) * mp.zeta(p - 1, (x + scale) / period)
    sigma, total, term = mp.sqrt(mp.log1p(p * p)), 0, 1
    while term > 1e-24:
        if name == "lognormal":
            z = mp.log(mean / x) / sigma if x else mp.inf
            term = mean * mp.ncdf(z + sigma / 2) - x * mp.ncdf(z - sigma / 2)
        else:
            term = mean * mp.exp(-x / mean) if name == "exponential" else max(mean - x, 0)
        total, x = total + term, x + period
    return total


def steps(row):
    rates, period, mean = (
        [int(each) for each in row["rates"].split()],
        int(row["period"]),
        mp.mpf(row["mean"]),
    )
    step = mp.mpf(period) / len(rates)

    def load(t):
        jumps = [(rates[k] - rates[k - 1], (t - k * step) % period) for k in range(len(rates))]
        left = sum(jump * excess(row["service"], mean, age, period) for jump, age in jumps)
        return rates[int(t / step) % len(rates)] * mean - left

    # The peak is at an edge, at a fixed stay past one, or where the slope is zero.
    corners = [k * step + offset for k in range(len(rates)) for offset in (0, mean % step)]
    peak, time = max((mp.mpf(mp.nstr(load(t), 22)), t) for t in corners)
    for near in (time - step / 4, time + step / 4):
        if load((time + (near - time) / 1000) % period) > peak * (1 + 1e-20):
            time = mp.findroot(lambda t: mp.diff(load, t), near, tol=1e-36)
            peak = load(time)
    values = {name: load(mp.mpf(name[5:])) for name in row if name.startswith("L_at_")}
    return values | {"L_peak": peak, "t_peak": time}


if __name__ == "__main__":
    for compute in (sinusoid, steps):
        path = Path(__file__).with_name(f"{compute.__name__}.csv")
        rows, worst = list(csv.DictReader(path.read_text().splitlines())), 0
        for row in rows:
            for name, value in compute(row).items():
                worst, row[name] = max(worst, abs(mp.mpf(row[name]) / value - 1)), mp.nstr(value, 16)
        print(f"{path.name}: {float(worst):.1e}")
        if "--write" in sys.argv:
            path.write_text("".join(",".join(line) + "\n" for line in [rows[0], *map(dict.values, rows)]))
