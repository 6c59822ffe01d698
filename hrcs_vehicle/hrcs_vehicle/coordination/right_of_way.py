"""A car's place in the crossing order, and the rule that lets it commit.

A ticket's rank never changes, so any two cars agree for good on who is first. A car that must go
elsewhere in the order gives up its ticket and joins again as a newcomer; what others promised to
the old ticket is then void. `docs/method.md` gives the argument in full.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hrcs_core.records import Place, Registration, Roster, RosterEntry
from hrcs_core.settings.control import ProtocolSettings
from hrcs_vehicle.coordination.neighbours import LAST, Neighbour, OrderKey, Traffic, order_key


def fresh_id(*parts: object) -> int:
    """A number other than 0 that fits an int64, the same for the same parts."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") >> 1 | 1


class Situation(NamedTuple):
    """What the commit rule looks at."""

    now_s: float
    protocol: ProtocolSettings
    ticket: int
    roster: Roster
    own: RosterEntry
    leaders: Sequence[Neighbour]
    rivals: Sequence[Neighbour]  # from other lanes, on routes that conflict with this car's


def _roster_is_ready(s: Situation) -> str:
    return "" if s.roster.ready else "the coordinator is starting"


def _has_a_place(s: Situation) -> str:
    placed = s.own.placed and s.own.announcement.place.ticket == s.ticket
    return "" if placed else "no place in the order yet"


def _holds_the_lease(s: Situation) -> str:
    fresh = s.now_s - s.own.announcement.stamp_s <= s.protocol.lease_s
    return "" if fresh else "no recent echo from the coordinator"


def _leaders_have_committed(s: Situation) -> str:
    for car in s.leaders:
        if not car.committed or s.now_s - car.said.stamp_s > s.protocol.lease_s:
            return f"waiting for {car.name} ahead"
    return ""


def _rivals_have_settled(s: Situation) -> str:
    for car in s.rivals:
        if car.in_the_way:
            return f"{car.name} is in the way"
        if car.placed and not car.committed and s.ticket not in car.said.yields_to:
            return f"waiting for {car.name} to commit or yield"
        # It may have died in the junction. If its node comes back, it will say so.
        if car.committed and not car.passed and s.now_s - car.said.stamp_s > s.protocol.lease_s:
            return f"waiting to hear from {car.name}"
    return ""


# With these met, the car may commit to a plan that `timing` finds late enough for every committed
# rival and leader, and that ends within `protocol.max_commitment_s`.
CONDITIONS: tuple[Callable[[Situation], str], ...] = (
    _roster_is_ready,
    _has_a_place,
    _holds_the_lease,
    _leaders_have_committed,
    _rivals_have_settled,
)


class RightOfWay:
    """Holds an uncommitted car's ticket."""

    def __init__(
        self, protocol: ProtocolSettings, registration: Registration, traffic: Traffic
    ) -> None:
        self.place = Place()
        self._protocol, self._crossing, self._traffic = protocol, registration.crossing, traffic
        self._tickets = 0

    @property
    def key(self) -> OrderKey:
        return (self.place.rank, self.place.ticket) if self.place.ticket else LAST

    @property
    def placed(self) -> bool:
        own = self._traffic.own
        return own is not None and own.placed and own.announcement.place == self.place

    @property
    def yields_to(self) -> tuple[int, ...]:
        return self._traffic.yields_to(self.key) if self.place.ticket else ()

    def withdraw(self) -> None:
        self.place = Place()

    def review(self) -> bool:
        """Give up a ticket that is dead, or that would hold others up. True if it may propose."""
        traffic, place = self._traffic, self.place
        roster = traffic.roster
        if roster is None:
            return False
        # A car that cannot go stays out of the order, so that only its own lane waits.
        stuck = bool(traffic.obstacles) or not all(car.placed for car in traffic.leaders)
        if place.ticket:
            lost = not self.placed and roster.order.version != place.version
            jumped = any(not c.committed and order_key(c.said) > self.key for c in traffic.leaders)
            if stuck or lost or jumped or roster.epoch != place.epoch:
                self.withdraw()
        return not stuck and not self.place.ticket and traffic.own is not None

    def order(self) -> tuple[list[Neighbour], range]:
        """The cars in the order, and the indices at which this one may join."""
        traffic = self._traffic
        cars = sorted((c for c in traffic.everyone() if c.placed), key=lambda c: order_key(c.said))
        fixed = [
            index + 1
            for index, car in enumerate(cars)
            if (traffic.is_ahead(car) if car.same_lane else car.conflict and car.committed)
        ]
        return cars, range(max(fixed, default=0), len(cars) + 1)

    def propose(self, order: Sequence[Neighbour], index: int) -> None:
        """Ask for the place before `order[index]`."""
        roster = self._traffic.roster
        assert roster is not None
        ranks = [car.said.place.rank for car in order] or [0.0]
        before = ranks[index - 1] if index else ranks[0] - 2
        after = ranks[index] if index < len(ranks) else ranks[-1] + 2
        self._tickets += 1
        ticket = fresh_id(self._crossing, self._tickets)
        self.place = Place(ticket, (before + after) / 2, roster.epoch, roster.order.version)

    def permission(self, now_s: float) -> tuple[str, list[Neighbour]]:
        """Why the car may not commit, or no reason and the committed cars that it must obey."""
        traffic = self._traffic
        if traffic.roster is None or traffic.own is None:
            return "not in the coordinator's roster", []
        known = (now_s, self._protocol, self.place.ticket, traffic.roster, traffic.own)
        # The watched cars are few, and mostly give the answer without reading the whole roster.
        reason = _objection(Situation(*known, traffic.leaders, _rivals(traffic.predecessors)))
        if reason:
            return reason, []
        rivals = _rivals(traffic.everyone())
        reason = _objection(Situation(*known, traffic.leaders, rivals))
        return reason, [car for car in (*traffic.leaders, *rivals) if car.committed]


def _rivals(cars: Sequence[Neighbour]) -> list[Neighbour]:
    return [car for car in cars if car.conflict and not car.same_lane]


def _objection(situation: Situation) -> str:
    return next((reason for rule in CONDITIONS if (reason := rule(situation))), "")
