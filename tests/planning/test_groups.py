"""What planners ask for: groups, conditions, sizes, handle times and logs of events."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import peakload as pl
from peakload.plots.plan import plan_figure
from planning.simulated import MONDAY, about, assert_same_plan, plan, simulate, warned
from released.write import run
from store.test_format import cf_faults

A, B = simulate(seed=1), simulate(stay=0.5, seed=2, level=2)
ODD = pd.DataFrame({"start": [B.start.iloc[-1]], "end": pd.NaT, "ward": "=odd/$one$"})
WARDS = pd.concat([A.assign(ward="A"), B.assign(ward="B"), ODD], ignore_index=True)
HOURS = pd.date_range(MONDAY, periods=14 * 24, freq="h")


def test_each_group_has_its_own_plan_and_the_loads_add_up_to_the_pool():
    ds = plan(WARDS, by="ward")
    assert ds["group"].values.tolist() == ["=odd/$one$", "A", "B"]
    assert_same_plan(ds.sel(group="A"), plan(A))
    np.testing.assert_allclose(ds.L.sum("group"), ds.L_shared, rtol=0.02)
    assert ds.L.sel(group="=odd/$one$").isnull().all()
    assert about(ds, "groups")["=odd/$one$"]["error"].startswith("no plan")


def test_a_group_that_comes_late_is_planned_over_the_same_days():
    late = B[B.start >= MONDAY + pd.Timedelta(days=14)]
    ds = plan(pd.concat([A.assign(ward=1), late.assign(ward=2)]), by="ward")
    assert ds.rate.sel(group="2").sum() == pytest.approx(len(late) / 28)
    assert about(ds, "groups")["2"]["verdict"] == "doubtful"


@pytest.mark.filterwarnings("ignore:The ioos_sos checker", "ignore::UserWarning")
def test_groups_reach_every_output(tmp_path):
    WARDS.to_csv(log := tmp_path / "log.csv", index=False)
    whole = json.loads(
        run("plan", log, "--by=ward", "--json", "-o", tmp_path / "p.nc", "--plot", tmp_path / "p.svg")
    )
    assert whole["L_peak"] == pytest.approx(plan(WARDS).L_peak)
    assert whole["groups"]["B"]["steps"][9]["L"] == pytest.approx(plan(B).L[9])
    saved = sum(whole["groups"][ward]["capacity_peak"] for ward in "AB") - whole["capacity_peak"]
    assert f"would save {saved} " in " ".join(
        run("plan", log, "--by=ward", "-o", tmp_path / "p.xlsx").split()
    )
    assert openpyxl.load_workbook(tmp_path / "p.xlsx").sheetnames == ["Groups", "Plan", "Summary", "A", "B"]
    run("plan", log, "--by=ward", "-o", tmp_path / "p.csv")
    assert pd.read_csv(tmp_path / "p.csv").group.value_counts().to_dict() == {"A": 24, "B": 24}
    assert len(plan_figure(xr.load_dataset(tmp_path / "p.nc")).axes) == 4
    assert "=odd/$one$: no plan" in (tmp_path / "p.svg").read_text()
    assert cf_faults(tmp_path / "p.nc") == []


def test_spellings_of_one_label_are_one_group():
    log = simulate(days=7)
    wards = np.resize(["Café", "Café", "CAFÉ ", "Cafe\u0301", "1.1", "1.10"], len(log))
    assert list(plan(log.assign(ward=wards), by="ward")["group"].values) == ["1.1", "1.10", "Café"]


def test_counts_have_groups_too():
    table = pd.DataFrame(
        {"time": HOURS.repeat(2), "site": [10, 9] * len(HOURS), "calls": [30, 70] * len(HOURS)}
    )
    ds = plan(arrivals=table, service="exponential:mean=6min", by="site", count="calls")
    assert (ds["group"].values.tolist(), ds.L_peak.values.tolist()) == (["9", "10"], pytest.approx([7, 3]))
    assert ds.L_peak_shared == pytest.approx(10)


@pytest.mark.parametrize("where", ["ward=b", "Ward!=A,=odd/$one$", ["ward=A,B", "ward != A"]])
def test_conditions_choose_rows(where):
    assert_same_plan(plan(WARDS, where=where), plan(B))


def test_places_count_in_the_load_and_their_lumps_in_the_margin():
    rooms = np.random.default_rng(0).choice([1, 5], len(A))
    ds, spelled_out = (
        plan(A.assign(rooms=rooms), size="rooms"),
        plan(A.loc[A.index.repeat(rooms)], keep_duplicates=True),
    )
    np.testing.assert_allclose(ds.observed, spelled_out.observed)
    np.testing.assert_allclose(ds.L, spelled_out.L, rtol=0.01)
    assert ds.dispersion == pytest.approx(13 / 3, rel=0.15)
    assert ds.exceeded_share < 0.055
    fours = plan(A.assign(n=4), size="n", target="blocking=0.01")
    np.testing.assert_array_equal(fours.capacity, 4 * plan(A, target="blocking=0.01").capacity)
    assert '--size "rooms"' in warned(plan(A.assign(rooms=rooms)))


@pytest.mark.parametrize(
    ("service", "shape"), [(None, "exponential:"), ("lognormal:cv=2", "lognormal:cv=2,")]
)
def test_each_interval_has_its_own_handle_time(service, shape):
    minutes = np.where(HOURS.hour < 12, 12, 3)
    table = pd.DataFrame({"time": HOURS, "calls": 100, "AHT": [f"0:{each:02}:00" for each in minutes]})
    ds = plan(arrivals=table, service=service)
    exact = pl.load(
        pl.Arrivals.steps([100] * 24, period=24), [f"{shape}mean={each}min" for each in minutes[:24]]
    )
    assert (ds.L_peak, ds.mean_service) == pytest.approx((float(exact.L_peak), 0.125))
    fixed = plan(arrivals=table, service="exponential:mean=6min")
    assert (fixed.L_peak, "--handle-time" in warned(fixed)) == (pytest.approx(10), True)


@pytest.mark.parametrize("order", [1, -1])
def test_events_are_paired_within_each_id(order):
    stays = A[A.end > A.start].assign(bed=lambda log: log.index % 200)
    kinds = {"in": stays.start, "seen": stays.start + (stays.end - stays.start) / 2, "out": stays.end}
    events = pd.concat(pd.DataFrame({"bed": stays.bed, "what": what, "at": at}) for what, at in kinds.items())
    ds = plan(events.sort_values("at")[::order].reset_index(drop=True), id="bed", event="what=IN,OUT")
    assert_same_plan(ds, plan(stays[["start", "end"]]))
    assert (about(ds, "rows")["read"], ds.verdict) == (len(events), "ok")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "ward"}, "not COLUMN=A,B"),
        ({"where": "ward=C"}, 'no row .* has "C".*it holds'),
        ({"by": "wad"}, 'did you mean "ward"'),
        ({"by": "start"}, "past the limit"),
        ({"size": "ward"}, "is not a size"),
        ({"id": "ward"}, "go together"),
        ({"id": "ward", "event": "ward=A"}, "not COLUMN=IN,OUT"),
        ({"handle_time": "end"}, "names a column of --arrivals"),
    ],
)
def test_bad_options_name_the_cause(options, words):
    with pytest.raises(ValueError, match=words):
        plan(WARDS, **options)
