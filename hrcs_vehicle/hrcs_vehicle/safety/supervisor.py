"""The supervisor has the last word on the nominal trajectory. No safety rests on the planner."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

from hrcs_core.junction import ConflictKind
from hrcs_core.records import Phase
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.claim import Claim
from hrcs_vehicle.coordination.neighbour import Neighbour, OrderKey, order_key
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.safety import interventions
from hrcs_vehicle.safety.clearance import stops_by, too_close_to
from hrcs_vehicle.safety.moving_block import Authority, MovingBlock

EPISODE_S = 1.0  # interventions closer together than this count as one
_NEAR_S = 4.0  # a car further from a conflict area stops short of it, or comes after this one


class Intervention(Enum):
    STOP_AT_THE_LINE = auto()
    KEEP_CLEAR = auto()


class Supervisor:
    """Watches one crossing, and counts what it had to do."""

    def __init__(self, ego: Ego, neighbours: Neighbours, claim: Claim) -> None:
        self.active = False  # it overrode the plan in this tick
        self.interventions = self.tube_exits = 0
        self.authority = Authority(math.inf)  # in `flow` it stays so
        self._ego, self._neighbours, self._claim = ego, neighbours, claim
        self._block = MovingBlock(ego, neighbours, claim) if ego.fail_safe else None
        self._outside_tube = False
        self._alert: Fault | None = None
        self._alerted_s = self._overrode_s = -math.inf

    def alert(self, now_s: float) -> Fault | None:
        """What has just happened to the car."""
        return self._alert if abs(now_s - self._alerted_s) < EPISODE_S else None

    def report(self, now_s: float, fault: Fault) -> None:
        self._alert, self._alerted_s = fault, now_s

    def stand_down(self) -> None:
        self.active = False

    def watch_the_tube(self, nominal: NominalTrajectory) -> float:
        """Begin a tick. Returns the tube error ratio, and counts each time that it passes 1."""
        ratio = nominal.tube_error_ratio() if self._ego.settings.tube.enabled else 0.0
        self.tube_exits += ratio > 1 and not self._outside_tube
        self.active, self._outside_tube = False, ratio > 1
        return ratio

    def note_fresh_nominal(self) -> None:
        self._outside_tube = False

    def can_still_stop(self, nominal: NominalTrajectory | None) -> bool:
        """Whether braking now would keep the car before its hold line."""
        ego = self._ego
        state = ego.observer.ahead
        if nominal is not None and not self._outside_tube:
            state = nominal.motion.state(ego.ahead_s)
        return stops_by(ego.stop_m, *state, ego.limits.guard_brake_mps2)

    def hold_at_the_line(
        self, now_s: float, nominal: NominalTrajectory, release_s: Callable[[], float]
    ) -> Intervention | None:
        """Stop an uncommitted car before its hold line, comfortably if there is room."""
        ego = self._ego
        comfort, next_s = ego.limits.comfort_brake_mps2, ego.ahead_s + ego.tick_s
        position_m, speed_mps = nominal.motion.state(next_s)
        if nominal.is_stopping_at(next_s) or speed_mps == 0:
            return None
        if stops_by(ego.stop_m, position_m, speed_mps, comfort):
            return None
        if interventions.stop_at(ego, nominal, ego.stop_m, release_s()) > 1.01 * comfort:
            self._override(now_s, Fault(Kind.HARD_BRAKING))
        return Intervention.STOP_AT_THE_LINE

    def stop_unregistered(self, now_s: float, nominal: NominalTrajectory) -> None:
        """A car in the zone that does not know who is ahead of it must stand."""
        ego = self._ego
        if not nominal.is_stopping_at(ego.ahead_s + ego.tick_s):
            self.report(now_s, Fault(Kind.NOT_IN_ROSTER))
            nominal.stop(nominal.until(ego.ahead_s), ego.limits.comfort_brake_mps2)

    def keep_clear(self, now_s: float, nominal: NominalTrajectory) -> Intervention | None:
        """Keep the car able to stop behind its leaders, and within its authority."""
        ego = self._ego
        self.renew_authority(*nominal.motion.state(ego.ahead_s))
        state = nominal.motion.state(ego.ahead_s + ego.tick_s)
        if state[1] == 0 or (fault := self.objection(*state)) is None:
            return None
        interventions.cut_acceleration(ego, nominal, lambda *state: not self.objection(*state))
        self._override(now_s, fault)
        return Intervention.KEEP_CLEAR

    def renew_authority(self, position_m: float, speed_mps: float) -> None:
        if self._block is not None:
            self.authority = self._block.authority(position_m, speed_mps)

    def objection(self, position_m: float, speed_mps: float) -> Fault | None:
        """What makes this state unsafe at the next tick."""
        ego, (line_m, car) = self._ego, self.authority
        if not stops_by(ego.short_of_m(line_m), position_m, speed_mps, ego.limits.guard_brake_mps2):
            return Fault(Kind.NO_TURN) if car is None else Fault(Kind.TOO_CLOSE, car.name)
        next_s = ego.ahead_s + ego.tick_s
        leader = too_close_to(ego, self._neighbours.leaders, next_s, position_m, speed_mps)
        return None if leader is None else Fault(Kind.TOO_CLOSE, leader.name)

    def off_their_plans(self) -> list[Neighbour]:
        """The cars that a commitment counted on, and that will not keep to their plans."""
        neighbours, claim = self._neighbours, self._claim
        if self._block is None:
            return self._slowing_leaders() + neighbours.obstacles
        # Behind a leader with a later turn, a car would hold up rivals that this leader waits for.
        return [c for c in neighbours.leaders if not (c.committed and claim.comes_after(c))] + [
            car for car in neighbours.obstacles if claim.comes_after(car)
        ]

    def danger(self, nominal: NominalTrajectory, place: OrderKey) -> Fault | None:
        """In `flow`, for a committed car too near its line to stop: is full braking better?"""
        ego, slowing = self._ego, self._slowing_leaders()
        next_s = ego.ahead_s + ego.tick_s
        position_m, speed_mps = nominal.motion.state(next_s)
        for car in self._neighbours.obstacles:
            assert car.conflict is not None
            if car.conflict.kind == ConflictKind.MERGING and car.passed:
                slowing += [car] if car.announcement.position_m > position_m + car.shift_m else []
            elif position_m < car.conflict.start_m and _went_first(car, place):
                return Fault(Kind.CAR_IN_THE_WAY, car.name)
        if ahead := too_close_to(ego, slowing, next_s, position_m, speed_mps):
            return Fault(Kind.LEADER_STOPPING, ahead.name)
        return None

    def _slowing_leaders(self) -> list[Neighbour]:
        return [c for c in self._neighbours.leaders if c.announcement.phase != Phase.COMMITTED]

    def _override(self, now_s: float, fault: Fault) -> None:
        self.interventions += now_s - self._overrode_s > EPISODE_S
        self.active, self._overrode_s = True, now_s
        self.report(now_s, fault)


def _went_first(car: Neighbour, place: OrderKey) -> bool:
    """Whether braking beats driving on: not if the other was to cross after this car."""
    assert car.conflict is not None
    room_m = car.conflict.other_start_m - car.announcement.position_m
    near = room_m < _NEAR_S * car.route.top_speed_mps
    return room_m < 0 or (near and order_key(car.announcement) < place)
