"""One car's view of the roster: who is ahead in its lane, and whose route meets its own.

A car in the zone searches the roster only when its revision changes. Between revisions it reads the
few entries that it watches, so its work per tick does not grow with the traffic. A car that waits
outside searches every roster, since drivers may still pass each other there.

The coordinator keeps fresh only the entries that `wishes` names. Any other may be seconds old.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from hrcs_core.junction import ConflictKind, Junction
from hrcs_core.records import Announcement, Phase, Registration, Roster, RosterEntry
from hrcs_core.wellformed import MalformedError
from hrcs_vehicle.coordination.lane_order import LaneOrder
from hrcs_vehicle.coordination.link import Wishes
from hrcs_vehicle.coordination.neighbour import (
    LAST,
    Neighbour,
    OrderKey,
    Relation,
    order_key,
    relate,
)


@dataclass
class _Watched:
    """What a search finds. Cars are given by their indices in the roster."""

    own: int | None = None
    leaders: list[int] = field(default_factory=list)
    followers: list[int] = field(default_factory=list)
    predecessors: list[int] = field(default_factory=list)
    claimants: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)  # later rivals that have yet to yield
    screened: list[int] = field(default_factory=list)  # the other cars ahead in the lane
    ahead: set[int] = field(default_factory=set)  # the crossings of all cars ahead in the lane
    yields: tuple[OrderKey, tuple[int, ...]] = (LAST, ())


class Neighbours:
    """What one crossing knows of the others. A malformed roster changes nothing."""

    def __init__(self, junction: Junction, registration: Registration, headway_s: float) -> None:
        self.roster: Roster | None = None
        self.own: RosterEntry | None = None
        self.leaders: list[Neighbour] = []  # the nearest ahead on each route from this lane
        self.predecessors: list[Neighbour] = []  # the last to go first on each other route
        self.claimants: list[Neighbour] = []  # rivals that are committed, or may be past their line
        self.obstacles: list[Neighbour] = []  # the claimants that are in the way
        route = junction.routes[registration.route]
        self.lane_order = LaneOrder(registration.body.length_m, route.top_speed_mps)
        self._junction, self._me, self._headway_s = junction, registration, headway_s
        self._relations: dict[int, Relation] = {}
        self._newest: dict[int, Neighbour] = {}  # by crossing
        self._unheard: list[Neighbour] = []
        self._screens: dict[int, int] = {}  # for a car ahead, one that is between it and this car
        self._searched: tuple[object, ...] | None = None
        self._watched = _Watched()
        self._time_s = self._position_m = -math.inf

    def update(
        self, roster: Roster, place: OrderKey, time_s: float, position_m: float, waiting: bool
    ) -> None:
        """Take in a roster, for a car that has this place in the order and is here at this time."""
        self._time_s, self._position_m = time_s, position_m
        searched = (roster.epoch, roster.revision, len(roster.entries), place)
        watched, settled = self._watched, True
        if searched != self._searched or waiting:
            self._searched = None
            watched, settled = self._search(roster, place)
        leaders, predecessors, claimants = (
            [self._neighbour(roster.entries[index]) for index in group]
            for group in (watched.leaders, watched.predecessors, watched.claimants)
        )
        own = None if watched.own is None else roster.entries[watched.own]
        if own is not None and own.announcement.registration != self._me:
            raise MalformedError("entries moved within a revision")
        self._keep_unheard(roster)
        self.roster, self.own, self._watched = roster, own, watched
        self._searched = searched if settled else None
        leaders += [car for car in self._unheard if car.same_lane]
        self.leaders = [car for car in leaders if _still_leads(car)]
        self.predecessors = predecessors
        self.claimants = claimants + [car for car in self._unheard if not car.same_lane]
        self.obstacles = [car for car in self.claimants if car.in_the_way]

    @property
    def signed_off(self) -> bool:
        """Whether the coordinator has heard that this crossing is over."""
        roster = self.roster
        return roster is not None and self.own is None and self._me.crossing in roster.departed

    def everyone(self) -> list[Neighbour]:
        """All other cars in the roster. For the rare moments of proposing and committing."""
        entries = self.roster.entries if self.roster else ()
        return [self._neighbour(entry) for entry in entries if entry is not self.own]

    def followers(self, only_elders: bool = False) -> list[Announcement]:
        """The cars behind in this lane; `only_elders` leaves out those that registered later."""
        own = self._watched.own if only_elders else None
        entries = self.roster.entries if self.roster else ()
        return [entries[i].announcement for i in self._watched.followers if own is None or i < own]

    def yields_to(self, place: OrderKey) -> tuple[int, ...]:
        """The uncommitted rivals that are known to be ahead of this place."""
        searched_for, tickets = self._watched.yields
        return tickets if searched_for == place else ()

    def wishes(self, joining: bool, near: bool) -> Wishes:
        """The crossings of which this car needs news in every period, and those that can wait.

        A car that is `joining` the order needs all of it. One that is `near` its line, or past it,
        needs to know at once how far each committed rival has got.
        """
        watched, own = self._watched, self.own
        entries = self.roster.entries if self.roster else ()
        claimants = zip(watched.claimants, self.claimants, strict=False)
        rivals = [index for index, car in claimants if _matters(car)]
        urgent = watched.leaders + rivals if near else watched.leaders
        # If a leader signs off early, the car beyond it must not turn up where it was long ago.
        beyond = sorted(watched.screened, key=lambda i: entries[i].announcement.position_m)[:2]
        wanted = watched.predecessors + watched.undecided + rivals + beyond
        if own is not None and own.announcement.wavering:
            urgent = urgent + watched.followers
        elif own is not None and own.announcement.phase == Phase.COMMITTED:
            wanted = beyond
        elif joining or own is None or own.announcement.position_m < 0:
            wanted = [index for index in range(len(entries)) if index != watched.own]
        first = [entries[index].announcement.registration.crossing for index in urgent]
        then = [entries[i].announcement.registration.crossing for i in {*wanted} - {*urgent}]
        return (self._me.crossing, *first, *[car.crossing for car in self._unheard]), tuple(then)

    def forget_unheard(self) -> None:
        """On an operator's word that the road ahead is as the roster says."""
        self._unheard = []

    def is_ahead(self, car: Neighbour) -> bool:
        return car.crossing in self._watched.ahead

    def _search(self, roster: Roster, place: OrderKey) -> tuple[_Watched, bool]:
        """The cars to watch, and whether that holds until the next revision."""
        found, yields = _Watched(), []
        relations: dict[int, Relation] = {}
        latest: dict[str, tuple[OrderKey, int]] = {}
        ahead: list[int] = []
        for index, entry in enumerate(roster.entries):
            heard = entry.announcement
            crossing = heard.registration.crossing
            if crossing == self._me.crossing:
                found.own = index
                continue
            numbers = heard.position_m, heard.speed_mps, heard.firm_until_s, heard.place.rank
            if not math.isfinite(sum(numbers)):
                raise MalformedError("number out of range")
            relation = relations[crossing] = self._relation(heard.registration)
            route, committed = relation.route.name, heard.phase == Phase.COMMITTED
            if not relation.same_lane:
                if relation.conflict and (committed or heard.blocking):
                    found.claimants.append(index)
                key = order_key(heard)
                if entry.placed and (key < place or committed):
                    if route not in latest or key > latest[route][0]:
                        latest[route] = (key, index)
                    if relation.conflict and not committed:
                        yields.append(heard.place.ticket)
                elif entry.placed and relation.conflict and place[1] not in heard.yields_to:
                    found.undecided.append(index)
            elif self.lane_order.is_ahead(heard, registered_first=found.own is None):
                found.ahead.add(crossing)
                ahead.append(index)
            else:
                found.followers.append(index)
        found.leaders, settled = self._nearest(roster, ahead, found.ahead)
        found.screened = [index for index in ahead if index not in found.leaders]
        found.predecessors = [index for _, index in latest.values()]
        found.yields = (place, tuple(yields))
        self._relations = relations
        self._newest = {key: newest for key, newest in self._newest.items() if key in relations}
        if roster.ready:  # a starting coordinator may yet hear of the others
            self.lane_order.keep_only(relations)
        return found, settled

    def _nearest(
        self, roster: Roster, ahead: list[int], crossings: set[int]
    ) -> tuple[list[int], bool]:
        """Of the cars ahead, those to watch, and whether that holds until the next revision.

        An old position says nothing of who is nearest. So a car that is not heard is watched,
        unless it has been seen beyond another of its route: in the zone, that holds for good.
        """
        screens = {far: near for far, near in self._screens.items() if {far, near} <= crossings}
        by_route: dict[str, list[tuple[float, int]]] = {}
        unsorted, settled = [], True
        for index in ahead:
            heard = roster.entries[index].announcement
            fresh = abs(roster.stamp_s - heard.firm_until_s) <= self._headway_s / 2
            if not fresh and heard.registration.crossing in screens:
                continue
            decided = self.lane_order.is_decided(heard)
            settled &= decided and heard.position_m > self._position_m
            if fresh and decided:
                by_route.setdefault(heard.registration.route, []).append((heard.position_m, index))
            else:
                unsorted.append(index)
        for cars in by_route.values():
            cars.sort()
            near, *others = (roster.entries[index].announcement for _, index in cars)
            screens.pop(near.registration.crossing, None)
            for far, (_, index) in zip(others, cars[1:], strict=True):
                if self.lane_order.is_surely_beyond(far, near):
                    screens[far.registration.crossing] = near.registration.crossing
                elif far.registration.crossing not in screens:
                    unsorted.append(index)
        self._screens = screens
        return [cars[0][1] for cars in by_route.values()] + unsorted, settled

    def _keep_unheard(self, roster: Roster) -> None:
        """Cars that a coordinator has forgotten are still there, until it hears of them."""
        if self.roster is not None and roster.origin != self.roster.origin:
            leaders = [car for car in self.leaders if not car.passed]
            self._unheard = leaders + [car for car in self.claimants if car.turn]
        if self._unheard:
            names = {entry.announcement.registration.vehicle_id for entry in roster.entries}
            self._unheard = [
                car
                for car in self._unheard
                if car.name not in names
                and car.crossing not in roster.departed
                # In `flow` a commitment has run out by the time that the roster is ready.
                and not (car.committed and roster.ready and not car.turn)
            ]

    def _relation(self, other: Registration) -> Relation:
        return self._relations.get(other.crossing) or relate(self._junction, self._me, other)

    def _neighbour(self, entry: RosterEntry) -> Neighbour:
        heard = entry.announcement
        relation, heard_s = self._relation(heard.registration), self._time_s
        newest = self._newest.get(heard.registration.crossing)
        if newest is not None and newest.announcement.sequence >= heard.sequence:
            heard_s = newest.heard_s
            # A restarted coordinator repeats what it last stored, which may be older.
            if newest.announcement.sequence > heard.sequence:
                entry = replace(entry, announcement=newest.announcement)
        left_behind = self._has_left_behind(entry, relation)
        if newest is not None and newest.entry is entry and newest.left_behind == left_behind:
            return newest  # most updates bring no news of most cars
        car = Neighbour(entry, relation, heard_s, left_behind)
        self._newest[car.crossing] = car
        return car

    def _has_left_behind(self, entry: RosterEntry, relation: Relation) -> bool:
        """Whether this car is beyond where the routes meet, and ahead if they go on together."""
        conflict, behind_m = relation.conflict, self._position_m - self._me.margins.position_m
        if conflict is None or relation.same_lane or behind_m <= conflict.end_m:
            return False
        committed = entry.announcement.phase == Phase.COMMITTED and not entry.lapsed
        return conflict.kind != ConflictKind.MERGING or (
            not committed and entry.announcement.position_m < behind_m + relation.shift_m
        )


def _matters(car: Neighbour) -> bool:
    """False for a rival that crosses this car's route, once either has surely left the area."""
    area = car.area
    if area is None or area.kind != ConflictKind.CROSSING:
        return True
    cleared = car.passed and car.announcement.sure_position_m > area.other_end_m
    return car.conflict is not None and not cleared


def _still_leads(car: Neighbour) -> bool:
    """Whether a car of this lane still matters, though it may have turned off."""
    if car.turn and car.area is not None:
        return car.announcement.sure_position_m <= car.area.other_end_m
    return car.committed or not car.passed
