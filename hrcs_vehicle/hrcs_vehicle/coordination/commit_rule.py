"""The rule that lets a car commit. `docs/method.md` says why it keeps commitments apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hrcs_core.records import Roster, RosterEntry
from hrcs_core.settings.control import ProtocolSettings
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.neighbours import Neighbours

_QUIET_PERIODS = 6  # announcements missed in a row; by loss alone that is rare


class Wait(NamedTuple):
    """Why a car loses time, and to which other car, if any."""

    reason: str
    car: str = ""

    @property
    def text(self) -> str:
        return self.reason.format(self.car)


NOT_LISTED = Wait("not in the coordinator's roster")
STARTING = Wait("the coordinator is starting, or cannot store its roster")
NO_ECHO = Wait("no echo from the coordinator within protocol.lease_s")


class Situation(NamedTuple):
    """What the commit rule looks at."""

    now_s: float
    protocol: ProtocolSettings
    ticket: int
    roster: Roster
    own: RosterEntry
    leaders: Sequence[Neighbour]
    rivals: Sequence[Neighbour]  # from other lanes, on routes that conflict with this car's

    def is_overdue(self, car: Neighbour | RosterEntry) -> bool:
        return self.now_s - car.announcement.stamp_s > self.protocol.lease_s


def has_gone_quiet(protocol: ProtocolSettings, car: Neighbour, own: RosterEntry) -> bool:
    """Whether a car that has yet to pass is heard much less than this one, on the same radio."""
    behind_s = own.announcement.stamp_s - car.announcement.stamp_s
    return not car.passed and behind_s > _QUIET_PERIODS / protocol.rate_hz


def _roster_is_ready(s: Situation) -> Wait | None:
    return None if s.roster.ready else STARTING


def _has_a_place(s: Situation) -> Wait | None:
    placed = s.own.placed and s.own.announcement.place.ticket == s.ticket
    return None if placed else Wait("no place in the order yet")


def _holds_the_lease(s: Situation) -> Wait | None:
    return NO_ECHO if s.is_overdue(s.own) else None


def _leaders_have_committed(s: Situation) -> Wait | None:
    for car in s.leaders:
        if not car.committed or car.announcement.wavering or s.is_overdue(car):
            return Wait("waiting for {} ahead", car.name)
    return None


def _rivals_have_settled(s: Situation) -> Wait | None:
    for car in s.rivals:
        if car.in_the_way:
            return Wait("{} is in the way", car.name)
        if car.placed and not car.committed and s.ticket not in car.announcement.yields_to:
            return Wait("waiting for {} to commit or yield", car.name)
        # It may have died in the junction. If its node comes back, it will say so.
        overdue = s.is_overdue(car) and not car.passed
        if car.committed and (overdue or has_gone_quiet(s.protocol, car, s.own)):
            return Wait("waiting to hear from {}", car.name)
    return None


# With these met, the car may commit to a plan that the timing rules find late enough for every
# committed rival and leader, and that ends within `protocol.max_commitment_s`.
CONDITIONS: tuple[Callable[[Situation], Wait | None], ...] = (
    _roster_is_ready,
    _has_a_place,
    _holds_the_lease,
    _leaders_have_committed,
    _rivals_have_settled,
)


def permission(
    protocol: ProtocolSettings, ticket: int, neighbours: Neighbours, now_s: float
) -> Wait | list[Neighbour]:
    """Why the car may not commit, or else the committed cars that its plan must obey."""
    if neighbours.roster is None or neighbours.own is None:
        return NOT_LISTED
    if neighbours.roster.word.hold or neighbours.roster.word.stop:
        return Wait("the operator holds the site")
    known = (now_s, protocol, ticket, neighbours.roster, neighbours.own, neighbours.leaders)
    # The watched cars are few, and mostly give the answer without reading the whole roster.
    if wait := _objection(Situation(*known, _rivals(neighbours.predecessors))):
        return wait
    rivals = _rivals(neighbours.everyone())
    committed = [car for car in (*neighbours.leaders, *rivals) if car.committed]
    return _objection(Situation(*known, rivals)) or committed


def _rivals(cars: Sequence[Neighbour]) -> list[Neighbour]:
    return [car for car in cars if car.conflict and not car.same_lane]


def _objection(situation: Situation) -> Wait | None:
    return next((wait for condition in CONDITIONS if (wait := condition(situation))), None)
