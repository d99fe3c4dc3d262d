"""How full a system gets, and when, if arrivals rise and fall."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peakload._version import __version__
from peakload._warnings import AccuracyWarning

if TYPE_CHECKING:
    from peakload.arrivals.arrivals import Arrivals
    from peakload.pathways.pathway import Pathway
    from peakload.planning.plan import plan
    from peakload.planning.shifts import shifts
    from peakload.plots.figures import plot
    from peakload.queues.capacity import capacity
    from peakload.queues.queue import queue
    from peakload.service.service import Service
    from peakload.store.write import sweep_to_file
    from peakload.sweeps.load import load
    from peakload.sweeps.sweep import sweep

__all__ = [
    "AccuracyWarning",
    "Arrivals",
    "Pathway",
    "Service",
    "__version__",
    "capacity",
    "load",
    "plan",
    "plot",
    "queue",
    "shifts",
    "sweep",
    "sweep_to_file",
]

# Names load on first use, so that `peakload --help` does not wait for numba and xarray.
_HOMES = {
    "Arrivals": "arrivals.arrivals",
    "Pathway": "pathways.pathway",
    "Service": "service.service",
    "capacity": "queues.capacity",
    "load": "sweeps.load",
    "plan": "planning.plan",
    "plot": "plots.figures",
    "queue": "queues.queue",
    "shifts": "planning.shifts",
    "sweep": "sweeps.sweep",
    "sweep_to_file": "store.write",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'peakload' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"peakload.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
