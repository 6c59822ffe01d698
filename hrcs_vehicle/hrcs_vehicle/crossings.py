"""A car's crossings, one after another: when each opens and ends, and what is said and heard."""

from __future__ import annotations

from hrcs_core.records import Announcement, Registration, Roster, State
from hrcs_vehicle.coordination.announcements import Announcer
from hrcs_vehicle.coordination.link import Link, Wishes
from hrcs_vehicle.coordination.order import fresh_id
from hrcs_vehicle.coordination.schedulers import Scheduler
from hrcs_vehicle.crossing import Crossing, Mode
from hrcs_vehicle.estimation import Estimation
from hrcs_vehicle.missions import Missions
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.states import BRAKING

_WISH_AHEAD_S = 0.7
_KEEP = 1.2  # times the distance at which it opens, so that noise does not end a crossing


class Crossings:
    def __init__(
        self,
        vehicle_id: str,
        boot: int,
        missions: Missions,
        estimation: Estimation,
        scheduler: Scheduler,
    ) -> None:
        self.current: Crossing | None = None
        self._id, self._boot, self._scheduler = vehicle_id, boot, scheduler
        self._missions, self._estimation = missions, estimation
        self._announcer = Announcer()
        self._planners: dict[str, Planner] = {}
        self._count = 0
        self._last: Registration | None = None
        self._unlisted = True  # it has yet to register on this route, and may be anywhere on it

    @property
    def mode(self) -> Mode:
        return Mode.LEFT if self.current is None else self.current.mode

    def open_or_end(self, state: State, link: Link) -> None:
        """For a car that the controller is not driving."""
        ego, crossing, blind = self._missions.ego, self.current, self._estimation.blind
        position_m, limits = ego.observer.position_m, ego.limits
        # A driver may come faster than the zone's limit, and must then be announced sooner.
        speed_mps = max(ego.observer.speed_mps, limits.cruise_speed_mps)
        reach_m = 2 * limits.distance_to_stop_m(speed_mps, limits.comfort_brake_mps2)
        keep = _KEEP if self.mode is Mode.WAITING else 1.0
        near = state in (State.STANDBY, State.FAULT) and position_m > -keep * reach_m
        off_route = self._estimation.odometry.off_route
        if crossing is None or crossing.mode is Mode.LEFT:
            if not blind and self._may_register(link, near, reach_m):
                self._open()
        elif crossing.mode is Mode.HANDED_OVER:
            if off_route or ego.is_out_of_reach:
                crossing.leave()
        elif state not in BRAKING:
            # A car that cannot tell where it is stays listed, unless it is too far to be inside.
            far = crossing.mode is Mode.WAITING and self._estimation.is_surely_outside
            outside = position_m < 0 and not near and (not blind or far)
            if off_route or outside:
                crossing.leave()
            elif position_m >= ego.end_m:
                crossing.hand_over()

    def change_route(self) -> None:
        """Sign off from the route that the car was on, so that it registers on the new one."""
        if self.current is not None and self.current.mode is not Mode.LEFT:
            self.current.leave()
            self._unlisted = True

    def hear(self, roster: Roster) -> None:
        """Raises `MalformedError`, and then changes nothing."""
        crossing = self.current
        if crossing is None:
            return
        crossing.hear(roster)
        signed_off = crossing.neighbours.signed_off or self._missions.ego.settings.vehicle.shadow
        if crossing.mode is Mode.LEFT and signed_off:
            self.current = None

    def announce(self, now_s: float, driver_has_it: bool, word_heard: int) -> Announcement | None:
        ego, crossing = self._missions.ego, self.current
        if crossing is None or ego.settings.vehicle.shadow:
            return None
        standing, deliberation = crossing.standing(driver_has_it), crossing.deliberation
        self._announcer.note(ego, standing.nominal, self._estimation.blind)
        announcement = self._announcer.announce(
            ego,
            now_s,
            crossing.registration,
            standing,
            deliberation.ticket,
            deliberation.forecast,
            word_heard,
        )
        if not standing.claims:
            crossing.claim.drop()
        elif announcement is not None:
            crossing.claim.note_sent(announcement)
        return announcement

    def wishes(self) -> Wishes:
        crossing, ego = self.current, self._missions.ego
        if crossing is None:
            return (), ()
        # A wish takes a round trip, so it is made before the car may commit.
        reach_m = ego.observer.position_m + _WISH_AHEAD_S * ego.observer.speed_mps
        near = reach_m >= ego.hold_m - ego.limits.commit_distance_m
        return crossing.neighbours.wishes(crossing.deliberation.needs_everyone, near)

    def _may_register(self, link: Link, near: bool, reach_m: float) -> bool:
        """A car on its route is announced even when disabled: others must know that it is there."""
        missions, ego, last = self._missions, self._missions.ego, self._last
        position_m = ego.observer.position_m
        if position_m < 0:
            return near
        # Only a node that agrees with its old entry can replace it, or sign off for it.
        agrees = link.former and missions.agree_with(link.former) and not missions.any_route
        if agrees and not (last and missions.agree_with(last)):
            return True
        if not self._unlisted:
            return position_m < ego.clear_m
        if missions.any_route and last is None and (link.former or not link.roster):
            return False  # an entry from before a restart has its true route, and beats a guess
        # A node that has just started may have left an entry behind, and signs off for it.
        last_m = ego.last_reach_m(ego.route) + ego.car.length_m if ego.fail_safe else ego.end_m
        return position_m < last_m + reach_m

    def _open(self) -> None:
        missions, ego = self._missions, self._missions.ego
        self._count, self._unlisted = self._count + 1, False
        self._last = registration = Registration(
            vehicle_id=self._id,
            boot=self._boot,
            crossing=fresh_id(self._id, self._boot, self._count),
            site=ego.junction.fingerprint,
            route=ego.route.name,
            body=ego.limits.body,
            margins=ego.limits.margins,
            any_route=missions.any_route,
        )
        if ego.type_name not in self._planners:
            self._planners[ego.type_name] = Planner(ego.car, ego.settings.planner.solver)
        planner = self._planners[ego.type_name]
        self.current = Crossing(ego, registration, planner, self._scheduler, missions.priority)
        self.current.note_position()
