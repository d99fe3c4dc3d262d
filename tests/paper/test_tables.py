import io
import math

import pandas as pd
import pytest

import peakload as pl
from peakload.cli import main
from peakload.paper import tables


def run(capsys, *args):
    with pytest.raises(SystemExit) as stop:
        main(["paper", *args])
    return stop.value.code, *capsys.readouterr()


def test_every_printed_cell_is_matched(capsys):
    code, out, _ = run(capsys)
    assert (code, out.splitlines()[-1]) == (0, "578 of 578 printed cells match.")
    assert out.count("12.0000*") == 1


def test_every_printed_cell_is_matched_from_bare_cdfs(monkeypatch):
    bare = {"exponential": lambda u: 1 - math.exp(-u), "deterministic": lambda u: float(u >= 1)}
    monkeypatch.setattr(tables, "sweep", lambda name, **grid: pl.sweep(bare[name], **grid))
    assert tables.with_paper(tables.paper_cells())["matches"].sum() == 578


def test_a_cell_that_differs_is_named_and_fails_the_command(capsys, monkeypatch):
    monkeypatch.setattr(tables, "_RATE", 4.0001)
    code, out, _ = run(capsys, "--table", "3")
    assert code == 1
    assert "differs: table 3, exponential, μ=1/24, RA=1, L_spea: computed 192.005, printed 192.000" in out


def test_another_law_gets_the_same_tables(capsys):
    code, out, _ = run(capsys, "--service", "erlang:k=2", "--table", "1", "--csv")
    cells = pd.read_csv(io.StringIO(out), dtype={"mu": str})
    assert (code, len(cells)) == (0, 17 * 11)
    assert cells.query("mu == '1' and ra == 0.5").value.item() == pytest.approx(0.494, abs=5e-4)


def test_cells_are_exported_to_a_file(capsys, tmp_path):
    assert run(capsys, "--csv", str(tmp_path / "cells.csv"))[0] == 0
    assert pd.read_csv(tmp_path / "cells.csv")["matches"].sum() == 578


@pytest.mark.parametrize("args", [["--table", "5"], ["--service", "erlnag:k=2"], ["cells.csv"]])
def test_bad_options_exit_with_status_two(capsys, args):
    code, _, err = run(capsys, *args)
    assert code == 2
    assert args[-1] in err
