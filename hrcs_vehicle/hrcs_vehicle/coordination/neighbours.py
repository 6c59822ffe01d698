"""One car's view of the roster: who is ahead in its lane, and whose route meets its own.

A car in the zone searches the roster only when its revision changes. Between revisions it reads the
few entries that it watches, so its work per tick does not grow with the traffic. A car that waits
outside searches every roster, since drivers may still pass each other there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from hrcs_core.junction import Conflict, ConflictKind, Junction, Route
from hrcs_core.records import Announcement, Phase, Registration, Roster, RosterEntry
from hrcs_core.trajectory import Course, course_of
from hrcs_core.wellformed import MalformedError, check_registration, check_state

_SAME_LANE = (ConflictKind.FOLLOWING, ConflictKind.DIVERGING)

OrderKey = tuple[float, int]
LAST: OrderKey = (math.inf, 0)


def order_key(announcement: Announcement) -> OrderKey:
    return announcement.place.rank, announcement.place.ticket


@dataclass(frozen=True)
class _Relation:
    registration: Registration
    route: Route
    conflict: Conflict | None
    same_lane: bool
    extra_gap_m: float  # bodies in a curve need more than the gap along the path


class Neighbour:
    """Another car, checked, with how its route meets this one's."""

    def __init__(self, entry: RosterEntry, relation: _Relation) -> None:
        check_state(entry.announcement)
        if entry.announcement.registration != relation.registration:
            raise MalformedError("registration changed within a crossing")
        self.announcement, self.placed, self.lapsed = entry.announcement, entry.placed, entry.lapsed
        self.name = relation.registration.vehicle_id
        self.route, self.conflict = relation.route, relation.conflict
        self.same_lane, self.extra_gap_m = relation.same_lane, relation.extra_gap_m
        self.course: Course | None = course_of(entry.announcement.plan)

    @property
    def committed(self) -> bool:
        return self.announcement.phase == Phase.COMMITTED and not self.lapsed

    @property
    def passed(self) -> bool:
        """Whether its tail is surely beyond where the two routes meet."""
        behind_m = self.announcement.position_m - self.announcement.registration.margins.position_m
        return self.conflict is None or behind_m > self.conflict.other_end_m

    @property
    def in_the_way(self) -> bool:
        """Whether it is on this car's path, or may come onto it, with no plan to rely on."""
        announcement, conflict = self.announcement, self.conflict
        if conflict is None or not announcement.blocking:
            return False
        if self.passed:
            return conflict.kind == ConflictKind.MERGING
        margins = announcement.registration.margins
        short = announcement.position_m + margins.position_m < conflict.other_start_m
        return not (short and announcement.speed_mps <= margins.speed_mps)


