"""Puts a bag's ticks back in order, and finds the roster or the updates that each one names.

A recorder logs topics in the order that they reach it, which is not the order in which a car
used them. The helpers here keep only a window of the bag in memory.
"""

from __future__ import annotations

import heapq
import math
from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Generic, TypeVar

from hrcs_core.records import Roster, RosterUpdate, Status

WAIT_S = 10.0
"""How much later than its turn a status, a roster or an update may be logged, and still be used."""

KEPT = 1000
"""How many rosters or updates a car may be behind: about 100 s at the default rate."""

_Record = TypeVar("_Record")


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


class _Window(Generic[_Record]):
    """Records by their receiver and key, read from the bag only as far as they are asked for."""

    def __init__(self, records: Iterable[tuple[float, Hashable, Hashable, _Record]]) -> None:
        self._unread = iter(records)
        self._next = next(self._unread, None)
        self._kept: dict[Hashable, OrderedDict[Hashable, _Record]] = defaultdict(OrderedDict)

    def find(self, receiver: Hashable, key: Hashable, time_s: float) -> _Record | None:
        """For a tick that was logged at `time_s`; None if the record is lost."""
        while key not in self._kept[receiver] and self._next and self._next[0] <= time_s + WAIT_S:
            _, whose, its_key, record = self._next
            kept = self._kept[whose]
            kept[its_key] = record
            if len(kept) > KEPT:
                kept.popitem(last=False)
            self._next = next(self._unread, None)
        return self._kept[receiver].get(key)


class Rosters:
    """Whole rosters, which every car was sent in format 1, and which a program may hand in."""

    def __init__(self, rosters: Iterable[tuple[float, Roster]]) -> None:
        self._window = _Window((at_s, None, (r.epoch, r.sequence), r) for at_s, r in rosters)

    def named_by(self, status: Status, time_s: float) -> Roster | None:
        return self._window.find(None, (status.roster_epoch, status.roster_sequence), time_s)


class Updates:
    """Roster updates. Those of one period have the same keys for every node, but other contents."""

    def __init__(self, updates: Iterable[tuple[float, RosterUpdate]]) -> None:
        self._window = _Window((at_s, (u.vehicle_id, u.boot), u.key, u) for at_s, u in updates)

    def named_by(self, status: Status, time_s: float) -> tuple[RosterUpdate, ...]:
        """Those that were handed in at this tick, in that order, less any that the bag lacks."""
        node = status.vehicle_id, status.boot
        found = (self._window.find(node, key, time_s) for key in status.updates)
        return tuple(update for update in found if update is not None)
