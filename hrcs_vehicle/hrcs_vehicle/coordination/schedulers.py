"""How a newcomer picks its place in the crossing order. Safety does not rest on the choice."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hrcs_core.junction import ConflictKind, Junction
from hrcs_core.records import Body, Margins, Registration

_LEEWAY_S = 1.5  # by which a car may turn out later than the point queue expects
_GUARD_SHARE = 0.75  # of a car's hardest braking: about what its supervisor may count on


@dataclass(frozen=True)
class Candidate:
    """A car as a scheduler sees it. Times are when its front reaches the junction."""

    vehicle_id: str
    route: str
    ideal_entry_s: float  # with no cross traffic
    entry_s: float  # as it now plans
    latest_entry_s: float  # it must not be put back beyond this
    crossing_s: float  # from then until its tail is out
    _kind: _Kind = field(repr=False)

    def separation_s(self, earlier: Candidate) -> float:
        """The least time by which it enters after `earlier`; -inf if their routes never meet."""
        return _separation_s(earlier._kind, self._kind)


# (the newcomer, the order, the legal indices) -> the index at which the newcomer is inserted
Scheduler = Callable[[Candidate, Sequence[Candidate], range], int]


def fifo(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """First come, first served."""
    return len(order)


def paper(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """The paper's steps 1 to 4: swap with the last car if ideally there before it."""
    if len(order) - 1 not in legal:
        return len(order)
    last = order[-1]
    lead_s = last.ideal_entry_s - newcomer.ideal_entry_s
    if newcomer.separation_s(last) == -math.inf:
        lead_s += last.crossing_s - newcomer.crossing_s  # no conflict: exit times decide
    return len(order) - (lead_s > 0)


def insertion(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """The legal place that adds least total delay, and puts nobody back beyond its bound."""
    entries, own = _point_queue(newcomer, order)
    best, least_s = len(order), own[-1]
    for index in reversed(legal[:-1]):
        if own[index] == own[index + 1]:
            continue  # going further forward gains nothing here
        cost_s = own[index]
        pushed = {newcomer.route: (newcomer, own[index])}
        for car, entry_s in zip(order[index:], entries[index:], strict=True):
            later_s = _after(car, pushed)
            if later_s > entry_s:
                cost_s += later_s - entry_s if later_s <= car.latest_entry_s else math.inf
                pushed[car.route] = (car, later_s)
                if cost_s >= least_s:
                    break
        if cost_s < least_s:
            best, least_s = index, cost_s
    return best


POLICIES: dict[str, Scheduler] = {"fifo": fifo, "paper": paper, "insertion": insertion}


def earliest(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """For a car with priority: ahead of every car that could hold it up, and of no other."""
    entries, own = _point_queue(newcomer, order)
    for index in legal[:-1]:
        if entries[index] + newcomer.separation_s(order[index]) + _LEEWAY_S > own[legal[0]]:
            return index
    return len(order)


def _point_queue(
    newcomer: Candidate, order: Sequence[Candidate]
) -> tuple[list[float], list[float]]:
    """When each car of the order enters, and when the newcomer would at each index."""
    entries: list[float] = []
    last: dict[str, tuple[Candidate, float]] = {}
    own = [newcomer.ideal_entry_s]
    for car in order:
        entries.append(max(car.entry_s, _after(car, last)))
        last[car.route] = (car, entries[-1])
        own.append(max(own[-1], entries[-1] + newcomer.separation_s(car)))
    return entries, own


def _after(car: Candidate, earlier: dict[str, tuple[Candidate, float]]) -> float:
    return max((s + car.separation_s(other) for other, s in earlier.values()), default=-math.inf)


class _Kind:
    """Cars that are alike to a scheduler. One object a kind, so that look-ups hash cheaply."""

    def __init__(
        self,
        junction: Junction,
        headway_s: float,
        latency_s: float | None,
        route: str,
        body: Body,
        margins: Margins,
    ) -> None:
        self.latency_s = latency_s
        self.junction, self.headway_s, self.margins = junction, headway_s, margins
        self.route = junction.routes[route]
        self.size = (body.length_m, body.width_m)
        self.clear_m = self.route.exit_m + body.length_m
        inside = np.linspace(self.route.entry_m, self.clear_m, 12)
        limit = float(self.route.speed_limit(inside, body.length_m).min())
        self.speed_mps = max(limit - margins.speed_mps, limit / 10)
        self.least_braking_s = self.speed_mps / (2 * body.max_brake_mps2)  # its distance, as time

    def time_to_s(self, position_m: float) -> float:
        return (position_m - self.route.entry_m) / self.speed_mps


_kind = lru_cache(maxsize=256)(_Kind)


@lru_cache(maxsize=4096)
def _separation_s(first: _Kind, second: _Kind) -> float:
    conflict = first.junction.conflict(second.route.name, second.size, first.route.name, first.size)
    if conflict is None:
        return -math.inf
    clocks_s = first.margins.clock_s + second.margins.clock_s
    margins_m = first.margins.position_m + second.margins.position_m
    follow_s = first.headway_s + (first.size[0] + margins_m) / first.speed_mps
    # In `fail_safe` the second car also stays its stopping distance back, until it hears that the
    # first is within its own of being clear.
    block_s = 0.0
    if first.latency_s is not None:
        block_s = first.latency_s + second.least_braking_s / _GUARD_SHARE - first.least_braking_s
        follow_s += max(block_s - first.headway_s, 0.0)
    if conflict.kind == ConflictKind.FOLLOWING:
        return clocks_s + follow_s
    if conflict.kind == ConflictKind.DIVERGING:
        parted_m = conflict.other_end_m - first.size[0]
        return clocks_s + follow_s + max(first.time_to_s(parted_m) - second.time_to_s(parted_m), 0)
    cross_s = first.time_to_s(conflict.other_end_m + margins_m) - second.time_to_s(conflict.start_m)
    cross_s += max(block_s, 0.0)
    if conflict.kind == ConflictKind.MERGING:
        gain_s = first.time_to_s(first.route.exit_m) - second.time_to_s(second.route.exit_m)
        cross_s = max(cross_s, follow_s + gain_s)
    return clocks_s + cross_s


def candidate(
    junction: Junction,
    headway_s: float,
    registration: Registration,
    ideal_entry_s: float,
    entry_s: float,
    latest_entry_s: float,
    latency_s: float | None = None,
) -> Candidate:
    """`latency_s` is given in `fail_safe`: how long one car's news takes to act on another."""
    r = registration
    kind = _kind(junction, headway_s, latency_s, r.route, r.body, r.margins)
    crossing_s = kind.time_to_s(kind.clear_m)
    return Candidate(
        r.vehicle_id, r.route, ideal_entry_s, entry_s, latest_entry_s, crossing_s, kind
    )
