"""Write the files of one release. It is run once on that commit, and they are never written again.

PYTHONPATH=CHECKOUT_OF_THAT_COMMIT/engine python tests/released/write.py COMMIT
"""

import contextlib
import inspect
import io
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import peakload as pl
from peakload.cli import main
from peakload.cli.app import app
from peakload.store.job import Job

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"
SWEEP = ["sweep", "--service=exponential", "--service=deterministic", "--mu=0.5,2", "--ra=0.5,1", "--t=0,6"]
# Nothing in this sweep is fitted, so its fingerprints are the same on every machine.
UNFINISHED = ["sweep", "--service=deterministic", "--mu=1:4097:4097", "--window=24", "--dtype=float32"]
RATES = [2, 9, 6, 3]


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(list(map(str, words)))
    return out.getvalue()


def interface():
    """The arguments of every public callable, and the flags of every command, with their defaults."""
    names = {name: getattr(pl, name) for name in pl.__all__}
    for kind in (pl.Service, pl.Arrivals):
        names |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in dir(kind) if name[0] != "_"}
    found = {name: {} for name in names}
    for name, each in names.items():
        if callable(each) and each is not pl.AccuracyWarning:
            for place, one in enumerate(inspect.signature(each).parameters.values()):
                where = None if one.kind is one.KEYWORD_ONLY else place
                found[name][one.name] = [where, None if one.default is one.empty else repr(one.default)]
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag: one for one in command.params for flag in one.opts + one.secondary_opts}
        found[f"peakload {name}"] = {flag: [None, repr(one.default)] for flag, one in flags.items()}
    return found


def objects():
    laws = {
        "spec": pl.Service("lognormal:cv=2,mean=3"),
        "samples": pl.Service.from_samples([1, 2, 2, 5], censored=[0, 1, 0, 0]),
        "mixture": pl.Service.mixture([(1, "deterministic"), (3, lambda u: min(u / 4, 1))]),
    }
    arrivals = {
        "sinusoid": pl.Arrivals.sinusoid(4, 0.5),
        "harmonics": pl.Arrivals.harmonics(4, sin=[1], cos=[0, 1]),
        "steps": pl.Arrivals.steps(RATES, period=24),
        "linear": pl.Arrivals.linear([0, 8, 20], [1, 5, 2]),
        "function": pl.Arrivals.from_function(lambda t: 2 + np.sin(np.pi * t / 12), period=24),
    }
    return laws, arrivals


def later_objects():
    """What 10ad4b2 added."""
    dated = pd.Series([5.0, 9, 2], pd.date_range("2025-03-03 08:00", periods=3, freq="h", tz="Europe/Paris"))
    return pl.Arrivals.steps(dated), pl.Service.from_samples(pd.to_timedelta(["20min", "40min"]))


def later_results():
    day, visits = pl.Arrivals.steps(RATES, period=24), {"log": "visits.csv", "step": "6h"}
    with contextlib.chdir(EXAMPLES):
        return {
            "grid": pl.sweep("gamma", params={"cv": [0.5, 2]}, arrivals={"a": day, "é": day}, t=[0, 6, 12]),
            "dated": pl.load(*later_objects(), t=[0, 1, 2]),
            "queue": pl.queue(day, "exponential", capacity=9, patience="exponential", wait="5min"),
            "groups": pl.plan(**visits, by="area"),
            "finite": pl.plan(**visits, capacity=22),
        }


def write(scratch, folder):
    if hasattr(pl, "queue"):
        (folder / "later.pickle").write_bytes(pickle.dumps(later_objects()))
        for name, ds in later_results().items():
            ds.to_netcdf(scratch / f"{name}.nc")
    (folder / "interface.json").write_text(json.dumps(interface()))
    laws, arrivals = objects()
    (folder / "new.pickle").write_bytes(pickle.dumps((laws, arrivals)))
    # Use leaves caches in an object, and they are pickled with it.
    for law in laws.values():
        pl.sweep(law)
        for each in arrivals.values():
            pl.load(each, law)
    (folder / "used.pickle").write_bytes(pickle.dumps((laws, arrivals)))
    day = arrivals["steps"]
    pl.load({"a": day, "é": day}, {"a": "exponential", "é": "deterministic"}, t=[0, 6]).to_netcdf(
        scratch / "load.nc"
    )
    for suffix in ("nc", "zarr", "csv"):
        run(*SWEEP, "-o", scratch / f"sweep.{suffix}")
    for suffix in ("nc", "csv"):
        with contextlib.chdir(EXAMPLES):
            text = run("plan", "visits.csv", "--step=6h", "--json", "-o", scratch / f"plan.{suffix}")
    (scratch / "plan.json").write_text(text)
    solve = Job.solve

    def stopping(job, index):
        if index:
            raise KeyboardInterrupt
        return solve(job, index)

    Job.solve = stopping
    for suffix in ("nc", "zarr"):
        run(*UNFINISHED, "-o", scratch / f"unfinished.{suffix}")
    shutil.make_archive(folder / "files", "zip", scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch), HERE / sys.argv[1])
