"""`shifts` beside pyworkforce, on a week of half hours: `python benchmarks/shifts.py`.

pyworkforce plans each day on its own, so both get a need that is 0 at night, and shifts within the day.
"""

from importlib.util import find_spec

import numpy as np
import pandas as pd

import peakload as pl
from plan import best_time

HOURS = np.arange(336) / 2
SHAPE = sum(np.exp(-(((HOURS % 24 - at) / 2.5) ** 2)) for at in (10.5, 15))
NEED = np.random.default_rng(0).poisson(5 + 80 * SHAPE * np.where(HOURS < 120, 1, 0.5))
OPEN = NEED * ((HOURS % 24 >= 6) & (HOURS % 24 < 22))
TABLE = pd.DataFrame(
    [(start, start + length) for length in (8, 6) for start in np.arange(6, 22.5 - length, 0.5)],
    columns=["start", "end"],
)


def by_pyworkforce() -> float:
    from pyworkforce.scheduling import MinRequiredResources

    covers = {
        str(i): ((HOURS[:48] >= a) & (HOURS[:48] < b)).astype(int).tolist() for i, a, b in TABLE.itertuples()
    }
    solver = MinRequiredResources(
        num_days=7,
        periods=48,
        shifts_coverage=covers,
        required_resources=OPEN.reshape(7, 48).tolist(),
        max_period_concurrency=1000,
        max_shift_concurrency=1000,
        cost_dict={str(i): int(b - a) for i, a, b in TABLE.itertuples()},
        max_search_time=60.0,
    )
    return solver.solve()["cost"]


def main() -> None:
    for lengths in ([8], [8, 6], [12, 8, 6, 4]):
        seconds = best_time(lambda each=lengths: pl.shifts(NEED, each, period=168, shrinkage=0.3), 2)
        print(f"round the clock, with shifts of {lengths} h: {seconds:.2f} s")
    cost = float(pl.shifts(OPEN, TABLE, period=168).cost)
    ours = best_time(lambda: pl.shifts(OPEN, TABLE, period=168), 3)
    print(f"{len(TABLE)} shifts a day: a cost of {cost:g} in {ours:.3f} s")
    if find_spec("pyworkforce") is None:
        print("pyworkforce is not installed, so that comparison is left out: pip install '.[bench]'")
        return
    theirs, seconds = by_pyworkforce(), best_time(by_pyworkforce, 2)
    assert cost <= theirs
    print(f"pyworkforce: a cost of {theirs:g} in {seconds:.3f} s, {seconds / ours:.1f} times as long")


if __name__ == "__main__":
    main()
