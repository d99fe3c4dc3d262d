"""Every ordinary way to save the example files gives the plan of the clean file."""

import gzip

import pandas as pd
import pytest

from planning.simulated import EXAMPLES, about, assert_same_plan, plan

VISITS = pd.read_csv(EXAMPLES / "visits.csv", parse_dates=["arrived", "departed"]).iloc[:900, :3]
MINUTES = (VISITS.departed - VISITS.arrived).dt.total_seconds() / 60
CALLS = pd.read_csv(EXAMPLES / "calls.csv")
STAYS = "lognormal:mean=4min,cv=1.2"


def csv(frame=VISITS, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def stay(name, values):
    return VISITS[["visit", "arrived"]].assign(**{name: values})


def split(**names):
    parts = {"date": "%d/%m/%Y", "time": "%H:%M"}
    return pd.DataFrame({name: VISITS[c].dt.strftime(parts[part]) for name, (c, part) in names.items()})


def serials():
    days = {
        c: (VISITS[c] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1) for c in ("arrived", "departed")
    }
    return VISITS.assign(**days)


LOGS = {
    "tabs": lambda: csv(sep="\t"),
    "spaces": lambda: csv(sep=" "),
    "spaces without quotes": lambda: csv(sep=" ").replace('"', ""),
    "semicolons": lambda: csv(sep=";"),
    "all quoted": lambda: csv(quoting=1),
    "gzip": lambda: gzip.compress(csv().encode()),
    "Parquet": lambda: VISITS.to_parquet(),
    "byte-order mark": lambda: csv().encode("utf-8-sig"),
    "UTF-16": lambda: csv(sep="\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda: csv(VISITS.set_axis(["n°", "Entrée", "Sortie"], axis=1)).encode("cp1252"),
    "title and blank rows": lambda: "Visits,,\nExported 2025-03-03,,\n\n" + csv().replace("\n5,", "\n\n5,"),
    "total row": lambda: csv(stay("minutes", MINUTES)) + f"Total,,{MINUTES.sum()}\n",
    "capitals": lambda: csv().upper(),
    "no header": lambda: csv(VISITS[["departed", "arrived"]], header=False),
    "unsorted": lambda: csv(VISITS.sample(frac=1, random_state=0)),
    "other dates beside": lambda: csv(VISITS.assign(born="1980-05-01", updated="2025-06-01 09:30")),
    "departure before arrival": lambda: csv(VISITS.set_axis(["trip", "departure", "arrival"], axis=1)),
    "return before departure": lambda: csv(
        VISITS.iloc[:, ::-1].set_axis(["Return", "Departure", "n"], axis=1)
    ),
    "ISO with T": lambda: csv(date_format="%Y-%m-%dT%H:%M:%S.000"),
    "day first": lambda: csv(date_format="%d.%m.%Y %H:%M"),
    "month first with AM and PM": lambda: csv(date_format="%m/%d/%y %I:%M %p"),
    "month names": lambda: csv(date_format="%b %d, %Y %H:%M"),
    "offsets": lambda: csv(date_format="%Y-%m-%dT%H:%M:%S+01:00"),
    "serials": lambda: csv(serials(), float_format="%.6f"),
    "serials with decimal commas": lambda: csv(serials(), sep=";", decimal=","),
    "date and time apart": lambda: csv(
        split(
            EndTime=("departed", "time"),
            EndDate=("departed", "date"),
            StartTime=("arrived", "time"),
            StartDate=("arrived", "date"),
        )
    ),
    "one date for two times": lambda: csv(
        split(date=("arrived", "date"), time_in=("arrived", "time"), time_out=("departed", "time"))
    ),
    "hours with decimal commas": lambda: csv(stay("Dauer (h)", MINUTES / 60), sep=";", decimal=","),
    "thousands commas": lambda: csv(stay("seconds", (60 * MINUTES).map("{:,.0f}".format))),
    "thousands points": lambda: csv(
        stay("seconds", [f"{60 * m:,.0f},0".replace(",", ".", 60 * m >= 1e3) for m in MINUTES]), sep=";"
    ),
    "mm:ss": lambda: csv(stay("duration", MINUTES.map("{:.0f}:00".format))),
    "h:mm:ss": lambda: csv(stay("los", [f"{m // 60:.0f}:{m % 60:02.0f}:00" for m in MINUTES])),
    "units in the cells": lambda: csv(stay("x", MINUTES.map("{:.0f} min".format))),
    "units in a row": lambda: csv(stay("stay", MINUTES)).replace("stay\n", "stay\n,,min\n"),
    "end and duration": lambda: csv(stay("minutes", MINUTES).assign(arrived=VISITS.departed)).replace(
        "arrived", "left"
    ),
}

LONG = CALLS.melt("hour", var_name="weekday", value_name="calls")
DATED = pd.DataFrame({
    "interval": pd.Timestamp("2025-01-13")
    + pd.to_timedelta(LONG.index // 12, unit="D")
    + pd.to_timedelta(LONG.hour + ":00"),
    "offered": LONG.calls,
})  # fmt: skip
ACROSS = CALLS.set_index("hour").T.rename_axis("day")
COUNTS = {
    "totals": lambda: csv(CALLS.assign(Total=CALLS.iloc[:, 1:].sum(axis=1))) + "Total" + ",999" * 8 + "\n",
    "blank for none": lambda: csv(CALLS.assign(Sun="")),
    "Sunday first": lambda: csv(CALLS.iloc[:, [0, 7, 1, 2, 3, 4, 5, 6]]),
    "Sunday left out": lambda: csv(CALLS.drop(columns="Sun")),
    "German": lambda: csv(
        CALLS.set_axis(["Stunde", "Mo", "Di", "Mi", "Do", "Fr", "Sa", "So"], axis=1), sep=";"
    ),
    "whole hours": lambda: csv(CALLS.assign(hour=range(8, 20))),
    "ranges": lambda: csv(CALLS.assign(hour=[f"{h:02}:00-{h:02}:59" for h in range(8, 20)])),
    "AM and PM": lambda: csv(
        CALLS.assign(hour=[f"{(h - 1) % 12 + 1} {'AP'[h // 12]}M" for h in range(8, 20)])
    ),
    "hours across": lambda: "Calls\n\n" + ACROSS.to_csv(),
    "whole hours across": lambda: ACROSS.set_axis(range(8, 20), axis=1).rename_axis("").to_csv(),
    "dates down": lambda: ACROSS.set_axis(pd.date_range("2025-01-13", periods=7)).to_csv(),
    "dates across": lambda: csv(CALLS.set_axis(["hour", *(f"{d}/01/2025" for d in range(13, 20))], axis=1)),
    "long": lambda: csv(LONG),
    "long with each day named once": lambda: csv(LONG.assign(weekday=LONG.weekday.mask(LONG.index % 12 > 0))),
    "long with two queues": lambda: csv(pd.concat(LONG.assign(queue=q, calls=LONG.calls / 2) for q in "ab")),
    "dated": lambda: csv(DATED),
    "dated half hours": lambda: csv(
        pd.concat(
            DATED.assign(interval=DATED.interval + pd.Timedelta(minutes=m), offered=DATED.offered / 2)
            for m in (0, 30)
        )
    ),
    "date and hour": lambda: csv(DATED.assign(interval=DATED.interval.dt.date, hr=DATED.interval.dt.hour)),
    "year, month, day and hour": lambda: csv(
        pd.DataFrame({p: getattr(DATED.interval.dt, p) for p in ("year", "month", "day", "hour")}).assign(
            n=LONG.calls
        )
    ),
}


@pytest.fixture(scope="module")
def clean_log():
    return plan(VISITS, step="3h")


@pytest.fixture(scope="module")
def clean_counts():
    return plan(arrivals=EXAMPLES / "calls.csv", service=STAYS)


def saved(folder, content):
    (folder / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "file"


@pytest.mark.slow
@pytest.mark.parametrize("kind", LOGS)
def test_a_respelled_log_gives_the_same_plan(kind, clean_log, tmp_path):
    found = plan(saved(tmp_path, LOGS[kind]()), step="3h")
    assert_same_plan(found, clean_log)
    assert about(found, "rows")["used"] == len(VISITS)


@pytest.mark.parametrize("kind", COUNTS)
def test_respelled_counts_give_the_same_plan(kind, clean_counts, tmp_path):
    assert_same_plan(
        plan(arrivals=saved(tmp_path, COUNTS[kind]()), service=STAYS, period="week"), clean_counts
    )


def test_workbooks_give_the_same_plans(clean_log, clean_counts, tmp_path):
    VISITS.to_excel(tmp_path / "log.xlsx", startrow=2, startcol=1, index=False)
    assert_same_plan(plan(tmp_path / "log.xlsx", step="3h"), clean_log)
    CALLS.assign(hour=pd.to_datetime(CALLS.hour, format="%H:%M").dt.time).to_excel(
        tmp_path / "grid.xlsx", index=False
    )
    assert_same_plan(plan(arrivals=tmp_path / "grid.xlsx", service=STAYS), clean_counts)


def test_frames_give_the_same_plans(clean_log, clean_counts):
    lengths = VISITS.departed - VISITS.arrived
    zoned = VISITS.assign(**{c: VISITS[c].dt.tz_localize("Asia/Tokyo") for c in ("arrived", "departed")})
    for frame in (
        VISITS.astype(str),
        VISITS.astype(object),
        VISITS.set_index("arrived"),
        stay("x", lengths),
        zoned,
    ):
        assert_same_plan(plan(frame, step="3h"), clean_log)
    assert_same_plan(plan(arrivals=ACROSS, service=STAYS), clean_counts)
    assert_same_plan(
        plan(arrivals=DATED.set_index("interval").offered, service=STAYS, period="week"), clean_counts
    )
