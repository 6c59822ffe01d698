"""The zone's entry: how fast a car may pass it, and holding it outside when it may not."""

from __future__ import annotations

from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.admission import Admission
from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.planning.optimizer import TrajectoryOptimizer
from hrcs_vehicle.safety.clearance import behind_m, stops_by, too_close_to
from hrcs_vehicle.safety.interventions import limit_entry, stop_at

_FIRST_ECHO_S = 0.5
_LOOK_AHEAD_TICKS = 4  # a car needs this much more room to be let go than to be held


class Gate:
    def __init__(
        self, ego: Ego, neighbours: Neighbours, admission: Admission, optimizer: TrajectoryOptimizer
    ) -> None:
        self._ego, self._neighbours, self._admission = ego, neighbours, admission
        self._optimizer = optimizer
        self._stop_m = ego.short_of_m(0.0)
        self._first_echo_s = ego.ahead_s + _FIRST_ECHO_S
        self._free_entry_mps = optimizer.entry_speed_mps(0.0, ())

    def entry_speed_mps(self) -> float | Wait:
        """The advice to the driver: the fastest entry by the next tick, or why there is none."""
        ego, leaders = self._ego, self._neighbours.leaders
        if (wait := self._refusal) and not ego.settings.vehicle.shadow:
            return wait
        wanted_mps = self._optimizer.entry_speed_mps(ego.ahead_s - ego.limits.lead_s, leaders)
        speed_mps, leader = limit_entry(ego, leaders, wanted_mps)
        if speed_mps < ego.settings.planner.min_speed_mps and leaders:
            return Wait("too close behind {} to enter", (leader or leaders[0]).name)
        return speed_mps

    def must_take_control(self, fault: bool) -> bool:
        """Whether the driver has left it to the last moment for comfortable braking."""
        ego, limits = self._ego, self._ego.limits
        if ego.standing or ego.settings.vehicle.shadow:
            return False
        position_m, speed_mps = ego.observer.ahead
        if not fault and not self._admission.registered and ego.ahead_s < self._first_echo_s:
            # It has only just turned up. Its first roster gets until the last tick for a hard stop.
            now, then = (
                stops_by(self._stop_m, at_m, speed_mps, limits.guard_brake_mps2)
                for at_m in (position_m, position_m + ego.tick_s * speed_mps)
            )
            return now and not then
        allowed_mps = (
            0.0 if fault or self.objection(position_m, speed_mps) else self._free_entry_mps
        )
        if speed_mps <= allowed_mps + limits.tube.estimate_mps:
            return False
        speed_mps += limits.tube.estimate_mps
        position_m += limits.tube.estimate_m + 2 * ego.tick_s * speed_mps
        slowing_m = (speed_mps**2 - allowed_mps**2) / (2 * limits.comfort_brake_mps2)
        return position_m + slowing_m > (self._queue_m if self._refusal else self._stop_m)

    def objection(self, position_m: float, speed_mps: float) -> Wait | None:
        """Why a car that is here at `ego.ahead_s` may not drive on into the zone."""
        ego, ahead_s = self._ego, _LOOK_AHEAD_TICKS * self._ego.tick_s
        speed_mps = max(speed_mps, ego.settings.planner.min_speed_mps)
        # The leader is not credited with the look-ahead, since it may not be heard in that time.
        state = ego.ahead_s + ahead_s, position_m + speed_mps * ahead_s, speed_mps
        if leader := too_close_to(ego, self._neighbours.leaders, *state):
            return Wait("too close behind {} to enter", leader.name)
        return self._refusal

    def hold(self, nominal: NominalTrajectory, holding: bool) -> Wait | None:
        """Keep the nominal outside while there is an objection, and say which.

        With none, or too late to stop, the checks that hold inside the zone take over.
        """
        ego, limits = self._ego, self._ego.limits
        now = nominal.motion.state(ego.ahead_s)
        if now[0] >= 0 or (wait := self.objection(*now)) is None:
            return None
        stop_m = max(self._queue_m, now[0]) if now[1] == 0 else self._queue_m
        # Once admitted, a car that is late for a leader brakes less by falling in behind it.
        brake = limits.guard_brake_mps2 if self._refusal else limits.comfort_brake_mps2
        in_time = stops_by(self._stop_m if self._refusal else stop_m, *now, brake)
        if not holding and self._admission.registered and not in_time:
            return None
        next_s = ego.ahead_s + ego.tick_s
        late = not stops_by(stop_m, *nominal.motion.state(next_s), limits.comfort_brake_mps2)
        if late and not nominal.is_stopping_at(next_s):
            stop_at(ego, nominal, stop_m, release_s=next_s)
        return wait

    @property
    def _refusal(self) -> Wait | None:
        return self._admission.wait(self._ego.now_s)

    @property
    def _queue_m(self) -> float:
        """Where to stop: at the entry, or behind a leader that may be held there too."""
        # The supervisor also allows for the leader's tube, which may lie on either side of it.
        leaders = self._neighbours.leaders
        lines_m = [behind_m(self._ego, car) - 2 * car.margins.position_m for car in leaders]
        return self._ego.short_of_m(min([0.0, *lines_m]))
