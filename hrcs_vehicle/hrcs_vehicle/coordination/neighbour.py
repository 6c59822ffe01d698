"""Another car, as one roster entry shows it, and how its route meets this car's."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hrcs_core.junction import Conflict, ConflictKind, Junction, Route
from hrcs_core.records import Announcement, Phase, Registration, RosterEntry
from hrcs_core.trajectory import Course, course_of
from hrcs_core.wellformed import MalformedError, check_registration, check_state

_SAME_LANE = (ConflictKind.FOLLOWING, ConflictKind.DIVERGING)

OrderKey = tuple[float, int]
LAST: OrderKey = (math.inf, 0)


def order_key(announcement: Announcement) -> OrderKey:
    return announcement.place.rank, announcement.place.ticket


@dataclass(frozen=True)
class Relation:
    """What stays the same between two cars for a whole crossing."""

    registration: Registration
    route: Route
    conflict: Conflict | None
    same_lane: bool
    extra_gap_m: float  # bodies in a curve need more than the gap along the path
    shift_m: float  # added to this car's position, it gives the other's at the same spot


def relate(junction: Junction, ego: Registration, other: Registration) -> Relation:
    check_registration(other, junction)
    mine, theirs = ego.body, other.body
    pair = (
        ego.route,
        (mine.length_m, mine.width_m),
        other.route,
        (theirs.length_m, theirs.width_m),
    )
    conflict, route = junction.conflict(*pair), junction.routes[other.route]
    if other.any_route and route.lane != junction.routes[ego.route].lane:
        conflict = _with_the_whole_lane(junction, ego, other)
    kind = None if conflict is None else conflict.kind
    extra_gap_m = 0.0 if kind in (None, ConflictKind.CROSSING) else junction.extra_gap_m(*pair)
    merging = kind == ConflictKind.MERGING
    shift_m = route.exit_m - junction.routes[ego.route].exit_m if merging else 0.0
    return Relation(other, route, conflict, kind in _SAME_LANE, extra_gap_m, shift_m)


def _with_the_whole_lane(
    junction: Junction, ego: Registration, other: Registration
) -> Conflict | None:
    """One area that covers the conflicts with every route that the other car may take."""
    mine, theirs = ((car.body.length_m, car.body.width_m) for car in (ego, other))
    lane = junction.routes[other.route].lane
    routes = (route.name for route in junction.routes.values() if route.lane == lane)
    areas = [area for name in routes if (area := junction.conflict(ego.route, mine, name, theirs))]
    if not areas:
        return None
    return Conflict(
        ConflictKind.CROSSING,
        min(area.start_m for area in areas),
        max(area.end_m for area in areas),
        min(area.other_start_m for area in areas),
        max(area.other_end_m for area in areas),
    )


class Neighbour:
    """`heard_s` is when this announcement first came, on this car's clock.

    `area` is where the two routes conflict. `conflict` is the same until this car has left it
    behind, and then None.
    """

    def __init__(
        self, entry: RosterEntry, relation: Relation, heard_s: float, left_behind: bool
    ) -> None:
        check_state(entry.announcement)
        who = entry.announcement.registration
        if who is not relation.registration and who != relation.registration:
            raise MalformedError("registration changed within a crossing")
        self.entry, self.left_behind = entry, left_behind
        self.announcement, self.heard_s = entry.announcement, heard_s
        self.placed, self.lapsed, self.turn = entry.placed, entry.lapsed, entry.turn
        self.name, self.crossing = who.vehicle_id, who.crossing
        self.body, self.margins = who.body, who.margins
        self.route, self.same_lane = relation.route, relation.same_lane
        self.extra_gap_m, self.shift_m = relation.extra_gap_m, relation.shift_m
        self.area = relation.conflict
        self.conflict = None if left_behind else relation.conflict
        self.course: Course | None = course_of(entry.announcement.plan)

    @property
    def committed(self) -> bool:
        return self.announcement.phase == Phase.COMMITTED and not self.lapsed

    @property
    def passed(self) -> bool:
        """Whether its tail is surely beyond where the two routes meet."""
        behind_m = self.announcement.position_m - self.margins.position_m
        return self.conflict is None or behind_m > self.conflict.other_end_m

    @property
    def stands_short(self) -> bool:
        """Whether it surely stands before where the two routes meet."""
        heard, margins = self.announcement, self.margins
        if self.area is None:
            return True
        short = heard.position_m + margins.position_m < self.area.other_start_m
        return short and heard.speed_mps <= margins.speed_mps

    @property
    def in_the_way(self) -> bool:
        """Whether it is on this car's path, or may come onto it, with no plan to rely on."""
        stalled = self.turn != 0 and not self.committed  # it keeps its right of way all the same
        if self.conflict is None or not (self.announcement.blocking or stalled):
            return False
        if self.passed:
            return self.conflict.kind == ConflictKind.MERGING
        return stalled or not self.stands_short
