"""The motion that the car tracks, and every way in which it changes other than by a new plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hrcs_vehicle.assignment import Assignment
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.coordination.neighbours import Neighbour
from hrcs_vehicle.planning.optimizer import LONGEST_WAIT_S
from hrcs_vehicle.safety.supervisor import largest

_TICK_JITTER = 1.1  # the tube is computed for even ticks
_LEAST_WAIT_S = 1.0


class Nominal:
    """Starts from the estimate. After that each change continues it, so the tube stays valid."""

    def __init__(self, job: Assignment, now_s: float, pull_away_mps: float) -> None:
        self._job, self._pull_away_mps = job, pull_away_mps
        self._history_s = job.settings.rules.headway_s + job.envelope.lead_s + 0.5
        self.stands_until_s = -math.inf
        position_m, speed_mps = job.estimator.ahead
        excess = speed_mps - job.envelope.cruise_speed_mps
        if job.held:
            speed_mps = 0.0
        elif 0 < excess <= job.envelope.tube.estimate_mps:
            speed_mps -= excess  # it is noise
        self.motion = Motion.cruise(job.ahead_s, position_m, max(speed_mps, 0.0), self._history_s)
        self.speed_mps = self._fed_mps = self.motion.speed_mps[-1]
        self._now_s, self._stopped = now_s, self.motion
        if self.speed_mps == 0:
            self.wait_until(now_s + 4 * job.car.lag_s)

    def advance(self, now_s: float) -> None:
        """Update the speed that a car with this lag and no noise would have now."""
        lag_s, elapsed_s = self._job.car.lag_s, now_s - self._now_s
        fed = self.motion.state(now_s + lag_s)[1]
        if lag_s > 0 and elapsed_s > 0:
            trail = (fed - self._fed_mps) / elapsed_s * lag_s
            left = (self.speed_mps - self._fed_mps + trail) * math.exp(-elapsed_s / lag_s)
            self.speed_mps = fed - trail + left
        elif lag_s == 0:
            self.speed_mps = fed
        self._fed_mps, self._now_s = fed, now_s

    def strain(self) -> float:
        """The tracking error as a share of what the bounds allow. Above 1 the tube is left."""
        job = self._job
        envelope, tube = job.envelope, job.envelope.tube
        position_m, speed_mps = self.motion.state(job.ahead_s)
        seen_m, seen_mps = job.estimator.ahead
        rounding_mps = envelope.guard_brake_mps2 * job.tick_s / 2
        room_m = tube.seen_position_m + max(envelope.margins.position_m - tube.position_m, 0.0)
        room_mps = tube.seen_speed_mps + rounding_mps
        off = max(abs(seen_m - position_m) / room_m, abs(max(seen_mps, 0.0) - speed_mps) / room_mps)
        return off / _TICK_JITTER

    def until(self, time_s: float) -> Motion:
        """The motion up to this time, with as much of its past as a follower needs."""
        return self.motion.between(time_s - self._history_s, time_s)

    def stop(self, past: Motion, brake_mps2: float, release_s: float = -math.inf) -> None:
        """Brake to a stop after `past`. The rest is only an intention, for others to plan on."""
        self._stopped = past.then_stop(brake_mps2)
        self.wait_until(release_s)

    def wait_until(self, release_s: float) -> None:
        """Set when the car means to pull away from the stop that is under way."""
        stopped = self._stopped
        from_s = max(stopped.time_s[-1], self._job.ahead_s)
        release_s = min(max(release_s, from_s + _LEAST_WAIT_S), from_s + LONGEST_WAIT_S)
        wait_s = release_s - stopped.time_s[-1]
        self.stands_until_s = stopped.time_s[-1] + wait_s
        accel = self._job.envelope.routine_accel_mps2
        waited = stopped.then_accelerate(0.0, wait_s)
        self.motion = waited.then_accelerate(accel, self._pull_away_mps / accel)

    def stop_at_the_line(self, release_s: float) -> float:
        """Returns the braking that this takes."""
        job = self._job
        past = self.until(job.ahead_s)
        room_m = max(job.supervisor.stop_m - past.position_m[-1], 1e-9)
        needed = past.speed_mps[-1] ** 2 / (2 * room_m)
        least = job.envelope.limits.max_decel_mps2 / 2
        self.stop(past, min(max(needed, least), job.envelope.guard_brake_mps2), release_s)
        return needed

    def keep_behind(self, leaders: Sequence[Neighbour]) -> Neighbour | None:
        """Cut this tick's acceleration to what is safe. Returns the leader that made it do so."""
        job = self._job
        next_s = job.ahead_s + job.tick_s
        position_m, speed_mps = self.motion.state(next_s)
        if speed_mps == 0:
            return None
        leader = job.supervisor.too_close_to(leaders, next_s, position_m, speed_mps)
        if leader is None:
            return None
        past = self.until(job.ahead_s)
        now = Motion(past.time_s[-1:], past.position_m[-1:], past.speed_mps[-1:])

        def is_safe(accel: float) -> bool:
            state = now.then_accelerate(accel, job.tick_s).state(next_s)
            return job.supervisor.too_close_to(leaders, next_s, *state) is None

        planned = (speed_mps - past.speed_mps[-1]) / job.tick_s
        accel = largest(is_safe, -job.envelope.guard_brake_mps2, planned)
        brake = max(-accel, job.envelope.limits.max_decel_mps2 / 2)
        self.stop(past.then_accelerate(accel, job.tick_s), brake)
        return leader
