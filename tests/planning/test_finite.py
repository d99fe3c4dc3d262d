"""A plan's capacity, judged or found in the finite system."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from peakload.plots.plan import plan_figure
from peakload.reports.plan_files import to_json, write_plan
from peakload.reports.plan_text import to_text
from planning.simulated import MONDAY, about, plan, simulate, warned
from queues.forward import erlang, exact

RATES, STAFF = np.array([4, 14, 28, 18]), np.array([4, 9, 17, 12])
COUNTS = pd.DataFrame({"hour": range(24), "calls": RATES.repeat(6)})
TEAMS = pd.concat([COUNTS.assign(team="A"), COUNTS.assign(team="b", calls=6)])


def calls(counts=COUNTS, **options):
    return plan(arrivals=counts, **({"service": "exponential:mean=30min", "step": "6h"} | options))


def words(ds):
    return " ".join(to_text(ds).split())


def test_a_given_capacity_is_judged_in_figures_and_in_words():
    ds = calls(
        capacity=STAFF, patience="exponential:mean=20min", room=4, target="delay=0.2", wait="5min", scale=1.1
    )
    expected = exact(1.1 * RATES, STAFF, 0.5, patience=1 / 3, room=4)
    for name, values in expected.items():
        assert (np.abs(ds[name] - values) < 4 * ds[f"{name}_se"]).all()
    assert (list(ds.capacity), ds.capacity_peak, ds.capacity_hours) == (list(STAFF), 17, 252)
    worst, missed = 6 * expected["delay"].argmax(), (expected["delay"] > 0.2).sum()
    for phrase in (
        "as given",
        f"Worst step {worst:02}:00 to",
        f"missed in {missed} of 4 steps",
        "give up",
        "turned away",
    ):
        assert phrase in words(ds)
    labels = [text.get_text() for text in plan_figure(ds).legends[0].get_texts()]
    assert {"Wait", "Give up", "Turned away", "Served within 5 min", "Target"} <= set(labels)


def test_the_least_capacity_meets_the_target_and_says_what_it_saves():
    options = {"target": "service_level=0.8", "wait": "5min"}
    usual, ds = calls(**options), calls(least=True, **options)
    assert exact(RATES, ds.capacity.values, 0.5, wait=1 / 12)["service_level"].min() > 0.795
    assert (list(ds.capacity_formula), "delay" in usual, "queue" in usual.attrs) == (
        list(usual.capacity),
        False,
        False,
    )
    assert ds.hours_saved == 6 * (usual.capacity - ds.capacity).sum() > 0
    assert f"saves {ds.hours_saved:g} (" in words(ds)


@pytest.mark.parametrize(
    ("options", "kind", "system"),
    [
        ({"least": True}, "delay", {}),
        ({"room": 0}, "blocking", {"room": 0}),
        ({"patience": "exponential:mean=30min", "target": "abandoned=0.05"}, "abandoned", {"patience": 1}),
    ],
)
def test_patience_or_room_lets_the_queue_find_the_capacity(options, kind, system):
    ds = calls(COUNTS.assign(calls=16), step="1d", **options)
    assert ds.capacity.item() == next(n for n in range(1, 99) if erlang(8, n, **system)[kind] <= 0.05)
    assert (about(ds, "queue")["target"], "in every step" in words(ds)) == (kind, True)


def test_patience_may_come_from_a_file_with_the_served_marked():
    rng = np.random.default_rng(0)
    patience, answered = rng.exponential(30, (2, 20_000))
    waits = pd.DataFrame({"wait (min)": np.minimum(patience, answered), "served": patience > answered})
    options = {"counts": COUNTS.assign(calls=16), "step": "1d", "capacity": 8, "column": "wait (min)"}
    ds = calls(patience=waits, censored="served", **options)
    assert ds.abandoned.item() == pytest.approx(erlang(8, 8, patience=1)["abandoned"], abs=0.004)
    assert "--censored" in warned(calls(patience=waits[~waits.served], **options))
    brief = pd.DataFrame(
        {"wait (min)": np.minimum(patience, answered / 30), "served": patience > answered / 30}
    )
    assert "taken to give up then" in warned(calls(patience=brief, censored="served", **options))
    assert "taken to give up then" not in warned(ds)


@pytest.mark.parametrize(
    "text",
    [
        "4\n9\n17\n12\n",
        "hour,agents\n12,17\n0,4\n6,9\n18,12\n",
        "id;Time;Staff on duty\n1;06:00;9\n2;12:00;17\n3;18:00;12\n4;00:00;4\n",
        "shift,start,end,agents\nbase,00:00,00:00,4\nday,06:00,18:00,5\nlate,12:00,24:00,8\n",
        "hour,calls,capacity\n" + "".join(f"{hour + 1},5,{STAFF[hour // 6]}\n" for hour in range(24)),
    ],
)
def test_a_capacity_may_come_from_a_file(text, tmp_path):
    (tmp_path / "rota.csv").write_text(text)
    assert list(calls(capacity=tmp_path / "rota.csv", room=0).capacity) == list(STAFF)


def test_a_rota_may_be_a_grid_of_opening_hours():
    grid = pd.DataFrame({"hour": range(8, 17), "Mon": 9, "Tue": 8, "Sat": [3] * 4 + [None] * 5})
    ds = calls(capacity=grid, room=0, period="week", step="1h", counts=pd.DataFrame({"calls": [5] * 168}))
    expected = np.zeros((7, 24))
    expected[0, 8:17], expected[1, 8:17], expected[5, 8:12] = 9, 8, 3
    assert list(ds.capacity) == list(expected.ravel())


@pytest.mark.parametrize(
    "capacity",
    [
        "a=16, B=5",
        {"A": 16, "b": [5] * 4},
        pd.Series({"b": 5, "A": 16}),
        pd.DataFrame({"team": ["b", "A"], "beds": [5, 16]}),
        pd.DataFrame({"time": ["00:00"], "b": [5], "A": [16]}),
    ],
    ids=["text", "dict", "series", "long", "wide"],
)
def test_each_group_has_its_capacity_and_the_pool_their_sum(capacity):
    ds = calls(TEAMS, by="team", capacity=capacity, room=0)
    assert (list(ds.capacity_peak), ds.capacity_peak_shared) == ([16, 5], 21)
    assert ds.blocking_overall.sel(group="b") == pytest.approx(erlang(3, 5, room=0)["blocking"], abs=0.003)


def test_a_group_whose_queue_grows_does_not_stop_the_others():
    ds = calls(TEAMS, by="team", capacity=5)
    groups = to_json(ds)["groups"]
    assert (groups["A"]["verdict"], groups["A"]["delay_overall"], groups["b"]["verdict"]) == (
        "doubtful",
        None,
        "ok",
    )
    assert groups["b"]["delay_overall"] == pytest.approx(erlang(3, 5)["delay"], abs=0.01)
    assert "grows without end" in words(ds)


@pytest.mark.parametrize("options", [{}, {"counts": TEAMS, "by": "team"}])
def test_the_figures_reach_every_output_and_a_written_plan_can_be_judged(options, tmp_path):
    ds = calls(least=True, target="blocking=0.05", **options)
    for suffix in ("nc", "csv", "xlsx"):
        write_plan(ds, tmp_path / f"plan.{suffix}")
    stored = xr.load_dataset(tmp_path / "plan.nc")
    assert to_text(stored) == to_text(ds)
    assert to_json(ds)["queue"]["room"] == 0 < to_json(ds)["steps"][0]["blocking_se"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "plan.csv").blocking, ds.blocking.values.ravel())
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    assert "blocking" in sheets["Plan"]
    assert "Worst step" in list(sheets["Summary"].topic)
    assert len(plan_figure(stored).axes) == (6 if options else 3)
    xr.testing.assert_equal(calls(capacity=tmp_path / "plan.csv", room=0, **options).capacity, ds.capacity)


def test_a_log_that_is_not_poisson_is_told_what_that_means():
    sound = plan(simulate(days=56), capacity=16)
    assert (sound.verdict, "Poisson" in warned(sound)) == ("ok", False)
    uneven = plan(
        simulate(days=56, level=np.random.default_rng(0).gamma(3, 1 / 3, 56)), capacity=16, day_cv=0
    )
    assert (uneven.verdict, "more will wait or be lost than these figures say" in warned(uneven)) == (
        "doubtful",
        True,
    )
    booked = pd.DataFrame({"start": pd.date_range(MONDAY, periods=4000, freq="10min"), "minutes": 55})
    assert "waits will be shorter" in warned(plan(booked, capacity=8))


def test_steps_that_no_records_cover_stay_unknown():
    start = MONDAY + pd.to_timedelta(9 + np.sort(np.random.default_rng(0).random(3000)) * 3, "h")
    ds = plan(pd.DataFrame({"start": start, "seconds": 20}), capacity=7, room=0)
    assert (
        list(ds.blocking.notnull()) == list(ds.capacity.notnull()) == [9 <= hour < 12 for hour in range(24)]
    )
    assert ds.capacity_hours == 21
    assert ds.blocking_overall == pytest.approx(erlang(1000 / 180, 7, room=0)["blocking"], abs=0.01)
    assert "Worst step" in words(ds)


def test_those_left_waiting_at_closing_are_mentioned():
    ds = calls(COUNTS.assign(calls=np.repeat([0, 14, 14, 0], 6)), capacity="0,9,9,0")
    assert "still waiting, on average" in words(ds)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"capacity": 7}, "work offered is 192 .* capacity is 168"),
        ({"capacity": "4,9,17"}, "3 values for 4 steps"),
        ({"capacity": "9.5"}, "must be a whole number"),
        ({"capacity": "9,,3"}, "--capacity: '' is not"),
        ({"capacity": "A=3"}, "pass --by"),
        ({"capacity": "A=30", "counts": TEAMS, "by": "team"}, 'none for "b"'),
        ({"capacity": "nowhere.csv"}, "nowhere.csv"),
        ({"capacity": pd.DataFrame({"time": ["00:00", "08:30"], "n": [9, 20]})}, "pass --step 30min"),
        ({"capacity": pd.DataFrame({"time": ["00:00", "06:00"], "n": [9, -2]})}, "is no capacity"),
        (
            {"capacity": pd.DataFrame({"time": ["06:00", "06:00"], "n": [9, 2]})},
            "two capacities for one time",
        ),
        ({"capacity": pd.DataFrame({"x": [3, 9, 4, 4], "y": [9, 2, 7, 7]})}, 'name it "capacity"'),
        ({"capacity": 20, "least": True}, "pass one of them"),
        ({"target": "abandoned=0.03"}, "needs --patience"),
        ({"patience": "exponential:mean=2"}, "--patience .* give a mean with its unit"),
        ({"room": -2}, "--room=-2"),
        ({"room": 0, "target": "delay=0.1"}, "use blocking=0.1"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        calls(**options)
