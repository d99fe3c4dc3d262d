"""The benchmarks check their own results; at tiny sizes that is all that they do."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"


def run(script, *args, cwd):
    done = subprocess.run(
        [sys.executable, FOLDER / script, "--tiny", *args], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_speed_suite_checks_every_result_and_reports_it(tmp_path):
    run("run.py", "--plot", "peers.png", cwd=tmp_path)
    report = json.loads((tmp_path / "benchmarks.json").read_text())
    assert len(report["ratios"]) >= 32
    assert all(
        row["error"] <= row["limit"] if "ratio" in row else "missing" in row["note"]
        for row in report["ratios"]
    )
    assert {row["method"] for row in report["peers"]} == {
        "peakload",
        "quad",
        "quad_vec",
        "cubature",
        "line-solver",
    }
    assert (tmp_path / "peers.png").stat().st_size > 0


@pytest.mark.slow
@pytest.mark.parametrize("script", ["plan.py", "large.py", "cliffs.py"])
def test_the_other_benchmarks_pass_their_checks(script, tmp_path):
    assert run(script, cwd=tmp_path)
