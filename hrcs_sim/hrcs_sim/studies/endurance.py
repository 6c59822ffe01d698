"""A long run with one coordinator and one set of controllers, and whether their memory grows.

Memory is compared only between moments at which the site is empty, since a busy node holds more
than an idle one. So the arrivals come in two halves, each followed by a pause. One last car ends
the second pause. The first half fills the caches, and what the second adds is the growth.
"""

from __future__ import annotations

import gc
import resource
import sys
from collections.abc import Sequence
from dataclasses import replace
from types import BuiltinFunctionType, FunctionType, ModuleType

from hrcs_core.junction import Junction
from hrcs_core.records import SIMULATION_EPOCH_S, Truth
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.running.nodes import LocalNodes
from hrcs_sim.running.simulation import simulate
from hrcs_sim.studies.cases import Case, Metrics
from hrcs_sim.studies.measures import judged, scenario_of
from hrcs_sim.world.world import World

_PAUSE_S = 20_000.0  # longer than any queue lasts; the simulator skips it
_LOOK_BEFORE_S = 5.0
# The site's geometry is shared, and its bounded caches fill with each new pair of sizes and routes.
_NOT_COUNTED = (type, ModuleType, FunctionType, BuiltinFunctionType, Junction)


def held_bytes(*roots: object) -> int:
    """The size of all Python objects and arrays that these reach, but for code and geometry."""
    seen: set[int] = set()
    waiting, size = list(roots), 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, _NOT_COUNTED):
            seen.add(id(item))
            size += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return size


def with_pauses(arrivals: Sequence[Arrival]) -> tuple[list[Arrival], list[float]]:
    """The arrivals, and the times at which the two pauses end."""
    resumes = len(arrivals) // 2, len(arrivals) - 1
    moved = [
        replace(arrival, time_s=arrival.time_s + _PAUSE_S * sum(index >= n for n in resumes))
        for index, arrival in enumerate(arrivals)
    ]
    return moved, [moved[n].time_s for n in resumes]


def leg(case: Case) -> Metrics:
    settings, listed = scenario_of(case)
    arrivals, resumes_s = with_pauses(listed)
    looks_s = [SIMULATION_EPOCH_S + time_s - _LOOK_BEFORE_S for time_s in resumes_s]
    world = World(settings, arrivals, case.seed)
    nodes = LocalNodes(world)
    watched: list[object] = []  # a controller that starts in the second half is no growth
    sizes: list[tuple[int, int]] = []

    def look(record: object) -> None:
        if isinstance(record, Truth) and looks_s and record.stamp_s >= looks_s[0]:
            del looks_s[0]
            watched[:] = watched or nodes.controllers
            sizes.append((held_bytes(*nodes.coordinator), held_bytes(*watched)))

    result = simulate(settings, arrivals, case.seed, world=world, nodes=nodes, observe=look)
    metrics = judged(result.summary) | {
        "deadlocked": result.stalled,
        "controllers": len(nodes.controllers),
        "traffic_s": listed[-1].time_s,
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    }
    if len(sizes) == 2:
        crossings = max(len(arrivals) - 1 - len(arrivals) // 2, 1)
        for name, before, after in zip(("coordinator", "controllers"), *sizes, strict=True):
            metrics[f"{name}_kb"] = after / 1e3
            metrics[f"{name}_growth_bytes"] = (after - before) / crossings
    return metrics
