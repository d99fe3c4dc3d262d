"""Shifts against brute force."""

from datetime import time, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peakload as pl
from planning.simulated import plan, simulate


def by_brute_force(need, covers, costs):
    staff = np.array(list(product(range(max(need) + 1), repeat=len(costs))))
    return (staff @ costs)[(staff @ np.array(covers) >= need).all(axis=1)].min(initial=np.inf)


@given(st.lists(st.integers(0, 2), min_size=3, max_size=5), st.sets(st.integers(2, 3), min_size=1))
def test_lengths_that_begin_at_any_step(need, lengths):
    count = len(need)
    covers = [np.roll(np.arange(count) < each, at) for at in range(count) for each in lengths]
    ds = pl.shifts(need, list(lengths), period=count)
    assert ds.cost == by_brute_force(need, covers, np.sum(covers, axis=1).astype(float))
    np.testing.assert_array_equal(ds.on_duty, ds.staff.values @ np.array(covers))


SHIFTS = st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.integers(1, 9)), min_size=1, max_size=6)


@given(st.lists(st.integers(0, 2), min_size=6, max_size=6), SHIFTS, st.sampled_from([0, 0.3, 0.5]))
def test_shifts_with_breaks_costs_and_shrinkage(need, shifts, shrinkage):
    rows, covers = [], []
    for name, (at, broken, cost) in enumerate(shifts):
        parts = [(at, at + 1, cost), (at + 2, at + 3, None)] if broken else [(at, at + 2, cost)]
        rows += [(f"s{name}", 4 * a % 24, 4 * b % 24, paid) for a, b, paid in parts]
        covers.append(np.roll([1, not broken, broken, 0, 0, 0], at))
    table = pd.DataFrame(rows, columns=["name", "start", "end", "cost"])
    heads = [next(n for n in range(9) if n * (1 - shrinkage) >= each) for each in need]
    if np.isinf(least := by_brute_force(heads, covers, np.array([float(each[2]) for each in shifts]))):
        with pytest.raises(ValueError, match="no shift covers all of the step from"):
            pl.shifts(need, table, shrinkage=shrinkage)
    else:
        ds = pl.shifts(need, table, shrinkage=shrinkage)
        assert ds.cost == least
        assert (ds.on_duty * (1 - shrinkage) >= ds.need).all()


@pytest.mark.parametrize(
    "times", [(6, 14, 22), ("06:00", "2 pm", "22:00"), (600, 1400, 2200), (time(6), time(14), time(22))]
)
def test_the_shifts_of_a_day_are_worked_on_each_day_of_a_week(times):
    table = pd.DataFrame({"start": times, "end": [*times[1:], times[0]]})
    ds = pl.shifts(np.full(168, 2), table, period=168)
    assert (ds.cost, ds.sizes["shift"], ds["shift"][-1]) == (336, 21, "Sun 22:00-06:00")


def test_a_shift_may_be_for_one_weekday():
    table = pd.DataFrame({"day": ["Sat", None], "start": [0, 0], "end": [24, 24], "cost": [1, 10]})
    assert pl.shifts(np.ones(7), table, period=168).cost == 61


def test_a_shift_counts_only_in_the_steps_that_it_fills_and_is_paid_in_full():
    assert pl.shifts(np.ones(24), [timedelta(hours=7.5)]).cost == 4 * 7.5


def test_a_need_is_paired_by_its_labels():
    assert pl.shifts(pd.Series([5, 1], [12, 0]), ["12h"]).on_duty.values.tolist() == [1, 5]


def test_a_time_limit_reports_the_gap(monkeypatch):
    from scipy import optimize

    def stopped(*args, milp=optimize.milp, **options):
        return optimize.OptimizeResult(milp(*args, **options), status=1, mip_gap=0.02)

    monkeypatch.setattr(optimize, "milp", stopped)
    with pytest.warns(pl.AccuracyWarning, match="up to 2 %"):
        assert pl.shifts([1, 2], [12]).gap == 0.02


@pytest.mark.parametrize(
    ("need", "shifts", "options", "cause"),
    [
        ([1, -1], [12], {}, "need"),
        ([1, np.nan], [12], {}, "need"),
        ([1, 1], [], {}, "is empty"),
        ([1, 1], ["soon"], {}, "no length of a shift"),
        ([1, 1], [480], {}, "longer than the period"),
        ([1, 1], [8], {}, "no shift covers"),
        ([1, 1], [12], {"shrinkage": 30}, "such as 0.3"),
        ([1, 1], pd.DataFrame({"start": [0]}), {}, 'needs the columns "start" and "end"'),
        ([1, 1], pd.DataFrame({"name": "a", "start": [0, 4], "end": [12, 24]}), {}, "overlap"),
        ([1, 1], pd.DataFrame({"start": [0], "end": [24], "cost": [-1]}), {}, "no cost"),
        (np.ones(10**5), [8], {}, "past the limit"),
    ],
)
def test_bad_input_is_named(need, shifts, options, cause):
    with pytest.raises(ValueError, match=cause):
        pl.shifts(need, shifts, **options)


def test_a_plan_is_covered_as_its_capacity_would_be():
    ds = plan(simulate(), period="week", shifts="8h,6h", shrinkage=0.25)
    assert ds.cost == pl.shifts(ds.capacity, [8, 6], period=168, shrinkage=0.25).cost
    assert (0.75 * ds.on_duty >= ds.capacity).all()


def test_dated_shifts_do_not_wrap_and_a_night_may_have_begun_the_day_before():
    table = pd.DataFrame({"name": ["day", "night"], "start": [8, 20], "end": [20, 8]})
    ds = plan(simulate(), ahead="3d", shifts=table)
    assert ds.shift_ahead[0] == "2025-02-02 20:00-08:00 night"
    peaks = [part.max() for part in np.split(ds.capacity_ahead.values, np.arange(8, 72, 12))]
    np.testing.assert_array_equal(ds.staff_ahead, peaks)
