"""How many customers a simulation will take, by heavy-traffic theory, before any is simulated."""

import numpy as np
from scipy import special

from peakload.queues.chains import BUDGET, CHAINS, SEARCH_BUDGET
from peakload.queues.system import System
from peakload.queues.targets import TARGETS, Target

# A run settles once each chain has made about this many times the customers that fill its queue.
_FILLS = 64
# Fewer spare servers than this many deviations of the load leave a queue that hardly ever empties.
_HEAVY = 0.1
# A search simulates about this many times the customers of one judgement.
_JUDGEMENTS = 30
# The stays' part in a queue's variance. A wilder law has a warning of its own.
_MOST_CV = 3.0


def too_deep(system: System, capacity: np.ndarray) -> bool:
    """Whether patience and room would stop a growing queue only later than any run could see."""
    short = 1 - capacity.sum() / system.work
    if short < 0:
        return False
    room = np.inf if system.room is None else system.room / max(short, 1 / max(system.room, 1))
    return bool(min(room, system.come_in_a_patience) * _FILLS * CHAINS > BUDGET)


def customers_for(system: System, target: Target | None, tolerance: float) -> float:
    """About how many a search for `target` takes, or else one judgement."""
    risk = target.risk if target else 0.2
    memory = min(system.steps + system.work + system.day_cv * system.draws, system.draws)
    memory += _near_target(system, target)[1] if target else 0
    return min(
        memory * risk * (1 - risk) / tolerance**2 * (_JUDGEMENTS if target else 1),
        SEARCH_BUDGET if target else BUDGET,
    )


def _near_target(system: System, target: Target) -> tuple[float, float]:
    """The spare servers, in deviations of the load, and the customers over which the queue hangs together."""
    load, wait = system.work / system.steps, TARGETS[target.kind].waits * system.wait / system.mean_stay
    # The chance of a longer wait with so many to spare (Halfin and Whitt 1981).
    spare = np.geomspace(1e-6, 5, 200)
    delayed = 1 / (1 + spare * special.ndtr(spare) * np.sqrt(2 * np.pi) * np.exp(spare**2 / 2))
    late = delayed * np.exp(-spare * np.sqrt(load) * wait)
    # Capacity is whole, which leaves half a server to spare in one step.
    slack = max(spare[np.argmax(late <= target.risk)] / np.sqrt(load), 0.5 / system.work)
    cv = min(max(law.cv for _, law in system.parts), _MOST_CV)
    room = np.inf if system.room is None else system.room
    return slack * np.sqrt(load), min(2 * (1 + cv**2) / slack**2, system.come_in_a_patience, room**2)


def refuse_endless_search(system: System, target: Target, tolerance: float) -> None:
    """A loose target is met just short of a queue that grows, and such a queue takes ages to judge."""
    depth = min(np.inf if system.room is None else system.room, system.come_in_a_patience)
    if target.kind in ("blocking", "abandoned"):
        if depth * _FILLS * CHAINS > BUDGET:
            raise ValueError(
                f"target {target} is met by a queue of about {depth:,.0f}, which takes too long to simulate; "
                "check the room, and the unit of the patience"
            )
        return
    spare, memory = _near_target(system, target)
    if spare < _HEAVY and memory * target.risk * (1 - target.risk) / tolerance**2 > BUDGET:
        cause = (
            f"a wait of {system.wait * system.step:g} is {system.wait / system.mean_stay:,.3g} mean stays; "
            "if it is in another unit, write that, as in '20s'"
            if TARGETS[target.kind].waits and system.wait > system.mean_stay
            else f"it lets {100 * target.risk:g} % of the arrivals fare badly; ask for a stricter one"
        )
        raise ValueError(
            f"target {target} is met by a queue that hardly ever empties, which takes too long to simulate: "
            + cause
        )
