"""The names of time units."""

# Symbols are spelled as UDUNITS does; xarray would read "hours" back from a file as a timedelta.
_UNITS = {
    "ms": (1 / 3_600_000, "msec msecs millisecond milliseconds"),
    "s": (1 / 3600, "sec secs second seconds"),
    "min": (1 / 60, "m mins minute minutes"),
    "h": (1.0, "hr hrs hour hours"),
    "d": (24.0, "day days"),
    "week": (168.0, "w wk wks weeks"),
}
_SYMBOLS = {name: symbol for symbol, (_, names) in _UNITS.items() for name in (symbol, *names.split())}


def hours_per(unit: str) -> float | None:
    """The length of a unit in hours, or None if the name is not a unit of time."""
    symbol = _SYMBOLS.get(unit.strip().lower())
    return None if symbol is None else _UNITS[symbol][0]


def unit_symbol(label: str) -> str:
    """The symbol of a known unit; any other label as it is."""
    return _SYMBOLS.get(label.strip().lower(), label)
