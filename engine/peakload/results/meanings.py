"""The one registry of the coordinates and variables of every result."""

from typing import Any, NamedTuple

import numpy as np

from peakload._units import unit_symbol


class Meaning(NamedTuple):
    long_name: str
    units: str | None = "1"  # "{}" stands for the unit of time; labels have none
    in_a_plan: str = ""  # its long name there, if that is another


MEANINGS = {
    "service": Meaning("service law", None),
    "scenario": Meaning("scenario of arrivals", None),
    "mu": Meaning("service rate, one over the mean stay", "{}-1"),
    "ra": Meaning("relative amplitude of the arrival rate"),
    "t": Meaning("time", "{}", "time, from midnight or from Monday 00:00"),
    "time": Meaning("date and time", None),
    "stream": Meaning("stream of arrivals", None),
    "station": Meaning("station of a pathway", None),
    "peak": Meaning("number of a local peak, in the order of time"),
    "group": Meaning("group of rows", None),
    "start": Meaning("start of the step, from midnight or from Monday 00:00", "{}"),
    "L": Meaning("offered load, the mean number present", "1", "mean load in the step"),
    "arrival_rate": Meaning("arrival rate", "{}-1"),
    "L_peak": Meaning("peak load"),
    "L_trough": Meaning("lowest load"),
    "L_peak_hour": Meaning("mean load over the busiest window"),
    "L_spea": Meaning("simple peak epoch approximation", "1", "peak rate times mean stay"),
    "L_spha": Meaning("simple peak hour approximation"),
    "spea_error": Meaning(
        "error of the simple peak epoch approximation",
        "percent",
        "error of peak rate times mean stay against the peak load",
    ),
    "spha_error": Meaning("error of the simple peak hour approximation", "percent"),
    "L_mean": Meaning("mean load"),
    "t_peak": Meaning("time of the peak load", "{}"),
    "t_peak_hour": Meaning("start of the busiest window", "{}"),
    "lag": Meaning(
        "time from the peak of arrivals to the peak load",
        "{}",
        "time from the end of the busiest step of arrivals to the peak load",
    ),
    "error": Meaning("estimated bound on the error of any load, as a share of the peak load"),
    "status": Meaning("status of the solve"),
    "variance": Meaning("variance of the number present"),
    "departure_rate": Meaning("departure rate, less those who leave at exact instants", "{}-1"),
    "departed": Meaning("mean number who have left since the start"),
    "L_stream": Meaning("offered load of one stream"),
    "t_local_peak": Meaning("time of a local peak", "{}"),
    "L_local_peak": Meaning("load at a local peak"),
    "rate": Meaning("arrival rate", "{}-1"),
    "mean_stay": Meaning("mean stay of those who arrive in the step", "{}"),
    "L_max": Meaning("highest load in the step"),
    "observed": Meaning("mean observed occupancy in the step"),
    "capacity": Meaning("least capacity that meets the target throughout the step"),
    "exceeded": Meaning("share of time in which the log was above the plan"),
    "L_curve": Meaning("load"),
    "mean_service": Meaning("mean stay", "{}"),
    "busiest_hour": Meaning("start of the clock hour with the highest mean load", "{}"),
    "L_busiest_hour": Meaning("mean load in the busiest hour"),
    "capacity_peak": Meaning("capacity needed at the peak"),
    "dispersion": Meaning("variance over mean of occupancy that the capacity allows for"),
    "dispersion_observed": Meaning("variance over mean of observed occupancy"),
    "L_peak_weekday": Meaning("peak load of the busiest weekday, where weekdays differ"),
    "busiest_weekday": Meaning("that weekday, Monday being 0"),
    "exceeded_share": Meaning("share of all time in which the log was above the plan"),
    "capacity_formula": Meaning("capacity of the plan from the offered load alone"),
    "capacity_hours": Meaning("capacity times hours, over the period", "{}"),
    "capacity_formula_hours": Meaning("the same for the plan from the offered load alone", "{}"),
    "hours_saved": Meaning("hours of capacity saved against that plan", "{}"),
    "past": Meaning("start of a recent step", None),
    "arrivals_past": Meaning("arrivals in a recent step"),
    "L_past": Meaning("mean number present in a recent step: observed, or the load of the counts"),
    "arrivals_ahead": Meaning("expected arrivals in a coming step"),
    "L_ahead": Meaning("expected load in a coming step"),
    "L_ahead_low": Meaning("lower end of the 80 % band of that load"),
    "L_ahead_high": Meaning("upper end of the 80 % band of that load"),
    "capacity_ahead": Meaning("capacity that meets the target in a coming step"),
    "ceiling": Meaning("number present at which the system has been full"),
    "need": Meaning("people needed in the step"),
}
_OF_SHIFTS = {
    "shift": Meaning("shift", None),
    "shift_start": Meaning("start of the shift", "{}"),
    "shift_end": Meaning("end of the shift", "{}"),
    "staff": Meaning("people on the shift"),
    "on_duty": Meaning("people on duty all through the step"),
    "cost": Meaning("cost of all shifts"),
    "gap": Meaning("share of that cost that might still be saved"),
}
MEANINGS |= _OF_SHIFTS | {
    f"{name}_ahead": Meaning(f"{each.long_name}, in the steps ahead", each.units)
    for name, each in _OF_SHIFTS.items()
}
SIMULATED = {
    "delay": Meaning("share of arrivals who must wait"),
    "blocking": Meaning("share of arrivals who find no room"),
    "abandoned": Meaning("share of arrivals who give up"),
    "service_level": Meaning("share of arrivals whose service begins within the wait"),
    "mean_wait": Meaning("mean time in the queue, over all arrivals", "{}"),
    "waiting": Meaning("mean number in the queue"),
    "present": Meaning("mean number in the queue or in service"),
    "utilisation": Meaning("mean number in service over the capacity"),
}
MEANINGS |= {
    f"{name}{overall}{se}": Meaning(f"{of}{each.long_name}{over}", each.units)
    for name, each in SIMULATED.items()
    for overall, over in (("", ""), ("_overall", ", for the whole cycle"))
    for se, of in (("", ""), ("_se", "standard error of the "))
}
IN_A_QUEUE = MEANINGS | {
    "start": Meaning("start of the step", "{}"),
    "capacity": Meaning("capacity, as given or found"),
    "L": Meaning("mean offered load in the step"),
}
IN_A_ROTA = MEANINGS | {"start": IN_A_QUEUE["start"]}
IN_A_PLAN = {name: Meaning(each.in_a_plan or each.long_name, each.units) for name, each in MEANINGS.items()}
IN_A_FINITE_PLAN = IN_A_PLAN | {"capacity": IN_A_QUEUE["capacity"]}
CURVES = ("L", "arrival_rate")
# Curves that a sweep gives on request.
FLOWS = ("variance", "departure_rate", "departed")
PEAKS = ("L_peak", "L_trough", "L_peak_hour", "L_spea", "L_spha", "spea_error", "spha_error")
TIMES = ("t_peak", "t_peak_hour", "lag", "error")
PER_SOLVE = ("L_mean", *TIMES, "status")


def type_of(name: str, floats: Any = np.float64) -> np.dtype:
    return np.dtype(np.int8 if name == "status" else floats)


def variable_attrs(name: str, time_unit: str, meanings: dict[str, Meaning]) -> dict[str, Any]:
    meaning = meanings[name]
    attrs: dict[str, Any] = {"long_name": meaning.long_name}
    if name in ("time", "past"):
        attrs |= {"standard_name": "time", "units_metadata": "leap_seconds: none"}
    if meaning.units is not None:
        attrs["units"] = meaning.units.format(unit_symbol(time_unit))
    if name == "status":
        attrs |= {"flag_values": np.arange(3, dtype=np.int8), "flag_meanings": "ok flat inexact"}
    return attrs
