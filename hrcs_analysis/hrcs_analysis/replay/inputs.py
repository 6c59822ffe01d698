"""Puts a bag's ticks back in order, and finds the roster that each one names.

A recorder logs topics in the order that they reach it, which is not the order in which a car
used them. Both helpers keep only a window of the bag in memory.
"""

from __future__ import annotations

import heapq
import math
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator

from hrcs_core.records import Roster, Status

WAIT_S = 10.0
"""How much later than its turn a status or a roster may be logged, and still be used."""

KEPT_ROSTERS = 1000
"""How many earlier rosters a car may be behind: 100 s at the default rate."""


def in_tick_order(statuses: Iterable[tuple[float, Status]]) -> Iterator[tuple[float, Status]]:
    """Each controller's ticks in rising order. One that is still missing after a wait is lost."""
    expected: dict[tuple[str, int], int] = defaultdict(int)
    early: dict[tuple[str, int], list[tuple[int, float, Status]]] = {}

    def release(car: tuple[str, int], now_s: float) -> Iterator[tuple[float, Status]]:
        held = early[car]
        while held and (held[0][0] == expected[car] or abs(now_s - held[0][1]) > WAIT_S):
            tick, time_s, status = heapq.heappop(held)
            expected[car] = tick + 1
            yield time_s, status
        if not held:
            del early[car]

    for time_s, status in statuses:
        car = (status.vehicle_id, status.boot)
        if status.tick >= expected[car]:
            heapq.heappush(early.setdefault(car, []), (status.tick, time_s, status))
        for waiting in list(early):
            yield from release(waiting, time_s)
    for waiting in list(early):
        yield from release(waiting, math.inf)


class Rosters:
    """The bag's rosters by epoch and sequence, read only as far as they are asked for."""

    def __init__(self, rosters: Iterable[tuple[float, Roster]]) -> None:
        self._unread = iter(rosters)
        self._next = next(self._unread, None)
        self._kept: OrderedDict[tuple[int, int], Roster] = OrderedDict()

    def named_by(self, status: Status, time_s: float) -> Roster | None:
        """The roster that was handed in at this tick, logged at `time_s`; None if it is lost."""
        key = (status.roster_epoch, status.roster_sequence)
        while key not in self._kept and self._next and self._next[0] <= time_s + WAIT_S:
            roster = self._next[1]
            self._kept[roster.epoch, roster.sequence] = roster
            if len(self._kept) > KEPT_ROSTERS:
                self._kept.popitem(last=False)
            self._next = next(self._unread, None)
        return self._kept.get(key)
