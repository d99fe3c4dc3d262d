"""A verdict is doubtful for a misread log, and seldom for a sound one."""

import bz2
import io
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planning.simulated import DAYTIME, about, plan, simulate


def sound_log(seed):
    rng = np.random.default_rng(seed)
    days, mean, sigma = int(10 ** rng.uniform(0.3, 2.2)), 10 ** rng.uniform(-1.5, 2.2), rng.uniform(0.2, 1.3)
    level = (
        10 ** rng.uniform(1.3, 4)
        / (days * DAYTIME.sum())
        * rng.gamma(k := rng.choice([30, 1e9]), 1 / k, days)
    )
    return simulate(
        days=days, level=level, seed=seed, stay=lambda hour: mean * rng.lognormal(0, sigma, len(hour))
    )


@pytest.mark.slow
def test_at_most_one_sound_log_in_fifty_is_doubted():
    verdicts = [plan(sound_log(seed), pooled=seed % 2 == 0).verdict for seed in range(200)]
    assert verdicts.count("doubtful") <= 4


@pytest.mark.parametrize("stay", [0.05, 2, 30])
def test_chance_is_what_sound_logs_miss_by(stay):
    checks = [
        about(plan(simulate(days=84, stay=stay, seed=seed), pooled=True), "held_out") for seed in range(12)
    ]
    found, chance = (np.sqrt(np.mean([each[key] ** 2 for each in checks])) for key in ("rmse", "chance"))
    assert 0.55 * chance < found < 1.3 * chance


def test_weeks_that_differ_fail_the_held_out_check():
    ds = plan(simulate(days=56, level=np.repeat([1, 2] * 4, 7)))
    assert ds.verdict == "doubtful"
    assert "held-out check fails" in about(ds, "doubts")[0]
    assert set(about(ds, "doubts")) <= set(about(ds, "warnings"))


@pytest.mark.parametrize(("every", "verdict"), [(100, "ok"), (8, "doubtful")])
def test_skipped_rows_are_doubted_once_they_could_move_the_answer(every, verdict):
    log = simulate().astype(str)
    assert plan(log.assign(end=log.end.mask(log.index % every == 3, "?!")), pooled=True).verdict == verdict


@pytest.mark.parametrize(
    ("name", "verdict"), [("taxis.csv", "ok"), ("ev_epfl.xlsx", "ok"), ("ev_norway.csv", "doubtful")]
)
def test_of_the_real_logs_only_the_one_that_grows_tenfold_is_doubted(real_data, name, verdict):
    assert plan(real_data / name).verdict == verdict


def forms():
    log = simulate(days=5, level=0.1).assign(ward="é", rooms=2)
    counts = pd.DataFrame(
        {"time": pd.date_range("2025-01-06", periods=50, freq="h"), "calls": 9, "aht_s": 60}
    )
    parts = {"year": 2025, "month": "Jan", "day": log.start.dt.day, "start_time": "9:30", "stay (min)": 5}
    files = [frame.to_csv(index=False).encode() for frame in (log, counts, pd.DataFrame(parts))]
    files += [log.astype(str).to_json(orient="records", lines=each).encode() for each in (False, True)]
    files += [log.to_csv(sep=";", date_format="%d.%m.%Y %H:%M CET").encode("utf-16"), log.to_parquet()]
    files += [b"start_s end_s\n1 5\n90 400\n5000 5100\n", b"hour,Mon,Tue,Wed\n8,1,2,\n9,40,,6\n10,7,8,9\n"]
    with pd.ExcelWriter(book := io.BytesIO(), engine="xlsxwriter") as writer:
        # The time of writing would make other bytes in each run.
        writer.book.set_properties({"created": datetime(2025, 1, 1)})
        log.to_excel(writer)
    return [*files, bz2.compress(files[0]), book.getvalue()]


JUNK = [
    b"",
    b"\n",
    b'"',
    b",",
    b"\x00",
    b"\xff",
    b"-",
    b"9" * 20,
    b"1e308",
    b"{",
    b"]",
    b":",
    b"\x1b[2J",
    b"0",
    b" ",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 40, 9999]), st.sampled_from(JUNK)), max_size=4
)


@pytest.mark.parametrize("column", ["start_s", "minutes"])
def test_the_largest_float_is_no_number(column):
    log = pd.DataFrame({"start_s": 600.0 * np.arange(1000), "minutes": 30.0})
    log.loc[500, column] = np.finfo(float).max
    assert plan(log, start="start_s", duration="minutes").L_mean == pytest.approx(3, rel=0.01)


def mangled(content, edits):
    for share, length, junk in edits:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + length :]
    return content


@settings(max_examples=150, deadline=20_000)
@given(
    st.sampled_from(forms()),
    EDITS,
    st.sampled_from([{}, {"by": "3"}, {"period": "week", "step": "1d"}]),
    st.booleans(),
)
def test_a_mangled_file_gives_a_plan_or_one_of_our_errors(tmp_path, content, edits, options, inside):
    if inside and content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(book := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(name, mangled(old.read(name), edits * ("sheet" in name)))
        content, edits = book.getvalue(), []
    (path := tmp_path / "mangled").write_bytes(mangled(content, edits))
    for source in ({"log": path}, {"arrivals": path, "service": "exponential:mean=1h"}):
        try:
            outcome = plan(**source, **options).attrs["verdict"]
        except ValueError as error:
            outcome = "ours" if "mangled" in str(error) or "--" in str(error) else repr(error)
        assert outcome in ("ok", "doubtful", "ours")
