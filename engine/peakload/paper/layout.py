"""The paper's tables as plain text."""

import pandas as pd

from peakload.paper.tables import MU

_TITLES = {
    1: "error of the SPEA in percent, by μ and RA",
    2: "error of the SPEA in percent, by μ and RA",
    3: "peak and peak hour against their approximations, at a mean arrival rate of 4 and RA = 1",
    4: "lag of the peak in hours, and the error of 1/μ as an estimate of it",
}
_HEADINGS = {
    "spea_error": "SPEA err %",
    "spha_error": "SPHA err %",
    "peak_minus_hour": "peak-hour",
    "peak_minus_hour_percent": "as %",
    "mean_service": "1/μ",
    "lag_error_percent": "1/μ err %",
}


def as_text(cells: pd.DataFrame) -> str:
    """One table's cells, a row for each μ."""
    number, service = cells["table"].iloc[0], cells["service"].iloc[-1]
    columns = [["μ", *MU]]
    for (law, ra, quantity), column in cells.groupby(["service", "ra", "quantity"], sort=False):
        heading = f"RA={ra}" if number <= 2 else _HEADINGS.get(str(quantity), str(quantity))
        heading = f"{heading}, {law}" if law != service else heading
        marks = ["*" if limit else " " for limit in column["limit"]]
        columns.append([f"{heading} ", *(column["text"] + marks)])
    widths = [max(map(len, column)) for column in columns]
    rows = [" ".join(map(str.rjust, row, widths)).rstrip() for row in zip(*columns, strict=True)]
    note = ["* The curve is flat here and has no lag; this is the limit from larger μ."]
    title = f"Table {number}. {service}: {_TITLES[number]}"
    return "\n".join([title, *rows, *note * bool(cells["limit"].any())])
