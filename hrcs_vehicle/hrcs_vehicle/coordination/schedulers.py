"""How a newcomer picks its place in the crossing order. Safety does not rest on the choice."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hrcs_core.junction import Junction
from hrcs_core.records import Registration
from hrcs_vehicle.coordination.separations import Kind, Spacing, kind_of, separation_s

_LEEWAY_S = 0.2  # by which a car may turn out later than the point queue expects


@dataclass(frozen=True)
class Candidate:
    """A car as a scheduler sees it. Times are when its front reaches the junction."""

    vehicle_id: str
    route: str
    ideal_entry_s: float  # with no cross traffic
    entry_s: float  # as it now plans
    latest_entry_s: float  # it must not be put back beyond this
    crossing_s: float  # from then until its tail is out
    _kind: Kind = field(repr=False)

    def separation_s(self, earlier: Candidate) -> float:
        """The least time by which it enters after `earlier`; -inf if their routes never meet."""
        return separation_s(earlier._kind, self._kind)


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
    queue = _Queue(newcomer, order)
    return queue.in_step(queue.best(legal, legal[-1], 0.0), legal)


def better_place(
    car: Candidate, others: Sequence[Candidate], legal: range, index: int, worth_s: float
) -> int:
    """For a car that is before `others[index]`: a place that saves `worth_s` in all, if any."""
    queue = _Queue(car, others)
    best = queue.best(legal, index, worth_s)
    return index if best == index else queue.in_step(best, legal)


POLICIES: dict[str, Scheduler] = {"fifo": fifo, "paper": paper, "insertion": insertion}


def earliest(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """For a car with priority: ahead of every car that could hold it up, and of no other."""
    queue = _Queue(newcomer, order)
    entries, own = queue.entries_s, queue.own_s
    for index in legal[:-1]:
        if entries[index] + newcomer.separation_s(order[index]) + _LEEWAY_S > own[legal[0]]:
            return index
    return legal[-1]


class _Queue:
    """A point queue: when each car of the order enters, and when one more would at each index."""

    def __init__(self, car: Candidate, order: Sequence[Candidate]) -> None:
        self._car, self._order = car, order
        self.entries_s: list[float] = []
        self.own_s = [car.ideal_entry_s]
        last: dict[Kind, float] = {}
        for other in order:
            entry_s = last[other._kind] = max(other.entry_s, _after_s(other, last))
            self.entries_s.append(entry_s)
            self.own_s.append(max(self.own_s[-1], entry_s + car.separation_s(other)))

    def best(self, legal: range, usual: int, worth_s: float) -> int:
        """The index of least cost, if that is `worth_s` less than at the usual one."""
        own_s, latest_s = self.own_s, max(self._car.latest_entry_s, self.own_s[usual])
        best, least_s = usual, self._cost_s(usual, math.inf, bounded=False) - worth_s
        for index in reversed(legal):
            if index != legal[-1] and own_s[index] == own_s[index + 1]:
                continue  # going further forward gains nothing here
            if own_s[index] <= latest_s and (cost_s := self._cost_s(index, least_s)) < least_s:
                best, least_s = index, cost_s
        return best

    def in_step(self, index: int, legal: range) -> int:
        """The same place, but before the cars there that enter later and never meet this one.

        An order that follows the clock leaves the next car the most places to choose from.
        """
        while (
            index - 1 in legal
            and self.entries_s[index - 1] > self.own_s[index]
            and self._car.separation_s(self._order[index - 1]) == -math.inf
        ):
            index -= 1
        return index

    def _cost_s(self, index: int, enough_s: float, bounded: bool = True) -> float:
        """The car's own entry time, plus all the delay that it adds to the others."""
        cost_s = self.own_s[index]
        if cost_s >= enough_s:
            return math.inf
        pushed = {self._car._kind: cost_s}
        for other, entry_s in zip(self._order[index:], self.entries_s[index:], strict=True):
            later_s = _after_s(other, pushed)
            if later_s > entry_s:
                cost_s += later_s - entry_s
                if cost_s >= enough_s or (bounded and later_s > other.latest_entry_s):
                    return math.inf
                pushed[other._kind] = later_s
        return cost_s


def _after_s(car: Candidate, earlier: dict[Kind, float]) -> float:
    kind = car._kind
    return max([s + separation_s(other, kind) for other, s in earlier.items()], default=-math.inf)


def candidate(
    junction: Junction,
    spacing: Spacing,
    registration: Registration,
    ideal_entry_s: float,
    entry_s: float,
    latest_entry_s: float,
) -> Candidate:
    r = registration
    kind = kind_of(junction, spacing, r.route, r.body, r.margins)
    return Candidate(
        r.vehicle_id, r.route, ideal_entry_s, entry_s, latest_entry_s, kind.crossing_s, kind
    )
