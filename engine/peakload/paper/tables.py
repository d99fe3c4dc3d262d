"""Green and Kolesar's four tables, through the general engine."""

from fractions import Fraction
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from peakload.service.service import Service
from peakload.sweeps.sweep import sweep

MU = "1/24 1/12 1/6 1/3 1/2 2/3 1 4/3 2 4 8 16 32 64 128 256 512".split()  # noqa: SIM905
RA = "1 0.9 0.8 0.7 0.6 0.5 0.4 0.3 0.2 0.1 0.01".split()  # noqa: SIM905
KEYS = ["table", "service", "mu", "ra", "quantity"]
_RATE = 4
_DECIMALS = {"lag": 4, "mean_service": 4, "lag_error_percent": 2}


def paper_cells(law: Service | None = None, label: str = "") -> pd.DataFrame:
    """A row for each cell: its KEYS, `value`, `text` as the paper would print it, and `limit`.

    Another `law` takes the place of the exponential; deterministic service stays, as the yardstick.
    """
    name = "exponential" if law is None else label
    main, fixed = _quantities(name if law is None else law), _quantities("deterministic")
    columns = [(1, name, main, ra, "spea_error") for ra in RA]
    columns += [(2, "deterministic", fixed, ra, "spea_error") for ra in RA]
    third = "L_peak L_spea spea_error L_peak_hour L_spha spha_error peak_minus_hour peak_minus_hour_percent"
    columns += [(3, name, main, "1", quantity) for quantity in third.split()]
    columns += [(4, "deterministic", fixed, "1", "lag")] * (name != "deterministic")
    columns += [(4, name, main, "1", quantity) for quantity in ("lag", "mean_service", "lag_error_percent")]
    rows = []
    for table, service, values, ra, quantity in columns:
        for i, mu in enumerate(MU):
            value = float(values[quantity][i, RA.index(ra)])
            limit = bool(values["flat"][i, 0]) and quantity.startswith("lag")
            rows.append((table, service, mu, ra, quantity, value, _printed(value, quantity), limit))
    return pd.DataFrame(rows, columns=[*KEYS, "value", "text", "limit"])


def with_paper(cells: pd.DataFrame) -> pd.DataFrame:
    """Add what the paper `printed`, and whether each cell `matches` it."""
    with files("peakload.paper").joinpath("printed.csv").open() as file:
        printed = pd.read_csv(file, dtype=str).astype({"table": int})
    both = cells.merge(printed, on=KEYS, how="left", validate="one_to_one")
    return both.assign(matches=both["text"] == both["printed"])


def _quantities(service: Any) -> dict[str, np.ndarray]:
    mu, ra = (np.array([float(Fraction(text)) for text in axis]) for axis in (MU, RA))
    result = sweep(service, mu=mu, ra=ra, rate=_RATE)
    flat = np.isnan(result["lag"].values)
    if flat.any():
        # A flat curve has no lag; the paper prints its limit as μ comes down.
        result["lag"].values[flat] = sweep(service, mu=mu[flat] * (1 + 1e-9))["lag"].values
    result["flat"] = result["lag"].copy(data=flat)
    result["mean_service"] = 1 / result["mu"]
    result["peak_minus_hour"] = result["L_peak"] - result["L_peak_hour"]
    result["peak_minus_hour_percent"] = 100 * result["peak_minus_hour"] / result["L_peak"]
    result["lag_error_percent"] = 100 * (result["mean_service"] - result["lag"]) / result["lag"]
    whole = result.broadcast_like(result["L_peak"]).transpose("mu", "ra")
    return {str(name): each.values for name, each in whole.items()}


def _printed(value: float, quantity: str) -> str:
    # The paper rounds halves up (1/32 is 0.0313), and our last bit must not undo that.
    return f"{value * (1 + 1e-12):z.{_DECIMALS.get(quantity, 3)}f}"
