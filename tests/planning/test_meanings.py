"""A file that could be misread is read rightly, or the plan names the cause; and its advice is safe."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakload._wording import WORDING
from peakload.cli import main
from planning.simulated import MONDAY, about, assert_same_plan, codes, plan, simulate

FLAT = np.full(24, 10.0)
LOG = simulate(FLAT, days=56, stay=lambda hour: np.random.default_rng(1).gamma(3, 1, len(hour)))
LOAD = 30
RNG = np.random.default_rng


def part(log, share):
    return (log.start + (log.end - log.start) * share).dt.round("s")


def followed(ds, code, source, **options):
    """The plan with the first option that a finding advises."""
    words = about(ds, "warnings")[codes(ds).index(code)]
    flag, value = shlex.split(re.search(r'pass (--\S+ (?:"[^"]+"|[^\s,;]+))', words)[1])
    name = {"--from": "date_from"}.get(flag, flag[2:].replace("-", "_"))
    return plan(**source, **options | {name: float(value) if name in ("scale", "dispersion") else value})


def test_a_mostly_blank_stamp_is_an_event_and_not_the_end():
    back = (LOG.end + pd.Timedelta("9D")).where(LOG.index % 12 == 0)
    ds = plan(pd.DataFrame({"intake_date": LOG.start, "movement_date": LOG.end, "returned_date": back}))
    assert ds.L_mean == pytest.approx(LOAD, rel=0.03)
    assert about(ds, "meaning")["options"] == {"start": "intake_date", "end": "movement_date"}


def test_the_options_of_a_meaning_repeat_it():
    log = LOG.rename(columns={"start": "came_in", "end": "went_out"}).assign(
        billed=LOG.end + pd.Timedelta("2D")
    )
    ds = plan(log)
    again = plan(log, **about(ds, "meaning")["options"])
    assert_same_plan(again, ds)
    assert set(about(again, "meaning")["evidence"].values()) == {"named"}


RIVALS = {
    "rival_end": pd.DataFrame({"received": LOG.start, "departed": part(LOG, 0.1), "job_closed": LOG.end}),
    "rival_after_work": pd.DataFrame(
        {
            "start": LOG.start,
            "talk_s": 0.7 * (LOG.end - LOG.start).dt.total_seconds(),
            "wrap_up_s": 0.3 * (LOG.end - LOG.start).dt.total_seconds(),
        }
    ),
    "rival_served": pd.DataFrame(
        {"start_time": part(LOG, -0.5), "answer_time": LOG.start, "end_time": LOG.end}
    ),
}


@pytest.mark.parametrize("code", RIVALS)
def test_a_rival_is_named_with_its_figure_and_an_option_that_gives_it(code):
    ds = plan(RIVALS[code], pooled=True)
    facts = about(ds, "findings")[codes(ds).index(code)]["facts"]
    chosen = followed(ds, code, {"log": RIVALS[code]}, pooled=True)
    assert chosen.L_mean == pytest.approx(LOAD, rel=0.04)
    assert facts["peak"] == pytest.approx(float(chosen.L_peak), rel=0.1)
    assert chosen.verdict == "ok"


def test_a_stamp_written_on_completion_is_named():
    log = simulate(np.r_[np.zeros(14), 60, np.zeros(9)], days=42, stay=2)
    written = pd.DataFrame({"timestamp": log.end, "elapsed_s": (log.end - log.start).dt.total_seconds()})
    ds = plan(written)
    assert ds.verdict == "doubtful"
    assert_same_plan(followed(ds, "rival_completion", {"log": written}), plan(log))


def test_a_large_held_out_miss_is_never_ok():
    level = np.where(np.isin(np.arange(56), [3, 17]), 40.0, 0.3)
    assert "held_out" in codes(plan(simulate(days=56, level=level)), "doubt")


@pytest.mark.parametrize("target", ["overflow=0.05", "blocking=0.02"])
def test_stays_that_outlast_the_records_are_never_ok(target):
    log = simulate(np.full(24, 0.1), days=2500, stay=9000)
    last = log.start.max()
    log = log[log.end > last - pd.Timedelta("300D")]
    assert plan(log.assign(end=log.end.where(log.end < last)), target=target).verdict == "doubtful"


@pytest.mark.parametrize(("stay", "rate", "days"), [(2, 6, 140), (4000, 0.2, 700)])
def test_the_advice_on_a_trend_leads_to_the_recent_load(stay, rate, days):
    def stays(hour):
        return RNG(2).gamma(3, stay / 3, len(hour))

    log = simulate(np.full(24, rate), days, stays, level=np.repeat([0.4, 1], days // 2))
    log = log.assign(end=log.end.where(log.end < log.start.max()))
    advised = followed(plan(log, pooled=True), "trend", {"log": log}, pooled=True)
    assert advised.L_mean == pytest.approx(rate * stay, rel=0.12)


def test_fast_growth_in_a_short_log_is_doubted():
    assert "trend" in codes(plan(simulate(days=11, level=np.linspace(1, 10, 11))), "doubt")


def test_readings_of_the_number_present_are_no_arrivals():
    times = pd.date_range(MONDAY, periods=56 * 48, freq="30min")
    present = LOG.start.searchsorted(times) - LOG.end.sort_values().searchsorted(times)
    came = np.diff(LOG.start.searchsorted(times), prepend=0)
    for name, values, doubted in [("occupancy", present, True), ("n", present, True), ("n", came, False)]:
        ds = plan(arrivals=pd.DataFrame({"time": times, name: values}), service="exponential:mean=3h")
        assert ("readings" in codes(ds, "doubt")) == doubted


def test_a_roster_of_those_present_is_no_log():
    log = simulate(np.full(24, 1.0), days=300, stay=600)
    inside = log.start[log.end > (last := log.start.max())]
    assert "roster" in codes(plan(pd.DataFrame({"booked": inside, "days": (last - inside).dt.days})), "doubt")


def test_day_and_month_swapped_in_some_ends_are_put_right():
    swap = (LOG.end.dt.day <= 12) & (LOG.index % 2 == 0)
    ends = LOG.end.dt.strftime("%Y-%d-%m %X").where(swap, LOG.end.dt.strftime("%Y-%m-%d %X"))
    assert_same_plan(plan(LOG.assign(end=ends), pooled=True), plan(LOG, pooled=True))


def test_the_advice_on_bursts_gives_a_place_to_all_in_one():
    start = pd.date_range(MONDAY, periods=120, freq="8h").repeat(25) + pd.to_timedelta(
        RNG(3).integers(0, 15, 3000), unit="s"
    )
    log = pd.DataFrame({"job": range(3000), "start": start, "end": start + pd.Timedelta("4min")})
    advised = followed(plan(log), "bursts", {"log": log})
    assert 25 <= advised.capacity_peak <= 40
    assert "bursts" not in codes(advised)


def test_jobs_that_never_began_are_no_lost_rows():
    never = pd.DataFrame({"start": pd.NaT, "end": pd.NaT}, index=range(5000))
    ds = plan(pd.concat([LOG, never], ignore_index=True).reset_index(names="job"), pooled=True)
    assert ds.verdict == "ok"
    assert "--scale" not in ds.attrs["warnings"]


def test_the_advice_on_lost_rows_restores_the_load():
    log = LOG.astype(str).assign(end=lambda rows: rows.end.mask(rows.index % 5 == 0, "?"))
    assert followed(plan(log), "rows_lost", {"log": log}).L_mean == pytest.approx(LOAD, rel=0.03)


def test_an_end_seconds_before_its_start_is_not_the_next_day():
    log = simulate(np.r_[np.zeros(9), np.full(6, 40), np.zeros(9)], stay=0.3)
    end = log.end.mask(log.index % 40 == 0, log.start - pd.Timedelta("3s"))
    table = pd.DataFrame({"date": log.start.dt.date, "start": log.start.dt.time, "end": end.dt.time})
    assert plan(table.astype(str)).mean_service == pytest.approx(0.3 * 39 / 40, rel=0.04)


def test_of_counts_in_and_out_those_who_come_are_taken():
    counts = pd.DataFrame({"time": pd.date_range(MONDAY, periods=336, freq="h"), "out": 3, "in": 8})
    assert plan(arrivals=counts, service="exponential:mean=2h").L_peak == pytest.approx(16)


def test_a_and_p_stand_for_am_and_pm():
    rows = {"date": ["2025-01-13", "2025-01-14"], "start": ["11:30a", "12:15p"], "end": ["1:00p", "3:45p"]}
    assert plan(pd.DataFrame(rows)).mean_service == pytest.approx(2.5)


def test_the_advice_on_nested_stays_counts_each_once():
    whole = LOG.assign(visit_id=LOG.index + 100, place="Clinic")
    some = whole[::3]
    parts = [some.assign(place="X-ray", end=part(some, 0.5)), some.assign(place="Lab", start=part(some, 0.5))]
    log = pd.concat([whole, *parts]).sort_index(kind="stable")
    assert_same_plan(followed(plan(log), "nested_stays", {"log": log}), plan(LOG))


def test_the_advice_on_varying_counts_meets_the_target():
    counts = RNG(4).negative_binomial(10, 1 / 3, 24 * 120)
    table = pd.DataFrame({"time": pd.date_range(MONDAY, periods=len(counts), freq="h"), "count": counts})
    source = {"arrivals": table, "service": "deterministic:mean=6h"}
    ds = plan(**source)
    assert ds.verdict == "doubtful"
    present = np.convolve(counts, np.ones(6), "valid")
    assert np.mean(present > float(followed(ds, "counts_vary", source).capacity.mean())) < 0.065


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_long_ids_stay_apart_beside_a_null(tmp_path, suffix):
    ids = pd.array([2**60 + 1, 2**60 + 2, None] * (len(LOG) // 3), "Int64")
    log, path = LOG[: len(ids)].astype(str).assign(tenant=ids), tmp_path / f"log.{suffix}"
    if suffix == "jsonl":
        rows = log.astype(object).where(log.notna(), None).to_dict("records")
        path.write_text("\n".join(map(json.dumps, rows)))
    else:
        getattr(log, f"to_{suffix}")(path, index=False)
    assert about(plan(path, where=f"tenant={2**60 + 1}"), "rows")["used"] == len(ids) // 3


def test_the_end_of_the_calendar_with_a_zone_is_an_open_stay():
    ends = LOG.end.astype("datetime64[us]").where(LOG.end < LOG.start.max(), np.datetime64("9999-12-31T22"))
    log = pd.DataFrame({"start": LOG.start, "end": ends}).apply(lambda each: each.dt.tz_localize("UTC"))
    assert plan(log, tz="Europe/Warsaw").L_mean == pytest.approx(LOAD, rel=0.03)


def test_labels_in_cp1250_and_with_emoji_reach_the_workbook(tmp_path):
    for encoding, label in (("cp1250", "Oddział wewnętrzny, łóżka"), ("utf-8", "🛏" * 20 + " upstairs")):
        LOG.assign(ward=np.where(LOG.index % 2, label, "Other")).to_csv(tmp_path / "a.csv", encoding=encoding)
        with pytest.raises(SystemExit, match="0"):
            main(["plan", str(tmp_path / "a.csv"), "--by", "ward", "-o", str(tmp_path / "a.xlsx")])
        assert label in pd.read_excel(tmp_path / "a.xlsx").group.tolist()


def test_python_users_read_arguments_and_not_flags():
    assert 'pass end="job_closed"' in about(plan(RIVALS["rival_end"]), "doubts")[0]
    with pytest.raises(ValueError, match=r'^date_from="2025-02-01" is after date_to="2025-01-01"'):
        plan(LOG, date_from="2025-02-01", date_to="2025-01-01")


def test_the_verdict_follows_from_the_findings():
    for log in (LOG, *RIVALS.values()):
        ds = plan(log, pooled=True)
        assert set(codes(ds)) <= set(WORDING)
        assert (ds.verdict == "doubtful") == bool(codes(ds, "doubt")) == bool(about(ds, "doubts"))


SHORT = LOG[:2500]
HARMLESS = {
    "id": SHORT.index + 7000,
    "age": RNG(5).integers(1, 99, len(SHORT)),
    "cost": RNG(6).gamma(2, 50, len(SHORT)).round(2),
    "ward": RNG(7).choice(["North", "South"], len(SHORT)),
    "date_of_birth": pd.Timestamp("1950-01-01") + pd.to_timedelta(RNG(8).integers(0, 2e4, len(SHORT)), "D"),
    "exported_at": pd.Timestamp("2025-06-01 03:00"),
    "last_updated": SHORT.end + pd.Timedelta("3D"),
    "created_at": SHORT.start - pd.Timedelta("2D"),
}
DISTRACTING = HARMLESS | {
    "triage_time": part(SHORT, 0.1),
    "left_waiting_room": part(SHORT, 0.3),
    "returned": (SHORT.end + pd.Timedelta("5D")).where(SHORT.index % 15 == 0),
    "invoice_closed": SHORT.end + pd.Timedelta("20h"),
    "wait_min": RNG(9).gamma(2, 5, len(SHORT)).round(),
}
NAMES = [("start", "end"), ("Arrival", "Departure"), ("check_in", "check_out"), ("From", "To"), ("t1", "t2")]


def disguised(extras, names, chosen, order):
    log = SHORT.set_axis(names, axis=1).assign(**{name: extras[name] for name in chosen})
    return log[order.sample(list(log), len(log.columns))]


@settings(max_examples=80)
@given(st.sampled_from(NAMES), st.sets(st.sampled_from(sorted(DISTRACTING))).map(sorted), st.randoms())
def test_among_distracting_columns_a_plan_is_right_or_names_the_trouble(names, chosen, order):
    try:
        ds = plan(disguised(DISTRACTING, names, chosen, order), pooled=True)
    except ValueError as error:
        assert "--start" in str(error) or "--end" in str(error)
    else:
        assert ds.L_mean == pytest.approx(LOAD, rel=0.08) or "rival" in " ".join(codes(ds, "doubt"))


@settings(max_examples=40)
@given(st.sampled_from(NAMES[:-1]), st.sets(st.sampled_from(sorted(HARMLESS))).map(sorted), st.randoms())
def test_harmless_columns_draw_no_word(names, chosen, order):
    ds = plan(disguised(HARMLESS, names, chosen, order), pooled=True)
    assert ds.L_mean == pytest.approx(LOAD, rel=0.08)
    assert codes(ds) == []
