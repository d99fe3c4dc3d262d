"""Run the speed suite. Every timed result is checked against an independent reference."""

import argparse
import json
import math
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import axes
import batches
import finite
import growth
import pathways
import peers
import real
import targets
from peakload.solve.threads import thread_count

CASES = {
    case.__name__: case
    for case in [
        *real.CASES,
        *targets.CASES,
        *axes.CASES,
        *batches.CASES,
        *pathways.CASES,
        *finite.CASES,
        growth.growth,
    ]
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*CASES, "peers"], help="run just these cases")
    parser.add_argument(
        "--tiny", action="store_true", help="small sizes: checks results, and times mean nothing"
    )
    parser.add_argument(
        "--json", type=Path, default=Path("benchmarks.json"), help="where to write the results"
    )
    parser.add_argument("--plot", type=Path, help="where to draw error against time")
    options = parser.parse_args()
    names = options.only or [*CASES, "peers"]
    report = {
        "machine": {
            "platform": platform.platform(),
            "python": platform.python_version(),
            "threads": thread_count(),
        },
        "versions": {name: version(name) for name in ("peakload", "numba", "numpy", "scipy", "xarray")},
        "tiny": options.tiny,
        "ratios": [],
        "peers": [],
    }
    for name in names:
        for row in CASES[name](options.tiny) if name in CASES else ():
            print(row, flush=True)
            known = {
                key: value
                for key, value in asdict(row).items()
                if not (isinstance(value, float) and math.isnan(value))
            }
            report["ratios"].append({"case": name, **known})
    for row in peers.error_against_time(options.tiny) if "peers" in names else ():
        measured = (
            "error" in row
            and f"setting {row['setting']}: {row['seconds'] * 1e3:,.1f} ms, error {row['error']:.0e}"
        )
        print(f"{row['method']} | {measured or row['note']}", flush=True)
        report["peers"].append(row)
    if options.plot and report["peers"]:
        peers.plot(report["peers"], options.plot)
    options.json.write_text(json.dumps(report, indent=1) + "\n")


if __name__ == "__main__":
    main()