class Neighbours:
    """What one crossing knows of the others. A malformed roster changes nothing."""

    def __init__(self, junction: Junction, registration: Registration, headway_s: float) -> None:
        self.roster: Roster | None = None
        self.own: RosterEntry | None = None
        self.registered = False  # it has been in a roster, which then held all who came before it
        self.leaders: list[Neighbour] = []  # the nearest ahead on each route from this lane
        self.predecessors: list[Neighbour] = []  # the last to go first on each other route
        self.obstacles: list[Neighbour] = []  # from other lanes, and in the way
        self._yields: tuple[OrderKey, tuple[int, ...]] = (LAST, ())
        self._junction, self._me, self._headway_s = junction, registration, headway_s
        self._relations: dict[int, _Relation] = {}
        self._ahead: set[int] = set()
        self._unheard: list[Neighbour] = []
        self._searched: tuple[object, ...] = ()
        self._own_index, self._position_m = -1, -math.inf
        self._watched: tuple[list[int], list[int], list[int]] = ([], [], [])

    def update(
        self, roster: Roster, place: OrderKey, time_s: float, position_m: float, waiting: bool
    ) -> None:
        """Take in a roster, for a car that has this place in the order and is here at this time."""
        self._position_m = position_m
        searched = (roster.epoch, roster.revision, len(roster.entries), place)
        if searched != self._searched or waiting:
            self._searched = ()
            self._search(roster, place, time_s, position_m, waiting)
        leaders, predecessors, blocking = (
            [self._neighbour(roster.entries[index]) for index in group] for group in self._watched
        )
        own = roster.entries[self._own_index] if self._own_index >= 0 else None
        if own is not None and own.announcement.registration != self._me:
            raise MalformedError("entries moved within a revision")
        self._keep_unheard(roster)
        self.roster, self.own, self._searched = roster, own, searched
        self.registered |= own is not None
        self.leaders = [car for car in leaders if car.committed or not car.passed] + self._unheard
        self.predecessors = predecessors
        self.obstacles = [car for car in blocking if car.in_the_way]

    @property
    def signed_off(self) -> bool:
        """Whether the coordinator has heard that this crossing is over."""
        roster = self.roster
        return roster is not None and self.own is None and self._me.crossing in roster.departed

    def everyone(self) -> list[Neighbour]:
        """All other cars in the roster. For the rare moments of proposing and committing."""
        entries = self.roster.entries if self.roster else ()
        return [self._neighbour(entry) for entry in entries if entry is not self.own]

    def yields_to(self, place: OrderKey) -> tuple[int, ...]:
        """The uncommitted rivals that are known to be ahead of this place."""
        return self._yields[1] if self._yields[0] == place else ()

    def forget_unheard(self) -> None:
        """On an operator's word that the lane ahead is as the roster says."""
        self._unheard = []

    def is_ahead(self, car: Neighbour) -> bool:
        return car.announcement.registration.crossing in self._ahead

    def _search(
        self, roster: Roster, place: OrderKey, time_s: float, position_m: float, waiting: bool
    ) -> None:
        relations: dict[int, _Relation] = {}
        ahead: set[int] = set()
        nearest: dict[str, tuple[float, int]] = {}
        latest: dict[str, tuple[OrderKey, int]] = {}
        unsorted, blocking, yields, own_index = [], [], [], -1
        # Of two cars that wait about level, the one that registered first is ahead.
        close_s = self._headway_s / 2  # positions this near in time are still in lane order
        about_m = self._me.body.length_m / 2
        for index, entry in enumerate(roster.entries):
            announcement = entry.announcement
            crossing = announcement.registration.crossing
            if crossing == self._me.crossing:
                own_index = index
                continue
            if not math.isfinite(
                announcement.position_m + announcement.speed_mps + announcement.place.rank
            ):
                raise MalformedError("number out of range")
            relation = self._relations.get(crossing) or self._relate(announcement.registration)
            relations[crossing], route = relation, relation.route.name
            if relation.same_lane:
                age_s = min(max(time_s - announcement.firm_until_s, 0.0), close_s)
                level_m = position_m
                if announcement.phase == Phase.WAITING:
                    level_m += -about_m if waiting and own_index < 0 else about_m
                known = crossing in self._ahead and not waiting  # nobody overtakes in a lane
                if known or announcement.position_m + announcement.speed_mps * age_s > level_m:
                    ahead.add(crossing)
                    # An old position says nothing of who is nearest, so all such cars are watched.
                    if abs(roster.stamp_s - announcement.firm_until_s) > close_s:
                        unsorted.append(index)
                    elif route not in nearest or announcement.position_m < nearest[route][0]:
                        nearest[route] = (announcement.position_m, index)
                continue
            if announcement.blocking and relation.conflict:
                blocking.append(index)
            key = order_key(announcement)
            if entry.placed and (key < place or announcement.phase == Phase.COMMITTED):
                if route not in latest or key > latest[route][0]:
                    latest[route] = (key, index)
                if relation.conflict and announcement.phase != Phase.COMMITTED:
                    yields.append(announcement.place.ticket)
        self._relations, self._ahead, self._own_index = relations, ahead, own_index
        self._yields = (place, tuple(yields))
        self._watched = (
            [index for _, index in nearest.values()] + unsorted,
            [index for _, index in latest.values()],
            blocking,
        )

    def _keep_unheard(self, roster: Roster) -> None:
        """A leader that a restarted coordinator has yet to hear is still there."""
        if self.roster is not None and roster.epoch != self.roster.epoch:
            self._unheard = [car for car in self.leaders if not car.passed]
        if self._unheard:
            names = {entry.announcement.registration.vehicle_id for entry in roster.entries}
            self._unheard = [
                car
                for car in self._unheard
                if car.name not in names
                and car.announcement.registration.crossing not in roster.departed
                and not (car.committed and roster.ready)
            ]

    def _relate(self, other: Registration) -> _Relation:
        check_registration(other, self._junction)
        mine, theirs = self._me.body, other.body
        pair = (
            self._me.route,
            (mine.length_m, mine.width_m),
            other.route,
            (theirs.length_m, theirs.width_m),
        )
        conflict = self._junction.conflict(*pair)
        follows = conflict is not None and conflict.kind != ConflictKind.CROSSING
        extra_gap_m = self._junction.extra_gap_m(*pair) if follows else 0.0
        same_lane = conflict is not None and conflict.kind in _SAME_LANE
        return _Relation(
            other, self._junction.routes[other.route], conflict, same_lane, extra_gap_m
        )

    def _neighbour(self, entry: RosterEntry) -> Neighbour:
        registration = entry.announcement.registration
        relation = self._relations.get(registration.crossing) or self._relate(registration)
        car = Neighbour(entry, relation)
        if not car.same_lane and self._has_passed(car):
            car.conflict = None
        return car

    def _has_passed(self, car: Neighbour) -> bool:
        """Whether this car is beyond where the routes meet, and ahead if they go on together."""
        conflict, behind_m = car.conflict, self._position_m - self._me.margins.position_m
        if conflict is None or behind_m <= conflict.end_m:
            return False
        lead_m = behind_m - self._junction.routes[self._me.route].exit_m
        merging = conflict.kind == ConflictKind.MERGING
        return not merging or (
            not car.committed and car.announcement.position_m - car.route.exit_m < lead_m
        )
