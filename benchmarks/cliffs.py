"""The cost of a cell for each kind of law, arrivals, start and axis: `python benchmarks/cliffs.py [--tiny]`.

A cell is one solve, with every summary variable. One that costs ten times the cheapest of its neighbours,
which differ from it in one kind only, is marked. One cell of each sweep is held to `load`. All inputs are
synthetic.
"""

import argparse
from itertools import product

import numpy as np

import baselines
import peakload as pl
from timing import held, timed

DAY, RNG = baselines.hospital_rates(1), np.random.default_rng(0)
STAYS, EDGES = RNG.lognormal(-0.3, 0.8, 300), np.arange(25) + np.r_[0, RNG.uniform(-0.3, 0.3, 23), 0]
# Each takes a shape from 0.5 to 1.5.
LAWS = {
    "smooth": lambda shape: pl.Service(f"lognormal:cv={shape!r},mean=4"),
    "kinked": lambda shape: pl.Service(f"uniform:cv={shape / 3!r},mean=4"),
    "samples": lambda shape: pl.Service.from_samples(4 * STAYS**shape),
    "two streams": lambda shape: pl.Service.by_stream({"a": LAWS["smooth"](shape), "b": "deterministic"}),
}
# Each takes 24 rates.
ARRIVALS = {
    "equal steps": lambda rates: pl.Arrivals.steps(rates, period=24),
    "uneven steps": lambda rates: pl.Arrivals.steps(rates, edges=EDGES, period=24),
    "ramps": lambda rates: pl.Arrivals.linear(np.arange(24), rates, period=24),
    "harmonics": lambda rates: pl.Arrivals.harmonics(40, sin=rates[:3] / 2),
}
STARTS = {"cycle": {}, "run": {"start": 0, "initial": 20, "t": [0, 24]}}
AXES = ("mu", "mean", "scenario", "law")


def cost(law, arrivals, start, axis, count):
    """In microseconds.

    Laws and arrivals are built beforehand, and the laws of a mean are rescaled as by μ.
    """

    def rate(rates):
        made = ARRIVALS[arrivals](rates)
        return {"a": made, "b": ARRIVALS[arrivals](rates[::-1])} if law == "two streams" else made

    service, day, grid = LAWS[law](0.8), rate(DAY), np.geomspace(0.5, 20, count)
    asked, cell = {"service": service, "arrivals": day}, {}
    if axis == "mu":
        own = float(pl.load(day, service).mu)
        asked["mu"], cell = np.append(own, 1 / grid), {"mu": 0}
    elif axis == "mean":
        if law not in ("smooth", "kinked"):
            return None
        spec = {"smooth": "lognormal:cv=0.8", "kinked": f"uniform:cv={0.8 / 3!r}"}[law]
        asked, cell = asked | {"service": spec, "params": {"mean": np.append(4, grid)}}, {"mean": 0}
    elif axis == "scenario":
        asked["arrivals"], cell = [day, *(rate(RNG.poisson(DAY) + 1.0) for _ in grid)], {"scenario": 0}
    else:
        laws = [service, *map(LAWS[law], np.linspace(0.5, 1.5, count).tolist())]
        asked["service"], cell = dict(enumerate(laws)), {"service": 0}
    seconds, ds = min(
        (timed(lambda: pl.sweep(**asked, **STARTS[start])) for _ in range(2)), key=lambda each: each[0]
    )
    peak = float(pl.load(day, service, **STARTS[start]).L_peak)
    held(ds.L_peak.isel(cell), peak, peak)
    return 1e6 * seconds / (count + 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tiny", action="store_true", help="small sizes: checks results, and times mean nothing"
    )
    count = 1 if parser.parse_args().tiny else 200
    costs = {key: cost(*key, count) for key in product(LAWS, ARRIVALS, STARTS, AXES)}
    costs = {key: value for key, value in costs.items() if value}

    def shown(key):
        if key not in costs:
            return ""
        near = [
            value
            for other, value in costs.items()
            if sum(a != b for a, b in zip(key, other, strict=True)) == 1
        ]
        return f"{costs[key]:,.0f}" + "!" * int(costs[key] > 10 * min(near))

    print(f"{'µs a cell':34}" + "".join(f"{axis:>10}" for axis in AXES))
    for row in product(LAWS, ARRIVALS, STARTS):
        print(f"{', '.join(row):34}" + "".join(f"{shown((*row, axis)):>10}" for axis in AXES))


if __name__ == "__main__":
    main()
