"""A car's place in the crossing order.

A ticket's rank never changes, so any two cars agree for good on who is first. A car that must go
elsewhere in the order gives up its ticket and joins again as a newcomer; what others promised to
the old ticket is then void. `docs/method.md` gives the argument in full.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from hrcs_core.records import Place, Registration
from hrcs_vehicle.coordination.neighbour import LAST, Neighbour, OrderKey, order_key
from hrcs_vehicle.coordination.neighbours import Neighbours


def fresh_id(*parts: object) -> int:
    """A number other than 0 that fits an int64, the same for the same parts."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") >> 1 | 1


class Ticket:
    """Proposes a place, holds it, and gives it up."""

    def __init__(self, registration: Registration, neighbours: Neighbours) -> None:
        self.place = Place()
        self._crossing, self._neighbours = registration.crossing, neighbours
        self._tickets = 0
        self._moved_from: OrderKey | None = None  # until the new ticket is placed

    @property
    def key(self) -> OrderKey:
        return (self.place.rank, self.place.ticket) if self.place.ticket else LAST

    @property
    def placed(self) -> bool:
        own = self._neighbours.own
        return own is not None and own.placed and own.announcement.place == self.place

    @property
    def yields_to(self) -> tuple[int, ...]:
        return self._neighbours.yields_to(self.key) if self.place.ticket else ()

    def withdraw(self) -> None:
        self.place, self._moved_from = Place(), None

    def seize(self) -> None:
        """Take a ticket unasked, for a car whose turn already gives it the right of way."""
        if not self.place.ticket:
            self._tickets += 1
            entries = self._neighbours.roster.entries if self._neighbours.roster else ()
            rank = min((entry.announcement.place.rank for entry in entries), default=0.0) - 2
            self.place = Place(fresh_id(self._crossing, self._tickets), rank)

    def review(self) -> bool:
        """Give up a ticket that is dead, or that would hold others up. True if it may propose."""
        neighbours, place = self._neighbours, self.place
        roster = neighbours.roster
        if roster is None:
            return False
        # A car that cannot go stays out of the order, so that only its own lane waits.
        unplaced = [car for car in neighbours.leaders if not car.placed]
        stuck = bool(neighbours.obstacles or unplaced)
        if place.ticket:
            # A leader that is only changing its place need not cost the whole lane theirs.
            gone = any(car.lapsed or not car.announcement.place.ticket for car in unplaced)
            if self.placed:
                self._moved_from = None
            elif roster.order.version != place.version:
                self.place = Place()  # another car's proposal came first
            jumped = any(
                not c.committed and order_key(c.announcement) > self.key for c in neighbours.leaders
            )
            if neighbours.obstacles or gone or jumped or roster.epoch != place.epoch:
                self.withdraw()
        return not stuck and not self.place.ticket and neighbours.own is not None

    def order(self) -> tuple[list[Neighbour], range]:
        """The cars in the order, and the indices at which this one may join."""
        neighbours = self._neighbours
        cars = sorted(
            (c for c in neighbours.everyone() if c.placed), key=lambda c: order_key(c.announcement)
        )
        fixed = [
            index + 1
            for index, car in enumerate(cars)
            if (neighbours.is_ahead(car) if car.same_lane else car.conflict and car.committed)
        ]
        first = max(fixed, default=0)
        last = next((i for i in range(first, len(cars)) if cars[i].same_lane), len(cars))
        return cars, range(first, last + 1)

    def index_in(self, order: Sequence[Neighbour]) -> int | None:
        """Where in this order of the others it is, or was until a move that was not accepted."""
        key = self.key if self.place.ticket else self._moved_from
        return None if key is None else sum(order_key(car.announcement) < key for car in order)

    def propose(self, order: Sequence[Neighbour], index: int) -> None:
        """Ask for the place before `order[index]`."""
        roster = self._neighbours.roster
        assert roster is not None
        ranks = [car.announcement.place.rank for car in order] or [0.0]
        before = ranks[index - 1] if index else ranks[0] - 2
        after = ranks[index] if index < len(ranks) else ranks[-1] + 2
        self._tickets += 1
        if self.place.ticket:
            self._moved_from = self.key
        ticket = fresh_id(self._crossing, self._tickets)
        self.place = Place(ticket, (before + after) / 2, roster.epoch, roster.order.version)
