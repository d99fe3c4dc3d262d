import io
import json
import os
import runpy
import shutil
import signal
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from peakload.cli import main
from peakload.store.spreadsheet import write_csv, write_xlsx
from planning.simulated import EXAMPLES
from store.runs import running

VISITS, CALLS = EXAMPLES / "visits.csv", EXAMPLES / "calls.csv"


@pytest.fixture
def run(capsys):
    def run(*args):
        with pytest.raises(SystemExit) as stopped:
            main(["plan", *map(str, args)])
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_answer_comes_first_and_then_a_row_for_each_step(run):
    status, out, err = run(VISITS)
    assert (status, err) == (0, "")
    assert out.startswith("Peak load")
    for topic in ("Lag", "Busiest hour", "Capacity", "Rule of thumb", "Held out", "Dispersion", "Exceeded"):
        assert f"\n{topic} " in out
    assert 'start "arrived", end "departed"' in out
    assert [line.split()[0] for line in out.splitlines()[-24:]] == [f"{hour:02}:00" for hour in range(24)]


def test_json_recovers_the_generator_of_the_example(run):
    answer = json.loads(run(VISITS, "--json")[1], parse_constant=pytest.fail)
    made = runpy.run_path(str(EXAMPLES / "generate.py"))
    rates, stays = made["VISIT_RATES"], made["VISIT_STAYS"]
    steps = pd.DataFrame(answer["steps"])
    assert (abs(steps.rate - rates) < 4 * np.sqrt(rates / 56)).all()
    assert answer["mean_service"] == pytest.approx(rates @ stays / rates.sum(), rel=0.03)
    assert {"start", "rate", "L", "observed", "capacity"} <= set(steps)
    assert answer["lag"] == pytest.approx((answer["t_peak"] - steps.rate.idxmax() - 1) % 24)
    assert answer["rows"]["read"] == answer["rows"]["used"] == len(pd.read_csv(VISITS))
    assert answer["L_peak"] >= steps.L.max()


def test_json_has_null_for_what_counts_cannot_show(run):
    stays = "--service", EXAMPLES / "call_lengths.csv", "--censored", "outcome=cut off"
    answer = json.loads(run("--arrivals", CALLS, *stays, "--json")[1], parse_constant=pytest.fail)
    assert answer["steps"][32] | {"start": 32, "clock": "Tue 08:00", "observed": None} == answer["steps"][32]


def test_each_output_format_holds_the_same_table(run, tmp_path):
    for name in ("p.nc", "p.csv", "p.xlsx"):
        assert run(VISITS, "--step", "4h", "-o", tmp_path / name)[0] == 0
    ds = xr.load_dataset(tmp_path / "p.nc")
    for table in (pd.read_csv(tmp_path / "p.csv"), pd.read_excel(tmp_path / "p.xlsx")):
        for name in ("start", "rate", "L", "observed", "capacity"):
            assert table[name].values == pytest.approx(ds[name].values)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_name_that_looks_like_markup_stays_text_in_the_figure_and_the_workbook(run, tmp_path):
    log = shutil.copy(VISITS, tmp_path / "=$a^{$ & <b>.csv")
    assert (
        run(log, "--period", "week", "--step", "6h", "--plot", tmp_path / "p.svg", "-o", tmp_path / "p.xlsx")[
            0
        ]
        == 0
    )
    drawn = " ".join(node.text or "" for node in ElementTree.parse(tmp_path / "p.svg").iter())
    for label in ("=$a^{$", "Model load", "Observed occupancy", "Capacity", "Arrivals", "Sunday"):
        assert label in drawn
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "p.xlsx")["Summary"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value.startswith("=")] == ["s"]


def test_text_never_becomes_a_formula_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"@name": ["=1+1", "-2", "a\r=b", "http://a"], "x": [-1.5, np.nan, 2, 3]})
    write_csv(frame, stream := io.StringIO())
    assert stream.getvalue() == "'@name,x\n'=1+1,-1.5\n'-2,\n\"a\n=b\",2.0\nhttp://a,3.0\n"
    write_xlsx({"s": frame}, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["s"]
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=1+1", "s"), (-1.5, "n")]
    assert frame.iloc[0, 0] == "=1+1"


def test_warnings_go_to_stderr_and_leave_the_json_whole(run):
    _, out, err = run("--arrivals", CALLS, "--service", "exponential:mean=4min", "--period", "day", "--json")
    assert err.splitlines() == [f"warning: {text}" for text in json.loads(out)["warnings"]]
    assert "--period week" in err


def test_an_unclear_date_order_is_settled_by_the_flag_that_the_error_names(run, tmp_path):
    (log := tmp_path / "l.csv").write_text("in,out\n03/04/2025 10:00,03/04/2025 11:00\n")
    status, _, err = run(log)
    assert status == 2
    assert 'l.csv, line 2, column "in"' in err
    for flag, day in (("--dayfirst", "2025-04-03"), ("--monthfirst", "2025-03-04")):
        assert flag in err
        assert json.loads(run(log, flag, "--json")[1])["date_from"] == day


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((), "give a LOG"),
        (("absent.csv",), "no such file"),
        ((VISITS, "-o", "plan.txt"), "must end in"),
        ((VISITS, "--plot", "absent/plan.png"), "does not exist"),
        ((VISITS, "--arrivals", CALLS), "either"),
        ((CALLS,), "--arrivals"),
    ],
)
def test_bad_input_ends_with_one_error_line(run, args, message):
    status, out, err = run(*args)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ")
    assert message in err


def test_the_input_is_never_overwritten(run, tmp_path):
    log = shutil.copy(VISITS, tmp_path / "log.csv")
    assert "would overwrite an input" in run(log, "-o", log)[2]
    assert log.read_bytes() == VISITS.read_bytes()


def test_the_generator_writes_files_of_the_examples_form(tmp_path):
    runpy.run_path(str(EXAMPLES / "generate.py"))["main"](tmp_path)
    for example in EXAMPLES.glob("*.csv"):
        made, kept = pd.read_csv(tmp_path / example.name), pd.read_csv(example)
        assert list(made) == list(kept)
        assert len(made) == pytest.approx(len(kept), rel=0.1)


def test_a_rota_is_judged_and_never_overwritten(run, tmp_path):
    rota = tmp_path / "rota.csv"
    rota.write_text("time,beds\n08:00,24\n23:00,18\n")
    status, printed, _ = run(
        VISITS, "--capacity", rota, "--room", 3, "--patience", "exponential:mean=2h", "--json"
    )
    assert (status, [step["capacity"] for step in json.loads(printed)["steps"]]) == (
        0,
        [18] * 8 + [24] * 15 + [18],
    )
    assert "would overwrite an input" in run(VISITS, "--capacity", rota, "-o", rota)[2]
    assert "--size does not go with" in run(VISITS, "--least", "--size", "visit")[2]


@pytest.mark.slow
def test_a_long_simulation_shows_progress_and_stops_on_ctrl_c():
    ours, theirs = pytest.importorskip("pty").openpty()
    args, shown = [VISITS, "--scale", "300", "--least", "--target", "delay=0.5"], b""
    with running(
        "-m", "peakload", "plan", *map(str, args), stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while b"Searching" not in shown:
                shown += terminal.read(4096)
            process.send_signal(signal.SIGINT)
            while piece := terminal.read(4096):
                shown += piece
        assert process.wait() == 130
    assert (b"stopped" in shown, b"Traceback" in shown) == (True, False)
